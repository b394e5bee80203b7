"""The one place that configures Numba."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, update_wrapper
from typing import TYPE_CHECKING, Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from locant.numerics.deferring import DeferredError, deferred_call
from locant.numerics.shortcuts import (
    ENABLED,
    cached_callback,
    callee,
    entry_options,
    source_digest,
    tune_cache,
)

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Records = NDArray[Any]
"""An array whose dtype comes from `record_dtype`."""
if TYPE_CHECKING:
    Six = Floats
else:
    Six = np.dtype((float, 6))
"""A record's field of six numbers."""

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Reordering lets sums vectorise. NaN and infinity keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}
_UNCOUNTED = {"_nrt": False} if ENABLED else {}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. The caller provides every array.

    Such a function cannot allocate, and in return pays for no reference counts.
    """
    return cast(Function, _Kernel(function, _UNCOUNTED))


def scalar_kernel(function: Function) -> Function:
    """Like `kernel`, for one whose loops are short. Not vectorising them halves its compile time.

    This holds for all that it calls, except for what is `deferred`.
    """
    return cast(Function, _Kernel(function, _UNCOUNTED, vectorises=False))


def deferred(function: Function) -> Function:
    """A `scalar_kernel` that is compiled by itself, when a call to it is first reached.

    So a log pays for no code that it does not need, and several callers share one compilation.
    """
    return cast(Function, _Kernel(function, _UNCOUNTED, vectorises=False, is_deferred=True))


def allocating_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that creates or returns arrays."""
    return cast(Function, _Kernel(function, {}))


def inline(function: Function) -> Function:
    """A small kernel that is always inlined, so that the loop around it can vectorise."""
    return cast(Function, _Kernel(function, _UNCOUNTED | {"forceinline": True}))


def is_kernel(function: object) -> bool:
    return isinstance(function, _Kernel)


def callback(function: Callable[..., Any], signature: Any, *, cache: bool) -> Any:
    """A C function with an `address`, which kernels can call without being compiled again."""
    if cache and ENABLED:
        return cached_callback(function, signature, OPTIONS | _UNCOUNTED)
    return numba.cfunc(signature, **OPTIONS)(function)


def record_dtype(fields: type) -> np.dtype[np.void]:
    """The structured dtype with a class's annotations as fields; kernels read them by name."""
    return np.dtype(list(get_type_hints(fields).items()), align=True)


def joined(parts: Sequence[Records]) -> Records:
    """Contiguous record arrays as one: as bytes, because NumPy would go field by field."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def copied(records: Records) -> Records:
    """A contiguous copy, by whole records and not field by field."""
    return records.take(np.arange(len(records)))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Logs when a kernel is not in the cache, which the command line tells the user."""

    def on_start(self, started: Any) -> None:
        # It hears of all that the process compiles, and generated functions have no module.
        if str(started.data["dispatcher"].py_func.__module__).startswith("locant."):
            logging.getLogger("locant.compiler").info(
                "compiling what this run needs; that is done only once"
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


class _Kernel:
    """Calls from Python go to a cached entry point, and calls from kernels to a bare twin of it."""

    _has_dropped = False

    def __init__(
        self,
        function: Callable[..., Any],
        options: dict[str, Any],
        *,
        vectorises: bool = True,
        is_deferred: bool = False,
    ) -> None:
        update_wrapper(self, function)
        self._function, self._vectorises, self._is_deferred = function, vectorises, is_deferred
        self._options = OPTIONS | options | {"nogil": True, "no_cfunc_wrapper": True}

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._entry(*arguments)
        except DeferredError as error:
            raise error.cause() from None
        except Exception as error:
            self._drop_damaged_cache(error)
            return self(*arguments)

    def compiled_for(self, kinds: tuple[Any, ...]) -> Any:
        """Numba's result for arguments of these types."""
        try:
            self._entry.compile(kinds)
        except Exception as error:
            self._drop_damaged_cache(error)
            self._entry.compile(kinds)
        return self._entry.overloads[kinds]

    def _drop_damaged_cache(self, error: Exception) -> None:
        """Or else raise the error. Unpickling a damaged or outdated cache can raise anything."""
        if isinstance(error, numba.NumbaError) or self._entry.signatures or self._has_dropped:
            raise error
        self._has_dropped = True
        self._entry.recompile()

    def __reduce__(self) -> tuple[type, tuple[str]]:
        """Numba keys a closure's cache on the pickle of what it encloses."""
        return str, (self._function.__qualname__ + source_digest(self._function),)

    @cached_property
    def _entry(self) -> Any:
        options = self._options
        if ENABLED:
            options = entry_options(options, vectorises=self._vectorises)
        dispatcher = numba.njit(**options)(self._function)
        with suppress(RuntimeError, OSError):  # with nowhere to write a cache, still run
            dispatcher.enable_caching()
            if ENABLED:
                tune_cache(dispatcher, self._function, allocates="_nrt" not in self._options)
        return dispatcher

    @cached_property
    def _numba_type_(self) -> Any:
        if not ENABLED:
            self._twin = numba.njit(**self._options)(self._function)
        elif self._is_deferred:
            self._twin, kind = deferred_call(self._function)
            return kind
        else:
            self._twin = callee(self._function, self._options)
        return numba.typeof(self._twin)
