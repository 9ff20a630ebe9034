"""What keeps a Python block from crashing or hanging its flowgraph."""

import ctypes
import functools
import threading
import traceback
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from .._errors import InputError, JobError

WORK_DONE = -1

# GNU Radio holds only the C++ half of a Python block, and crashes if the other is collected.
_alive: list[object] = []
_failures: list[Exception] = []
_supervised = threading.Event()


class _ThreadState(threading.local):
    """Keeps Python's state for a block's thread, from the first time that the thread looks here.

    GNU Radio would make and free one for each call, which maps and unmaps memory and so
    interrupts every core. That costs more than most of our blocks' work.
    """

    def __init__(self) -> None:
        self.kept = ctypes.pythonapi.PyGILState_Ensure()


_thread = _ThreadState()


def guard(method: Callable[..., Any]) -> Callable[..., Any]:
    """An exception would kill one thread and leave the rest waiting. This ends the stream."""

    @functools.wraps(method)
    def guarded(self: Any, *args: Any) -> Any:
        vars(_thread)
        try:
            return WORK_DONE if self._failed else method(self, *args)
        except Exception as error:
            self._failed = True
            if not isinstance(error, InputError | JobError):
                if not _supervised.is_set():
                    traceback.print_exc()
                error = JobError(f"the block {self.name()} failed: {type(error).__name__}: {error}")
            if _supervised.is_set():
                _failures.append(error)
            else:
                gr.logger(self.name()).error(str(error))
            return WORK_DONE

    return guarded


class _Guarded:
    _failed = False

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        _alive.append(self)

    def __init_subclass__(cls) -> None:
        for name in ("work", "general_work"):
            if name in vars(cls):
                setattr(cls, name, guard(vars(cls)[name]))

    def add_outputs(self: Any, *ports: str) -> None:
        for port in ports:
            self.message_port_register_out(pmt.intern(port))

    def on_message(self: Any, port: str, handler: Callable[[Any], None]) -> None:
        """Add the message input `port`, and hand each of its messages to `handler`."""
        guarded = guard(lambda _, message: handler(message))

        def handle(message: Any) -> None:
            guarded(self, message)

        # The gateway calls a handler by its name, as an attribute of the block.
        handle.__name__ = f"_handle_{port}"
        setattr(self, handle.__name__, handle)
        if port != "system":
            self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handle)


class Block(_Guarded, gr.basic_block):
    """A `gr.basic_block` that outlives its last reference, and whose exceptions are reported."""


class SyncBlock(_Guarded, gr.sync_block):
    """The same for `gr.sync_block`."""


def run_until(top: gr.top_block, done: Callable[[], object], interval: float = 0.05) -> None:
    """Run `top` until it ends or `done()`, which is asked every `interval` seconds, is true.

    Raises the first exception of any block, as an `InputError` or a `JobError`. The flowgraph is
    stopped on the way out, also after Ctrl-C.
    """
    ended = threading.Event()

    def wait() -> None:
        gr.top_block_wait_unlocked(top._impl)
        ended.set()

    _failures.clear()
    _supervised.set()
    try:
        top.start()
        threading.Thread(target=wait, daemon=True).start()
        try:
            while not (ended.wait(interval) or _failures or done()):
                pass
        finally:
            top.stop()
            ended.wait(10)
    finally:
        _supervised.clear()
    if _failures:
        raise _failures[0]
