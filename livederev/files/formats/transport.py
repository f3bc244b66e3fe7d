"""MPEG-TS. It has neither start nor end, so it is whole wherever it was cut."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from livederev.files.common.contents import Item
from livederev.files.formats.framing import Bytes, Extent

_CELL_BYTES, _STRIDES, _SYNC = 188, (188, 192, 204), 0x47
_CELLS_AT_ONCE = 4096
_PROGRAMMES, _PROGRAMME_MAP, _SERVICES = 0x00, 0x02, 0x42  # the tables that are written anew
# Tables that may differ, as they only tell a receiver where to tune or what is scrambled.
_TUNING_TABLES = (0x01, 0x40, 0x41, 0x46, 0x4A, 0x7E, 0x7F, 0xFF)
_TABLE_MEANINGS = {
    **dict.fromkeys((*range(0x4E, 0x70), 0xCB, 0xCC), "the programme guide"),
    **dict.fromkeys((0x70, 0x73, 0xCD), "the time of the broadcast"),
    0xFC: "its splice marks (SCTE-35)",
}
# Descriptors that may differ, as they only say again what a stream's own headers say, or its
# label within the broadcast. FFmpeg reads the last three: language, subtitles, and Dolby Vision.
_KNOWN_DESCRIPTORS = (
    0x02, 0x03, 0x05, 0x06, 0x0B, 0x0C, 0x0E, 0x10, 0x11, 0x1B, 0x1C, 0x28, 0x2A, 0x2B, 0x38, 0x52,
    0x6A, 0x7A, 0x7B, 0x7C, 0x81, 0x88, 0xCC, 0x0A, 0x59, 0xB0,
)  # fmt: skip
_SERVICE_DESCRIPTOR, _EXTENSION, _OPUS = 0x48, 0x7F, b"\x80"
_MUXERS_NAMES = ("FFmpeg", "Service01")
_FIRST_LETTER = 0x20

Sections = dict[tuple[int, int], bytes]
"""The first of each table that is seen, by the stream's id and the table's."""


def walk(data: Bytes, at: int) -> Extent:
    extent, head, sections = Extent(at), data.at(at, 4096), Sections()
    grids = ((stride, first) for stride in _STRIDES for first in range(stride))
    for stride, first in (grid for grid in grids if set(head[grid[1] :: grid[0]]) == {_SYNC}):
        extent.end = data.size
        for start, piece in data.pieces(at + first, step=stride * _CELLS_AT_ONCE):
            whole = len(piece[::stride]) - len(piece[::stride].lstrip(bytes([_SYNC])))
            cells = np.frombuffer(piece, np.uint8, min(whole, len(piece) // stride) * stride)
            _look_into(cells.reshape(-1, stride)[:, :_CELL_BYTES], extent, sections)
            if whole < len(piece[::stride]):
                extent.end = start + whole * stride
                break
        break
    for (stream, table), section in sections.items():
        if stream not in extent.stream_ids:
            _read_table(table, section, extent)
    return extent


def _look_into(cells: NDArray[np.uint8], extent: Extent, sections: Sections) -> None:
    """Find the streams that carry sound or picture, and the tables. `cells` is (count, 188)."""
    ids = (cells[:, 1].astype(int) & 0x1F) << 8 | cells[:, 2]
    (rows,) = np.nonzero(cells[:, 1] & 0xC0 == 0x40)  # these start something, and are not corrupt
    starts = cells[rows].astype(int)
    payload = np.minimum(4 + (starts[:, 3] >> 5 & 1) * (1 + starts[:, 4]), _CELL_BYTES - 3)
    code = np.take_along_axis(starts, payload[:, None] + np.arange(3), axis=1)
    timed = (code == (0, 0, 1)).all(axis=1)
    extent.stream_ids |= set(ids[rows[timed]].tolist())
    first = np.minimum(payload + 1 + code[:, 0], _CELL_BYTES - 1)
    tables = starts[np.arange(len(rows)), first]
    for row, at, table in np.stack([rows, first, tables], axis=1)[~timed].tolist():
        if (key := (int(ids[row]), table)) not in sections:
            rest = cells[row + 1 :][ids[row + 1 :] == key[0]][:5, 4:]  # a section is 1 kB at most
            section = cells[row, at:].tobytes() + rest.tobytes()
            if len(section) >= (length := 3 + _twelve_bits(section, 1)):
                sections[key] = section[: length - 4]  # less its checksum


def _read_table(table: int, section: bytes, extent: Extent) -> None:
    if table == _PROGRAMMES:
        count = sum(any(section[at : at + 2]) for at in range(8, len(section), 4))
        if count > 1:
            extent.contents[Item(f"its division into {count} programmes")] = 1
    elif table == _PROGRAMME_MAP:
        at, held = 10, extent.contents
        while at + 2 <= len(section):
            end = at + 2 + _twelve_bits(section, at)
            for tag, body in _descriptors(section[at + 2 : end]):
                if tag not in _KNOWN_DESCRIPTORS and (tag, body[:1]) != (_EXTENSION, _OPUS):
                    held[Item(f"a broadcaster's descriptor ({tag:#04x})", body)] = 1
            at, held = end + 3, extent.details[int.from_bytes(section[end + 1 : end + 3]) & 0x1FFF]
    elif table == _SERVICES:
        for tag, body in _descriptors(section[16:][: _twelve_bits(section, 14)]):
            if tag == _SERVICE_DESCRIPTOR and len(body) > 2:
                provider, name = body[2:][: body[1]], body[3 + body[1] :]
                texts = {"service_provider": _text(provider), "service_name": _text(name)}
                extent.tags |= {k: t for k, t in texts.items() if t and t not in _MUXERS_NAMES}
    elif table not in _TUNING_TABLES:
        extent.contents[
            Item(_TABLE_MEANINGS.get(table, f"a broadcaster's table ({table:#04x})"))
        ] = 1


def _descriptors(loop: bytes) -> Iterator[tuple[int, bytes]]:
    while len(loop) >= 2:
        yield loop[0], loop[2:][: loop[1]]
        loop = loop[2 + loop[1] :]


def _twelve_bits(section: bytes, at: int) -> int:
    return int.from_bytes(section[at : at + 2]) & 0xFFF


def _text(text: bytes) -> str:
    """A first byte that is no letter picks the character set (annex A of ETSI EN 300 468)."""
    if not text or text[0] >= _FIRST_LETTER:
        return text.decode("latin-1")
    part, start = (int.from_bytes(text[1:3]), 3) if text[0] == 0x10 else (text[0] + 4, 1)
    known = 1 <= part <= 15 and part != 12  # the parts of ISO 8859
    return text[start:].decode(f"iso8859-{part}" if known else "utf-8", "replace")
