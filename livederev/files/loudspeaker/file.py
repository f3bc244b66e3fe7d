"""A loudspeaker that is a file or a pipe of its own, read as the microphone is."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from livederev.dsp.stft import MAX_SAMPLE
from livederev.errors import LivederevError
from livederev.files.common import contents
from livederev.files.common.audio import Block, Description, Pairs, Remarks, Source
from livederev.files.formats import containers
from livederev.files.loudspeaker import timing
from livederev.files.pipes import STANDARD_INPUT, reading_ahead
from livederev.files.reading.inputs import open_input
from livederev.files.replacing.target import is_stream
from livederev.samples import describe_replaced


class LoudspeakerFile:
    """Its notes and errors name it."""

    def __init__(
        self, path: Path, raw: Description | None, remarks: Remarks, stack: contextlib.ExitStack
    ) -> None:
        """A file that cannot be opened is refused here. `stack` closes it.

        Damage that shows later goes to `remarks.loss`, and silence follows if that returns.
        """
        self._path = None if path == STANDARD_INPUT else path
        self._raw = None if path.suffix.lower() in containers.READABLE_SUFFIXES else raw
        self._remarks, self._stack = remarks, stack
        self._name = f"its loudspeaker, {self._path or 'standard input'}"
        self._once = self._path is None or is_stream(self._path)
        # One program may feed both pipes, and open and fill them in either order. So this one is
        # read while the microphone's is opened, and its header is awaited only afterwards.
        stack.enter_context(reading_ahead(self._path))
        self._readers = [] if self._once else [self._opened()]

    def alone(self) -> Source:
        """Its sound as it is stored, in place of `beside`. Not for a pipe."""
        (far,) = self._readers
        return dataclasses.replace(far, blocks=self._until_damaged(far))

    def beside(self, tracks: list[Source], shifts: dict[int, float]) -> list[Pairs]:
        """Each track reads it by itself, as a muxer may finish one before it starts the next."""
        if self._once and len(tracks) > 1:
            raise LivederevError(
                f"{self._name}, can be read only once, and so for only one sound track. "
                "Save it to a file first, or choose a track by number."
            )
        readers = self._readers + [self._opened() for _ in tracks[len(self._readers) :]]
        return [
            self._pairs(track, far, shifts.get(track.stream, 0.0))
            for track, far in zip(tracks, readers, strict=True)
        ]

    def _pairs(self, track: Source, far: Source, shift: float) -> Pairs:
        blocks = self._until_damaged(far)
        replaced = 0

        def finite() -> Iterator[Block]:
            """Here and not in the engine, as resampling would spread each NaN."""
            nonlocal replaced
            for block in blocks:
                sound = np.abs(block) <= MAX_SAMPLE
                replaced += block.size - int(np.count_nonzero(sound))
                yield np.where(sound, block, 0.0)

        played = Source(far.description, finite(), lead=far.lead)
        yield from timing.side_by_side(track, played, shift)
        if not self._once:
            for _ in blocks:  # a decoder tells of damage anywhere only at the end
                pass
        if replaced:
            self._remarks.note(f"{self._name}: {describe_replaced(replaced)}")

    def _until_damaged(self, far: Source) -> Iterator[Block]:
        try:
            with self._named():
                yield from far.blocks
        except LivederevError as error:
            self._remarks.loss(str(error))

    def _opened(self) -> Source:
        with self._named():
            return self._stack.enter_context(self._open())

    @contextlib.contextmanager
    def _open(self) -> Iterator[Source]:
        # A reader's notes are about what an output keeps, and none is made of this.
        remarks = Remarks(lambda _: None, _refuse_damage)
        with open_input(self._path, self._raw, None, remarks, unless_wav=True) as recording:
            if (count := recording.contents[contents.Item(contents.SOUND)]) > 1:
                self._remarks.note(f"{self._name}: the default of its {count} tracks is used.")
            yield recording.tracks[0]

    @contextlib.contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except LivederevError as error:
            raise LivederevError(f"{self._name}: {error}") from None
        except OSError as error:  # which would pass for the output's
            reason = f"cannot read it: {error.strerror}. Check the disk."
            raise LivederevError(f"{self._name}: {reason}") from None


def _refuse_damage(reason: str) -> None:
    raise LivederevError(f"{reason} Use a whole copy, or first save what is left with ffmpeg.")
