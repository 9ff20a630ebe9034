"""The taps of one link, and how they change."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ._config import ChannelConfig
from ._doppler import Doppler
from ._hardware import hardware
from ._kernels import convolve, find_bursts, mix_paths
from ._multipath import LEAD, path_filters

if TYPE_CHECKING:
    from ..phy import LinkConfig

_PAGE = 256  # blocks that are drawn in one go, where a block's gains must follow from its number
_STEPS_A_SNAPSHOT = 64  # of a trace: holding a gain for one errs by -41 dB of its change
_STEP_SAMPLES = 8, 1024  # the least and the most: shorter steps cost more than the filter itself


class Taps:
    """Filters what `talker` sends by the taps of its link to `listener`.

    With Doppler, and with a trace on `ofdm`, the taps change continuously. Otherwise they are drawn
    anew every `block_samples` if that is given, and else where a burst begins. The filter delays by
    `lead` samples too many. `channel` may be replaced between calls by settings with the same
    paths.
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
        self._node = listener if talker == "relay" else talker
        downlink = talker == "relay" and not channel.reciprocal
        self._link_index = "ab".index(self._node) + 2 * downlink
        self._purpose = ("fading", *(("relay", self._node) if downlink else (self._node, "relay")))
        self._generator = channel.generator(*self._purpose)
        self._link, self._radio = link, hardware(link, channel, talker)
        self._block = block_samples
        self._quiet = self._silent = max(link.quiet_samples, 1)
        self._count = 0
        self._page = -1, np.empty(0)
        faults, own = channel.impairments, channel.own_fading
        delays = own.delays[self._link_index] if own else np.array(faults.path_delays_s)
        powers = np.ones(faults.taps)
        self._filters, self.lead = np.eye(faults.taps, dtype=np.float32), 0
        if own and (link.wave.in_step or not delays.any()):
            self._filters = np.ones((delays.size, 1), np.float32)
        elif delays.size:
            powers = 10 ** (np.array(faults.path_gains_db or (0,) * delays.size) / 10)
            self._filters, self.lead = path_filters(delays * link.sample_rate), LEAD
        self._powers = tuple(powers.tolist())
        self._doppler: Doppler | None = None
        if (hertz := channel.doppler) is not None:
            shift, bell = hertz / link.sample_rate, channel.profile == "indoor"
            self._doppler = Doppler(self._generator, powers.size, shift, bell)
            self._block = self._doppler.step
        self._snapshots_a_block = 1.0
        if own and own.snapshot_rate and not link.wave.in_step:
            period = link.sample_rate / own.snapshot_rate
            self._block = int(np.clip(period / _STEPS_A_SNAPSHOT, *_STEP_SAMPLES))
            self._snapshots_a_block = self._block / period
        self._blocks = 0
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
            taps = np.concatenate((taps, self._draw(changes + (self._count - samples.size))))
            self._taps = taps[-1:]
        if not (self.channel.fades or self.channel.own_fading or self.channel.cabled):
            taps = np.zeros_like(taps)
            state = self.channel.fade_state if self._link_index == 1 else None
            taps[:, self.lead] = 1 if state is None else state
        if gain_db := self.channel.gain_db(self._node):
            taps = taps * np.float32(10 ** (gain_db / 20))
        edges = np.empty(changes.size + 2, np.int64)
        edges[0], edges[1:-1], edges[-1] = 0, changes, samples.size
        convolve(padded.view(np.float32), edges, taps, out.view(np.float32))

    def _draw(self, starts: np.ndarray) -> np.ndarray:
        """The taps of the blocks that begin at these of the talker's samples."""
        blocks, own = self._numbers(starts), self.channel.own_fading
        if own is None:
            gains = self._rician(blocks)
        elif own.snapshot_rate:
            times = blocks * self._snapshots_a_block
            gains = own.path_gains(self._generator, self._link_index, times)
        else:
            gains = self._paged(blocks, lambda rng: own.path_gains(rng, 0, np.arange(_PAGE)))
        taps = np.zeros((blocks.size, self._length), np.complex64)
        mix_paths(np.array(gains, np.complex64, order="C"), self._filters, taps)
        return taps

    def _numbers(self, starts: np.ndarray) -> np.ndarray:
        """Blocks count up; but the two bursts of a reciprocal link take their round's number."""
        first, self._blocks = self._blocks, self._blocks + starts.size
        if self._block or not self.channel.reciprocal:
            return np.arange(first, self._blocks)
        on_air = (starts + self._radio.delay) / self._radio.clock
        return ((on_air + self._link.guard) // self._link.round_samples).astype(int)

    def _rician(self, blocks: np.ndarray) -> np.ndarray:
        """A line of sight at phase 0 on the first path, and scatter on all."""
        k = 0.0 if self.channel.profile == "rayleigh" else 10 ** (self.channel.k_factor_db / 10)
        scatter, sight = _amplitudes(self._powers, k)

        def normal(rng: np.random.Generator, count: int = _PAGE) -> np.ndarray:
            return rng.standard_normal((count, 2 * scatter.size)).view(complex)

        if self.channel.cabled:
            rng = self.channel.generator(*self._purpose, "cable")
            gains = normal(rng, 1) * scatter + sight * (np.arange(scatter.size) == 0)
            gains *= np.exp(2j * np.pi * rng.uniform()) / np.linalg.norm(gains)
            return gains.repeat(blocks.size, axis=0)
        if self._doppler:
            gains = self._doppler.gains(int(blocks[0]), blocks.size) * np.sqrt(2)
        elif self.channel.reciprocal:
            gains = self._paged(blocks, normal)
        else:
            gains = normal(self._generator, blocks.size)
        gains *= scatter
        gains[:, 0] += sight
        return gains

    def _paged(
        self, blocks: np.ndarray, draw: Callable[[np.random.Generator], np.ndarray]
    ) -> np.ndarray:
        """The gains of these rising `blocks`, whichever others were asked for before."""
        parts = []
        for page in np.unique(blocks // _PAGE).tolist():
            if page != self._page[0]:
                self._page = page, draw(self.channel.generator(*self._purpose, str(page)))
            parts.append(self._page[1][blocks[blocks // _PAGE == page] % _PAGE])
        return np.concatenate(parts)


@lru_cache(maxsize=16)
def _amplitudes(powers: tuple[float, ...], k: float) -> tuple[np.ndarray, float]:
    """Of each path's scatter in I and in Q, and of the line of sight, at the Rician factor `k`."""
    return np.sqrt(0.5 * np.array(powers) / ((k + 1) * np.sum(powers))), np.sqrt(k / (k + 1))
