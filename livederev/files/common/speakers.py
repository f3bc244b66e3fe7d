"""Which speaker each channel is for. Within livederev, channels are in the order of WAV."""

from collections.abc import Iterable

POSITIONS = (
    "FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC",
    "SL", "SR", "TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR",
)  # fmt: skip
"""FFmpeg's names, by their bit in a speaker mask."""

# Section 4.3.9 of the Vorbis I specification. Opus has the same, and FLAC and AAC much the same.
_VORBIS_ORDERS = {
    1: "FC",
    2: "FL FR",
    3: "FL FC FR",
    4: "FL FR BL BR",
    5: "FL FC FR BL BR",
    6: "FL FC FR BL BR LFE",
    7: "FL FC FR SL SR BC LFE",
    8: "FL FC FR SL SR BL BR LFE",
}


def mask_of(names: Iterable[str]) -> int | None:
    """None unless every channel has a place of its own."""
    listed = list(names)
    places = set(listed) & set(POSITIONS)
    return (
        sum(1 << POSITIONS.index(name) for name in places) if len(places) == len(listed) else None
    )


def layout(mask: int | None, channels: int) -> str:
    """As FFmpeg writes it."""
    if channels <= 2:
        mask = usual_mask(channels)
    if not mask or mask.bit_count() != channels or mask >> len(POSITIONS):
        return f"{channels} channels"
    return "+".join(name for bit, name in enumerate(POSITIONS) if mask >> bit & 1)


def positions(mask: int | None, channels: int) -> list[str]:
    """Each channel's speaker, or for all of them an empty string."""
    names = layout(mask, channels).split("+")
    return names if len(names) == channels else [""] * channels


def usual_mask(channels: int) -> int | None:
    return mask_of(_VORBIS_ORDERS[channels].split()) if channels in _VORBIS_ORDERS else None


def plain(mask: int) -> int:
    """A lone pair of surround speakers is the same, whether it is called side or back."""
    back, side = 0x30, 0x600
    usual = usual_mask(mask.bit_count())
    lone_pair = mask & (back | side) in (back, side)
    return usual if usual and lone_pair and mask ^ back ^ side == usual else mask


def vorbis_order(channels: int) -> list[int]:
    """Which of our channels goes to each of Vorbis's."""
    if channels not in _VORBIS_ORDERS:
        return list(range(channels))
    theirs = _VORBIS_ORDERS[channels].split()
    ours = sorted(theirs, key=POSITIONS.index)
    return [ours.index(name) for name in theirs]
