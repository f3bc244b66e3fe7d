"""The route between devices that PortAudio opens itself, where there is no sound server."""

import dataclasses
import functools
import re
import time
from typing import Any

from livederev.errors import LivederevError, Notify
from livederev.live import portaudio
from livederev.live.flow.line_in import LineIn
from livederev.live.portaudio import Port, Wiring
from livederev.live.routes import devices, loopbacks
from livederev.live.routes.devices import Device, Kind
from livederev.live.routes.route import USUAL_RATE, Loudspeaker, Request, Route
from livederev.samples import MAX_RATE, MIN_RATE

_BEST_SYSTEM = "Windows WASAPI"  # the others on Windows are layers over it, or shut other apps out
# What a replug may change in a name: ALSA's "(hw:2,0)" its card, and Windows' "(3- USB Audio)".
_SOCKET_NUMBER = re.compile(r"(?<=hw:)\d+|(?<=\()\d+- ")
_RESCAN_SECONDS = 1.0  # each probes every device
_ALSA_CARD = "(hw:"
_STEREO = 2


class DirectRoute(Route):
    def __init__(
        self,
        microphone: str | int | None,
        speaker: str | int | None,
        request: Request,
        notify: Notify,
    ) -> None:
        self._source, self._sink = source, sink = _choose_pair(microphone, speaker)
        self._last_scan: float | None = None  # the first opening has the list just made
        self._list_is_fresh = True
        wiring = _negotiate(source, sink, request, notify)
        super().__init__(wiring, source.description, sink.description)
        if request.loudspeaker is not None:
            played = _choose_loudspeaker(request.loudspeaker, source, sink)
            check = portaudio.load().check_input_settings
            port = _accepted(check, played, wiring.input.rate, _STEREO)
            self.find_loudspeaker = functools.partial(self._loudspeaker, played, port)

    def prepare(self) -> None:
        if self._last_scan is not None:
            time.sleep(max(self._last_scan + _RESCAN_SECONDS - time.monotonic(), 0))
            portaudio.rescan()
        self._last_scan, self._list_is_fresh = time.monotonic(), True
        wiring = self.wiring
        self.wiring = dataclasses.replace(
            wiring,
            input=dataclasses.replace(wiring.input, device=_find(self._source, "microphone")),
            output=dataclasses.replace(wiring.output, device=_find(self._sink, "speaker")),
        )

    def _loudspeaker(self, played: Device, port: Port) -> Loudspeaker:
        """The devices cannot be listed afresh while the voice goes on."""
        if not self._list_is_fresh and _ALSA_CARD in played.name:  # its number may be another's now
            raise LivederevError(f"{played.description} was lost. Plug it in, and start again.")
        self._list_is_fresh = False
        port = dataclasses.replace(port, device=_find(played, "microphone", "input"))
        opening = functools.partial(LineIn, port, self.wiring.input.rate)
        return Loudspeaker(played.name, played.description, opening)


def _choose_loudspeaker(wanted: str | int, source: Device, sink: Device) -> Device:
    """Of the microphone's sound system, if that has it."""
    inputs = devices.of_portaudio("microphone")
    systems = sorted({device.system for device in inputs}, key=lambda s: (s != source.system, s))
    found = _by_system(systems, inputs, wanted, "microphone", "--loudspeaker")
    played = next(iter(found.values()))
    if played.description == source.description:
        raise LivederevError(
            f"{played} is the microphone, so the voice itself would be cancelled. "
            "Give --loudspeaker an input that carries what is played."
        )
    if loopbacks.carries(played.description, sink.description):
        raise devices.own_output(played, sink)
    return played


def _choose_pair(microphone: str | int | None, speaker: str | int | None) -> tuple[Device, Device]:
    """Windows offers each device once for each of its sound systems. Take both from the best."""
    sources, sinks = devices.of_portaudio("microphone"), devices.of_portaudio("speaker")
    systems = list(dict.fromkeys(device.system for device in sources + sinks))
    systems.sort(key=lambda system: system != _BEST_SYSTEM)
    found_sources = _by_system(systems, sources, microphone, "microphone", "--input-device")
    found_sinks = _by_system(systems, sinks, speaker, "speaker", "--output-device")
    for system in found_sources:
        if system in found_sinks:
            return found_sources[system], found_sinks[system]
    return next(iter(found_sources.values())), next(iter(found_sinks.values()))


def _by_system(
    systems: list[str], listed: list[Device], wanted: str | int | None, kind: Kind, option: str
) -> dict[str, Device]:
    """The device that `wanted` means in each system where it means one. Never empty."""
    found: dict[str, Device] = {}
    for system in systems:
        offered = [device for device in listed if device.system == system]
        matches = devices.matching(offered, wanted)
        if len(matches) == 1:
            found[system] = matches[0]
        elif matches and wanted is not None and not found:  # a lesser system must not settle it
            devices.choose(offered, wanted, kind, option)
    if not found:
        device = devices.choose(listed, wanted, kind, option)
        found[device.system] = device
    return found


def _find(device: Device, kind: Kind, called: str = "") -> int:
    """The number that `device` has now. It is known by its name, as numbers pass to others."""
    listed, bare = devices.of_portaudio(kind), _SOCKET_NUMBER.sub("", device.name)
    same = [found for found in listed if found.name == device.name]
    alike = [found for found in listed if _SOCKET_NUMBER.sub("", found.name) == bare]
    for matches in ([found for found in same if found.number == device.number], same, alike):
        if len(matches) == 1 and matches[0].number is not None:
            return matches[0].number
    raise LivederevError(f"the {called or kind} {device.description} is gone. Plug it back in.")


def _negotiate(source: Device, sink: Device, request: Request, notify: Notify) -> Wiring:
    """Find for each device a rate and a channel count as near as can be to the request."""
    sounddevice = portaudio.load()
    columns, wanted = request.columns(source), request.out_channels

    rate = request.rate or source.rate
    taken = _accepted(sounddevice.check_input_settings, source, rate, columns.stop)
    # PortAudio 19.7 lets mono be written to WASAPI's stereo, and then garbles it.
    played = sink.channels if sink.system == _BEST_SYSTEM else wanted
    given = _accepted(sounddevice.check_output_settings, sink, taken.rate, played)
    if request.rate not in (None, taken.rate):
        notify(f"the microphone refuses {request.rate} Hz, so it runs at {taken.rate} Hz.")
    if min(taken.channels, given.channels) < wanted:
        notify(
            f"the devices refuse {wanted} channels: "
            f"using {taken.channels} in and {given.channels} out."
        )
    return Wiring(
        taken, given, picked=tuple(column for column in columns if column < taken.channels)
    )


def _accepted(check: Any, device: Device, first_rate: int, channels: int) -> Port:
    assert device.number is not None  # PortAudio numbers them all
    rates = [r for r in (first_rate, device.rate, USUAL_RATE) if MIN_RATE <= r <= MAX_RATE]
    for rate in rates:
        for count in (min(channels, device.channels), device.channels):
            try:
                check(device.number, channels=count, dtype="float32", samplerate=rate)
            except portaudio.load().PortAudioError:
                continue
            return Port(device.number, rate, count)
    raise LivederevError(f"{device} is busy, or takes no usual sample rate. Choose another.")
