"""A datagram's round trip in air time, and the goodput that a short one costs."""

from collections import deque
from typing import Any

import numpy as np

from ...channel import ChannelConfig
from ...link import Loop, RelayStation, Traffic, TrafficNode
from ...phy import INTERACTIVE_SYMBOLS, A, B, LinkConfig
from .._goodput import steady_goodput
from ._timing import require

DATAGRAM_BYTES = 100


class _Echo(Traffic):
    """A node that returns each datagram, always just too late for the frame that it is making."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        self.station = TrafficNode(link, node, self, session=node)
        self.arrivals: list[int] = []
        self._held = deque([bytes(DATAGRAM_BYTES)] * (node == A))

    @property
    def now(self) -> int:
        return int(self.station.link_layer.status()["samples"])

    def next_message(self) -> bytes | None:
        return self._held.popleft() if self._held and [self.now] != self.arrivals[-1:] else None

    def deliver(self, message: bytes) -> None:
        self._held.append(message)
        self.arrivals.append(self.now)


def round_trips(link: LinkConfig, channel: ChannelConfig, count: int) -> np.ndarray:
    """Seconds of air time for each of `count` round trips, on a link that carries nothing else."""
    a, b = _Echo(link, A), _Echo(link, B)
    loop = Loop(link, channel, a.station, b.station, RelayStation(link))
    while len(a.arrivals) <= count:
        loop.step()
        patience = 100 * link.depth * link.round_samples
        require(a.now < max(a.arrivals, default=0) + patience, "a datagram did not come back")
    return np.diff(a.arrivals[: count + 1]) / link.sample_rate


def latency(repeats: int) -> dict[str, Any]:
    """At the commands' defaults, and with `--interactive`."""
    figures, channel = {}, ChannelConfig()
    for name, symbols, trips in ("default", 0, 2), ("interactive", INTERACTIVE_SYMBOLS, 10):
        link = LinkConfig(adaptive=True, symbols=symbols)
        seconds = round_trips(link, channel, trips * repeats)
        figures[name] = {
            "round_trip_s": float(np.median(seconds)),
            "longest_s": float(seconds.max()),
            "round_trips": seconds.size,
            "goodput": steady_goodput(link, channel, 40 * repeats),
        }
    return figures
