"""`livederev plugin`."""

import platform
from pathlib import Path

import click

from livederev.cli import web
from livederev.cli.messages import say
from livederev.dsp.adaptive.depth import GENTLE
from livederev.errors import LivederevError
from livederev.files.replacing import explain_write_errors
from livederev.live.routes import devices, pactl
from livederev.plugin import microphone as lasting
from livederev.plugin import places, systems
from livederev.plugin.build import build as build_files

_RESTART = "systemctl --user restart pipewire pipewire-pulse wireplumber"


def build(folder: Path, name: str | None) -> None:
    system = systems.SYSTEMS[name] if name else _this_system()
    with explain_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)  # now, and not after the wait
        files = web.build(folder) if system.family == "web" else build_files(system, say)
        places.write({folder / path: data for path, data in files.items()})
    written = dict.fromkeys(path.partition("/")[0] for path in files)
    say(f"wrote {', '.join(written)} into {folder}.")


def install(microphone: bool, source: str | None) -> None:
    if source is not None and not microphone:
        raise click.UsageError("--source is the lasting microphone's. Add --microphone.")
    system = _this_system()
    configuration = device = None
    with explain_write_errors(Path.home()):
        if microphone:
            places.refuse_foreign_microphone()
            device = _real_microphone(source)
            mark = {devices.PLUGIN_MARK: "true"}
            configuration = lasting.configuration(
                places.ladspa_library(), device.name, GENTLE, mark
            )
        installed = places.install(system, build_files(system, say), configuration)
    say(f"installed {', '.join(map(str, installed))}.")
    if device:
        say(f"from your next login, the microphone {lasting.NAME} cleans {device.description}.")
        say(f"to start it now, which interrupts all sound for a moment, run: {_RESTART}")


def remove() -> None:
    with explain_write_errors(Path.home()):
        removed = places.remove(_this_system())
    say("removed the plugin." if removed else "the plugin is not installed.")
    if places.microphone_file() in removed:
        say(f"its microphone stays until you log out, or run: {_RESTART}")


def _this_system() -> systems.System:
    if system := systems.this_one():
        return system
    raise LivederevError(
        f"there is no plugin for {platform.system()} on {platform.machine()}. "
        f"Build for another system with --for: {', '.join(systems.SYSTEMS)}."
    )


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
