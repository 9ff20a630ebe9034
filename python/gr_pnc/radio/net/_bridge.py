"""Carries datagrams between a port and a node's queues."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ._datagrams import Port

if TYPE_CHECKING:
    from ...link import QueueTraffic

_WAIT = 0.1  # seconds


class Bridge:
    """The node's queues are bounded and count what they drop, so nothing is stored here."""

    def __init__(self, port: Port, traffic: "QueueTraffic") -> None:
        self._port, self._traffic = port, traffic
        self.undelivered = 0  # datagrams from the other node that nobody here could take
        self.error: Exception | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        over = threading.Event()

        def repeat(step: Callable[[], None]) -> None:
            try:
                while not over.is_set():
                    step()
            except Exception as error:
                self.error = error

        threads = [threading.Thread(target=repeat, args=[step]) for step in (self._in, self._out)]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            over.set()
            for thread in threads:
                thread.join()

    def _in(self) -> None:
        if (datagram := self._port.read(_WAIT)) is not None:
            self._traffic.offer(datagram)

    def _out(self) -> None:
        if (datagram := self._traffic.take(_WAIT)) is not None:
            self.undelivered += not self._port.write(datagram)
