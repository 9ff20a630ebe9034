"""Lends long kernels a second thread. They free the GIL, so it runs on another core.

A `ThreadPoolExecutor` would take a tenth of the time of the kernels that it is to halve.
"""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from queue import SimpleQueue


class _Job:
    """Whichever thread takes `claim` does the work. It holds `busy` until it has done so."""

    def __init__(self, work: Callable[[], object]) -> None:
        self.work, self.claim, self.busy = work, threading.Lock(), threading.Lock()
        self.error: BaseException | None = None
        self.busy.acquire()

    def attempt(self) -> None:
        if self.claim.acquire(blocking=False):
            try:
                self.work()
            except BaseException as error:
                self.error = error
            self.busy.release()


def _serve(jobs: SimpleQueue[_Job]) -> None:
    while True:
        jobs.get().attempt()


@cache
def _helper() -> SimpleQueue[_Job]:
    jobs = SimpleQueue[_Job]()
    threading.Thread(target=_serve, args=(jobs,), name="pnc", daemon=True).start()
    return jobs


os.register_at_fork(after_in_child=_helper.cache_clear)  # a thread does not survive a fork


def side_by_side(first: Callable[[], object], second: Callable[[], object]) -> None:
    """Call both. If the helper has not begun `second` when `first` is done, this thread does it."""
    job = _Job(second)
    with suppress(RuntimeError):  # Python is shutting down, or may start no thread
        _helper().put(job)
    first()
    job.attempt()
    job.busy.acquire()
    if job.error:
        raise job.error
