"""The engine of a checkout: compiles an entry for this CPU at its first use, and caches it."""

import functools
import logging
import threading
from typing import Any

import llvmlite.binding as llvm

from livederev.compiler import backend, cache, sources
from livederev.engine import entries

_SYMBOL = "livederev_run"
_NOTICE = (
    "Compiling the signal path, as this copy of livederev has no built engine. That takes up to a "
    "minute, for each new mode and after each edit of a kernel."
)

_log = logging.getLogger("livederev")
_one_at_a_time = threading.Lock()  # so that the threads of a folder's run compile only once


def address(entry: int, absent: tuple[int, ...]) -> int:
    with _one_at_a_time:
        return int(_loaded(entry, absent).get_function_address(_SYMBOL))


@functools.cache  # which also keeps the code in memory
def _loaded(entry: int, absent: tuple[int, ...]) -> Any:
    key = repr((sources.KERNELS, entry, absent, _this_cpu()))
    code = cache.fetch("jit", key, lambda: _compile(entry, absent), _say_once)
    loader = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    loader.add_object_file(llvm.ObjectFileRef.from_data(code))
    loader.finalize_object()
    return loader


def _compile(entry: int, absent: tuple[int, ...]) -> bytes:
    _say_once(_NOTICE)
    from livederev.compiler import frontend  # numba takes long to import

    kernel = entries.ENTRIES[entry]
    examples = [None if n in absent else x for n, x in enumerate(entries.examples()[kernel])]
    bitcode = frontend.compile_entries({entry: (kernel, examples)})
    return backend.of_kernels(bitcode, [entry], _SYMBOL, _machine())


def _this_cpu() -> tuple[str, str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every system
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> Any:
    return backend.target(*_this_cpu(), jit=True)


@functools.cache
def _say_once(text: str) -> None:
    _log.warning(text)
