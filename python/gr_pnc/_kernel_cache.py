"""Numba's cache on disk, made to follow all that a kernel compiles in, and to be shared.

Numba stamps an entry with the time of the kernel's own file. After a change to a function or a
constant in another file, it would go on running the old machine code.
"""

import hashlib
import inspect
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock

from ._compile_progress import Progress

_OPTIONS = str(Path(__file__).with_name("_jit.py"))  # with which every kernel is compiled
_STUCK_SECONDS = 60.0  # no kernel takes so long: the process that has claimed it was suspended
_POLL_SECONDS = 0.05
_IMPORTED = time.time()

_caches: list["KernelCache"] = []
_on_miss: ContextVar[Callable[[], None] | None] = ContextVar("on_miss", default=None)


class KernelTaken(BaseException):
    """Another process is compiling this kernel. It is no error, so no handler of errors sees it."""


@contextmanager
def without_waiting(on_miss: Callable[[], None] | None) -> Iterator[None]:
    """Raise `KernelTaken` in place of waiting. Call `on_miss` before a kernel is compiled."""
    token = _on_miss.set(on_miss)
    try:
        yield
    finally:
        _on_miss.reset(token)


class _ReadOnly(getattr(caching, "InTreeCacheLocator", None) or caching._InTreeCacheLocator):  # type: ignore[misc]
    """The last resort, where Numba would give up. The folder beside the source may be complete."""

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str) -> "_ReadOnly | None":
        return cls(function, path) if os.path.exists(path) else None


class _Results(caching.CompileResultCacheImpl):
    _locator_classes = [*caching.CompileResultCacheImpl._locator_classes, _ReadOnly]  # noqa: RUF012


class _Files(caching.IndexDataCacheFile):
    def save(self, key: Any, data: Any) -> None:
        """Numba numbers the entries, and lists one before it is written. After a full disk, or
        beside a second process, the index would then lead to other machine code."""
        number = int(hashlib.sha256(repr(key).encode()).hexdigest()[:8], 16)
        self._save_data(name := self._data_name(number), data)
        self._save_index({**self._load_index(), key: name})


class KernelCache(caching.FunctionCache):
    """An entry that is stale or damaged is compiled again. One that cannot be saved is logged.

    Only one process at a time compiles a kernel, and the others take its result.
    """

    _impl_class = _Results

    def __init__(self, dispatcher: Any) -> None:
        """Becomes the cache of `dispatcher`."""
        super().__init__(dispatcher.py_func)
        # A user who cannot write beside the package still reads what was compiled there.
        beside = os.path.join(os.path.dirname(inspect.getfile(self._py_func)), "__pycache__")
        folders = dict.fromkeys([self.cache_path, *[beside] * (not os.getenv("NUMBA_CACHE_DIR"))])
        self._files = [_Files(folder, self._impl.filename_base, None) for folder in folders]
        self._cache_file = self._files[0]
        self._dispatcher, self._plain_compile = dispatcher, dispatcher.compile
        self._taken_since: float | None = None
        dispatcher._cache, dispatcher.compile = self, self._compile
        _caches.append(self)

    @property
    def ready(self) -> bool:
        """Whether this process has the kernel, or another has just compiled it."""
        with suppress(OSError):
            if os.path.getmtime(self._cache_file._index_path) > _IMPORTED:
                return True
        return bool(self._dispatcher.overloads)

    def _compile(self, signature: Any) -> Any:
        """Numba calls `load_overload` from within this, and after a miss `save_overload`."""
        with global_compiler_lock, ExitStack() as self._until_saved:
            return self._plain_compile(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := self._load(signature, context)) is not None:
            return found
        self._until_saved.enter_context(_progress.compiling())
        if (on_miss := _on_miss.get()) and not isinstance(self._impl.locator, _ReadOnly):
            on_miss()
        self._claim(wait=on_miss is None)
        self._until_saved.enter_context(without_waiting(None))  # for those that it calls
        return self._load(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:  # of a full disk, or of a damaged index that stayed
            cause = getattr(error, "strerror", None) or "the cache is damaged"
            _warn_once(
                f"cannot keep compiled kernels: {cause}; set NUMBA_CACHE_DIR to another folder"
            )

    def _load(self, signature: Any, context: Any) -> Any:
        sources = [_content(_OPTIONS), *_sources(self._py_func, set())]
        for files in self._files:
            files._source_stamp = hashlib.sha256(repr(sources).encode()).hexdigest()
        context.refresh()
        for files in self._files:
            try:
                if (data := files.load(self._index_key(signature, context.codegen()))) is not None:
                    return self._impl.rebuild(context, data)
            except Exception:  # a file that was cut short can fail in any way
                _warn_once(f"the kernel cache in {files._cache_path} is damaged: compiling again")
                with suppress(OSError):
                    files.flush()
        return None

    def _claim(self, wait: bool) -> None:
        """Lock the kernel until it is saved. Windows has no such lock, and may compile twice."""
        with suppress(ImportError, OSError):
            import fcntl

            path = Path(self.cache_path, f"{self._impl.filename_base}.lock")
            lock = self._until_saved.enter_context(path.open("ab"))
            self._taken_since = self._taken_since or time.monotonic()
            while time.monotonic() < self._taken_since + _STUCK_SECONDS:
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    if not wait:
                        raise KernelTaken from None
                    time.sleep(_POLL_SECONDS)
            self._taken_since = None


_progress = Progress(lambda: (sum(each.ready for each in _caches), len(_caches)))


def cache_folder() -> tuple[str, bool]:
    """Where the kernels are kept, in folders like the package's, and whether that is writable."""
    locator = _Results(cache_folder).locator
    return os.path.dirname(locator.get_cache_path()), not isinstance(locator, _ReadOnly)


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
