"""Has numba turn kernels into LLVM IR, which is not yet optimised.

This and `intrinsics` are all that rests on numba's internals, so pyproject.toml bounds its version.
"""

import contextlib
import functools
import gc
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import codegen, compiler, compiler_lock, registry

from livederev.compiler import backend, intrinsics
from livederev.dsp.kernel import Kernel

_OPTIONS = {
    # Without numba's runtime a kernel that allocates does not compile, and slices cost nothing.
    "_nrt": False,
    # Division without a check for zero, and sums in any order, so that loops vectorise.
    # NaN and Inf keep their meaning: the guards test for them.
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
_OBJECTS_PER_COLLECTION = 1_000_000

Signature = tuple[Callable[..., None], Sequence[Any]]
"""A kernel, and for each argument an example or its numba type."""


class _Unoptimised(codegen.JITCodeLibrary):  # type: ignore[misc]
    """numba would optimise each kernel with all that it calls, and make machine code of that."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        """Without linking in its callees, which only the outermost caller needs."""
        self._finalized = True

    def link_callees_into(self, module: Any) -> Any:
        """Every library that this one calls, however indirectly."""
        callees = list(dict.fromkeys(self._linking_libraries))
        for callee in callees:  # which grows meanwhile
            module.link_in(codegen.JITCodeLibrary._get_module_for_linking(callee), preserve=True)
            if isinstance(callee, _Unoptimised):
                callees += [x for x in dict.fromkeys(callee._linking_libraries) if x not in callees]
        module.verify()
        return module

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way, as in `for_python`."""
        return self.link_callees_into(super()._get_module_for_linking().clone())

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """numba would store a pointer to the Python module's state in that machine code."""
        return SimpleNamespace(set_env=lambda *_: None)


class _ToIr(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _library: None, *rest: Any) -> None:
        super().__init__(typing, target, _Unoptimised(target.codegen(), "kernel"), *rest)


@functools.cache
def _for_kernels(kernel: Kernel) -> Any:
    return numba.njit(no_cpython_wrapper=True, pipeline_class=_ToIr, **_OPTIONS)(kernel.function)


@functools.cache
def for_python(kernel: Kernel) -> Any:
    """The kernel as a function that takes any types, and compiles for each at its first call."""
    return numba.njit(**_OPTIONS)(kernel.function)


extending.typeof_impl.register(Kernel)(lambda kernel, _: types.Dispatcher(_for_kernels(kernel)))


@contextlib.contextmanager
def _collecting_rarely() -> Iterator[None]:
    """numba makes millions of objects, and would spend a fifth of its time collecting garbage."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def compile_entries(signatures: Mapping[int, Signature]) -> bytes:
    """Return bitcode with a function `int32 f(const int64 *arguments)` for each entry's number.

    The arguments lie as `packed.as_words` writes them. The result is 0, unless the kernel raised.
    """
    context = registry.cpu_target.target_context
    library = _Unoptimised(context.codegen(), "entries")
    with (
        compiler_lock.global_compiler_lock,
        _collecting_rarely(),
        context.push_code_library(library),
    ):
        for number, (kernel, examples) in signatures.items():
            kinds = tuple(x if isinstance(x, types.Type) else numba.typeof(x) for x in examples)
            compiled = _for_kernels(kernel).get_compile_result(types.void(*kinds))
            library.add_ir_module(_entry(backend.entry_name(number), compiled, context))
            library.add_linking_library(compiled.library)
        return bytes(library.link_callees_into(library._final_module).as_bitcode())


def _entry(name: str, compiled: Any, context: Any) -> Any:
    signature = compiled.signature
    function = ir.Function(context.create_module(name), backend.ENTRY_TYPE, name)
    builder = ir.IRBuilder(function.append_basic_block())
    places = (builder.gep(function.args[0], [backend.WORD(n)]) for n in itertools.count())
    words = map(builder.load, places)
    values = [intrinsics.packed.read(context, builder, kind, words) for kind in signature.args]
    status, _ = context.call_internal_no_propagate(builder, compiled.fndesc, signature, values)
    builder.ret(builder.zext(status.is_error, backend.INT))
    return function.module
