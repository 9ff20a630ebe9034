"""Flow queueing (RFC 8290), in which the new flows are sent as express messages."""

import threading
from collections import defaultdict, deque
from dataclasses import dataclass, field

from ...phy import LinkConfig
from .._traffic import LEAST_BYTES, MAX_EXPRESS_BYTES, Express, QueueTraffic
from .codel import CoDel
from .ip import Classifier, is_expedited

_QUEUES = 1024
_QUANTUM = 1500  # bytes: a flow's turn, and the most that a new flow may have waiting
_EXPEDITED_BYTES = 8 * _QUANTUM  # the latter, if it is marked EF
# In round trips of the link. TCP's is about twice as long, since its packets wait for repeats.
# Those also bunch its acknowledgements, so a target of RFC 8289's 5% would leave the air idle.
_INTERVAL, _TARGET = 2.0, 0.5


@dataclass(eq=False)
class _Flow:
    codel: CoDel
    packets: deque[tuple[int, bytes]] = field(default_factory=deque)  # with the time of arrival
    backlog: int = 0  # bytes
    deficit: int = 0
    new_limit: int = 0  # of the backlog, while the flow is new; 0 once it is old
    last_ordinary: int = 0  # the count of ordinary messages, when its last one left


class FlowTraffic(QueueTraffic):
    """IP packets, of which each flow stays in order. `limit_bytes` may wait, in all.

    A flow whose queue was empty is new, until it has a backlog. New flows pass the old ones, also
    on the air, but get at most half of the bytes while those wait. Old flows take turns.

    delay_drops: those of `dropped` that CoDel chose. At the limit, the longest queue loses.
    """

    delay_drops = 0

    def __init__(self, link: LinkConfig, limit_bytes: int = 1 << 17) -> None:
        super().__init__(limit_bytes)
        round_trip = 4 * link.depth * link.round_samples
        self._flows = defaultdict[int, _Flow](
            lambda: _Flow(CoDel(_TARGET * round_trip, _INTERVAL * round_trip))
        )
        self._new, self._old = deque[_Flow](), deque[_Flow]()
        self._classifier, self._lock = Classifier(), threading.Lock()
        self._limit, self._backlog, self._now, self._ordinary = limit_bytes, 0, 0, 0
        self._credit = _EXPEDITED_BYTES  # by which the new flows may still get ahead of the old

    def tick(self, samples: int) -> None:
        self._now = samples

    def offer(self, message: bytes) -> bool:
        """Queue a packet. False if it is refused; a full queue drops older ones instead."""
        with self._lock:
            if len(message) > MAX_EXPRESS_BYTES or self._ending:
                self.dropped += 1
                return False
            flow = self._flows[self._classifier.flow(message) % _QUEUES]
            if not flow.packets and is_expedited(message):
                flow.new_limit = _EXPEDITED_BYTES
                self._new.appendleft(flow)
            elif not flow.packets:
                flow.new_limit = _QUANTUM
                self._new.append(flow)
            flow.packets.append((self._now, bytes(message)))
            flow.backlog += _cost(message)
            self._backlog += _cost(message)
            if 0 < flow.new_limit < flow.backlog:
                self._age(flow)
            while self._backlog > max(self._limit, _cost(message)):
                self._pop(max((*self._old, *self._new), key=lambda each: each.backlog))
                self.dropped += 1
            return True

    def next_express(self) -> Express | None:
        with self._lock:
            if not self._old:
                self._credit = _EXPEDITED_BYTES
            while self._new and self._credit <= 0:
                self._age(self._new[0])
            if not self._new:
                return None
            message = self._leave(flow := self._new[0])
            self._credit -= len(message)
            return Express(message, self._ordinary - flow.last_ordinary)

    def next_message(self) -> bytes | None:
        with self._lock:
            if not self._old:
                self.exhausted = self._ending and not self._new
                return None
            while (flow := self._old[0]).deficit <= 0:
                flow.deficit += _QUANTUM
                self._old.rotate(-1)
            message = self._leave(flow)
            flow.deficit -= len(message)
            self._credit = min(self._credit + len(message), _EXPEDITED_BYTES)
            flow.last_ordinary = self._ordinary = self._ordinary + 1
            return message

    @property
    def unsent(self) -> int:
        with self._lock:
            return sum(len(flow.packets) for flow in (*self._new, *self._old))

    @property
    def queued_bytes(self) -> int:
        return self._backlog or super().queued_bytes

    def _age(self, flow: _Flow) -> None:
        self._new.remove(flow)
        self._old.append(flow)
        flow.new_limit, flow.deficit = 0, _QUANTUM

    def _leave(self, flow: _Flow) -> bytes:
        """The first packet that CoDel spares. It never drops the last of a queue."""
        while True:
            arrival, message = self._pop(flow)
            sojourn = self._now - arrival if flow.backlog > _QUANTUM else 0
            if not flow.codel.drops(self._now, sojourn):
                self.sent_bytes += len(message)
                return message
            self.dropped += 1
            self.delay_drops += 1

    def _pop(self, flow: _Flow) -> tuple[int, bytes]:
        arrival, message = flow.packets.popleft()
        flow.backlog -= _cost(message)
        self._backlog -= _cost(message)
        if not flow.packets:
            (self._new if flow.new_limit else self._old).remove(flow)
        return arrival, message


def _cost(message: bytes) -> int:
    return max(len(message), LEAST_BYTES)
