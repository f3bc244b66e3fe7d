"""Tells by their names that one of PortAudio's inputs carries what one of its outputs plays."""

import re

_CABLES = ("blackhole", "soundflower", "loopback audio", "vb-cable")  # one name for both ends
_MARK = re.compile(r"^monitor of | \[loopback\]$")  # on the output's own name
_VB_CABLE = re.compile(r"(cable\S*) (input|output)\b")
_MIX_OF_CARD = re.compile(r"(?:stereo mix|what u hear|wave out mix) \((.+?)\)?$")  # MME cuts names


def carries(recording: str, playing: str) -> bool:
    """False also where the names do not tell."""
    recording, playing = recording.casefold(), playing.casefold()
    if recording == playing:
        return recording.startswith(_CABLES)
    if mix := _MIX_OF_CARD.match(recording):
        return f"({mix[1]}" in playing
    if (one_end := _VB_CABLE.match(recording)) and (other_end := _VB_CABLE.match(playing)):
        return one_end[1] == other_end[1]
    return _MARK.sub("", recording) == playing
