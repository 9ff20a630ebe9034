"""Tracks every subcarrier through a burst, by Wiener interpolation between its pilot symbols.

The filter's two statistics are found from the burst itself, as the likeliest of a few candidates:
first the delay spread, and then, in the few dimensions which that leaves, the Doppler spread.
Each pilot symbol may also be turned as a whole, by phase noise, which is no Doppler spread.
"""

import math
from functools import lru_cache

import numpy as np

from ..frame.layout import Layout
from . import tracking
from . import wiener_kernels as kernels
from .polynomials import time_basis

_DELAY_SPREADS = (0.1, 0.5, 1.2, 2.5, 4, 6, 9, 13, 18, 26, 40, 64, 128, 256, 512)  # samples, in all
# In cycles from one pilot symbol to the next.
_DOPPLER_SPREADS = (0, 0.005, 0.015, 0.035, 0.07, 0.12, 0.18, 0.25, 0.33, 0.42)
_WIDEST_SPREAD = 1.7  # prefixes: the link does not bear echoes far beyond one
_TRAILING, _LEAST_TRAILING = 0.3, 2  # a trailing window's centre in widths; its least width
_FEW_PILOTS = 4  # pilot symbols in a burst
_DC_GAINS = 0.7, 1.5  # the interpolator's gain for a still channel is corrected within these
_REFITS = 3  # times that spoilt columns are replaced by the fit, which they have themselves biased
CLOCK_STD = 40e-6  # how far sample clocks are expected to differ


class Tracker:
    """For the bursts of one station."""

    def __init__(self, layout: Layout, fft_size: int, station: int) -> None:
        rows = layout.rows_of(station)
        comb, times = layout.comb(station).copy(), rows.pilots
        self._layout, self._known = layout, layout.known[station]
        sent, frequency = self._known[np.ix_(times, comb)], layout.frequencies[comb]
        self._boost = float(np.abs(sent[0, 0]) ** 2)
        self._pilots = kernels.PilotSymbols(times, comb, (1 / sent).astype(complex), frequency)
        self._slope_std = 2 * math.pi * layout.row_samples / fft_size * CLOCK_STD
        prefix = layout.row_samples - fft_size
        self._models = _delay_models(tuple(frequency), tuple(layout.frequencies), fft_size, prefix)
        self._interval = float(np.diff(times).mean())
        self._basis = time_basis(rows.rows)

    def __call__(
        self, grid: np.ndarray, hit: np.ndarray, noise_out: np.ndarray
    ) -> tracking.Trajectory:
        """The gains in a whole burst, without the pilots that interference has spoilt: the
        continual ones in the rows `hit`, and the pilot symbols that fit no channel.

        The noise on the station's comb goes into `noise_out`.
        """
        frequency, models, pilots = self._layout.frequencies, self._models, self._pilots
        while True:
            continual, seen, (cfo, slope, delay) = kernels.pilots(
                grid, self._known, self._layout.subcarriers, hit, pilots, self._slope_std
            )
            model, taps, prior, residuals, noise = kernels.fit_delay(seen, models)
            if not kernels.may_have_outliers(residuals):
                break
            symbols, columns = _outliers(residuals)
            if (fewer := _without(pilots, symbols)) is pilots:
                for _ in range(_REFITS * columns.any()):
                    vectors = models.on_pilots[models.rows(model)]
                    seen = np.where(columns, seen @ vectors.conj().T @ vectors, seen)
                    model, taps, prior, _, noise = kernels.fit_delay(seen, models)
                break
            pilots = fewer
        values, vectors, to_basis = _doppler_models(
            tuple(pilots.times.tolist()), self._interval, len(grid)
        )
        which, phases, weights = kernels.fit_doppler(taps, prior, noise, values, vectors)
        to_columns = models.on_columns[models.rows(model)]
        gains = kernels.coefficients(to_basis[which], weights, to_columns, delay, frequency, noise)
        phase = kernels.interpolated(phases, pilots.times, cfo, len(grid))
        found = tracking.Trajectory(gains, self._basis, phase, slope, frequency)
        phase += tracking.phase_noise(found, continual, self._known, noise * self._boost)
        kernels.comb_noise(residuals, pilots.comb, self._boost, noise_out)
        return found


def _without(pilots: kernels.PilotSymbols, spoilt: np.ndarray) -> kernels.PilotSymbols:
    """The other pilot symbols; or `pilots` itself, unless that leaves some out and two in."""
    if not 0 < np.count_nonzero(spoilt) <= spoilt.size - 2:
        return pilots
    return pilots._replace(times=pilots.times[~spoilt], inverse=pilots.inverse[~spoilt])


def _outliers(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pilot symbols that interference spoilt, and the columns if they are under a third."""
    rows = residuals.mean(axis=1)
    noise = np.median(residuals) / math.log(2)  # an exponential distribution's mean
    columns = residuals.mean(axis=0) > kernels.BAD_COLUMN * noise
    spoilt = rows > min(kernels.BAD_SYMBOL * noise, kernels.FAR_WORSE * rows.min())
    return spoilt, columns & (3 * columns.sum() < columns.size)


@lru_cache(maxsize=12)
def _delay_models(
    pilots: tuple[int, ...], columns: tuple[int, ...], fft_size: int, prefix: int
) -> kernels.DelayModels:
    """Windows around the mean delay, and windows that trail it, as echoes of a direct path do."""
    models, both = [], (pilots, columns)
    auto_lags, cross_lags = (np.subtract.outer(f, pilots) / fft_size for f in both)
    for width in (w for w in _DELAY_SPREADS if w <= _WIDEST_SPREAD * prefix):
        values, vectors = np.linalg.eigh(np.sinc(auto_lags * width))
        kept = values > kernels.LEAST_SHARE * len(pilots)
        if kept.sum() > len(pilots) - 2:  # some dimensions must be left to show the noise
            continue
        values, vectors = values[kept], vectors[:, kept].T
        on_columns = vectors @ np.sinc(cross_lags * width).T / values[:, None]
        for middle in (0, _TRAILING * width) if width > _LEAST_TRAILING else (0,):
            turns = [np.exp(np.multiply(f, -2j * np.pi * middle / fft_size)) for f in both]
            models.append((values, vectors * turns[0], on_columns * turns[1]))
    starts = np.cumsum([0] + [values.size for values, _, _ in models])
    stacked = (np.concatenate(parts).copy() for parts in zip(*models, strict=True))
    return kernels.DelayModels(starts, *stacked)


@lru_cache(maxsize=256)  # bursts of interference leave many sets of pilot symbols
def _doppler_models(times: tuple[int, ...], interval: float, rows: int) -> tuple[np.ndarray, ...]:
    """For each flat Doppler spectrum: the eigenvalues and vectors of the pilot symbols'
    correlation, and the matrix from their Wiener weights to the coefficients of `time_basis`."""
    basis = time_basis(rows).astype(float)
    lags = (np.subtract.outer(t, times) / interval for t in (times, np.arange(rows)))
    auto, cross = (np.sinc(2 * np.multiply.outer(_DOPPLER_SPREADS, t)) for t in lags)
    values, vectors = np.linalg.eigh(auto)
    if len(times) <= _FEW_PILOTS:  # a wide spectrum would then bend even a gain that stands still
        still = cross @ np.linalg.solve(auto + 1e-6 * np.eye(len(times)), np.ones_like(auto))
        cross /= np.clip(still, *_DC_GAINS)
    to_basis = basis.T @ cross / rows @ vectors
    return np.maximum(values, 0), np.ascontiguousarray(vectors), to_basis.astype(complex)
