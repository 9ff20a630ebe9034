"""Estimates a link's gain in every cell, and the noise, from the cells that are known."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..._errors import InputError
from .._arrays import complex_array, for_kernel
from .._config import LinkConfig
from ..frame.layout import RELAY, A, B, Layout, RowIndex, station_index
from . import statistics, tracking
from .polynomials import time_basis
from .wiener import CLOCK_SPREAD, Tracker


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

    @cached_property
    def coefficients(self) -> np.ndarray:
        """[degree, column], with `gain` as degree 0."""
        parts = (self.gain,) if self.variation is None else (self.gain, self.variation)
        return np.concatenate(parts, dtype=np.complex64).reshape(-1, self.gain.size)

    def cells(self, layout: Layout, rows: RowIndex, columns: int | None = None) -> np.ndarray:
        """Return the complex gains [symbol, column] in `rows`, of the first `columns` or all."""
        if self.variation is not None or not isinstance(rows, slice):
            numbers = _counting(self.phase.size)[rows]
            out = np.empty((numbers.size, columns or layout.width), np.complex64)
            tracking.moving_course(
                self.coefficients, time_basis(self.phase.size), self.phase, self.slope,
                layout.frequencies, numbers, out,
            )  # fmt: skip
            return out
        out = np.empty((rows.stop - rows.start, columns or layout.width), np.complex64)
        if layout.flat:
            out[:] = self.gain
        else:
            tracking.course(self.gain, self.phase, self.slope, layout.frequencies, rows.start, out)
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
        self._neighbours = np.column_stack((order[:-1], order[1:]))[adjacent]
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
        misses, channels, signal = np.zeros(layout.width, np.float32), [], 0.0
        for station in stations:
            found = (tracker := self._trackers[station])(grid)
            gain, variation = found.coefficients[0], found.coefficients[1:].ravel()
            channels.append(ChannelEstimate(gain, found.phase, found.slope, variation))
            statistics.note_misses(found.misses, tracker.comb, tracker.boost, misses)
            signal += statistics.power(found.coefficients[:1])
        if np.count_nonzero(misses) < misses.size:
            misses = np.where(misses > 0, misses, misses.max())
        return channels, statistics.pooled(misses, 1, signal)

    def _from_training(
        self, grid: np.ndarray, stations: tuple[int, ...]
    ) -> tuple[list[ChannelEstimate], np.ndarray]:
        """Gains that stand still but for their phase, which the continual pilots follow."""
        layout, gains, signal = self._layout, [], 0.0
        miss = np.zeros(layout.width, np.float32)
        for station in stations:
            rows, known = layout.own_training(station), layout.known[station]
            if layout.flat:
                seen = grid[rows] * known[rows].conj()
                gain = seen.sum(axis=0) / np.float32(len(seen))
                miss += np.vdot(seen - gain, seen - gain).real / (len(seen) - 1)
            else:
                gain = tracking.from_training(grid, known, rows.start, layout.training_rows, miss)
            gains.append(gain)
            signal += statistics.power(gain[None])
        noise = statistics.pooled(miss, len(stations), signal)
        if layout.flat:
            return [ChannelEstimate(gain, np.zeros(0, np.float32)) for gain in gains], noise
        pairs = zip(stations, gains, strict=True)
        return [self._follow(grid, station, gain, noise) for station, gain in pairs], noise

    def _follow(
        self, grid: np.ndarray, station: int, gain: np.ndarray, noise: np.ndarray
    ) -> ChannelEstimate:
        layout = self._layout
        gain = self._smoothed(gain, noise, layout.training_rows)
        phase, slope = tracking.follow(
            grid, layout.known[station], gain, noise, layout.frequencies, layout.subcarriers,
            layout.own_training(station).start + 1, self._lag, self._spread,
        )  # fmt: skip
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
            tracking.subtract(_floats(rest), _floats(cells), _floats(sent))
        better = []
        for channel, cells, sent in zip(channels, gains, symbols, strict=True):
            factor, phase, change, energy = tracking.corrections(
                rest, cells, sent, noise, layout.frequencies, channel.phase, self._spread
            )
            # Decisions may be wrong, so that many of them count for no more than this.
            row_energy = statistics.power(channel.coefficients[:1]) * layout.width
            cells_seen = min(float(energy.sum()) / (row_energy + 1e-30), 30)
            gain = self._smoothed(channel.gain * factor, noise, max(cells_seen, 1))
            better.append(ChannelEstimate(gain, phase, channel.slope + change))
        return better, rest

    def offsets(self, channel: ChannelEstimate, noise: np.ndarray) -> Offsets:
        phase, noise = for_kernel(channel.phase, np.float32), for_kernel(noise, np.float32)
        snr, turn, pace = statistics.summary(channel.coefficients, phase, noise, self._neighbours)
        snr_db = 10 * math.log10(snr + 1e-10)
        if self._layout.flat:
            return Offsets(0.0, 0.0, 0.0, snr_db)
        return Offsets(
            late=-turn * self._fft_size / (2 * math.pi),
            cfo=pace / (2 * math.pi * self._layout.row_samples),
            clock=channel.slope / self._per_clock,
            snr_db=snr_db,
        )

    def _smoothed(self, gain: np.ndarray, noise: np.ndarray, cells: float) -> np.ndarray:
        """For echoes that lie within the prefix. Each gain is the mean of so many `cells`."""
        return statistics.within_prefix(
            gain, noise, float(cells), self._layout.frequencies, self._neighbours, self._shares,
            self._modes,
        )  # fmt: skip


def residual_noise(rest: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """`noise`, raised on the subcarriers where more than that was left unexplained."""
    parts = rest.view(np.float32)
    energy = np.einsum("ij,ij->j", parts, parts)
    left = (energy[::2] + energy[1::2]) / len(rest)
    return np.maximum(left, noise.min())


@cache
def _counting(count: int) -> np.ndarray:
    return np.arange(count)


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
