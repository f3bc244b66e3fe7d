"""Which of the plugin's formats the user's PipeWire can load from their home folder."""

import os
import re
from pathlib import Path

from livederev.errors import LivederevError

# These look for a LADSPA plugin only in the system's folders, even when given its full path.
_REFUSING_A_PATH = ("1.6.3", "1.6.4", "1.6.5")
_LV2_LOADER = "filter-graph/libspa-filter-graph-plugin-lv2.so"
_SYSTEM_FOLDERS = ("usr/lib*/spa-0.2", "usr/lib/*-linux-*/spa-0.2", "usr/local/lib*/spa-0.2")


def needs_lv2(server_name: str) -> bool:
    """`server_name` is pactl's. LADSPA comes first, as some systems leave LV2's loader out."""
    version = re.search(r"PipeWire ([\d.]+)", server_name)
    if not version or version[1] not in _REFUSING_A_PATH:
        return False
    if not any((folder / _LV2_LOADER).exists() for folder in _plugin_folders()):
        raise LivederevError(
            f"PipeWire {version[1]} loads no LADSPA plugin from a home folder, and its LV2 loader "
            "is missing. Install that (pipewire-module-filter-chain-lv2 on Fedora), or upgrade "
            f"PipeWire past {_REFUSING_A_PATH[-1]}."
        )
    return True


def _plugin_folders() -> list[Path]:
    if chosen := os.environ.get("SPA_PLUGIN_DIR"):
        return [*map(Path, chosen.split(":"))]
    return [folder for pattern in _SYSTEM_FOLDERS for folder in Path("/").glob(pattern)]
