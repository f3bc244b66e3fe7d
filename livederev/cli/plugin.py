"""`livederev plugin`."""

import platform
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from livederev.cli import lasting_microphone
from livederev.cli.messages import say
from livederev.dsp.deep.model import choice
from livederev.errors import LivederevError
from livederev.files.replacing.target import explain_write_errors
from livederev.plugin import browser, bundles, extension, places, systems, weights_file
from livederev.plugin import build as builder

_RESTART = "systemctl --user restart pipewire pipewire-pulse wireplumber"
_LOAD_UNPACKED = (
    "to use it, open chrome://extensions or edge://extensions, turn on Developer mode, "
    'press "Load unpacked", and choose that folder.'
)


def build(folder: Path, name: str | None, deep: bool) -> None:
    is_extension = name == systems.EXTENSION
    system = systems.SYSTEMS["web" if is_extension else name] if name else _this_system()
    with explain_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)  # now, and not after the wait
        if is_extension:
            extension.refuse_foreign(folder)
            files = extension.of(_build_package(folder, deep))
        elif system.family == "web":
            files = _build_site(folder, deep)
        else:
            files = _build_native(
                system, deep, [*map(folder.joinpath, bundles.weights_paths(system))]
            )
        places.write({folder / path: data for path, data in files.items()})
    written = dict.fromkeys(path.partition("/")[0] for path in files)
    say(f"wrote {', '.join(written)} into {folder}.")
    _name_the_source(deep)
    if is_extension:
        say(_LOAD_UNPACKED)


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
        files = _build_native(system, deep, places.installed(system, bundles.weights_paths(system)))
        installed = places.install(system, files, configuration, script)
    say(f"installed it in {', '.join(map(str, installed))}.")
    _name_the_source(deep)
    for notice in [*notices, *places.copying_advice(system)]:
        say(notice)
    if plan:
        say(f"to start it now, which interrupts all sound for a moment, run: {_RESTART}")


def remove() -> None:
    with explain_write_errors(Path.home()):
        removed = places.remove(_this_system())
    say("removed the plugin." if removed else "the plugin is not installed.")
    if places.microphone_file() in removed:
        say(f"its microphone stays until you log out, or run: {_RESTART}")


def _build_native(system: systems.System, deep: bool, earlier: list[Path]) -> dict[str, bytes]:
    """`earlier` is where a former build's weights would be."""
    fresh = weights_file.default() if deep else None  # first, to name a missing model at once
    binaries = builder.binaries(system, say)
    weights = fresh or _kept_or_renewed(earlier, weights_file.is_usable, weights_file.default)
    return bundles.of(system, binaries, weights)


def _build_site(folder: Path, deep: bool) -> dict[str, bytes]:
    from livederev.cli import demo  # slow to import, and of no use to the other systems

    browser.refuse_foreign(folder)
    return _build_package(folder, deep) | {browser.DEMO: demo.as_wav()}


def _build_package(folder: Path, deep: bool) -> dict[str, bytes]:
    """What the site and the extension share."""
    fresh = browser.weights() if deep else None
    files = builder.web(say)
    earlier = [folder / browser.WEIGHTS]
    weights = fresh or _kept_or_renewed(earlier, browser.are_usable_weights, browser.weights)
    return files | {browser.WEIGHTS: weights or browser.NO_WEIGHTS}


def _kept_or_renewed(
    paths: list[Path], is_usable: Callable[[bytes], bool], renew: Callable[[], bytes]
) -> bytes | None:
    """For a build without --deep: the weights that an earlier one left at those paths, if any."""
    earlier = [path for path in paths if path.is_file()]
    kept = next(filter(is_usable, map(Path.read_bytes, earlier)), None)
    if kept or not earlier:
        return kept
    flaw = f"{earlier[0]} is damaged or of another version"
    try:
        renewed = renew()
    except LivederevError:  # the model is missing too
        for path in earlier:
            path.unlink()  # on macOS, a file that the signature lacks would break it
        say(
            f"{flaw}, so it was removed. All that uses deep is missing until you run "
            "`livederev model fetch`, and then this again with --deep."
        )
        return None
    say(f"{flaw}, so it is written afresh from the model.")
    return renewed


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
