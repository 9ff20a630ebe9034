"""From a stream of messages to numbered packets, and back."""

import itertools
from collections import deque

from ..._errors import JobError
from .._traffic import MAX_MESSAGE_BYTES, Traffic
from .packets import Control, Packet

_LENGTH_BYTES = 2  # before each message in the stream


class Segmenter:
    """Cuts messages into packets of `size` bytes, of which `window` may be under way.

    base, next: the packets between them have been cut, and are not known to have arrived.
    """

    def __init__(self, traffic: Traffic, size: int, window: int) -> None:
        self.base = self.next = 0
        self._traffic, self._size, self._window = traffic, size, window
        self._unsent = bytearray()
        self._closed = False
        self._ends: deque[int] = deque()  # of each message under way: its last packet's number

    @property
    def waiting(self) -> bool:
        return self.base < self.next

    @property
    def done(self) -> bool:
        return self._closed and not self.waiting

    @property
    def unacknowledged(self) -> int:
        """How many messages were taken from the traffic and are not known to have arrived."""
        return len(self._ends)

    def plausible(self, control: Control) -> bool:
        """Whether it acknowledges only what was sent, and no less than is acknowledged already."""
        return (control.base - self.base) % (1 << 32) <= self.next - self.base

    def cut(self) -> Packet | None:
        if self._closed or self.next - self.base >= self._window:
            return None
        size = self._size
        while len(self._unsent) <= size and (message := self._traffic.next_message()) is not None:
            if len(message) > MAX_MESSAGE_BYTES:
                raise JobError(
                    f"a message has {len(message)} bytes; the most is {MAX_MESSAGE_BYTES}"
                )
            self._unsent += len(message).to_bytes(_LENGTH_BYTES, "big") + message
            self._ends.append(self.next + (len(self._unsent) - 1) // size)
        data = bytes(self._unsent[:size])
        del self._unsent[:size]
        self._closed = self._traffic.exhausted and not self._unsent
        if not data and not self._closed:
            return None
        self.next += 1
        return Packet(self.next - 1, data, self._closed)

    def release(self, control: Control) -> range:
        """The packets that a plausible control newly proves to have arrived."""
        released = range(self.base, self.base + (control.base - self.base) % (1 << 32))
        self.base = released.stop
        while self._ends and self._ends[0] < self.base:
            self._ends.popleft()
        return released


class Reassembler:
    """Puts the packets of `stream` in order, and delivers their messages."""

    def __init__(self, traffic: Traffic, stream: int, window: int) -> None:
        self.stream, self.base, self.done = stream, 0, False
        self.arrived_bytes = 0
        self._traffic, self._window = traffic, window
        self._early: dict[int, Packet] = {}
        self._undelivered = bytearray()

    def accept(self, packet: Packet) -> bool:
        """False if it lies beyond the window."""
        if packet.number >= self.base + self._window:
            return False
        if packet.number >= self.base and packet.number not in self._early:
            self.arrived_bytes += len(packet.data)
            self._early[packet.number] = packet
        while ready := self._early.pop(self.base, None):
            self.base += 1
            self._undelivered += ready.data
            self._deliver()
            self.done = ready.last
        return True

    def holdings(self, most: int) -> bytes:
        """From `base` on: how many packets to pass over, how many have arrived, and so on.

        It lists the newest `most` runs of arrived packets, whose feedback is the last to be heard.
        """
        firsts = sorted(number for number in self._early if number - 1 not in self._early)
        stops = sorted(number + 1 for number in self._early if number + 1 not in self._early)
        lengths, at = bytearray(), self.base
        for edge in itertools.chain(*zip(firsts[-most:], stops[-most:], strict=True)):
            whole, rest = divmod(edge - at, 255)
            lengths += b"\xff\0" * whole + bytes([rest])
            at = edge
        return bytes(lengths)

    def _deliver(self) -> None:
        held = self._undelivered
        while len(held) >= (end := _LENGTH_BYTES + int.from_bytes(held[:_LENGTH_BYTES], "big")):
            message = bytes(held[_LENGTH_BYTES:end])
            del held[:end]
            self._traffic.deliver(message)
