"""From a stream of messages to numbered packets, and back.

Express messages form a second stream in the same packets, which need not wait for the first.
"""

import heapq
import itertools
import math
import struct
from collections import deque
from collections.abc import Callable, Iterator

from ..._errors import JobError
from .._traffic import MAX_MESSAGE_BYTES, Traffic
from .packets import EXPRESS_HEAD, Control, Packet

_LENGTH = struct.Struct(">H")  # before each message in a stream
_AFTER = struct.Struct(">I")  # before an express one: the ordinary ones that must precede it


class _Unsent:
    """The messages of one stream that have been taken, and are not known to have arrived."""

    def __init__(self) -> None:
        self.data = bytearray()  # not yet in a packet
        self.taken = self.arrived = 0  # messages
        self._ends: deque[int] = deque()  # of each that was cut: its last packet's number

    def cut(self, size: int, number: int, source: Callable[[], bytes | None]) -> bytes:
        """Up to `size` bytes for the packet `number`."""
        part = b""
        while len(part) < size and (self.data or self._take(source())):
            room = size - len(part)
            part += self.data[:room]
            del self.data[:room]
            if not self.data:
                self._ends.append(number)
        return part

    def _take(self, message: bytes | None) -> bool:
        if message is None:
            return False
        if len(message) > MAX_MESSAGE_BYTES:
            raise JobError(f"a message has {len(message)} bytes; the most is {MAX_MESSAGE_BYTES}")
        self.data += _LENGTH.pack(len(message)) + message
        self.taken += 1
        return True

    def look_ahead(self, source: Callable[[], bytes | None]) -> None:
        """So that the packet which ends the last message is known to be the last."""
        if not self.data:
            self._take(source())

    def release(self, base: int) -> None:
        while self._ends and self._ends[0] < base:
            self._ends.popleft()
            self.arrived += 1


class Segmenter:
    """Cuts messages into packets of `size` bytes, of which `window` may be under way.

    express: whether the packets can hold a second stream. If not, its messages only leave first.
    base, next: the packets between them have been cut, and are not known to have arrived.
    """

    def __init__(self, traffic: Traffic, size: int, window: int, express: bool = False) -> None:
        self.base = self.next = 0
        self._traffic, self._size, self._window = traffic, size, window
        self._ordinary, self._express, self._two_streams = _Unsent(), _Unsent(), express
        self._express_packets = 0
        self._closed = self._ran_dry = False

    @property
    def waiting(self) -> bool:
        return self.base < self.next

    @property
    def done(self) -> bool:
        return self._closed and not self.waiting

    @property
    def unacknowledged(self) -> int:
        """How many messages were taken from the traffic and are not known to have arrived."""
        return sum(stream.taken - stream.arrived for stream in (self._ordinary, self._express))

    def backlog(self) -> float:
        """How many packets wait to be cut; infinite if the traffic has more and does not count."""
        queued: float | None = self._traffic.queued_bytes
        if self._closed:
            return 0
        if queued is None:
            if not self._ran_dry:
                self._ordinary.look_ahead(self._next_ordinary)
            self._ran_dry = False
            queued = math.inf if self._ordinary.data and not self._traffic.exhausted else 0
        queued += len(self._ordinary.data) + len(self._express.data)
        return max(queued / self._size, self._traffic.exhausted)

    def take_over(self, old: "Segmenter") -> None:
        """Go on with any message that `old` has taken, if it has cut no packet."""
        self._ordinary = old._ordinary

    def plausible(self, control: Control) -> bool:
        """Whether it acknowledges only what was sent, and no less than is acknowledged already."""
        return (control.base - self.base) % (1 << 32) <= self.next - self.base

    def cut(self, *, express: bool = False) -> Packet | None:
        """With `express`, only a packet that begins with bytes of the express stream."""
        if self._closed or self.next - self.base >= self._window:
            return None
        room, first, order = self._size, b"", 0
        if self._two_streams and (express or self._express.data):
            first = self._express.cut(room - EXPRESS_HEAD.size, self.next, self._next_express)
        if first:
            room -= EXPRESS_HEAD.size + len(first)
            order, self._express_packets = self._express_packets, self._express_packets + 1
        elif express:
            return None
        data = self._ordinary.cut(room, self.next, self._next_ordinary)
        if room and len(data) == room:
            self._ordinary.look_ahead(self._next_ordinary)
        self._closed = self._traffic.exhausted and not (self._ordinary.data or self._express.data)
        if not (data or first or self._closed):
            return None
        self.next += 1
        return Packet(self.next - 1, data, self._closed, first, order & 0xFFFF)

    def _next_express(self) -> bytes | None:
        if (express := self._traffic.next_express()) is None:
            return None
        after = max(self._ordinary.taken - express.passes, self._ordinary.arrived)
        return _AFTER.pack(after & 0xFFFFFFFF) + express.message

    def _next_ordinary(self) -> bytes | None:
        express = None if self._two_streams else self._traffic.next_express()
        message = express.message if express else self._traffic.next_message()
        self._ran_dry = message is None
        return message

    def release(self, control: Control) -> range:
        """The packets that a plausible control newly proves to have arrived."""
        released = range(self.base, self.base + (control.base - self.base) % (1 << 32))
        self.base = released.stop
        self._ordinary.release(self.base)
        self._express.release(self.base)
        return released


class Reassembler:
    """Puts the packets of `stream` in order, and delivers their messages."""

    def __init__(self, traffic: Traffic, stream: int, window: int) -> None:
        self.stream, self.base, self.done = stream, 0, False
        self.arrived_packets = self.arrived_bytes = self.ordered_bytes = 0
        self._traffic, self._window = traffic, window
        self._early: dict[int, Packet] = {}
        self._undelivered, self._delivered = bytearray(), 0  # bytes, and a count of messages
        self._early_express: dict[int, bytes] = {}
        self._express_order, self._express = 0, bytearray()
        # Express messages that wait for an ordinary one: its count, their own, and the message.
        self._held: list[tuple[int, int, bytes]] = []
        self._counter = itertools.count()

    def accept(self, packet: Packet) -> bool:
        """False if it lies beyond the window."""
        if packet.number >= self.base + self._window:
            return False
        if packet.number >= self.base and packet.number not in self._early:
            self.arrived_bytes += len(packet.data) + len(packet.express)
            self._early[packet.number] = packet
            self.arrived_packets += 1
            if packet.express:
                self._accept_express(packet)
        while ready := self._early.pop(self.base, None):
            self.base += 1
            self.ordered_bytes += len(ready.data)
            self._undelivered += ready.data
            for message in _whole_messages(self._undelivered):
                self._traffic.deliver(message)
                self._delivered += 1
                self._deliver_express()
            self.done = ready.last
        return True

    def _accept_express(self, packet: Packet) -> None:
        self._early_express[packet.order] = packet.express
        while part := self._early_express.pop(self._express_order, None):
            self._express_order = (self._express_order + 1) & 0xFFFF
            self._express += part
        for message in _whole_messages(self._express):
            low = int.from_bytes(message[: _AFTER.size], "big")
            after = self._delivered + (low - self._delivered + (1 << 31)) % (1 << 32) - (1 << 31)
            heapq.heappush(self._held, (after, next(self._counter), message[_AFTER.size :]))
        self._deliver_express()

    def _deliver_express(self) -> None:
        while self._held and self._held[0][0] <= self._delivered:
            self._traffic.deliver(heapq.heappop(self._held)[2])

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


def _whole_messages(stream: bytearray) -> Iterator[bytes]:
    """Takes them off its front."""
    while len(stream) >= (end := _LENGTH.size + int.from_bytes(stream[: _LENGTH.size], "big")):
        message = bytes(stream[_LENGTH.size : end])
        del stream[:end]
        yield message
