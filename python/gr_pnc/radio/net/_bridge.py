"""Carries datagrams between a port and a node's queues."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING

from ..._errors import JobError
from ._datagrams import MOST_WAITING, Port

if TYPE_CHECKING:
    from ...link import QueueTraffic

_WAIT = 0.1  # seconds


class Bridge:
    """The node's queues are bounded and count what they drop, so nothing is stored here."""

    def __init__(self, port: Port, traffic: "QueueTraffic") -> None:
        self._port, self._traffic = port, traffic
        self.undelivered = 0  # datagrams from the other node that nobody here could take
        self.kernel_drops = 0  # of those for the other node; the traffic's `dropped` has them too
        self._error: Exception | None = None

    def check(self) -> None:
        """Call now and then. It counts the kernel's drops, and raises if the port has failed."""
        port = self._port
        if self._error:
            raise JobError(f"{port.description} failed: {self._error}")
        if (new := port.kernel_drops() - self.kernel_drops) > 0:
            if not self.kernel_drops:
                _warn(f"the kernel drops datagrams at {port.description}: {port.remedy}")
            self.kernel_drops += new
            self._traffic.dropped += new

    @contextmanager
    def running(self) -> Iterator[None]:
        over = threading.Event()

        def repeat(step: Callable[[], None]) -> None:
            try:
                while not over.is_set():
                    step()
            except Exception as error:
                self._error = error

        threads = [threading.Thread(target=repeat, args=[step]) for step in (self._in, self._out)]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            over.set()
            for thread in threads:
                thread.join()
        self.check()
        # What the kernel still holds is counted too. A flood must not hold up the end.
        for datagram in islice(iter(lambda: self._port.read(0), None), MOST_WAITING):
            self._traffic.offer(datagram)

    def _in(self) -> None:
        if (datagram := self._port.read(_WAIT)) is not None:
            self._traffic.offer(datagram)

    def _out(self) -> None:
        if (datagram := self._traffic.take(_WAIT)) is not None and not self._port.write(datagram):
            if not self.undelivered:
                _warn(f"datagrams have arrived that {self._port.description} cannot pass on")
            self.undelivered += 1


def _warn(message: str) -> None:
    logging.getLogger("gr_pnc").warning("warning: %s", message)
