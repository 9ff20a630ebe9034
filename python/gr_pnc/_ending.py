"""How a program ends in good order: after a signal, and beside a driver that never returns."""

import atexit
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

# `timeout` signals a program and then its group, and a held key repeats.
_SAME_REQUEST_SECONDS = 1.0

# Set once a flowgraph was left running. Python's usual exit would wait for it, or abort.
abandoned = threading.Event()


def signals_as_interrupt() -> AbstractContextManager[None]:
    """Ctrl-C, `kill` and a closed terminal each raise one `KeyboardInterrupt`."""
    last = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() > last + _SAME_REQUEST_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    return _handled(_requests(), interrupt)


def uninterrupted() -> AbstractContextManager[None]:
    """For a short clean-up that must run to its end. What Python would have handled is dropped."""
    return _handled([n for n in _requests() if callable(signal.getsignal(n))], lambda *_: None)


def exit_if_abandoned(status: int) -> None:
    """Ends the process after the exit handlers, if its threads will not. Flush the output first."""
    if abandoned.is_set():
        with uninterrupted():
            atexit._run_exitfuncs()
            os._exit(status)


def _requests() -> list[int]:
    """Windows has no SIGHUP, and `nohup` has it ignored."""
    numbers: list[int] = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers


@contextmanager
def _handled(numbers: Sequence[int], handler: Callable[..., None]) -> Iterator[None]:
    """Signals are the main thread's alone."""
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if in_main}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)
