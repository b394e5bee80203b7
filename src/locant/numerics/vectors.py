"""Sums over short contiguous vectors of doubles, `LANES` numbers at a time.

The compiler's own vectoriser aims at long loops: its code is large, and rows of twenty numbers
never enter it. Any length works here, and a multiple of `LANES` is fastest.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from locant.numerics.compiler import inline

LANES = 4
_ONE, _MANY = ir.DoubleType(), ir.VectorType(ir.DoubleType(), LANES)


@inline
def whole_lanes(length: int) -> int:
    """The next multiple of `LANES`."""
    return (length + LANES - 1) & -LANES


def _in_lanes(context: Any, builder: Any, arrays: Any, body: Callable[..., None]) -> None:
    """Emit `body(pointer, ...)` over the first array's length: for whole lanes, then the rest."""
    views = [context.make_array(kind)(context, builder, value) for kind, value in arrays]
    length = builder.extract_value(views[0].shape, 0)
    whole = builder.and_(length, length.type(-LANES))
    for item, start, stop, step in (
        (_MANY, length.type(0), whole, LANES),
        (_ONE, whole, length, 1),
    ):
        with cgutils.for_range_slice(builder, start, stop, length.type(step)) as (index, _):
            places = [builder.gep(view.data, [index]) for view in views]
            body(*(builder.bitcast(place, item.as_pointer()) for place in places))


def _multiply_add(builder: Any, first: Any, second: Any, third: Any) -> Any:
    item = first.type
    name = "llvm.fmuladd.f64" if item == _ONE else f"llvm.fmuladd.v{LANES}f64"
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(item, [item] * 3), name
    )
    return builder.call(function, [first, second, third])


def _add_scaled(context: Any, builder: Any, signature: Any, values: Any) -> None:
    first_lane = builder.insert_element(_MANY(None), values[1], ir.IntType(32)(0))
    everywhere = ir.VectorType(ir.IntType(32), LANES)(None)
    factors = {_ONE: values[1], _MANY: builder.shuffle_vector(first_lane, first_lane, everywhere)}

    def body(source: Any, target: Any) -> None:
        old, added = builder.load(target, align=8), builder.load(source, align=8)
        builder.store(_multiply_add(builder, factors[old.type], added, old), target, align=8)

    _in_lanes(context, builder, list(zip(signature.args, values, strict=True))[::-2], body)


def _subtract(context: Any, builder: Any, signature: Any, values: Any) -> None:
    def body(out: Any, second: Any, first: Any) -> None:
        difference = builder.fsub(builder.load(first, align=8), builder.load(second, align=8))
        builder.store(difference, out, align=8)

    _in_lanes(context, builder, list(zip(signature.args, values, strict=True))[::-1], body)


def _inner(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    sums = {item: cgutils.alloca_once_value(builder, item(None)) for item in (_ONE, _MANY)}

    def body(*pointers: Any) -> None:
        first, second = (builder.load(pointer, align=8) for pointer in pointers)
        total = sums[first.type]
        builder.store(_multiply_add(builder, first, second, builder.load(total)), total)

    _in_lanes(context, builder, zip(signature.args, values, strict=True), body)
    total, lanes = builder.load(sums[_ONE]), builder.load(sums[_MANY])
    for lane in range(LANES):
        total = builder.fadd(
            total, builder.extract_element(lanes, ir.IntType(32)(lane)), flags=["reassoc"]
        )
    return total


def _are_contiguous(*arrays: Any) -> bool:
    return all(
        each.ndim == 1 and each.layout == "C" and each.dtype == types.float64 for each in arrays
    )


if TYPE_CHECKING:

    def add_scaled(target: Any, factor: float, source: Any) -> None:
        """target += factor * source, over the length of `source`."""

    def subtract(first: Any, second: Any, out: Any) -> None:
        """out = first - second, over the length of `out`."""

    def inner(first: Any, second: Any) -> float:
        """The inner product, over the length of `first`."""

else:

    @intrinsic
    def add_scaled(typing_context, target, factor, source):
        if _are_contiguous(target, source):
            return types.void(target, types.float64, source), _add_scaled
        return None

    @intrinsic
    def inner(typing_context, first, second):
        return (types.float64(first, second), _inner) if _are_contiguous(first, second) else None

    @intrinsic
    def subtract(typing_context, first, second, out):
        if _are_contiguous(first, second, out):
            return types.void(first, second, out), _subtract
        return None
