"""Gives kernels LLVM's vectors as values, through numba's extension API."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import extending, types

CONTRACT = ["contract"]  # lets a product and a sum be one instruction


class _VectorType(types.Type):  # type: ignore[misc]
    vector: Any


@extending.register_model(_VectorType)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


def implements(function: Callable[..., Any]) -> Callable[[Callable[..., Any]], None]:
    """Decorates what a kernel gets in place of that function.

    That takes the arguments' types. If they fit, it returns a signature and what emits the code.
    """

    def register(define: Callable[..., Any]) -> None:
        @functools.wraps(define)
        def signature_for(*kinds: Any) -> Any:
            found = define(*map(types.unliteral, kinds))
            return found and found[0]

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return define(*signature.args)[1](context, builder, signature, arguments)

        extending.type_callable(function)(lambda _: signature_for)
        extending.lower_builtin(function, types.VarArg(types.Any))(emit)

    return register


def vector_type(name: str, vector: Any) -> Any:
    """The numba type whose values are that LLVM vector."""
    kind = _VectorType(name)
    kind.vector = vector
    return kind


def define_operator(kind: Any, build: Callable[..., Any], *operators: Any) -> None:
    """Between two values of a `vector_type`, as `build(builder, left, right, flags)` makes it."""

    def result_type(left: Any, right: Any) -> Any:
        return kind if left == right == kind else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return build(builder, *arguments, flags=CONTRACT)

    for each in operators:
        extending.type_callable(each)(lambda _: result_type)
        extending.lower_builtin(each, kind, kind)(emit)


def address(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Any) -> Any:
    """A pointer to that LLVM vector at array.flat[index]. `kind` is the array's numba type."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def pick(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    """Those lanes of the two vectors, counted through both."""
    mask = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(mask))(mask))


def is_plain(array: Any, dtype: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (dtype, "C")
