"""Samples to bytes and back, for WAV and headerless streams. Always little-endian."""

import functools
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from livederev.files.common.audio import BLOCK_SAMPLES, Block, Description

WIDTH = {
    "PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4,
    "FLOAT": 4, "DOUBLE": 8, "ULAW": 1, "ALAW": 1,
}  # fmt: skip
"""Bytes per sample."""

RAW_FORMATS = {"s16le": "PCM_16", "s24le": "PCM_24", "s32le": "PCM_32", "f32le": "FLOAT"}

_FLOATS = {"FLOAT": "<f4", "DOUBLE": "<f8"}
_COMPANDED = ("ULAW", "ALAW")


def width(audio: Description) -> int:
    """Of plain samples."""
    return WIDTH[str(audio.encoding)]


def quantize(block: Block, bits: int) -> NDArray[np.int32]:
    """Round to `bits`, saturating, and return the result in the top bits of an int32."""
    full_scale = 2.0 ** (bits - 1)
    steps = np.clip(np.rint(block * full_scale), -full_scale, full_scale - 1)
    return np.ascontiguousarray(steps * 2.0 ** (32 - bits), dtype="<i4")


def encode(block: Block, encoding: str) -> bytes:
    if encoding in _FLOATS:
        return block.astype(_FLOATS[encoding]).tobytes()
    if encoding in _COMPANDED:
        return _compression_table(encoding).take((quantize(block, 16) >> 16) + 2**15).tobytes()
    width = WIDTH[encoding]
    top_bytes = quantize(block, 8 * width).reshape(-1, 1).view(np.uint8)[:, 4 - width :]
    return (top_bytes ^ 0x80 if encoding == "PCM_U8" else top_bytes).tobytes()


def decode(data: bytes, encoding: str, channels: int) -> Block:
    """`data` holds whole frames."""
    codes = np.frombuffer(data, np.uint8)
    if encoding in _FLOATS:
        with np.errstate(invalid="ignore"):  # the processor deals with NaN, and counts it
            samples = codes.view(_FLOATS[encoding]).astype(np.float64)
    elif encoding in _COMPANDED:
        samples = _expansion_table(encoding)[codes]
    else:
        width = WIDTH[encoding]
        padded = np.zeros((len(codes) // width, 4), np.uint8)
        padded[:, 4 - width :] = (codes ^ 0x80 if encoding == "PCM_U8" else codes).reshape(
            -1, width
        )
        samples = padded.view("<i4") / 2.0**31
    return samples.reshape(-1, channels)


class Reader:
    """Iterates over the frames of a byte stream as soon as they arrive."""

    def __init__(
        self, stream: io.BufferedIOBase, encoding: str, channels: int, size: int | None, head: bytes
    ) -> None:
        """Read `head`, then the stream: `size` bytes in all, or until it ends if that is None."""
        self._stream, self._encoding, self._channels = stream, encoding, channels
        self._size, self._head = size, head
        self.frames = 0
        self.truncated = False

    def __iter__(self) -> Iterator[Block]:
        width = WIDTH[self._encoding]
        frame_bytes = width * self._channels
        pending, taken = self._head, len(self._head)
        while True:
            whole = len(pending) - len(pending) % frame_bytes
            if whole:
                self.frames += whole // frame_bytes
                yield decode(pending[:whole], self._encoding, self._channels)
            pending = pending[whole:]
            wanted = BLOCK_SAMPLES * width
            if self._size is not None:
                wanted = min(wanted, self._size - taken)
            if not wanted or not (arrived := self._stream.read1(wanted)):
                break
            pending += arrived
            taken += len(arrived)
        # One stray zero is the byte that pads a WAV to an even length.
        self.truncated = pending not in (b"", b"\0") or taken < (self._size or 0)


@functools.cache
def _expansion_table(encoding: str) -> NDArray[Any]:
    codes = io.BytesIO(bytes(range(256)))
    return np.asarray(
        soundfile.read(codes, samplerate=8000, channels=1, subtype=encoding, format="RAW")[0]
    )


@functools.cache
def _compression_table(encoding: str) -> NDArray[np.uint8]:
    codes = io.BytesIO()
    levels = np.arange(-(2**15), 2**15).clip(min=1 - 2**15).astype(np.int16)
    soundfile.write(codes, levels, 8000, encoding, format="RAW")
    return np.frombuffer(codes.getvalue(), np.uint8)
