"""Checks a system's unpacked archive, as far as Linux on x86-64 can."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from livederev.plugin import bundles, ports, weights_file
from livederev.plugin.compiler import linker
from livederev.plugin.systems import System
from releasing import listening, macos
from releasing.hosting import Host, compile_host
from releasing.tools import require

_ARM_QEMU = ("qemu-aarch64", "-L", "/usr/aarch64-linux-gnu")  # where libc6-arm64-cross lies
# For each system, where its plugin is run and what goes before the command there.
_PLACES = {
    "linux-x86_64": {
        "natively": [],
        "under qemu, with no AVX": ["qemu-x86_64", "-cpu", "qemu64"],
    },
    "linux-aarch64": {"under qemu, as ARMv8.0": [*_ARM_QEMU, "-cpu", "cortex-a53"]},
    "windows-x86_64": {"under wine": ["wine"]},
}


def check(folder: Path, system: System, deep: bool) -> Iterator[str]:
    """Yields a line on each check that has passed."""
    bundle = folder / ports.VST3_BUNDLE
    _check_weights(folder, system, deep)
    if system.family == "macos":
        macos.check(bundle, system)
        yield "not run. Its header, exports and signature are right."
        return
    with tempfile.TemporaryDirectory() as scratch:
        program = compile_host(linker.find(system), Path(scratch))
        for place, emulator in _PLACES[system.name].items():
            host = Host(program, bundle / "Contents" / system.binary, emulator)
            offered = ports.DEEP.label in host.classes()
            require(offered == deep, f"{place}, {ports.DEEP.label} is {'not ' * deep}offered.")
            trials, error = host.run_trials(), listening.compare(host.play)
            yield f"{place}: {trials} trials passed, and it is within {error:.0f} dB of Python."
            if deep:
                error = listening.compare(host.play, listening.DEEP_CASES)
                yield f"{place}: {ports.DEEP.label} is within {error:.0f} dB of Python."


def _check_weights(folder: Path, system: System, deep: bool) -> None:
    found = set(folder.rglob(weights_file.NAME))
    expected = {folder / name for name in bundles.weights_paths(system) if deep}
    require(found == expected, f"the archive's weights are {found}, and not {expected}.")
    for path in found:
        require(weights_file.is_usable(path.read_bytes()), f"{path} is damaged.")
