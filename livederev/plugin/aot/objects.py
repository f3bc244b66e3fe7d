"""Turns LLVM IR into an object file for one system and one variant of its CPU.

As a program it takes the IR's file, a system's name, a variant's symbol and the output. So several
can run at once, and an error in LLVM, which ends its process, does not end ours.
"""

import sys
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from livederev.compiler import backend
from livederev.plugin import voice
from livederev.plugin.systems import SYSTEMS, System, Variant


def of_kernels(bitcode: bytes, system: System, variant: Variant) -> bytes:
    entries = [*range(voice.ENTRY), voice.ENTRY]  # Python's library and the plugins share it
    if system.family == "web":
        entries = [voice.ENTRY]
        # Rewriting the loops' addresses, or unrolling them, makes it larger and no quicker.
        for option in ("-disable-lsr", "-unroll-runtime=false", "-unroll-allow-partial=false"):
            llvm.set_option("livederev", option)
    return backend.of_kernels(bitcode, entries, variant.symbol, _machine(system, variant))


def of_data(data: bytes, symbol: str, system: System) -> bytes:
    return backend.of_data(data, symbol, _machine(system, system.variants[0]))


def _machine(system: System, variant: Variant) -> Any:
    placing = "static" if system.family == "web" else "pic"
    return backend.target(
        system.triple, variant.cpu, variant.features, reloc=placing, codemodel="default"
    )


if __name__ == "__main__":
    source, system_name, symbol, output = sys.argv[1:]
    chosen = SYSTEMS[system_name]
    (wanted,) = (each for each in chosen.variants if each.symbol == symbol)
    Path(output).write_bytes(of_kernels(Path(source).read_bytes(), chosen, wanted))
