"""Calls from a kernel to a C function at an address, which keep the kernel's cache valid.

The function takes a pointer to its numbers, one to room for its results, and one for each array.
"""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

RESULTS = 7


def signature_with(*arrays: Any) -> Any:
    """Of such a function, given the types of its arrays' items."""
    return types.void(*map(types.CPointer, (types.float64, types.float64, *arrays)))


def _call(typing_context: Any, address: Any, numbers: Any, *arrays: Any) -> Any:
    returned = types.UniTuple(types.float64, RESULTS)
    (packed,) = arrays

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        results = cgutils.alloca_once(builder, context.get_value_type(returned))
        pointers = [cgutils.alloca_once_value(builder, values[1]), results]
        for kind, array in zip(packed, cgutils.unpack_tuple(builder, values[2]), strict=True):
            pointers.append(context.make_array(kind)(context, builder, array).data)
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), pointers)
        return builder.load(results)

    return returned(address, numbers, types.StarArgTuple.from_types(packed)), generate


if TYPE_CHECKING:

    def call_with_numbers(address: int, numbers: tuple[float, ...], *arrays: Any) -> Any: ...

else:

    @intrinsic
    def call_with_numbers(typing_context, address, numbers, *arrays):
        return _call(typing_context, address, numbers, arrays)
