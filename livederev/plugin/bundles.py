"""What hosts expect around each library. Files are given by their paths within one folder."""

import plistlib
from pathlib import Path

from livederev import __version__
from livederev.plugin import ports, signing
from livederev.plugin.compiler.linker import Linker

_IDENTIFIER = "org.livederev.vst3"


def vst3(linker: Linker, compiled: list[Path]) -> dict[str, bytes]:
    contents = {linker.system.binary: linker.link(["engine.c", "vst3.c"], compiled)}
    if linker.system.family == "macos":
        contents |= {signing.INFORMATION: _information(), "PkgInfo": b"BNDL????"}
        contents = signing.signed(contents, linker.system.binary)
    return {f"{ports.VST3_BUNDLE}/Contents/{path}": data for path, data in contents.items()}


def ladspa_and_lv2(linker: Linker, compiled: list[Path]) -> dict[str, bytes]:
    """A LADSPA library holds one plugin, as sox reads its arguments differently with two."""
    ladspa = ["engine.c", "ported.c", "ladspa.c"]
    library = linker.link([*ladspa, "lv2.c"], compiled)
    return {
        ports.LIBRARY: library,
        ports.CALL_LIBRARY: linker.link(ladspa, compiled, ["-DFOR_CALLS"]),
        f"{ports.BUNDLE}/{ports.LIBRARY}": library,
        f"{ports.BUNDLE}/livederev.ttl": ports.for_lv2().encode(),
        f"{ports.BUNDLE}/manifest.ttl": ports.lv2_manifest().encode(),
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
