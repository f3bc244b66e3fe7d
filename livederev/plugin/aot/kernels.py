"""Compiles Python's entries and the plugins' into LLVM IR for no CPU in particular.

This is a program, as numba reads ENVIRONMENT when it is imported. Its argument is the output.
"""

import sys
from pathlib import Path

from livederev.dsp.deep import weights
from livederev.engine import entries
from livederev.plugin import voice

# numba optimises its own routines, and optimised code has this computer's pointer size baked in.
ENVIRONMENT = {"NUMBA_OPT": "0", "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}


def compile_all() -> bytes:
    from numba import types

    from livederev.compiler import frontend

    floats = types.CPointer(types.float32)
    buffers, count = types.CPointer(floats), types.int64
    state = voice.create(8000, 1, has_echo=True, deep=True)
    of_voice = (state, weights.blank(), floats, buffers, buffers, count, buffers, count, count)
    examples = entries.examples()
    of_python = {number: (entry, examples[entry]) for number, entry in enumerate(entries.ENTRIES)}
    return frontend.compile_entries(of_python | {voice.ENTRY: (voice.run, of_voice)})


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(compile_all())
