"""Compiles on all cores. Numba cannot use threads for that, so processes share its cache."""

import os
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cache, partial

from ._children import python_command
from ._kernel_cache import KernelTaken, without_waiting

Step = Callable[[], object]
_PAUSE = 0.05  # seconds before a step is tried again; a kernel takes ten times as long


def run_steps(steps: Sequence[Step], helper_code: Callable[[], str]) -> None:
    """Call each of `steps`, the longest first, which may be broken off and begun again.

    If a kernel has to be compiled, a process starts on each other core. It runs `helper_code()`,
    which gives the same steps to `help_with`. This process needs nothing of them but what they
    leave in the cache, so one that fails only costs time.
    """
    with ExitStack() as helpers:

        @cache
        def start_helpers() -> None:
            count = min(_cores(), len(steps))
            for number in range(1, count):
                with suppress(OSError):
                    helpers.callback(_end, _start(helper_code(), number))

        _in_turn(steps, start_helpers)


def help_with(steps: Sequence[Step]) -> None:
    """Each helper begins with another step."""

    def attempt(step: Step) -> None:
        with suppress(Exception):  # such as a user's scheme, which is not loaded here
            step()

    number = int(sys.argv[1])
    _in_turn([partial(attempt, step) for step in (*steps[number:], *steps[:number])], lambda: None)


def _in_turn(steps: Sequence[Step], on_miss: Callable[[], None]) -> None:
    """A step that needs what another process is compiling goes to the back."""
    waiting = deque(steps)
    while waiting:
        try:
            with without_waiting(on_miss):
                waiting[0]()
            waiting.popleft()
        except KernelTaken:
            waiting.rotate(-1)
            time.sleep(_PAUSE)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start(code: str, number: int) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [*python_command(code), str(number)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
    )


def _end(helper: "subprocess.Popen[bytes]") -> None:
    helper.kill()
    helper.wait()
