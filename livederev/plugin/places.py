"""Puts the plugin where this user's hosts look for it, and takes it away again."""

import contextlib
import json
import os
import sys
from collections.abc import Iterator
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


def vst3_bundles(system: System) -> list[Path]:
    """Where it may be. The first needs no administrator, and the last is known to every host."""
    if system.family == "windows":
        local = os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local"
        common = os.environ.get("COMMONPROGRAMFILES") or r"C:\Program Files\Common Files"
        folders = [Path(local, "Programs", "Common", "VST3"), Path(common, "VST3")]
    else:
        name = "Library/Audio/Plug-Ins/VST3" if system.family == "macos" else ".vst3"
        folders = [Path.home() / name]
    return [folder / VST3_BUNDLE for folder in folders]


def microphone_file() -> Path:
    settings = os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config"
    return Path(settings, microphone.FOLDER, microphone.FILE)


def script_file() -> Path:
    return microphone_file().with_name(microphone.SCRIPT_FILE)


def installed(system: System, names: list[str]) -> list[Path]:
    """Everywhere that those files of a build may have been put."""
    paths = (_place(system, bundle, name) for bundle in vst3_bundles(system) for name in names)
    return list(dict.fromkeys(paths))


def copying_advice(system: System) -> list[str]:
    """After an installation that could not write where every host looks."""
    own, *others = vst3_bundles(system)
    if not (others and own.exists()):
        return []
    # Resolved, since the Microsoft Store's Python redirects what it writes under AppData.
    source, target = (str(path).replace("'", "''") for path in (own.resolve(), others[0]))
    return [
        "some editors, such as Audacity, do not look there. For those, run in a PowerShell that "
        f"was started as administrator: robocopy '{source}' '{target}' /E"
    ]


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
            with _explain_loaded(path):
                os.replace(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
    return made


def install(
    system: System, built: dict[str, bytes], configuration: str | None, script: bytes | None = None
) -> list[Path]:
    """Return each format's folder. With no `configuration`, a microphone stays as it is."""
    own, *others = vst3_bundles(system)
    bundle = next(filter(_may_write, others), own)
    files = {_place(system, bundle, name): data for name, data in built.items()}
    if script:
        files[script_file()] = script
    if configuration:
        files[microphone_file()] = os.fsencode(configuration)
    made = [*_made_before(system, bundle), *map(str, write(files))]
    write({_record(system, bundle): json.dumps(made).encode()})
    if configuration and not script and _is_ours(script_file()):
        script_file().unlink()
    if bundle != own:
        _remove(system, own)  # or a host would find two versions
    return list(dict.fromkeys(path.parent for path in _homes(system, bundle).values()))


def remove(system: System) -> list[Path]:
    """Return what there was. A folder goes only if `install` made it, and it is empty."""
    own, *others = vst3_bundles(system)
    found = _remove(system, own)
    for bundle in filter(Path.exists, others):
        if not _may_write(bundle):
            raise LivederevError(
                f"{bundle} is left, as you may not write there. Run this as administrator."
            )
        found += _remove(system, bundle)
    return found


def _remove(system: System, bundle: Path) -> list[Path]:
    folders = [*map(Path, _made_before(system, bundle))]
    paths: list[Path] = []
    # All that is in this bundle is ours, and it may have come from an archive.
    for path in [bundle, *bundle.rglob("*")]:
        (folders if path.is_dir() else paths).append(path)
    if system.family == "linux":
        folders.append(lv2_bundle())
        paths += [*filter(_is_ours, (microphone_file(), script_file()))]
        paths += [*map(ladspa_library, _LADSPA_FILES)]
        paths += [lv2_bundle() / name for name in _LV2_FILES]
    found = [path for path in [*paths, _record(system, bundle)] if path.exists()]
    for path in found:
        with _explain_loaded(path):
            path.unlink()
    for folder in sorted(folders, reverse=True):
        with contextlib.suppress(OSError):
            folder.rmdir()
    return found


def _may_write(path: Path) -> bool:
    """By trying, as `os.access` knows nothing of Windows' permissions."""
    probe = next(filter(Path.exists, (path, *path.parents))) / f".livederev.{os.getpid()}.part"
    try:
        probe.touch()
    except OSError:
        return False
    probe.unlink()
    return True


@contextlib.contextmanager
def _explain_loaded(path: Path) -> Iterator[None]:
    """Windows lets nobody replace or delete a library that a program has loaded."""
    try:
        yield
    except PermissionError:
        if sys.platform == "win32":
            raise LivederevError(f"{path} is in use. Close your editor, and try again.") from None
        raise


def _place(system: System, bundle: Path, name: str) -> Path:
    return _homes(system, bundle)[name.partition("/")[0]].parent / name


def _homes(system: System, bundle: Path) -> dict[str, Path]:
    """By the names that a build gives them. `bundle` is the VST3's."""
    paths = [bundle]
    if system.family == "linux":
        paths += [lv2_bundle(), *map(ladspa_library, _LADSPA_FILES)]
    return {path.name: path for path in paths}


def _is_ours(path: Path) -> bool:
    marks = (microphone.MARK.encode(), microphone.SCRIPT_MARK.encode())
    return path.is_file() and path.read_bytes().startswith(marks)


def _record(system: System, bundle: Path) -> Path:
    """Outside the VST3 bundle, whose signature on macOS covers all that is in it."""
    if system.family == "linux":
        return lv2_bundle() / "folders-made.json"
    return bundle.with_name(".livederev-folders-made.json")


def _made_before(system: System, bundle: Path) -> list[str]:
    try:
        return list(map(str, json.loads(_record(system, bundle).read_bytes())))
    except (OSError, ValueError, TypeError):
        return []
