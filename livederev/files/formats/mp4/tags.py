"""The boxes that hold a movie's tags, in iTunes' form or in that of phones."""

from collections.abc import Callable
from io import BufferedIOBase

from livederev.files.formats.framing import Bytes
from livederev.files.formats.mp4 import boxes
from livederev.files.formats.mp4.boxes import Box


def take(moov: Box, wanted: Callable[[str], bool]) -> list[tuple[Box, str]]:
    """Remove the tags that have a name in words, and a wanted one. Return each with its name."""
    taken: dict[Box, str] = {}
    for meta in [box for box in moov.within() if box.name == b"meta"]:
        keys = Box(b"keys", found.body if (found := meta.find(b"keys")) else b"")
        keys.enter(8)
        for tags in meta.all(b"ilst"):
            names = ((tag, _name(tag, keys.children)) for tag in tags.children)
            taken |= {tag: name for tag, name in names if name and wanted(name)}
            tags.children = [tag for tag in tags.children if tag not in taken]
    return list(taken.items())


def place_as_phones_do(file: BufferedIOBase) -> None:
    """Move FFmpeg's freely named tags from moov/udta/meta to moov/meta, where Photos looks."""
    data = Bytes(file)
    for place in (place for place in boxes.at_top(data, 0) if place.name == b"moov"):
        moov = boxes.load(data, place)
        if (meta := moov.find(b"udta", b"meta")) and meta.find(b"keys"):
            moov.need(b"udta").remove(b"meta")
            moov.children.append(meta)
            # QuickTime's box has no version field. Its four zeros pad the handler's name instead,
            # so that the index keeps its size and no sample moves.
            meta.need(b"hdlr").body += meta.body
            meta.body = b""
            file.seek(place.start)
            file.write(bytes(moov))


def _name(tag: Box, keys: list[Box]) -> str:
    fields, number = Box(tag.name, tag.body), int.from_bytes(tag.name)
    if tag.name == b"----" and fields.enter(0) and (name := fields.find(b"name")):
        return name.body[4:].decode("latin-1")
    return keys[number - 1].body.decode("latin-1") if 0 < number <= len(keys) else ""
