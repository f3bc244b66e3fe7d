"""`livederev plugin`."""

import platform
from pathlib import Path
from typing import Any

import click

from livederev.cli import lasting_microphone, web
from livederev.cli.messages import say
from livederev.errors import LivederevError
from livederev.files.replacing.target import explain_write_errors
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


def install(microphone: bool, **choices: Any) -> None:
    """`choices` are the lasting microphone's."""
    given = [name for name, value in choices.items() if value not in (None, False)]
    if given and not microphone:
        option = f"--{given[0].replace('_', '-')}"
        raise click.UsageError(f"{option} is the lasting microphone's. Add --microphone.")
    system = _this_system()
    with explain_write_errors(Path.home()):
        plan = lasting_microphone.plan(system, **choices) if microphone else None
        configuration, script, notices = plan or (None, None, [])
        installed = places.install(system, build_files(system, say), configuration, script)
    say(f"installed {', '.join(map(str, installed))}.")
    for notice in notices:
        say(notice)
    if plan:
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
