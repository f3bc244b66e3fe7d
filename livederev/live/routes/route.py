"""A route is one microphone and one speaker: how to open them, and how to tell they still are."""

import threading
from dataclasses import dataclass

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
        if (self.input_channel or 1) > microphone.channels:
            raise LivederevError(
                f"{microphone} has no input {self.input_channel}. "
                f"Choose an input channel from 1 to {microphone.channels}."
            )
        first = (self.input_channel or 1) - 1
        return range(first, first + self.out_channels)


class Route:
    def __init__(self, wiring: Wiring, microphone: str, speaker: str) -> None:
        self.wiring, self.microphone, self.speaker = wiring, microphone, speaker
        self.changed = threading.Event()  # set when `verify` is worth calling

    def prepare(self) -> None:
        """Called before each opening. Raises LivederevError while that would be in vain."""

    def verify(self) -> None:
        """Raise LivederevError if the open streams are not on these devices."""

    def close(self) -> None:
        """Undo whatever `prepare` did."""
