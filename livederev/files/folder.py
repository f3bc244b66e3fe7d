"""Mirrors a folder of recordings, several files at once."""

import dataclasses
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from livederev.errors import LivederevError, Notify
from livederev.files.convert import convert
from livederev.files.formats import containers
from livederev.files.job import Options
from livederev.files.loudspeaker import matching
from livederev.files.replacing import explain_write_errors

# Of talk.m2ts and talk.mp4 the second becomes talk.wav, as scripts that knew only it expect.
_NAMED_LAST = (".qta", ".ts", ".m2ts", ".3g2")


@dataclass
class Summary:
    done: int = 0
    skipped: int = 0  # not audio, going by the name
    became_wav: int = 0  # memos and videos, whose format could have been kept
    failures: list[str] = field(default_factory=list)


class _Abandoned(Exception):
    """Ends a worker's file once the main thread has been interrupted."""


def convert_folder(
    source: Path,
    target: Path,
    options: Options,
    jobs: int | None,
    notify: Notify,
    progress: Callable[[float], None],
) -> Summary:
    """Convert every recording under `source`. A failure is listed, and the rest go on."""
    summary = Summary()
    pairs = _plan(source, target, options, summary)
    loudspeakers: dict[Path, Path] = {}
    if options.loudspeaker:
        fars = matching.LoudspeakerFolder(options.loudspeaker, options.raw is not None)
        loudspeakers = fars.match(source, target, pairs, summary.failures.append)
        pairs = {path: pairs[path] for path in loudspeakers}
    if not pairs and not summary.failures:
        raise LivederevError(f"{source} holds no audio files. Check the path and their extensions.")
    sizes = {path: path.stat().st_size + 1 if path.exists() else 1 for path in pairs}
    total, finished = sum(sizes.values()), 0.0
    interrupted, lock = threading.Event(), threading.Lock()

    def work(path: Path) -> str | None:
        counted = 0.0

        def advance(share: float) -> None:
            nonlocal counted, finished
            if interrupted.is_set():
                raise _Abandoned
            with lock:
                finished += (share - counted) * sizes[path]
                counted = share
                progress(finished / total)

        output = pairs[path]
        try:
            with explain_write_errors(output):
                output.parent.mkdir(parents=True, exist_ok=True)
            if output.name != path.name:
                why = "" if _is_memo_or_video(path) else "that format is only read, so "
                notify(f"{path}: {why}its sound goes to {output.name}.")
            own = dataclasses.replace(options, loudspeaker=loudspeakers.get(path))
            convert(path, output, own, notify, advance)
        except LivederevError as error:
            return str(error)
        except (OSError, MemoryError) as error:
            return f"{path}: {error or 'out of memory'}."
        finally:
            advance(1.0)
        return None

    # Threads will do: the kernels, the FFT and the codecs all release the GIL.
    pool = ThreadPoolExecutor(jobs or _usable_cores())
    try:
        failures = [failure for failure in pool.map(work, pairs) if failure]
    finally:
        interrupted.set()
        pool.shutdown(cancel_futures=True)
    summary.done = len(pairs) - len(failures)
    summary.failures += failures
    summary.became_wav = sum(
        _is_memo_or_video(p) and p.name != out.name for p, out in pairs.items()
    )
    return summary


def output_name(source: Path, options: Options) -> str:
    """The name that a file gets in an output folder."""
    kept = containers.CONTAINERS if options.keep_format else containers.SOUND_FILES
    return source.name if options.raw or source.suffix.lower() in kept else f"{source.stem}.wav"


def _is_memo_or_video(path: Path) -> bool:
    return path.suffix.lower() in containers.MEMOS_AND_VIDEOS


def _is_recording(path: Path, raw: bool) -> bool:
    suffixes = containers.RAW_SUFFIXES if raw else containers.READABLE_SUFFIXES
    # ._name is where macOS keeps a file's attributes; a named pipe would never end.
    if path.suffix.lower() not in suffixes or path.name.startswith("._") or path.is_fifo():
        return False
    if path.suffix.lower() not in (".ts", ".mts"):
        return True
    try:  # TypeScript has these extensions too, and no zero bytes
        with open(path, "rb") as file:
            return b"\0" in file.read(1 << 16)
    except OSError:
        return True  # and so is listed among the failures


def _plan(source: Path, target: Path, options: Options, summary: Summary) -> dict[Path, Path]:
    """Map each recording to its output. The whole walk comes first, so no output is read again."""
    not_inputs = {os.path.realpath(folder) for folder in (target, options.loudspeaker) if folder}
    pairs: dict[Path, Path] = {}

    def unreadable(error: OSError) -> None:
        summary.failures.append(f"{error.filename}: cannot list it: {error.strerror}.")

    for folder, subfolders, names in os.walk(source, onerror=unreadable):
        subfolders[:] = sorted(
            name for name in subfolders if os.path.realpath(Path(folder, name)) not in not_inputs
        )
        summary.skipped += sum(Path(folder, name).is_symlink() for name in subfolders)
        taken = {name.casefold() for name in names}
        for name in sorted(names, key=lambda name: (name.lower().endswith(_NAMED_LAST), name)):
            path = Path(folder, name)
            if not _is_recording(path, options.raw is not None):
                summary.skipped += 1
                continue
            output = output_name(path, options)
            if output != name:
                longer = f"{name}.wav"
                while output.casefold() in taken:  # talk.m4a beside talk.wav
                    output, longer = longer, f"{longer}.wav"
                taken.add(output.casefold())
            pairs[path] = target / path.parent.relative_to(source) / output

    inputs = {os.path.realpath(path): path for path in pairs}
    for path, output_path in list(pairs.items()):
        real_output = os.path.realpath(output_path)
        if real_output in inputs and inputs[real_output] != path:
            del pairs[path]
            summary.failures.append(
                f"{path}: its output would replace the input {inputs[real_output]}. "
                "Choose another output folder."
            )
    return pairs


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
