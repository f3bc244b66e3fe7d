"""Puts the plugin where this user's hosts look for it, and takes it away again."""

import contextlib
import json
import os
from pathlib import Path

from livederev.errors import LivederevError
from livederev.plugin import microphone
from livederev.plugin.ports import BUNDLE, LIBRARY

_BUNDLE_FILES = (LIBRARY, "livederev.ttl", "manifest.ttl")


def ladspa_library() -> Path:
    return Path.home() / ".ladspa" / LIBRARY


def lv2_bundle() -> Path:
    return Path.home() / ".lv2" / BUNDLE


def microphone_file() -> Path:
    settings = os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config"
    return Path(settings, "pipewire", "pipewire.conf.d", "60-livederev.conf")


def refuse_foreign_microphone() -> None:
    if microphone_file().exists() and not _has_microphone():
        raise LivederevError(f"{microphone_file()} exists, and is not ours. Rename it first.")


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


def install(built: dict[str, bytes], configuration: str | None) -> None:
    files = {
        ladspa_library() if name == LIBRARY else lv2_bundle().parent / name: data
        for name, data in built.items()
    }
    if configuration:
        files[microphone_file()] = os.fsencode(configuration)
    made = [*_made_before(), *map(str, write(files))]
    write({_record(): json.dumps(made).encode()})


def remove() -> list[Path]:
    """Return what there was. A folder goes only if `install` made it, and it is empty."""
    folders = sorted(map(Path, _made_before()), reverse=True)
    paths = [microphone_file()] * _has_microphone()
    paths += [ladspa_library(), *(lv2_bundle() / name for name in _BUNDLE_FILES), _record()]
    found = [path for path in paths if path.exists()]
    for path in found:
        path.unlink()
    for folder in [lv2_bundle(), *folders]:
        with contextlib.suppress(OSError):
            folder.rmdir()
    return found


def _has_microphone() -> bool:
    path = microphone_file()
    return path.is_file() and path.read_bytes().startswith(microphone.MARK.encode())


def _record() -> Path:
    return lv2_bundle() / "folders-made.json"


def _made_before() -> list[str]:
    try:
        return list(map(str, json.loads(_record().read_bytes())))
    except (OSError, ValueError, TypeError):
        return []
