"""The one way in which this package compiles a loop."""

from collections.abc import Callable
from typing import Any

import numba
import numba.extending

# Everything that lets a loop vectorise, short of assuming that NaN and infinity never occur.
FAST = frozenset({"reassoc", "contract", "nsz", "arcp"})

# Its callers leave out the first argument, which a type checker cannot know.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.extending.intrinsic


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`numba.njit`, freeing the GIL, dividing by zero as NumPy does, and cached on disk.

    Numba's cache notices changes only in a kernel's own file, so a kernel calls no kernel from
    another file. Beside a read-only install the cache goes to the user's cache folder.
    """
    if isinstance(options.get("fastmath"), frozenset):
        options["fastmath"] = set(options["fastmath"])
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no folder at all is writable
            return numba.njit(**options)(function)

    return compile_lazily
