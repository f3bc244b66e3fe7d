"""Puts the plugin where this user's hosts look for it, and takes it away again."""

import contextlib
import json
import os
from pathlib import Path

from livederev.errors import LivederevError
from livederev.plugin import lv2, microphone, weights_file
from livederev.plugin.ports import LV2_BUNDLE, PLUGINS, VST3_BUNDLE
from livederev.plugin.systems import System

_LADSPA_FILES = (*(plugin.library for plugin in PLUGINS), weights_file.NAME)
_LV2_FILES = {*(p.lv2_library for p in PLUGINS), lv2.DESCRIPTION, lv2.MANIFEST, weights_file.NAME}


def ladspa_library(name: str) -> Path:
    return Path.home() / ".ladspa" / name


def lv2_bundle() -> Path:
    return Path.home() / ".lv2" / LV2_BUNDLE


def vst3_bundle(system: System) -> Path:
    """In the folder that the standard gives each user, which needs no administrator."""
    if system.family == "windows":
        local = os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local"
        return Path(local, "Programs", "Common", "VST3", VST3_BUNDLE)
    folder = "Library/Audio/Plug-Ins/VST3" if system.family == "macos" else ".vst3"
    return Path.home() / folder / VST3_BUNDLE


def microphone_file() -> Path:
    settings = os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config"
    return Path(settings, microphone.FOLDER, microphone.FILE)


def script_file() -> Path:
    return microphone_file().with_name(microphone.SCRIPT_FILE)


def installed(system: System, name: str) -> Path:
    """Where a file of a build goes."""
    return _homes(system)[name.partition("/")[0]].parent / name


def refuse_foreign_microphone() -> None:
    for path in (microphone_file(), script_file()):
        if path.exists() and not _is_ours(path):
            raise LivederevError(f"{path} exists, and is not ours. Rename it first.")


def write(files: dict[Path, bytes]) -> list[Path]:
    """Return the folders that had to be made."""
    made: list[Path] = []
    for path, data in files.items():
        made += [folder for folder in reversed(path.parents) if not folder.exists()]
        path.parent.mkdir(parents=True, exist_ok=True)
        # A new file, since writing into a library would crash a host that has it loaded.
        scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            scratch.write_bytes(data)
            os.replace(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
    return made


def install(
    system: System, built: dict[str, bytes], configuration: str | None, script: bytes | None = None
) -> list[Path]:
    """Return each format's folder. With no `configuration`, a microphone stays as it is."""
    files = {installed(system, name): data for name, data in built.items()}
    if script:
        files[script_file()] = script
    if configuration:
        files[microphone_file()] = os.fsencode(configuration)
    made = [*_made_before(system), *map(str, write(files))]
    write({_record(system): json.dumps(made).encode()})
    if configuration and not script and _is_ours(script_file()):
        script_file().unlink()
    return list(dict.fromkeys(path.parent for path in _homes(system).values()))


def remove(system: System) -> list[Path]:
    """Return what there was. A folder goes only if `install` made it, and it is empty."""
    folders = [*map(Path, _made_before(system))]
    paths = [*filter(_is_ours, (microphone_file(), script_file()))]
    # All that is in this bundle is ours, and it may have come from an archive.
    for path in [vst3_bundle(system), *vst3_bundle(system).rglob("*")]:
        (folders if path.is_dir() else paths).append(path)
    if system.family == "linux":
        folders.append(lv2_bundle())
        paths += [*map(ladspa_library, _LADSPA_FILES)]
        paths += [lv2_bundle() / name for name in _LV2_FILES]
    found = [path for path in [*paths, _record(system)] if path.exists()]
    for path in found:
        path.unlink()
    for folder in sorted(folders, reverse=True):
        with contextlib.suppress(OSError):
            folder.rmdir()
    return found


def _homes(system: System) -> dict[str, Path]:
    """By the names that a build gives them."""
    paths = [vst3_bundle(system)]
    if system.family == "linux":
        paths += [lv2_bundle(), *map(ladspa_library, _LADSPA_FILES)]
    return {path.name: path for path in paths}


def _is_ours(path: Path) -> bool:
    marks = (microphone.MARK.encode(), microphone.SCRIPT_MARK.encode())
    return path.is_file() and path.read_bytes().startswith(marks)


def _record(system: System) -> Path:
    """Outside the VST3 bundle, whose signature on macOS covers all that is in it."""
    if system.family == "linux":
        return lv2_bundle() / "folders-made.json"
    return vst3_bundle(system).with_name(".livederev-folders-made.json")


def _made_before(system: System) -> list[str]:
    try:
        return list(map(str, json.loads(_record(system).read_bytes())))
    except (OSError, ValueError, TypeError):
        return []
