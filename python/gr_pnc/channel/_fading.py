"""The gains of one link, and when they are drawn anew."""

from typing import TYPE_CHECKING

import numpy as np

from ._config import ChannelConfig
from ._kernels import convolve, find_bursts

if TYPE_CHECKING:
    from ..phy import LinkConfig


class Fading:
    """Filters what `talker` sends by the taps of its link to `listener`.

    The taps change every `block_samples` if that is given, and otherwise where a burst begins.
    `channel` may be replaced between calls by settings with the same number of taps.
    """

    def __init__(
        self,
        link: "LinkConfig",
        channel: ChannelConfig,
        talker: str,
        listener: str,
        block_samples: int | None,
    ) -> None:
        self.channel = channel
        self._talker = talker
        self._node = listener if talker == "relay" else talker
        self._generator = channel.generator("fading", talker, listener)
        self._block = block_samples
        self._quiet = self._silent = max(link.quiet_samples, 1)
        self._count = 0
        self._length = channel.impairments.taps
        self._memory = np.zeros(self._length - 1, np.complex64)
        self._taps = np.zeros((1, self._length), np.complex64)

    def changes(self, samples: np.ndarray) -> np.ndarray:
        """The indices of those of the next `samples` at which new taps take over."""
        first, self._count = self._count, self._count + samples.size
        if self._block:
            return np.arange(-first % self._block, samples.size, self._block)
        starts = np.empty(samples.size // self._quiet + 1, np.int64)
        found, self._silent = find_bursts(
            samples.view(np.float32), self._silent, self._quiet, starts
        )
        return starts[:found]

    def apply(self, samples: np.ndarray, changes: np.ndarray, out: np.ndarray) -> None:
        taps = self._taps
        if changes.size:
            taps = np.concatenate((taps, self._draw(changes.size)))
            self._taps = taps[-1:]
        if self.channel.fade_state is not None or self.channel.profile == "awgn":
            taps = np.zeros_like(taps)
            state = self.channel.fade_state if self._talker == "b" else None
            taps[:, 0] = 1 if state is None else state
        gain_db = self.channel.gain_a_db if self._node == "a" else self.channel.gain_b_db
        taps = taps * np.float32(10 ** (gain_db / 20))
        edges = np.concatenate(([0], changes, [samples.size]))
        if self._memory.size:
            samples = np.concatenate((self._memory, samples))
            self._memory = samples[-self._memory.size :].copy()
        convolve(samples.view(np.float32), edges, taps, out.view(np.float32))

    def _draw(self, count: int) -> np.ndarray:
        """A line of sight at phase 0 on the first tap, and scatter spread evenly over all."""
        k = 0.0 if self.channel.profile == "rayleigh" else 10 ** (self.channel.k_factor_db / 10)
        parts = self._generator.standard_normal((count, 2 * self._length))
        parts *= np.sqrt(0.5 / ((k + 1) * self._length))
        parts[:, 0] += np.sqrt(k / (k + 1))
        return parts.view(np.complex128).astype(np.complex64)
