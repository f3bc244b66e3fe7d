"""`livederev plugin`."""

import contextlib
import functools
import platform
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from livederev.cli import lasting_microphone, web
from livederev.cli.messages import say
from livederev.dsp.deep.model import choice
from livederev.errors import LivederevError
from livederev.files.replacing.target import explain_write_errors
from livederev.plugin import bundles, places, systems, weights_file
from livederev.plugin.build import build as build_files

_RESTART = "systemctl --user restart pipewire pipewire-pulse wireplumber"


def build(folder: Path, name: str | None, deep: bool) -> None:
    system = systems.SYSTEMS[name] if name else _this_system()
    with explain_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)  # now, and not after the wait
        if system.family == "web":
            files = web.build(folder, deep)
        else:
            files = _build_native(system, deep, folder.joinpath)
        places.write({folder / path: data for path, data in files.items()})
    written = dict.fromkeys(path.partition("/")[0] for path in files)
    say(f"wrote {', '.join(written)} into {folder}.")
    _name_the_source(deep)


def install(deep: bool, microphone: bool, **choices: Any) -> None:
    """`choices` are the lasting microphone's."""
    given = [name for name, value in choices.items() if value not in (None, False)]
    if given and not microphone:
        option = f"--{given[0].replace('_', '-')}"
        raise click.UsageError(f"{option} is the lasting microphone's. Add --microphone.")
    system = _this_system()
    with explain_write_errors(Path.home()):
        plan = lasting_microphone.plan(system, deep=deep, **choices) if microphone else None
        configuration, script, notices = plan or (None, None, [])
        files = _build_native(system, deep, functools.partial(places.installed, system))
        installed = places.install(system, files, configuration, script)
    say(f"installed it in {', '.join(map(str, installed))}.")
    _name_the_source(deep)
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


def _build_native(
    system: systems.System, deep: bool, destination: Callable[[str], Path]
) -> dict[str, bytes]:
    """Without `deep`, an earlier build's weights are kept, or renewed if they are unusable."""
    earlier = [path for path in map(destination, bundles.weights_paths(system)) if path.is_file()]
    if deep or not earlier:
        return build_files(system, say, deep)
    if kept := weights_file.first_usable(earlier):
        return build_files(system, say, kept_weights=kept)
    flaw = f"{earlier[0]} is damaged or of another version"
    with contextlib.suppress(LivederevError):  # the model is missing too
        kept = weights_file.default()
        say(f"{flaw}, so it is written afresh from the model.")
    files = build_files(system, say, kept_weights=kept)
    if not kept:
        for path in earlier:
            path.unlink()  # on macOS, a file that the signature lacks would break it
        say(
            f"{flaw}, so it was removed. livederev_deep, and a microphone that uses it, are "
            "missing until you run `livederev model fetch`, and then this again with --deep."
        )
    return files


def _name_the_source(deep: bool) -> None:
    if deep and choice.falls_back(None):
        say("the weights are from a third party's copy. To get your own: livederev model fetch")


def _this_system() -> systems.System:
    if system := systems.this_one():
        return system
    raise LivederevError(
        f"there is no plugin for {platform.system()} on {platform.machine()}. "
        f"Build for another system with --for: {', '.join(systems.SYSTEMS)}."
    )
