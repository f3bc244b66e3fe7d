"""Files that the page leaves to the browser's decoder: their timing, and advice when it fails."""

import re

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect
from scipy.signal import correlate

from support.demo_page import drop, open_page, saved
from support.programs import ffmpeg, livederev
from support.signals import reverberant

RATE = 48000
PICTURE = ("-f", "lavfi", "-i", "color=size=32x32:duration=2")
SOUND = ("-i", "voice.wav")
LATE = ("-itsoffset", 0.5)


@pytest.fixture(autouse=True)
def _voice_in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("voice.wav", reverberant(1.5, RATE), RATE)


def test_a_videos_sound_is_saved_where_ffmpeg_plays_it(page, address, tmp_path):
    def start_of_voice(sound):
        return correlate(sound, voice).argmax() - (len(voice) - 1)

    voice = soundfile.read("voice.wav")[0]
    open_page(page, address)
    for name, (seconds, options) in {
        "late.mp4": (0.5, [*PICTURE, *LATE, *SOUND]),
        "index first.mov": (0.5, [*PICTURE, *LATE, *SOUND, "-movflags", "faststart"]),
        "64-bit times.mp4": (0.5, [*PICTURE, *LATE, *SOUND, "-movie_timescale", 2 * 10**9]),
        "both late.mp4": (0.5, [*PICTURE, *LATE, *SOUND, "-output_ts_offset", 2]),
        "late picture.mp4": (0, [*LATE, *PICTURE, *SOUND, "-fps_mode", "passthrough"]),
        "on time.m4a": (0, SOUND),
    }.items():
        ffmpeg(*options, name)
        played = ffmpeg("-i", name, "-af", "aresample=async=1:first_pts=0", "-f", "f32le", "-")
        expected = start_of_voice(np.frombuffer(played, np.float32))
        assert abs(expected / RATE - seconds) < 0.002, name
        drop(page, tmp_path / name)
        expect(page.locator("#title")).to_have_text(name)
        assert abs(start_of_voice(saved(page)[1]) - expected) <= 1, name


def test_the_advice_fits_the_file_that_cannot_be_decoded(page, address, tmp_path):
    def check(name, advice):
        drop(page, tmp_path / name)
        expect(page.get_by_role("alert")).to_have_text(re.compile(f"{name}.*: {advice}"))

    open_page(page, address)
    for name, (codec, called) in {
        "lossless.m4a": ("alac", "Apple Lossless"),
        "talk.aiff": ("pcm_s16be", "AIFF"),
        "talk.caf": ("pcm_s16le", "CAF"),
        "talk.wma": ("wmav2", "Windows Media"),
        "dictation.wav": ("adpcm_ima_wav", "this compressed WAV"),
    }.items():
        ffmpeg(*SOUND, "-c:a", codec, name)
        check(name, f"this browser cannot decode {called}.* Convert it .* livederev process")
    livederev("process", "lossless.m4a", "dry.m4a")  # so that this advice is true

    for name, called in {"cut.wav": "WAV", "cut.flac": "FLAC", "cut.mp4": "MP4"}.items():
        ffmpeg(*SOUND, name)
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:40])
        check(name, f"it is a damaged or incomplete {called}.* Copy or export it again")

    ffmpeg(*PICTURE, "mute.mp4")
    check("mute.mp4", "it has no sound track")
    keys = ("-encryption_key", "0" * 32, "-encryption_kid", "0" * 32)
    ffmpeg(*SOUND, "-encryption_scheme", "cenc-aes-ctr", *keys, "protected.m4a")
    check("protected.m4a", "it is encrypted")
    (tmp_path / "nothing.mp3").touch()
    check("nothing.mp3", "it is empty")
    (tmp_path / "talk.aiff").rename("misnamed.wav")
    check("misnamed.wav", "this browser cannot decode AIFF")
