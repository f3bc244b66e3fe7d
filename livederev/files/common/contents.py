"""Names what a file holds. What the input holds and the output, read back, does not is reported."""

from collections import Counter

from livederev.files.common import speakers
from livederev.files.common.audio import Description, Remarks

PICTURE, SOUND, SUBTITLES = "the picture", "other sound tracks", "subtitles"
_IRREPLACEABLE = (PICTURE, SOUND, SUBTITLES)
_TAG, _POSITIONS = "tag ", "speaker positions"
_CHUNK_MEANINGS = {
    "bext": "the timecode (bext)",
    "cue": "markers (cue)",
    "adtl": "the markers' labels (adtl)",
    "MARK": "markers (MARK)",
    "id3": "the tags of the id3 chunk",
}
_UNMISSED_TAGS = ("software",)


def chunk(name: bytes) -> str:
    text = name.decode("latin-1").strip().replace("ID3", "id3")
    return _CHUNK_MEANINGS.get(text, f"the {text} chunk")


def of_track(audio: Description) -> Counter[str]:
    """Of a file that holds just this track."""
    names = {_TAG + name.lower() for name in audio.tags if name not in _UNMISSED_TAGS}
    lists = (body[:4] if name.upper() == b"LIST" else name for name, body in audio.wav_chunks)
    names |= {chunk(name) for name in lists if name != b"INFO"}
    return Counter([SOUND, *names]) + of_speakers(audio)


def of_speakers(audio: Description) -> Counter[str]:
    if audio.channels <= 2 or not audio.speaker_mask:
        return Counter()
    return Counter([f"{_POSITIONS} {speakers.plain(audio.speaker_mask)}"])


def report_missing(before: Counter[str], after: Counter[str], where: str, remarks: Remarks) -> None:
    missing = sorted(before - after)
    if precious := [name for name in _IRREPLACEABLE if name in missing]:
        remarks.loss(f"{' and '.join(precious)} cannot go into {where}.")
    if tags := [name.removeprefix(_TAG) for name in missing if name.startswith(_TAG)]:
        remarks.note(f"tags left out, as they cannot be written to {where}: {', '.join(tags)}.")
    if any(name.startswith(_POSITIONS) for name in missing):
        remarks.note(
            f"{where} cannot name its {_POSITIONS}, so the channels keep only their order."
        )
    if rest := [n for n in missing if not n.startswith((_TAG, _POSITIONS, *_IRREPLACEABLE))]:
        remarks.note(f"left out, as it cannot be written to {where}: {', '.join(rest)}.")
