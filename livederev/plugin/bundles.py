"""What hosts expect around each library. Files are given by their paths within one folder."""

import plistlib
from pathlib import Path

from livederev import __version__
from livederev.plugin import lv2, ports, signing, weights_file
from livederev.plugin.compiler.linker import Linker
from livederev.plugin.systems import System

_IDENTIFIER = "org.livederev.vst3"
_VST3_CONTENTS, _VST3_WEIGHTS = f"{ports.VST3_BUNDLE}/Contents", f"Resources/{weights_file.NAME}"
_PORTED_WEIGHTS = (f"{ports.LV2_BUNDLE}/{weights_file.NAME}", weights_file.NAME)

VST3_GLUE = ("engine.c", "loading.c", "vst3.c")


def weights_paths(system: System) -> list[str]:
    """Each format has a copy, where glue/loading.c looks, so that it can be installed alone."""
    return [f"{_VST3_CONTENTS}/{_VST3_WEIGHTS}", *_PORTED_WEIGHTS * (system.family == "linux")]


def vst3(linker: Linker, compiled: list[Path], weights: bytes | None) -> dict[str, bytes]:
    contents = {linker.system.binary: linker.link(VST3_GLUE, compiled)}
    if weights:
        contents[_VST3_WEIGHTS] = weights
    if linker.system.family == "macos":
        contents |= {signing.INFORMATION: _information(), "PkgInfo": b"BNDL????"}
        contents = signing.signed(contents, linker.system.binary)
    return {f"{_VST3_CONTENTS}/{path}": data for path, data in contents.items()}


def ladspa_and_lv2(linker: Linker, compiled: list[Path], weights: bytes | None) -> dict[str, bytes]:
    """An LV2 host lists all that the manifest names, without asking the library."""
    files = {plugin.library: ported(linker, compiled, plugin) for plugin in ports.PLUGINS}
    listed = [plugin for plugin in ports.PLUGINS if weights or not plugin.deep]
    bundle = {plugin.lv2_library: files[plugin.lv2_library] for plugin in ports.PLUGINS}
    bundle[lv2.DESCRIPTION] = lv2.description(listed).encode()
    bundle[lv2.MANIFEST] = lv2.manifest(listed).encode()
    files |= {f"{ports.LV2_BUNDLE}/{name}": data for name, data in bundle.items()}
    return files | (dict.fromkeys(_PORTED_WEIGHTS, weights) if weights else {})


def ported(linker: Linker, compiled: list[Path], plugin: ports.Plugin) -> bytes:
    """That plugin's LADSPA library, which may be an LV2 one too."""
    glue = ["engine.c", "ported.c", "ladspa.c"]
    glue += ["lv2.c"] * (plugin.library == plugin.lv2_library) + ["loading.c"] * plugin.deep
    return linker.link(glue, compiled, plugin=plugin)


def _information() -> bytes:
    return plistlib.dumps(
        {
            "CFBundleExecutable": "livederev",
            "CFBundleIdentifier": _IDENTIFIER,
            "CFBundleInfoDictionaryVersion": "6.0",
            "CFBundleName": "livederev",
            "CFBundlePackageType": "BNDL",
            "CFBundleShortVersionString": __version__,
            "CFBundleSignature": "????",
            "CFBundleVersion": __version__,
        }
    )
