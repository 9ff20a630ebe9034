"""What an end node sends and receives, as PDUs or as streams of bytes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from .._text import integer
from ..link import MAX_MESSAGE_BYTES, QueueTraffic, Traffic
from ..phy import LinkConfig
from ._outlet import Outlet
from .runtime import INTERRUPTED, WORK_DONE, SyncBlock
from .tags import to_array

QUEUE_BYTES = 4 << 20
_MESSAGE_BYTES = 4096  # of a stream; a message is delivered only when it is whole
_STREAM_BYTES = 1 << 18  # that may wait on either side: many frames


class PduTraffic(QueueTraffic):
    """Tells `warn` of whatever it drops."""

    def __init__(self, queue_bytes: int, warn: Callable[[str], None]) -> None:
        super().__init__(integer("queue_bytes", queue_bytes, 1, 1 << 30))
        self._queue_bytes, self._warn = queue_bytes, warn

    def reopen(self) -> None:
        self._ending = self.exhausted = False

    def offer_pdu(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
            self._refuse("a message that is not a PDU of bytes")
        elif (length := pmt.length(pmt.cdr(message))) > MAX_MESSAGE_BYTES:
            self._refuse(f"a PDU of {length:,} bytes: the most is {MAX_MESSAGE_BYTES:,}")
        elif not self.offer(to_array(pmt.cdr(message)).tobytes()):
            self._warn(
                f"dropping PDUs: they come faster than the link carries them, and the queue of "
                f"{self._queue_bytes:,} bytes is full. PNC Stream Node slows its source instead."
            )
        elif not pmt.is_null(pmt.car(message)):
            self._warn("a PDU's metadata is not sent, only its bytes")

    def _refuse(self, what: str) -> None:
        self.dropped += 1
        self._warn(f"dropped {what}")


class byte_outlet(Outlet):
    """Gives out the messages that arrive, as one stream."""

    def __init__(self, link: LinkConfig) -> None:
        super().__init__("stream_node_output", link, np.uint8)
        self._waiting = bytearray()

    def add(self, message: bytes) -> None:
        with self.changed:
            self._waiting += message
        self.wake()

    def is_full(self) -> bool:
        return len(self._waiting) > (0 if self.gone else _STREAM_BYTES)

    def _fill(self, room: np.ndarray) -> int:
        count = min(len(self._waiting), room.size)
        room[:count] = np.frombuffer(self._waiting[:count], np.uint8)
        del self._waiting[:count]
        return count


class StreamTraffic(Traffic):
    """Between the blocks `byte_inlet` and `outlet`. Nothing is dropped: both sides wait."""

    def __init__(self, outlet: byte_outlet, receive_only: bool) -> None:
        self.outlet, self._receive_only = outlet, receive_only
        self.reopen()

    def reopen(self) -> None:
        self.waiting, self.ending, self.exhausted = bytearray(), self._receive_only, False

    @property
    def queued_bytes(self) -> int:
        return len(self.waiting) or int(self.ending and not self.exhausted)

    def next_message(self) -> bytes | None:
        with self.outlet.changed:
            message = bytes(self.waiting[:_MESSAGE_BYTES])
            del self.waiting[:_MESSAGE_BYTES]
            self.exhausted = self.ending and not self.waiting
            self.outlet.changed.notify_all()
        self.sent_bytes += len(message)
        return message or None

    def deliver(self, message: bytes) -> None:
        self.received_bytes += len(message)
        self.outlet.add(message)

    def abandon(self, messages: int) -> None:
        super().abandon(messages)
        if messages:
            self.outlet._warn("the stream of bytes has a gap: the other node has restarted")


class byte_inlet(SyncBlock):
    def __init__(self, traffic: StreamTraffic) -> None:
        super().__init__("stream_node_input", [np.uint8], None)
        self._traffic = traffic

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        traffic, outlet = self._traffic, self._traffic.outlet
        if not outlet.wait_while(lambda: len(traffic.waiting) > _STREAM_BYTES):
            return WORK_DONE if outlet.ending else 0
        with outlet.changed:
            traffic.waiting += inputs[0].tobytes()
        return inputs[0].size

    def _begin_again(self) -> None:
        if not self._ended:
            self._warn(INTERRUPTED)

    def _stopping(self, done: bool) -> None:
        self._ended = done
        self._traffic.ending |= done
