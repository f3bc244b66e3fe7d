"""What the resampler and the splices do to the sound, into a speaker on a simulated clock."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import resample_poly

from livederev import Config
from livederev.live.flow import playback
from livederev.live.flow.capture import Capture
from livederev.live.portaudio import Port, Wiring
from livederev.processor import LiveDereverberator
from support import signals
from support.signals import decibels, speech, tone


class Speaker:
    """Holds `capacity` seconds, and makes a write that does not fit wait."""

    def __init__(self, rate, capacity):
        self.rate, self.now, self.sound = rate, 0.0, []
        self._capacity, self._runs_dry_at = capacity, 0.0

    def clock(self):
        return self.now

    def unplayed(self):
        return max(self._runs_dry_at - np.ceil(self.now / 0.005) * 0.005, 0)

    def write(self, block):
        if self.now > self._runs_dry_at:
            self.sound.append(np.zeros(round((self.now - self._runs_dry_at) * self.rate)))
        self.sound.append(block[:, 0])
        self._runs_dry_at = max(self._runs_dry_at, self.now) + len(block) / self.rate
        self.now = max(self.now, self._runs_dry_at - self._capacity)
        return False


@pytest.fixture
def play(monkeypatch):
    def play(sound, rate, ppm=0, speaker_rate=None, capacity=0.2, ready=lambda t: t, block=0.016):
        """Return what is heard, each block's speed, and the number of dropouts."""
        speaker, dropouts, speeds = Speaker(speaker_rate or rate, capacity), [], []
        monkeypatch.setattr(playback, "monotonic", speaker.clock)
        player = playback.Playback(speaker, rate, 1, lambda: dropouts.append(speaker.now))
        frames = round(block * rate)
        for start in range(0, len(sound) - frames, frames):
            sent_at = ready(start / rate / (1 + ppm / 1e6))
            speaker.now = max(speaker.now, sent_at)
            speeds.append(player.steering.speed)
            sent_at += speaker.clock() - speaker.now
            player.play(sent_at, sound[start : start + frames, None].astype(np.float32))
        return np.concatenate(speaker.sound).astype(float), speeds, len(dropouts)

    return play


def error_beside_a_tone(sound, hz, rate):
    power = np.abs(np.fft.rfft(sound * np.kaiser(len(sound), 14))) ** 2
    apart = np.abs(np.fft.rfftfreq(len(sound), 1 / rate) - hz) > 20
    return 10 * np.log10(power[apart].sum() / power.sum())


@pytest.mark.parametrize("ppm", [-400, 0, 400])
@pytest.mark.parametrize(("rate", "speaker_rate"), [(48000, 48000), (44100, 48000), (32000, 44100)])
def test_a_10_khz_tone_comes_through_with_its_errors_70_db_down(play, ppm, rate, speaker_rate):
    heard, _, dropouts = play(tone(10000, 12, rate), rate, ppm, speaker_rate)
    assert dropouts == 0
    assert decibels(heard[speaker_rate:]) == pytest.approx(decibels(tone(10000, 1, rate)), abs=0.01)
    assert error_beside_a_tone(heard[speaker_rate:], 10000, speaker_rate) < -70


@pytest.mark.parametrize("ppm", [-400, 400])
def test_speech_comes_through_with_its_errors_70_db_down(play, ppm):
    """Against the speech itself, read at the moments that a steady tone beside it shows."""
    rate, hz = 48000, 1000
    voice = resample_poly(speech()[: 6 * signals.RATE], rate, signals.RATE, window=("kaiser", 14))
    heard, speeds, _ = play(voice, rate, ppm)
    assert np.ptp(speeds) > 0.0002
    angle = 2 * np.pi * hz * np.arange(len(voice)) / rate
    cosine, sine = (play(wave(angle), rate, ppm)[0] for wave in (np.cos, np.sin))
    moments = np.unwrap(np.arctan2(sine, cosine)) / (2 * np.pi * hz) * rate
    finely = resample_poly(voice, 64, 1, window=("kaiser", 14))
    expected = np.interp(64 * moments, np.arange(len(finely)), finely)
    assert decibels((heard - expected)[rate:]) < decibels(expected[rate:]) - 70


def test_after_a_stall_the_sound_fades_in_and_is_cut_without_a_click(play):
    sound, rate = tone(441.3, 4, 48000), 48000
    heard, _, dropouts = play(sound, rate, ready=lambda due: 2.3 if 2 < due < 2.3 else due)
    assert dropouts > 0
    assert len(heard) == pytest.approx(len(sound), abs=0.04 * rate)
    after_the_gap_began = heard[round(2.1 * rate) :]
    assert np.abs(np.diff(after_the_gap_began)).max() < 1.3 * np.abs(np.diff(sound)).max()


@pytest.mark.parametrize("ppm", [-400, 400])
def test_a_speaker_too_small_for_the_margin_is_steered_all_the_same(play, ppm):
    heard, speeds, dropouts = play(tone(1000, 100, 8000), 8000, ppm, capacity=0.02)
    assert dropouts == 0
    assert np.mean(speeds[-2000:]) == pytest.approx(1 + ppm / 1e6, abs=5e-5)
    assert error_beside_a_tone(heard[8000:], 1000, 8000) < -70


@pytest.mark.parametrize("remnant", [0.002, 0.02])
def test_a_stall_is_shed_even_if_the_speaker_hides_that_it_ran_dry(play, monkeypatch, remnant):
    unplayed = Speaker.unplayed
    monkeypatch.setattr(
        Speaker, "unplayed", lambda self: unplayed(self) or remnant * (self.now > 1)
    )
    sound = tone(1000, 4, 8000)
    heard, _, dropouts = play(sound, 8000, ready=lambda due: 2.4 if 2 < due < 2.4 else due)
    assert dropouts > 0
    assert len(heard) == pytest.approx(len(sound), abs=0.04 * 8000)


@pytest.mark.parametrize(("stall", "counted"), [(0.01, 0), (0.05, 1)])
def test_a_stall_that_the_server_skips_counts_if_it_outlasts_the_margin(
    play, monkeypatch, stall, counted
):
    sound = tone(1000, 4, 8000)
    undisturbed = play(sound, 8000)[0]
    monkeypatch.setattr(Speaker, "clock", lambda self: self.now + stall * (self.now > 2))
    heard, _, dropouts = play(sound, 8000)
    assert dropouts == counted
    assert len(heard) == pytest.approx(len(undisturbed), abs=0.005 * 8000)  # no gap of ours


@pytest.mark.parametrize(("latency", "delay_ms"), [(Config().latency_ms, 64), (16, 40)])
def test_the_delay_is_the_algorithms_a_block_and_the_margin(play, latency, delay_ms):
    """The real-time tests measure this too, but a machine's stalls can hide an excess there."""
    rate, port = 48000, Port(0, 48000, 1)
    processor = LiveDereverberator(rate, 1, Config(strength=0, latency_ms=latency))
    capture, blocks = Capture(processor, Wiring(port, port, (0,))), []
    capture.send, capture.muted = blocks.append, False
    click = np.zeros((600, capture.piece_frames), np.float32)
    click[500, 0] = 0.5
    for piece in click:
        capture(piece.tobytes(), len(piece), SimpleNamespace(inputBufferAdcTime=0), None)
    block = len(blocks[0]) / rate
    heard = play(np.ravel(blocks), rate, block=block, ready=lambda due: due + block)[0]
    assert 1000 * (heard.argmax() - click.argmax()) / rate == pytest.approx(delay_ms, abs=2)


def test_blocks_for_a_stuck_speaker_do_not_pile_up():
    player = playback.Playback(Speaker(8000, 0.2), 8000, 1, print)
    for _ in range(1000):
        player.send(np.zeros((128, 1), np.float32))
    assert player._blocks.qsize() == playback.MOST_QUEUED_BLOCKS
