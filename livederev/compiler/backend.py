"""Has LLVM turn the frontend's IR into an object file for one CPU, with a single function:

    int32 run(int32 entry, const int64 *arguments)

It returns 0, unless it lacks that entry or the kernel raised.
"""

import re
from collections.abc import Iterable
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

WORD, INT = ir.IntType(64), ir.IntType(32)
ENTRY_TYPE = ir.FunctionType(INT, [WORD.as_pointer()])

_SPEED_LEVEL = 3  # as in -O3


def entry_name(number: int) -> str:
    return f"entry_{number}"


def target(triple: str, cpu: str, features: str, **options: object) -> Any:
    """All three are in LLVM's terms, and `options` are `create_target_machine`'s."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu, features, _SPEED_LEVEL, **options
    )


def of_kernels(bitcode: bytes, entries: Iterable[int], symbol: str, machine: Any) -> bytes:
    """`symbol` names the function. What those `entries` do not need is left out."""
    module = llvm.parse_bitcode(bitcode)
    for each in (*module.functions, *module.global_variables):
        # Reference counts, of arrays that have none. Inlined, they come to nothing.
        if each.name in ("NRT_incref", "NRT_decref") and not each.is_declaration:
            each.add_function_attribute("alwaysinline")
    text = re.sub(r"\balwaysinline noinline\b", "alwaysinline", str(module))
    module = _retargeted(text, machine)
    module.link_in(_retargeted(_switch(symbol, entries), machine))
    _export_only(module, symbol)
    tuning = llvm.create_pipeline_tuning_options(speed_level=_SPEED_LEVEL)
    tuning.loop_vectorization = tuning.slp_vectorization = True
    tuning.loop_interleaving = False  # our loops are short, so it would only make more code
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    if any("numba.dynamic.globals" in variable.name for variable in module.global_variables):
        raise TypeError("its code holds an address in this process")
    return bytes(machine.emit_object(module))


def of_data(data: bytes, symbol: str, machine: Any) -> bytes:
    """An object file with a constant of that name, aligned for 32-bit words."""
    source, kind = ir.Module(), ir.ArrayType(ir.IntType(8), len(data))
    constant = ir.GlobalVariable(source, kind, symbol)
    constant.initializer, constant.global_constant, constant.align = kind(bytearray(data)), True, 4
    module = _retargeted(str(source), machine)
    _export_only(module, symbol)
    return bytes(machine.emit_object(module))


def _switch(symbol: str, entries: Iterable[int]) -> str:
    function = ir.Function(ir.Module(), ir.FunctionType(INT, [INT, *ENTRY_TYPE.args]), symbol)
    chosen, arguments = function.args
    start, unknown = function.append_basic_block(), function.append_basic_block()
    switch = ir.IRBuilder(start).switch(chosen, unknown)
    ir.IRBuilder(unknown).ret(INT(1))
    for number in entries:
        entry = ir.Function(function.module, ENTRY_TYPE, entry_name(number))
        switch.add_case(INT(number), case := function.append_basic_block())
        builder = ir.IRBuilder(case)
        builder.ret(builder.call(entry, [arguments], attrs=["noinline"]))
    return str(function.module)


def _retargeted(text: str, machine: Any) -> Any:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return module


def _export_only(module: Any, symbol: str) -> None:
    for each in (*module.functions, *module.global_variables):
        if each.name == symbol:
            each.visibility = "hidden"  # from a host, which may hold another version too
        elif not (each.is_declaration or each.name.startswith("llvm.")):
            each.linkage = "internal"
