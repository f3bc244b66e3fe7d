"""Chapters, covers, tags, bit rates and speakers are kept, or the loss is named."""

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile

from support.converting import decoded, probed, process
from support.films import fingerprint, probe, voice
from support.programs import ffmpeg
from support.signals import RATE, noise, tone

pytestmark = pytest.mark.usefixtures("talk")


def podcast(name, *options):
    chapter = "[CHAPTER]\nTIMEBASE=1/1000\nSTART={}\nEND={}\ntitle={}\n"
    chapters = chapter.format(0, 2700, "Départ") + chapter.format(2700, 6000, "Fog")
    Path("meta.txt").write_text(
        f";FFMETADATA1\nartist=Zoë\nREPLAYGAIN_TRACK_GAIN=-3 dB\n{chapters}"
    )
    ffmpeg("-f", "lavfi", "-i", "color=red:s=32x32", "-frames:v", 1, "cover.jpg")
    inputs = ("-i", voice(), "-i", "cover.jpg", "-i", "meta.txt", "-map", 0, "-map", 1)
    cover = ("-c:v", "copy", "-disposition:v", "attached_pic")
    ffmpeg(*inputs, "-map_metadata", 2, *cover, "-ar", 48000, "-ac", 2, *options, name)
    return name


def assert_is_the_podcast(name):
    chapters = [(float(c["start_time"]), c["tags"]["title"]) for c in probe(name)["chapters"]]
    assert chapters == [(0, "Départ"), (pytest.approx(2.7, abs=0.03), "Fog")]
    assert fingerprint(name) == fingerprint("cover.jpg")
    assert probed(name)["tags"]["artist"] == "Zoë"
    assert b"REPLAYGAIN" not in Path(name).read_bytes()


@pytest.mark.parametrize("suffix", ["mp3", "m4a"])
def test_a_podcast_keeps_its_chapters_cover_and_bit_rate(suffix):
    name, out = podcast(f"in.{suffix}", "-b:a", "192k"), f"out.{suffix}"
    assert process(name, out) == ""
    assert_is_the_podcast(out)
    assert int(probed(out)["bit_rate"]) == pytest.approx(int(probed(name)["bit_rate"]), rel=0.15)


@pytest.mark.parametrize("suffix", ["flac", "ogg", "opus", "m4a", "mka"])
def test_so_it_does_in_another_format_and_from_there_on(suffix):
    assert "left out" not in process(podcast("in.mp3"), f"out.{suffix}")
    assert process(f"out.{suffix}", f"again.{suffix}") == ""
    assert "left out" not in process(f"again.{suffix}", "back.mp3")
    for name in (f"again.{suffix}", "back.mp3"):
        assert_is_the_podcast(name)


def test_what_a_format_cannot_take_is_named():
    notes = process(podcast("in.mp3"), "out.wav")
    assert "the chapters" in notes and "the cover" in notes


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.mp3", ["-q:a", 2]),
        ("in.mp3", ["-b:a", "32k"]),
        ("in.ogg", ["-q:a", 8]),
        ("in.ogg", ["-q:a", 1]),
        ("in.opus", ["-b:a", "24k"]),
        ("in.opus", ["-b:a", "160k"]),
        ("in.m4a", ["-b:a", "48k"]),
    ],
    ids=str,
)
def test_a_lossy_file_comes_out_at_about_its_size(name, options):
    ffmpeg("-i", voice(), "-ar", 48000, *options, name)
    process(name, out := name.replace("in", "out"))
    assert Path(out).stat().st_size == pytest.approx(Path(name).stat().st_size, rel=0.2)


def test_a_telephones_bit_rate_is_not_forced_on_another_codec():
    ffmpeg("-i", voice(), "-ar", 48000, "-b:a", "8k", "in.opus")
    process("in.opus", "out.m4a")
    assert int(probed("out.m4a")["bit_rate"]) > 48000


def id3v2(version, **frames):
    body = b"".join(n.encode() + struct.pack(">IH", len(d), 0) + d for n, d in frames.items())
    return b"ID3" + bytes([version, 0, 0, 0, 0, len(body) >> 7, len(body) & 127]) + body


def with_tags(name, before=b"", after=b""):
    ffmpeg("-i", "talk.wav", "-id3v2_version", 0, "bare.mp3")
    Path(name).write_bytes(before + Path("bare.mp3").read_bytes() + after)
    return name


BJORK = {
    "utf-8": (id3v2(4, TPE1=b"\3" + "Björk".encode()), b""),
    "latin-1": (id3v2(3, TPE1=b"\0" + "Björk".encode("latin-1")), b""),
    "id3v1": (b"", b"TAG" + bytes(30) + "Björk".encode("latin-1").ljust(94, b"\0") + b"\xff"),
}


@pytest.mark.parametrize("suffix", ["mp3", "flac", "wav"])
@pytest.mark.parametrize("kind", BJORK)
def test_a_lone_tag_keeps_its_accents(kind, suffix):
    process(with_tags("in.mp3", *BJORK[kind]), f"out.{suffix}")
    assert probed(f"out.{suffix}")["tags"]["artist"] == "Björk"


def test_id3_frames_that_ffmpeg_does_not_know_are_copied_or_named():
    frames = {"WOAF": b"https://example.org/7", "POPM": b"me\0\xc4", "COMM": b"\0eng\0A comment"}
    tag = id3v2(3, **frames)
    assert process(with_tags("in.mp3", tag), "out.mp3") == ""
    assert tag[10:] in Path("out.mp3").read_bytes()
    assert soundfile.info("out.mp3").frames == 3 * RATE
    notes = process("in.mp3", "out.flac")
    assert "POPM" in notes and "WOAF" in notes


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


CHUNKS = [
    chunk(b"bext", b"Take 7".ljust(602, b"\0")),
    chunk(b"cue ", struct.pack("<3I4s3I", 1, 1, 0, b"data", 0, 0, 800)),
    chunk(b"id3 ", id3v2(3, TIT2=b"\0Tea")),
    chunk(b"axml", b"<ebuCoreMain/>."),
    chunk(b"chna", bytes(4)),
    chunk(b"umid", bytes(range(24))),
    chunk(b"list", b"adtl" + chunk(b"labl", b"\1\0\0\0Here\0")),
]


@pytest.fixture(params=["before the sound", "after it"])
def take(request):
    data, extra = Path("talk.wav").read_bytes(), b"".join(CHUNKS)
    at = 36 if request.param == "before the sound" else len(data)
    Path("take.wav").write_bytes(chunk(b"RIFF", data[8:at] + extra + data[at:]))
    return "take.wav"


@pytest.mark.parametrize("suffix", ["wav", "rf64"])
def test_a_recorders_chunks_are_kept(take, suffix):
    assert process(take, f"out.{suffix}") == ""
    written = Path(f"out.{suffix}").read_bytes()
    assert all(kept[:4] in written and kept[8:] in written for kept in CHUNKS)
    info = soundfile.info(f"out.{suffix}")
    assert (info.format, info.frames) == (suffix.upper(), 3 * RATE)


def test_or_their_loss_is_named(take):
    notes = process(take, "out.flac")
    assert all(word in notes for word in ("timecode", "markers", "id3", "axml", "chna", "umid"))


def surround(layout):
    """Each channel has a pitch of its own. They are low, as codecs keep only the bass of one."""
    count = (
        len(ffmpeg("-f", "lavfi", "-i", f"anullsrc=r=8000:cl={layout}", "-t", 1, "-f", "u8", "-"))
        // 8000
    )
    tones = np.transpose([tone(40 + 10 * channel, 1, 48000) for channel in range(count)])
    form = ("-f", "f64le", "-ar", 48000, "-channel_layout", layout)
    ffmpeg(*form, "-i", "-", "in.wav", stdin=tones.tobytes())
    return count


def order(name, count):
    channels = decoded(name).reshape(-1, count)
    return list(np.round((np.abs(np.fft.rfft(channels, 48000, axis=0)).argmax(axis=0) - 40) / 10))


@pytest.mark.parametrize("layout", ["3.0", "quad", "5.1", "5.1(side)", "7.1"])
@pytest.mark.parametrize("suffix", ["ogg", "opus", "flac", "m4a", "mov", "webm"])
def test_every_channel_keeps_its_place_there_and_back(layout, suffix):
    count = surround(layout)
    assert "speaker" not in process("in.wav", f"out.{suffix}", strength=0)
    process(f"out.{suffix}", "back.wav", strength=0)
    assert order(f"out.{suffix}", count) == order("back.wav", count) == list(range(count))
    assert probed("back.wav")["channel_layout"].startswith(layout.removesuffix("(side)"))


@pytest.mark.parametrize(
    ("layout", "suffix"), [("3.1", "ogg"), ("3.1", "opus"), ("5.1", "au"), ("7.1", "caf")]
)
def test_places_that_cannot_be_named_are_reported_and_the_order_is_kept(layout, suffix):
    count = surround(layout)
    assert "speaker positions" in process("in.wav", f"out.{suffix}", strength=0)
    process(f"out.{suffix}", "back.wav", strength=0)
    assert order(f"out.{suffix}", count) == order("back.wav", count) == list(range(count))


@pytest.mark.parametrize("suffix", ["ogg", "opus", "aiff", "mkv"])
def test_many_microphones_with_no_places(suffix):
    soundfile.write("in.wav", noise(100_000, 12), 48000)
    process("in.wav", f"out.{suffix}")
    assert len(decoded(f"out.{suffix}")) == 12 * 100_000
