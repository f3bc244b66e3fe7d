"""The containers that can be written, and how audio is fitted into each."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path

from livederev.errors import LivederevError, Notify
from livederev.files import pcm
from livederev.files.audio import Description
from livederev.samples import MAX_CHANNELS

BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_LOSSY = ("VORBIS", "OPUS", "MPEG_LAYER_III")
_SIGNED = ("PCM_S8", *(encoding for encoding in pcm.WIDTH if encoding != "PCM_U8"))
# What to try, in order, for an encoding that the container lacks. Last comes PCM_16.
_NEAREST = {
    "PCM_U8": ("PCM_S8",),
    "PCM_S8": ("PCM_U8",),
    "DOUBLE": ("FLOAT", "PCM_24"),
    "FLOAT": ("PCM_24",),
    "PCM_32": ("PCM_24",),
    "ALAC_20": ("PCM_24",),
    "ALAC_24": ("PCM_24",),
    "ALAC_32": ("PCM_32", "PCM_24"),
}


@dataclass(frozen=True)
class Container:
    name: str
    format: str  # libsndfile's name
    encodings: tuple[str, ...]
    muxer: str | None = None  # ffmpeg's name, where it can add tags that libsndfile cannot
    rates: tuple[int, ...] | None = None
    max_channels: int = MAX_CHANNELS
    max_bytes: float = math.inf


WAV = Container("WAV", "WAV", tuple(pcm.WIDTH))
RAW = Container("headerless PCM", "RAW", tuple(pcm.WIDTH))
_AIFF = Container("AIFF", "AIFF", (*_SIGNED, "PCM_U8"), "aiff", max_bytes=2**32 - 2**20)
_OGG = Container("Ogg", "OGG", ("VORBIS", "OPUS"), "ogg")
_OPUS = Container("Opus", "OGG", ("OPUS",), "opus", (8000, 12000, 16000, 24000, 48000))
_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)

CONTAINERS = {
    ".wav": WAV,
    ".wave": WAV,
    ".bwf": WAV,
    ".rf64": Container("RF64", "RF64", tuple(pcm.WIDTH)),
    ".w64": Container("Wave64", "W64", tuple(pcm.WIDTH)),
    ".flac": Container("FLAC", "FLAC", ("PCM_S8", "PCM_16", "PCM_24"), "flac", max_channels=8),
    ".aiff": _AIFF,
    ".aif": _AIFF,
    ".aifc": _AIFF,
    ".caf": Container("CAF", "CAF", _SIGNED),
    ".au": Container("AU", "AU", _SIGNED),
    ".ogg": _OGG,
    ".oga": _OGG,
    ".opus": _OPUS,
    ".mp3": Container("MP3", "MP3", ("MPEG_LAYER_III",), "mp3", _MP3_RATES, max_channels=2),
}
RAW_SUFFIXES = (".raw", ".pcm", *(f".{name}" for name in pcm.RAW_FORMATS))
READ_ONLY_SUFFIXES = (
    ".m4a", ".m4b", ".aac", ".webm", ".weba", ".mka", ".wma", ".amr", ".ac3", ".wv", ".mp2",
    ".mp4", ".m4v", ".mov", ".mkv", ".avi", ".wmv", ".flv", ".3gp", ".mpg", ".mpeg", ".ogv", ".mts",
)  # fmt: skip


def container_for(path: Path, raw: bool) -> Container:
    """The container that a file's extension asks for. With `raw`, any other means headerless."""
    suffix = path.suffix.lower()
    if suffix in CONTAINERS:
        return CONTAINERS[suffix]
    if raw and suffix not in READ_ONLY_SUFFIXES:
        return RAW
    raise LivederevError(
        f"cannot write {path.name}: its extension chooses the format. "
        "End it in .wav, .flac, .aiff, .ogg, .opus or .mp3."
    )


def fit(audio: Description, container: Container, notify: Notify) -> Description:
    """Return `audio` in the nearest form that `container` holds, or refuse with the reason."""
    if container.rates and audio.rate not in container.rates:
        raise LivederevError(
            f"{container.name} cannot hold a rate of {audio.rate} Hz, only "
            f"{', '.join(map(str, container.rates))}. Write .wav, .flac or .ogg, or resample first."
        )
    if audio.channels > container.max_channels:
        raise LivederevError(
            f"{container.name} holds at most {container.max_channels} channels, "
            f"not {audio.channels}. Write .wav."
        )
    if audio.encoding in container.encodings:
        return audio
    choices = (*_NEAREST.get(audio.encoding, ()), "PCM_16", *_LOSSY)
    encoding = next(choice for choice in choices if choice in container.encodings)
    was, now = _label(audio.encoding), _label(encoding)
    notify(f"its sample format, {was}, becomes {now}, the nearest for {container.name}.")
    return dataclasses.replace(audio, encoding=encoding)


def _label(encoding: str) -> str:
    if encoding in BITS:
        sign = {"PCM_U8": "unsigned ", "PCM_S8": "signed "}.get(encoding, "")
        return f"{sign}{BITS[encoding]}-bit PCM ({encoding})"
    words = {"FLOAT": "32-bit float", "DOUBLE": "64-bit float", "MPEG_LAYER_III": "MP3"}
    return words.get(encoding, encoding)
