"""Puts new sound into a track's index. It takes the old sound's time, so its edit list holds."""

from dataclasses import dataclass

import numpy as np

from livederev.files.formats.mp4 import tables
from livederev.files.formats.mp4.tables import EMPTY, Edit, Integers, Trak

_TABLES = (b"stts", b"ctts", b"cslg", b"stss", b"stps", b"sdtp", b"stsc", b"stsz", b"sgpd", b"sbgp")
_SETUP = (b"esds", b"alac", b"dac3", b"dec3", b"dOps", b"dfLa", b"btrt")
_FORM = (b"wave", b"frma", b"enda", b"mp4a", b"chan", b"chnl", b"srat", b"pcmC", b"damr")
CODING = (*_TABLES, *_SETUP, *_FORM, b"elst")
"""The boxes of a track that may change with its sound."""

_RATE = slice(24, 26)  # in a codec's record
_LONGEST_PADDING_SECONDS = 0.15  # a codec's last packet; the longest is AAC's at 8 kHz


@dataclass(frozen=True)
class NewSound:
    trak: Trak  # in a file of its own, where its samples lie end to end
    frames: int  # that were decoded from the old
    skipped: int  # of its packets, which come before the old sound's start
    delay: int  # frames by which the rest is later than the old
    same_codec: bool
    same_form: bool  # and the same channels, in the same kind of file


def replace(old: Trak, new: NewSound, movie: tables.Clock) -> Integers:
    """Return, for each of the old chunks, which of the new bytes go there, as start and end."""
    fresh, rate = new.trak, new.trak.media.number
    scale, origin = rate / old.media.number, int(fresh.time_of(new.skipped))
    old_end, end = round(old.ticks * scale) + new.delay, new.frames + new.delay
    padding = min(int(old.durations[:, 1].max(initial=0) * scale), _LONGEST_PADDING_SECONDS * rate)
    if 0 <= end - old_end < padding:
        end = old_end
    last = max(int(fresh.sample_from(origin + end)), new.skipped + 1)
    times = (
        np.rint(old.time_of(old.first_samples()[1:-1]) * scale).astype(np.int64)
        + new.delay
        + origin
    )
    firsts = np.concatenate([[new.skipped], np.minimum(fresh.sample_from(times), last), [last]])

    _replace_tables(old, new, firsts, end)
    _replace_entry(old, new)
    _retime(old, rate, new.delay, old_end, movie)
    places = fresh.offsets[0] + fresh.bytes_before(firsts)
    return np.stack([places[:-1], places[1:]], axis=1)


def _replace_tables(old: Trak, new: NewSound, firsts: Integers, ticks: int) -> None:
    fresh, first, last = new.trak, int(firsts[0]), int(firsts[-1])
    runs, sizes, counts = fresh.durations, fresh.sizes, np.diff(firsts)
    runs[:, 0] = np.diff(np.clip(tables.starts(runs[:, 0]), first, last - 1))
    runs = np.concatenate([runs[runs[:, 0] > 0], [[1, max(ticks - runs.prod(axis=1).sum(), 1)]]])
    if len(runs) > 1 and runs[-1, 1] == runs[-2, 1]:  # readers know plain sound by its one run
        runs[-2, 0] += 1
        runs = runs[:-1]
    boxes = [
        tables.table(b"stts", runs),
        tables.chunk_table(counts[counts > 0]),
        tables.size_table(sizes if isinstance(sizes, int) else sizes[first:last], last - first),
    ]
    # Without this group Apple's players skip 2112 frames of AAC, so it is there if it was before.
    for group in (old if new.same_codec else fresh).tables.all(b"sgpd"):
        if group.body[4:8] == b"roll":
            members = tables.table(b"sbgp", [[last - first, 1]], before=bytes(4) + b"roll")
            boxes += [group, members]
    old.tables.remove(*_TABLES)
    old.tables.children[1:1] = boxes


def _replace_entry(old: Trak, new: NewSound) -> None:
    """Its codec's record. What a maker has added to that stays while it is true."""
    entry, fresh = old.entries[0], new.trak.entries[0]
    setup = {box.name: box for box in list(fresh.within())[1:] if box.name in _SETUP}
    kept = [box for box in list(entry.within())[1:] if box.name in _SETUP]
    plain = not setup.keys() - {b"btrt"}
    fits = entry.body[_RATE] == fresh.body[_RATE] and setup.keys() - {b"btrt"} <= {
        b.name for b in kept
    }
    if new.same_form and (plain or fits):
        for box in kept:
            box.body = setup.get(box.name, box).body
    else:
        if new.same_form:
            fresh.children += [box for box in entry.children if box.name not in (*_SETUP, *_FORM)]
        entry = fresh
    stsd = old.tables.need(b"stsd")
    version = (stsd if entry is not fresh else new.trak.tables.need(b"stsd")).body[:4]
    stsd.body, stsd.children = version + (1).to_bytes(4), [entry]


def _retime(trak: Trak, rate: int, delay: int, old_end: int, movie: tables.Clock) -> None:
    """`old_end` is in the new ticks. Sound may outlast the time that the old index gave it."""
    scale, to_movie = rate / trak.media.number, movie.number / rate
    before = trak.edits or [Edit(int(np.ceil((old_end - delay) * to_movie)), 0)]
    grown, edits = int(np.ceil(max(trak.ticks - old_end, 0) * to_movie)), []
    for length, start, speed in before:
        edits.append(Edit(length, EMPTY if start == EMPTY else round(start * scale) + delay, speed))
    length, start, speed = edits[-1]
    if grown and length + 1 >= (old_end - start) * to_movie:
        edits[-1] = Edit(length + grown, start, speed)
        trak.header.set(trak.header.duration + grown)
        movie.set(max(movie.duration, trak.header.duration))
    if edits != before and (trak.edits or delay):
        trak.edits = edits
    if scale != 1 or delay or grown:
        trak.media.set(trak.ticks, rate)
