"""What hosts expect around each library. Files are given by their paths within one folder."""

import plistlib
from pathlib import Path

from livederev import __version__
from livederev.plugin import lv2, ports, signing
from livederev.plugin.compiler.linker import Linker

_IDENTIFIER = "org.livederev.vst3"


def vst3(linker: Linker, compiled: list[Path]) -> dict[str, bytes]:
    contents = {linker.system.binary: linker.link(["engine.c", "vst3.c"], compiled)}
    if linker.system.family == "macos":
        contents |= {signing.INFORMATION: _information(), "PkgInfo": b"BNDL????"}
        contents = signing.signed(contents, linker.system.binary)
    return {f"{ports.VST3_BUNDLE}/Contents/{path}": data for path, data in contents.items()}


def ladspa_and_lv2(linker: Linker, compiled: list[Path]) -> dict[str, bytes]:
    ladspa = ["engine.c", "ported.c", "ladspa.c"]
    library = linker.link([*ladspa, "lv2.c"], compiled)
    return {
        ports.PLAIN.library: library,
        ports.CALL.library: linker.link(ladspa, compiled, plugin=ports.CALL),
        f"{ports.LV2_BUNDLE}/{ports.PLAIN.library}": library,
        f"{ports.LV2_BUNDLE}/{lv2.DESCRIPTION}": lv2.description(ports.PLUGINS).encode(),
        f"{ports.LV2_BUNDLE}/{lv2.MANIFEST}": lv2.manifest(ports.PLUGINS).encode(),
    }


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
