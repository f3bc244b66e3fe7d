"""The containers that can be written, and how sound is fitted into each."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

from livederev.errors import LivederevError
from livederev.files.common.audio import Description, Remarks
from livederev.files.common.contents import TRIMMED
from livederev.files.common.recording import Media
from livederev.files.formats import pcm
from livederev.files.formats.codecs import BIG_ENDIAN, BITS, CODECS, LITTLE_ENDIAN

# What to try, in order, for an encoding that the container lacks. Last comes PCM_16.
_NEAREST = {
    "PCM_U8": ("PCM_S8",),
    "PCM_S8": ("PCM_U8",),
    "DOUBLE": ("FLOAT", "PCM_24"),
    "FLOAT": ("PCM_24",),
    "PCM_32": ("PCM_24",),
}
_DEMUXERS = {
    "mp4": "mov", "3gp": "mov", "3g2": "mov", "webm": "matroska", "opus": "ogg", "adts": "aac",
}  # fmt: skip
_WEBM_CODECS = ("vp8", "vp9", "av1", "opus", "vorbis", "webvtt")
_WITHIN_16_BITS = ("PCM_U8", "PCM_S8", "ULAW", "ALAW")


@dataclass(frozen=True)
class Container:
    name: str
    muxer: str | None  # FFmpeg's; None for those that `streams.py` writes
    codecs: tuple[str, ...]  # the usual one first
    many_tracks: bool = False
    picture: bool = False
    max_bytes: int | None = None
    # Of its codecs: those that are kept in a file of its own kind, but not brought in.
    avoided: tuple[str, ...] = ()
    # Set by `for_original`:
    own: bool = False  # whether the input is of this kind already
    splices: bool = False  # whether it is written as a copy of the input, with new sound

    @property
    def demuxer(self) -> str | None:
        return _DEMUXERS.get(self.muxer or "", self.muxer)


_COMPANDED = ("pcm_mulaw", "pcm_alaw")
_WAV_CODECS = (*LITTLE_ENDIAN, "pcm_u8", *_COMPANDED)
_AU_CODECS = (*BIG_ENDIAN, "pcm_s8", *_COMPANDED)
_DOLBY = ("ac3", "eac3")

WAV = Container("WAV", None, _WAV_CODECS)
RF64 = Container("RF64", None, _WAV_CODECS)
RAW = Container("headerless PCM", None, _WAV_CODECS)
_AIFF = Container("AIFF", "aiff", (*_AU_CODECS, "pcm_u8"), max_bytes=2**32 - 2**24)
_OGG = Container("Ogg", "ogg", ("vorbis", "opus", "ogg_flac"))

SOUND_FILES = {
    ".wav": WAV,
    ".wave": WAV,
    ".bwf": WAV,
    ".rf64": RF64,
    ".w64": Container("Wave64", "w64", _WAV_CODECS),
    ".flac": Container("FLAC", "flac", ("flac",)),
    ".aiff": _AIFF,
    ".aif": _AIFF,
    ".aifc": _AIFF,
    ".caf": Container("CAF", "caf", (*_AU_CODECS, *LITTLE_ENDIAN, "alac")),
    ".au": Container("AU", "au", _AU_CODECS),
    ".ogg": _OGG,
    ".oga": _OGG,
    ".opus": Container("Opus", "opus", ("opus",)),
    ".mp3": Container("MP3", "mp3", ("mp3",)),
}


def _video(name: str, muxer: str, *codecs: str) -> Container:
    return Container(name, muxer, codecs, many_tracks=True, picture=True)


MP4 = dataclasses.replace(
    _video("MP4", "mp4", "aac", "alac", "mp3", "mp2", *_DOLBY, "opus", "flac"),
    avoided=("mp3", "mp2", "opus"),  # QuickTime is reported to play these as silence
)
MOV = _video("MOV", "mov", "aac", "alac", "mp3", "mp2", *_DOLBY, *_WAV_CODECS, *_AU_CODECS)
_MKV = _video(
    "Matroska", "matroska", "aac", "flac", "alac", "mp3", "mp2", *_DOLBY, "opus", "vorbis",
    *LITTLE_ENDIAN, "pcm_s16be", "pcm_s24be", "pcm_s32be", "pcm_u8",
)  # fmt: skip
_WEBM = _video("WebM", "webm", "opus", "vorbis")
M4A = Container("M4A", "mp4", ("aac", "alac", *_DOLBY), many_tracks=True)
M2TS = _video("M2TS", "mpegts", "ac3", "eac3", "aac", "mp3", "mp2", "pcm_bluray")

MEMOS_AND_VIDEOS = {
    ".m4a": M4A,
    ".m4b": M4A,
    ".aac": Container("AAC", "adts", ("aac",)),
    ".mp4": MP4,
    ".m4v": MP4,
    ".mov": MOV,
    ".qta": MOV,
    ".3gp": _video("3GP", "3gp", "aac"),
    ".3g2": _video("3G2", "3g2", "aac"),
    ".mkv": _MKV,
    ".mka": dataclasses.replace(_MKV, name="Matroska audio", picture=False),
    ".webm": _WEBM,
    ".weba": dataclasses.replace(_WEBM, name="WebM audio", picture=False),
    ".ts": _video("MPEG-TS", "mpegts", "aac", "mp3", "mp2", *_DOLBY, "opus"),
    ".m2ts": M2TS,
    ".mts": M2TS,
}
"""In a folder these become WAV, unless their format is to be kept."""

CONTAINERS = SOUND_FILES | MEMOS_AND_VIDEOS
RAW_SUFFIXES = (".raw", ".pcm", *(f".{name}" for name in pcm.RAW_FORMATS))
READ_ONLY_VIDEOS = (".avi", ".wmv", ".flv", ".mpg", ".mpeg", ".ogv")
READ_ONLY_SUFFIXES = (".wma", ".amr", ".ac3", ".wv", ".mp2", *READ_ONLY_VIDEOS)
READABLE_SUFFIXES = (*CONTAINERS, *READ_ONLY_SUFFIXES)


def container_for(path: Path, raw: bool) -> Container:
    """The container that a file's extension asks for. With `raw`, any other means headerless."""
    suffix = path.suffix.lower()
    if suffix in CONTAINERS:
        return CONTAINERS[suffix]
    if raw and suffix not in READ_ONLY_SUFFIXES:
        return RAW
    raise LivederevError(
        f"cannot write {path.name}: its extension chooses the format. "
        "End it in .wav, .flac, .aiff, .ogg, .opus, .mp3, .m4a, .mp4, .mov, .mkv, .webm or .ts."
    )


def for_original(container: Container, media: Media | None) -> Container:
    """A file that stays of its kind stays what it is, even if its name promises less."""
    if not media or container.demuxer != media.format:
        return container
    part, own = media.parts[0], kind_of(media).name == container.name
    codecs = [track.codec for track in part.timed]
    if own and container.muxer == "webm" and not set(codecs) <= set(_WEBM_CODECS):
        container = dataclasses.replace(_MKV, name=container.name)  # as browsers record H.264
    if own and "pcm_bluray" in codecs:
        container = M2TS
    whole = len(media.parts) == 1 and not part.damaged
    if whole and all(track.id in media.stored for track in part.sounds if track.sound):
        if own:
            its_own = (codec for codec in codecs if codec in (*MP4.codecs, *MOV.codecs))
            container = dataclasses.replace(container, codecs=(*container.codecs, *its_own))
        hides = TRIMMED in part.extras or any(track.needs_hiding for track in part.tracks)
        container = dataclasses.replace(container, splices=own or (hides and container.picture))
    picture = container.picture or (own and container.many_tracks)
    return dataclasses.replace(container, own=own, picture=picture)


def kind_of(media: Media) -> Container:
    """By its name, unless that belies what is in it. WAV if it is of no kind that is written."""
    by_contents = (MOV if media.quicktime else MP4, *CONTAINERS.values())
    choices = (CONTAINERS.get(media.path.suffix.lower(), WAV), *by_contents)
    return next((choice for choice in choices if choice.demuxer == media.format), WAV)


def fit(audio: Description, container: Container, remarks: Remarks) -> Description:
    """Return `audio` in the nearest form that `container` holds, or refuse with the reason."""
    names = [name for name in container.codecs if CODECS[name].holds(audio.rate, audio.channels)]
    if not names:
        raise _refusal(audio, container)
    if not container.own:
        names = [name for name in names if name not in container.avoided] or names
    exact = [name for name in names if audio.encoding in CODECS[name].encodings]
    lossless = [name for name in names if audio.encoding and CODECS[name].encodings]
    if container.own and lossless and audio.codec not in exact:
        names = exact or lossless
    elif audio.codec in names:
        names = [audio.codec]
    codec, encoding = names[0], None
    if CODECS[codec].encodings:
        choices = (audio.encoding, *_NEAREST.get(audio.encoding or "", ()), "PCM_16")
        codec, encoding = next(
            (name, choice)
            for choice in choices
            for name in names
            if choice in CODECS[name].encodings
        )
    # A telephone's bit rate may suit its own codec, and ruin the sound in another.
    too_low = (audio.bit_rate or 0) < CODECS[codec].usual_bit_rate / 2 and codec != audio.codec
    bit_rate = None if too_low else audio.bit_rate
    fitted = dataclasses.replace(audio, codec=codec, encoding=encoding, bit_rate=bit_rate)
    was, now = _label(audio), _label(fitted)
    if was != now:
        coarser = audio.encoding and (not encoding or audio.encoding not in _WITHIN_16_BITS)
        why = f"the nearest for {container.name}"
        if audio.codec in container.avoided and not container.own:
            why = f"as some players cannot play {was} in {container.name}. To keep it, write .mkv"
        (remarks.loss if coarser else remarks.note)(
            f"its sample format, {was}, becomes {now}, {why}."
        )
    return fitted


def check_length(audio: Description, frames: int, container: Container) -> None:
    if container.max_bytes and frames * audio.channels * _width(audio) > container.max_bytes:
        raise LivederevError(f"it is too long for {container.name}. Write .wav or .flac.")


def _width(audio: Description) -> int:
    return pcm.WIDTH.get(str(audio.encoding), 1)


def _refusal(audio: Description, container: Container) -> LivederevError:
    codecs = [CODECS[name] for name in container.codecs]
    rates = sorted({rate for codec in codecs for rate in codec.rates or [audio.rate]})
    if audio.rate not in rates:
        return LivederevError(
            f"{container.name} cannot hold a rate of {audio.rate} Hz, only "
            f"{', '.join(map(str, rates))}. Write .wav, .flac or .ogg, or resample first."
        )
    most = max(codec.max_channels for codec in codecs if codec.holds(audio.rate, 1))
    return LivederevError(
        f"{container.name} holds at most {most} channels, not {audio.channels}. Write .wav."
    )


def _label(audio: Description) -> str:
    if audio.encoding is None:
        return CODECS[audio.codec].label if audio.codec in CODECS else str(audio.codec).upper()
    if audio.encoding in BITS:
        sign = {"PCM_U8": "unsigned ", "PCM_S8": "signed "}.get(audio.encoding, "")
        return f"{sign}{BITS[audio.encoding]}-bit PCM ({audio.encoding})"
    return {"FLOAT": "32-bit float", "DOUBLE": "64-bit float"}.get(audio.encoding, audio.encoding)
