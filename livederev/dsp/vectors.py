"""Gives kernels LLVM's vectors as values, through numba's extension API."""

from collections.abc import Callable
from typing import Any

from numba import extending, types
from numba.np.arrayobj import populate_array

CONTRACT = ["contract"]  # lets a product and a sum be one instruction


class _VectorType(types.Type):  # type: ignore[misc]
    vector: Any


@extending.register_model(_VectorType)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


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


def is_plain(array: Any, dtype: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (dtype, "C")


def _flat(_typing: Any, array: Any) -> Any:
    if not (isinstance(array, types.Array) and array.layout == "C"):
        return None
    kind = array.copy(ndim=1)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(kind)(context, builder)
        populate_array(view, whole.data, [whole.nitems], [whole.itemsize], whole.itemsize, None)
        return view._getvalue()

    return kind(array), emit


flat = extending.intrinsic(_flat)
"""`array.reshape(-1)` in a kernel. numba's own calls a helper in C, which no plugin has."""
