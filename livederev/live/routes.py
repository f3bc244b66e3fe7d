"""A route is one microphone and one speaker: how to open them, and how to tell they still are."""

import secrets
import threading
import time
from dataclasses import dataclass
from typing import Any

from livederev.errors import LivederevError, Notify
from livederev.live import devices, pactl, portaudio
from livederev.live.devices import Device
from livederev.live.portaudio import Wiring
from livederev.samples import MAX_RATE, MIN_RATE, check_channels, check_rate

USUAL_RATE = 48_000

_STREAM_MARK = "livederev.stream"
_LINKING_SECONDS = 1.0  # PipeWire links a stream a moment after it is opened
_UNLINKED = str(2**32 - 1)
# What ALSA's pulse plugin calls the channels of a stream, which has 2, 4, 6, 8 or more of them.
_ALSA_POSITIONS = (
    "front-left", "front-right", "rear-left", "rear-right", "front-center", "lfe",
    "side-left", "side-right", *(f"aux{n}" for n in range(24)),
)  # fmt: skip


@dataclass(frozen=True)
class Request:
    """The form of sound that the user asked for. None leaves the choice to the route."""

    rate: int | None = None
    channels: int | None = None
    input_channel: int | None = None  # counted from 1

    def __post_init__(self) -> None:
        if self.rate is not None:
            check_rate(self.rate)
        for count in (self.channels, self.input_channel):
            if count is not None:
                check_channels(count)
        if self.input_channel and self.channels not in (None, 1):
            raise ValueError("an input channel gives one channel. Leave the channel count out.")

    def column(self, microphone: Device) -> int:
        """The index of the first channel to process."""
        if (self.input_channel or 1) > microphone.channels:
            raise LivederevError(
                f"{microphone} has no input {self.input_channel}. "
                f"Choose an input channel from 1 to {microphone.channels}."
            )
        return (self.input_channel or 1) - 1


class Route:
    """Devices that PortAudio opens itself, and so nobody can move the stream off."""

    def __init__(self, wiring: Wiring, microphone: str, speaker: str) -> None:
        self.wiring, self.microphone, self.speaker = wiring, microphone, speaker
        self.changed = threading.Event()  # set when `verify` is worth calling

    def prepare(self) -> None:
        """Called before each opening. Raises LivederevError while that would be in vain."""

    def verify(self) -> None:
        """Raise LivederevError if the open stream is not on these devices."""

    def close(self) -> None:
        """Undo whatever `prepare` did."""


class ServerRoute(Route):
    """A source and a sink of a sound server, which moves streams without telling them."""

    def __init__(self, microphone: Device, sink: str, speaker: str, request: Request) -> None:
        self._source, self._sink = microphone.name, sink
        self._mark = secrets.token_hex(8)
        self._events: pactl.Subscription | None = None
        self._streams: set[tuple[str, str]] = set()

        # PipeWire can be told not to move the stream at all; PulseAudio ignores these.
        properties = ["node.dont-reconnect=true", "node.dont-fallback=true", "node.dont-move=true"]
        # Not node.group: it would share one clock, but often starts with 150 ms of input queued.
        properties += ["application.name=livederev", f"{_STREAM_MARK}={self._mark}"]
        outputs = inputs = request.channels or 1
        column = request.column(microphone)
        if request.input_channel:
            # PipeWire does not match "aux" channels by name, but it can pass them in order.
            if microphone.positions[0].startswith("aux") and pactl.is_pipewire():
                inputs = microphone.channels
                properties.append("stream.dont-remix=true")
            else:
                inputs, column = _reach_channel(microphone, column)
        pulse = _pulse_device()
        wiring = Wiring(
            devices=(pulse, pulse),
            rate=request.rate or min(max(microphone.rate, MIN_RATE), USUAL_RATE),
            channels=(inputs, outputs),
            picked=slice(column, column + outputs),
            buffer=portaudio.SERVER_BUFFER_SECONDS,
            environment={
                "PULSE_SOURCE": self._source,
                "PULSE_SINK": sink,
                "PULSE_PROP_OVERRIDE": " ".join(properties),
            },
        )
        super().__init__(wiring, microphone.description, speaker)

    def prepare(self) -> None:
        # PipeWire would quietly take the default in place of a name that it does not know.
        self._device_indices()
        if not (self._events and self._events.alive):
            self._events = pactl.Subscription(self._on_event)

    def verify(self) -> None:
        if self._events and not self._events.alive:
            raise LivederevError("the connection to the sound server was lost.")
        wanted, deadline = self._device_indices(), time.monotonic() + _LINKING_SECONDS
        while (found := self._linked_indices()) != wanted:
            astray = any(
                at not in (want, _UNLINKED) for at, want in zip(found, wanted, strict=True)
            )
            if astray or time.monotonic() > deadline:
                self._device_indices()  # a device that has just gone is the better explanation
                raise LivederevError("the sound server moved the stream off its devices.")
            time.sleep(0.01)

    def close(self) -> None:
        if self._events:
            self._events.close()

    def _on_event(self, what: str, kind: str, index: str) -> None:
        device_came_or_went = kind in ("source", "sink") and what != "change"
        if device_came_or_went or kind == "server" or (kind, index) in self._streams:
            self.changed.set()

    def _device_indices(self) -> list[str]:
        indices = []
        for kind, name, label in [
            ("sources", self._source, f"the microphone {self.microphone}"),
            ("sinks", self._sink, f"the speaker {self.speaker}"),
        ]:
            matches = [entry for entry in pactl.entries(kind) if entry.fields["Name"] == name]
            if not matches:
                raise LivederevError(f"{label} is gone. Plug it back in.")
            indices.append(matches[0].index)
        return indices

    def _linked_indices(self) -> list[str]:
        indices, streams = [], set()
        for kind, side in [("source-output", "Source"), ("sink-input", "Sink")]:
            ours = [
                e for e in pactl.entries(f"{kind}s") if e.fields.get(_STREAM_MARK) == self._mark
            ]
            indices.append(ours[-1].fields[side] if ours else _UNLINKED)
            streams |= {(kind, entry.index) for entry in ours}
        self._streams = streams
        return indices


def between(
    microphone: str | int | None, speaker: str | int | None, request: Request, notify: Notify
) -> Route:
    """The route between two devices as the user names them. Defaults are settled once, here."""
    on_server = devices.uses_server()
    listed = devices.of_server if on_server else devices.of_portaudio
    source = devices.choose(listed("microphone"), microphone, "microphone", "--input-device")
    sink = devices.choose(listed("speaker"), speaker, "speaker", "--output-device")
    if not on_server:
        return Route(
            _negotiate(source, sink, request, notify), source.description, sink.description
        )
    if source.name == f"{sink.name}.monitor":
        raise LivederevError(f"{source} hears {sink}, so it would feed back. Choose another.")
    return ServerRoute(source, sink.name, sink.description, request)


def _pulse_device() -> int:
    for device in portaudio.load().query_devices():
        if device["name"] == "pulse":
            return int(device["index"])
    raise LivederevError(
        "PortAudio cannot reach the sound server. Install ALSA's pulse plugin: libasound2-plugins "
        "(Debian, Ubuntu), alsa-plugins-pulseaudio (Fedora) or pulseaudio-alsa (Arch)."
    )


def _reach_channel(microphone: Device, column: int) -> tuple[int, int]:
    """Return how many channels to open, and which of them then carries the microphone's `column`.

    The server matches channels by name, and mixes those without a match into the others.
    """
    if not set(microphone.positions) <= set(_ALSA_POSITIONS):
        return microphone.channels, column
    places = [_ALSA_POSITIONS.index(position) for position in microphone.positions]
    count = max(places) + 1
    return count + count % 2, places[column]


def _negotiate(source: Device, sink: Device, request: Request, notify: Notify) -> Wiring:
    """Find a rate and channel counts that both devices take, as near as can be to the request."""
    sounddevice = portaudio.load()
    column, wanted = request.column(source), request.channels or 1

    def accepted(check: Any, device: Device, rate: int, channels: int) -> int | None:
        for count in (min(channels, device.channels), device.channels):
            try:
                check(device.number, channels=count, dtype="float32", samplerate=rate)
            except sounddevice.PortAudioError:
                continue
            return count
        return None

    for rate in (request.rate or source.rate, source.rate, sink.rate, USUAL_RATE):
        inputs = accepted(sounddevice.check_input_settings, source, rate, column + wanted)
        outputs = accepted(sounddevice.check_output_settings, sink, rate, wanted)
        if inputs and outputs and MIN_RATE <= rate <= MAX_RATE:
            break
    else:
        raise LivederevError(
            f"{source} and {sink} are busy, or share no sample rate. Choose other devices."
        )
    if request.rate not in (None, rate):
        notify(f"the devices refuse {request.rate} Hz, so they run at {rate} Hz.")
    if min(inputs, outputs) < wanted:
        notify(f"the devices refuse {wanted} channels: using {inputs} in and {outputs} out.")
    assert source.number is not None and sink.number is not None  # PortAudio numbers them all
    picked = slice(column, min(column + wanted, inputs))
    return Wiring((source.number, sink.number), rate, (inputs, outputs), picked)
