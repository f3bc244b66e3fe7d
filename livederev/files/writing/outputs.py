"""Writes any output with the writer that suits it."""

import contextlib
import io
import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path

from livederev.errors import LivederevError, Notify
from livederev.files.common.audio import Description, Remarks, Source
from livederev.files.common.recording import Recording
from livederev.files.formats import containers, sndfile, streams
from livederev.files.formats.containers import Container
from livederev.files.formats.streams import Write
from livederev.files.pipes import writing_to
from livederev.files.replacing.target import explain_write_errors, is_stream, refuse_existing


def check_target(path: Path | None, raw: bool, overwrite: bool) -> Container:
    """Return the container that `path` will get, or refuse it before any work is done."""
    if path is None or is_stream(path):
        return containers.RAW if raw else containers.WAV
    if path.is_dir():
        raise LivederevError(f"cannot write {path}: it is a folder. Name a file.")
    container = containers.container_for(path, raw)
    refuse_existing(path, overwrite)
    return container


def write(
    path: Path | None,
    container: Container,
    tracks: list[Source],
    original: Recording | None = None,
    pause: Callable[[], None] = lambda: None,
) -> list[int]:
    """Write tracks that were fitted to `container`, and return their numbers there.

    None stands for standard output. `pause` is called during a long copy, and may raise.
    """
    if path and container.muxer:
        from livederev.files.writing import muxing, splicing

        media = original.media if original else None
        if media and container.splices:
            return splicing.write(path, container, tracks, media, pause)
        return muxing.write(path, container, tracks, media)
    (track,) = tracks
    with writing_to(path), io.FileIO(path or 1, "w", closefd=path is not None) as stream:
        if os.name == "posix":
            os.set_blocking(stream.fileno(), True)
        with _write_stream(stream, container, track.description) as write_block:
            for block in track.blocks:
                write_block(block)
    return [1]


def check_recording(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".wav", ".flac"):
        raise LivederevError(f"cannot record to {path}. End its name in .wav or .flac.")
    refuse_existing(path, overwrite)


@contextlib.contextmanager
def open_recording(path: Path, rate: int, channels: int, notify: Notify) -> Iterator[Write]:
    """Write straight to `path`. A recording cannot be made again, so even half is kept."""
    container = containers.container_for(path, raw=False)
    audio = containers.fit(
        Description(rate, channels, "PCM_24"), container, Remarks(notify, notify)
    )
    with explain_write_errors(path), io.FileIO(path, "w") as stream:
        if container == containers.WAV:
            writer = _write_stream(stream, container, audio)
        else:
            writer = sndfile.write_flac(path, audio)
        with writer as write_block:
            yield write_block


def _write_stream(
    stream: io.FileIO, container: Container, audio: Description
) -> contextlib.AbstractContextManager[Write]:
    if container == containers.RAW:
        return streams.write_raw(stream, audio)
    return streams.write_wav(stream, audio, _can_rewind(stream), container == containers.RF64)


def _can_rewind(stream: io.FileIO) -> bool:
    if not stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
        return False
    if os.name != "posix":
        return True
    import fcntl

    return not fcntl.fcntl(stream, fcntl.F_GETFL) & os.O_APPEND  # as after the shell's >>
