"""Reads a stretch of a recording, in a time and memory that do not depend on the rest of it."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path

from livederev.errors import LivederevError, Notify
from livederev.files.common.audio import Block, Remarks, Source, between
from livederev.files.common.recording import Media
from livederev.files.formats import sndfile
from livederev.files.formats.framing import Bytes
from livederev.files.formats.mp4 import inventory
from livederev.files.reading.inputs import open_input


@contextlib.contextmanager
def open_excerpt(
    path: Path, start: float, seconds: float, lead_in: float, notify: Notify
) -> Iterator[Source]:
    """The default track, from `start - lead_in` to `start + seconds` or its end.

    `lead_in` is at most `start`. Each time is rounded to a frame by itself.
    """
    origin, notes = start - lead_in, list[str]()
    with contextlib.ExitStack() as stack:
        if source := _by_seeking(path, origin, start, notes.append):
            for note in dict.fromkeys(notes):
                notify(note)
            blocks, rate = source.blocks, source.description.rate
        else:
            recording = stack.enter_context(open_input(path, None, None, Remarks(notify, notify)))
            (source,) = recording.tracks
            rate = source.description.rate
            blocks = between(_reaching(source, start), round(origin * rate))
        frames = round((start + seconds) * rate) - round(origin * rate)
        yield dataclasses.replace(source, blocks=between(blocks, 0, frames))


def _by_seeking(path: Path, origin: float, start: float, notify: Notify) -> Source | None:
    """From `origin` on. None if no sound is found there or at `start`, as a header may be wrong."""
    from livederev.files.reading import decoding, parts

    try:
        if not path.is_file() or sndfile.is_antique(path):
            return None
        with open(path, "rb") as file:
            inventory.check(Bytes(file))
        media = Media(path)
        media.parts.append(parts.read_part(media.url(), header_only=True))
        source = decoding.read_from(media, origin, Remarks(notify, notify))
        # FFmpeg seeks in a compressed WAV by the header's bit rate, which may be seconds off.
        if media.format in ("wav", "w64") and not source.description.encoding:
            return None
        if origin < start:
            silent = Remarks(lambda _: None, lambda _: None)
            next(decoding.read_from(media, start, silent).blocks)
        blocks = itertools.chain([next(source.blocks)], source.blocks)
    except (LivederevError, OSError, StopIteration):  # the thorough reader will find the cause
        return None
    return dataclasses.replace(source, blocks=blocks)


def _reaching(source: Source, start: float) -> Iterator[Block]:
    """Its blocks, and an error if they end by `start`. That comes at once where it is known."""
    audio, frames = source.description, 0
    first = round(start * audio.rate)
    # The survey measures a codec's stream, but a streamed WAV's header is only a claim.
    if audio.frames and (audio.exact or audio.codec) and audio.frames <= first:
        frames = audio.frames
    else:
        for block in source.blocks:
            frames += len(block)
            yield block
    if frames <= first:
        raise LivederevError(
            f"it lasts {frames / audio.rate:.1f} s, so there is nothing at {start:g} s. "
            + ("Give an earlier --start." if start else "Check the file.")
        )
