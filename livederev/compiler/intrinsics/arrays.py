"""`flat`, of dsp/kernel.py."""

from typing import Any

from numba import types
from numba.np.arrayobj import populate_array

from livederev.compiler.intrinsics.vectors import implements
from livederev.dsp import kernel


@implements(kernel.flat)
def _flat(array: Any) -> Any:
    if not (isinstance(array, types.Array) and array.layout == "C"):
        return None
    kind = array.copy(ndim=1)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(kind)(context, builder)
        populate_array(view, whole.data, [whole.nitems], [whole.itemsize], whole.itemsize, None)
        return view._getvalue()

    return kind(array), emit
