"""Two blocks of data across a simulated link, step by step, with a record of who sent when."""

from collections import Counter, deque
from typing import TYPE_CHECKING

import numpy as np

from ..phy import STATIONS, CheckedCombining, LinkConfig, Uplink, UplinkEstimate
from ._stations import Answer, Loop, RelayStation, TrafficNode
from ._traffic import Traffic
from .timing.listening import Slot

if TYPE_CHECKING:
    from ..channel import ChannelConfig

_MESSAGE_BYTES = 2048  # a message is delivered only when it is whole
_STEP = 64  # samples over which the power is averaged
_SENDING = 0.2  # of a cell's power: more than pilots alone, which go on in the other node's slot
_KEPT_BURSTS = 1024


class _Data(Traffic):
    def __init__(self, data: bytes) -> None:
        self._data, self.received = data, bytearray()

    def next_message(self) -> bytes | None:
        message = self._data[self.sent_bytes : self.sent_bytes + _MESSAGE_BYTES]
        self.sent_bytes += len(message)
        self.exhausted = self.sent_bytes == len(self._data)
        return message or None

    def deliver(self, message: bytes) -> None:
        self.received += message
        self.received_bytes += len(message)


class _Relay(RelayStation):
    """Keeps a record of what it did."""

    def __init__(self, link: LinkConfig) -> None:
        super().__init__(link)
        self.relayed = Counter[str]()
        self.combined: tuple[np.ndarray, UplinkEstimate, CheckedCombining] | None = None

    def answer(self, tick: Slot, grid: np.ndarray | None) -> Answer:
        request, broadcast = super().answer(tick, grid)
        if request.rows > self.modem.layout.downlink.header.stop:
            self.relayed[self.relay.scheme] += 1
            code = self.relay._precoding and self.relay._precoding.code
            if code and self.estimate and grid is not None:
                self.combined = grid.copy(), self.estimate, code
        return request, broadcast


class Transfer:
    """A sends `data[0]` to B while B sends `data[1]` to A. All times are in samples of air.

    arrived: what has arrived so far of each of the two.
    samples: the time from the first beacon to the last broadcast that a node has read.
    bursts: for "a", "b" and "relay", the start and end of its latest bursts, as their power shows.
    relayed: for each scheme, how many broadcasts with a payload the relay has made by it.
    """

    def __init__(
        self, link: LinkConfig, channel: "ChannelConfig", data: tuple[bytes, bytes]
    ) -> None:
        self.link, self.data, self.samples = link, data, 0
        traffic = [_Data(each) for each in data]
        self.arrived = traffic[1].received, traffic[0].received
        self.nodes = [TrafficNode(link, node, traffic[node], session=node + 1) for node in (0, 1)]
        self.relay = _Relay(link)
        self.relayed = self.relay.relayed
        self.bursts = {name: deque[tuple[int, int]](maxlen=_KEPT_BURSTS) for name in STATIONS}
        self._measured = dict.fromkeys(STATIONS, 0)
        self._rest = dict.fromkeys(STATIONS, np.zeros(0, np.float32))
        self.loop = Loop(link, channel, self.nodes[0], self.nodes[1], self.relay, self._watch)

    @property
    def done(self) -> bool:
        return all(len(got) >= len(sent) for got, sent in zip(self.arrived, self.data, strict=True))

    def step(self) -> None:
        """Let about a round pass."""
        self.loop.step()
        self.samples = max(node.link_layer.status()["samples"] for node in self.nodes)

    def combined(self) -> tuple[Uplink, CheckedCombining] | None:
        """The last uplink from which the relay decoded a combination, and that frame's code."""
        if self.relay.combined is None:
            return None
        grid, estimate, code = self.relay.combined
        return self.relay.modem.uplink_cells(grid, estimate), code

    def _watch(self, name: str, sent: np.ndarray, heard: np.ndarray) -> None:
        power = np.concatenate((self._rest[name], np.abs(sent / self.link.level) ** 2))
        whole, self._rest[name] = np.split(power, [power.size // _STEP * _STEP])
        sending = whole.reshape(-1, _STEP).mean(axis=1) > _SENDING
        edges = np.flatnonzero(np.diff(sending, prepend=False, append=False))
        bursts, times = self.bursts[name], self._measured[name] + _STEP * edges
        self._measured[name] += whole.size
        for start, end in times.reshape(-1, 2).tolist():
            if bursts and start == bursts[-1][1]:
                bursts[-1] = bursts[-1][0], end
            else:
                bursts.append((start, end))
