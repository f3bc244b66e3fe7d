"""Boxes, each with a size and a name. Whatever is not entered stays the bytes that it was."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from livederev.files.formats import id3
from livederev.files.formats.framing import NAME, Bytes

MAX_32_BITS = 0xFFFFFFFF
PADDING = (b"free", b"skip", b"wide")
# Those that are entered, with the bytes that come before their first child.
_PARENTS = {
    **dict.fromkeys((b"moov", b"trak", b"edts", b"tref", b"mdia", b"minf", b"dinf", b"stbl"), 0),
    **dict.fromkeys((b"udta", b"ilst", b"wave", b"mvex", b"moof", b"traf"), 0),
    b"meta": 4,
    b"dref": 8,
    b"stsd": 8,
}
_DEEPEST = 12  # twice what any real file needs
_MOST_CHILDREN = 1 << 16
_LARGEST_INDEX = 1 << 29  # bytes: over a week of video


class Broken(Exception):
    """An index that makes no sense."""


class Place(NamedTuple):
    """Of a box at the top of a file."""

    name: bytes
    start: int
    body: int
    end: int


@dataclass(eq=False)
class Box:
    name: bytes
    body: bytes = b""  # of a parent, what comes before its children
    children: list["Box"] = field(default_factory=list)
    tail: bytes = b""  # QuickTime ends some lists with four zeros

    def all(self, *names: bytes) -> list["Box"]:
        return [child for child in self.children if child.name in names]

    def find(self, *path: bytes) -> "Box | None":
        found = self.all(path[0])
        return (found[0].find(*path[1:]) if path[1:] else found[0]) if found else None

    def need(self, *path: bytes) -> "Box":
        if box := self.find(*path):
            return box
        raise Broken

    def within(self) -> Iterator["Box"]:
        """Itself, and all that it holds at any depth."""
        yield self
        for child in self.children:
            yield from child.within()

    def remove(self, *names: bytes) -> None:
        self.children = [child for child in self.children if child.name not in names]

    def fields(self, form: str, at: int = 0) -> tuple[int, ...]:
        try:
            return struct.unpack_from(f">{form}", self.body, at)
        except struct.error:
            raise Broken from None

    def enter(self, at: int, depth: int = 0) -> bool:
        """Take its body from `at` on for children, if they fill it."""
        found: list[tuple[bytes, bytes]] = []
        start = at
        while at + 8 <= len(self.body) and len(found) < _MOST_CHILDREN:
            size, name = struct.unpack_from(">I4s", self.body, at)
            body, size = (
                (16, int.from_bytes(self.body[at + 8 : at + 16])) if size == 1 else (8, size)
            )
            if size < body or at + size > len(self.body):
                break
            found.append((name, self.body[at + body : at + size]))
            at += size
        if not found or self.body[at:].strip(b"\0"):
            return False
        self.children = [parsed(name, body, depth + 1) for name, body in found]
        self.body, self.tail = self.body[:start], self.body[at:]
        return True

    def __bytes__(self) -> bytes:
        body = b"".join([self.body, *map(bytes, self.children), self.tail])
        return header(self.name, len(body)) + body


def parsed(name: bytes, body: bytes, depth: int = 0) -> Box:
    box = Box(name, body)
    if name in _PARENTS and depth < _DEEPEST:
        as_quicktime = name == b"meta" and body[4:8] == b"hdlr"
        box.enter(0 if as_quicktime else _PARENTS[name], depth)
    return box


def load(data: Bytes, place: Place) -> Box:
    if place.end - place.body > _LARGEST_INDEX:
        raise Broken
    return parsed(place.name, data.at(place.body, place.end - place.body))


def header(name: bytes, size: int, wide: bool = False) -> bytes:
    """For a body of this size."""
    if wide or size + 8 > MAX_32_BITS:
        return struct.pack(">I4sQ", 1, name, size + 16)
    return struct.pack(">I4s", size + 8, name)


def at_top(data: Bytes, start: int) -> list[Place]:
    """Those of one recording. The last may reach beyond the file."""
    places: list[Place] = []
    at = start
    while NAME.fullmatch(name := (head := data.at(at, 16))[4:8]):
        size = int.from_bytes(head[:4]) or data.size - at
        body, size = (16, int.from_bytes(head[8:])) if size == 1 else (8, size)
        if size < body or (name == b"ftyp" and places) or id3.length(head):
            break
        places.append(Place(name, at, at + body, at + size))
        at += size
    return places
