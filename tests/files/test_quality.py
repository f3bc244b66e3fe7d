"""Speech keeps its bit rate, lossless sound stays so, and no peak goes over full scale."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from livederev.files.writing import peaks
from support.converting import assert_left_alone, decoded, in_place, probed, process
from support.programs import ffmpeg, run
from support.signals import RATE, noise, reverberant, tone

pytestmark = pytest.mark.usefixtures("talk")

SPEECH = (20, 24)  # seconds


def rate_of_speech(name):
    shown = ("-show_entries", "packet=pts_time,size", "-of", "csv=p=0")
    lines = run("ffprobe", "-v", "error", *shown, name).decode().split()
    rows = np.array([line.split(",")[:2] for line in lines], float)
    times = rows[:, 0] - rows[0, 0]
    return 8 * rows[(times >= SPEECH[0]) & (times < SPEECH[1]), 1].sum() / np.ptp(SPEECH)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.m4a", ["-b:a", "128k"]),
        ("in.aac", ["-q:a", 1]),
        ("in.opus", ["-b:a", "64k"]),
        ("in.webm", ["-b:a", "32k"]),
        ("in.mp3", ["-q:a", 2]),
        ("in.mp3", ["-q:a", 6]),
        ("in.ogg", ["-q:a", 5]),
        ("in.mka", ["-c:a", "ac3", "-b:a", "128k"]),
        ("in.mka", ["-c:a", "eac3", "-b:a", "64k"]),
        ("in.mka", ["-c:a", "mp2", "-b:a", "96k"]),
    ],
    ids=str,
)
def test_a_guest_who_is_mostly_silent_keeps_the_bit_rate_of_their_speech(name, options):
    said = reverberant(4) + noise(4 * RATE) / 100
    soundfile.write("guest.wav", np.pad(said, (SPEECH[0] * RATE, 6 * RATE)), RATE)
    ffmpeg("-i", "guest.wav", "-ar", 48000, *options, name)
    assert rate_of_speech(in_place(name)) == pytest.approx(rate_of_speech(name), rel=0.2)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.mka", ["-c:a", "wavpack"]),
        ("in.mka", ["-c:a", "wavpack", "-sample_fmt", "fltp"]),
        ("in.mkv", ["-c:a", "tta"]),
        ("in.mkv", ["-c:a", "truehd", "-strict", -2]),
        ("in.m4a", ["-c:a", "flac", "-strict", -2, "-f", "mp4"]),
        ("in.ts", ["-c:a", "pcm_bluray", "-mpegts_m2ts_mode", 1]),
    ],
    ids=str,
)
def test_lossless_sound_stays_lossless_in_its_own_container(name, options):
    ffmpeg("-i", "talk.wav", "-ar", 48000, *options, name)
    assert_array_equal(decoded(in_place(name, strength=0)), decoded(name))


def test_where_it_cannot_the_original_is_not_replaced():
    ffmpeg("-i", "talk.wav", "-ar", 48000, "-c:a", "s302m", "-strict", -2, "in.ts")
    assert_left_alone("in.ts", "becomes AAC")
    Path("misnamed.mp3").write_bytes(Path("talk.wav").read_bytes())
    assert_left_alone("misnamed.mp3", "becomes MP3")


def test_a_conversion_gets_the_containers_usual_codec():
    ffmpeg("-i", "talk.wav", "-c:a", "copy", "plain.mov")
    assert "becomes AAC" in process("plain.mov", "out.mp4")
    assert probed("out.mp4")["codec_name"] == "aac"


@pytest.mark.parametrize(
    ("name", "bit_rate"), [("in.m4a", "48k"), ("in.opus", "24k"), ("in.mp3", "48k")]
)
def test_loud_speech_gets_its_loudness_back_with_no_peak_over_full_scale(name, bit_rate):
    speech = reverberant(8)
    soundfile.write("loud.wav", np.clip(speech / speech.std() / 2, -0.99, 0.99), RATE)
    ffmpeg("-i", "loud.wav", "-ar", 48000, "-b:a", bit_rate, name)
    out = decoded(in_place(name, keep_loudness=True))
    assert np.abs(out).max() <= 1
    process(name, "plain.flac", keep_loudness=True)
    assert 20 * np.log10(out.std() / decoded("plain.flac").std()) > -2


def test_a_result_that_peaks_over_full_scale_all_the_same_is_made_again(monkeypatch):
    monkeypatch.setattr(peaks, "CEILING_DB", 3.0)
    process("talk.wav", "once.m4a", gain_db=30)
    assert "full scale" not in process("talk.wav", "again.m4a", gain_db=30, keep_loudness=True)
    assert np.abs(decoded("once.m4a")).max() > 1 >= np.abs(decoded("again.m4a")).max() > 0.7


@pytest.mark.parametrize("size", [1, 77, 5000, 10**6])
def test_the_limiter_touches_only_what_is_near_a_peak_however_the_sound_is_cut(size):
    sound = np.transpose([tone(200, 1.5), tone(300, 1.5)])[:-7]
    sound *= 0.5 / np.abs(sound).max()
    sound[4000:4100] *= 3
    blocks = (sound[at : at + size] for at in range(0, len(sound), size))
    out = np.concatenate(list(peaks.limited(blocks, RATE, -2)))
    assert np.abs(out).max() == pytest.approx(10 ** (-2 / 20), rel=0.01)
    assert_array_equal(out[:3900], sound[:3900])
    np.testing.assert_allclose(out[RATE:], sound[RATE:])
    gains = np.abs(out).sum(axis=1)[1:] / np.abs(sound).sum(axis=1)[1:].clip(1e-9)
    assert np.abs(np.diff(gains[np.abs(sound[1:]).sum(axis=1) > 1e-3])).max() < 0.02
