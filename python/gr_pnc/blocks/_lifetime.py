"""Keeps a Python block alive for just as long as a flowgraph holds its C++ half.

That half calls back through a borrowed pointer, so the process crashes if Python collects a block
that is still connected. GNU Radio gives no notice of letting a block go. The only evidence is the
count in its `shared_ptr`, which is read here from pybind11's wrapper. Where that count cannot be
read, blocks are never freed.
"""

import ctypes
import functools
import gc
import sys
import threading
from typing import Any

from gnuradio import gr

_connected: dict[int, "Kept"] = {}
_sweeping = threading.Lock()


def _owners(wrapper: Any) -> int:
    """The use count of the wrapped object, plus a constant of the C++ library; 0 if unknown."""
    word = ctypes.sizeof(ctypes.c_void_p)
    if type(wrapper).__basicsize__ < object.__basicsize__ + 3 * word:
        return 0
    value, held, control = (ctypes.c_size_t * 3).from_address(id(wrapper) + object.__basicsize__)
    return ctypes.c_int32.from_address(control + word).value if value == held and control else 0


@functools.cache
def _countable() -> bool:
    """Whether `_owners` follows a block into a flowgraph and out again."""
    nothing = gr.io_signature(0, 0, 0)
    outer, inner = (gr.hier_block2("probe", nothing, nothing) for _ in range(2))
    wrapper = inner.to_basic_block()
    alone = _owners(wrapper)
    outer.connect(inner)
    inside = _owners(wrapper)
    outer.disconnect(inner)
    return _owners(wrapper) == alone < inside


class Kept:
    """A mixin for blocks. Connecting one keeps it, and `sweep` lets it go."""

    def __init__(self, *args: Any, **options: Any) -> None:
        if sweep():  # a block that lies in a cycle would wait long for the collector
            gc.collect()
        super().__init__(*args, **options)
        self._own_owners, self._own_references = self._holders()

    def _half(self) -> Any:
        """pybind11's wrapper of the C++ half."""
        raise NotImplementedError

    def _holders(self) -> tuple[int, int]:
        """Of the C++ half: in C++, and in Python, as `connect` is before it hands it over."""
        wrapper = self._half()
        return _owners(wrapper) if _countable() else 0, sys.getrefcount(wrapper)

    def to_basic_block(self) -> Any:
        wrapper = self._half()
        with _sweeping:
            _connected[id(self)] = self
        return wrapper

    def _is_free(self) -> bool:
        return _countable() and self._holders() == (self._own_owners, self._own_references)

    def _release(self) -> None:
        """No flowgraph holds this block any more."""


def sweep() -> bool:
    """Let go of the blocks that no flowgraph holds. Returns whether there were any."""
    if not _sweeping.acquire(blocking=False):
        return False
    try:
        before = len(_connected)
        # Freeing a hierarchical block frees those inside it.
        while free := [key for key, block in _connected.items() if block._is_free()]:
            for key in free:
                _connected.pop(key)._release()
        return len(_connected) < before
    finally:
        _sweeping.release()


def _on_collection(phase: str, info: dict[str, int]) -> None:
    if info["generation"] == 2 and not sys.is_finalizing():
        sweep()


gc.callbacks.append(_on_collection)
