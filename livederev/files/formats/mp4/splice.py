"""Copies a file with new sound where the old lay, and an index that follows what has moved."""

import itertools
from collections.abc import Callable
from io import BufferedIOBase

import numpy as np

from livederev.files.formats.framing import Bytes
from livederev.files.formats.mp4 import boxes, pointers, sound, tables, tags
from livederev.files.formats.mp4.boxes import Box, Place
from livederev.files.formats.mp4.movie import OF_FRAGMENTS, Movie, chunk_spans
from livederev.files.formats.mp4.sound import NewSound
from livederev.files.formats.mp4.tables import Integers

_OF_THE_OLD_LEVEL = ("replaygain_", "r128_", "itunnorm")
_PRIMING_TAG = "itunsmpb"  # it stays true while each packet keeps its time
_ROWS_AT_ONCE = 4096


class _Changes:
    """Spans of the original, each with the bytes that take its place."""

    def __init__(self) -> None:
        self._sources: list[Bytes | Box | bytes] = []
        self._rows = [np.zeros((0, 5), np.int64)]  # start, end, source, its start, its end

    def add(self, spans: Integers, source: Bytes, pieces: Integers) -> None:
        self._rows.append(np.column_stack([spans, np.full(len(spans), len(self._sources)), pieces]))
        self._sources.append(source)

    def put(self, start: int, end: int, source: Box | bytes) -> None:
        """A box may yet change, but not in length."""
        self._rows.append(np.array([[start, end, len(self._sources), 0, len(bytes(source))]]))
        self._sources.append(source)

    def _sorted(self) -> Integers:
        rows = np.concatenate(self._rows)
        self._rows = [rows[np.lexsort((rows[:, 1], rows[:, 0]))]]
        return self._rows[0]

    def mover(self) -> Callable[[Integers], Integers]:
        """From places in the original to those in the copy. A span's start stays ahead of it."""
        start, end, _, first, last = self._sorted().T
        growth = tables.starts(last - first - (end - start))
        return lambda places: places + growth[np.searchsorted(start, places)]

    def copy(self, data: Bytes, output: BufferedIOBase, pause: Callable[[], None]) -> None:
        def pour(source: Bytes, start: int, end: int) -> None:
            for _, piece in source.pieces(start, end):
                output.write(piece)

        at, rows = 0, self._sorted()
        for batch in range(0, len(rows), _ROWS_AT_ONCE):
            for start, end, number, first, last in rows[batch : batch + _ROWS_AT_ONCE].tolist():
                pour(data, at, start)
                if isinstance(source := self._sources[number], Bytes):
                    pour(source, first, last)
                else:
                    output.write(bytes(source))
                at = end
            pause()
        pour(data, at, data.size)


def write(
    data: Bytes,
    sounds: dict[int, tuple[Bytes, NewSound]],
    output: BufferedIOBase,
    brand: bytes | None,
    pause: Callable[[], None],
) -> None:
    """`sounds` are by their tracks' ids, each with its file. `brand` is a new first box, if any.

    `pause` is called now and then, and may raise.
    """
    movie, changes = Movie(data, boxes.at_top(data, 0)), _Changes()
    offsets = {trak.id: trak.offsets for trak in movie.traks}
    for trak in (trak for trak in movie.traks if trak.id in sounds):
        spans, (file, new) = chunk_spans(trak), sounds[trak.id]
        pieces = sound.replace(trak, new, movie.clock)
        changes.add(spans, file, pieces)
        offsets[trak.id] = spans[pieces[:, 1] > pieces[:, 0], 0]
        for holder in trak.box.all(b"udta"):
            holder.remove(b"ludt")  # the old loudness
    in_time = all(new.same_codec for _, new in sounds.values())
    stale = _OF_THE_OLD_LEVEL if in_time else (*_OF_THE_OLD_LEVEL, _PRIMING_TAG)
    tags.take(movie.moov, lambda name: name.lower().startswith(stale))
    _join_sample_boxes(movie.places, changes)
    if brand:
        first = movie.places[0]
        changes.put(0, first.end if first.name == b"ftyp" else 0, brand)

    index = [movie.moov]
    for place in (place for place in movie.places if place.name == b"meta"):
        index.append(meta := boxes.load(data, place))
        changes.put(place.start, place.end, meta)
    # Wide offsets would at most double the index.
    most = changes.mover()(np.array([data.size]))[0] + 3 * len(bytes(movie.moov))
    wide = bool(most > boxes.MAX_32_BITS)
    for trak in movie.traks:
        trak.set_offsets(offsets[trak.id], wide)
    changes.put(movie.index.start, movie.index.end, movie.moov)

    moved = changes.mover()
    for trak in movie.traks:
        trak.set_offsets(moved(offsets[trak.id]), wide)
    for box in (box for top in index for box in top.within() if box.name in pointers.NAMES):
        pointers.follow(box, lambda place: int(moved(np.array([min(place, data.size)]))[0]))
    changes.copy(data, output, pause)


def _join_sample_boxes(places: list[Place], changes: _Changes) -> None:
    """Give each its new size. Those that only fragments' indexes parted become one."""
    moved = changes.mover()
    for joined, group in itertools.groupby(places, lambda p: p.name in (b"mdat", *OF_FRAGMENTS)):
        if not joined:
            continue
        run = list(group)
        rooms = np.array([(p.body, p.end) for p in run if p.name == b"mdat"], np.int64)
        size, header = int(np.diff(moved(rooms.reshape(-1, 2))).sum()), b""
        if len(rooms):
            header = boxes.header(b"mdat", size, wide=run[0].body - run[0].start > 8)
        at = run[0].start
        for start, end in [*rooms.tolist(), (run[-1].end, 0)]:
            if start > at:
                changes.put(at, start, header)
            at, header = end, b""
