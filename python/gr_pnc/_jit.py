"""The one way in which this package compiles a loop."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numba.extending
from llvmlite import ir

from ._kernel_cache import KernelCache

# Everything that lets a loop vectorise, short of assuming that NaN and infinity never occur.
FAST = frozenset({"reassoc", "contract", "nsz", "arcp"})

# Its callers leave out the first argument, which a type checker cannot know.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.extending.intrinsic


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c in float32, rounded once where the processor can."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FloatType()
        function = code.module.declare_intrinsic(
            "llvm.fmuladd", [kind], ir.FunctionType(kind, 3 * [kind])
        )
        return code.call(function, arguments)

    return numba.float32(numba.float32, numba.float32, numba.float32), generate


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`numba.njit`, freeing the GIL, dividing by zero as NumPy does, and cached on disk.

    Beside a read-only install the cache goes to the user's cache folder.

    Numba compiles the product of two complex numbers once, with the options of the first kernel
    that needs it. So a kernel without `fastmath` writes that product out in real numbers, or the
    last bit of every result would depend on the order of compiling.
    """
    if isinstance(options.get("fastmath"), frozenset):
        options["fastmath"] = set(options["fastmath"])
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}

    def compile_lazily(function: Callable[..., Any]) -> Callable[..., Any]:
        compiled: Any = numba.njit(**options)(function)
        if numba.extending.is_jitted(compiled):  # unless NUMBA_DISABLE_JIT is set
            with suppress(RuntimeError):  # it has no source file
                KernelCache(compiled)
        return compiled

    return compile_lazily


def brief_kernel(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """A `kernel` of a few microseconds. It keeps the GIL, since handing that over takes longer."""
    return kernel(nogil=False, **options)


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel, which Python runs as it stands. It is compiled once, where a `kernel`
    would be compiled again for each constant that another one passes to it."""
    return numba.extending.register_jitable(error_model="numpy")(function)
