"""The systems that can be built for, all from any one of them."""

import platform
import sys
import sysconfig
from typing import NamedTuple

OLDEST_MACOS = "11.0"


class Variant(NamedTuple):
    """One compilation of the kernels."""

    symbol: str  # its name in glue/kernels.c, which chooses among them as it runs
    cpu: str  # this and the next are LLVM's names
    features: str = ""


class System(NamedTuple):
    name: str
    triple: str  # for LLVM
    target: str  # for zig. Its version is the oldest that the result runs on.
    variants: tuple[Variant, ...]
    binary: str = ""  # where it lies among a VST3 bundle's contents
    wheel_platform: str = ""  # the last part of a wheel's name

    @property
    def family(self) -> str:
        return self.name.partition("-")[0]

    @property
    def machine(self) -> str:
        return self.name.partition("-")[2]

    @property
    def bundled(self) -> list["System"]:
        """Those whose code its plugin holds. On a Mac, Python or the host may run under Rosetta."""
        return [each for each in _ALL if each.binary == self.binary]


_SYMBOL = "livederev_run"
_X86 = (
    Variant(_SYMBOL, "x86-64"),  # for every CPU
    Variant(f"{_SYMBOL}_avx2", "x86-64", "+avx2,+fma"),  # much quicker, on nearly all since 2013
    Variant(f"{_SYMBOL}_avx512", "x86-64", "+avx512f,+avx512bw,+avx512dq,+avx512vl"),
)
_ARM = (Variant(_SYMBOL, "generic", "+neon"),)
_WASM = (Variant(_SYMBOL, "generic", "+simd128"),)

_ALL = (
    System(
        "linux-x86_64",
        "x86_64-unknown-linux-gnu",
        "x86_64-linux-gnu.2.17",
        _X86,
        "x86_64-linux/livederev.so",
        "manylinux_2_17_x86_64",
    ),
    System(
        "linux-aarch64",
        "aarch64-unknown-linux-gnu",
        "aarch64-linux-gnu.2.17",
        _ARM,
        "aarch64-linux/livederev.so",
        "manylinux_2_17_aarch64",
    ),
    System(
        "windows-x86_64",
        "x86_64-w64-windows-gnu",
        "x86_64-windows-gnu",
        _X86,
        "x86_64-win/livederev.vst3",
        "win_amd64",
    ),
    System(
        "macos-arm64",
        "arm64-apple-macos11",
        f"aarch64-macos.{OLDEST_MACOS}",
        _ARM,
        "MacOS/livederev",
        "macosx_11_0_arm64",
    ),
    System(
        "macos-x86_64",
        "x86_64-apple-macos11",
        f"x86_64-macos.{OLDEST_MACOS}",
        _X86,
        "MacOS/livederev",
        "macosx_11_0_x86_64",
    ),
    System("web", "wasm32-unknown-wasi", "wasm32-wasi", _WASM),
)
SYSTEMS = {system.name: system for system in _ALL}
EXTENSION = "extension"
"""What can be built besides: the browser extension, from the code for the web."""


def this_one() -> System | None:
    family = {"win32": "windows", "darwin": "macos"}.get(sys.platform, sys.platform)
    machine = platform.machine().lower()
    # On Windows on Arm, a Python for x86-64 may report the real CPU.
    if machine == "amd64" or sysconfig.get_platform() == "win-amd64":
        machine = "x86_64"
    return SYSTEMS.get(f"{family}-{machine}")
