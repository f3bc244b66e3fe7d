"""Gathers a fragmented file's samples into one index, as recorders that may crash write them."""

import struct
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from livederev.files.formats.mp4 import tables
from livederev.files.formats.mp4.boxes import Box, Broken
from livederev.files.formats.mp4.tables import EMPTY, Edit, Integers, Trak

# Which fields a fragment's header has, and which a run of samples (8.8.7 and 8.8.8 of 14496-12).
_BASE, _DEFAULTS, _BASE_IS_MOOF = 0x1, (0x2, 0x8, 0x10, 0x20), 0x20000
_OFFSET, _FIRST_FLAGS, _COLUMNS = 0x1, 0x4, (0x100, 0x200, 0x400, 0x800)
_NOT_KEY = 0x1010000  # it is no sync sample, or depends on others
_MOST_SAMPLES = 1 << 25  # of differing sizes: six days at 60 a second
# These describe only the samples that the index had before.
_PARTIAL_TABLES = (b"stts", b"ctts", b"stss", b"stsc", b"stsz", b"stco", b"co64", b"sdtp", b"sbgp")


class _Runs:
    """A value for each sample, kept small since plain sound has millions of equal ones."""

    def __init__(self, runs: Iterable[tuple[int, int]] = ()) -> None:
        self._flat = array("q")
        for count, value in runs:
            self.add(count, value)

    def add(self, count: int, value: int) -> None:
        if self._flat and self._flat[-1] == value:
            self._flat[-2] += count
        elif count:
            self._flat.extend((count, value))

    def stretch_last(self, more: int) -> int:
        """Return by how much that was possible."""
        if not self._flat or not (more := max(more, 1 - self._flat[-1])):
            return 0
        self._flat[-2] -= 1
        self._flat.extend((1, self._flat[-1] + more))
        return more

    @property
    def rows(self) -> Integers:
        every = np.array(self._flat, np.int64).reshape(-1, 2)
        return every[every[:, 0] > 0]

    def expanded(self) -> Integers:
        if (rows := self.rows)[:, 0].sum() > _MOST_SAMPLES:
            raise Broken
        return np.repeat(rows[:, 1], rows[:, 0])


@dataclass
class _Gathered:
    defaults: tuple[int, ...]  # a sample's entry, duration, size and flags
    durations: _Runs
    sizes: _Runs
    keys: _Runs
    delays: _Runs  # from decoding to showing
    ticks: int
    chunks: list[tuple[int, int, int]] = field(default_factory=list)  # offset, samples, entry
    start: int = 0


def gather(moov: Box, traks: list[Trak], fragments: Iterable[tuple[int, Box]]) -> None:
    """Rewrite the tracks' tables. Each fragment comes with its place in the file."""
    defaults = {
        box.fields("I", 4)[0]: box.fields("4I", 8) for box in moov.need(b"mvex").all(b"trex")
    }
    tracks = {trak.id: _indexed(trak, defaults.get(trak.id, (1, 0, 0, 0))) for trak in traks}
    for start, moof in fragments:
        at = start
        for traf in moof.all(b"traf"):
            at = _add(traf, tracks, start, at)
    movie = tables.Clock(moov.need(b"mvhd"))
    for trak in traks:
        _write_tables(trak, tracks[trak.id])
        _write_timing(trak, tracks[trak.id], movie.number)
    movie.set(max((trak.header.duration for trak in traks), default=0))
    moov.remove(b"mvex")


def _indexed(trak: Trak, defaults: tuple[int, ...]) -> _Gathered:
    """With the samples that the index has already."""
    count, sizes = int(trak.first_samples()[-1]), trak.sizes
    ctts, stss = trak.tables.find(b"ctts"), trak.tables.find(b"stss")
    keys, at = _Runs(), 0
    for number in tables.rows(stss, 1)[:, 0].tolist() if stss else ():
        keys.add(max(number - 1 - at, 0), False)
        keys.add(1, True)
        at = number
    keys.add(max(count - at, 0), not stss)
    return _Gathered(
        defaults,
        _Runs(trak.durations.tolist()),
        _Runs([(count, sizes)] if isinstance(sizes, int) else ((1, n) for n in sizes.tolist())),
        keys,
        _Runs(tables.rows(ctts, 2, ">i4").tolist() if ctts else [(count, 0)]),
        trak.ticks,
        list(map(tuple, np.column_stack([trak.offsets, trak.chunks()]).tolist())),
    )


def _add(traf: Box, tracks: dict[int, _Gathered], moof: int, previous_end: int) -> int:
    """Return where its samples end."""
    header = traf.need(b"tfhd")
    flags, number = header.fields("II")
    if not (track := tracks.get(number)):
        raise Broken
    base, at = moof if flags & _BASE_IS_MOOF else previous_end, 8
    if flags & _BASE:
        (base,), at = header.fields("q", at), at + 8
    defaults = list(track.defaults)
    for place, flag in enumerate(_DEFAULTS):
        if flags & flag:
            (defaults[place],), at = header.fields("I", at), at + 4
    if time := traf.find(b"tfdt"):
        (stated,) = time.fields("q" if time.body[:1] == b"\1" else "I", 4)
        if track.chunks:
            track.ticks += track.durations.stretch_last(stated - track.start - track.ticks)
        else:
            track.start = stated
    end = base
    for run in traf.all(b"trun"):
        end = _add_run(run, track, defaults, base, end)
    return end


def _add_run(run: Box, track: _Gathered, defaults: list[int], base: int, offset: int) -> int:
    (flags, count), at, first_flags = run.fields("II"), 8, None
    if flags & _OFFSET:
        offset, at = base + run.fields("i", at)[0], at + 4
    if flags & _FIRST_FLAGS:
        (first_flags,), at = run.fields("I", at), at + 4
    if count:
        track.chunks.append((offset, count, defaults[0]))
    columns = [place for place, flag in enumerate(_COLUMNS) if flags & flag]
    form = struct.Struct(">" + "".join("IIIi"[place] for place in columns))
    if at + count * form.size > len(run.body):
        raise Broken
    sample, done = [*defaults[1:], 0], 0
    while done < count:
        for place, value in zip(
            columns, form.unpack_from(run.body, at + done * form.size), strict=True
        ):
            sample[place] = value
        duration, size, sample_flags, delay = sample
        alike = 1 if columns or not done else count - done
        track.durations.add(alike, duration)
        track.sizes.add(alike, size)
        track.keys.add(
            alike, not (sample_flags if done or first_flags is None else first_flags) & _NOT_KEY
        )
        track.delays.add(alike, delay)
        track.ticks, offset, done = (
            track.ticks + alike * duration,
            offset + alike * size,
            done + alike,
        )
    return offset


def _write_tables(trak: Trak, track: _Gathered) -> None:
    chunks, sizes = np.array(track.chunks, np.int64).reshape(-1, 3), track.sizes.rows
    one_size = int(sizes[0, 1]) if len(sizes) == 1 else 0
    new = [tables.table(b"stts", track.durations.rows)]
    if (delays := track.delays.rows)[:, 1].any():
        version = bytes([bool((delays < 0).any()), 0, 0, 0])
        new.append(tables.table(b"ctts", delays, ">i4", version))
    if trak.handler != tables.SOUND and not track.keys.rows[:, 1].all():
        new.append(tables.table(b"stss", np.flatnonzero(track.keys.expanded()) + 1))
    new.append(tables.chunk_table(chunks[:, 1], chunks[:, 2]))
    new.append(tables.size_table(one_size or track.sizes.expanded(), int(sizes[:, 0].sum())))
    new.append(tables.table(b"co64", chunks[:, 0], ">u8"))
    trak.tables.remove(*_PARTIAL_TABLES)
    trak.tables.children[1:1] = new


def _write_timing(trak: Trak, track: _Gathered, movie_rate: int) -> None:
    """Fragments may start late, and their edit list cannot know how long they will last."""

    def in_movie(ticks: int) -> int:
        return -(-ticks * movie_rate // trak.media.number)

    edits = trak.edits or [Edit(0, 0)]
    *earlier, (length, start, speed) = edits
    if any(edit.start != EMPTY for edit in earlier) or start == EMPTY:
        raise Broken  # players differ on what that means
    if track.start > start:
        earlier = [
            Edit(sum(edit.length for edit in earlier) + in_movie(track.start - start), EMPTY)
        ]
    start, shown_until = max(start - track.start, 0), track.ticks
    if track.delays.rows[:, 1].any():
        ends = np.cumsum(track.durations.expanded())
        if len(delays := track.delays.expanded()) != len(ends):
            raise Broken
        shown_until = int((ends + delays).max())
    edits = [*earlier, Edit(max(length, in_movie(shown_until - start)), start, speed)]
    if trak.edits or earlier:
        trak.edits = edits
    trak.media.set(track.ticks)
    trak.header.set(sum(edit.length for edit in edits))
