"""Walks each kind of file from one box, page or frame to the next, to where the recording ends."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from livederev.files.formats import chunks, id3
from livederev.files.formats.framing import HEAD_BYTES, NAME, PIECE_BYTES, Bytes, Extent

_FLAC = re.compile(rb"fLaC[\0\x80]\0\0\x22")
_FLAC_EXTRAS = {2: "an application's block", 5: "the cue sheet"}
_TRANSPORT_STRIDES, _SYNC = (188, 192, 204), 0x47


def _boxes(data: Bytes, at: int) -> Extent:
    extent, payload = Extent(at), 0
    while NAME.fullmatch(name := (head := data.at(extent.end))[4:8]):
        length = int.from_bytes(head[:4]) or data.size - extent.end
        length = int.from_bytes(head[8:16]) if length == 1 else length
        if length < 8 or (name == b"ftyp" and extent.end > at) or id3.length(head):
            break
        extent.end += length
        payload += length * (name == b"mdat")
        extent.note(name)
    extent.payload = payload
    return extent


def _elements(data: Bytes, at: int) -> Extent:
    """Matroska. One that was streamed has elements of unknown size, which are entered."""
    start, inside = at, False
    while len(head := data.at(at)) > 1 and (at == start or not data.opens_recording(at)):
        id_bytes = 9 - head[0].bit_length()
        size_bytes = 9 - int.from_bytes(head[id_bytes : id_bytes + 1]).bit_length()
        if id_bytes > 4 or size_bytes > 8:
            break
        unknown = (1 << 7 * size_bytes) - 1
        size = int.from_bytes(head[id_bytes : id_bytes + size_bytes]) & unknown
        at += id_bytes + size_bytes + (0 if size == unknown else size)
        inside |= size == unknown
        if head.startswith(b"\x18\x53\x80\x67") and not inside:  # the segment
            break
    return Extent(at)


def _pages(data: Bytes, at: int) -> Extent:
    """Ogg. Each of a recording's streams opens with a marked page, and those come first."""
    begun = False
    while (head := data.at(at).ljust(HEAD_BYTES, b"\0")).startswith(b"OggS"):
        opens = bool(head[5] & 2)
        if opens and begun:
            break
        begun = not opens
        at += 27 + head[26] + sum(head[27 : 27 + head[26]])
    return Extent(at)


def _au(data: Bytes, at: int) -> Extent:
    head = data.at(at)
    offset, size = int.from_bytes(head[4:8]), int.from_bytes(head[8:12])
    return Extent(data.size if size == 0xFFFFFFFF else at + offset + size)


def _flac(data: Bytes, at: int) -> Extent:
    """Its frames do not give their length, so it lasts until the next FLAC, or the last tags."""
    extent, at, last = Extent(data.size), at + 4, False
    while not last and (head := data.at(at, 4)):
        last, kind = head[0] > 0x7F, head[0] & 0x7F
        extent.extras |= {_FLAC_EXTRAS[kind]} if kind in _FLAC_EXTRAS else set()
        at += 4 + int.from_bytes(head[1:])
    for start in range(at, data.size, PIECE_BYTES):
        if found := _FLAC.search(data.at(start, PIECE_BYTES + 7)):
            extent.end = start + found.start()
            break
    if data.at(extent.end - id3.V1_BYTES).startswith(b"TAG"):
        extent.end -= id3.V1_BYTES
    if (footer := data.at(extent.end - id3.APE_FRAME_BYTES)).startswith(id3.APE):
        extent.end = max(extent.end - id3.length(footer), at)
    return extent


# In kbit/s, for MPEG-1's layers 2 and 3, and for both in MPEG-2.
_LAYER_2 = (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 0)
_LAYER_3 = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG_2 = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)


def _frames(data: Bytes, at: int) -> Extent:
    """MP3, MP2 and bare AAC, from their first frame of sound."""
    while len(head := data.at(at, 48)) > 5 and head[0] == 0xFF and head[1] >= 0xE0:
        version, layer, rate_index = head[1] >> 3 & 3, 4 - (head[1] >> 1 & 3), head[2] >> 2 & 3
        if layer == 4:
            length = int.from_bytes(head[3:6]) >> 5 & 0x1FFF
        elif layer == 1 or version == 1 or rate_index == 3 or data.opens_recording(at):
            break
        else:
            rate = (44100, 48000, 32000)[rate_index] >> (2, 0, 1, 0)[version]
            kilobits = (_MPEG_2 if version < 3 else _LAYER_2 if layer == 2 else _LAYER_3)[
                head[2] >> 4
            ]
            samples = 576 if layer == 3 and version < 3 else 1152
            length = kilobits and samples * 125 * kilobits // rate + (head[2] >> 1 & 1)
        if not length:
            break
        at += length
    return Extent(at)


def _transport(data: Bytes, at: int) -> Extent:
    """MPEG-TS. It has neither start nor end, so it is whole wherever it was cut."""
    extent, head = Extent(at), data.at(at, 4096)
    grids = ((stride, first) for stride in _TRANSPORT_STRIDES for first in range(stride))
    for stride, first in (grid for grid in grids if set(head[grid[1] :: grid[0]]) == {_SYNC}):
        for start, piece in data.pieces(at + first, stride << 12):
            cells = np.frombuffer(piece[: len(piece) // stride * stride], np.uint8).reshape(
                -1, stride
            )
            if lost := len(piece[::stride].lstrip(bytes([_SYNC]))):
                extent.end = start + (len(piece[::stride]) - lost) * stride
                return extent
            extent.stream_ids |= _ids_of_streams(cells)
        extent.end = data.size
        break
    return extent


def _ids_of_streams(cells: NDArray[np.uint8]) -> set[int]:
    """Of those that carry sound or picture, and not tables. `cells` is (count, stride)."""
    starts = cells[cells[:, 1] & 0x40 > 0].astype(int)
    payload = np.minimum(4 + (starts[:, 3] >> 5 & 1) * (1 + starts[:, 4]), cells.shape[1] - 3)
    code = np.take_along_axis(starts, payload[:, None] + np.arange(3), axis=1)
    ids = (starts[:, 1] & 0x1F) << 8 | starts[:, 2]
    return set(ids[(code == (0, 0, 1)).all(axis=1)].tolist())


WALKERS: dict[str, Callable[[Bytes, int], Extent]] = {
    "mov": _boxes,
    "matroska": _elements,
    "ogg": _pages,
    **dict.fromkeys(("aiff", "wav", "w64", "caf"), chunks.walk),
    "au": _au,
    "flac": _flac,
    "mp3": _frames,
    "aac": _frames,
    "mpegts": _transport,
}
"""By the first of the names of FFmpeg's demuxer."""

FROM_FIRST_PACKET = ("mp3", "aac")
"""These may begin anywhere, so their walk starts where the demuxer found sound."""
