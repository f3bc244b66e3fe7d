"""What libsndfile cannot do and an installed ffmpeg can: M4A, WebM, video, and uncommon tags."""

import contextlib
import dataclasses
import io
import json
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

from livederev.errors import LivederevError, Notify
from livederev.files import streams
from livederev.files.audio import Block, Description, Source, describe_truncation

_LOSSLESS = ("alac", "flac", "pcm_", "wavpack", "ape", "tta", "wmalossless")
_OUR_TAG_NAMES = {"track": "tracknumber"}
# These describe the old encoding or the old level, and would be false of the output.
_TECHNICAL_TAGS = (
    "encoder", "major_brand", "minor_version", "compatible_brands", "handler_name", "vendor_id",
    "duration", "itunsmpb", "itunnorm", "replaygain_", "r128_", "id3v2_priv", "_statistics_",
)  # fmt: skip


def installed() -> bool:
    return all(shutil.which(program) for program in ("ffmpeg", "ffprobe"))


@contextlib.contextmanager
def read(path: Path, notify: Notify) -> Iterator[Source]:
    """Decode the first audio track."""
    probed = _probe(path)
    track: dict[str, Any] = next(iter(probed.get("streams", [])), {})
    rate, channels = int(track.get("sample_rate", 0)), track.get("channels", 0)
    if not (rate and channels):  # ffprobe believes an extension, and then finds nothing inside
        raise LivederevError("it is not audio, or holds no sound that can be read. Check the file.")
    seconds = float(probed["format"].get("duration", 0))
    audio = Description(
        rate, channels, _encoding(track), round(seconds * rate) or None, tags=_tags(probed)
    )
    command = ["ffmpeg", "-nostdin", *_input(path), "-map", "0:a:0", "-map_metadata", "-1"]
    command += ["-c:a", "pcm_f64le", "-f", "wav", "-"]
    with (
        tempfile.TemporaryFile() as log,
        # In its own session, or Ctrl-C would end it first and look like the end of the file.
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, start_new_session=True
        ) as run,
    ):

        def blocks() -> Iterator[Block]:
            frames = 0
            for block in decoded.blocks:
                frames += len(block)
                yield block
            if run.wait() or log.seek(0, io.SEEK_END):
                notify(describe_truncation(frames, decoded.description.rate))

        try:
            try:
                decoded = streams.read_wav(cast(io.BufferedIOBase, run.stdout), notify)
            except LivederevError:
                raise LivederevError("ffmpeg cannot decode its sound. Check the file.") from None
            # The decoder has the last word: an HE-AAC header gives half the true rate.
            form = decoded.description
            audio = dataclasses.replace(audio, rate=form.rate, channels=form.channels)
            yield Source(audio, blocks())
        finally:
            run.kill()


def read_tags(path: Path) -> dict[str, str]:
    """All text tags, by lower-case name; none if ffmpeg is missing."""
    return _tags(_probe(path)) if installed() else {}


def copy_with_tags(source: Path, target: Path, muxer: str, tags: dict[str, str]) -> bool:
    """Copy the encoded sound as it is, under new tags. Returns whether that worked."""
    their_names = {ours: theirs for theirs, ours in _OUR_TAG_NAMES.items()}
    command = ["ffmpeg", "-nostdin", "-y", *_input(source), "-c", "copy", "-map_metadata", "-1"]
    for name, text in tags.items():
        command += ["-metadata", f"{their_names.get(name, name)}={text}"]
    if muxer == "aiff":
        command += ["-write_id3v2", "1"]
    command += ["-f", muxer, f"file:{target.absolute()}"]
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except (OSError, ValueError):  # a tag too long for a command line, or with a NUL in it
        return False


def _input(path: Path) -> list[str]:
    # `file:` keeps a name from being taken for an option or a URL, and the whitelist keeps a
    # playlist in disguise off the network.
    return ["-v", "error", "-protocol_whitelist", "file", "-i", f"file:{path.absolute()}"]


def _probe(path: Path) -> dict[str, Any]:
    command = ["ffprobe", *_input(path), "-select_streams", "a:0", "-show_streams", "-show_format"]
    result = subprocess.run(
        [*command, "-of", "json"], stdin=subprocess.DEVNULL, capture_output=True
    )
    return {} if result.returncode else dict(json.loads(result.stdout.decode(errors="replace")))


def _encoding(track: dict[str, Any]) -> str:
    codec = str(track.get("codec_name", "unknown"))
    if not codec.startswith(_LOSSLESS):
        return codec.upper()
    if track.get("sample_fmt", "").startswith(("flt", "dbl")):
        return "FLOAT"
    bits = int(track.get("bits_per_raw_sample") or track.get("bits_per_sample") or 16)
    return "PCM_16" if bits <= 16 else "PCM_24" if bits <= 24 else "PCM_32"


def _tags(probed: dict[str, Any]) -> dict[str, str]:
    whole = probed.get("format", {})
    # Ogg keeps its tags with the track; elsewhere a track's tags are only technical.
    holders = probed["streams"][:1] if whole.get("format_name") == "ogg" else [whole]
    return {
        _OUR_TAG_NAMES.get(name.lower(), name.lower()): text
        for holder in holders
        for name, text in holder.get("tags", {}).items()
        if text and not name.lower().startswith(_TECHNICAL_TAGS)
    }
