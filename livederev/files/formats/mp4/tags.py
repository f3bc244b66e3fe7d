"""The boxes that hold a movie's tags, in iTunes' form or in that of phones."""

from collections.abc import Callable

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


def _name(tag: Box, keys: list[Box]) -> str:
    fields, number = Box(tag.name, tag.body), int.from_bytes(tag.name)
    if tag.name == b"----" and fields.enter(0) and (name := fields.find(b"name")):
        return name.body[4:].decode("latin-1")
    return keys[number - 1].body.decode("latin-1") if 0 < number <= len(keys) else ""
