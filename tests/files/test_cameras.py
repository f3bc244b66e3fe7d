"""MP4 and MOV as phones, cameras and editors save them: all but the sound stays as it is."""

import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from livederev import LivederevError
from livederev.files.formats.mp4 import boxes as our_boxes
from livederev.files.formats.mp4 import splice
from support import boxes
from support.boxes import box
from support.converting import assert_left_alone, decoded, in_place, probed, process
from support.films import (
    as_played,
    film,
    fingerprint,
    join,
    lip_slip,
    packets,
    pictures,
    probe,
    streams,
    voice,
    worst_slip,
)
from support.programs import ffmpeg
from support.signals import RATE, tone

pytestmark = pytest.mark.usefixtures("talk")

CUTS = {
    "end": [(0, 2.3)],
    "start": [(1.5, 4.5)],
    "middle": [(0, 1.5), (3.3, 2.5)],
    "swapped": [(3.3, 2), (0.5, 2)],
    "late": [(None, 0.5), (0.7, 4)],
}
PICTURE_ENTRY = "moov/trak/mdia/minf/stbl/stsd/{}"
SOUND_TABLES = "moov/trak:1/mdia/minf/stbl"
HEVC = ("-c:v", "libx265", "-x265-params", "log-level=0", "-tag:v", "hvc1")
PRORES = ("-c:v", "prores_ks", "-c:a", "pcm_s24le", "-s", "44x36")


@pytest.mark.parametrize("cut", CUTS)
def test_what_was_cut_away_stays_hidden_and_can_still_be_brought_back(cut):
    name = boxes.trim(film("in.mov"), *CUTS[cut])
    out = in_place(name, strength=0)
    assert pictures(out) == pictures(name)
    assert worst_slip(as_played(name), as_played(out)) < 0.001
    assert len(as_played(out)) == len(as_played(name))
    whole = [ffmpeg("-ignore_editlist", 1, "-i", n, "-f", "f64le", "-") for n in (name, out)]
    assert np.corrcoef(*map(np.frombuffer, whole))[0, 1] > 0.95


@pytest.mark.parametrize("cut", ["end", "start", "middle"])
def test_another_container_hides_it_too_or_is_refused_for_one_that_can(cut):
    name = boxes.trim(film("in.mov", "-bf", 3, "-b_strategy", 0), *CUTS[cut])
    assert process(name, "out.mp4", strength=0) == ""
    assert pictures("out.mp4") == pictures(name) and lip_slip(name, "out.mp4") < 0.001
    assert probe("out.mp4")["format"]["tags"]["major_brand"] == "isom"
    for target in ("out.mkv", "out.ts"):
        with pytest.raises(LivederevError, match=r"would play again\. Write \.mov"):
            process(name, target)
        assert not Path(target).exists()
    assert "trimmed away" in process(name, "out.wav", strength=0)
    assert worst_slip(as_played(name), as_played("out.wav")) < 0.025


def test_a_cut_between_key_frames_goes_into_any_container():
    name = film("in.mp4", "-bf", 0, "-sc_threshold", 0, "-map", 0, "-map", 1, "-map", 1)
    boxes.trim(name, (0, 1.5), (4, 1.5), tracks=3)
    assert "cannot" not in process(name, "out.mkv", strength=0)
    assert len(pictures("out.mkv")) == 30
    for track in (0, 1):
        assert lip_slip(name, "out.mkv", track) < 0.025
        assert len(as_played("out.mkv", track)) / RATE == pytest.approx(3, abs=0.1)


def with_data_track(name):
    """As a camera's: of a kind that ffmpeg cannot write, and with the timecode in its samples."""
    Path("data.srt").write_text(
        "1\n00:00:00,000 --> 00:00:06,000\n0123456789abcde\1\2\3\1\4 gyro\n"
    )
    film(name, "-map", 0, "-map", 1, "-map", 2, "-c:s", "mov_text", inputs=["-i", "data.srt"])
    boxes.rewrite(name, "moov/trak:2/mdia/hdlr", lambda old: old.replace(b"sbtl", b"meta"))
    entry = struct.pack(">II", 0, 1) + box(b"rtmd", struct.pack(">6xH4x", 1))
    return boxes.rewrite(name, "moov/trak:2/mdia/minf/stbl/stsd", lambda _: entry)


def test_a_cameras_data_track_and_its_timecode_are_kept_or_named():
    name = with_data_track("in.mp4")
    out = in_place(name)
    assert packets(out, "d") == packets(name, "d")
    assert (
        streams(out, "data")[0]["tags"]["timecode"] == streams(name, "data")[0]["tags"]["timecode"]
    )
    assert "data tracks" in process(name, "out.mkv")


@pytest.mark.parametrize(("codec", "target"), [(PRORES, "mov"), (PRORES, "mkv"), (HEVC, "mp4")])
def test_a_timecode_is_kept(codec, target):
    name = film("in.mov", *codec, "-r", 25, "-timecode", "01:00:00:07", seconds=2)
    out = f"out.{target}"
    assert process(name, out) == ""
    tags = probe(out)["format"]["tags"] | streams(out, "video")[0]["tags"]
    assert {key.lower(): text for key, text in tags.items()}["timecode"] == "01:00:00:07"


def test_prores_keeps_its_kind_in_matroska():
    name = film("in.mov", *PRORES, "-profile:v", 4, "-pix_fmt", "yuva444p10le", seconds=2)
    assert process(name, "out.mkv") == ""
    assert streams("out.mkv", "video")[0]["codec_tag_string"] == "ap4h"
    assert pictures("out.mkv") == pictures(name)


@pytest.mark.parametrize("codec", ["pcm_s16be", "pcm_s24le", "pcm_f32le", "pcm_mulaw"])
@pytest.mark.parametrize("sizes", ["true", "as old QuickTime gives them"])
def test_a_cameras_plain_sound_stays_plain_in_mp4(codec, sizes):
    name = film("in.mp4", "-c:a", codec, "-ac", 2, "-f", "mov", "-brand", "XAVC", seconds=2)
    if sizes != "true":
        boxes.rewrite(name, f"{SOUND_TABLES}/stsz", lambda old: old[:4] + (1).to_bytes(4) + old[8:])
    out = in_place(name, strength=0)
    assert_array_equal(decoded(out), decoded(name))
    assert boxes.body(out, "mdat") == boxes.body(name, "mdat") or codec == "pcm_mulaw"
    assert streams(out, "audio")[0]["codec_name"] == codec


def test_plain_channels_stay_under_the_names_that_the_file_gives_them():
    sound = np.transpose([tone(200 + 100 * channel, 1, 48000) for channel in range(6)])
    soundfile.write("six.wav", sound, 48000)
    ffmpeg("-i", "six.wav", "-c:a", "pcm_s16le", "in.mov")
    film_order = struct.pack(">4I", 0, 123 << 16 | 6, 0, 0)  # L C R Ls Rs LFE
    data = Path("in.mov").read_bytes()
    at = data.rindex(b"chan") + 4
    Path("in.mov").write_bytes(data[:at] + film_order + data[at + 16 :])
    assert Path(in_place("in.mov", strength=0)).read_bytes() == Path("in.mov").read_bytes()


def test_a_phones_dolby_vision_record_is_kept_or_named():
    record = box(b"dvvC", bytes([1, 0, 16, 37, 64]).ljust(24, b"\0"))
    name = boxes.add(film("in.mov", *HEVC, seconds=2), PICTURE_ENTRY.format("hvc1"), record)
    before = streams(name, "video")[0]["side_data_list"]
    assert before[0]["dv_profile"] == 8
    for target in ("out.mov", "out.mp4", "out.mkv"):
        assert process(name, target) == ""
        assert streams(target, "video")[0]["side_data_list"] == before
    assert "Dolby Vision" in process(name, "out.ts")


def test_tracks_keep_their_names():
    name = film("in.mp4", "-map", 0, "-map", 1, "-map", 1, seconds=2)
    for number, title in ((1, b"Whole mix"), (2, b"Guest")):
        boxes.add(name, f"moov/trak:{number}", box(b"udta", box(b"name", title)))
    for target in ("out.mp4", "out.mov", "out.mkv"):
        assert process(name, target, track="all") == ""
    for target in ("out.mp4", "out.mov"):
        assert b"Whole mix" in boxes.body(target, "moov/trak:1/udta")
        assert b"Guest" in boxes.body(target, "moov/trak:2/udta")
    assert [s["tags"]["title"] for s in streams("out.mkv", "audio")] == ["Whole mix", "Guest"]
    assert "a track's name" in process(name, "out.ts", track=2)


def test_a_turned_picture_is_kept_or_named():
    ffmpeg("-i", film("flat.mp4", seconds=2), "-c", "copy", "-metadata:s:v", "rotate=90", "in.mp4")
    assert "rotation" in process("in.mp4", "out.ts")
    assert process("in.mp4", "out.mkv") == process("out.mkv", "back.mov") == ""
    turns = [streams(name, "video")[0]["side_data_list"] for name in ("in.mp4", "back.mov")]
    assert turns[0][0]["rotation"] == turns[1][0]["rotation"]


@pytest.mark.parametrize(
    "flags",
    [
        "frag_keyframe",
        "frag_keyframe+empty_moov",
        "frag_keyframe+delay_moov+default_base_moof+global_sidx",
        "frag_keyframe+empty_moov+separate_moof",
    ],
)
@pytest.mark.parametrize(("suffix", "codec"), [("mp4", "aac"), ("mov", "pcm_s16le")])
def test_a_recording_in_fragments_becomes_a_plain_one(flags, suffix, codec):
    name = film(f"in.{suffix}", "-c:a", codec, "-movflags", flags, "-metadata", "title=Live")
    out = in_place(name, strength=0)
    assert lip_slip(name, out) < 0.001
    data = Path(out).read_bytes()
    assert data.count(b"mdat") == 1 and b"moof" not in data
    assert probe(out)["format"]["tags"]["title"] == "Live"
    seek = [ffmpeg("-ss", 3, "-i", n, "-an", "-frames", 1, "-f", "md5", "-") for n in (name, out)]
    assert seek[0] == seek[1]


def test_fragments_whose_frames_are_shown_before_their_turn_keep_their_true_sync():
    """ffmpeg shows them late while they are fragments, so the plain film is the judge."""
    options = ("-c:a", "pcm_s16le", "-map", 0, "-map", 1, "-map", 1)
    flags = ("-movflags", "frag_keyframe+empty_moov+negative_cts_offsets")
    out = in_place(film("in.mov", *options, *flags, seconds=3), strength=0, track=1)
    plain = film("plain.mov", *options, seconds=3)
    assert lip_slip(plain, out) < 0.001 and lip_slip(plain, out, track=1) < 0.001


@pytest.mark.parametrize(
    "codec", ["aac", "ac3", "libopus", "libmp3lame", "adpcm_ima_qt", "nellymoser"]
)
@pytest.mark.parametrize("edit_list", [0, 1])
def test_the_sound_keeps_its_time_to_the_sample_with_or_without_an_edit_list(codec, edit_list):
    suffix, rate = ("mp4", 48000) if codec == "libopus" else ("mov", 44100)
    name = film(f"in.{suffix}", "-c:a", codec, "-use_editlist", edit_list, "-ar", rate, seconds=3)
    out = in_place(name, strength=0, notes="becomes" if codec[:3] in ("adp", "nel") else "")
    assert lip_slip(name, out) < 1.5 / RATE
    assert len(as_played(out)) / RATE == pytest.approx(len(as_played(name)) / RATE, abs=0.035)


def test_a_memo_keeps_its_gapless_record_and_loses_its_old_loudness():
    def tag(name, text):
        fields = ((b"mean", b"com.apple.iTunes"), (b"name", name))
        named = b"".join(box(kind, bytes(4) + value) for kind, value in fields)
        return box(b"----", named + box(b"data", struct.pack(">II", 1, 0) + text))

    gapless = tag(b"iTunSMPB", b" 00000000 00000400 00000000 0000000000017700")
    tags = box(b"ilst", gapless + tag(b"replaygain_track_gain", b"-3 dB") + tag(b"MOOD", b"calm"))
    meta = box(b"meta", bytes(4) + box(b"hdlr", bytes(8) + b"mdirappl" + bytes(9)) + tags)
    ffmpeg("-i", voice(), "-use_editlist", 0, "in.m4a")
    out = in_place(boxes.rewrite("in.m4a", "moov/udta", lambda _: meta), strength=0)
    assert {"itunsmpb", "mood"} == probed(out)["tags"].keys() & {
        "itunsmpb",
        "mood",
        "replaygain_track_gain",
    }
    assert len(decoded(out)) == len(decoded("in.m4a"))


def test_what_points_into_the_file_follows_it_and_a_makers_data_stays():
    name, position, thumbnail = film("in.mp4"), box(b"free", b"GPS 48.8N 2.3E"), b"a thumbnail"
    at = boxes.spans(Path(name).read_bytes(), "mdat")[0][1]
    boxes.rewrite(name, "mdat", lambda old: old + position + thumbnail)
    boxes.add(name, "moov", box(b"gps ", struct.pack(">4I", 0x101, 1, at, len(position))))
    item = struct.pack(">4xBBHHHHII", 0x44, 0, 1, 1, 0, 1, at + len(position), len(thumbnail))
    boxes.add(name, "", box(b"meta", bytes(4) + box(b"iloc", item)))
    data = Path(out := in_place(name)).read_bytes()
    assert len(data) != Path(name).stat().st_size
    for pointer, expected in (("moov/gps ", position), ("meta", thumbnail)):
        start, size = struct.unpack(">II", boxes.body(out, pointer)[-8:])
        assert data[start : start + size] == expected
    notes = process(name, "out.mkv")
    assert "GPS" in notes and "maker's own" in notes


@pytest.mark.parametrize("flags", ["-faststart", "+faststart"])
def test_a_file_that_outgrows_32_bits_gets_wide_offsets(monkeypatch, flags):
    monkeypatch.setattr(our_boxes, "MAX_32_BITS", 50_000)  # the real size is a benchmark
    name = film("in.mp4", "-movflags", flags)
    out = in_place(name, strength=0)
    assert boxes.body(name, f"{SOUND_TABLES}/stco") and b"\0\0\0\1mdat" in Path(out).read_bytes()
    assert Path(out).read_bytes().count(b"co64") == 2 and lip_slip(name, out) < 0.001


def test_a_copy_that_went_wrong_replaces_nothing(monkeypatch):
    def spoil_the_first_frame(data, sounds, output, *rest):
        write(data, sounds, output, *rest)
        output.seek(first + size - 4)
        output.write(b"oops")

    name, write = film("in.mp4", "-c:a", "pcm_s16le", "-f", "mov"), splice.write
    first = int.from_bytes(boxes.body(name, "moov/trak/mdia/minf/stbl/stco")[8:12])
    size = int.from_bytes(boxes.body(name, "moov/trak/mdia/minf/stbl/stsz")[12:16])
    monkeypatch.setattr(splice, "write", spoil_the_first_frame)
    assert_left_alone(name, "part of the picture")


def test_joined_clips_are_not_replaced_if_that_would_lose_a_track():
    assert_left_alone(join("both.mp4", *[with_data_track("one.mp4")] * 2), "data tracks")


@pytest.mark.parametrize("index", ["missing", "cut short", "never given a size"])
def test_a_recording_that_was_not_finished_is_called_so(index):
    data = Path(film("whole.mp4", seconds=2)).read_bytes()
    start, end = boxes.spans(data, "mdat")[0]
    unsized = data[:start] + bytes(4) + data[start + 4 : end]
    Path("in.mp4").write_bytes(
        {"missing": data[:end], "cut short": data[:-500]}.get(index, unsized)
    )
    with pytest.raises(LivederevError, match=r"unfinished.*repaired"):
        process("in.mp4", "out.mp4")


def test_a_browsers_webm_is_written_as_what_it_is():
    for codec in ("libopus", "pcm_f32le"):
        film("in.mkv", "-c:a", codec, "-live", 1)
        out = in_place(shutil.copy("in.mkv", "in.webm"), strength=0)
        assert fingerprint(out) == fingerprint("in.webm") and lip_slip("in.webm", out) < 0.01
        assert streams(out, "audio")[0]["codec_name"] == codec.removeprefix("lib")
    with pytest.raises(LivederevError, match=r"WebM cannot hold its picture.*Write \.mkv\.$"):
        process("in.mkv", "other.webm")
