"""All that a file holds, item by item. What the result, read back, does not hold too is lost."""

import re
import zlib
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

from livederev.files.common import speakers
from livederev.files.common.audio import Description

TRACK_TAG = "a track's "  # before the name of a tag that is not the whole file's


class Item(NamedTuple):
    words: str  # as its owner would call it
    value: Hashable = None
    # FFmpeg gives this another form in another format, where it is judged by what FFmpeg reads.
    translated: bool = False
    coding: bool = False  # of how its track is encoded, and so bound to change if that is cleaned


Contents = Counter[Item]

PICTURE, SOUND, SUBTITLES = "the picture", "other sound tracks", "subtitles"
COVER, CHAPTERS, ATTACHMENTS = "the cover", "the chapters", "attachments"
DATA = "data tracks (such as a camera's timecode, position or gyro data)"
TAG, POSITIONS = "the tag ", "speaker positions"
TRIMMED = Item("what was trimmed away")

# These tags may differ. They name the muxer, or would be false of the new encoding or level.
_STALE_TAG = re.compile(
    r"(encoder|software|major_brand|minor_version|compatible_brands|vendor_id|duration|tlen|bps|bitsps"
    r"|itunsmpb|itunnorm|number_of_frames|number_of_bytes|waveformatextensible_channel_mask)"
    r"(-[a-z]{2,3})?|(replaygain_|r128_|mp3gain_|_statistics_).*",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"\d+(\.\d+)?")
_PLACES = 4  # to which 3GPP's form of a location keeps its degrees
_CHUNK_MEANINGS = {
    "bext": "the timecode (bext)",
    "cue": "markers (cue)",
    "adtl": "the markers' labels (adtl)",
    "MARK": "markers (MARK)",
    "id3": "the tags of the id3 chunk",
}


def is_stale(tag: str) -> bool:
    return bool(_STALE_TAG.fullmatch(tag))


def spelled(code: bytes) -> str:
    """The name of a box or chunk, fit to print."""
    text = code.decode("latin-1").strip()
    return text if text and text.isprintable() else code.hex()


def chunk(name: bytes) -> str:
    text = spelled(name).replace("ID3", "id3")
    return _CHUNK_MEANINGS.get(text, f"the {text} chunk")


def of_tags(tags: dict[str, str], words: str = TAG) -> Contents:
    current = ((name.lower(), text) for name, text in tags.items() if not is_stale(name))
    return Counter({Item(words + name, _gist(name, text)) for name, text in current})


def _gist(name: str, text: str) -> Hashable:
    """A value, less the spelling in which formats differ."""
    if name == "creation_time":  # MP4 has it to the second
        return tuple(re.findall(r"\d+", text)[:6])
    if name.startswith("location") and text.startswith(("+", "-")):
        return tuple(round(float(n[0]), _PLACES - 1) for n in _NUMBER.finditer(text))[:2]
    if name == "timecode":  # with any mark for dropped frames
        return re.sub("[;.]", ";", text)
    return re.sub(r"\b0+(?=\d)", "", text.strip())


def of_track(audio: Description) -> Contents:
    """Of a file that holds just this track."""
    held = Counter([Item(SOUND)]) + of_tags(audio.tags) + of_speakers(audio)
    for name, body in audio.wav_chunks:
        if (kind := body[:4] if name.upper() == b"LIST" else name) != b"INFO":
            held[Item(chunk(kind), zlib.crc32(body.rstrip(b"\0")))] = 1  # RF64 pads it
    return held


def of_speakers(audio: Description) -> Contents:
    if audio.channels <= 2 or not audio.speaker_mask:
        return Counter()
    return Counter([Item(POSITIONS, speakers.plain(audio.speaker_mask))])
