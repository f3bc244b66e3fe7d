"""What arrives at the speaker and at the virtual microphone, and how soon."""

import re
import signal
import time

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from livederev import Config, dereverberate
from support import signals
from support.browser import chromium_recorder
from support.listening import Player, Tap, follow, lag, usual_amplitudes
from support.programs import livederev
from support.running import Running
from support.signals import decibels, estoi, in_room, noise, reverberant, speech, tone
from support.sound_server import RATE
from support.steady_tone import HZ, DriftingMicrophone, breaks, swell_delay_ms

pytestmark = pytest.mark.realtime

OUTPUTS = {"live": "speaker.monitor", "virtual-mic": "livederev"}
FULL_GAIN = ("--depth", 1)  # as for a file; virtual-mic's own default is the gentle one
# Of a tone that stalls spoil throughout: the share that PipeWire skips, and what gaps take of it.
LOST_BY_THE_SERVER, QUIETER_DB = 0.1, 1.5


def at_16k(audio):
    return resample_poly(audio, signals.RATE, RATE)


def file_path_output():
    return at_16k(dereverberate(reverberant(rate=RATE), RATE))


def unexplained_breaks(mic, out, start, end, stalls):
    """Return the seconds of the microphone's own breaks and of ours, but for those at a stall."""

    def excused(moments):
        # Sound that the microphone lost is missing from the margin until a glide has made it up.
        after_loss = np.searchsorted(given, moments) > np.searchsorted(given, moments - 1.5)
        return after_loss | stalls.excuse(moments)

    given, found = mic.when(breaks, start - 0.3, end), out.when(breaks, start, end)
    judged = 1 - excused(np.arange(start, end, 0.01)).mean()
    print(f"breaks: {len(given)} given, {len(found)} found; {judged:.0%} of the time judged")
    return list(given[~stalls.excuse(given)] - start), list(found[~excused(found)] - start)


@pytest.mark.unbroken
def test_a_minute_of_tone_arrives_without_a_gap(server, stalls):
    with (
        Player(server, "room", tone(HZ, 130, RATE)),
        Running(server, "virtual-mic", "--strength", 0),
        Tap(server, "mic") as mic,
        Tap(server, "livederev") as out,
    ):
        start = time.monotonic() + 1.5
        end = start + 60
        time.sleep(end + 2 - time.monotonic())
    given, found = unexplained_breaks(mic, out, start, end, stalls)
    assert len(given) < 10
    assert found == []
    sound = out.between(start, end)
    spoiled = stalls.spoiled(start, end)
    assert len(sound) > 60 * (1 - LOST_BY_THE_SERVER * spoiled) * RATE - 1
    level = decibels(sound) - decibels(tone(HZ, 1, RATE))
    assert -0.2 - QUIETER_DB * spoiled < level < 0.2


@pytest.mark.unbroken
@pytest.mark.parametrize("command", OUTPUTS)
def test_speech_arrives_within_70_ms_and_as_dry_as_from_a_file(server, command, stalls):
    wet, expected = reverberant(rate=RATE), file_path_output()
    with (
        Running(server, command, *FULL_GAIN),
        Tap(server, "mic") as mic,
        Tap(server, OUTPUTS[command]) as out,
    ):
        start = time.monotonic()
        end = start + len(wet) / RATE + 1.5
        with Player(server, "room", np.pad(wet, RATE // 2)):
            recording = out.between(start, end)
    spans = [(start + second, start + second + 2) for second in range(1, 10)]
    lags = [lag(mic.between(*span), out.between(*span)) for span in spans]
    delay = 1000 * np.median(lags) / RATE
    from_file = estoi(speech(), expected)
    live = estoi(speech(), follow(expected, at_16k(recording)))
    print(f"delay {delay:.1f} ms; ESTOI {from_file:.3f} from a file, {live:.3f} live")
    assert 32 < delay < 70 + stalls.delay_room_ms(start, spans[-1][1])
    assert from_file > estoi(speech(), reverberant()) + 0.1
    assert live == pytest.approx(from_file, abs=0.02 + stalls.estoi_room(start, end))


@pytest.mark.heavy
@pytest.mark.parametrize("command", OUTPUTS)
def test_deep_takes_the_noise_away_as_well(server, command, stalls):
    dry = speech("rms")[: 5 * signals.RATE]
    wet = resample_poly(in_room(dry), RATE, signals.RATE)
    noisy = np.pad(wet, (0, 2 * RATE)) + noise(7 * RATE) / 10
    with Running(server, command, "--deep") as run, Tap(server, OUTPUTS[command]) as out:
        start = time.monotonic()
        with Player(server, "room", noisy):
            recording = out.between(start, start + 6.8)
        run.stop()
    expected = at_16k(dereverberate(noisy, RATE, Config(deep=True)))[: 5 * signals.RATE]
    heard = estoi(dry, follow(expected, at_16k(recording)))
    gain = heard - estoi(dry, at_16k(noisy)[: len(dry)])
    print(f"ESTOI {gain:+.3f}")
    assert gain > 0.08 - stalls.estoi_room(start, start + 5)
    assert decibels(recording[-RATE // 2 :]) < decibels(noisy[-RATE:]) - 20
    assert int(re.search(r"ran .* delay about (\d+) ms", run.log)[1]) > 72
    if not stalls.excuse(np.arange(start - 1, start + 7.5, 0.1)).any():
        assert re.search(r"ran .* dropouts 0\.", run.log)


@pytest.mark.heavy
def test_two_microphones_make_a_call_drier_than_their_mixture_does(server, stalls):
    stereo, dry = "front-left,front-right", speech("rms")
    server.add_sink("desk", stereo)
    server.add_microphone("pair", "desk", stereo)
    wet, pair = signals.microphones(dry, rate=RATE), ("virtual-mic", "--source", "pair")
    with (
        Running(server, *pair, "--array") as together,
        Running(server, *pair, "--name", "mixed") as mixed,
        Tap(server, "livederev") as first,
        Tap(server, "mixed") as second,
    ):
        start = time.monotonic()
        end = start + len(wet) / RATE + 1.5
        with Player(server, "desk", np.pad(wet, ((RATE // 2, RATE // 2), (0, 0))), stereo):
            heard = [tap.between(start, end) for tap in (first, second)]
    expected = at_16k(dereverberate(wet.mean(axis=1), RATE))
    with_array, without = (estoi(dry, follow(expected, at_16k(sound))) for sound in heard)
    print(f"ESTOI {with_array:.3f} with --array, {without:.3f} without")
    assert with_array > without + 0.015 - stalls.estoi_room(start, end)
    assert (together.log.count("--array"), mixed.log.count("--array")) == (0, 1)
    listing = livederev("devices", env=server.env).stdout.decode().splitlines()
    assert ["pair" in line for line in listing if "--array" in line] == [True]


@pytest.mark.parametrize(
    "positions", ["front-left,front-right,front-center", "aux0,aux1,aux2,aux3"]
)
def test_an_array_is_opened_with_its_own_channels_and_sent_out_as_one(server, positions, tmp_path):
    pitches = [500, 1100, 1700, 2300][: positions.count(",") + 1]
    server.add_sink("studio", positions)
    server.add_microphone("interface", "studio", positions)
    tones = np.transpose([tone(hz, 40, RATE) for hz in pitches])
    used = ("--channels", 3, "--array", "--strength", 0, "--record", tmp_path / "take.wav")
    with (
        Player(server, "studio", tones, positions),
        Running(server, "live", "--input-device", "interf", *used) as run,
        Tap(server, "speaker.monitor") as out,
    ):
        levels = usual_amplitudes(pitches, out.next(2))
        run.stop()
    assert levels == pytest.approx([0.1 / 3] * 3 + [0] * (len(pitches) - 3), abs=0.005)
    assert soundfile.info(tmp_path / "take.wav").channels == 1


@pytest.mark.unbroken
@pytest.mark.parametrize("server", ["pulseaudio"], indirect=True)
@pytest.mark.parametrize(("command", "ppm"), [("virtual-mic", -2000), ("live", 2000)])
def test_a_microphone_on_its_own_clock_neither_breaks_nor_falls_behind(
    server, command, ppm, stalls
):
    """Ten times as far off as a real one, so that it drifts by more than the margin in 15 s."""
    option = "--source" if command == "virtual-mic" else "--input-device"
    with (
        DriftingMicrophone(server, ppm),
        Running(server, command, option, "drifting", "--strength", 0),
        Tap(server, "drifting") as mic,
        Tap(server, OUTPUTS[command]) as out,
    ):
        start = time.monotonic() + 2
        end = start + 15
        delays = [swell_delay_ms(mic, out, start + second) for second in range(0, 14, 2)]
        assert decibels(out.between(start, end)) > -25
    given, found = unexplained_breaks(mic, out, start, end, stalls)
    assert len(given) < 3
    assert found == []
    drift = np.median(delays[-3:]) - np.median(delays[:3])
    print(f"drift {drift:.1f} ms")
    assert abs(drift) <= 10 + stalls.delay_room_ms(start, end)


@pytest.mark.heavy
def test_chromium_lists_the_microphone_and_records_cleaned_speech(server, stalls):
    wet = reverberant(rate=RATE)
    with chromium_recorder(server.env) as record, Running(server, "virtual-mic", *FULL_GAIN):
        recorded, start = record(len(wet) / RATE + 2), time.monotonic()
        with Player(server, "room", np.pad(wet, RATE)):
            recording, rate = recorded()
        room = stalls.estoi_room(start, time.monotonic())
    recording = resample_poly(recording, signals.RATE, rate)
    heard = follow(file_path_output(), recording)
    gain = estoi(speech(), heard) - estoi(speech(), reverberant())
    print(f"ESTOI {gain:+.3f}")
    assert gain > 0.08 - room


@pytest.mark.parametrize(
    ("positions", "channel"),
    [
        ("front-left,front-right", 2),
        ("aux0,aux1,aux2,aux3", 3),
        ("front-left,front-right,front-center", 3),
    ],
)
def test_input_channel_picks_one_input_of_an_interface(server, positions, channel):
    pitches = [500, 1100, 1700, 2300][: positions.count(",") + 1]
    server.add_sink("studio", positions)
    server.add_microphone("interface", "studio", positions)
    tones = np.transpose([tone(hz, 40, RATE) for hz in pitches])
    arguments = ("--input-device", "interf", "--input-channel", channel, "--strength", 0)
    with (
        Player(server, "studio", tones, positions),
        Running(server, "live", *arguments),
        Tap(server, "speaker.monitor") as out,
    ):
        levels = usual_amplitudes(pitches, out.next(2))
    assert levels[channel - 1] > 0.03
    assert np.delete(levels, channel - 1).max() < 0.002


@pytest.mark.parametrize(
    ("how", "name"), [(signal.SIGTERM, "take.flac"), (signal.SIGKILL, "take.wav")]
)
def test_the_recording_is_valid_however_the_run_is_stopped(server, tmp_path, how, name):
    path = tmp_path / name
    with (
        Player(server, "room", noise(20 * RATE)),
        Running(server, "live", "--record", path, "--rate", 16000, "--channels", 2) as live,
    ):
        time.sleep(1.5)
        live.process.send_signal(how)
        assert live.process.wait(5) == (0 if how == signal.SIGTERM else -how)
    assert "use headphones" in live.log
    audio, rate = soundfile.read(path)
    assert (rate, audio.shape[1]) == (16000, 2)
    assert len(audio) > rate and decibels(audio) > -45
    assert "--overwrite" in livederev("live", "--record", path, env=server.env, status=1).stderr
