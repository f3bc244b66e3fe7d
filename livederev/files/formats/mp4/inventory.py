"""Lists every box of an MP4, and refuses one that FFmpeg would misjudge or choke on."""

import contextlib
import zlib
from collections import Counter

from livederev.errors import LivederevError
from livederev.files.common import contents
from livederev.files.common.audio import ENCRYPTED
from livederev.files.common.contents import Contents, Item
from livederev.files.common.recording import Stored
from livederev.files.formats.framing import NAME, Bytes, Extent
from livederev.files.formats.mp4 import boxes, pointers, sound, tables, tags
from livederev.files.formats.mp4.boxes import Box, Broken
from livederev.files.formats.mp4.movie import OF_FRAGMENTS, Movie, has_whole_chunks
from livederev.files.formats.mp4.tables import EMPTY, Trak

# These may differ: padding, the brand, where the samples lie, and the old level.
_MAY_DIFFER = (*boxes.PADDING, b"ftyp", b"stco", b"co64", b"mvex", b"ludt", bytes(4))
# FFmpeg reads these, or they only restate what it reads.
_TRANSLATED = {
    b"mvhd", b"iods", b"tkhd", b"tapt", b"load", b"elst", b"mdhd", b"hdlr", b"elng", b"vmhd",
    b"smhd", b"nmhd", b"sthd", b"gmhd", b"dref", b"stsd", b"stts", b"ctts", b"cslg", b"stss",
    b"stps", b"sdtp", b"stsc", b"stsz", b"sgpd", b"sbgp", b"chap", b"tmcd", b"cdsc", b"cdep",
    b"fall", b"keys", b"ilst", b"udta", b"meta", b"edts", b"tref", b"mhdr", b"ctry", b"lang",
    b"avcC", b"hvcC", b"av1C", b"vpcC", b"vvcC", b"esds", b"glbl", b"d263", b"colr", b"pasp",
    b"fiel", b"clap", b"btrt", b"dvcC", b"dvvC", b"mdcv", b"clli", b"SmDm", b"CoLL", b"st3d",
    b"sv3d", b"amve", b"chrm", b"chan", b"chnl", b"srat", b"pcmC", b"frma", b"enda", b"mp4a",
    b"alac", b"dac3", b"dec3", b"dOps", b"dfLa", b"damr", b"name", b"titl", b"kind", b"loci",
    b"chpl", b"covr", b"trkn", b"disk", b"gnre", b"aART", b"cpil", b"pgap", b"cprt", b"desc",
    b"ldes", b"stik", b"rtng", b"tvsh", b"tven", b"tvnn", b"tves", b"tvsn", b"hdvd", b"keyw",
    b"catg", b"egid", b"purd", b"soal", b"soaa", b"soar", b"soco", b"sonm", b"sosn", b"pcst",
    b"\xa9nam", b"\xa9ART", b"\xa9alb", b"\xa9cmt", b"\xa9day", b"\xa9gen", b"\xa9too", b"\xa9swr",
    b"\xa9enc", b"\xa9xyz", b"\xa9mak", b"\xa9mod", b"\xa9wrt", b"\xa9grp", b"\xa9lyr", b"\xa9cpy",
    b"\xa9des", b"\xa9inf", b"\xa9aut", b"\xa9dir", b"\xa9prd", b"\xa9key", b"WLOC", b"SelO",
    b"AllF", b"LOOP",
}  # fmt: skip
_MEANINGS = {
    b"uuid": "a maker's own data (uuid)",
    b"XMP_": "its XMP metadata",
    b"auth": "its author",
    b"tmpo": "its tempo",
    b"xml ": "its XML metadata",
    b"HMMT": "its HiLight marks",
    b"GPMF": "the camera's settings (GPMF)",
    b"SA3D": "the record that makes its sound ambisonic",
    b"gps ": "its GPS positions",
    **dict.fromkeys((b"sinf", b"senc", b"pssh"), "what is needed to play an encrypted track"),
    **dict.fromkeys((b"dvcC", b"dvvC"), "the Dolby Vision record"),
}
_XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_MEDIA_HANDLERS = (tables.SOUND, tables.PICTURE, b"text", b"sbtl", b"subt", b"clcp", b"subp")
_ENCRYPTED_SOUND = (b"enca", b"drms", b"aavd")  # Common Encryption, FairPlay and Audible
_LEFTOVERS = (*boxes.PADDING, *OF_FRAGMENTS, b"mdat", b"moov", b"hoov")  # of writing in fragments
_SLACK_BYTES, _SLACK_SHARE = 4096, 0.01  # of a maker's data among the samples; more may be sound
_TRIMMED_SECONDS = 0.3  # less is a codec's own start and end
_MOST_EDITED_SAMPLES = 1 << 25  # FFmpeg lists each sample once for each edit that may play it


def check(data: Bytes) -> None:
    """Before FFmpeg opens the file."""
    places = boxes.at_top(data, 0)
    names = {place.name for place in places}
    index_cut = any(place.name == b"moov" and place.end > data.size for place in places)
    if b"mdat" in names and b"moof" not in names and (b"moov" not in names or index_cut):
        raise LivederevError(
            "it is unfinished: its index is missing, as when a recorder crashes or a copy is cut "
            "short. Keep it, as it can perhaps be repaired: untrunc does so from a whole "
            "recording by the same device."
        )
    with contextlib.suppress(Broken):
        for place in (place for place in places if place.name == b"moov"):
            traks = list(map(Trak, boxes.load(data, place).all(b"trak")))
            sounds = [trak for trak in traks if trak.handler == tables.SOUND]
            if sounds and all(map(_is_encrypted, sounds)):
                raise LivederevError(ENCRYPTED)
            for trak in traks:
                _check_edits(trak)


def _is_encrypted(trak: Trak) -> bool:
    return any(entry.name in _ENCRYPTED_SOUND for entry in trak.entries)


def _check_edits(trak: Trak) -> None:
    sizes, edits = trak.sizes, trak.box.find(b"edts", b"elst")
    samples = len(trak.offsets if isinstance(sizes, int) else sizes)
    if edits and ((count := edits.fields("I", 4)[0]) - 2) * samples > _MOST_EDITED_SAMPLES:
        raise LivederevError(
            f"its edit list has {count} cuts, which is more than can be read. "
            "Export it from its editor as a plain file."
        )


def walk(data: Bytes, start: int) -> Extent:
    places = boxes.at_top(data, start)
    extent = Extent(places[-1].end if places else start)
    extent.quicktime = data.at(start + 4, 8) == b"ftypqt  " or data.at(start + 4, 4) != b"ftyp"
    try:
        for place in places:
            if place.name == b"meta":
                extent.contents.update(_items(boxes.load(data, place)))
            elif place.name not in (*_MAY_DIFFER, *OF_FRAGMENTS, b"moov", b"mdat"):
                name = b"XMP_" if data.at(place.body).startswith(_XMP_UUID) else place.name
                extent.contents[_item(name, data.digest(place.body, place.end))] += 1
        movie = Movie(data, places)
        _list_index(movie, extent)
        if extent.end <= data.size:
            _list_gaps(data, movie, start, extent)
            if movie.movable and not start:
                extent.stored = {
                    trak.id: _stored(trak, movie.clock.number)
                    for trak in movie.traks
                    if has_whole_chunks(trak)
                }
    except Broken:
        extent.contents[Item("whatever else its faulty index lists")] = 1
    return extent


def _list_index(movie: Movie, extent: Extent) -> None:
    for tag, name in tags.take(movie.moov, lambda _: True):
        if not contents.is_stale(name):
            kind = tag.body[tag.body.find(b"data") + 4 :][:4]
            is_read = any(kind)  # FFmpeg skips a value of no known type
            extent.contents[Item(contents.TAG + name.lower(), zlib.crc32(tag.body), is_read)] += 1
    for box in (*movie.moov.children, *movie.strays):
        if box.name != b"trak":
            extent.contents.update(_items(box))
    for trak in movie.traks:
        stored = _stored(trak, movie.clock.number)
        extent.details[trak.id] = _of_track(trak)
        if trak.handler not in _MEDIA_HANDLERS and [e.name for e in trak.entries] != [b"tmcd"]:
            extent.data_ids.add(trak.id)
        if _is_encrypted(trak):
            extent.encrypted_ids.add(trak.id)
        played = sum(length for _, _, length in stored.edits)
        if (
            trak.handler in (tables.SOUND, tables.PICTURE)
            and stored.seconds - played > _TRIMMED_SECONDS
        ):
            extent.contents[contents.TRIMMED] = 1


def _of_track(trak: Trak) -> Contents:
    held: Contents = Counter()
    if any(edit.speed != tables.NORMAL_SPEED and edit.start != EMPTY for edit in trak.edits):
        held[Item("its changes of speed")] = 1
    for entry in trak.entries:
        record = (entry.name, zlib.crc32(entry.body))
        held[Item("a codec's record", record, translated=True, coding=True)] += 1
        for box in entry.children:
            held.update(_items(box))
    return held + _items(trak.box)


def _items(box: Box) -> Contents:
    if box.name in (*_MAY_DIFFER, b"stsd"):  # `_of_track` lists the latter
        return Counter()
    if box.children and box.name != b"dref":
        return Counter(item for child in box.children for item in _items(child).elements())
    if box.name in (b"mvhd", b"tkhd", b"mdhd"):
        return Counter([_item(box.name, tables.Clock(box).lasting)])
    value = len(box.body) if box.name in pointers.NAMES else zlib.crc32(bytes(box))
    return Counter(
        [_item(box.name, value)] if box.body.strip(b"\0") or box.name not in _TRANSLATED else []
    )


def _item(name: bytes, value: int | tuple[object, ...]) -> Item:
    words = _MEANINGS.get(name, f"the metadata box {contents.spelled(name)}")
    return Item(words, value, name in _TRANSLATED, name in sound.CODING)


def _list_gaps(data: Bytes, movie: Movie, start: int, extent: Extent) -> None:
    """Bytes among the samples that no track claims: a maker's, or sound from before a crash."""
    own = unexplained = 0
    for at, end in movie.gaps(start).tolist():
        while (head := data.at(at, min(16, end - at))) and NAME.fullmatch(name := head[4:8]):
            # The header of an mdat that was merged into this one is followed by samples.
            size = 8 if name == b"mdat" else int.from_bytes(head[:4])
            if not 8 <= size <= end - at:
                break
            if name not in _LEFTOVERS or (name == b"free" and any(head[8:])):
                own += size
            at += size
        if any(piece.strip(b"\0") for _, piece in data.pieces(at, end)):
            unexplained += end - at
    payload = sum(place.end - place.body for place in movie.places if place.name == b"mdat")
    if unexplained > _SLACK_BYTES + _SLACK_SHARE * payload:
        extent.unread = unexplained
    elif own or unexplained:
        extent.contents[Item("a maker's own data among its frames")] = 1


def _stored(trak: Trak, movie_rate: int) -> Stored:
    seconds, edits, time = trak.ticks / trak.media.number, [], 0.0
    for length, start, _ in trak.edits:
        if start != EMPTY:
            edits.append((start / trak.media.number, time, length / movie_rate or seconds))
        time += length / movie_rate
    return Stored(seconds, tuple(edits) or ((0.0, 0.0, seconds),))
