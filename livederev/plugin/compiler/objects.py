"""Turns LLVM's code into an object file for one system and processor.

As a program it takes the code's file, a system's name, an entry's name and the output. So several
can run at once, and an error in LLVM, which ends its process, does not end ours.
"""

import re
import sys
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from livederev.plugin.compiler import kernels
from livederev.plugin.systems import SYSTEMS, Processor, System

_THOROUGH = 3  # as in -O3


def of_kernels(bitcode: bytes, system: System, processor: Processor) -> bytes:
    machine = _machine(system, processor)
    if system.family == "web":  # rewriting the loops' addresses makes it 10% larger, and no quicker
        llvm.set_option("livederev", "-disable-lsr")
    # numba forbids inlining the functions that count references. See `kernels`.
    text = re.sub(r"\balwaysinline noinline\b", "alwaysinline", str(llvm.parse_bitcode(bitcode)))
    module = _retargeted(text, machine)
    module.get_function(kernels.ENTRY).name = processor.entry
    tuning = llvm.create_pipeline_tuning_options(speed_level=_THOROUGH)
    tuning.loop_vectorization = tuning.slp_vectorization = True
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    if any("numba.dynamic.globals" in variable.name for variable in module.global_variables):
        raise TypeError("its code holds an address in this process")
    return bytes(machine.emit_object(module))


def of_data(name: str, data: bytes, system: System) -> bytes:
    """A constant of that name, aligned for 32-bit words."""
    module, kind = ir.Module(), ir.ArrayType(ir.IntType(8), len(data))
    constant = ir.GlobalVariable(module, kind, name)
    constant.initializer, constant.global_constant, constant.align = kind(bytearray(data)), True, 4
    machine = _machine(system, system.processors[0])
    return bytes(machine.emit_object(_retargeted(str(module), machine)))


def _machine(system: System, processor: Processor) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    placing = "static" if system.family == "web" else "pic"
    return llvm.Target.from_triple(system.triple).create_target_machine(
        processor.model, processor.features, _THOROUGH, placing, "default"
    )


def _retargeted(text: str, machine: Any) -> Any:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.linkage == llvm.Linkage.external:
            symbol.visibility = "hidden"  # from a host, which may hold another version too
    return module


if __name__ == "__main__":
    source, system_name, entry, output = sys.argv[1:]
    chosen = SYSTEMS[system_name]
    (variant,) = (each for each in chosen.processors if each.entry == entry)
    Path(output).write_bytes(of_kernels(Path(source).read_bytes(), chosen, variant))
