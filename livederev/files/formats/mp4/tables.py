"""A track's index: where its samples lie, how long they last, and which of them are played."""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livederev.files.formats.mp4.boxes import MAX_32_BITS, Box, Broken

Integers = NDArray[np.int64]

EMPTY, NORMAL_SPEED = -1, 1 << 16
SOUND, PICTURE = b"soun", b"vide"
_PICTURE_ENTRY_BYTES = 78
_SOUND_ENTRY_BYTES = (28, 44, 64)  # by QuickTime's version of it
_SAMPLE_BYTES = {b"ulaw": 1, b"alaw": 1, b"in24": 3, b"in32": 4, b"fl32": 4, b"fl64": 8}
_IMA_PACKET = (64, 34)  # samples, and bytes for each channel


class Edit(NamedTuple):
    length: int  # in the movie's ticks
    start: int  # in the track's, or EMPTY
    speed: int = NORMAL_SPEED


def rows(box: Box, columns: int, kind: str = ">u4", at: int = 4) -> Integers:
    """Of a table whose count is at this byte."""
    (count,) = box.fields("I", at)
    if count * columns * np.dtype(kind).itemsize > len(box.body) - at - 4:
        raise Broken
    found = np.frombuffer(box.body, kind, count * columns, at + 4)
    return found.astype(np.int64).reshape(count, columns)


def table(name: bytes, values: ArrayLike, kind: str = ">u4", before: bytes = bytes(4)) -> Box:
    array = np.asarray(values, np.int64)
    return Box(name, before + len(array).to_bytes(4) + array.astype(kind).tobytes())


def starts(lengths: Integers) -> Integers:
    """Of things laid end to end, and lastly the end of all."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def chunk_table(counts: Integers, descriptions: ArrayLike = 1) -> Box:
    """From the samples in each chunk."""
    every = np.stack(np.broadcast_arrays(np.arange(len(counts)) + 1, counts, descriptions), axis=1)
    return table(b"stsc", every[np.diff(every[:, 1:], axis=0, prepend=-1).any(axis=1)])


def size_table(sizes: Integers | int, count: int) -> Box:
    if isinstance(sizes, int):
        return Box(b"stsz", struct.pack(">III", 0, sizes, count))
    return table(b"stsz", sizes, before=bytes(8))


class Clock:
    """The header of a movie, a track or its media, which differ in little but their ends."""

    def __init__(self, box: Box) -> None:
        self._box, self._wide = box, box.body[:1] == b"\1"
        self._gap = "4x" * (box.name == b"tkhd")
        form = self._form()
        *self._dates, self.number, self.duration = box.fields(form, 4)  # an id, or a timescale
        self.rest = box.body[1:4], box.body[4 + struct.calcsize(f">{form}") :]

    @property
    def lasting(self) -> tuple[object, ...]:
        """All but its timing."""
        return *self._dates, *self.rest

    def set(self, duration: int, number: int | None = None) -> None:
        self.duration, self.number = duration, number or self.number
        self._wide |= duration > MAX_32_BITS
        fields = struct.pack(f">{self._form()}", *self._dates, self.number, duration)
        self._box.body = bytes([self._wide]) + self.rest[0] + fields + self.rest[1]

    def _form(self) -> str:
        return f"QQI{self._gap}Q" if self._wide else f"III{self._gap}I"


class Trak:
    """Reads its tables from the box each time, so that they are never out of date."""

    def __init__(self, box: Box) -> None:
        self.box, self.tables = box, box.need(b"mdia", b"minf", b"stbl")
        self.header, self.media = Clock(box.need(b"tkhd")), Clock(box.need(b"mdia", b"mdhd"))
        self.id, self.handler = self.header.number, box.need(b"mdia", b"hdlr").body[8:12]
        if not self.media.number:
            raise Broken
        for entry in self.entries:
            if self.handler == PICTURE:
                entry.enter(_PICTURE_ENTRY_BYTES)
            elif self.handler == SOUND:
                version = min(entry.fields("H", 8)[0], 2)
                if not entry.enter(_SOUND_ENTRY_BYTES[version]):  # ISO's version 1 is no longer
                    entry.enter(_SOUND_ENTRY_BYTES[0])

    @property
    def entries(self) -> list[Box]:
        """Its codec's records."""
        return self.tables.need(b"stsd").children

    @property
    def edits(self) -> list[Edit]:
        if not (box := self.box.find(b"edts", b"elst")):
            return []
        form = "Qqi" if box.body[:1] == b"\1" else "Iii"
        step = struct.calcsize(f">{form}")
        return [Edit(*box.fields(form, 8 + step * n)) for n in range(box.fields("I", 4)[0])]

    @edits.setter
    def edits(self, edits: list[Edit]) -> None:
        wide = any(max(edit) > MAX_32_BITS >> 1 for edit in edits)
        packed = b"".join(struct.pack(">Qqi" if wide else ">Iii", *edit) for edit in edits)
        elst = Box(b"elst", struct.pack(">B3xI", wide, len(edits)) + packed)
        if not (edts := self.box.find(b"edts")):
            self.box.children.insert(1, edts := Box(b"edts"))
        edts.remove(b"elst")
        edts.children.insert(0, elst)

    @property
    def durations(self) -> Integers:
        """Runs of samples: how many, and the ticks of each."""
        return rows(self.tables.need(b"stts"), 2)

    @property
    def ticks(self) -> int:
        return int(self.durations.prod(axis=1).sum())

    @property
    def sizes(self) -> Integers | int:
        """Of each sample, or the one size of all."""
        box = self.tables.need(b"stsz")
        return box.fields("I", 4)[0] or rows(box, 1, at=8)[:, 0]

    @property
    def offsets(self) -> Integers:
        """Of its chunks, which are samples that lie end to end."""
        if wide := self.tables.find(b"co64"):
            return rows(wide, 1, ">u8")[:, 0]
        return rows(self.tables.need(b"stco"), 1)[:, 0]

    def set_offsets(self, offsets: Integers, wide: bool) -> None:
        new = table(b"co64", offsets, ">u8") if wide else table(b"stco", offsets)
        for box in self.tables.all(b"stco", b"co64"):
            box.name, box.body = new.name, new.body

    def chunks(self) -> Integers:
        """For each, how many samples it has, and which of the entries describes them."""
        runs, count = rows(self.tables.need(b"stsc"), 3), len(self.offsets)
        lengths = np.diff(np.minimum(runs[:, 0], count + 1), append=count + 1)
        if lengths.sum() != count or (lengths < 0).any():
            raise Broken
        return np.repeat(runs[:, 1:], lengths, axis=0)

    def first_samples(self) -> Integers:
        """Of each chunk, and lastly the count of all."""
        return np.minimum(starts(self.chunks()[:, 0]), self.tables.need(b"stsz").fields("I", 8)[0])

    def bytes_before(self, samples: Integers) -> Integers:
        """In all the samples before each of these."""
        if not isinstance(sizes := self.sizes, int):
            return starts(sizes)[samples]
        frames, size = self._packet() if self.handler == SOUND and sizes == 1 else (1, sizes)
        return -(-samples // frames) * size

    def time_of(self, samples: Integers | int) -> Integers:
        runs = self.durations
        return np.rint(np.interp(samples, starts(runs[:, 0]), starts(runs.prod(1)))).astype(
            np.int64
        )

    def sample_from(self, ticks: Integers | int) -> Integers:
        """The first that starts no sooner."""
        runs = self.durations
        found = np.interp(ticks, starts(runs.prod(1)), starts(runs[:, 0]))
        return np.ceil(np.round(found, 5)).astype(np.int64)

    def _packet(self) -> tuple[int, int]:
        """Old QuickTime gives every sample a size of 1, and the truth in its codec's record."""
        if not self.entries:
            raise Broken
        entry = self.entries[0]
        version, channels, bits = entry.fields("H6xHH", 8)
        if version == 2:
            size, frames = entry.fields("II", 56)
        elif version == 1 and len(entry.body) >= _SOUND_ENTRY_BYTES[1]:
            frames, size = entry.fields("I4xI", 28)
        elif entry.name == b"ima4":
            frames, size = _IMA_PACKET[0], _IMA_PACKET[1] * channels
        else:
            frames, size = 1, channels * _SAMPLE_BYTES.get(entry.name, bits // 8)
        return frames or 1, size
