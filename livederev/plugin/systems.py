"""The systems that a plugin can be built for, all from any one of them."""

import platform
import sys
from typing import NamedTuple


class Processor(NamedTuple):
    """One compilation of the kernels."""

    entry: str  # its name in glue/engine.c, which chooses among them as it runs
    model: str  # this and the next are LLVM's names
    features: str = ""


class System(NamedTuple):
    name: str
    triple: str  # for LLVM
    target: str  # for zig. Its version is the oldest that the result runs on.
    processors: tuple[Processor, ...]
    binary: str = ""  # where it lies among a VST3 bundle's contents

    @property
    def family(self) -> str:
        return self.name.partition("-")[0]


_ENTRY = "livederev_run"
# The first runs on every processor. The second is much quicker, on nearly all since 2013.
_X86 = (Processor(_ENTRY, "x86-64"), Processor(f"{_ENTRY}_avx2", "x86-64", "+avx2,+fma"))
_ARM = (Processor(_ENTRY, "generic", "+neon"),)
_WASM = (Processor(_ENTRY, "generic", "+simd128"),)

_ALL = (
    System(
        "linux-x86_64",
        "x86_64-unknown-linux-gnu",
        "x86_64-linux-gnu.2.17",
        _X86,
        "x86_64-linux/livederev.so",
    ),
    System(
        "linux-aarch64",
        "aarch64-unknown-linux-gnu",
        "aarch64-linux-gnu.2.17",
        _ARM,
        "aarch64-linux/livederev.so",
    ),
    System(
        "windows-x86_64",
        "x86_64-w64-windows-gnu",
        "x86_64-windows-gnu",
        _X86,
        "x86_64-win/livederev.vst3",
    ),
    System("macos-arm64", "arm64-apple-macos11", "aarch64-macos.11.0", _ARM, "MacOS/livederev"),
    System("macos-x86_64", "x86_64-apple-macos11", "x86_64-macos.11.0", _X86, "MacOS/livederev"),
    System("web", "wasm32-unknown-wasi", "wasm32-wasi", _WASM),
)
SYSTEMS = {system.name: system for system in _ALL}


def this_one() -> System | None:
    family = {"win32": "windows", "darwin": "macos"}.get(sys.platform, sys.platform)
    machine = platform.machine().lower()
    return SYSTEMS.get(f"{family}-{'x86_64' if machine == 'amd64' else machine}")
