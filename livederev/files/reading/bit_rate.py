"""The bit rate that a lossy track spends on its speech. Silence may put its mean far lower."""

from array import array

import numpy as np

_WINDOW_SECONDS = 0.5  # longer than a bit reservoir, and shorter than a phrase
_BUSIEST_WINDOWS = 4  # so that one click does not set the mark
_SHARE_OF_BUSIEST = 0.65  # speech varies less than this
_STATING = ("vorbis", "mp2", "ac3", "eac3")  # their bit rate is a quality, or one of a few
_STATED_MARGIN = 0.05


class Meter:
    def __init__(self) -> None:
        self._rates, self._bits, self._seconds = array("f"), 0, 0.0

    def add(self, byte_count: int, seconds: float) -> None:
        self._bits, self._seconds = self._bits + 8 * byte_count, self._seconds + seconds
        if self._seconds >= _WINDOW_SECONDS:
            self._rates.append(self._bits / self._seconds)
            self._bits, self._seconds = 0, 0.0

    def rate(self, codec: str, setup: bytes, stated: int) -> int | None:
        """A stated rate may be the mean, or the first frame's alone."""
        if codec == "vorbis" and (at := setup.find(b"\1vorbis")) >= 0:
            stated = max(int.from_bytes(setup[at + 20 : at + 24], "little", signed=True), 0)
        measured = round(self._bits / self._seconds) if self._seconds else stated
        if len(rates := np.sort(self._rates)):  # MP3's silence may cost more than that share
            busiest = np.median(rates[-_BUSIEST_WINDOWS:])
            mark = max(_SHARE_OF_BUSIEST * busiest, (rates[0] + busiest) / 2)
            measured = round(rates[rates >= mark].mean(dtype=float))
        trusted = codec in _STATING or abs(measured - stated) < _STATED_MARGIN * stated
        return (stated if trusted else 0) or measured or None
