"""The one place that configures Numba."""

import hashlib
import logging
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import event
from numba.core.compiler import Compiler
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Records = NDArray[Any]
"""An array whose dtype comes from `record_dtype`."""

Function = TypeVar("Function", bound=Callable[..., Any])

_KNOWN_INTERNALS = numba.version_info.short in ((0, 68),)
"""Two shortcuts below lean on Numba's internals, so other releases go the long way."""

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Reordering lets sums vectorise. NaN and infinity keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. The caller provides every array.

    Such a function cannot allocate, and in return pays for no reference counts.
    """
    return _compiled(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that creates or returns arrays."""
    return _compiled(function, _nrt=True)


def inline(function: Function) -> Function:
    """A small kernel that is always inlined, so that the loop around it can vectorise."""
    return _compiled(function, _nrt=False, forceinline=True)


def record_dtype(fields: type) -> np.dtype[np.void]:
    """The structured dtype with a class's annotations as fields; kernels read them by name."""
    return np.dtype(list(get_type_hints(fields).items()), align=True)


def joined(parts: Sequence[Records]) -> Records:
    """Contiguous record arrays as one: as bytes, because NumPy would go field by field."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Logs when a kernel is not in the cache, which the command line tells the user."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("locant."):
            logging.getLogger("locant.compiler").info("compiling; later runs will not need to")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


class _CalleeCompiler(Compiler):  # type: ignore[misc]
    """Stops at LLVM's intermediate code, which the entry point then optimises once, as a whole.

    It saves a third of the time to compile.
    """

    def define_pipelines(self) -> Any:
        state = self.state
        if _KNOWN_INTERNALS:
            library = state.library = state.targetctx.codegen().create_library("callee")
            library._optimize_final_module = lambda: None
            library._finalize_final_module = lambda: setattr(library, "_finalized", True)
            # Numba files each function under a built-in of its own; this one is never called.
            state.targetctx.get_executable = lambda *_: [].copy
        return super().define_pipelines()


class _Kernel:
    """Calls from Python go to a cached entry point, and calls from kernels to a bare twin of it.

    The twin needs no Python wrapper and no cache file, so it is quicker to compile.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)

    @cached_property
    def _entry(self) -> Any:
        dispatcher = numba.njit(**self._options)(self._function)
        # With nowhere to write a cache, or after a change in Numba's internals, still run.
        with suppress(RuntimeError, AttributeError, OSError):
            dispatcher.enable_caching()
            # Numba watches only the function's own file, and would miss a change in a callee.
            source = Path(self._function.__code__.co_filename)
            dispatcher._cache._cache_file._source_stamp = _digest_with_imports(source)
            _load_warily(dispatcher._cache, _KNOWN_INTERNALS and not self._options["_nrt"])
        return dispatcher

    @cached_property
    def _numba_type_(self) -> Any:
        twin = self._twin = numba.njit(
            **self._options, no_cpython_wrapper=True, pipeline_class=_CalleeCompiler
        )(self._function)
        # Numba would compile a callee again for each distinct constant that it is called with.
        resolve = twin.get_call_template
        twin.get_call_template = lambda arguments, keywords: resolve(
            tuple(map(numba.types.unliteral, arguments)), keywords
        )
        return numba.typeof(twin)


def _load_warily(stored: Any, without_compiler: bool) -> None:
    """Compile anew if the cache is damaged, or is an older release's and names what is now gone.

    Numba would set up its whole compiler, and SciPy, to load cached code that needs neither.
    """
    load = stored._load_overload if without_compiler else stored.load_overload

    def load_or_discard(signature: Any, context: Any) -> Any:
        try:
            return load(signature, context)
        except Exception:  # unpickling can raise anything
            stored.flush()
            return None

    stored.load_overload = load_or_discard


def _compiled(function: Function, **options: bool) -> Function:
    return cast(Function, _Kernel(function, _OPTIONS | options))


@cache
def _digest_with_imports(source: Path) -> str:
    text = source.read_text(encoding="utf-8")
    imported = re.findall(r"^from locant\.kernels\.([\w.]+) import", text, re.MULTILINE)
    files = [
        Path(__file__).parent.joinpath(*name.split(".")).with_suffix(".py") for name in imported
    ]
    return hashlib.sha256("".join([text, *map(_digest_with_imports, files)]).encode()).hexdigest()
