"""One input to one output: what may be written, and how it is put in place."""

import contextlib
import os
import stat
from pathlib import Path

from livederev.errors import LivederevError, Notify
from livederev.files.checking import naming
from livederev.files.common.audio import Remarks
from livederev.files.formats import containers
from livederev.files.job import Job, Options, Progress
from livederev.files.pipes import STANDARD_INPUT
from livederev.files.replacing import writers
from livederev.files.replacing.original import InUse, Original, Refusal
from livederev.files.replacing.target import explain_write_errors, is_stream, replace_when_done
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

    try:
        _convert(source, target, options, note, progress)
    except Refusal as reason:
        path = source or target
        assert path is not None
        remedy = "Try this one file again later, or write" if isinstance(reason, InUse) else "Write"
        command = options.command(path, naming.free_name_beside(path))
        raise LivederevError(
            f"{name}: {reason} So it is left as it is. {remedy} to another name: {command}"
        ) from None
    except LivederevError as error:
        raise LivederevError(f"{name}: {error}") from None


def is_finished(source: Path | None, target: Path, notify: Notify) -> bool:
    """For --skip-existing. An output only ever appears whole, so to exist is to be finished."""
    if not (os.path.isfile(target) and os.path.getsize(target)):
        return False
    with contextlib.suppress(OSError):
        if source and os.path.getmtime(source) > os.path.getmtime(target):
            notify(f"{source}: it is newer than {target}. Delete that to have it made again.")
    return True


def _convert(
    source: Path | None, target: Path | None, options: Options, note: Notify, progress: Progress
) -> None:
    in_place = same_file(source, target)
    if in_place and (target is None or is_stream(target)):
        raise LivederevError("standard output is the same file. Redirect it to another.")
    _check_loudspeaker(options.loudspeaker, source, target)
    # An empty file is no finished output, and nothing is lost with it.
    is_empty = bool(target and os.path.isfile(target) and not os.path.getsize(target))
    overwrite = options.overwrite or (options.skip_existing and is_empty)
    container = outputs.check_target(target, options.raw is not None, overwrite)
    watched = target if in_place else source
    original = Original(watched) if watched and os.path.isfile(watched) else None

    job = Job(options, Remarks(note, _refuse if in_place else note), progress, in_place)
    with explain_write_errors(target or "standard output"):
        if target is None or is_stream(target):
            job.run(source, target, container, doubted=False)
        else:
            # Our own WAV writer cannot fail quietly, so it is doubted only with much at stake.
            doubted = bool(container.muxer) or (target.exists() and container != containers.RAW)
            replaced = original if in_place else None
            # Outermost, as Windows cannot replace a file that is still open.
            with replace_when_done(target, overwrite, note, replaced, options.sweep) as scratch:
                job.run(source, scratch, container, doubted)
                if replaced:
                    replaced.await_quiet(note, pause=lambda: progress(1.0))
    if (
        source
        and original
        and not in_place
        and (original.has_changed() or writers.by_lease(source))
    ):
        note(
            "another program changed it or is still writing it, so the output may lack part of it."
        )
    if job.loudspeaker_faults:
        raise LivederevError(f"{job.loudspeaker_faults[0]} The output is whole, but has echo.")


def _refuse(reason: str) -> None:
    raise Refusal(reason)


def _check_loudspeaker(loudspeaker: Path | None, source: Path | None, target: Path | None) -> None:
    if loudspeaker is None:
        return
    far = None if loudspeaker == STANDARD_INPUT else loudspeaker
    if same_file(far, target):
        raise LivederevError(
            f"the output would replace its loudspeaker, {loudspeaker}. Write to another name."
        )
    if source and same_file(far, source):
        raise LivederevError(
            "it is its own loudspeaker, so all its speech would be taken for echo. Name what was "
            "played, or its channel with --loudspeaker-channel."
        )


def same_file(source: Path | None, target: Path | None) -> bool:
    """Whether the output would be the very file that is read."""
    try:
        reading, writing = os.stat(source or 0), os.stat(target or 1)
    except OSError:
        return False
    return stat.S_ISREG(reading.st_mode) and os.path.samestat(reading, writing)
