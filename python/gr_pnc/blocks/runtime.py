"""What keeps a Python block from crashing or hanging its flowgraph."""

import ctypes
import dataclasses
import functools
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import pmt
from gnuradio import gr

from .._ending import abandoned, uninterrupted
from .._errors import InputError, JobError
from ._buffers import as_arrays
from ._lifetime import Kept

WORK_DONE = -1
INTERRUPTED = (
    "the stream of bytes has a gap: GNU Radio discards what waits in its buffers "
    "when a flowgraph is locked or stopped"
)

# GNU Radio waits for ever for a block whose `start` raised. A LimeSDR calibrates for some seconds.
_START_SECONDS = 20.0
_LATE_START_SECONDS = 1.0  # after Ctrl-C, for a start that is merely under way
_STOP_SECONDS = 10.0  # twice what libiio waits for a radio that has gone

Settings = TypeVar("Settings")

_failures: list[Exception] = []
_supervised, _quiet = threading.Event(), threading.Event()


class _ThreadState(threading.local):
    """Keeps Python's state for a block's thread, from its first call until the block stops.

    GNU Radio would make and free one for each call, which maps and unmaps memory and so
    interrupts every core. That costs more than most of our blocks' work.
    """

    kept: int | None = None

    def keep(self) -> None:
        if self.kept is None:
            self.kept = ctypes.pythonapi.PyGILState_Ensure()

    def let_go(self) -> None:
        if (kept := self.kept) is not None:
            self.kept = None
            ctypes.pythonapi.PyGILState_Release(kept)


_thread = _ThreadState()


def guard(method: Callable[..., Any]) -> Callable[..., Any]:
    """An exception would kill one thread and leave the rest waiting. This ends the stream."""

    @functools.wraps(method)
    def guarded(self: Any, *args: Any) -> Any:
        _thread.keep()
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


def setter(method: Callable[..., None]) -> Callable[..., None]:
    """Logs and ignores a setting that is refused. Qt would abort the program on the exception."""

    @functools.wraps(method)
    def forgiving(self: Any, *args: Any, **options: Any) -> None:
        try:
            method(self, *args, **options)
        except InputError as error:
            self._warn(f"ignored a new setting: {error}")

    return forgiving


def with_changes(settings: Settings, **changes: Any) -> Settings:
    """A `LinkConfig` or `ChannelConfig` with `changes`, for the callbacks of Companion's variables.

    If they are refused, that is logged and `settings` stay as they are.
    """
    try:
        return dataclasses.replace(settings, **changes)  # type: ignore[type-var]
    except InputError as error:
        gr.logger(type(settings).__name__).warn(f"ignored a new setting: {error}")
        return settings


def _last_call(stop: Callable[[Any], bool]) -> Callable[[Any], bool]:
    @functools.wraps(stop)
    def stop_and_let_go(self: Any) -> bool:
        try:
            return stop(self)
        finally:
            _thread.let_go()

    return stop_and_let_go


class _Guarded(Kept):
    """GNU Radio 3.10 empties every buffer at `unlock`, just as at `start` after `stop`."""

    _failed = _has_run = False

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._warned: set[str] = set()

    def __init_subclass__(cls) -> None:
        for name, wrap in ("work", guard), ("general_work", guard), ("stop", _last_call):
            if name in vars(cls):
                setattr(cls, name, wrap(vars(cls)[name]))

    def start(self: Any) -> bool:
        self._failed = False
        if self._has_run:
            guard(type(self)._begin_again)(self)
        guard(type(self)._starting)(self)
        self._has_run = True
        return True

    @_last_call
    def stop(self: Any) -> bool:
        self._stopping(self.detail().done())
        for port in range(self.detail().noutputs()):
            if self.min_output_buffer(port) > 0:  # GNU Radio would ignore that at the next start
                self.set_max_output_buffer(port, -1)
        return True

    def _begin_again(self) -> None:
        """The flowgraph starts once more, and what was in its buffers is gone."""

    def _starting(self) -> None:
        """Called in every block before any of them works."""

    def _stopping(self, done: bool) -> None:
        """`done`: a stream has ended, as opposed to the flowgraph being stopped or locked."""

    def _half(self: Any) -> Any:
        return self.gateway

    def _release(self: Any) -> None:
        self.set_detail(None)

    def _warn(self: Any, text: str) -> None:
        """Log `text`, unless this block has done so before."""
        if text not in self._warned:
            self._warned.add(text)
            gr.logger(self.name()).warn(text)

    def _explain(self, cause: str) -> None:
        """Say why nothing useful arrives."""
        if not _quiet.is_set():
            self._warn(cause)

    def _offer_room(self: Any, count: int, most: int = 1) -> None:
        """Be called with room for 1 to `most` times `count` items, of which any may be used."""
        self.set_output_multiple(count)
        self.set_max_noutput_items(most * count)
        self.set_min_output_buffer(0, max((2 * most + 2) * count, 64))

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
    """A `gr.basic_block` that lives as long as its flowgraph, and whose exceptions are reported."""

    def handle_general_work(
        self, room: int, counts: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        """What the scheduler calls."""
        return self.general_work(
            as_arrays(inputs, self.in_sig(), counts),
            as_arrays(outputs, self.out_sig(), [room] * len(outputs)),
        )


class SyncBlock(_Guarded, gr.sync_block):
    """The same for `gr.sync_block`."""


class HierBlock(Kept, gr.hier_block2):
    """A `gr.hier_block2` that is freed. With a message port, its C++ half would own itself."""

    def __init__(self, name: str, inputs: list[int], outputs: list[int]) -> None:
        """`inputs` and `outputs` are the sizes of the streams' items."""
        self._exported: list[tuple[Any, str, bool]] = []
        sides = (gr.io_signature.makev(len(s), len(s), s) for s in (inputs, outputs))
        super().__init__(name, *sides)

    def _half(self) -> Any:
        return self._impl

    def _export(self, block: Any, *ports: str, inward: bool = False) -> None:
        """Offer message ports of `block` as this block's own."""
        before, _ = self._holders()
        for port in ports:
            if inward:
                self.message_port_register_hier_in(port)
            else:
                self.message_port_register_hier_out(port)
            self._exported.append((block, port, inward))
            self._impl.primitive_msg_connect(*self._edge(block, port, inward))
        self._own_owners += self._holders()[0] - before

    def _edge(self, block: Any, port: str, inward: bool) -> tuple[Any, ...]:
        ends = (self._impl, port), (block.gateway, port)
        return (*ends[not inward], *ends[inward])

    def __del__(self) -> None:
        if self._exported and not sys.is_finalizing():
            for exported in self._exported:
                # For an input, GNU Radio raises once it has removed the edge.
                with suppress(RuntimeError):
                    self._impl.primitive_msg_disconnect(*self._edge(*exported))
            self._impl.disconnect_all()


def run_until(
    top: gr.top_block, done: Callable[[], object], interval: float = 0.05, *, quiet: bool = False
) -> None:
    """Run `top` until it ends or `done()`, which is asked every `interval` seconds, is true.

    Raises the first exception of any block, as an `InputError` or a `JobError`. The flowgraph is
    stopped on the way out, also after Ctrl-C. One that does not start, or does not stop, is left
    behind. With `quiet`, the blocks do not log why nothing arrives: the caller reports that from
    the stations' status.
    """
    started, ended, leaving = threading.Event(), threading.Event(), threading.Event()

    def run() -> None:
        try:
            top.start()
            started.set()
            if leaving.is_set():
                top.stop()
            gr.top_block_wait_unlocked(top._impl)
        except Exception as error:
            _failures.append(error)
        ended.set()

    _failures.clear()
    _supervised.set()
    if quiet:
        _quiet.set()
    deadline = time.monotonic() + _START_SECONDS
    try:
        threading.Thread(target=run, daemon=True).start()
        while not (ended.wait(interval) or _failures or (started.is_set() and done())):
            if not started.is_set() and time.monotonic() > deadline:
                raise JobError(
                    f"a block did not start within {_START_SECONDS:g} s, and GNU Radio may have "
                    "logged why: is the radio in use by another program?"
                )
    finally:
        with uninterrupted():
            leaving.set()
            if ended.is_set() or started.wait(_LATE_START_SECONDS):
                top.stop()
                if not ended.wait(_STOP_SECONDS):
                    gr.logger(top.name()).warn("a block does not stop, and is left behind")
            if not ended.is_set():
                abandoned.set()
            _supervised.clear()
            _quiet.clear()
    if _failures:
        del _failures[1:]
        raise _failures.pop()
