"""Edits MP4 and Matroska by hand, with none of livederev's own code, as their makers would."""

import struct
from pathlib import Path

_ENTRY_BYTES = {b"avc1": 78, b"hvc1": 78, b"mp4a": 28, b"stsd": 8}


def box(name, body):
    return struct.pack(">I4s", len(body) + 8, name) + body


def spans(data, path, start=0, end=None):
    """The start and end of each box along a path such as "moov/trak:1/mdia"."""
    step, _, rest = path.partition("/")
    wanted, _, number = step.partition(":")
    found, end = [], end or len(data)
    while start + 8 <= end:
        size, name = struct.unpack_from(">I4s", data, start)
        found += [(start, start + size)] * (name == wanted.encode("latin-1"))
        start += size
    first, last = found[int(number or 0)]
    inner = first + 8 + _ENTRY_BYTES.get(wanted.encode("latin-1"), 0)
    inner += 16 * (wanted == "mp4a" and data[first + 17] == 1)  # QuickTime's longer record
    return [(first, last), *(spans(data, rest, inner, last) if rest else [])]


def body(name, path):
    data = Path(name).read_bytes()
    start, end = spans(data, path)[-1]
    return data[start + 8 : end]


def rewrite(name, path, change):
    """Give a box the body `change(its body)`. The index must come after the samples."""
    data = bytearray(Path(name).read_bytes())
    chain = spans(data, path)
    start, end = chain[-1]
    data[start + 8 : end] = new = change(bytes(data[start + 8 : end]))
    for first, last in chain:
        struct.pack_into(">I", data, first, last - first + len(new) - (end - start - 8))
    Path(name).write_bytes(data)
    return name


def add(name, path, child):
    """At the top of the file, if `path` is empty."""
    if path:
        return rewrite(name, path, lambda old: old + child)
    Path(name).write_bytes(Path(name).read_bytes() + child)
    return name


def trim(name, *stretches, tracks=2):
    """Play only these (start, seconds), as QuickTime does. A start of None is a pause."""
    for number in range(tracks):
        trak = f"moov/trak:{number}"
        (rate,) = struct.unpack_from(">I", body(name, f"{trak}/mdia/mdhd"), 12)
        (origin,) = struct.unpack_from(">i", body(name, f"{trak}/edts/elst"), 12)
        edits = struct.pack(">II", 0, len(stretches))
        for start, seconds in stretches:
            first = -1 if start is None else origin + round(start * rate)
            edits += struct.pack(">IiI", round(seconds * 1000), first, 1 << 16)
        rewrite(name, f"{trak}/edts/elst", lambda _, edits=edits: edits)
    return name


def element(code, *children):
    inside = b"".join(children)
    return (
        code.to_bytes((code.bit_length() + 7) // 8) + (1 << 56 | len(inside)).to_bytes(8) + inside
    )


def _size(data, at):
    """An element's size, which is at this byte, and where its body starts."""
    width = 9 - data[at].bit_length()
    return int.from_bytes(data[at : at + width]) % (1 << 7 * width), at + width


def add_element(name, path, child):
    """To the first of each id along the path, in a Matroska that ffmpeg wrote to a pipe."""

    def added(data, path):
        at = 0
        while path:
            width = 9 - data[at].bit_length()
            size, start = _size(data, at + width)
            if (code := int.from_bytes(data[at : at + width])) == path[0]:
                inner = data[start : start + size]
                inner = inner[6:] if inner.startswith(b"\xbf\x84") else inner  # its checksum
                return data[:at] + element(code, added(inner, path[1:])) + data[start + size :]
            at = start if code == 0x18538067 else start + size
        return data + child

    Path(name).write_bytes(added(Path(name).read_bytes(), path))
    return name
