"""`livederev plugin`."""

from pathlib import Path

import click

from livederev.cli.messages import say
from livederev.dsp.adaptive.depth import GENTLE
from livederev.errors import LivederevError
from livederev.files.replacing import explain_write_errors
from livederev.live.routes import devices, pactl
from livederev.plugin import microphone as lasting
from livederev.plugin import places, ports
from livederev.plugin.build import build as build_files

_RESTART = "systemctl --user restart pipewire pipewire-pulse wireplumber"


def build(folder: Path) -> None:
    with explain_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)  # now, and not after the wait
        places.write({folder / name: data for name, data in build_files(say).items()})
    say(f"wrote {folder / ports.LIBRARY} (LADSPA) and {folder / ports.BUNDLE} (LV2).")


def install(microphone: bool, source: str | None) -> None:
    if source is not None and not microphone:
        raise click.UsageError("--source is the lasting microphone's. Add --microphone.")
    configuration = device = None
    with explain_write_errors(Path.home()):
        if microphone:
            places.refuse_foreign_microphone()
            device = _real_microphone(source)
            mark = {devices.PLUGIN_MARK: "true"}
            configuration = lasting.configuration(
                places.ladspa_library(), device.name, GENTLE, mark
            )
        places.install(build_files(say), configuration)
    say(f"installed {places.ladspa_library()} and {places.lv2_bundle()}.")
    if device:
        say(f"from your next login, the microphone {lasting.NAME} cleans {device.description}.")
        say(f"to start it now, which interrupts all sound for a moment, run: {_RESTART}")


def remove() -> None:
    with explain_write_errors(Path.home()):
        removed = places.remove()
    say("removed the plugin." if removed else "the plugin is not installed.")
    if places.microphone_file() in removed:
        say(f"its microphone stays until you log out, or run: {_RESTART}")


def _real_microphone(wanted: str | None) -> devices.Device:
    if not pactl.available():
        raise LivederevError(
            "--microphone needs PipeWire running, with pipewire-pulse and pactl. Start those."
        )
    if not pactl.is_pipewire():
        raise LivederevError(
            "a lasting microphone needs PipeWire, and this is PulseAudio. "
            "Run `livederev virtual-mic` instead."
        )
    real = [found for found in devices.of_server("microphone") if found.number]
    return devices.choose(real, wanted, "microphone", "--source")
