"""Checks a system's unpacked archive, as far as Linux on x86-64 can."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from livederev.plugin import ports
from livederev.plugin.compiler import linker
from livederev.plugin.systems import System
from releasing import listening, macos
from releasing.hosting import Host, compile_host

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


def check(folder: Path, system: System) -> Iterator[str]:
    """Yields a line on each check that has passed."""
    bundle = folder / ports.VST3_BUNDLE
    if system.family == "macos":
        macos.check(bundle, system)
        yield "not run. Its header, exports and signature are right."
        return
    with tempfile.TemporaryDirectory() as scratch:
        program = compile_host(linker.find(system), Path(scratch))
        for place, emulator in _PLACES[system.name].items():
            host = Host(program, bundle / "Contents" / system.binary, emulator)
            trials, error = host.run_trials(), listening.compare(host.play)
            yield f"{place}: {trials} trials passed, and it is within {error:.0f} dB of Python."
