"""A loudspeaker that is one of the input's own channels, and so is no part of the output."""

import dataclasses
import itertools
import re
from collections.abc import Iterator

import numpy as np

from livederev.errors import LivederevError, Notify
from livederev.files.common import contents
from livederev.files.common.audio import Block, Description, Pairs, Source
from livederev.files.common.recording import Recording
from livederev.files.loudspeaker import timing

# These list a WAV's channels by number: ADM's objects, and Dolby's settings for them.
_CHANNEL_CHUNKS = (b"chna", b"axml", b"bxml", b"sxml", b"dbmd")
# The rest of iXML, such as scene, take and timecode, stays true.
_IXML_TRACKS = re.compile(rb"<TRACK_LIST\b.*?</TRACK_LIST>", re.DOTALL)


def take_out(
    recording: Recording, number: int, shifts: dict[int, float], note: Notify
) -> tuple[Recording, list[Pairs]]:
    """The recording without channel `number`, counted from 1, and each track's pairs.

    A track's blocks and its pairs are one stream, so take only one of them.
    """
    tracks, pairs = [], []
    held = recording.contents  # itself, as a stream adds to it while it is read
    for track in recording.tracks:
        _check(number, track.description.channels, several=len(recording.tracks) > 1)
        audio = _without(track.description, number - 1, note)
        if shift := shifts.get(track.stream):
            parted = timing.side_by_side(*split(track, number), shift)
        else:
            parted = _part(track, number - 1)
        microphones = (block for block, _ in parted)
        tracks.append(dataclasses.replace(track, description=audio, blocks=microphones))
        pairs.append(parted)
        held -= contents.of_track(track.description) - contents.of_track(audio)
    for track in tracks:
        held |= contents.of_speakers(track.description)
    return dataclasses.replace(recording, tracks=tracks), pairs


def split(track: Source, number: int) -> tuple[Source, Source]:
    """The microphones and channel `number`. What one is read ahead of the other is held."""
    audio = track.description
    _check(number, audio.channels, several=False)
    near, far = itertools.tee(_part(track, number - 1))
    return (
        Source(dataclasses.replace(audio, channels=audio.channels - 1), (b for b, _ in near)),
        Source(dataclasses.replace(audio, channels=1), (b for _, b in far)),
    )


def _check(number: int, channels: int, several: bool) -> None:
    subject = "one of its sound tracks" if several else "it"
    if channels == 1:
        raise LivederevError(
            f"{subject} has only one channel, so --loudspeaker-channel would leave no microphone. "
            "Give both as channels, or name the loudspeaker's own file with --loudspeaker."
        )
    if number > channels:
        raise LivederevError(
            f"{subject} has no channel {number}. For --loudspeaker-channel, choose 1 to {channels}."
        )


def _part(track: Source, index: int) -> Iterator[tuple[Block, Block]]:
    return ((np.delete(block, index, axis=1), block[:, index, None]) for block in track.blocks)


def _without(audio: Description, index: int, note: Notify) -> Description:
    channels = audio.channels - 1
    return dataclasses.replace(
        audio,
        channels=channels,
        bit_rate=audio.bit_rate and audio.bit_rate * channels // audio.channels,
        # What is left of stereo is mono, and not the left speaker alone.
        speaker_mask=_mask_without(audio.speaker_mask, index) if channels > 2 else None,
        wav_chunks=_chunks_still_true(audio.wav_chunks, note),
    )


def _mask_without(mask: int | None, index: int) -> int | None:
    """Channels take the mask's bits from the lowest up, and those beyond it have no place."""
    if not mask:
        return mask
    places = [1 << bit for bit in range(mask.bit_length()) if mask >> bit & 1]
    return mask - sum(places[index : index + 1])


def _chunks_still_true(
    chunks: tuple[tuple[bytes, bytes], ...], note: Notify
) -> tuple[tuple[bytes, bytes], ...]:
    kept, stale = [], []
    for name, body in chunks:
        if name in _CHANNEL_CHUNKS:
            stale.append(contents.chunk(name))
        elif name == b"iXML" and _IXML_TRACKS.search(body):
            stale.append("iXML's list of tracks")
            kept.append((name, _IXML_TRACKS.sub(b"", body)))
        else:
            kept.append((name, body))
    if stale:
        note(f"left out, as it describes the channels as they were: {', '.join(stale)}.")
    return tuple(kept)
