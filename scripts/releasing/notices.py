"""The texts in an archive: where the plugin goes, and the licences of all that is in it."""

from importlib import metadata

from livederev import __version__
from livederev.plugin.systems import System
from releasing.tools import require

_TRADEMARK = "VST is a registered trademark of Steinberg Media Technologies GmbH."
_RESCAN = "Restart your editor, or have it scan for plugins, and add the effect livederev."
_NO_EDITOR = (
    'It has no window of its own. To see its controls, untick "Use vendor UI" in Audacity 4, '
    'or choose "Browse parameters" in FL Studio.'
)
_CALLS = "livederev_call also removes a loudspeaker's echo, if its side chain gets that sound."
_DEEP = "livederev_deep also removes noise. It needs livederev.weights, so keep the bundles whole."
_DEEP_LADSPA = "For LADSPA, put that file beside the .so files."
_WEIGHTS = """The network's weights
=====================

They are those of DeepFilterNet3, by Hendrik Schroeter and others, with livederev's adapter added.
Its source, at https://github.com/Rikorose/DeepFilterNet, is under the MIT or the Apache 2.0
licence. Its authors have not said whether that covers the weights.
"""
_STEPS = {
    "linux": (
        "Put the folder livederev.vst3 into ~/.vst3/, which you may have to make.",
        "For LV2, livederev.lv2 goes into ~/.lv2/. For LADSPA, the .so files go into ~/.ladspa/.",
    ),
    "windows": (
        "Put the folder livederev.vst3, whole, into C:\\Program Files\\Common Files\\VST3\\.",
        "Without an administrator's rights, try %LOCALAPPDATA%\\Programs\\Common\\VST3\\.",
    ),
    "macos": (
        "Put livederev.vst3 into ~/Library/Audio/Plug-Ins/VST3/. End its quarantine in Terminal:",
        "xattr -dr com.apple.quarantine ~/Library/Audio/Plug-Ins/VST3/livederev.vst3",
    ),
}
_RUNS_ON = {
    "linux-x86_64": "Linux on x86-64",
    "linux-aarch64": "Linux on 64-bit Arm",
    "windows-x86_64": "Windows 10 and later, on x86-64",
    **dict.fromkeys(("macos-arm64", "macos-x86_64"), "macOS 11 and later, on any Mac"),
}

# What it covers, the package that holds the text, and its path among that package's licences.
_EVERYWHERE = (
    ("Numba, whose routines are compiled into the signal path", "numba", "LICENSE"),
    ("What Numba has taken from others", "numba", "LICENSES.third-party"),
    ("Zig's compiler-rt and C library", "ziglang", "ziglang/LICENSE"),
    ("musl, the source of Zig's mathematics", "ziglang", "ziglang/lib/libc/musl/COPYRIGHT"),
)
_ONLY_ON = {
    "windows": [("The runtime of mingw-w64", "ziglang", "ziglang/lib/libc/mingw/COPYING")],
    "web": [
        ("wasi-libc", "ziglang", "ziglang/lib/libc/wasi/LICENSE"),
        ("wasi-libc, under the MIT licence", "ziglang", "ziglang/lib/libc/wasi/LICENSE-MIT"),
        ("cloudlibc", "ziglang", "ziglang/lib/libc/wasi/libc-bottom-half/cloudlibc/LICENSE"),
    ],
}


def for_system(system: System, deep: bool = False) -> dict[str, str]:
    """By their files' names. A plugin's say whose they are, as they may land among others'."""
    if system.family == "web":
        return {"LICENSE": _licences(system, deep)}  # the one name that npm always packs
    title = f"livederev {__version__} takes the room out of a voice. For {_RUNS_ON[system.name]}."
    steps = [title, *_STEPS[system.family], _RESCAN, _NO_EDITOR, _CALLS]
    if deep:
        steps += [_DEEP, *[_DEEP_LADSPA] * (system.family == "linux")]
    return {
        "livederev-readme.txt": "".join(f"{line}\n" for line in steps),
        "livederev-licences.txt": f"{_TRADEMARK}\n\n{_licences(system, deep)}",
    }


def of_linked_code(system: System) -> str:
    """The licences of all that a binary holds beside our own code."""
    return "\n\n".join(_titled(*part) for part in [*_EVERYWHERE, *_ONLY_ON.get(system.family, [])])


def _licences(system: System, deep: bool) -> str:
    own = _titled("livederev", "livederev", "LICENSE")
    return "\n\n".join([own, of_linked_code(system), *[_WEIGHTS] * deep])


def _titled(title: str, package: str, path: str) -> str:
    return f"{title}\n{'=' * len(title)}\n\n{_licence(package, path)}"


def _licence(package: str, path: str) -> str:
    text = metadata.distribution(package).read_text(f"licenses/{path}")
    require(text, f"{package} no longer holds {path}. Find its licence, and name it in {__file__}.")
    return str(text)
