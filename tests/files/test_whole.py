"""All of a file's sound comes out, or the file is not replaced."""

import dataclasses
import os
import shutil
import socket
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from livederev import LivederevError
from livederev.files.writing import outputs
from support.converting import assert_left_alone, decoded, process
from support.films import as_played, film, join, pictures, worst_slip
from support.programs import ffmpeg, livederev, run
from support.signals import RATE, noise

pytestmark = pytest.mark.usefixtures("talk")

ID3V1 = b"TAG" + b"Title".ljust(125, b"\0")
APE = (b"APETAGEX" + struct.pack("<4I8x", 2000, 32, 0, 0xA0000000)) * 2
LIST = b"LIST\x10\0\0\0INFOINAM\4\0\0\0Tea\0"


def append(name, data):
    with open(name, "ab") as file:
        file.write(data)


@pytest.mark.parametrize(
    "suffix", ["mp3", "ogg", "opus", "flac", "wav", "aiff", "caf", "au", "m4a", "webm", "aac", "ts"]
)
def test_joined_files_come_out_whole_even_in_place(suffix):
    ffmpeg("-i", "talk.wav", "-metadata", "title=One", f"a.{suffix}")
    ffmpeg("-i", "talk.wav", "-af", "areverse", "-t", 2, f"b.{suffix}")
    name = join(f"both.{suffix}", *(f"{part}.{suffix}" for part in "aba"))
    expected = np.concatenate([as_played(f"{part}.{suffix}") for part in "aba"])
    notes = process(name, name, overwrite=True, strength=0)
    assert ("joined" in notes or suffix == "aac") and "damaged" not in notes  # AAC has no seam
    padding = 0.2 if suffix in ("m4a", "aac", "ts") else 0.03  # of AAC and MP2 at 16 kHz
    assert len(as_played(name)) / RATE == pytest.approx(len(expected) / RATE, abs=padding)
    assert worst_slip(expected, as_played(name)) < padding


@pytest.mark.parametrize(("first", "second"), [("mp3", "mp3"), ("ogg", "ogg"), ("ogg", "flac")])
def test_joined_parts_of_different_forms_get_the_better_of_each(first, second):
    ffmpeg("-i", "talk.wav", "-ar", 22050, f"a.{first}")
    ffmpeg("-i", "talk.wav", "-ar", 44100, "-ac", 1, f"b.{second}")
    process(join(f"both.{first}", f"a.{first}", f"b.{second}"), "out.wav")
    info = soundfile.info("out.wav")
    assert (info.samplerate, info.channels) == (44100, 2)
    assert info.duration == pytest.approx(6, abs=0.01)


def test_joined_mp3_with_no_headers_or_with_tags_between():
    ffmpeg("-i", "talk.wav", "-write_xing", 0, "-id3v2_version", 0, "bare.mp3")
    ffmpeg("-i", "talk.wav", "tagged.mp3")
    append("tagged.mp3", APE + ID3V1)
    name = join("all.mp3", "tagged.mp3", "bare.mp3", "bare.mp3", "tagged.mp3")
    assert "damaged" not in process(name, name, overwrite=True)
    assert 12 <= soundfile.info(name).duration < 12.3


@pytest.mark.parametrize("suffix", ["ts", "mp4", "mkv"])
def test_joined_videos_keep_all_their_picture_and_stay_in_sync(suffix):
    parts = [film(f"{seed}.{suffix}", seconds=3, seed=seed) for seed in (0, 1)]
    name = join(f"both.{suffix}", *parts)
    process(name, name, overwrite=True, strength=0)
    shown = pictures(name)
    assert [mark for _, mark in shown] == [mark for part in parts for _, mark in pictures(part)]
    second = as_played(name)[round((shown[30][0] - pictures(parts[1])[0][0]) * RATE) :]
    assert worst_slip(as_played(parts[1]), second) < 0.025


def test_what_is_joined_on_but_does_not_fit_is_named_and_never_destroyed():
    film("a.mp4")
    film("b.mp4", "-s", "64x48")
    ffmpeg("-i", "talk.wav", "-ar", 8000, "slow.wav")
    for name in (join("both.mp4", "a.mp4", "b.mp4"), join("both.wav", "talk.wav", "slow.wav")):
        assert "cannot be read" in process(name, "out.flac", overwrite=True)
        assert_left_alone(name, "cannot be read")


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "flac", "m4a", "mkv", "ts", "aac", "caf", "wav"])
def test_a_file_with_bytes_that_nothing_explains_is_not_replaced(suffix):
    ffmpeg("-i", "talk.wav", *["-c:a", "alac"] * (suffix == "caf"), name := f"in.{suffix}")
    append(name, LIST * (suffix == "wav") + np.random.default_rng(0).bytes(3000))
    assert_left_alone(name, "(damaged|cannot be read)")


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "m4a", "mkv", "ts", "aac"])
def test_a_file_with_damage_in_its_middle_is_not_replaced(suffix):
    ffmpeg("-stream_loop", 3, "-i", "talk.wav", name := f"in.{suffix}")
    data = bytearray(Path(name).read_bytes())
    data[len(data) // 2 : len(data) // 2 + 3000] = np.random.default_rng(0).bytes(3000)
    Path(name).write_bytes(data)
    assert_left_alone(name, "damaged")


def test_sound_that_an_mp4s_index_does_not_list_is_not_destroyed():
    ffmpeg("-i", "talk.wav", "-movflags", "faststart", "in.m4a")
    data = bytearray(Path("in.m4a").read_bytes())
    at = data.index(b"mdat") - 4
    data[at : at + 4] = (len(data) - at + 9000).to_bytes(4)
    Path("in.m4a").write_bytes(data + data[-9000:])
    assert_left_alone("in.m4a", "cannot be read")


def test_a_format_that_cannot_be_accounted_for_is_not_replaced():
    ffmpeg("-i", "talk.wav", "-f", "asf", "misnamed.mp3")
    assert_left_alone("misnamed.mp3", "no telling")


def test_a_picture_is_not_lost_to_a_misleading_name():
    for name in ("film.m4a", "film.mp3"):
        shutil.copy(film("film.mp4"), name)
    assert process("film.m4a", "film.m4a", overwrite=True) == ""
    assert pictures("film.m4a") == pictures("film.mp4")
    assert_left_alone("film.mp3", "the picture")


@pytest.mark.parametrize("suffix", ["wav", "flac", "m4a", "ogg"])
def test_a_result_that_reads_back_short_replaces_nothing(monkeypatch, suffix):
    def forgetful(path, container, tracks, *rest):
        sound = np.concatenate(list(tracks[0].blocks))
        return write(
            path, container, [dataclasses.replace(tracks[0], blocks=iter([sound[:-2000]]))], *rest
        )

    write, name = outputs.write, f"in.{suffix}"
    monkeypatch.setattr(outputs, "write", forgetful)
    ffmpeg("-i", "talk.wav", name)
    before = Path(name).read_bytes()
    with pytest.raises(LivederevError, match="read back"):
        process(name, name, overwrite=True)
    assert Path(name).read_bytes() == before


def understate(name, marker, size_bytes, order, by):
    data = bytearray(Path(name).read_bytes())
    at = data.index(marker) + len(marker)
    size = int.from_bytes(data[at : at + size_bytes], order)
    data[at : at + size_bytes] = (size - by).to_bytes(size_bytes, order)
    Path(name).write_bytes(data)


@pytest.mark.parametrize("by", [100_000, 100_001, 40])
@pytest.mark.parametrize("trailer", [b"", LIST], ids=["bare", "tagged"])
def test_a_wav_that_understates_its_size_is_read_whole(by, trailer):
    expected = decoded("talk.wav")
    understate("talk.wav", b"data", 4, "little", by)
    append("talk.wav", trailer)
    assert "understates" in process("talk.wav", "talk.wav", overwrite=True, strength=0)
    assert_array_equal(decoded("talk.wav"), expected)
    assert trailer in Path("talk.wav").read_bytes()


@pytest.mark.parametrize(
    ("name", "options", "field"),
    [
        ("in.aiff", [], (b"SSND", 4, "big")),
        ("in.caf", [], (b"data", 8, "big")),
        ("in.wav", ["-rf64", "always"], (b"ds64\x1c\0\0\0", 16, "little")),
    ],
    ids=["aiff", "caf", "rf64"],
)
def test_so_are_other_files_of_plain_samples(name, options, field):
    ffmpeg("-i", "talk.wav", *options, name)
    understate(name, *field, by=100_000 << 64 * (field[1] == 16))
    assert "understates" in process(name, name, overwrite=True, strength=0)
    assert_array_equal(decoded(name), decoded("talk.wav"))


def test_so_are_joined_and_understated_wavs_in_a_pipe():
    whole, expected = Path("talk.wav").read_bytes(), decoded("talk.wav")
    result = livederev("process", "--strength", 0, stdin=whole + LIST + whole)
    assert_array_equal(decoded(result.stdout), np.tile(expected, 2))
    understate("talk.wav", b"data", 4, "little", 100_000)
    result = livederev("process", "--strength", 0, stdin=Path("talk.wav").read_bytes())
    assert_array_equal(decoded(result.stdout), expected)
    assert "understates" in result.stderr


@pytest.mark.parametrize("trailer", [ID3V1, APE + ID3V1], ids=["id3v1", "ape"])
@pytest.mark.parametrize("suffix", ["flac", "mp3", "wav", "ogg", "aiff", "m4a"])
def test_a_tag_at_the_end_is_neither_damage_nor_sound(suffix, trailer):
    ffmpeg("-i", "talk.wav", name := f"in.{suffix}")
    process(name, "expected.wav")
    append(name, trailer)
    notes = process(name, "out.wav")
    assert "damaged" not in notes and "cannot be read" not in notes
    assert_array_equal(decoded("out.wav"), decoded("expected.wav"))


PIPED = {
    **{kind: ["-f", kind] for kind in ("aiff", "au", "caf", "flac", "mp3", "ogg", "webm", "w64")},
    "m4a": ["-movflags", "frag_keyframe+empty_moov", "-frag_duration", 500000, "-f", "ipod"],
}


@pytest.mark.parametrize("suffix", [*PIPED, "sox.aiff"])
def test_a_file_that_was_written_to_a_pipe_is_whole(suffix):
    if suffix in PIPED:
        data = ffmpeg("-i", "talk.wav", *PIPED[suffix], "-")
    else:
        data = run("sox", "talk.wav", "--comment", "", "-t", "aiff", "-")
    Path(name := f"it's a|b\\ \n.{suffix}").write_bytes(data)
    assert process(name, name, overwrite=True) == ""
    assert 2.99 < len(as_played(name)) / RATE < 3.2


def test_ogg_whose_clock_was_rounded_to_milliseconds_is_whole():
    ffmpeg("-stream_loop", 3, "-i", "talk.wav", "-ar", 44100, "-c:a", "aac", "a.mkv")
    ffmpeg("-i", "a.mkv", "a.opus")
    assert "damaged" not in process("a.opus", "out.wav", strength=0)
    assert_allclose(decoded("out.wav"), decoded("a.opus"), atol=1e-4)


@pytest.mark.parametrize("stray", [0, 77])
def test_a_transport_stream_cut_between_key_frames_is_whole(stray):
    data = Path(film("whole.m2ts", "-c:a", "ac3")).read_bytes()
    cell = len(data) // 192 // 5 * 192
    Path("cut.mts").write_bytes(data[cell + stray : -cell - stray])
    before = as_played("cut.mts")
    assert process("cut.mts", "cut.mts", overwrite=True, strength=0) == ""
    assert len(as_played("cut.mts")) >= len(before) - RATE // 20


def test_a_video_that_was_trimmed_without_encoding_is_whole():
    ffmpeg("-ss", 5, "-i", film("whole.mp4", "-g", 100, seconds=9), "-c", "copy", "cut.mp4")
    before, shown = as_played("cut.mp4"), pictures("cut.mp4")
    assert process("cut.mp4", "cut.mp4", overwrite=True, strength=0) == ""
    assert pictures("cut.mp4") == shown and worst_slip(before, as_played("cut.mp4")) < 0.002


@pytest.mark.parametrize("suffix", ["wav", "flac", "mp4"])
def test_the_input_is_closed_before_it_is_replaced_as_windows_demands(monkeypatch, suffix):
    def replace(scratch, target):
        still_open.extend(os.path.realpath(path) for path in Path("/proc/self/fd").iterdir())
        os.rename(scratch, target)

    still_open, name = [], f"in.{suffix}"
    film(name) if suffix == "mp4" else ffmpeg("-i", "talk.wav", name)
    monkeypatch.setattr(os, "replace", replace)
    process(name, name, overwrite=True)
    assert still_open and not [path for path in still_open if path.startswith(os.getcwd())]


@pytest.mark.parametrize("kind", ["hls", "concat"])
def test_a_playlist_in_disguise_does_not_reach_the_network(kind):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        lists = {
            "hls": f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n",
            "concat": f"ffconcat version 1.0\nfile {url}\n",
        }
        for name in ("list.mp4", "list.m3u8"):
            Path(name).write_text(lists[kind])
            assert "not audio" in livederev("process", name, "out.wav", status=1).stderr
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    "suffix", ["mp3", "ogg", "flac", "m4a", "webm", "ts", "aiff", "caf", "w64"]
)
def test_any_damage_gives_sound_or_a_clear_error(suffix):
    soundfile.write("short.wav", noise(RATE // 2), RATE)
    ffmpeg("-i", "short.wav", "-metadata", "title=x", f"good.{suffix}")
    good, random = Path(f"good.{suffix}").read_bytes(), np.random.default_rng(1)
    for _ in range(25):
        data = np.frombuffer(good, np.uint8)[: random.integers(len(good) * 3)].copy()
        data[random.integers(len(data[:600]), size=3)] = random.integers(256, size=3)
        data.tofile(f"bad.{suffix}")
        try:
            process(f"bad.{suffix}", f"out.{suffix}", overwrite=True, strength=0)
        except LivederevError as error:
            assert str(error).count(". ") >= 1  # a cause, then a remedy
