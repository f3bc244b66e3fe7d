"""A whole file's index, and whether its sound can be replaced with the rest left where it is."""

import numpy as np

from livederev.files.formats.framing import Bytes
from livederev.files.formats.mp4 import boxes, fragments, tables
from livederev.files.formats.mp4.boxes import Box, Broken, Place
from livederev.files.formats.mp4.tables import Integers, Trak

# These may differ: they index fragments, or time their delivery, and the fragments become one.
OF_FRAGMENTS = (b"moof", b"mfra", b"sidx", b"ssix", b"styp", b"prft")
_KNOWN_IN_FRAGMENTS = (
    b"moof",
    b"mfhd",
    b"traf",
    b"tfhd",
    b"tfdt",
    b"trun",
    b"sdtp",
    b"sbgp",
    b"sgpd",
)
_SELF_CONTAINED = 1


class Movie:
    def __init__(self, data: Bytes, places: list[Place]) -> None:
        """Raises Broken if the index cannot be understood."""
        self.places = places
        indexes = [place for place in places if place.name == b"moov"]
        if len(indexes) != 1:
            raise Broken
        self.index, self.moov = indexes[0], boxes.load(data, indexes[0])
        self.clock = tables.Clock(self.moov.need(b"mvhd"))
        self.traks = [Trak(box) for box in self.moov.all(b"trak")]
        self.strays: list[Box] = []  # in fragments, with no place in an index
        if not self.clock.number or len({trak.id for trak in self.traks}) < len(self.traks):
            raise Broken
        if moofs := [place for place in places if place.name == b"moof"]:
            try:
                fragments.gather(self.moov, self.traks, (self._moof(data, p) for p in moofs))
            except OverflowError:
                raise Broken from None

    def _moof(self, data: Bytes, place: Place) -> tuple[int, Box]:
        moof = boxes.load(data, place)
        known = (*_KNOWN_IN_FRAGMENTS, *boxes.PADDING)
        self.strays += [box for box in moof.within() if box.name not in known]
        return place.start, moof

    def gaps(self, origin: int) -> Integers:
        """Where the samples' boxes hold no sample, as rows of start and end.

        Offsets count from `origin`. Raises Broken if samples overlap, or lie outside those boxes.
        """
        rooms = np.array([(p.body, p.end) for p in self.places if p.name == b"mdat"], np.int64)
        spans = np.concatenate([np.zeros((0, 2), np.int64), *map(chunk_spans, self.traks)]) + origin
        spans, rooms = spans[spans[:, 1] != spans[:, 0]], rooms.reshape(-1, 2)
        walls = np.concatenate([[0], rooms.ravel(), [np.iinfo(np.int64).max]]).reshape(-1, 2)
        taken = np.concatenate([spans, walls])
        edges = taken[np.argsort(taken[:, 0], kind="stable")].ravel()
        if (edges[1:] < edges[:-1]).any():
            raise Broken
        gaps = edges[1:-1].reshape(-1, 2)
        return gaps[gaps[:, 1] > gaps[:, 0]]

    @property
    def movable(self) -> bool:
        """Not if samples are in other files, or encrypted, with keys that are found by offset."""
        references = [
            ref for box in self.moov.within() if box.name == b"dref" for ref in box.children
        ]
        return all(ref.fields("I")[0] & _SELF_CONTAINED for ref in references) and not any(
            box.name == b"saio" for box in (*self.moov.within(), *self.strays)
        )


def has_whole_chunks(trak: Trak) -> bool:
    """Whether it has a place for new sound wherever it has time."""
    lengths = np.diff(chunk_spans(trak))
    return bool(trak.entries and trak.ticks > 0 and len(lengths) and lengths.all())


def chunk_spans(trak: Trak) -> Integers:
    """Rows of start and end."""
    offsets = trak.offsets
    return np.stack([offsets, offsets + np.diff(trak.bytes_before(trak.first_samples()))], axis=1)
