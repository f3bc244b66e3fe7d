"""The loudspeaker's sound from one of PortAudio's own inputs, through a callback and a ring."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from livederev.live import portaudio
from livederev.live.flow.playback import converter_between
from livederev.live.flow.tap import Tap
from livederev.live.portaudio import Port

_PIECE_SECONDS = 0.008  # a sample waits up to this long, and must still come before its echo
_RING_SECONDS = 1


class LineIn:
    """A `Recording` at `rate`, also of a device that takes only another."""

    def __init__(self, port: Port, rate: int) -> None:
        self._channels, self._ratio = port.channels, rate / port.rate
        self._converter, _ = converter_between(port.rate, rate, port.channels)
        self._ring = Tap(_RING_SECONDS * rate, port.channels)
        self._stream = portaudio.start_input(port, self._take, round(_PIECE_SECONDS * port.rate))

    @property
    def failed(self) -> bool:
        return not portaudio.is_running(self._stream)

    def read(self) -> NDArray[np.float32]:
        return self._ring.read()

    def close(self) -> None:
        portaudio.close(self._stream)

    def _take(self, piece: Any, *_: Any) -> None:
        sound = np.frombuffer(piece, np.float32).reshape(-1, self._channels)
        self._ring.write(sound if self._ratio == 1 else self._converter.process(sound, self._ratio))
