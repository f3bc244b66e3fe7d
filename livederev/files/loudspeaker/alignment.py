"""Reads an input and its loudspeaker once ahead of the work, to bring the two into step."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from livederev.errors import LivederevError
from livederev.files.common.audio import Block, Description, Pairs, Remarks, TrackChoice, between
from livederev.files.loudspeaker import channel, offset
from livederev.files.loudspeaker.file import LoudspeakerFile
from livederev.files.reading.inputs import open_input

_QUIET = Remarks(lambda _: None, lambda _: None)


def find_shifts(
    source: Path,
    loudspeaker: Path | int,
    raw: Description | None,
    track: TrackChoice,
    pause: Callable[[], None],
) -> dict[int, float]:
    """By each track's stream, how many seconds later it is to be given the loudspeaker's sound.

    `loudspeaker` is a file, or a channel of `source`. Neither may be a pipe.
    """
    shifts = {}
    # The work itself meets the same faults, and reports them.
    with contextlib.suppress(LivederevError, OSError), contextlib.ExitStack() as stack:
        tracks = stack.enter_context(open_input(source, raw, track, _QUIET)).tracks
        for each in tracks:
            if isinstance(loudspeaker, Path):
                near, far = each, LoudspeakerFile(loudspeaker, raw, _QUIET, stack).alone()
            else:
                near, far = channel.split(each, loudspeaker)
            delay = offset.shortest_delay(near, far, pause)
            shifts[each.stream] = 0.0 if delay is None or offset.is_in_step(delay) else delay
    return shifts


def with_headroom(
    process: Callable[[Pairs], Iterator[Block]], pairs: Pairs, audio: Description
) -> Iterator[Block]:
    """Run `process` on shifted pairs, whose echo has no delay left, as if it had some.

    The microphone is delayed, and the result moved back. To shift the loudspeaker less would cut
    off the source of the first echo.
    """
    frames = round(offset.HEADROOM * audio.rate)

    def delayed() -> Pairs:
        held = np.zeros((frames, audio.channels))
        for block, played in pairs:
            due, held = np.split(np.concatenate([held, block]), [len(block)])
            yield due, played
        yield held, None

    return between(process(delayed()), frames)
