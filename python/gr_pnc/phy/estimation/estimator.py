"""Estimates a link's gain in every cell, and the noise, from the cells that are known."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ..._errors import InputError
from .._arrays import complex_array, for_kernel
from .._config import LinkConfig
from .._variants import Stage
from ..frame.layout import RELAY, A, B, Layout, RowIndex, station_index
from ..frame.pilots import NoPilots, PilotSymbols
from . import statistics, tracking
from .polynomials import time_basis
from .row_noise import SURE_BURST, add_residuals, count_bursts, row_noise
from .tracking import ContinualPilots, Trajectory, floats
from .wiener import CLOCK_STD, Tracker

_SLOPE_LAG = 5120  # samples over which a clock offset is measured, if half a frame is as long
_MOST_DECISIONS = 30.0  # they may be wrong, so all together count for at most so many known cells
# Echoes are mostly near and seldom far: shares of the power, and their windows in prefixes.
_DELAY_PROFILE = (0.95, 0.4), (0.05, 1.25)
_LEAST_EIGENVALUE = 1e-4  # so that, at a high SNR, a channel outside that profile still passes
_BAD_TRAINING = 4  # times the noise in the cleanest training symbol: more is taken for interference
_REFITS = 2  # the first fit, which the bursts have spoilt, may hide the weaker of them
_NO_ROWS = np.zeros(0, np.intp)


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """Cell [s, k] has the gain `gain[k] * exp(j * (phase[s] + slope * s * frequency[k]))`.

    If the gains move within the burst, `gain` is their mean, and `variation` holds the rest: the
    coefficients [degree, column], flattened, of the polynomials of `time_basis` from degree 1 on.
    Without pilots, `phase` is empty.

    If bursts of interference hit some rows, `row_noise` has each row's noise over the usual.
    """

    gain: np.ndarray
    phase: np.ndarray
    slope: float = 0.0
    variation: np.ndarray | None = None
    row_noise: np.ndarray | None = None

    @cached_property
    def coefficients(self) -> np.ndarray:
        """[degree, column], with `gain` as degree 0."""
        parts = (self.gain,) if self.variation is None else (self.gain, self.variation)
        return np.concatenate(parts, dtype=np.complex64).reshape(-1, self.gain.size)

    def cells(self, layout: Layout, rows: RowIndex, columns: int | None = None) -> np.ndarray:
        """Return the complex gains [symbol, column] in `rows`, of the first `columns` or all."""
        columns = columns or layout.width
        if self.variation is not None or not isinstance(rows, slice):
            numbers = np.arange(self.phase.size)[rows]
            return tracking.evaluate(self._trajectory(layout), numbers, columns)
        out = np.empty((rows.stop - rows.start, columns), np.complex64)
        if self.phase.size:
            tracking.evaluate_static(self._trajectory(layout), rows.start, out)
        else:
            out[:] = self.gain
        return out

    def times(self, weights: np.ndarray) -> "ChannelEstimate":
        """Return the gains times a weight for each of the first columns."""
        scaled = self.coefficients.copy()
        scaled[:, : weights.size] *= weights
        return replace(
            self, gain=scaled[0], variation=None if self.variation is None else scaled[1:].ravel()
        )

    def noise_in(self, rows: RowIndex) -> np.ndarray | None:
        """Return `row_noise` in `rows`."""
        return None if self.row_noise is None else self.row_noise[rows]

    def weighted(self, layout: Layout, rows: RowIndex) -> np.ndarray:
        """Return `cells` over their rows' noise, which is the matched filter for those rows."""
        gains, noise = self.cells(layout, rows), self.noise_in(rows)
        return gains if noise is None else gains / noise[:, None]

    def _trajectory(self, layout: Layout) -> Trajectory:
        basis = time_basis(self.phase.size)
        return Trajectory(self.coefficients, basis, self.phase, self.slope, layout.frequencies)


Estimates = tuple[list[ChannelEstimate], np.ndarray]


@dataclass(frozen=True)
class Offsets:
    """What a channel says of its sender, in the units of `Report`; and how many `bursts` of
    interference it met."""

    late: float
    cfo: float
    clock: float
    snr_db: float
    bursts: int = 0


class ChannelEstimator(Stage):
    """Estimates channel gains and noise variances from the preamble and pilots of a grid."""

    def __init__(self, link: LinkConfig, layout: Layout | None = None) -> None:
        self._layout = layout = layout or link.layout
        self._fft_size = link.fft_size
        self._per_clock = -2 * math.pi * layout.row_samples / link.fft_size  # slope
        self._slope_std = -self._per_clock * CLOCK_STD
        self._lag = 2 * max(min(_SLOPE_LAG // 2 // layout.row_samples, layout.symbols // 4), 1)
        order = np.argsort(layout.frequencies)
        adjacent = np.diff(layout.frequencies[order]) == 1
        self._neighbours = np.column_stack((order[:-1], order[1:]))[adjacent]
        eigen = _delay_eigenvectors(tuple(layout.frequencies), link.fft_size, link.prefix)
        self._delays = statistics.DelayModel(layout.frequencies, self._neighbours, *eigen)

    def estimate(self, grid: np.ndarray, stations: tuple[int, ...]) -> Estimates:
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
        hit = _NO_ROWS
        for _ in range(1 + _REFITS):
            channels, noise = self._estimate(grid, stations, hit)
            if (by_row := self._row_noise(grid, stations, channels, noise)) is None:
                return channels, noise
            before, hit = hit, np.flatnonzero(by_row > SURE_BURST)
            if set(hit.tolist()) <= set(before.tolist()):
                break
        return [replace(channel, row_noise=by_row) for channel in channels], noise

    def _row_noise(
        self, grid: np.ndarray, stations: tuple[int, ...], channels: list[ChannelEstimate],
        noise: np.ndarray,
    ) -> np.ndarray | None:  # fmt: skip
        layout, sums = self._layout, np.zeros((2, len(grid)))
        for station, channel in zip(stations, channels, strict=True):
            known, trajectory = layout.known[station], channel._trajectory(layout)
            add_residuals(grid, known, layout.subcarriers, trajectory, noise, sums)
        return row_noise(sums, layout.width - layout.subcarriers - len(stations) / 2)

    def _estimate(self, grid: np.ndarray, stations: tuple[int, ...], hit: np.ndarray) -> Estimates:
        """Gains that stand still but for their phase, which the continual pilots follow in all
        but the rows that were `hit`."""
        total = np.zeros(self._layout.width, np.float32)
        gains = [self._from_training(grid, station, total) for station in stations]
        noise = statistics.pooled(total, len(gains), sum(statistics.power(h[None]) for h in gains))
        grid = blanked(grid, hit)
        return [
            self._follow(grid, *each, noise) for each in zip(stations, gains, strict=True)
        ], noise

    def _from_training(self, grid: np.ndarray, station: int, noise: np.ndarray) -> np.ndarray:
        """The station's gains. What they leave unexplained is added to `noise`."""
        rows = self._layout.own_training(station)
        heard, known = grid[rows], self._layout.known[station][rows]
        each = statistics.beyond_prefix(heard, known, self._delays).tolist()
        clean = [s for s, own in enumerate(each) if not own > _BAD_TRAINING * min(each)]
        if len(clean) == 1:
            noise += min(each)
            return heard[clean[0]] * known[clean[0]].conj()
        if len(clean) < len(each):
            heard, known = heard[clean], known[clean]
        return tracking.from_training(heard, known, noise)

    def _follow(
        self, grid: np.ndarray, station: int, gain: np.ndarray, noise: np.ndarray
    ) -> ChannelEstimate:
        layout, known = self._layout, self._layout.known[station]
        origin = layout.own_training(station).start + 1
        pilots = ContinualPilots(known, layout.frequencies, layout.subcarriers, origin, self._lag)
        gain = statistics.within_prefix(gain, noise, float(layout.training_rows), self._delays)
        return ChannelEstimate(*tracking.follow(grid, pilots, gain, noise, self._slope_std))

    def refine(
        self,
        grid: np.ndarray,
        channels: list[ChannelEstimate],
        symbols: list[np.ndarray],
        noise: np.ndarray,
    ) -> Estimates:
        """Better channels, given each sender's symbols as far as they are known or decided.

        Also returns the grid less all that the old channels explained. The rows that interference
        hit are left out, as zeros.
        """
        layout, rest, by_row = self._layout, grid.copy(), channels[0].row_noise
        if by_row is not None:
            rest, *symbols = (blanked(x, np.flatnonzero(by_row > 1)) for x in (grid, *symbols))
        gains = [channel.cells(layout, slice(0, len(grid))) for channel in channels]
        for cells, sent in zip(gains, symbols, strict=True):
            tracking.subtract(floats(rest), floats(cells), floats(sent))
        better = []
        for channel, cells, sent in zip(channels, gains, symbols, strict=True):
            factor, phase, change, energy = tracking.corrections(
                rest, cells, sent, noise, channel._trajectory(layout), self._slope_std
            )
            row_energy = statistics.power(channel.coefficients[:1]) * layout.width
            count = min(max(float(energy.sum()) / (row_energy + 1e-30), 1.0), _MOST_DECISIONS)
            gain = statistics.within_prefix(channel.gain * factor, noise, count, self._delays)
            better.append(ChannelEstimate(gain, phase, channel.slope + change, None, by_row))
        return better, rest

    def offsets(self, channel: ChannelEstimate, noise: np.ndarray) -> Offsets:
        phase, noise = for_kernel(channel.phase, np.float32), for_kernel(noise, np.float32)
        snr, turn, cfo = statistics.summary(channel.coefficients, phase, noise, self._neighbours)
        snr_db = 10 * math.log10(snr + 1e-10)
        return Offsets(
            late=-turn * self._fft_size / (2 * math.pi),
            cfo=cfo / (2 * math.pi * self._layout.row_samples),
            clock=channel.slope / self._per_clock,
            snr_db=snr_db,
            bursts=count_bursts(channel.row_noise, snr),
        )


class _SingleCarrier(ChannelEstimator):
    """One gain for each burst. Stations in step have no offsets."""

    serves = NoPilots

    def _row_noise(self, *_: object) -> None:
        """One cell cannot tell a burst from noise."""

    def _from_training(self, grid: np.ndarray, station: int, noise: np.ndarray) -> np.ndarray:
        rows = self._layout.own_training(station)
        seen = grid[rows] * self._layout.known[station][rows].conj()
        gain = seen.sum(axis=0) / np.float32(len(seen))
        noise += np.vdot(seen - gain, seen - gain).real / (len(seen) - 1)
        return gain

    def _follow(
        self, grid: np.ndarray, station: int, gain: np.ndarray, noise: np.ndarray
    ) -> ChannelEstimate:
        return ChannelEstimate(gain, np.zeros(0, np.float32))

    def offsets(self, channel: ChannelEstimate, noise: np.ndarray) -> Offsets:
        return Offsets(0.0, 0.0, 0.0, super().offsets(channel, noise).snr_db)


class _Tracking(ChannelEstimator):
    """Wiener interpolation between the pilot symbols. They begin after the header, which the
    preamble serves."""

    serves = PilotSymbols

    @cached_property
    def _trackers(self) -> list[Tracker]:
        return [Tracker(self._layout, self._fft_size, station) for station in (A, B, RELAY)]

    def _estimate(self, grid: np.ndarray, stations: tuple[int, ...], hit: np.ndarray) -> Estimates:
        layout = self._layout
        if len(grid) < layout.rows_of(stations[0]).rows:
            return super()._estimate(grid, stations, hit)
        noise, channels, signal = np.zeros(layout.width, np.float32), [], 0.0
        for station in stations:
            found = self._trackers[station](grid, hit, noise)
            gain, variation = found.coefficients[0], found.coefficients[1:].ravel()
            channels.append(ChannelEstimate(gain, found.phase, found.slope, variation))
            signal += statistics.power(found.coefficients[:1])
        if np.count_nonzero(noise) < noise.size:
            noise = np.where(noise > 0, noise, noise.max())
        return channels, statistics.pooled(noise, 1, signal)


def blanked(grid: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`grid` with zeros in these rows."""
    if rows.size:
        grid = grid.copy()
        grid[rows] = 0
    return grid


def residual_noise(rest: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """`noise`, raised on the subcarriers where more than that was left unexplained."""
    parts = rest.view(np.float32)
    energy = np.einsum("ij,ij->j", parts, parts)
    left = (energy[::2] + energy[1::2]) / len(rest)
    return np.maximum(left, noise.min())


@cache
def _delay_eigenvectors(
    frequencies: tuple[int, ...], fft_size: int, prefix: int
) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and vectors of the subcarriers' correlation under `_DELAY_PROFILE`."""
    spacing = np.subtract.outer(frequencies, frequencies) / fft_size
    correlation = sum(share * np.sinc(spacing * prefix * width) for share, width in _DELAY_PROFILE)
    values, vectors = np.linalg.eigh(correlation)
    return np.maximum(values, 0) + _LEAST_EIGENVALUE, vectors.T.copy()
