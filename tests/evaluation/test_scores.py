"""The three measures, and `livederev score`."""

import json
import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve, resample_poly

from livederev import score
from livederev.evaluation.alignment import find_delay
from livederev.evaluation.room import simulate_room
from livederev.files.reading.inputs import read_one_channel
from support.programs import livederev
from support.signals import RATE, in_room, noise, reverberant, speech


def test_a_perfect_copy_at_any_level_gets_the_best_scores():
    dry = speech() + noise(len(speech())) / 1000
    scores = score(dry / 7, RATE, dry)
    assert (scores["fwsegsnr"], scores["cd"]) == pytest.approx((35, 0), abs=1e-6)


def test_every_measure_is_worse_in_a_longer_room():
    short, long = (score(in_room(speech(), rt60), RATE, speech()) for rt60 in (0.3, 0.9))
    assert short["srmr"] > long["srmr"] and short["fwsegsnr"] > long["fwsegsnr"]
    assert short["cd"] < long["cd"]


def test_fwsegsnr_and_cd_of_a_known_distortion():
    # Halves 2:1 apart in level become equal. At unit energy that scales them by known factors.
    dry = noise(20 * RATE) * np.repeat([2, 1], 10 * RATE)
    factors = np.sqrt(2.5) / np.array([2, 1])
    scores = score(noise(20 * RATE), RATE, dry)
    assert scores["fwsegsnr"] == pytest.approx(np.mean(-20 * np.log10(abs(factors - 1))), abs=0.05)
    assert scores["cd"] == pytest.approx(10 * np.log10(2) / 2, abs=0.02)


def test_srmr_tells_slow_modulation_from_fast():
    seconds = np.arange(4 * RATE) / RATE
    carrier = np.sin(2 * np.pi * 2000 * seconds)
    slow, fast = (score(carrier * (1 + np.sin(2 * np.pi * hz * seconds)), RATE) for hz in (5, 70))
    assert slow["srmr"] > 20 and fast["srmr"] < 0.2


@pytest.mark.parametrize("rate", [22050, 48000])
def test_scores_do_not_depend_on_the_rate(rate):
    dry, wet = speech(), in_room(speech())
    resampled = score(resample_poly(wet, rate, RATE), rate, resample_poly(dry, rate, RATE))
    assert resampled == pytest.approx(score(wet, RATE, dry), abs=0.1)


@pytest.mark.parametrize("delay", [0, 777, -2000])
def test_align_finds_the_direct_sound_when_a_reflection_is_stronger(delay):
    response = simulate_room(RATE, 0.5)
    response[190] = -2 * response[0]
    wet = fftconvolve(speech(), response)
    assert find_delay(speech(), np.pad(wet, (max(delay, 0), 0))[max(-delay, 0) :]) == delay


@pytest.mark.parametrize(
    ("audio", "words"),
    [(np.zeros(RATE), "silent"), (noise(100), "too short"), (np.full(RATE, np.nan), "NaN")],
    ids=["silent", "short", "nan"],
)
def test_what_has_no_score_is_refused(audio, words):
    with pytest.raises(ValueError, match=words):
        score(audio, RATE)


def test_the_command(tmp_path):
    wet, dry, late = (tmp_path / name for name in ("wet.wav", "dry.flac", "late.wav"))
    soundfile.write(wet, in_room(speech()), RATE, "FLOAT")
    soundfile.write(dry, speech(), RATE)
    soundfile.write(late, np.pad(in_room(speech()), (800, 5000)), RATE, "FLOAT")
    expected = score(in_room(speech()), RATE, speech())

    assert f"{expected['srmr']:.2f}" in livederev("score", wet).stdout.decode()
    aligned = livederev("score", late, "--reference", dry, "--align", "--json")
    assert json.loads(aligned.stdout) == pytest.approx(expected, abs=0.01)
    assert "delay of 50.0 ms" in aligned.stderr and "cut to the shorter" in aligned.stderr
    livederev("score", wet, "--align", status=2)
    assert "gone.wav: cannot read it" in livederev("score", tmp_path / "gone.wav", status=1).stderr


@pytest.mark.parametrize(
    "dead", [0.0, 0.01, 1e-5 * noise(5 * RATE)], ids=["zero", "offset", "hiss"]
)
def test_a_dead_channel_is_passed_over(dead, tmp_path):
    wet = reverberant(5).astype(np.float32)
    stereo = np.transpose([np.zeros_like(wet) + dead, wet]).astype(np.float32)
    assert score(stereo, RATE) == score(wet, RATE)
    soundfile.write(tmp_path / "in.wav", stereo, RATE, "FLOAT")
    result = livederev("score", tmp_path / "in.wav", "--json")
    assert json.loads(result.stdout) == pytest.approx(score(wet, RATE))
    assert "channel 2" in result.stderr
    piped = livederev("score", "/dev/stdin", "--json", stdin=(tmp_path / "in.wav").read_bytes())
    assert piped.stdout == result.stdout


def test_only_the_scored_channel_is_held_in_memory(tmp_path):
    studio = np.zeros((200 * RATE, 16), np.int16)
    studio[:, 5] = np.arange(len(studio)) % 1000
    soundfile.write(tmp_path / "in.wav", studio, RATE)
    tracemalloc.start()
    sound, _ = read_one_channel(tmp_path / "in.wav", 300, print)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(sound * 2**15, studio[:, 5])
    assert peak < 3 * sound.nbytes  # all sixteen, even as float32, would be eight times
