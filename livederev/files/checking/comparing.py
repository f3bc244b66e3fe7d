"""Finds what the input holds and the result does not."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from livederev.files.common import contents
from livederev.files.common.contents import TRACK_TAG, Contents, Item
from livederev.files.common.recording import Media, Recording, Track
from livederev.files.formats.containers import Container

_SUBJECTS = {contents.SOUND: "another sound track", contents.DATA: "a data track"}
_PICTURE_SLIP_SECONDS = 0.005  # Matroska counts in milliseconds
_SLIP_SECONDS = 0.1  # of the rest, as a transport stream stamps only some packets of sound
_START_SECONDS = 0.5  # by which all may move, as the new sound's run-in comes first
# MP4, MOV and Matroska say this of a track whose language nobody gave.
_UNASKED_LANGUAGE = contents.of_tags({"language": "eng"}, TRACK_TAG)


def missing(
    before: Recording, after: Recording, cleaned: dict[int, int], container: Container
) -> Contents:
    """`cleaned` gives, by the index of each such track, its number in the result's sound."""
    lost, old, new = before.contents - after.contents, before.media, after.media
    if old:
        lost += _of_tracks(old, new, cleaned, container.splices) + _of_chapters(old, new)
    if not container.many_tracks:
        lost -= _UNASKED_LANGUAGE
    # An MP4 that was not spliced has had its boxes translated, as any other format would.
    as_it_was = (
        old and new and old.format == new.format and (container.splices or old.format != "mov")
    )
    return Counter({item: n for item, n in lost.items() if as_it_was or not item.translated})


def _of_tracks(old: Media, new: Media | None, cleaned: dict[int, int], spliced: bool) -> Contents:
    """A track that is missing altogether is among the file's own contents."""
    lost: Contents = Counter()
    result = new.parts[0] if new else None
    partners = {index: result.sounds[n - 1] for index, n in cleaned.items()} if result else {}
    taken = {track.index for track in partners.values()}
    free = [track for track in (result.tracks if result else []) if track.index not in taken]
    shift = None
    for track in sorted(old.parts[0].tracks, key=lambda track: track.kind != contents.PICTURE):
        digest, times, details = _through_parts(old, track)
        if track.index in cleaned:
            kept = partners[track.index].details if result else Counter()
            lost |= Counter(item for item in details - kept if not item.coding)
        elif alike := [t for t in free if (t.kind, t.codec) == (track.kind, track.codec)]:
            copy = max(alike, key=lambda t: (t.digest == digest, (t.details & details).total()))
            free = [other for other in free if other is not copy]
            lost |= details - copy.details
            if not track.kind:
                continue
            subject = _SUBJECTS.get(track.kind, track.kind)
            if (copy.digest, len(copy.times)) != (digest, len(times)):
                lost[Item(f"part of {subject}")] = 1
            elif len(moves := (moved := np.array(copy.times) - times)[np.isfinite(moved)]):
                # A splice keeps the edit lists, but FFmpeg shows some fragments a few frames late.
                shift = float(moves[0]) if shift is None or spliced else shift
                slip = _PICTURE_SLIP_SECONDS if track.kind == contents.PICTURE else _SLIP_SECONDS
                coarseness = 4 * np.spacing(np.float32(np.nanmax(np.abs(times))))
                if np.abs(moves - shift).max() > slip + coarseness or abs(shift) > _START_SECONDS:
                    lost[Item(f"the timing of {subject}")] = 1
        elif not track.kind:
            lost |= Counter(item for item in details if not item.words.startswith(TRACK_TAG))
        elif any(t.kind == track.kind for t in free):
            lost[Item(track.kind)] = 1
    return lost


def _through_parts(media: Media, track: Track) -> tuple[int, NDArray[np.float64], Contents]:
    """Its digest, its packets' times from the start of the file, and its details."""
    digest, times, details = 0, [], Counter[Item]()
    for part, shift in media.placed():
        for same in (t for t in part.tracks if (t.index, t.kind) == (track.index, track.kind)):
            digest, details = digest + same.digest, details | same.details
            times.append(np.array(same.times, float) + part.start + shift)
    plain = track.codec.startswith("pcm_")  # of which only the start is known
    return digest, np.concatenate(times)[: 1 if plain else None], details


def _of_chapters(old: Media, new: Media | None) -> Contents:
    before, after = old.parts[0].chapters, new.parts[0].chapters if new else []
    if len(before) != len(after) or len(before) < 2:
        return Counter()
    moved = np.ptp(np.subtract(after, before)[1:]) > _SLIP_SECONDS  # the first may go to the start
    return Counter([Item("the chapters' times")] if moved else [])
