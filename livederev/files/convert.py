"""One input to one output: what may be written, and how it is put in place."""

import functools
import os
import stat
from pathlib import Path

from livederev.errors import LivederevError, Notify
from livederev.files.checking import naming
from livederev.files.common.audio import Remarks
from livederev.files.formats import containers
from livederev.files.job import Job, Options, Progress
from livederev.files.loudspeaker.file import STANDARD_INPUT
from livederev.files.replacing import explain_write_errors, is_stream, replace_when_done
from livederev.files.writing import outputs


def convert(
    source: Path | None, target: Path | None, options: Options, notify: Notify, progress: Progress
) -> None:
    """None stands for standard input or output. Notes and errors start with the input's name."""
    name, said = source or "standard input", set()

    def note(text: str) -> None:
        if text not in said:  # by each track of a file
            said.add(text)
            notify(f"{name}: {text}")

    in_place = _same_file(source, target)
    loss = functools.partial(_refuse_replacing, source, options) if in_place else note
    job = Job(options, Remarks(note, loss), progress, in_place)
    try:
        if in_place and target is None:
            raise LivederevError("standard output is the same file. Redirect it to another.")
        _check_loudspeaker(options.loudspeaker, source, target)
        container = outputs.check_target(target, options.raw is not None, options.overwrite)
        with explain_write_errors(target or "standard output"):
            if target is None or is_stream(target):
                job.run(source, target, container, doubted=False)
            else:
                # Our own WAV writer cannot fail quietly, so it is doubted only with much at stake.
                doubted = bool(container.muxer) or (target.exists() and container != containers.RAW)
                # Outermost, as Windows cannot replace a file that is still open.
                with replace_when_done(target, options.overwrite) as scratch:
                    job.run(source, scratch, container, doubted)
        if job.loudspeaker_faults:
            raise LivederevError(f"{job.loudspeaker_faults[0]} The output is whole, but has echo.")
    except LivederevError as error:
        raise LivederevError(f"{name}: {error}") from None


def _refuse_replacing(source: Path | None, options: Options, reason: str) -> None:
    flags = list(options.flags)
    if options.loudspeaker:
        flags.append(f"--loudspeaker={options.loudspeaker}")
    command = f": {naming.command_beside(source, flags)}" if source else "."
    raise LivederevError(f"{reason} So it is left as it is. Write to another name{command}")


def _check_loudspeaker(loudspeaker: Path | None, source: Path | None, target: Path | None) -> None:
    if loudspeaker is None:
        return
    far = None if loudspeaker == STANDARD_INPUT else loudspeaker
    if _same_file(far, target):
        raise LivederevError(
            f"the output would replace its loudspeaker, {loudspeaker}. Write to another name."
        )
    if source and _same_file(far, source):
        raise LivederevError(
            "it is its own loudspeaker, so all its speech would be taken for echo. Name what was "
            "played, or its channel with --loudspeaker-channel."
        )


def _same_file(source: Path | None, target: Path | None) -> bool:
    try:
        reading, writing = os.stat(source or 0), os.stat(target or 1)
    except OSError:
        return False
    return stat.S_ISREG(reading.st_mode) and os.path.samestat(reading, writing)
