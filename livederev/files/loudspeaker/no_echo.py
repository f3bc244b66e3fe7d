"""Tells when the canceller has found no echo, as the output would pass for cancelled."""

from livederev.errors import Notify
from livederev.files.common.audio import Pairs
from livederev.files.loudspeaker.offset import MAX_OFFSET
from livederev.processor import Dereverberator

_MIN_SECONDS = 2  # a shorter recording may end before the canceller has found its echo


def noting_no_echo(
    pairs: Pairs, processor: Dereverberator, rate: int, aligned: bool, note: Notify
) -> Pairs:
    """The same pairs, for `processor` to take. `aligned` is false if either side is a pipe."""
    found = sounded = False
    frames = 0
    for block, played in pairs:
        yield block, played
        frames += len(block)
        sounded = sounded or (played is not None and bool(played.any()))
        found = found or processor.echo_delay_ms is not None
    if not found and frames >= _MIN_SECONDS * rate:
        note(f"no echo was found. {_advice(sounded, aligned)}")


def _advice(sounded: bool, aligned: bool) -> str:
    if not sounded:
        return "The loudspeaker's signal is silent. Name the file or channel that was played."
    timing = (
        f"starts within {MAX_OFFSET} s of the microphone's"
        if aligned
        else "starts with the microphone's, or save both to files, as a pipe cannot be aligned"
    )
    return (
        "With headphones there is none. Otherwise, check that the loudspeaker's signal is the one "
        f"that was played, and that it {timing}."
    )
