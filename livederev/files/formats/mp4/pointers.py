"""Boxes outside the tracks' tables that give places in the file, and so must follow a move."""

from collections.abc import Callable, Iterator

from livederev.files.formats.mp4.boxes import Box, Broken

NAMES = (b"iloc", b"gps ")  # items such as a thumbnail, and a dashboard camera's positions


def follow(box: Box, moved: Callable[[int], int]) -> None:
    body = bytearray(box.body)
    for at, width in _of_items(box) if box.name == b"iloc" else _of_positions(box):
        place = moved(int.from_bytes(body[at : at + width]))
        if place >= 256**width:
            raise Broken
        body[at : at + width] = place.to_bytes(width)
    box.body = bytes(body)


def _of_positions(box: Box) -> Iterator[tuple[int, int]]:
    """A version and a count, and then an offset and a size for each."""
    if len(box.body) == 8 + 8 * int.from_bytes(box.body[4:8]):
        yield from ((at, 4) for at in range(8, len(box.body), 8))


def _of_items(box: Box) -> Iterator[tuple[int, int]]:
    """Each offset's place in the box, and its width (8.11.3 of 14496-12)."""
    at = 6

    def take(width: int) -> int:
        nonlocal at
        if (at := at + width) > len(box.body):
            raise Broken
        return int.from_bytes(box.body[at - width : at])

    version, widths = box.fields("B3xH")
    offset, length, base, index = (widths >> shift & 15 for shift in (12, 8, 4, 0))
    for _ in range(take(4 if version > 1 else 2)):
        take(4 if version > 1 else 2)
        within_box, in_other_file = take(2 if version else 0) & 15, take(2)
        in_file, origin = not (within_box or in_other_file), take(base)
        if in_file and origin:  # its pieces lie together, as no sound is among them
            yield at - base, base
        pieces = take(2)
        for _ in range(pieces if offset or length else 0):
            take(index if version else 0)
            if in_file and not origin and offset:
                yield at, offset
            take(offset + length)
