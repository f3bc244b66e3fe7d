"""A route is one microphone and one speaker: how to open them, and how to tell they still are."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from livederev.errors import LivederevError
from livederev.live.portaudio import Wiring
from livederev.live.routes.devices import Device
from livederev.samples import MAX_ARRAY_CHANNELS, check_array, check_channels, check_rate

USUAL_RATE = 48_000


@dataclass(frozen=True)
class Request:
    """The form of sound that the user asked for. None leaves the choice to the route."""

    rate: int | None = None
    channels: int | None = None
    input_channel: int | None = None  # counted from 1
    array: bool = False
    cancel_echo: bool = False
    loudspeaker: str | int | None = None

    def __post_init__(self) -> None:
        if self.rate is not None:
            check_rate(self.rate)
        for count in (self.channels, self.input_channel):
            if count is not None:
                check_channels(count)
        if self.input_channel and self.channels not in (None, 1):
            raise ValueError("an input channel gives one channel. Leave the channel count out.")
        if self.array and self.input_channel:
            raise ValueError(
                "array does not work with --input-channel (input_channel), which picks one "
                "microphone. Leave one of them out."
            )
        if self.array:
            check_array(self.channels or 1)
        if self.loudspeaker is not None and not self.cancel_echo:
            raise ValueError(
                "a loudspeaker is named only to cancel its echo, and the config has cancel_echo "
                "off. Give Config(cancel_echo=True), or leave the loudspeaker out."
            )

    def require_loudspeaker(self) -> None:
        """For a route that has no default one."""
        if self.cancel_echo and self.loudspeaker is None:
            raise ValueError(
                "cancel_echo needs to hear what the loudspeaker plays. Give --loudspeaker "
                "(loudspeaker) an input that carries it, such as a speaker's monitor, BlackHole or "
                "Stereo Mix, or turn cancel_echo off."
            )

    @property
    def out_channels(self) -> int:
        return 1 if self.array else self.channels or 1

    def columns(self, microphone: Device) -> range:
        """The channels to process."""
        if self.array:
            count = min(self.channels or microphone.channels, microphone.channels)
            if count > MAX_ARRAY_CHANNELS:
                raise LivederevError(
                    f"{microphone} has {count} channels, and array takes at most "
                    f"{MAX_ARRAY_CHANNELS}. Give --channels, to use only the first few."
                )
            return range(count)
        microphone.require_input(self.input_channel or 1)
        first = (self.input_channel or 1) - 1
        return range(first, first + self.out_channels)


class Recording(Protocol):
    """The loudspeaker's sound, at the microphone's rate."""

    @property
    def failed(self) -> bool:
        """Whether it has ended for good."""

    def read(self) -> NDArray[np.float32] | None:
        """All that has come since the last call, as (frames, channels). Thread: audio."""

    def close(self) -> None:
        """Call once, and never during a `read`."""


@dataclass(frozen=True)
class Loudspeaker:
    """The one whose echo is to be cancelled, as it was found at one moment."""

    identity: str  # while this stays the same, an open recording is still the right one
    label: str
    open: Callable[[], Recording]
    fault: str | None = None  # why a recording of it is silent


class Route:
    def __init__(self, wiring: Wiring, microphone: str, speaker: str) -> None:
        self.wiring, self.microphone, self.speaker = wiring, microphone, speaker
        self.changed = threading.Event()  # set when `verify` is worth calling
        # If echo is to be cancelled. Raises LivederevError while there is no loudspeaker.
        self.find_loudspeaker: Callable[[], Loudspeaker] | None = None

    def prepare(self) -> None:
        """Called before each opening. Raises LivederevError while that would be in vain."""

    def verify(self) -> None:
        """Raise LivederevError if the open streams are not on these devices."""

    def close(self) -> None:
        """Undo whatever `prepare` did."""
