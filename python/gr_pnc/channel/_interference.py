"""What a receiver hears of other transmitters: a recording or noise, steadily or in bursts."""

from typing import TYPE_CHECKING

import numpy as np

from ._config import ChannelConfig
from ._noise import Noise

if TYPE_CHECKING:
    from ..phy import LinkConfig


class Interference:
    """Each receiver has its own samples, but a burst reaches all three at the same time."""

    def __init__(self, link: "LinkConfig", channel: ChannelConfig, listener: str) -> None:
        self._link, self._heard = link, 0
        self._noise = Noise(channel.generator("interfering noise", listener))
        self._loop_start = int(channel.generator("interference", listener).integers(2**32))
        self._phase = channel.generator("bursts").uniform()  # in periods

    def write(self, out: np.ndarray, channel: ChannelConfig) -> None:
        """The next samples, into the complex64 zeros of `out`."""
        first, self._heard = self._heard, self._heard + out.size
        if not channel.interferes:
            return
        rms = self._link.level * 10 ** (channel.interference_db / 20)
        for start, stop in self._spans(first, self._heard, channel):
            part = out[start - first : stop - first]
            if channel.interference is None:
                self._noise.add_to(part, rms)
            else:
                _copy_looped(channel.interference, self._loop_start + start, part)
                part.view(np.float32)[:] *= np.float32(rms)

    def _spans(self, first: int, stop: int, channel: ChannelConfig) -> list[tuple[int, int]]:
        """Where the interferer is on, between these samples."""
        if channel.interference_ms is None:
            return [(first, stop)]
        per_ms = self._link.sample_rate / 1e3
        period, length = channel.burst_period_ms * per_ms, round(channel.interference_ms * per_ms)
        numbers = np.arange(first // period - 2, stop // period + 2)
        starts = np.floor((numbers + self._phase) * period).astype(np.int64)
        spans = np.clip([starts[:-1], np.minimum(starts[:-1] + length, starts[1:])], first, stop)
        return [(low, high) for low, high in spans.T.tolist() if low < high]


def _copy_looped(loop: np.ndarray, first: int, out: np.ndarray) -> None:
    head = loop[first % loop.size :][: out.size]
    out[: head.size] = head
    out[head.size :] = np.resize(loop[: out.size - head.size], out.size - head.size)
