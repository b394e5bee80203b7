"""All that leans on Numba's private parts. docs/figures.md says what the shortcuts gain.

They are taken only with the releases that they were tried on. With any other, or with
`LOCANT_PLAIN_NUMBA=1`, the same kernels compile through Numba's public interface alone.
"""

import gc
import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm

ENABLED = numba.version_info.short in ((0, 68),) and not os.environ.get("LOCANT_PLAIN_NUMBA")

_NEEDLESS_PASSES = {
    "with_lifting",
    "rewrite_semantic_constants",
    "Rewrite dynamic raises",
    "make_function_op_code_to_jit_function",
    "inline_closure_likes",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
    "nopython_rewrites",
    "annotate_types",
    "dump_parfor_diagnostics",
}
"""They serve closures, array expressions and other things that kernels without allocation lack."""


def entry_options(options: dict[str, Any], *, vectorises: bool) -> dict[str, Any]:
    """For a function that Python calls. Unless it `vectorises`, its loops stay as written."""
    if "_nrt" not in options:
        return options
    return options | {"pipeline_class": _pipeline("vectorised" if vectorises else "plain")}


def callee(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A function for other kernels to call, which is optimised only once, as a part of them."""
    pipeline = _pipeline("callee")
    twin = numba.njit(**options, no_cpython_wrapper=True, pipeline_class=pipeline)(function)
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


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and looking for cycles among them finds few."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def _pipeline(role: str) -> type:
    from numba.core.compiler import Compiler

    class Pipeline(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            state = self.state
            library = state.library = state.targetctx.codegen().create_library(role)
            library._optimize_functions = lambda module: _tidy(library, module)
            if role == "callee":  # stop at LLVM's intermediate code
                library._optimize_final_module = lambda: None
                library._finalize_final_module = lambda: setattr(library, "_finalized", True)
                # Numba files each function under a built-in of its own; this one is never called.
                state.targetctx.get_executable = lambda *_: [].copy
            else:
                library.enable_object_caching()
                library._optimize_final_module = lambda: _optimise(library, role == "vectorised")
            (passes,) = super().define_pipelines()
            if not state.flags.nrt:
                passes.passes = [p for p in passes.passes if p[0].name() not in _NEEDLESS_PASSES]
            return [passes]

        def compile_extra(self, function: Callable[..., Any]) -> Any:
            with _without_collection():
                return super().compile_extra(function)

    return Pipeline


def _tidy(library: Any, module: Any) -> None:
    """Only make the code small, for it is copied into each caller's module."""
    module.data_layout = library._codegen._data_layout
    builder = llvm.create_pass_builder(library._codegen._tm, llvm.PipelineTuningOptions(1))
    for function in module.functions:
        if not function.is_declaration:
            passes = llvm.create_new_function_pass_manager()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.run(function, builder)


def _optimise(library: Any, vectorises: bool) -> None:
    """Once and not twice, as there are no reference counts to prune in between."""
    module, tuning = library._final_module, llvm.PipelineTuningOptions(3 if vectorises else 2)
    for function in module.functions:
        if function.linkage == llvm.Linkage.linkonce_odr:  # then its unused arguments can go
            function.linkage = llvm.Linkage.internal
    tuning.loop_vectorization = tuning.loop_unrolling = tuning.loop_interleaving = vectorises
    tuning.slp_vectorization = False
    builder = llvm.create_pass_builder(library._codegen._tm, tuning)
    builder.getModulePassManager().run(module, builder)
