"""`LivederevProcessor`, called as LiveKit calls it."""

import asyncio
import threading

import numpy as np
import pytest
from livekit import rtc

from livederev import Config, Dereverberator, LivederevError
from livederev.integrations import livekit
from livederev.integrations.livekit import LivederevProcessor
from support.remote_caller import pcm
from support.signals import reverberant


def frames_of(sound, rate):
    channels = sound.shape[1] if sound.ndim == 2 else 1
    parts = np.split(sound, len(sound) * 20 // rate)
    return [rtc.AudioFrame(part.tobytes(), rate, channels, len(part)) for part in parts]


def samples_of(frames):
    return np.concatenate([frame.data for frame in frames])


@pytest.mark.parametrize("config", [None, Config(deep=True), Config(method="paper")])
def test_it_follows_each_frames_rate_and_channels(config):
    cleaner = LivederevProcessor(config)
    for rate, channels in [(48000, 1), (24000, 1), (16000, 2), (48000, 1)]:
        heard = pcm(np.transpose([reverberant(0.5, rate) / (1 + c) for c in range(channels)]))
        out = [cleaner._process(frame) for frame in frames_of(heard, rate)]
        assert {(frame.sample_rate, frame.num_channels) for frame in out} == {(rate, channels)}
        expected = Dereverberator(rate, channels, config or Config(depth=0.5)).process(heard)
        assert np.array_equal(samples_of(out), expected.reshape(-1))


def test_a_real_audio_stream_runs_it_and_closes_it():
    async def read(stream):
        """Twice the sound's length, in frames of 10 ms. An empty source sends silence."""
        return samples_of([(await anext(stream)).frame for _ in range(2 * len(heard) // 240)])

    async def stream_through(cleaner):
        source = rtc.AudioSource(24000, 1)
        track = rtc.LocalAudioTrack.create_audio_track("microphone", source)
        stream = rtc.AudioStream(track, sample_rate=24000, noise_cancellation=cleaner)
        reading = asyncio.create_task(read(stream))
        for frame in frames_of(heard, 24000):
            await source.capture_frame(frame)
        out = await reading
        await asyncio.gather(stream.aclose(), source.aclose())
        return out

    heard, cleaner = (
        pcm(reverberant(0.8, 24000)),
        LivederevProcessor(Config(gain_db=-20, depth=0)),
    )
    out = asyncio.run(stream_through(cleaner))
    expected = Dereverberator(24000, config=Config(gain_db=-20, depth=0)).process(heard)
    assert np.abs(out).max() == pytest.approx(np.abs(expected).max(), rel=0.3)
    assert cleaner.processor is None


def test_switched_off_it_changes_nothing():
    cleaner, frames = LivederevProcessor(), frames_of(pcm(reverberant(1, 24000)), 24000)
    cleaner.enabled = False
    assert not cleaner.enabled and cleaner._process(frames[9]) is frames[9]
    cleaner.enabled = True
    frames[9].userdata["mark"] = 1
    out = cleaner._process(frames[9])
    assert out.data != frames[9].data and out.userdata == {"mark": 1}


def test_frames_pass_while_another_thread_builds(monkeypatch):
    def slow(*form):
        assert may_finish.wait(60)
        return build(*form)

    async def call():
        cleaner = LivederevProcessor(Config(deep=True))
        assert all(cleaner._process(frame) is frame for frame in frames)
        may_finish.set()
        while cleaner._process(frames[0]) is frames[0]:
            await asyncio.sleep(0.01)
        return cleaner.processor

    frames = frames_of(pcm(reverberant(0.2, 48000)), 48000)
    build, may_finish = livekit.Dereverberator, threading.Event()
    monkeypatch.setattr(livekit, "Dereverberator", slow)
    assert asyncio.run(call()).built_by is not threading.current_thread()


def test_a_failed_build_is_raised_once_and_the_call_goes_on(tmp_path):
    async def call():
        cleaner = LivederevProcessor(config)
        with pytest.raises(LivederevError, match="as deep_model"):
            for _ in range(5000):
                cleaner._process(frame)
        assert cleaner._process(frame).data == frame.data

    config = Config(deep=True, deep_model=str(tmp_path / "missing"))
    frame = frames_of(pcm(reverberant(1, 24000)), 24000)[9]
    asyncio.run(call())
    with pytest.raises(LivederevError, match="as deep_model"):
        LivederevProcessor(config)


def test_listen_to_takes_a_session():
    with pytest.raises(TypeError, match="takes the AgentSession, not str"):
        LivederevProcessor().listen_to("room")
