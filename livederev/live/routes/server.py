"""The route between a source and a sink of a sound server, which moves streams without a word."""

import secrets
import time

from livederev.errors import LivederevError, Notify
from livederev.live import environment, portaudio
from livederev.live.portaudio import Port, Wiring
from livederev.live.routes import pactl
from livederev.live.routes.devices import Device
from livederev.live.routes.pactl import Entry, Survey
from livederev.live.routes.route import USUAL_RATE, Request, Route
from livederev.live.routes.server_loudspeaker import ServerLoudspeaker
from livederev.samples import MIN_RATE

_STREAM_MARK = "livederev.stream"
_LINKING_SECONDS = 1.0  # PipeWire links a stream a moment after it is opened
# What ALSA's pulse plugin calls the channels of a stream, which has 2, 4, 6, 8 or more of them.
_ALSA_POSITIONS = (
    "front-left", "front-right", "rear-left", "rear-right", "front-center", "lfe",
    "side-left", "side-right", *(f"aux{n}" for n in range(24)),
)  # fmt: skip


class ServerRoute(Route):
    def __init__(
        self,
        microphone: Device,
        sink: str,
        speaker: str,
        request: Request,
        application: str,
        notify: Notify,
        played: Device | None = None,
    ) -> None:
        """`played` is the source that carries the loudspeaker's sound, if the user named one."""
        self._source, self._sink, self._notify = microphone.name, sink, notify
        self._mark = secrets.token_hex(8)
        self._events: pactl.Subscription | None = None
        self._watched: set[tuple[str, str]] = set()
        self._silenced: set[str] = set()

        # One clock for both in PipeWire. With two, the sound would wait up to a cycle longer.
        properties = [f"node.group=livederev.{self._mark}", f"{_STREAM_MARK}={self._mark}"]
        pipewire = pactl.is_pipewire()
        columns = tuple(request.columns(microphone))
        inputs = len(columns)
        if request.input_channel or (request.array and inputs > 1):
            # PipeWire does not match "aux" channels by name, but it can pass them in order.
            if microphone.positions[0].startswith("aux") and pipewire:
                inputs = microphone.channels
                properties.append("stream.dont-remix=true")
            else:
                inputs, columns = _reach_channels(microphone, columns)
        pulse = _pulse_device()
        rate = request.rate or min(max(microphone.rate, MIN_RATE), USUAL_RATE)
        wiring = Wiring(
            Port(pulse, rate, inputs),
            Port(pulse, rate, request.out_channels),
            picked=columns,
            environment={
                "PULSE_SOURCE": self._source,
                "PULSE_SINK": sink,
                **environment.for_streams(application, *properties),
            },
            uneven=not pipewire,
            in_cycles=pipewire,
        )
        super().__init__(wiring, microphone.description, speaker)
        self._loudspeaker: ServerLoudspeaker | None = None
        if request.cancel_echo:
            self._loudspeaker = ServerLoudspeaker(played, microphone, rate, application)
            self.find_loudspeaker = self._loudspeaker.find

    def prepare(self) -> None:
        self._prepare(pactl.survey())

    def _prepare(self, survey: Survey) -> None:
        # PipeWire would quietly take the default in place of a name that it does not know.
        self._devices(survey)
        if not (self._events and self._events.alive):
            self._events = pactl.Subscription(self._on_event)

    def verify(self) -> None:
        if self._events and not self._events.alive:
            raise LivederevError("the connection to the sound server was lost.")
        deadline = time.monotonic() + _LINKING_SECONDS
        while not (parts := self._parts(pactl.survey())):
            if time.monotonic() > deadline:
                raise LivederevError("the sound server does not link the streams to their devices.")
            time.sleep(0.01)
        self._watch(parts)

    def _watch(self, parts: dict[str, Entry]) -> None:
        """Listen for changes to the parts, and tell of those that are newly muted."""
        self._watched = {(part.kind, part.index) for part in parts.values()}
        silenced = {label for label, part in parts.items() if part.silenced}
        for label in sorted(silenced - self._silenced):
            self._notify(f"{label} is muted. To be heard, turn it up in the sound settings.")
        self._silenced = silenced

    def close(self) -> None:
        if self._events:
            self._events.close()

    def _on_event(self, what: str, kind: str, index: str) -> None:
        # Our own streams come and go too: ALSA replaces one that has run dry.
        came_or_went = kind.startswith(("source", "sink")) and what != "change"
        watched = self._watched | (self._loudspeaker.watched if self._loudspeaker else set())
        if came_or_went or kind == "server" or (kind, index) in watched:
            self.changed.set()

    def _devices(self, survey: Survey) -> tuple[Entry, Entry]:
        source = pactl.find(survey.sources, "Name", self._source)
        sink = pactl.find(survey.sinks, "Name", self._sink)
        if source and sink:
            return source, sink
        label = f"speaker {self.speaker}" if source else f"microphone {self.microphone}"
        raise LivederevError(f"the {label} is gone. Plug it back in.")

    def _parts(self, survey: Survey) -> dict[str, Entry] | None:
        """All that the sound passes, by what to call it. None while a link is still being made."""
        source, sink = self._devices(survey)
        recording = pactl.find(survey.source_outputs, _STREAM_MARK, self._mark)
        playing = pactl.find(survey.sink_inputs, _STREAM_MARK, self._mark)
        linked = [
            _is_linked(recording, source, survey.source_outputs, survey.sources),
            _is_linked(playing, sink, survey.sink_inputs, survey.sinks),
        ]
        if not (recording and playing and all(linked)):
            return None
        return {
            f"the microphone {self.microphone}": source,
            "livederev's recording stream": recording,
            "livederev's playback stream": playing,
            f"the speaker {sink.fields['Description']}": sink,
        }


def _is_linked(
    stream: Entry | None, device: Entry, streams: list[Entry], devices: list[Entry]
) -> bool:
    """False while the stream leads nowhere. Raises if it leads to another device.

    WirePlumber may put smart filters in between, each a device paired with a stream of its own.
    """
    for _ in devices:
        index = stream.fields[device.kind.title()] if stream else None
        reached = next((found for found in devices if found.index == index), None)
        if reached is None or reached is device:
            return reached is device
        if reached.fields.get("filter.smart") != "true":
            break
        stream = pactl.find(streams, "node.link-group", reached.fields.get("node.link-group"))
    raise LivederevError("the sound server moved the stream off its devices.")


def _pulse_device() -> int:
    for device in portaudio.load().query_devices():
        if device["name"] == "pulse":
            return int(device["index"])
    raise LivederevError(
        "PortAudio cannot reach the sound server. Install ALSA's pulse plugin: libasound2-plugins "
        "(Debian, Ubuntu), alsa-plugins-pulseaudio (Fedora) or pulseaudio-alsa (Arch)."
    )


def _reach_channels(microphone: Device, columns: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
    """Return how many channels to open, and which of them then carry the microphone's `columns`.

    The server matches channels by name, and mixes those without a match into the others.
    """
    if not set(microphone.positions) <= set(_ALSA_POSITIONS):
        return microphone.channels, columns
    places = [_ALSA_POSITIONS.index(position) for position in microphone.positions]
    count = max(places) + 1
    return count + count % 2, tuple(places[column] for column in columns)
