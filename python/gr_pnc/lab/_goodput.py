"""Steady goodput: three whole stations on simulated air, with the link layer fully loaded."""

from typing import NamedTuple

import numpy as np

from ..channel import ChannelConfig
from ..link import InRatio, Loop, RelayStation, Saturated, TrafficNode
from ..phy import A, B, LinkConfig
from . import _draws
from ._capacity import cut_set_rate, hop_snrs
from ._power import PowerMeter

SETTLING_ROUNDS = 44  # until as many packets wait for repeats as do later
_PARTS = 5  # of a run: enough for an interval, and each still outlasts a packet's repeats
_PART_CYCLES = 2  # of the Doppler shift, which a part must last to be independent of the next
_BOUND_GAINS = 200_000  # of each link: the bound is then good to a part in a thousand

Ratio = tuple[float, float] | None  # in which A and B offer data


class GoodputSums(NamedTuple):
    """They add from run to run. A goodput x has its air time as the weight w."""

    bits_at_a: float = 0.0
    samples_at_a: float = 0.0
    bits_at_b: float = 0.0
    samples_at_b: float = 0.0
    weight: float = 0.0  # the sum of w
    first: float = 0.0  # of w x
    second_of_runs: float = 0.0  # of w x**2
    second_of_parts: float = 0.0
    parts: float = 0.0
    bound: float = 0.0  # the cut-set bound, which only a point's first run adds


class LoadedLink:
    """The three stations, with more to send than the link can carry, or as much in this `ratio`."""

    def __init__(self, link: LinkConfig, channel: ChannelConfig, ratio: Ratio = None) -> None:
        traffic = [Saturated(), Saturated()]
        if ratio and ratio[A] != ratio[B]:  # the lead outlasts the delay of the other's grant
            traffic = [*InRatio.pair(ratio, 4 * link.depth * link.symbols * link.carriers)]
        self.nodes = [TrafficNode(link, node, traffic[node], session=node) for node in (A, B)]
        self.meter, (a, b) = PowerMeter(link), self.nodes
        self.loop = Loop(link, channel, a, b, relay := RelayStation(link), self.meter.watch)
        self.relay = relay.relay
        self._round_samples, self._rounds = link.round_samples, 0

    def run(self, rounds: int) -> np.ndarray:
        """[node; bits, samples]: what each got in order in so many more rounds, and the time."""
        before, self._rounds = self._counts(), self._rounds + rounds
        while self._counts()[:, 1].min() < self._rounds * self._round_samples:
            self.loop.step()
        return self._counts() - before

    def _counts(self) -> np.ndarray:
        return np.array(
            [(8 * n.link_layer.ordered_bytes, n.listener.heard.end) for n in self.nodes]
        )


def steady_run(
    link: LinkConfig, channel: ChannelConfig, rounds: int, ratio: Ratio = None
) -> tuple[GoodputSums, float]:
    """One run, once the stations have joined and found their rates; and their mean power."""
    loaded = LoadedLink(link, channel, ratio)
    settling = SETTLING_ROUNDS * link.depth // 2 * (1 + link.streaming)
    loaded.meter.watch_rounds(settling, rounds)
    loaded.run(settling)
    edges = np.linspace(0, rounds, _independent_parts(link, channel, rounds) + 1).astype(int)
    parts = np.array([loaded.run(size) for size in np.diff(edges).tolist()], float)
    bits, time = parts[..., 0].sum(axis=1), parts[..., 1].mean(axis=1)
    bits, time = bits[time > 0], time[time > 0]  # the stations may have run ahead by a whole part
    moments = time.sum(), bits.sum(), bits.sum() ** 2 / max(time.sum(), 1), np.sum(bits**2 / time)
    sums = [*parts.sum(axis=0).ravel(), *moments, time.size, 0]
    return GoodputSums(*map(float, sums)), loaded.meter.power


def _independent_parts(link: LinkConfig, channel: ChannelConfig, rounds: int) -> int:
    """Fading that moves slowly ties a run's parts together, and a trace may be that slow."""
    most = min(_PARTS, rounds)
    if channel.fades and channel.own_fading and channel.own_fading.snapshot_rate:
        return 1
    if channel.fades and channel.doppler is not None:
        cycles = channel.doppler * rounds * link.round_samples / link.sample_rate
        return int(np.clip(cycles / _PART_CYCLES, 1, most))
    return most


def steady_goodput(link: LinkConfig, channel: ChannelConfig, rounds: int = 200) -> float:
    """Simulate the three stations at full load for `rounds` rounds, and return the goodput.

    It is in payload bits of both directions for each sample of air time. The first rounds, in which
    the stations join and find their rates, are not counted.
    """
    sums = steady_run(link, channel, rounds)[0]
    return sums.bits_at_a / max(sums.samples_at_a, 1) + sums.bits_at_b / max(sums.samples_at_b, 1)


def cut_set_bound(link: LinkConfig, channel: ChannelConfig) -> float:
    """The goodput that no half-duplex relay can pass on the link's data subcarriers.

    Each direction is limited by the ergodic capacity of its uplink in the share t of the time, and
    of its downlink in the rest. This is their greatest sum over t, with no pilots or headers.
    """
    power = np.abs(_subcarrier_gains(link, channel)) ** 2
    capacities = np.log2(1 + power * hop_snrs(channel)).mean(axis=1)
    return cut_set_rate(*capacities) * link.carriers / link.layout.row_samples


def _subcarrier_gains(link: LinkConfig, channel: ChannelConfig) -> np.ndarray:
    """[link, sample]. A built-in profile fades alike on all subcarriers, but a user's need not."""
    rng, own = np.random.default_rng(0), channel.own_fading
    if own is None:
        return _draws.gains(rng, channel, range(_BOUND_GAINS))
    times = rng.integers(1 << 40, size=_BOUND_GAINS // max(link.carriers, own.delays.shape[1]))
    hertz = link.wave.frequencies[: link.carriers] * link.sample_rate / link.fft_size
    gains = []
    for index in (0, 1, 0, 1) if channel.reciprocal else range(4):
        turns = np.exp(-2j * np.pi * np.outer(own.delays[index], hertz))
        gains.append(np.einsum("tp,pk->tk", own.path_gains(rng, index, times), turns).ravel())
    return _draws.scaled(np.array(gains), channel)
