"""Has numba turn `voice.run` into LLVM's code for no processor in particular.

All of the build that rests on numba's internals is here. Beside a cfunc, numba emits the function
itself, as `int32 f(result *, exception **, arguments...)`. Unlike the cfunc it needs nothing of
Python. `trial` runs the result, so a numba that does otherwise cannot yield a wrong plugin.

This is a program, as numba reads ENVIRONMENT when it is imported. Its argument is the output.
"""

import sys
from pathlib import Path

ENTRY = "voice_run"
# Optimised code has this computer's pointer size baked in.
ENVIRONMENT = {"NUMBA_OPT": "0", "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}


def compile_voice() -> bytes:
    import llvmlite.binding as llvm
    import numba
    from numba import types

    from livederev.dsp.deep import weights
    from livederev.plugin import voice

    floats = types.CPointer(types.float32)
    buffers = types.CPointer(floats)
    state, model = map(
        numba.typeof, (voice.create(8000, 1, has_echo=True, deep=True), weights.blank())
    )
    signature = types.void(
        state, model, floats, buffers, buffers, types.int64, buffers, types.int64
    )
    compiled = numba.cfunc(signature, error_model="numpy", _nrt=False)(voice.run)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    entry = module.get_function(compiled.native_name.removeprefix("cfunc."))
    if len(list(entry.arguments)) != 2 + len(signature.args):
        raise TypeError("its functions take other arguments")
    entry.name = ENTRY
    for symbol in (*module.functions, *module.global_variables):
        if not (symbol.is_declaration or symbol.name.startswith("llvm.")):
            symbol.linkage = "external" if symbol.name == ENTRY else "internal"
        # Reference counts, of arrays that have none. Inlined, they come to nothing.
        if symbol.name in ("NRT_incref", "NRT_decref") and not symbol.is_declaration:
            symbol.add_function_attribute("alwaysinline")
    return bytes(module.as_bitcode())


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(compile_voice())
