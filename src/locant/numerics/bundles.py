"""Several arrays that a kernel reaches through one pointer.

Numba passes a tuple of arrays as all their shapes and strides, at every call between kernels. That
is slow to compile. A bundle is one block of memory, which begins with a table of its parts; so it
is also quick to copy, and a kernel can go through many bundles by their addresses.
"""

from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import NDArray

CACHE_LINE = 64
_COLUMNS = 4
"""Of the table: a part's offset in bytes, and up to three lengths."""
_WORD = ir.IntType(64)


class _Part(NamedTuple):
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]


class Bundle:
    """Subclasses annotate their parts. One without axes is a single record."""

    def __init__(self, **arrays: NDArray[Any]) -> None:
        self._parts, end = {}, 8 * _COLUMNS * len(arrays)
        table = np.zeros((len(arrays), _COLUMNS), np.int64)
        for row, (name, array) in zip(table, arrays.items(), strict=True):
            self._parts[name] = _Part(end + -end % CACHE_LINE, array.dtype, array.shape)
            row[: 1 + array.ndim] = self._parts[name].offset, *array.shape
            end = self._parts[name].offset + array.nbytes
        self._numba_type_ = _type_of(tuple((n, a.dtype, a.ndim) for n, a in arrays.items()))
        self._allocate(end)
        self._bytes[: table.nbytes] = table.ravel().view(np.uint8)
        for name, array in arrays.items():
            self._view(name)[...] = array

    def copy(self, until: str | None = None) -> Self:
        """The parts from the one named `until` on are left unset."""
        twin = object.__new__(type(self))
        twin._parts, twin._numba_type_ = self._parts, self._numba_type_
        twin._allocate(len(self._bytes))
        twin.assign(self, until)
        return twin

    def assign(self, other: Self, until: str | None = None) -> None:
        """Take the values of a copy's parts, up to the one named."""
        end = self._parts[until].offset if until else None
        self._bytes[:end] = other._bytes[:end]

    def bytes_until(self, name: str) -> NDArray[np.uint8]:
        """A view of its block, up to this part."""
        return self._bytes[: self._parts[name].offset]

    def _replace(self, **arrays: NDArray[Any]) -> Self:
        return type(self)(**({name: self._view(name) for name in self._parts} | arrays))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self), {name: self._view(name) for name in self._parts})

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name.startswith("_") or name not in self._parts:
                raise AttributeError(name)
            view = self._view(name)
            return vars(self).setdefault(name, view if view.ndim else view[()])

    def _view(self, name: str) -> NDArray[Any]:
        offset, dtype, shape = self._parts[name]
        return np.ndarray(shape, dtype, self._bytes, offset)

    def _allocate(self, size: int) -> None:
        spacious = np.empty(size + CACHE_LINE, np.uint8)
        address = spacious.ctypes.data
        start = -address % CACHE_LINE
        self._bytes, self.address = spacious[start : start + size], address + start


Kind = TypeVar("Kind", bound=Bundle)


def _rebuilt(kind: type[Kind], arrays: dict[str, NDArray[Any]]) -> Kind:
    return kind(**arrays)


class _BundleType(types.Type):  # type: ignore[misc]
    def __init__(self, parts: tuple[tuple[str, Any], ...]) -> None:
        self.parts = parts
        super().__init__(f"Bundle({', '.join(name for name, _ in parts)})")

    @property
    def key(self) -> Any:
        return self.parts

    @property
    def mangling_args(self) -> Any:
        return "Bundle", ()


@cache
def _type_of(parts: tuple[tuple[str, np.dtype[Any], int], ...]) -> _BundleType:
    items = [(name, numba.from_dtype(dtype), axes) for name, dtype, axes in parts]
    return _BundleType(
        tuple((name, types.Array(item, axes, "C") if axes else item) for name, item, axes in items)
    )


register_model(_BundleType)(models.OpaqueModel)


@infer_getattr
class _Parts(AttributeTemplate):  # type: ignore[misc]
    key = _BundleType

    def generic_resolve(self, bundle: _BundleType, name: str) -> Any:
        return dict(bundle.parts).get(name)


@unbox(_BundleType)  # type: ignore[untyped-decorator]
def _unbox(bundle: _BundleType, value: Any, unboxing: Any) -> Any:
    address = unboxing.pyapi.object_getattr_string(value, "address")
    pointer = unboxing.pyapi.long_as_voidptr(address)
    unboxing.pyapi.decref(address)
    return NativeValue(pointer)


@lower_getattr_generic(_BundleType)  # type: ignore[untyped-decorator]
def _part_of(context: Any, builder: Any, bundle: _BundleType, start: Any, name: str) -> Any:
    row, part = [each for each, _ in bundle.parts].index(name), dict(bundle.parts)[name]
    table = builder.bitcast(start, _WORD.as_pointer())

    def entry(column: int) -> Any:
        value = builder.load(builder.gep(table, [_WORD(_COLUMNS * row + column)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    data = builder.gep(start, [entry(0)])
    if not isinstance(part, types.Array):
        return builder.bitcast(data, context.get_value_type(part))
    item = context.get_data_type(part.dtype)
    shape, strides = [entry(1 + axis) for axis in range(part.ndim)], list[Any]()
    stride = itemsize = _WORD(context.get_abi_sizeof(item))
    count = _WORD(1)
    for length in reversed(shape):
        strides.insert(0, stride)
        stride, count = builder.mul(stride, length), builder.mul(count, length)
    model = context.data_model_manager[part]
    array = model.get_value_type()(None)
    data = builder.bitcast(data, item.as_pointer())
    for field, value in (("nitems", count), ("itemsize", itemsize), ("data", data)):
        array = builder.insert_value(array, value, model.get_field_position(field))
    for field, values in (("shape", shape), ("strides", strides)):
        for axis, value in enumerate(values):
            array = builder.insert_value(array, value, [model.get_field_position(field), axis])
    return array


if TYPE_CHECKING:

    def bundle_at(address: int, alike: Kind) -> Kind:
        """For kernels: the bundle at an address, whose parts have the types of `alike`'s."""

    def save_bytes(bundle: Bundle, target: NDArray[np.uint8]) -> None:
        """For kernels: fill `target` with the start of the bundle's block."""

else:

    @intrinsic
    def bundle_at(typing_context, address, alike):
        def generate(context, builder, signature, values):
            return builder.inttoptr(values[0], values[1].type)

        return alike(address, alike), generate

    @intrinsic
    def save_bytes(typing_context, bundle, target):
        def generate(context, builder, signature, values):
            array = context.make_array(target)(context, builder, values[1])
            cgutils.raw_memcpy(builder, array.data, values[0], array.nitems, 1)

        return types.void(bundle, target), generate
