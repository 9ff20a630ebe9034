"""Estimates a link's gain in every cell, and the noise, from the cells that are known."""

import cmath
import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from .._errors import InputError
from .._jit import FAST, brief_kernel
from . import _tracking
from ._arrays import complex_array
from ._config import LinkConfig
from ._frame import RELAY, A, B, Layout, RowIndex, station_index
from ._polynomials import time_basis
from ._wiener import CLOCK_SPREAD, Tracker

_CLEANEST = 1e-6  # noise over signal is never taken to be less


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """Cell [s, k] has the gain `gain[k] * exp(j * (phase[s] + slope * s * frequency[k]))`.

    If the gains move within the burst, `gain` is their mean, and `variation` holds the rest: the
    coefficients [degree, column], flattened, of the polynomials of `time_basis` from degree 1 on.
    """

    gain: np.ndarray
    phase: np.ndarray
    slope: float = 0.0
    variation: np.ndarray | None = None

    @property
    def coefficients(self) -> np.ndarray:
        """[degree, column], with `gain` as degree 0."""
        parts = (self.gain,) if self.variation is None else (self.gain, self.variation)
        return np.concatenate(parts, dtype=np.complex64).reshape(-1, self.gain.size)

    def cells(self, layout: Layout, rows: RowIndex, columns: int | None = None) -> np.ndarray:
        """Return the complex gains [symbol, column] in `rows`, of the first `columns` or all."""
        if self.variation is not None or not isinstance(rows, slice):
            numbers = _counting(self.phase.size)[rows].copy()
            out = np.empty((numbers.size, columns or layout.width), np.complex64)
            _tracking.moving_course(
                self.coefficients, time_basis(self.phase.size), self.phase, self.slope,
                layout.frequencies, numbers, out,
            )  # fmt: skip
            return out
        out = np.empty((rows.stop - rows.start, columns or layout.width), np.complex64)
        if layout.flat:
            out[:] = self.gain
        else:
            _tracking.course(self.gain, self.phase, self.slope, layout.frequencies, rows.start, out)
        return out


@dataclass(frozen=True)
class Offsets:
    """What a channel says of its sender, in the units of `Report`."""

    late: float
    cfo: float
    clock: float
    snr_db: float


class ChannelEstimator:
    """Estimates channel gains and noise variances from the preamble and pilots of a grid."""

    def __init__(self, link: LinkConfig) -> None:
        self._layout = layout = link.layout
        self._fft_size = link.fft_size
        self._per_clock = -2 * math.pi * layout.row_samples / link.fft_size  # slope
        self._spread = -self._per_clock * CLOCK_SPREAD
        self._lag = 2 * max(min(2560 // layout.row_samples, layout.symbols // 4), 1)
        order = np.argsort(layout.frequencies)
        adjacent = np.diff(layout.frequencies[order]) == 1
        self._lower, self._upper = order[:-1][adjacent], order[1:][adjacent]
        if not layout.flat:
            self._shares, self._modes = _delay_modes(
                tuple(layout.frequencies), link.fft_size, link.prefix
            )

    @cached_property
    def _trackers(self) -> list[Tracker]:
        return [Tracker(self._layout, self._fft_size, station) for station in (A, B, RELAY)]

    def estimate(
        self, grid: np.ndarray, stations: tuple[int, ...]
    ) -> tuple[list[ChannelEstimate], np.ndarray]:
        """Return a `ChannelEstimate` for each station, and the noise variance of each column.

        `grid` is [symbol, column], as `Ofdm.demodulate` gives it: a whole burst, or its first rows
        up to the end of the header. `stations` is (A, B) for an uplink, or (RELAY,) for a
        broadcast.
        """
        layout, grid = self._layout, complex_array("a grid", grid, 2)
        stations = tuple(map(station_index, stations))
        rows = layout.rows_of(stations[0])
        if grid.shape[1] != layout.width or not rows.header.stop <= len(grid) <= rows.rows:
            raise InputError(
                f"a grid must have the shape {rows.rows, layout.width}, as `Ofdm.demodulate` "
                f"gives it, not {grid.shape}"
            )
        if not layout.tracks or len(grid) < rows.rows:
            return self._from_training(grid, stations)
        misses, channels = np.zeros(layout.width), []
        for tracker in (self._trackers[station] for station in stations):
            with np.errstate(all="ignore"):
                found = tracker(grid)
            gain, variation = found.coefficients[0], found.coefficients[1:].ravel()
            channels.append(ChannelEstimate(gain, found.phase, found.slope, variation))
            misses[tracker.comb] = found.misses
        if not misses.all():
            misses = np.where(misses > 0, misses, misses.max())
        return channels, _pooled(misses, sum(_power(channel.gain) for channel in channels))

    def _from_training(
        self, grid: np.ndarray, stations: tuple[int, ...]
    ) -> tuple[list[ChannelEstimate], np.ndarray]:
        """Gains that stand still but for their phase, which the continual pilots follow."""
        layout = self._layout
        gains, misses = [], []
        for station in stations:
            rows = layout.own_training(station)
            if layout.flat:
                seen = grid[rows] * layout.known[station][rows].conj()
                gain = seen.sum(axis=0) / np.float32(len(seen))
                miss = np.full(1, np.vdot(seen - gain, seen - gain).real / (len(seen) - 1), "f4")
            else:
                gain, miss = _tracking.from_training(grid[rows], layout.known[station][rows])
            gains.append(gain)
            misses.append(miss)
        miss = np.add.reduce(misses) / np.float32(len(misses))
        noise = _pooled(miss, sum(_power(gain) for gain in gains))
        if layout.flat:
            return [ChannelEstimate(gain, np.zeros(0, np.float32)) for gain in gains], noise
        pairs = zip(stations, gains, strict=True)
        return [self._follow(grid, station, gain, noise) for station, gain in pairs], noise

    def _follow(
        self, grid: np.ndarray, station: int, gain: np.ndarray, noise: np.ndarray
    ) -> ChannelEstimate:
        layout = self._layout
        pilots, origin = slice(layout.subcarriers, None), layout.own_training(station).start + 1
        gain = self._smoothed(gain, float(noise.min()) / layout.training_rows)
        matched = gain[pilots].conj() / noise[pilots]
        seen = grid[:, pilots] * layout.known[station][: len(grid), pilots].conj() * matched
        snr = (matched * gain[pilots]).real
        phase, slope = _tracking.from_pilots(
            seen, snr, layout.frequencies[pilots], origin, self._lag, self._spread
        )
        _turn_back(gain, slope * origin, layout.frequencies)
        return ChannelEstimate(gain, phase, slope)

    def refine(
        self,
        grid: np.ndarray,
        channels: list[ChannelEstimate],
        symbols: list[np.ndarray],
        noise: np.ndarray,
    ) -> tuple[list[ChannelEstimate], np.ndarray]:
        """Better channels, given each sender's symbols as far as they are known or decided.

        Also returns the grid less all that the old channels explained.
        """
        layout, rest = self._layout, grid.copy()
        gains = [channel.cells(layout, slice(0, len(grid))) for channel in channels]
        for cells, sent in zip(gains, symbols, strict=True):
            _tracking.subtract(_floats(rest), _floats(cells), _floats(sent))
        better = []
        for channel, cells, sent in zip(channels, gains, symbols, strict=True):
            factor, phase, change, energy = _tracking.corrections(
                rest, cells, sent, noise, layout.frequencies, channel.phase, self._spread
            )
            # Decisions may be wrong, so that many of them count for no more than this.
            cells_seen = min(
                float(energy.sum()) / (_power(channel.gain) * layout.width + 1e-30), 30
            )
            gain = self._smoothed(channel.gain * factor, float(noise.min()) / max(cells_seen, 1))
            better.append(ChannelEstimate(gain, phase, channel.slope + change))
        return better, rest

    def offsets(self, channel: ChannelEstimate, noise: np.ndarray) -> Offsets:
        gains = channel.gain if channel.variation is None else channel.coefficients
        snr_db = 10 * math.log10(_power(gains) / float(_mean(noise)) + 1e-10)
        if self._layout.flat:
            return Offsets(0.0, 0.0, 0.0, snr_db)
        pace = float(_trend_weights(channel.phase.size) @ channel.phase)
        return Offsets(
            late=-self._turn(gains) * self._fft_size / (2 * math.pi),
            cfo=pace / (2 * math.pi * self._layout.row_samples),
            clock=channel.slope / self._per_clock,
            snr_db=snr_db,
        )

    def _turn(self, gain: np.ndarray) -> float:
        """The mean angle from one subcarrier to the next, which measures the mean delay."""
        step = complex(np.vdot(gain.take(self._lower, axis=-1), gain.take(self._upper, axis=-1)))
        return math.atan2(step.imag, step.real)

    def _smoothed(self, gain: np.ndarray, variance: float) -> np.ndarray:
        """The Wiener estimate for echoes that lie within the prefix, around their mean delay."""
        signal, frequencies = self._shares * _power(gain), self._layout.frequencies
        return _tracking.within_prefix(
            gain, self._turn(gain), frequencies, self._modes, signal, variance
        )


def residual_noise(rest: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """`noise`, raised on the subcarriers where more than that was left unexplained."""
    parts = rest.view(np.float32)
    energy = np.einsum("ij,ij->j", parts, parts)
    left = (energy[::2] + energy[1::2]) / len(rest)
    return np.maximum(left, noise.min())


def _pooled(miss: np.ndarray, signal: float) -> np.ndarray:
    """A few rows say little about one subcarrier: all share one figure, unless they stand out."""
    usual = _mean(np.minimum(miss, 5 * np.sort(miss)[miss.size // 2]))
    return _outstanding(miss, usual, _CLEANEST * signal + 1e-20)


@brief_kernel()
def _outstanding(miss: np.ndarray, usual: float, floor: float) -> np.ndarray:
    noise = np.empty(miss.size, np.float32)
    for k in range(miss.size):
        value = miss[k] if miss[k] > 6 * usual else usual
        noise[k] = value if value > floor else floor
    return noise


@brief_kernel(fastmath=FAST)
def _turn_back(gain: np.ndarray, turn: float, frequency: np.ndarray) -> None:
    for k in range(gain.size):
        gain[k] *= cmath.rect(1.0, -turn * frequency[k])


def _mean(values: np.ndarray) -> np.floating:
    """`values.mean()` to the last bit, in a third of the time."""
    return values.dtype.type(np.add.reduce(values) / values.size)


@cache
def _trend_weights(count: int) -> np.ndarray:
    """Their product with `count` values is the slope of the best straight line."""
    centred = np.arange(count) - (count - 1) / 2
    return centred / (centred @ centred + 1e-30)


@cache
def _counting(count: int) -> np.ndarray:
    return np.arange(count)


def _power(gain: np.ndarray) -> float:
    return float(np.vdot(gain, gain).real) / gain.shape[-1]


def _floats(cells: np.ndarray) -> np.ndarray:
    return cells.reshape(-1).view(np.float32)


@cache
def _delay_modes(
    frequencies: tuple[int, ...], fft_size: int, prefix: int
) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and vectors of the subcarriers' correlation: echoes mostly near, seldom far."""
    apart = np.subtract.outer(frequencies, frequencies) / fft_size
    correlation = 0.95 * np.sinc(apart * prefix * 0.4) + 0.05 * np.sinc(apart * prefix * 1.25)
    shares, modes = np.linalg.eigh(correlation)
    return np.maximum(shares, 0) + 1e-4, modes.T.copy()
