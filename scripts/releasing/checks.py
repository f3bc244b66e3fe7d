"""Checks a system's unpacked archive and its wheel, as far as Linux on x86-64 can."""

import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from livederev.engine import choice
from livederev.plugin import bundles, ports, weights_file
from livederev.plugin.aot import toolchain
from livederev.plugin.systems import System
from releasing import engines, listening, macos
from releasing.hosting import Host, compile_host
from releasing.tools import require

_ARM_QEMU = ("qemu-aarch64", "-L", "/usr/aarch64-linux-gnu")  # where libc6-arm64-cross lies
# For each system, where its plugin is run and what goes before the command there.
_PLACES = {
    "linux-x86_64": {
        "natively": [],
        "under qemu, with AVX2": ["qemu-x86_64", "-cpu", "max"],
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
        program = compile_host(toolchain.find(system), Path(scratch))
        for place, emulator in _PLACES[system.name].items():
            host = Host(program, bundle / "Contents" / system.binary, emulator)
            offered = ports.DEEP.label in host.classes()
            require(offered == deep, f"{place}, {ports.DEEP.label} is {'not ' * deep}offered.")
            trials, error = host.run_trials(), listening.compare(host.play)
            yield f"{place}: {trials} trials passed, and it is within {error:.0f} dB of Python."
            if deep:
                error = listening.compare(host.play, listening.DEEP_CASES)
                yield f"{place}: {ports.DEEP.label} is within {error:.0f} dB of Python."


def check_wheel(wheel: Path, plugins: Path, system: System, deep: bool) -> Iterator[str]:
    """Likewise for the wheel's engine. Its plugins must be those in the checked folder."""
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(wheel) as packed:
        packed.extractall(scratch)
        built = Path(scratch, "livederev", choice.BUILT)
        binaries = {path.name: path.read_bytes() for path in built.iterdir()}
        weights = weights_file.default() if deep else None
        for name, data in bundles.of(system, binaries, weights).items():
            require((plugins / name).read_bytes() == data, f"the wheel has another {name}.")
        if system.family == "macos":
            macos.check_engine(built / choice.LIBRARY, system)
            yield "its engine is not run. Its header and exports are right."
            return
        program = engines.compile_caller(toolchain.find(system), Path(scratch))
        for place, emulator in _PLACES[system.name].items():
            errors = engines.compare([*emulator, program, built / choice.LIBRARY], deep)
            listed = ", ".join(f"{mode} {error:.0f}" for mode, error in errors.items())
            yield f"{place}: its engine is within these dB of this computer's: {listed}."


def _check_weights(folder: Path, system: System, deep: bool) -> None:
    found = set(folder.rglob(weights_file.NAME))
    expected = {folder / name for name in bundles.weights_paths(system) if deep}
    require(found == expected, f"the archive's weights are {found}, and not {expected}.")
    for path in found:
        require(weights_file.is_usable(path.read_bytes()), f"{path} is damaged.")
