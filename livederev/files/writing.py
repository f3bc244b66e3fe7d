"""Opens any output, such that a file appears whole or not at all."""

import contextlib
import errno
import io
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path

from livederev.errors import LivederevError, Notify
from livederev.files import ffmpeg, formats, sndfile, streams, wav_header
from livederev.files.audio import Description
from livederev.files.formats import Container
from livederev.files.streams import Write

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def check_target(path: Path | None, raw: bool, overwrite: bool) -> Container:
    """Return the container that `path` will get, or refuse it before any work is done."""
    if path is None or _is_stream(path):
        return formats.RAW if raw else formats.WAV
    if path.is_dir():
        raise LivederevError(f"cannot write {path}: it is a folder. Name a file.")
    container = formats.container_for(path, raw)
    refuse_existing(path, overwrite)
    return container


def refuse_existing(path: Path, overwrite: bool) -> None:
    if not overwrite and path.exists():
        raise LivederevError(f"{path} exists. Pass --overwrite to replace it, or use another name.")


@contextlib.contextmanager
def open_sink(
    path: Path | None, container: Container, audio: Description, overwrite: bool, notify: Notify
) -> Iterator[Write]:
    """Write to a file, or to standard output if `path` is None."""
    audio = formats.fit(audio, container, notify)
    with explain_write_errors(path or "standard output"):
        if path is None or _is_stream(path):
            with io.FileIO(path or 1, "w", closefd=path is not None) as stream:
                if os.name == "posix":
                    os.set_blocking(stream.fileno(), True)
                with _write_stream(stream, container, audio, notify) as write:
                    yield write
            return
        with replace_when_done(path, overwrite) as scratch:
            if container in (formats.WAV, formats.RAW):
                with (
                    io.FileIO(scratch, "w") as stream,
                    _write_stream(stream, container, audio, notify) as write,
                ):
                    yield write
            else:
                with sndfile.write(scratch, container, audio) as write:
                    yield write
                _complete_tags(scratch, container, audio.tags, notify)


def check_recording(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".wav", ".flac"):
        raise LivederevError(f"cannot record to {path}. End its name in .wav or .flac.")
    refuse_existing(path, overwrite)


@contextlib.contextmanager
def open_recording(path: Path, rate: int, channels: int, notify: Notify) -> Iterator[Write]:
    """Write straight to `path`. A recording cannot be made again, so even half is kept."""
    container = formats.container_for(path, raw=False)
    audio = formats.fit(Description(rate, channels, "PCM_24"), container, notify)
    with explain_write_errors(path), io.FileIO(path, "w") as stream:
        if container == formats.WAV:
            writer = _write_stream(stream, container, audio, notify)
        else:
            writer = sndfile.write(path, container, audio)
        with writer as write:
            yield write


@contextlib.contextmanager
def replace_when_done(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield an empty file beside `path`, which takes its place only if all goes well."""
    target = Path(os.path.realpath(path))  # a link stays a link
    scratch = _scratch_beside(target)
    try:
        scratch.touch(exist_ok=False)
        if target.exists():  # a private recording stays private
            scratch.chmod(stat.S_IRUSR | stat.S_IWUSR)
        yield scratch
        refuse_existing(path, overwrite)  # it may have appeared meanwhile
        if target.exists():
            with open(scratch, "rb+") as file:
                os.fsync(file.fileno())  # or a power cut could take both the old and the new
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


@contextlib.contextmanager
def explain_write_errors(name: Path | str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        remedy = "Check that its folder exists and may be written."
        if error.errno in _DISK_FULL:
            remedy = "The disk is full: free some space, or write elsewhere."
        raise LivederevError(f"cannot write {name}: {error.strerror}. {remedy}") from None


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".livederev-{secrets.token_hex(6)}.part")


def _is_stream(path: Path) -> bool:
    """A named pipe or a device such as /dev/null is written into, never replaced."""
    special = path.exists() and not (path.is_file() or path.is_dir())
    return special or str(path).startswith(("/dev/stdout", "/dev/fd/"))


def _write_stream(
    stream: io.FileIO, container: Container, audio: Description, notify: Notify
) -> contextlib.AbstractContextManager[Write]:
    if container == formats.RAW:
        return streams.write_raw(stream, audio)
    if not audio.wav_chunks:
        _report_lost(audio.tags.keys() - wav_header.INFO_FIELDS.keys(), container, notify)
    return streams.write_wav(stream, audio, _can_rewind(stream))


def _can_rewind(stream: io.FileIO) -> bool:
    if not stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
        return False
    if os.name != "posix":
        return True
    import fcntl

    return not fcntl.fcntl(stream, fcntl.F_GETFL) & os.O_APPEND  # as after the shell's >>


def _complete_tags(path: Path, container: Container, tags: dict[str, str], notify: Notify) -> None:
    """Have ffmpeg add the tags that libsndfile dropped, and name those that stay lost."""
    lost = tags.keys() - sndfile.read_tags(path).keys() - {"software"}
    if lost and container.muxer and ffmpeg.installed():
        tagged = _scratch_beside(path)
        try:
            copied = ffmpeg.copy_with_tags(path, tagged, container.muxer, tags)
            if copied and sndfile.count_frames(tagged) == sndfile.count_frames(path):
                lost -= ffmpeg.read_tags(tagged).keys()
                os.replace(tagged, path)
        finally:
            tagged.unlink(missing_ok=True)
    _report_lost(lost, container, notify)


def _report_lost(tags: set[str], container: Container, notify: Notify) -> None:
    if lost := sorted(tags - {"software"}):
        notify(f"tags left out, as they cannot be written to {container.name}: {', '.join(lost)}.")
