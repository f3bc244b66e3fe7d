"""Mirrors a folder of recordings, several files at once."""

import dataclasses
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from livederev.errors import LivederevError, Notify, describe
from livederev.files.convert import convert, is_finished, same_file
from livederev.files.formats import containers
from livederev.files.job import Options
from livederev.files.loudspeaker import matching
from livederev.files.pipes import is_pipe
from livederev.files.replacing.scratch import remove_stale
from livederev.files.replacing.target import explain_write_errors

# Of talk.m2ts and talk.mp4 the second becomes talk.wav, as scripts that knew only it expect.
_NAMED_LAST = (".qta", ".ts", ".m2ts", ".3g2")


@dataclass
class Summary:
    done: int = 0
    skipped: int = 0  # not audio, going by the name
    finished_before: int = 0  # and so skipped too
    failures: list[str] = field(default_factory=list)


class _Abandoned(BaseException):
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
    if not pairs and not summary.failures:
        raise LivederevError(f"{source} holds no audio files. Check the path and their extensions.")
    # Once for each folder: listing it for each of its files would take quadratic time.
    for folder in {Path(os.path.realpath(output)).parent for output in pairs.values()}:
        remove_stale(folder)
    if options.skip_existing:
        summary.finished_before = len(pairs)
        pairs = {path: out for path, out in pairs.items() if not is_finished(path, out, notify)}
        summary.finished_before -= len(pairs)
    loudspeakers: dict[Path, Path] = {}
    if options.loudspeaker:
        fars = matching.LoudspeakerFolder(options.loudspeaker, options.raw is not None)
        loudspeakers = fars.match(source, target, pairs, summary.failures.append)
        pairs = {path: pairs[path] for path in loudspeakers}
    own_options = {
        path: dataclasses.replace(options, loudspeaker=loudspeakers.get(path), sweep=False)
        for path in pairs
    }
    _announce_wav(source, target, pairs, options, own_options, notify)
    sizes = {path: os.path.getsize(path) + 1 if os.path.exists(path) else 1 for path in pairs}
    total, finished = sum(sizes.values()), 0.0
    interrupted, lock = threading.Event(), threading.Lock()
    replaced: list[Path] = []  # in place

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
            convert(path, output, own_options[path], notify, advance)
            if same_file(path, output):
                replaced.append(path)
        except LivederevError as error:
            return str(error)
        except MemoryError as error:
            return f"{path}: {describe(error)}. Try again with --jobs 1."
        except Exception as error:
            return f"{path}: {describe(error)}. Try this file by itself, to learn more."
        finally:
            advance(1.0)
        return None

    # Threads will do: the kernels, the FFT and the codecs all release the GIL.
    pool = ThreadPoolExecutor(jobs or _usable_cores())
    failures = None
    try:
        failures = [failure for failure in pool.map(work, pairs) if failure]
    finally:
        interrupted.set()
        pool.shutdown(cancel_futures=True)
        if failures is None:  # interrupted, and nothing else would tell them from the rest
            for path in sorted(replaced):
                notify(f"{path}: it is cleaned already, so leave it out of another run.")
    summary.done = len(pairs) - len(failures)
    summary.failures += failures
    return summary


def output_name(source: Path, options: Options) -> str:
    """The name that a file gets in an output folder."""
    kept = containers.CONTAINERS if options.keep_format else containers.SOUND_FILES
    return source.name if options.raw or source.suffix.lower() in kept else f"{source.stem}.wav"


def _announce_wav(
    source: Path,
    target: Path,
    pairs: dict[Path, Path],
    options: Options,
    own_options: dict[Path, Options],
    notify: Notify,
) -> None:
    """Before any work. The advice works whether this run is interrupted or left to finish."""
    renamed = [path for path, output in pairs.items() if output.name != path.name]
    keepable = [path for path in renamed if path.suffix.lower() in containers.MEMOS_AND_VIDEOS]
    in_place = os.path.realpath(source) == os.path.realpath(target)
    for path in renamed:
        container = containers.MEMOS_AND_VIDEOS.get(path.suffix.lower())
        why = "" if container else "that format is only read, so "
        video = (
            container.picture if container else path.suffix.lower() in containers.READ_ONLY_VIDEOS
        )
        picture = ", without any picture" if video else ""
        remedy = ""
        if container and in_place:  # a second run on the folder would clean its other files twice
            remedy = (
                f" To clean it in place: {own_options[path].command(path, path, '--overwrite')}"
            )
        notify(f"{path}: {why}its sound will go to {pairs[path].name}{picture}.{remedy}")
    if keepable and in_place:
        notify("without --keep-format, memos and videos stay as they are, with a WAV beside each.")
    elif keepable:
        again = "--overwrite" if options.overwrite else "--skip-existing"
        command = options.command(source, target, "--keep-format", again)
        notify(f"memos and videos will come out as WAV. To keep their format: {command}")


def _is_recording(path: Path, raw: bool) -> bool:
    suffixes = containers.RAW_SUFFIXES if raw else containers.READABLE_SUFFIXES
    # ._name is where macOS keeps a file's attributes; a named pipe would never end.
    if path.suffix.lower() not in suffixes or path.name.startswith("._") or is_pipe(path):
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
        summary.skipped += sum(os.path.islink(Path(folder, name)) for name in subfolders)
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
