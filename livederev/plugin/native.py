"""Has numba compile the voice into an object file. All that rests on its internals is here.

Beside a cfunc, numba emits the function itself, as `int32 f(result *, exception **, arguments...)`.
Unlike the cfunc it needs nothing of Python. `build` tries the finished library, so a version of
numba that does otherwise cannot yield a plugin that is wrong.
"""

from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types

from livederev.errors import LivederevError
from livederev.plugin import voice
from livederev.plugin.ports import CONTROLS
from livederev.plugin.snapshot import Snapshot

ENTRY = "livederev_run"  # as glue.c declares it
_SOURCE = """
def entry(arrays, integers, reals, controls, source, target, count):
    run({voice}, carray(controls, {controls}), carray(source, count), carray(target, count))
"""
_POINTEES = (types.voidptr, types.int64, types.float64, *[types.float32] * 3)
_SIGNATURE = types.void(*map(types.CPointer, _POINTEES), types.int64)
# Those that the compiler may use and an older processor lacks, by the names that C has for them.
_EXTENSIONS = ("avx", "avx2", "fma", "bmi2", "avx512f")


def compile_voice(snapshot: Snapshot) -> bytes:
    """For this processor."""
    scope: dict[str, Any] = {**snapshot.names, "run": voice.run, "carray": numba.carray}
    exec(_SOURCE.format(voice=snapshot.expression, controls=len(CONTROLS)), scope)
    try:
        compiled = numba.cfunc(_SIGNATURE, error_model="numpy")(scope["entry"])
        module = llvm.parse_assembly(compiled.inspect_llvm())
        entry = module.get_function(compiled.native_name.removeprefix("cfunc."))
        if len(list(entry.arguments)) != 2 + len(_SIGNATURE.args):
            raise unfit_numba("its functions take other arguments")
        entry.name = ENTRY
        for symbol in (*module.functions, *module.global_variables):
            if not (symbol.is_declaration or symbol.name.startswith("llvm.")):
                symbol.linkage = "external" if symbol.name == ENTRY else "internal"
        machine = llvm.Target.from_default_triple().create_target_machine(
            llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), 3, "pic", "default"
        )
        passes = llvm.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
        return bytes(machine.emit_object(module))
    except (AttributeError, NameError, RuntimeError, TypeError, numba.NumbaError) as error:
        raise unfit_numba(f"{type(error).__name__}: {str(error)[:80]}") from None


def processor_check() -> str:
    """A C expression that is false where the object file could not run."""
    features = llvm.get_host_cpu_features()
    used = [f'__builtin_cpu_supports("{name}")' for name in _EXTENSIONS if features.get(name)]
    return " && ".join(used) or "1"


def unfit_numba(why: str) -> LivederevError:
    return LivederevError(
        f"numba {numba.__version__} cannot build the plugin ({why}). "
        'Run: pip install "numba==0.68.*"'
    )
