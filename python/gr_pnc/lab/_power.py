"""The mean power that the three stations spend, where one that sends has the power 1."""

from dataclasses import replace

import numpy as np

from .._jit import FAST, kernel
from ..channel import ChannelConfig
from ..phy import STATIONS, LinkConfig, Scheme, scheme_object

REFERENCE = "amplify"  # the scheme whose mean power all have under equal energy
_DECIMALS = 4  # of a measured power: a sample's last bit may differ from process to process


def ideal_power(scheme: Scheme) -> float:
    """Of slots without gaps: each node sends in one, and the relay in all of the downlink's."""
    return (2 + scheme.downlink_slots) / (scheme.uplink_slots + scheme.downlink_slots)


def ideal_boost(scheme: Scheme) -> float:
    """The factor on the power of every burst that gives equal energy."""
    return ideal_power(scheme_object(REFERENCE)) / ideal_power(scheme)


def boosted(channel: ChannelConfig, boost: float) -> ChannelConfig:
    """The channel as it seems to stations that send with `boost` times the power."""
    if boost == 1:
        return channel
    db, down = 10 * np.log10(boost), channel.downlink_snr_db
    return replace(
        channel,
        snr_db=channel.snr_db + db,
        downlink_snr_db=None if down is None else down + db,
        interference_db=channel.interference_db - db,
    )


class PowerMeter:
    """Measures what the stations of a `Loop` send, in the rounds that `watch_rounds` names."""

    def __init__(self, link: LinkConfig) -> None:
        used = 1 if link.wave.in_step else link.layout.width / link.fft_size
        self._burst_power, self._round_samples = link.level**2 * used, link.round_samples
        self._sent = dict.fromkeys(STATIONS, 0)
        self.watch_rounds(0, 0)

    def watch_rounds(self, first: int, count: int) -> None:
        self._window = [number * self._round_samples for number in (first, first + count)]
        self._samples, self._energy = dict.fromkeys(STATIONS, 0), dict.fromkeys(STATIONS, 0.0)

    def watch(self, station: str, sent: np.ndarray, heard: np.ndarray) -> None:
        start, stop = (max(edge - self._sent[station], 0) for edge in self._window)
        self._sent[station] += sent.size
        self._samples[station] += sent[start:stop].size
        self._energy[station] += _energy(sent[start:stop].view(np.float32))

    @property
    def power(self) -> float:
        means = (self._energy[name] / max(self._samples[name], 1) for name in STATIONS)
        return round(sum(means) / self._burst_power, _DECIMALS)


@kernel(fastmath=FAST)
def _energy(parts: np.ndarray) -> float:
    total = 0.0
    for n in range(parts.size):
        total += parts[n] * parts[n]
    return total
