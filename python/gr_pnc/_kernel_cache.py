"""Numba's cache on disk, made to follow all that a kernel compiles in.

Numba stamps an entry with the time of the kernel's own file. After a change to a function or a
constant in another file, it would go on running the old machine code.
"""

import hashlib
import inspect
import logging
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache

_OPTIONS = str(Path(__file__).with_name("_jit.py"))  # with which every kernel is compiled


class KernelCache(FunctionCache):
    """An entry that is stale or damaged is compiled again. One that cannot be saved is logged."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = [_content(_OPTIONS), *_sources(self._py_func, set())]
        self._cache_file._source_stamp = hashlib.sha256(repr(found).encode()).hexdigest()
        try:
            return super().load_overload(signature, context)
        except Exception:  # a file that was cut short can fail in any way
            _warn_once(f"the kernel cache in {self.cache_path} is damaged: compiling again")
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except (OSError, EOFError) as error:
            _warn_once(f"cannot keep compiled kernels in {self.cache_path}: {error}")


def _sources(value: Any, seen: set[int]) -> Iterator[str]:
    """The files of our functions and classes, and the constants, that `value` reaches by name."""
    value = inspect.unwrap(value) if callable(value) else value
    if isinstance(value, np.ndarray):
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, int | float | complex | str | tuple | np.generic):
        yield repr(value)
    elif getattr(value, "__module__", "").startswith("gr_pnc.") and id(value) not in seen:
        seen.add(id(value))
        yield _content(sys.modules[value.__module__].__file__)
        names = sorted({*_names(value.__code__)}) if inspect.isfunction(value) else []
        for used in (value.__globals__.get(name) for name in names):
            ours = inspect.ismodule(used) and used.__name__.startswith("gr_pnc.")
            members = [vars(used).get(each) for each in names] if ours else [used]
            for member in members:
                yield from _sources(member, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names(inner)


@cache
def _content(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@cache
def _warn_once(message: str) -> None:
    logging.getLogger("gr_pnc").warning("warning: %s", message)
