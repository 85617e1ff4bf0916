"""Compilation decorator and array types for the kernels."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
from numba import njit
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

from pbhspike.exceptions import show_status

type Float32Array = NDArray[np.float32]
type FloatArray = NDArray[np.float64]
type IndexArray = NDArray[np.int64]
type MaskArray = NDArray[np.bool_]


class _CompilationStatus(event.Listener):  # type: ignore[misc]
    """Shows a status while Numba compiles a kernel of this package. Its lock serialises that."""

    def __init__(self) -> None:
        self._status, self._kernel = ExitStack(), None

    def on_start(self, started: Any) -> None:
        kernel = started.data["dispatcher"]  # a generated function's module is None
        if self._kernel is None and str(kernel.py_func.__module__).startswith("pbhspike."):
            self._kernel = kernel
            self._status.enter_context(show_status(f"Compiling {kernel.py_func.__name__}"))

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._kernel:
            self._kernel = None
            self._status.close()


event.register("numba:compile", _CompilationStatus())


def build_jit_decorator(**options: Any) -> Any:
    """Return a decorator that compiles a kernel, with a disk cache if one is writable.

    A function with a leading underscore remains a Python function, and is compiled only as part of
    the kernels that call it. This avoids its Python wrapper, which is slow to compile.

    Parameters
    ----------
    **options
        Options of `numba.njit`. Each kernel module states its own, so that a change to them
        invalidates that module's cache.
    """
    options["no_cfunc_wrapper"] = True  # nothing calls a kernel from C, and it slows compilation
    if options.get("fastmath"):
        # A helper that is not inlined is optimised twice. The compiling process runs one version,
        # and the cache holds the other, which rounds differently.
        options["forceinline"] = True

    def compile_function(function: Callable[..., Any]) -> Any:
        if function.__name__.startswith("_"):
            return register_jitable(**options)(function)
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:  # no writable cache directory
            return njit(**options)(function)

    return compile_function
