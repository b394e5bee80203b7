"""All that leans on Numba's private parts. docs/figures.md says what the shortcuts gain.

They are taken only with the releases that they were tried on. With any other, or with
`LOCANT_PLAIN_NUMBA=1`, the same kernels compile through Numba's public interface alone.
"""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

ENABLED = numba.version_info.short in ((0, 68),) and not os.environ.get("LOCANT_PLAIN_NUMBA")


def callee(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A function for other kernels to call, which is optimised only once, as a part of them."""
    twin = numba.njit(**options, no_cpython_wrapper=True, pipeline_class=_unoptimised())(function)
    # Numba would compile it again for each distinct constant that it is called with.
    resolve = twin.get_call_template
    twin.get_call_template = lambda arguments, keywords: resolve(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )
    return twin


def tune_cache(compiled: Any, function: Callable[..., Any], *, allocates: bool) -> None:
    """Notice a change in a callee's file, and load without setting up the compiler and SciPy."""
    stored = compiled._cache
    stored._cache_file._source_stamp = source_digest(function)
    if not allocates:
        stored.load_overload = stored._load_overload


def cached_callback(function: Callable[..., Any], signature: Any, options: dict[str, Any]) -> Any:
    """`numba.cfunc`, which has no way in between making the cache and loading from it."""
    from numba.core.ccallback import CFunc

    compiled: Any = CFunc(function, (signature.args, signature.return_type), {}, options)
    with suppress(RuntimeError, OSError):  # with nowhere to write a cache, still run
        compiled.enable_caching()
        tune_cache(compiled, function, allocates=False)
    try:
        compiled.compile()
    except Exception:  # a damaged cache
        compiled._cache.flush()
        compiled.compile()
    return compiled


def source_digest(function: Callable[..., Any]) -> str:
    """Of its file, and of all that this imports as `from locant.x import name`."""
    return _digest(Path(function.__code__.co_filename))


@cache
def _digest(source: Path) -> str:
    text, package = source.read_text(encoding="utf-8"), Path(__file__).parents[1]
    imported = re.findall(r"^from locant\.([\w.]+) import", text, re.MULTILINE)
    files = [package.joinpath(*name.split(".")).with_suffix(".py") for name in imported]
    parts = [text, *(_digest(file) for file in files if file.is_file())]
    return hashlib.sha256("".join(parts).encode()).hexdigest()


@cache
def _unoptimised() -> type:
    from numba.core.compiler import Compiler

    class Pipeline(Compiler):  # type: ignore[misc]
        """Stops at LLVM's intermediate code."""

        def define_pipelines(self) -> Any:
            state = self.state
            library = state.library = state.targetctx.codegen().create_library("callee")
            library._optimize_final_module = lambda: None
            library._finalize_final_module = lambda: setattr(library, "_finalized", True)
            # Numba files each function under a built-in of its own; this one is never called.
            state.targetctx.get_executable = lambda *_: [].copy
            return super().define_pipelines()

    return Pipeline
