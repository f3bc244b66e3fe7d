"""Videos and memos come back as what they were, in sync, with only their sound changed."""

import os
import shutil
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from livederev import LivederevError
from support import boxes
from support.converting import advised, assert_left_alone, in_place, process
from support.films import (
    HOLE,
    SECONDS,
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
from support.programs import ffmpeg, livederev
from support.signals import RATE, estoi, speech

pytestmark = pytest.mark.usefixtures("talk")

CODECS = {
    "mp4": ["aac", "ac3", "libmp3lame", "alac", "libopus"],
    "mov": ["aac", "pcm_s16le", "pcm_s24be", "alac"],
    "mkv": ["aac", "libopus", "libvorbis", "flac", "eac3", "pcm_s16le"],
    "webm": ["libopus", "libvorbis"],
    "ts": ["aac", "mp2", "ac3"],
    "m2ts": ["ac3", "pcm_bluray"],
    "3gp": ["aac"],
    "3g2": ["aac"],
}
SOUND_ONLY = {
    "m4a": ["aac", "alac"],
    "mka": ["aac", "flac"],
    "mp3": ["libmp3lame"],
    "ogg": ["libvorbis"],
    "opus": ["libopus"],
    "flac": ["flac"],
}
PAIRS = [(suffix, codec) for suffix, codecs in CODECS.items() for codec in codecs]
SUBTITLES = "1\n00:00:01,000 --> 00:00:02,500\nThe ferry left.\n"


def start_time(path):
    return float(probe(path)["format"]["start_time"])


def bit_rate(path):
    with av.open(path) as container:
        return 8 * sum(packet.size for packet in container.demux(audio=0)) / SECONDS


@pytest.mark.parametrize(("suffix", "codec"), PAIRS)
def test_a_video_keeps_its_picture_codec_bit_rate_and_sync(suffix, codec):
    name = film(f"in.{suffix}", "-c:a", codec, "-b:a", "96k")
    shutil.copy(name, out := f"out.{suffix}")
    assert process(out, out, overwrite=True, strength=0) == ""
    keys = ("codec_name", "sample_rate", "channels", "bits_per_raw_sample")
    before, after = ([streams(path, "audio")[0].get(key) for key in keys] for path in (name, out))
    assert after == before
    assert bit_rate(out) == pytest.approx(bit_rate(name), rel=0.2)
    assert lip_slip(name, out) < 0.025
    assert probe(out)["format"]["format_name"] == probe(name)["format"]["format_name"]


def test_the_sound_of_a_video_is_drier():
    livederev("process", film("film.mp4"), "dry.mp4")
    dry = speech()[: SECONDS * RATE]
    before, after = (estoi(dry, as_played(name)[: len(dry)]) for name in ("film.mp4", "dry.mp4"))
    assert after > before + 0.03
    assert fingerprint("dry.mp4") == fingerprint("film.mp4")


@pytest.mark.parametrize("source", ["mp4", "mkv", "ts"])
@pytest.mark.parametrize("target", ["mov", "mkv", "ts"])
def test_a_video_can_change_its_container(source, target):
    process(film(f"in.{source}", "-c:a", "aac", offset=0.3), f"out.{target}", strength=0)
    assert lip_slip(f"in.{source}", f"out.{target}") < 0.025


@st.composite
def recordings(draw):
    suffix = draw(st.sampled_from([*CODECS, *SOUND_ONLY]))
    codec = draw(st.sampled_from((CODECS | SOUND_ONLY)[suffix]))
    rates = [48000] if codec in ("libopus", "pcm_bluray") else [32000, 44100, 48000]
    timed = suffix in (*CODECS, "m4a", "mka")  # the rest have no timestamps to put a hole in
    timed &= not (suffix == "mov" and codec.startswith("pcm"))
    starts = st.lists(st.sampled_from([1.0, 2.5, 4.0]), unique=True, max_size=2 * timed)
    holes = [(start, start + draw(st.sampled_from([0.07, 0.3, 0.6]))) for start in draw(starts)]
    offset = draw(st.sampled_from([0, 0.01, 0.3, 1.2, -0.04, -0.5])) * (suffix in CODECS)
    return suffix, codec, draw(st.sampled_from(rates)), offset, holes, draw(st.integers(1, 2))


@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(recordings())
def test_length_and_sync_hold_for_any_container_codec_rate_start_holes_and_joins(recording):
    suffix, codec, rate, offset, holes, copies = recording
    cuts = ",".join(["anull", *(HOLE.format(*hole) for hole in holes)])
    options = ("-c:a", codec, "-ar", rate, "-af", f"asetnsamples=256,{cuts}")
    name, out, has_picture = f"in.{suffix}", f"out.{suffix}", suffix in CODECS
    film(name, *options, offset=offset) if has_picture else ffmpeg("-i", voice(), *options, name)
    source = join(f"joined.{suffix}", *[name] * copies)
    for target in (out, "out.wav"):
        notes = process(source, target, overwrite=True, strength=0)
        assert "damaged" not in notes and "cannot" not in notes.replace("cannot go into WAV", "")

    one, shift, last_start = as_played(name), 0.0, None
    if has_picture:
        before, after = pictures(name), pictures(out)
        assert [mark for _, mark in after] == [mark for _, mark in before] * copies
        shift, last_start = (after[at][0] - before[0][0] for at in (0, -len(before)))
    elif suffix == "mka":  # ffmpeg 5 plays the samples by which AAC starts early
        shift = start_time(name) - start_time(out)
    for target, first in ((out, shift), ("out.wav", 0.0)):
        played = as_played(target)
        assert worst_slip(one, played, first) < 0.025
        # The last copy starts with its picture or, in sound alone, where the one before it ends.
        start = (
            last_start - shift + first if has_picture else first + (copies - 1) * len(one) / RATE
        )
        assert worst_slip(one, played[max(round(start * RATE), 0) :], min(start, 0)) < 0.035
        assert len(played) / RATE - start == pytest.approx(len(one) / RATE, abs=0.1)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
def test_a_pipe_back_into_ffmpeg_is_in_sync_too(suffix):
    name = film(f"late.{suffix}", "-c:a", "aac", "-af", HOLE.format(4, 4.5), offset=0.3)
    sound = livederev("process", name, "--strength", 0).stdout
    ffmpeg(
        "-i", name, "-i", "-", "-map", "0:v", "-map", "1:a", "-c:v", "copy", "out.mkv", stdin=sound
    )
    assert lip_slip(name, "out.mkv") < 0.025


def restamp(name, seconds_for):
    """A video of plain samples, whose sound packets are moved by `seconds_for(their time)`."""
    film("even.mkv", "-c:a", "pcm_s16le", "-af", "aresample=48000,asetnsamples=2880:p=0")
    with av.open("even.mkv") as even, av.open(name, "w") as out:
        copies = [out.add_stream_from_template(stream, opaque=True) for stream in even.streams]
        for packet in filter(lambda packet: packet.size, even.demux()):
            if packet.stream.type == "audio":
                packet.pts = packet.dts = packet.pts + round(1000 * seconds_for(packet.pts / 1000))
            packet.stream = copies[packet.stream_index]
            out.mux(packet)
    return name


def test_timestamps_that_only_waver_put_no_gaps_into_the_sound():
    random = np.random.default_rng(0)
    restamp("in.mkv", lambda time: random.uniform(-0.025, 0.025) * (time > 0))
    for name in ("in", "even"):
        process(f"{name}.mkv", f"{name}.wav", strength=0)
    assert Path("in.wav").read_bytes() == Path("even.wav").read_bytes()


def test_sound_that_outruns_its_timestamps_is_kept_in_sync_with_a_note():
    restamp("in.mkv", lambda time: -0.04 * (time // 1.5))
    assert "overlaps" in process("in.mkv", "out.mkv", strength=0)
    assert len(as_played("out.mkv")) / RATE == pytest.approx(SECONDS - 0.12, abs=0.025)


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_many_small_overlaps_add_up_and_are_refused_in_place(command, suffix):
    name = film(f"in.{suffix}", "-c:a", "aac", "-af", "asetpts='if(gte(T,3),PTS-2/TB,PTS)'")
    assert_left_alone(name, "costs (1.9|2.0). s")
    assert "overlaps" in command(*advised(command(name, name, "--overwrite", status=1)))


def test_so_do_those_of_clips_that_were_joined():
    film("clip.mp4", "-c:a", "aac", "-ar", 16000, seconds=1)
    Path("list.txt").write_text("file clip.mp4\n" * 12)
    ffmpeg("-f", "concat", "-i", "list.txt", "-c", "copy", "joined.mp4")
    assert_left_alone("joined.mp4", "overlaps")


def test_one_slight_overlap_is_only_noted():
    in_place(restamp("in.mkv", lambda time: -0.04 * (time > 3)), notes="costs 0.04 s")


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [
        ("flv", "libmp3lame"),
        ("mkv", "libmp3lame"),
        ("mkv", "libopus"),
        ("webm", "libopus"),
        ("ts", "mp2"),
    ],
)
def test_a_codec_that_quicktime_plays_as_silence_does_not_go_into_mp4(suffix, codec):
    picture = ("-c:v", "libvpx-vp9", "-deadline", "realtime") * (suffix == "webm")
    name = film(f"in.{suffix}", *picture, "-c:a", codec)
    assert "becomes AAC" in process(name, "out.mp4", strength=0)
    assert streams("out.mp4", "audio")[0]["codec_name"] == "aac"
    assert lip_slip(name, "out.mp4") < 0.025


ENCRYPTION = ("-encryption_scheme", "cenc-aes-ctr", "-encryption_key", "a" * 32)
ENCRYPTION += ("-encryption_kid", "b" * 32)


@pytest.mark.parametrize("name", ["in.mp4", "in.m4a"])
def test_an_encrypted_file_is_called_so(command, name):
    film(name, *ENCRYPTION, *["-vn"] * name.endswith("m4a"))
    for arguments in ((name, "out.wav"), (name, name, "--overwrite")):
        (said,) = command(*arguments, status=1).splitlines()
        assert "is encrypted" in said and "damaged" not in said
    assert not Path("out.wav").exists()


def test_so_is_one_encrypted_track_of_two(command):
    ffmpeg("-i", "talk.wav", "-map", 0, "-map", 0, "two.m4a")
    sinf = boxes.box(b"sinf", boxes.box(b"frma", b"mp4a"))
    table = "moov/trak:1/mdia/minf/stbl/stsd"
    boxes.add("two.m4a", f"{table}/mp4a", sinf)
    boxes.rewrite("two.m4a", table, lambda old: old.replace(b"mp4a", b"enca", 1))
    assert "is encrypted" in command("two.m4a", "out.wav", "--track", 2, status=1)
    command("two.m4a", "out.wav", "--track", 1)


def test_a_long_hole_is_filled_and_an_absurd_one_refused():
    process(restamp("long.mkv", lambda time: 40 * (time > 3)), "out.flac")
    assert soundfile.info("out.flac").duration == pytest.approx(SECONDS + 40, abs=0.005)
    with pytest.raises(LivederevError, match="36000 s empty"):
        process(restamp("absurd.mkv", lambda time: 36000 * (time > 3)), "out.wav")
    assert not Path("out.wav").exists()


def with_everything(suffix):
    """The voice is the second sound track, and the default."""
    Path("words.srt").write_text(SUBTITLES)
    chapter = "[CHAPTER]\nTIMEBASE=1/1000\nSTART={}\nEND={}\ntitle={}\n"
    chapters = chapter.format(0, 2500, "Départ") + chapter.format(2500, 6000, "Fog")
    Path("meta.txt").write_text(f";FFMETADATA1\ntitle=Été\n{chapters}")
    ffmpeg("-f", "lavfi", "-i", "color=red:s=32x32", "-frames:v", 1, "cover.png")
    inputs = ["-i", "talk.wav", "-i", "words.srt", "-i", "meta.txt"]
    options = ["-map", 0, "-map", 2, "-map", 1, "-map", 3, "-map_metadata", 4, "-c:a", "aac"]
    options += [
        "-disposition:a:0",
        0,
        "-disposition:a:1",
        "default",
        "-metadata:s:a:1",
        "language=fra",
    ]
    if suffix == "mkv":
        options += ["-attach", "cover.png", "-metadata:s:t:0", "mimetype=image/png"]
        options += ["-attach", "words.srt", "-metadata:s:t:1", "mimetype=text/plain"]
    else:
        inputs += ["-i", "cover.png"]
        options += [
            "-map",
            5,
            "-c:v:1",
            "copy",
            "-disposition:v:1",
            "attached_pic",
            "-c:s",
            "mov_text",
        ]
    return film(f"in.{suffix}", *options, inputs=inputs)


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_the_default_track_is_cleaned_and_all_else_is_copied(suffix):
    name, out = with_everything(suffix), f"out.{suffix}"
    (note,) = process(name, out).splitlines()
    assert "track 2" in note and "--track" in note
    for stream in ("v:0", "v:1", "a:0", "s:0"):
        assert fingerprint(out, stream) == fingerprint(name, stream)
    assert fingerprint(out, "a:1") != fingerprint(name, "a:1")

    def outline(path):
        found = probe(path)
        tracks = [
            (s["codec_name"], s["disposition"], s.get("tags", {}).get("language"))
            for s in sorted(found["streams"], key=lambda s: s["codec_type"])
            if "codec_name" in s
        ]
        chapters = [(round(float(c["start_time"]), 1), c["tags"]) for c in found["chapters"]]
        return len(found["streams"]), tracks, chapters, found["format"]["tags"]["title"]

    assert outline(out) == outline(name)
    assert ffmpeg("-i", out, "-f", "srt", "-").count(b"The ferry left.") == 1


@pytest.mark.parametrize(("choice", "cleaned"), [(1, [True, False]), ("all", [True, True])])
def test_track_chooses(choice, cleaned):
    livederev("process", name := with_everything("mp4"), "out.mp4", "--track", choice)
    tracks = ("a:0", "a:1")
    assert [fingerprint("out.mp4", t) != fingerprint(name, t) for t in tracks] == cleaned


def test_a_track_that_cannot_be_had_is_refused():
    name = with_everything("mkv")
    for source, choice, words in [
        (name, 3, "choose 1 to 2"),
        ("talk.wav", 2, "no sound track 2"),
        (name, "all", "WAV holds one"),
    ]:
        with pytest.raises(LivederevError, match=words):
            process(source, "out.wav", track=choice)
    assert "counted from 1" in livederev("process", "--track", 0, status=2).stderr


def test_what_another_container_cannot_take_is_named_or_refused():
    notes = process(with_everything("mkv"), "out.mp4")
    assert "subtitles" in notes and "attachments" in notes
    ffmpeg("-i", "in.mkv", "-c", "copy", "-aspect", "16:9", "wide.mkv")
    assert "aspect ratio" in process("wide.mkv", "out.mkv")
    with pytest.raises(LivederevError, match="WebM cannot hold its picture"):
        process("in.mkv", "out.webm")


def test_a_phones_video_keeps_its_rotation_kind_of_hevc_place_and_timecode():
    hevc = ("-c:v", "libx265", "-x265-params", "log-level=0", "-tag:v", "hvc1")
    tags = ("-metadata", "com.apple.quicktime.location.ISO6709=+48.8+002.3/")
    tags += ("-metadata", "creation_time=2024-05-06T07:08:09Z", "-movflags", "use_metadata_tags")
    turned = ("-metadata:s:v", "rotate=90", "-timecode", "01:02:03:04", "-aspect", "2:1")
    ffmpeg("-i", film("flat.mov", *hevc), "-c", "copy", *turned, *tags, "in.mov")
    assert process("in.mov", "out.mov") == ""
    before, after = (streams(name, "video")[0] for name in ("in.mov", "out.mov"))
    assert abs(after["side_data_list"][0]["rotation"]) == 90
    for key in ("side_data_list", "codec_tag_string", "display_aspect_ratio", "avg_frame_rate"):
        assert after[key] == before[key]
    assert after["tags"]["timecode"] == before["tags"]["timecode"]
    for key in ("com.apple.quicktime.location.ISO6709", "creation_time"):
        assert probe("out.mov")["format"]["tags"][key] == probe("in.mov")["format"]["tags"][key]


def test_an_iphones_date_and_place_go_where_photos_looks_for_them():
    tags = {
        "com.apple.quicktime.creationdate": "2024-05-06T07:08:09+0200",
        "com.apple.quicktime.location.ISO6709": "+48.8584+002.2945+035.000/",
    }
    keys = b"".join(boxes.box(b"mdta", name.encode()) for name in tags)
    values = b"".join(
        boxes.box(
            number.to_bytes(4), boxes.box(b"data", (1).to_bytes(4) + bytes(4) + text.encode())
        )
        for number, text in enumerate(tags.values(), 1)
    )
    meta = boxes.box(b"hdlr", bytes(8) + b"mdta" + bytes(14))
    meta += boxes.box(b"keys", len(tags).to_bytes(8) + keys) + boxes.box(b"ilst", values)
    boxes.add(film("in.mov"), "moov", boxes.box(b"meta", meta))

    assert process("in.mov", "out.mp4", strength=0) == ""
    assert boxes.body("out.mp4", "moov/meta/hdlr")[8:12] == b"mdta"
    for name, text in tags.items():
        assert name.encode() in boxes.body("out.mp4", "moov/meta/keys")
        assert probe("out.mp4")["format"]["tags"][name] == text
    assert b"keys" not in boxes.body("out.mp4", "moov/udta")
    assert lip_slip("in.mov", "out.mp4") < 0.025


def test_a_track_that_nothing_decodes_is_not_lost_in_place():
    """As the spatial track of a recent phone's memo."""
    ffmpeg(
        "-i",
        "talk.wav",
        "-map",
        0,
        "-map",
        0,
        "-c:a:0",
        "alac",
        "-c:a:1",
        "aac",
        "-f",
        "mov",
        "a.qta",
    )
    Path("a.qta").write_bytes(Path("a.qta").read_bytes().replace(b"alac", b"apac"))
    assert "other sound tracks cannot go" in process("a.qta", "out.mkv")
    before = packets("a.qta", "a:0")
    (note,) = process("a.qta", "a.qta", overwrite=True).splitlines()
    assert "track 2 is used" in note
    assert packets("a.qta", "a:0") == before


def test_a_codec_that_cannot_be_written_becomes_the_containers_usual_one():
    name = film("in.mkv", "-c:a", "dca", "-strict", -2)
    assert "DTS, becomes AAC" in process(name, "out.mkv", strength=0)
    assert lip_slip(name, "out.mkv") < 0.025


def test_a_folder_gives_wav_as_ever_and_with_keep_format_what_it_had():
    os.mkdir("in")
    names = ["a.3g2", "b.3gp", "c.m2ts", "d.m4a", "e.qta", "f.ts"]
    for name in names:
        ffmpeg("-i", "talk.wav", "-c:a", "aac", *["-f", "mov"] * name.endswith("qta"), f"in/{name}")
    Path("in/code.ts").write_text("Generic.export = () => 1;\n")
    originals = {name: Path("in", name).read_bytes() for name in names}

    report = livederev("process", "in", "out", "--keep-format").stderr
    assert sorted(os.listdir("out")) == names and "--keep-format" not in report
    report = livederev("process", "in", "in", "--overwrite").stderr
    assert "6 done, 0 failed, 1 skipped" in report and "--keep-format" in report
    assert sorted(path.name for path in Path("in").glob("*.wav")) == [f"{n}.wav" for n in "abcdef"]
    assert {name: Path("in", name).read_bytes() for name in names} == originals
