"""Compilation and caching of loops, and the call into them from Numba code.

A loop is cached under a hash of what it computes, so an edited geometry, a user's included, can never
load stale code, and an unchanged one never compiles twice.
"""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from . import _llvm, _schedule
from ._cache import ContentCache
from ._graph import Graph

_graphs: dict[str, tuple[Graph, int]] = {}
_compiled: dict[str, Any] = {}


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    """Nothing here is called through a wrapper for C, which takes as long to compile as a short loop."""
    return numba.njit(**{"no_cfunc_wrapper": True, **options})(function)


def driver(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, without the GIL. Numba's own threads are not safe under dask or fork."""
    dispatcher = _jit(function, nogil=True, **options)
    # Numba freezes the numbers and the layouts of tuples that the function's module has imported.
    frozen = {
        name: getattr(value, "_fields", value)
        for name, value in function.__globals__.items()
        if isinstance(value, int) or (isinstance(value, type) and issubclass(value, tuple))
    }
    sources = inspect.getsource(sys.modules[function.__module__]), _emitter_source()
    dispatcher._cache = ContentCache(repr((function.__qualname__, options, frozen, sources)))
    return dispatcher


def bare_driver(function: Callable[..., Any]) -> Any:
    """A driver that allocates nothing. It is spared Numba's reference counts, whose atomic updates stall."""
    return driver(function, _nrt=False)


def inner_driver(function: Callable[..., Any]) -> Any:
    """A bare driver that only compiled code calls, and that needs no wrapper for Python."""
    return _jit(function, _nrt=False, no_cpython_wrapper=True)


@functools.cache
def lanes_of(dtype: np.dtype) -> int:
    """How many samples a loop takes at a time: a register of AVX-512 if there is one, else 32 bytes."""
    features = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    is_wide = "+avx512f" in (get_host_cpu_features() if features is None else features)
    return (64 if is_wide else 32) // dtype.itemsize


@intrinsic
def call_loop(_: Any, address: Any, integers: Any, parameters: Any, totals: Any) -> Any:
    """Run the compiled loop at `address`; the other three arguments are addresses of arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.call(builder.inttoptr(args[0], _llvm.LOOP_TYPE.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64, types.int64), generate


@intrinsic(prefer_literal=True)
def _inline_loop(_: Any, key: Any, integers: Any, parameters: Any, totals: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.call(_llvm.define_loop(builder.module, *_graphs[key.literal_value]), args[1:])
        return context.get_dummy_value()

    return types.void(key, integers, parameters, totals), generate


@functools.cache
def _emitter_source() -> str:
    return "".join(map(inspect.getsource, (_llvm, _schedule, sys.modules[__name__])))


def compile_loop(graph: Graph) -> int:
    """The address of machine code for `graph`."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise RuntimeError("mtgv's solvers exist only as compiled code: unset NUMBA_DISABLE_JIT")
    lanes = lanes_of(graph.dtype)
    recipe = f"{graph.digest} {lanes} {_emitter_source()}"
    key = hashlib.sha256(recipe.encode()).hexdigest()[:24]

    def loop(integers: int, parameters: int, totals: int) -> None:
        _inline_loop(key, integers, parameters, totals)  # type: ignore[call-arg]

    loop.__qualname__ = f"loop_{key}"  # products of one factory would otherwise share a symbol
    with global_compiler_lock:
        if key not in _compiled:
            _graphs[key] = graph, lanes
            try:
                dispatcher = inner_driver(loop)
                dispatcher._cache = ContentCache(key)
                dispatcher.compile((types.int64,) * 3)
                (_compiled[key],) = dispatcher.overloads.values()
            finally:
                del _graphs[key]
    return int(_compiled[key].library.get_pointer_to_function(f"loop_{graph.digest}"))
