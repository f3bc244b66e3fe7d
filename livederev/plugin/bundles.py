"""What hosts expect around each library. Files are given by their paths within one folder."""

import plistlib

from livederev import __version__
from livederev.plugin import lv2, ports, signing, weights_file
from livederev.plugin.systems import System

_IDENTIFIER = "org.livederev.vst3"
_VST3_CONTENTS, _VST3_WEIGHTS = f"{ports.VST3_BUNDLE}/Contents", f"Resources/{weights_file.NAME}"
_PORTED_WEIGHTS = (f"{ports.LV2_BUNDLE}/{weights_file.NAME}", weights_file.NAME)

VST3_GLUE = ("engine.c", "kernels.c", "loading.c", "vst3.c")


def weights_paths(system: System) -> list[str]:
    """Each format has a copy, where glue/loading.c looks, so that it can be installed alone."""
    return [f"{_VST3_CONTENTS}/{_VST3_WEIGHTS}", *_PORTED_WEIGHTS * (system.family == "linux")]


def vst3_name(system: System) -> str:
    """Of its library, among the binaries of a build."""
    return f"{system.name}.vst3"


def ported_glue(plugin: ports.Plugin) -> list[str]:
    """For that plugin's LADSPA library, which may be an LV2 one too."""
    glue = ["engine.c", "kernels.c", "ported.c", "ladspa.c"]
    return glue + ["lv2.c"] * (plugin.library == plugin.lv2_library) + ["loading.c"] * plugin.deep


def of(system: System, binaries: dict[str, bytes], weights: bytes | None) -> dict[str, bytes]:
    """Every format that the system has, from what `build.binaries` gives."""
    files = _vst3(system, binaries, weights)
    return files | _ladspa_and_lv2(binaries, weights) if system.family == "linux" else files


def _vst3(system: System, binaries: dict[str, bytes], weights: bytes | None) -> dict[str, bytes]:
    libraries = [binaries[vst3_name(each)] for each in system.bundled]
    contents = {_VST3_WEIGHTS: weights} if weights else {}
    if system.family == "macos":
        contents |= {signing.INFORMATION: _information(), "PkgInfo": b"BNDL????"}
        contents = signing.signed(contents, system.binary, libraries)
    else:  # the library first: if a host holds the old one, nothing else is replaced either
        contents = {system.binary: libraries[0]} | contents
    return {f"{_VST3_CONTENTS}/{path}": data for path, data in contents.items()}


def _ladspa_and_lv2(binaries: dict[str, bytes], weights: bytes | None) -> dict[str, bytes]:
    """An LV2 host lists all that the manifest names, without asking the library."""
    files = {plugin.library: binaries[plugin.library] for plugin in ports.PLUGINS}
    listed = [plugin for plugin in ports.PLUGINS if weights or not plugin.deep]
    bundle = {plugin.lv2_library: files[plugin.lv2_library] for plugin in ports.PLUGINS}
    bundle[lv2.DESCRIPTION] = lv2.description(listed).encode()
    bundle[lv2.MANIFEST] = lv2.manifest(listed).encode()
    files |= {f"{ports.LV2_BUNDLE}/{name}": data for name, data in bundle.items()}
    return files | (dict.fromkeys(_PORTED_WEIGHTS, weights) if weights else {})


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
