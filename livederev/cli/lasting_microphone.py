"""Checks what `plugin install --microphone` asks for against the devices that PipeWire has."""

import shutil
from typing import NamedTuple

from livederev.config.controls import DEPTH
from livederev.errors import LivederevError
from livederev.live.routes import devices, pactl
from livederev.live.routes.devices import Device
from livederev.plugin import loader, microphone, places, ports
from livederev.plugin.systems import System


class Plan(NamedTuple):
    configuration: str
    script: bytes | None
    notices: list[str]  # for the user, once it is installed


def plan(
    system: System,
    source: str | None,
    input_channel: int | None,
    cancel_echo: bool,
    loudspeaker: str | None,
    deep: bool = False,
) -> Plan:
    _require_pipewire(system)
    places.refuse_foreign_microphone()
    as_lv2 = loader.needs_lv2(pactl.info()["Server Name"])
    inputs = devices.of_server("microphone")
    real = devices.choose([d for d in inputs if d.number], source, "microphone", "--source")
    channel = echo = None
    does = f"cleans {real.description}"
    if input_channel:
        real.require_input(input_channel)
        channel = microphone.Channel(input_channel, real.positions)
        does = f"cleans input {input_channel} of {real.description}"
    if deep:
        does += " with --deep"
    if cancel_echo or loudspeaker is not None:
        _require_script_runner()
        speaker = None if loudspeaker is None else _speaker(loudspeaker, real)
        echo = microphone.Echo(speaker.name if speaker else None)
        heard = speaker.description if speaker else "the default speaker"
        does += f", and cancels the echo of {heard}"
    notices = [f"from your next login, the microphone {microphone.NAME} {does}."]
    if any(device.default and device.monitor for device in inputs):
        notices.append(
            "your default microphone is a speaker's monitor, which WirePlumber 0.4 puts into the "
            f"call while {real.description} is unplugged. Choose another default."
        )
    plugin = ports.for_microphone(cancel_echo=echo is not None, deep=deep)
    library = None if as_lv2 else places.ladspa_library(plugin.library)
    mark = {devices.PLUGIN_MARK: "true"}
    depth = DEPTH.default_for(deep=True)  # either our denoiser follows, or the call app's
    configuration = microphone.configuration(library, real.name, depth, mark, channel, echo, deep)
    return Plan(configuration, microphone.script() if echo else None, notices)


def _require_pipewire(system: System) -> None:
    if system.family != "linux":
        raise LivederevError(
            "--microphone needs PipeWire, which only Linux has. Leave it out to install the "
            "plugin alone; for calls, `livederev virtual-mic` says what to do here."
        )
    if not pactl.available():
        raise LivederevError(
            "--microphone needs PipeWire running, with pipewire-pulse and pactl. Start those."
        )
    if not pactl.is_pipewire():
        raise LivederevError(
            "a lasting microphone needs PipeWire, and this is PulseAudio. "
            "Run `livederev virtual-mic` instead."
        )


def _require_script_runner() -> None:
    if not shutil.which(microphone.SCRIPT_RUNNER):
        raise LivederevError(
            f"to cancel an echo, the lasting microphone needs {microphone.SCRIPT_RUNNER}. "
            "Install WirePlumber, or run `livederev virtual-mic --cancel-echo` instead."
        )


def _speaker(wanted: str, real: Device) -> Device:
    """`wanted` may also be the full name of its monitor, as for virtual-mic."""
    speakers = [found for found in devices.of_server("speaker") if found.number]
    name = next((found.name for found in speakers if wanted == f"{found.name}.monitor"), wanted)
    speaker = devices.choose(speakers, name, "speaker", "--loudspeaker")
    if pactl.repeats(real.name, f"{speaker.name}.monitor", pactl.survey(), pipewire=True):
        raise LivederevError(
            f"{real.description} has its sound from {speaker.description}, so there would be no "
            "voice left. Give --loudspeaker the speaker that plays into the room."
        )
    return speaker
