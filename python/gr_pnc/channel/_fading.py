"""The taps of one link, and how they change."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ._config import ChannelConfig
from ._doppler import Doppler
from ._kernels import convolve, find_bursts, mix_paths
from ._multipath import LEAD, path_filters

if TYPE_CHECKING:
    from ..phy import LinkConfig


class Fading:
    """Filters what `talker` sends by the taps of its link to `listener`.

    With Doppler the taps change continuously. Otherwise they are drawn anew every `block_samples`
    if that is given, and else where a burst begins. The filter delays by `lead` samples too many.
    `channel` may be replaced between calls by settings with the same paths.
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
        faults, self.lead = channel.impairments, 0
        powers = np.ones(faults.taps)
        self._filters = np.eye(faults.taps, dtype=np.float32)
        if faults.path_delays_s:
            powers = 10 ** (np.array(faults.path_gains_db or (0,) * len(faults.path_delays_s)) / 10)
            self._filters = path_filters(np.array(faults.path_delays_s) * link.sample_rate)
            self.lead = LEAD
        self._powers = tuple(powers.tolist())
        self._doppler: Doppler | None = None
        if (hertz := channel.doppler) is not None:
            shift, bell = hertz / link.sample_rate, channel.profile == "indoor"
            self._doppler = Doppler(self._generator, powers.size, shift, bell)
            self._block, self._steps = self._doppler.step, 0
        self._length = self._filters.shape[1]
        self._memory = np.zeros(self._length - 1, np.complex64)
        self._taps = np.zeros((1, self._length), np.complex64)

    def _changes(self, samples: np.ndarray) -> np.ndarray:
        """The indices of those of the next `samples` at which new taps take over."""
        first, self._count = self._count, self._count + samples.size
        if self._block:
            return np.arange(-first % self._block, samples.size, self._block)
        starts = np.empty(samples.size // self._quiet + 1, np.int64)
        found, self._silent = find_bursts(
            samples.view(np.float32), self._silent, self._quiet, starts
        )
        return starts[:found]

    def apply(
        self, samples: np.ndarray, convert: Callable[[np.ndarray], None], out: np.ndarray
    ) -> None:
        """Fill `out` with `samples`, first changed in place by `convert` and then filtered."""
        padded, taps = np.empty(self._memory.size + samples.size, np.complex64), self._taps
        sent = padded[self._memory.size :]
        padded[: self._memory.size], sent[:] = self._memory, samples
        # Found before the converter, which may round a burst's quiet samples to zero.
        changes = self._changes(sent)
        convert(sent)
        self._memory = padded[samples.size :].copy()
        if changes.size:
            taps = np.concatenate((taps, self._draw(changes.size)))
            self._taps = taps[-1:]
        if self.channel.fade_state is not None or self.channel.profile == "awgn":
            taps = np.zeros_like(taps)
            state = self.channel.fade_state if self._talker == "b" else None
            taps[:, self.lead] = 1 if state is None else state
        if gain_db := self.channel.gain_a_db if self._node == "a" else self.channel.gain_b_db:
            taps = taps * np.float32(10 ** (gain_db / 20))
        edges = np.empty(changes.size + 2, np.int64)
        edges[0], edges[1:-1], edges[-1] = 0, changes, samples.size
        convolve(padded.view(np.float32), edges, taps, out.view(np.float32))

    def _draw(self, count: int) -> np.ndarray:
        """A line of sight at phase 0 on the first path, and scatter on all."""
        k = 0.0 if self.channel.profile == "rayleigh" else 10 ** (self.channel.k_factor_db / 10)
        scatter, sight = _amplitudes(self._powers, k)
        if self._doppler:
            gains = self._doppler.gains(self._steps, count) * np.sqrt(2)
            self._steps += count
        else:
            gains = self._generator.standard_normal((count, 2 * scatter.size)).view(complex)
        gains *= scatter
        gains[:, 0] += sight
        taps = np.zeros((count, self._length), np.complex64)
        mix_paths(gains.astype(np.complex64), self._filters, taps)
        return taps


@lru_cache(maxsize=16)
def _amplitudes(powers: tuple[float, ...], k: float) -> tuple[np.ndarray, float]:
    """Of each path's scatter in I and in Q, and of the line of sight, at the Rician factor `k`."""
    return np.sqrt(0.5 * np.array(powers) / ((k + 1) * np.sum(powers))), np.sqrt(k / (k + 1))
