"""The route into a virtual microphone."""

import shutil
import sys
import time

from livederev.errors import LivederevError, Notify
from livederev.live.routes import devices, pactl
from livederev.live.routes.default_speaker import DefaultSpeaker
from livederev.live.routes.devices import Device
from livederev.live.routes.pactl import Entry, Survey
from livederev.live.routes.route import Request
from livederev.live.routes.server import ServerRoute
from livederev.live.routes.virtual_devices import VirtualDevices

_CABLES = {"darwin": ("BlackHole", "BlackHole"), "win32": ("VB-Cable", '"CABLE Input"')}
_RESTORING_SECONDS = 1.0  # within which a server gives new streams the volume that it remembers


class VirtualMicRoute(ServerRoute):
    def __init__(self, source: str | None, name: str, request: Request, notify: Notify) -> None:
        _require_server()
        self._virtual = virtual = VirtualDevices(name, standing_by=request.cancel_echo)
        self._default_speaker = DefaultSpeaker(virtual, notify)
        self._first_linked: float | None = None
        own = (virtual.source, virtual.monitor)
        others = [device for device in devices.of_server("microphone") if device.name not in own]
        self.device = devices.choose(others, source, "microphone", "--source")
        super().__init__(
            self.device,
            virtual.feed,
            virtual.label,
            request,
            f"livederev microphone {virtual.source}",
            notify,
            None if request.loudspeaker is None else _monitor_of(request.loudspeaker, others),
        )

    def _prepare(self, survey: Survey) -> None:
        # Before the microphone is looked for, so that apps keep their device while it is away.
        if not self._virtual.parts(survey):
            self._virtual.create(self.wiring.output.rate)
            survey = pactl.survey()
        self._default_speaker.follow(survey)
        self._default_speaker.take_off_feed(survey)
        super()._prepare(survey)

    def close(self) -> None:
        super().close()
        self._virtual.close()

    def _parts(self, survey: Survey) -> dict[str, Entry] | None:
        own = self._virtual.parts(survey)
        if not own:
            raise LivederevError("the virtual microphone was taken apart, and is being made again.")
        self._default_speaker.follow(survey)
        if self._default_speaker.is_feed:
            raise LivederevError("the virtual microphone's feed became the default speaker.")
        parts = super()._parts(survey)
        if not parts:
            return None
        link, source = own
        return parts | {"the stream from the feed": link, f"the microphone {self.speaker}": source}

    def _watch(self, parts: dict[str, Entry]) -> None:
        self._first_linked = self._first_linked or time.monotonic()
        if time.monotonic() - self._first_linked < _RESTORING_SECONDS:
            parts = {label: _unmuted(part) for label, part in parts.items()}
        super()._watch(parts)


def _monitor_of(wanted: str | int, sources: list[Device]) -> Device:
    """`wanted` is a speaker, or the full name of its monitor."""
    monitors = {source.name: source for source in sources if source.monitor}
    if wanted in monitors:
        return monitors[wanted]
    speakers = [sink for sink in devices.of_server("speaker") if f"{sink.name}.monitor" in monitors]
    speaker = devices.choose(speakers, wanted, "speaker", "--loudspeaker")
    return monitors[f"{speaker.name}.monitor"]


def _unmuted(part: Entry) -> Entry:
    """Nobody looks for a remembered mute inside the plumbing. A microphone's is the user's own."""
    if not part.silenced or part.kind == "source":
        return part
    pactl.run(f"set-{part.kind}-mute", part.index, "0")
    pactl.run(f"set-{part.kind}-volume", part.index, "100%")
    return Entry(part.kind, part.index, part.fields | {"Mute": "no", "Volume": "100%"})


def _require_server() -> None:
    if sys.platform in _CABLES:
        cable, device = _CABLES[sys.platform]
        raise LivederevError(
            f"virtual-mic needs Linux. Here, install {cable}, run `livederev live --output-device "
            f"{device}`, and choose {cable} as the microphone in your call."
        )
    if devices.uses_server():
        return
    if not shutil.which("pactl"):
        raise LivederevError(
            "virtual-mic needs pactl. Install pulseaudio-utils (Debian, Ubuntu, Fedora) or "
            "libpulse (Arch); it serves PipeWire too."
        )
    raise LivederevError(
        "no sound server is running. Start PulseAudio, or PipeWire with pipewire-pulse."
    )
