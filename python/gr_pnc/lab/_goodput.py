"""Steady goodput: three whole stations on simulated air, with the link layer fully loaded."""

import numpy as np

from ..channel import ChannelConfig
from ..link import Loop, RelayStation, Saturated, TrafficNode
from ..phy import A, B, LinkConfig
from . import _draws

SETTLING_ROUNDS = 24


class LoadedLink:
    """The three stations, each node with more to send than the link can carry."""

    def __init__(self, link: LinkConfig, channel: ChannelConfig) -> None:
        self.nodes = [TrafficNode(link, node, Saturated(), session=node) for node in (A, B)]
        self.loop = Loop(link, channel, self.nodes[A], self.nodes[B], RelayStation(link))
        self._round_samples, self._rounds = link.round_samples, 0

    def run(self, rounds: int) -> np.ndarray:
        """[node; bits, samples]: what each received in so many more rounds, and the air time."""
        before, self._rounds = self._counts(), self._rounds + rounds
        while self._counts()[:, 1].min() < self._rounds * self._round_samples:
            self.loop.step()
        return self._counts() - before

    def _counts(self) -> np.ndarray:
        return np.array(
            [(8 * n.link_layer.arrived_bytes, n.listener.heard.end) for n in self.nodes]
        )


def steady_counts(link: LinkConfig, channel: ChannelConfig, rounds: int) -> np.ndarray:
    """`LoadedLink.run`, once the stations have joined and found their rates."""
    loaded = LoadedLink(link, channel)
    loaded.run(SETTLING_ROUNDS * link.depth // 2 * (1 + 2 * link.streaming))
    return loaded.run(rounds)


def steady_goodput(link: LinkConfig, channel: ChannelConfig, rounds: int = 200) -> float:
    """Simulate the three stations at full load for `rounds` rounds, and return the goodput.

    It is in payload bits of both directions for each sample of air time. The first rounds, in which
    the stations join and find their rates, are not counted.
    """
    bits, samples = steady_counts(link, channel, rounds).T
    return float(np.sum(bits / samples))


def cut_set_bound(link: LinkConfig, channel: ChannelConfig) -> float:
    """The goodput that no half-duplex relay can pass on the link's data subcarriers.

    Each direction is limited by the ergodic capacity of its uplink in the share t of the time, and
    of its downlink in the rest. This is their greatest sum over t, with no pilots or headers.
    """
    power = np.abs(_draws.gains(np.random.default_rng(0), channel, 200_000)) ** 2
    snr_db = np.repeat([channel.snr_at("relay"), channel.snr_at("a")], 2)
    up_a, up_b, down_a, down_b = np.log2(1 + power * 10 ** (snr_db[:, None] / 10)).mean(axis=1)
    t = np.linspace(0, 1, 2001)
    rates = np.minimum(t * up_a, (1 - t) * down_b) + np.minimum(t * up_b, (1 - t) * down_a)
    return float(rates.max()) * link.carriers / link.layout.row_samples
