"""Lends long kernels a second thread. They free the GIL, so it runs on another core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache


@cache
def _helper() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, "pnc")


if hasattr(os, "register_at_fork"):  # Windows has no fork
    os.register_at_fork(after_in_child=_helper.cache_clear)  # a thread does not survive one


def side_by_side(first: Callable[[], object], second: Callable[[], object]) -> None:
    """Call both. If the helper has not begun `second` when `first` is done, this thread does it."""
    try:
        lent = _helper().submit(second)
    except RuntimeError:  # Python is shutting down, or may start no thread
        lent = None
    first()
    if lent is None or lent.cancel():
        second()
    else:
        lent.result()
