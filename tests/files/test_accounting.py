"""Whatever a file holds is seen again in the result, or is named, and then nothing is replaced."""

import shlex
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from livederev import LivederevError
from livederev.files.writing import copying
from support import boxes
from support.boxes import add_element, box, element
from support.converting import assert_left_alone, decoded, in_place, probed, process
from support.films import as_played, film, fingerprint, join, packets, pictures, probe, worst_slip
from support.programs import ffmpeg, run

pytestmark = pytest.mark.usefixtures("talk")

PLACES = [
    "",
    "moov",
    "moov/udta",
    *(f"moov/trak:{n}{rest}" for n in (0, 1) for rest in ("", "/mdia", "/mdia/minf/stbl")),
    "moov/trak/mdia/minf/stbl/stsd/avc1",
    "moov/trak:1/mdia/minf/stbl/stsd/mp4a",
]
INFO, TRACKS, TRACK, PICTURE, CLUSTER = 0x1549A966, 0x1654AE6B, 0xAE, 0xE0, 0x1F43B675
CHAPTERS, EDITION, CHAPTER, TAGS, TAG = 0x1043A770, 0x45B9, 0xB6, 0x1254C367, 0x7373


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """Three seconds with a second sound track, as in.mp4, in.mov and, from a pipe, in.mkv."""
    folder = tmp_path_factory.mktemp("originals")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name in ("in.mp4", "in.mov"):
            film(name, "-map", 0, "-map", 1, "-map", 1, seconds=3)
        Path("meta.txt").write_text(
            ";FFMETADATA1\nartist=Zoë\n[CHAPTER]\nSTART=0\nEND=9\ntitle=A\n"
        )
        sources = ("-i", "in.mp4", "-i", "meta.txt", "-map_metadata", 1, "-c", "copy")
        Path("in.mkv").write_bytes(ffmpeg(*sources, "-f", "matroska", "-"))
    return folder


@st.composite
def additions(draw):
    names = st.text("bcfjqxzQXZ0189", min_size=4, max_size=4)
    unknown = draw(st.dictionaries(names, st.sampled_from(PLACES), max_size=3))
    stretch = st.tuples(st.sampled_from([0, 0.4, 1.0]), st.sampled_from([1.6, 1.9]))
    source = draw(st.sampled_from(["mp4", "mov"]))
    target = draw(st.sampled_from([source, "mp4", "mov", "mkv", "ts"]))
    return source, target, unknown, draw(st.booleans()), draw(st.lists(stretch, max_size=2))


@settings(max_examples=30)
@given(added=additions())
def test_unknown_boxes_tracks_and_edit_lists_are_kept_or_named(originals, added):
    source, target, unknown, strange_track, cuts = added
    name, out = shutil.copy(originals / f"in.{source}", f"in.{source}"), f"out.{target}"
    if strange_track:  # the second sound track becomes one of no known kind
        boxes.rewrite(name, "moov/trak:2/mdia/hdlr", lambda old: old.replace(b"soun", b"meta"))
        entry = struct.pack(">II", 0, 1) + box(b"odd1", struct.pack(">6xH", 1))
        boxes.rewrite(name, "moov/trak:2/mdia/minf/stbl/stsd", lambda _: entry)
    if cuts:
        boxes.trim(name, *cuts, tracks=3)
    for code, place in unknown.items():
        boxes.add(name, place, box(code.encode(), f"what {code} holds".encode()))
    try:
        notes = process(name, out, overwrite=True, track=1, strength=0)
    except LivederevError as error:
        assert cuts and target in ("mkv", "ts") and f"Write .{source}" in str(error)
        return
    assert notes == "" or source != target
    for code in unknown:
        assert (f"what {code} holds".encode() in Path(out).read_bytes()) != (code in notes)
    if strange_track and "data tracks" not in notes:
        assert packets(out, "d") == packets(name, "d")
    before, after = pictures(name), pictures(out)
    assert [mark for _, mark in after] == [mark for _, mark in before]
    shifts = [new - old for (new, _), (old, _) in zip(after, before, strict=True)]
    assert np.ptp(shifts) < 0.005
    assert worst_slip(as_played(name), as_played(out), shifts[0]) < 0.025


def tag(name, *values):
    return element(0x67C8, element(0x45A3, name), *values)


ELEMENTS = {
    "unknown kind (4FFE)": ([], element(0x4FFE, b"new")),
    "unknown kind (4FFD)": ([TRACKS, TRACK, PICTURE], element(0x4FFD, b"new")),
    "unknown kind (4FFC)": ([CLUSTER], element(0x4FFC, b"new")),
    "links to other files": ([INFO], element(0x3EB923, bytes(range(16)))),
    "switched off": ([TRACKS, TRACK], element(0xB9, b"\0")),
    "region or script": ([TRACKS, TRACK], element(0x22B59D, b"pt-BR")),
    "track of unknown kind": (
        [TRACKS],
        element(TRACK, element(0xD7, b"\x09"), element(0x83, b"\x12"), element(0x86, b"B_VOBBTN")),
    ),
    "chapters within chapters": (
        [CHAPTERS, EDITION, CHAPTER],
        element(CHAPTER, element(0x91, b"\1")),
    ),
    "order in which": ([CHAPTERS, EDITION], element(0x45DD, b"\1")),
    "one of the tag artist": ([TAGS, TAG], tag(b"ARTIST", element(0x4487, b"Another"))),
    "not text": ([TAGS, TAG], tag(b"KEY", element(0x4485, b"\1\2"))),
}


@pytest.mark.parametrize("words", ELEMENTS)
def test_what_a_matroska_holds_beyond_ffmpeg_is_named(originals, words):
    name = add_element(shutil.copy(originals / "in.mkv", "in.mkv"), *ELEMENTS[words])
    assert words in process(name, "out.mp4")
    assert_left_alone(name, words.replace("(", r"\(").replace(")", r"\)"))


def test_what_other_muxers_add_to_every_matroska_gets_no_note(originals):
    name = shutil.copy(originals / "in.mkv", "in.mkv")
    usual = [element(0xB9, b"\1"), element(0x6DE7, b"\1"), element(0x22B59D, b"und")]
    add_element(name, [TRACKS, TRACK], b"".join(usual))
    add_element(name, [CHAPTERS, EDITION, CHAPTER], element(0x98, b"\0") + element(0x4598, b"\1"))
    add_element(name, [TAGS, TAG, 0x63C0], element(0x68CA))  # empty, which means the default
    add_element(name, [TAGS, TAG], tag(b"_STATISTICS_WRITING_APP", element(0x4487, b"a muxer")))
    in_place(name)
    assert process(name, "out.mp4") == ""


@pytest.mark.parametrize(
    ("words", "harm"),
    [
        ("part of the picture", lambda packets: packets[:-1]),
        ("timing of the picture", lambda packets: [late(p, n > 20) for n, p in enumerate(packets)]),
    ],
)
def test_a_muxer_that_drops_or_moves_a_frame_replaces_nothing(monkeypatch, words, harm):
    copy = copying.packets
    monkeypatch.setattr(copying, "packets", lambda *given: iter(harm(list(copy(*given)))))
    assert_left_alone(film("in.mkv", seconds=3), words)


def late(packet, moved):
    if moved:
        packet.pts, packet.dts = packet.pts + 50, packet.dts + 50
    return packet


def test_a_transport_stream_keeps_its_service_and_names_what_else_was_broadcast():
    service = ("-metadata", "service_name=Kanal Zwölf", "-metadata", "service_provider=Ferry")
    name = film("in.ts", *service, "-metadata:s:a", "language=deu", seconds=2)
    found = run("ffprobe", "-v", "quiet", "-show_programs", in_place(name)).decode()
    assert all(text in found for text in ("=Kanal Zwölf", "=Ferry", "language=deu"))
    assert "service_name" in process(name, "out.wav")
    guide = bytes([0x47, 0x40, 0x12, 0x10, 0, 0x4E, 0xF0, 15]).ljust(188, b"\xff")
    assert_left_alone(boxes.add(name, "", guide), "programme guide")
    programmes = ("-map", 0, "-map", 1, "-map", 1, "-program", "st=0:st=1", "-program", "st=2")
    assert_left_alone(film("two.ts", *programmes, seconds=2), "2 programmes")


def test_a_flac_keeps_its_blocks_and_the_separate_values_of_a_tag():
    ffmpeg("-i", "talk.wav", "-metadata", "ARTIST=One", "-metadata", "ARTISX=Two", "in.flac")
    data, block = Path("in.flac").read_bytes(), b"\2\0\0\x0criffa take 7"
    Path("in.flac").write_bytes(data[:42] + block + data[42:].replace(b"ARTISX", b"ARTIST"))
    written = Path(out := in_place("in.flac", strength=0)).read_bytes()
    assert all(kept in written for kept in (block, b"ARTIST=One", b"ARTIST=Two"))
    np.testing.assert_array_equal(decoded(out), decoded("talk.wav"))
    assert "application's block" in process("in.flac", "out.ogg")


def test_an_ogg_whose_tag_would_be_joined_into_one_is_not_replaced():
    with soundfile.SoundFile("in.ogg", "w", 16000, 1) as file:
        file.artist, file.genre = "One", "xTwo"
        file.write(soundfile.read("talk.wav")[0][:, 0])
    data = bytearray(Path("in.ogg").read_bytes().replace(b"Genre=x", b"ARTIST="))
    start = data.index(b"OggS", 4)
    page, checksum = data[start : data.index(b"OggS", start + 4)], 0
    for byte in page[:22] + bytes(4) + page[26:]:
        checksum ^= byte << 24
        for _ in range(8):
            checksum = checksum << 1 ^ 0x104C11DB7 * (checksum >> 31)
    struct.pack_into("<I", data, start + 22, checksum)
    Path("in.ogg").write_bytes(data)
    assert probed("in.ogg")["tags"]["artist"] == "One;Two"
    assert_left_alone("in.ogg", "separate values of the tag artist")


@pytest.mark.parametrize(
    ("suffix", "chunk"),
    [
        ("aiff", b"MARK\0\0\0\x0e\0\1\0\1\0\0\3\0\4Here\0"),
        ("caf", b"uuid" + (20).to_bytes(8) + b"an editor's own data"),
        ("w64", b"bext" + bytes(12) + (32).to_bytes(8, "little") + b"Take 7\0\0"),
    ],
)
def test_an_editors_chunks_are_kept_or_named(suffix, chunk):
    ffmpeg("-i", "talk.wav", "-metadata", "title=Tea", name := f"in.{suffix}")
    out = in_place(boxes.add(name, "", chunk), strength=0)
    assert Path(out).read_bytes().count(chunk) == 1
    assert probed(out)["tags"].get("title") == probed(name)["tags"].get("title")
    for samples in (decoded(out), soundfile.read(out)[0].ravel()):
        np.testing.assert_array_equal(samples, decoded("talk.wav"))
    assert chunk[:4].decode() in process(name, "out.flac")


def ape(**items):
    body = b"".join(
        struct.pack("<II", len(v), 0) + k.encode() + b"\0" + v for k, v in items.items()
    )
    frame = b"APETAGEX" + struct.pack("<III", 2000, len(body) + 32, len(items))
    return frame + struct.pack("<I8x", 0xA0000000) + body + frame + struct.pack("<I8x", 1 << 31)


def test_an_mp3_keeps_its_old_kinds_of_tag_less_their_loudness():
    frames = b"TT2\0\0\4\0Tea" + b"POP\0\0\4me\0\xc4" + b"RVA\0\0\2\0\x10"
    ffmpeg("-i", "talk.wav", "-id3v2_version", 0, "bare.mp3")
    tags = b"ID3\2\0\0\0\0\0" + bytes([len(frames)]) + frames, ape(Mood=b"calm", MP3GAIN_UNDO=b"+1")
    Path("in.mp3").write_bytes(tags[0] + Path("bare.mp3").read_bytes() + tags[1])
    written = Path(out := in_place("in.mp3")).read_bytes()
    assert (
        frames[:20] in written
        and b"RVA" not in written[:60]
        and written.endswith(ape(Mood=b"calm"))
    )
    assert probed(out)["tags"]["title"] == "Tea"
    assert all(words in process("in.mp3", f"{n}.flac") for n, words in enumerate(("POP", "APE")))


@pytest.mark.parametrize("suffix", ["wav", "flac", "m4a"])
def test_joined_files_are_not_replaced_if_a_later_ones_title_would_go(suffix):
    for title in ("One", "Two"):
        ffmpeg("-i", "talk.wav", "-metadata", f"title={title}", f"{title}.{suffix}")
    assert_left_alone(join(f"both.{suffix}", f"One.{suffix}", f"Two.{suffix}"), "title")


def test_a_file_whose_sound_is_empty_is_not_replaced_unchecked():
    ffmpeg("-i", "talk.wav", "-af", "atrim=end_sample=0", "-metadata", "title=Tea", "in.aiff")
    assert_left_alone("in.aiff", "no sound to clean")


def test_a_picture_alone_is_refused():
    ffmpeg("-f", "lavfi", "-i", "color=s=16x16:d=1", "in.ogv")
    with pytest.raises(LivederevError, match="holds no sound"):
        process("in.ogv", "out.mkv")


def test_the_command_that_a_refusal_gives_works(originals, command):
    name = shutil.copy(originals / "in.mkv", "-it's a $take.mkv")
    add_element(name, *ELEMENTS["not text"])
    Path("-it's a $take-dry.mkv").write_text("precious")
    flags = ("--track", "all", "--no-denoise", "--set", "strength=0.5", "--gain", -3)
    said = command(*flags, "--overwrite", "--", name, name, status=1)
    _, _, *arguments = shlex.split(said.partition("another name: ")[2])
    assert "not text" in command(*arguments)
    command(*flags, "--", name, "expected.mkv")
    assert fingerprint("./-it's a $take-dry2.mkv", "a") == fingerprint("expected.mkv", "a")
    assert probe("expected.mkv")["chapters"]


def nested(depth):
    return b"".join(struct.pack(">I4s", 8 * (depth - n), b"udta") for n in range(depth))


TABLES = "moov/trak:1/mdia/minf/stbl"
HOSTILE = {
    "deep": ("moov", lambda old: old + nested(50_000)),
    "many boxes": ("moov", lambda old: old + box(b"junk", b"") * 200_000),
    "many kinds": (
        "moov/udta",
        lambda old: old + b"".join(box(b"junk", n.to_bytes(2)) for n in range(60_000)),
    ),
    "many edits": (
        "moov/trak:1/edts/elst",
        lambda _: struct.pack(">II", 0, 400_000) + struct.pack(">III", 3000, 0, 1 << 16) * 400_000,
    ),
    "sizes": (f"{TABLES}/stsz", lambda _: struct.pack(">III", 0, 1 << 30, (1 << 32) - 1)),
    "counts": (f"{TABLES}/stsc", lambda _: struct.pack(">5I", 0, 1, 1, (1 << 32) - 1, 1)),
    "times": (f"{TABLES}/stts", lambda _: struct.pack(">4I", 0, 1, (1 << 32) - 1, (1 << 31) - 1)),
    "overlap": (f"{TABLES}/stco", lambda old: old[:8] + old[8:12] * (len(old) // 4 - 2)),
    "no clock": ("moov/trak:1/mdia/mdhd", lambda old: old[:12] + bytes(4) + old[16:]),
}


def survives(name):
    """Either a result, or a cause and a remedy with the file as it was."""
    before = Path(name).read_bytes()
    try:
        process(name, name, overwrite=True, track=1, strength=0)
    except LivederevError as error:
        assert ". " in str(error) and Path(name).read_bytes() == before
    else:
        assert len(decoded(name))


@pytest.mark.parametrize("kind", HOSTILE)
def test_a_hostile_index_gets_a_result_or_a_clear_error(originals, kind):
    survives(boxes.rewrite(shutil.copy(originals / "in.mp4", "in.mp4"), *HOSTILE[kind]))


@pytest.mark.parametrize("kind", ["mp4", "fragments.mp4", "mkv"])
def test_so_does_a_damaged_one(originals, kind):
    flags = ("-movflags", "frag_keyframe" if "." in kind else "faststart")
    ffmpeg(
        "-i", originals / "in.mp4", "-t", 1, "-c", "copy", *flags * (kind != "mkv"), f"good.{kind}"
    )
    good, random = np.fromfile(f"good.{kind}", np.uint8), np.random.default_rng(2)
    for _ in range(40):
        data = good.copy()
        data[random.integers(1800, size=2)] = random.choice([0, 1, 0x7F, 0xFF], size=2)
        data.tofile(f"bad.{kind}")
        survives(f"bad.{kind}")
