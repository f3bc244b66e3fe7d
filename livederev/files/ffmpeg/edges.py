"""A codec may add samples at both ends, and a packet says how many to drop.

FFmpeg miscounts them in a few cases, which are put right here so that lengths stay exact.
"""

import struct
from collections.abc import Iterator

from av.packet import PacketSideData, packet_sidedata_type_from_literal

from livederev.files.common.recording import Track
from livederev.files.ffmpeg.library import Packet

_TRIM = struct.Struct("<II2x")  # samples to drop from the start, and from the packet's end
_LAME_DELAY = 1105


def corrected(packets: Iterator[Packet], container: str, track: Track) -> Iterator[Packet]:
    match container, track.codec:
        case "matroska", "opus":
            return _of_opus(packets, track.setup)
        case "ogg", "vorbis":
            return of_ogg_vorbis(packets)
        case "mp3", "mp3":
            return _of_mp3(packets)
        case "caf", "alac":
            return _of_caf_alac(packets)
    return packets


def _of_opus(packets: Iterator[Packet], setup: bytes) -> Iterator[Packet]:
    """FFmpeg 5 wrote too small a delay into Matroska. Opus's own header is right."""
    for count, packet in enumerate(packets):
        start, end = _trim(packet)
        if count == 0 and start:
            _set_trim(packet, max(start, int.from_bytes(setup[10:12], "little")), end)
        yield packet


def _of_mp3(packets: Iterator[Packet]) -> Iterator[Packet]:
    """In a tiny file, word of the end comes before the start is dropped, and cancels that."""
    left = 0
    for packet in packets:
        start, end = _trim(packet)
        if end and left > start:
            _set_trim(packet, left, end)
        seconds = (packet.duration or 0) * float(packet.time_base)
        left = max(left, start) - round(seconds * packet.stream.codec_context.sample_rate)
        yield packet


def of_ogg_vorbis(packets: Iterator[Packet]) -> Iterator[Packet]:
    """The first packet yields no sound. In a file of one page it is counted all the same."""
    surplus = None
    for packet in packets:
        if surplus is None:
            surplus = (packet.duration or 0) if packet.pts == 0 else 0
        if surplus:
            start, end = _trim(packet)
            packet.pts = packet.dts = (packet.pts or 0) - surplus
            if end:
                _set_trim(packet, start, max(end - surplus, 0))
                packet.duration = ((packet.duration or 0) + min(surplus, end)) % 2**32
        yield packet


def _of_caf_alac(packets: Iterator[Packet]) -> Iterator[Packet]:
    """ALAC's last packet is as short as it should be, and yet would be cut by what it lacks."""
    for packet in packets:
        start, end = _trim(packet)
        if end:
            _set_trim(packet, start, 0)
        yield packet


def end_mp3(last: Packet, surplus: int) -> None:
    """The encoder tells of no more padding than one packet holds.

    `surplus` is how many more samples all the packets have than went in.
    """
    _set_trim(last, 0, surplus - _LAME_DELAY)


def _trim(packet: Packet) -> tuple[int, int]:
    if not packet.has_sidedata("skip_samples"):
        return 0, 0
    return _TRIM.unpack(bytes(packet.get_sidedata("skip_samples")))


def _set_trim(packet: Packet, start: int, end: int) -> None:
    data = PacketSideData(packet_sidedata_type_from_literal("skip_samples"), _TRIM.size)  # type: ignore[call-arg]
    data.update(_TRIM.pack(start, end))
    packet.set_sidedata(data)
