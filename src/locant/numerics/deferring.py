"""Calls from a kernel to one that is compiled, or loaded, only when the call is first reached.

The caller keeps a cell for the callee's address. While that is empty it asks Python, to which it
hands the callee's name and the types of its arguments.
"""

import ctypes
import pickle
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any, get_type_hints

import numba
from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

_SYMBOL = "locant_address_of"
_RETURNED = {type(None): types.none, float: types.float64, int: types.int64, bool: types.boolean}
_per_thread = threading.local()


class DeferredError(Exception):
    """Carries through the kernels the news that their callee could not be compiled."""

    @staticmethod
    def cause() -> BaseException:
        return vars(_per_thread).pop("error")  # type: ignore[no-any-return]


def deferred_call(function: Callable[..., Any]) -> tuple[Any, Any]:
    """What stands for `function` in other kernels, and its type, which does not keep it alive.

    The function must be annotated to return a number or None.
    """
    returned = _RETURNED[get_type_hints(function)["return"]]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = tuple(signature.args[0])
        request = pickle.dumps((function.__module__, function.__name__, kinds, returned))
        address = _address(context, builder, request)
        prototype = context.call_conv.get_function_type(returned, kinds)
        arguments = cgutils.unpack_tuple(builder, values[0])
        status, result = context.call_conv.call_function(
            builder, builder.bitcast(address, prototype.as_pointer()), returned, kinds, arguments
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    def call(typing_context: Any, *arguments: Any) -> Any:
        kinds = [types.unliteral(each) for each in arguments]
        return returned(types.StarArgTuple.from_types(kinds)), generate

    stand_in = intrinsic(call)
    cpu_target.typing_context.refresh()
    return stand_in, cpu_target.typing_context.resolve_value_type(stand_in)


def _address(context: Any, builder: Any, request: bytes) -> Any:
    module, pointer = builder.module, cgutils.voidptr_t
    cell = cgutils.add_global_variable(module, pointer, module.get_unique_name("cell"))
    cell.linkage, cell.initializer = "internal", pointer(None)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(cell))):
        prototype = ir.FunctionType(pointer, [pointer, cgutils.intp_t])
        ask = cgutils.get_or_insert_function(module, prototype, _SYMBOL)
        text = cgutils.global_constant(
            module, module.get_unique_name("request"), cgutils.make_bytearray(request)
        )
        found = builder.call(ask, [builder.bitcast(text, pointer), cgutils.intp_t(len(request))])
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, found)):
            context.call_conv.return_user_exc(builder, DeferredError)
        builder.store(found, cell)
    return builder.load(cell)


@ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_ssize_t)  # type: ignore[untyped-decorator]
def _address_of(request: int, length: int) -> int:
    try:
        module, name, kinds, returned = pickle.loads(ctypes.string_at(request, length))
        compiled = getattr(import_module(module), name).compiled_for(kinds)
        if compiled.signature.return_type != returned:
            raise numba.TypingError(f"{name} does not return the {returned} of its annotation")
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
    except BaseException as error:  # an interrupt too, which a callback would swallow
        _per_thread.error = error
        return 0


llvm.add_symbol(_SYMBOL, ctypes.cast(_address_of, ctypes.c_void_p).value)
