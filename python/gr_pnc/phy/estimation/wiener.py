"""Tracks every subcarrier through a burst, by Wiener interpolation between its pilot symbols.

The filter's two statistics are found from the burst itself, as the likeliest of a few candidates:
first the delay spread, and then, in the few dimensions which that leaves, the Doppler spread.
Each pilot symbol may also be turned as a whole, by phase noise, which is no Doppler spread.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..frame.layout import Layout
from . import tracking
from . import wiener_kernels as kernels
from .polynomials import time_basis

_DELAY_SPREADS = (0.1, 0.5, 1.2, 2.5, 4, 6, 9, 13, 18, 26, 40, 64, 128, 256, 512)  # samples, in all
_DOPPLER_SPREADS = (
    0,
    0.005,
    0.015,
    0.035,
    0.07,
    0.12,
    0.18,
    0.25,
    0.33,
    0.42,
)  # cycles an interval
_FEW_PILOTS = 4  # pilot symbols in a burst
CLOCK_SPREAD = 40e-6  # how far sample clocks are expected to differ


@dataclass(frozen=True, eq=False)
class _DelayModels:
    """Echoes spread evenly over a window. Model m has the rows `starts[m]` to `starts[m + 1]`.

    shares: the eigenvalues of the pilots' correlation.
    on_pilots, everywhere: how a unit of each eigenvector looks on the pilots, and in each column.
    """

    starts: np.ndarray
    shares: np.ndarray
    on_pilots: np.ndarray
    everywhere: np.ndarray

    def rows(self, model: int) -> slice:
        return slice(self.starts[model], self.starts[model + 1])

    def fit(self, seen: np.ndarray) -> tuple[int, np.ndarray, np.ndarray, np.ndarray, float]:
        return kernels.in_delay(seen, self.on_pilots, self.shares, self.starts)


@dataclass(frozen=True, eq=False)
class Tracked:
    """The fields of a `ChannelEstimate`, and the noise in each pilot [pilot symbol, comb]."""

    coefficients: np.ndarray
    phase: np.ndarray
    slope: float
    misses: np.ndarray


class Tracker:
    """For the bursts of one station."""

    def __init__(self, layout: Layout, fft_size: int, station: int) -> None:
        rows = layout.rows_of(station)
        self.comb, self._times = layout.comb(station).copy(), rows.pilots
        self._layout, self._known = layout, layout.known[station]
        sent = self._known[np.ix_(self._times, self.comb)]
        self.boost = float(np.abs(sent[0, 0]) ** 2)
        self._undo = (1 / sent).astype(complex)
        self._frequencies = layout.frequencies[self.comb]
        self._spread = 2 * math.pi * layout.row_samples / fft_size * CLOCK_SPREAD
        self._models = _delay_models(
            tuple(self._frequencies),
            tuple(layout.frequencies),
            fft_size,
            layout.row_samples - fft_size,
        )
        self._doppler = _doppler_models(tuple(self._times), rows.rows)
        self._basis = time_basis(rows.rows)

    def __call__(self, grid: np.ndarray) -> Tracked:
        frequencies, times, models = self._layout.frequencies, self._times, self._models
        steady, seen, (pace, slope, turn) = kernels.pilots(
            grid, self._known, self._layout.subcarriers, times, self.comb, self._undo,
            self._frequencies, self._spread,
        )  # fmt: skip
        model, amounts, prior, misses, noise = models.fit(seen)
        if kernels.is_uneven(misses):
            with np.errstate(all="ignore"):
                worst = _outliers(misses)  # interference on some symbols or subcarriers
                for _ in range(3 * worst.any()):
                    seen = np.where(worst, seen - self._unexplained(seen, model, worst), seen)
                    model, amounts, prior, _, noise = models.fit(seen)
        values, vectors, onward = self._doppler
        which, turned, weights = kernels.likeliest_doppler(amounts, prior, noise, values, vectors)
        coefficients = kernels.coefficients(
            onward[which], weights, models.everywhere[models.rows(model)], turn, frequencies, noise
        )
        phase = kernels.interpolated(turned, times, pace, len(grid))
        tracking.add_phase_noise(
            coefficients, self._basis, phase, slope, frequencies, steady, self._known,
            noise * self.boost,
        )  # fmt: skip
        return Tracked(coefficients, phase, slope, misses)

    def _unexplained(self, seen: np.ndarray, model: int, worst: np.ndarray) -> np.ndarray:
        """What is left after a fit over frequency; of a symbol that is bad all over, after the
        mean of its nearest sound neighbours, turned alike."""
        modes = self._models.on_pilots[self._models.rows(model)]
        fitted, bad = seen @ modes.conj().T @ modes, worst.all(axis=1)
        for row in np.flatnonzero(bad):
            sound = np.flatnonzero(~bad)
            near = fitted[sound[np.argsort(abs(sound - row))[:2]]]
            fitted[row] = near.mean(axis=0)
        return seen - fitted


def _outliers(misses: np.ndarray) -> np.ndarray:
    usual = np.median(misses) / math.log(2)
    rows = misses.mean(axis=1) > kernels.BAD_SYMBOL * usual
    columns = misses.mean(axis=0) > kernels.BAD_COLUMN * usual
    if columns.any():
        rows = np.median(misses, axis=1) > kernels.BAD_SYMBOL * usual
    return rows[:, None] & (2 * rows.sum() < rows.size) | columns & (
        3 * columns.sum() < columns.size
    )


@lru_cache(maxsize=12)
def _delay_models(
    pilots: tuple[int, ...], columns: tuple[int, ...], fft_size: int, prefix: int
) -> _DelayModels:
    """Windows around the mean delay, and windows that trail it, as echoes of a direct path do."""
    models, both = [], (pilots, columns)
    apart, onward = (np.subtract.outer(f, pilots) / fft_size for f in both)
    for width in (w for w in _DELAY_SPREADS if w <= 1.7 * prefix):
        shares, modes = np.linalg.eigh(np.sinc(apart * width))
        kept = shares > kernels.LEAST_SHARE * len(pilots)
        if kept.sum() > len(pilots) - 2:  # some dimensions must be left to show the noise
            continue
        shares, modes = shares[kept], modes[:, kept].T
        everywhere = modes @ np.sinc(onward * width).T / shares[:, None]
        for middle in (0, 0.3 * width)[: 1 + (width > 2)]:  # a delay only turns each subcarrier
            turns = [np.exp(np.multiply(f, -2j * np.pi * middle / fft_size)) for f in both]
            models.append((shares, modes * turns[0], everywhere * turns[1]))
    starts = np.cumsum([0] + [shares.size for shares, _, _ in models])
    stacked = (np.concatenate(parts).copy() for parts in zip(*models, strict=True))
    return _DelayModels(starts, *stacked)


@lru_cache(maxsize=12)
def _doppler_models(times: tuple[int, ...], rows: int) -> tuple[np.ndarray, ...]:
    """For each flat Doppler spectrum: the eigenvalues and vectors of the pilot symbols'
    correlation, and the matrix from their Wiener weights to the coefficients of `time_basis`."""
    interval, basis = np.diff(times).mean(), time_basis(rows).astype(float)
    apart, onward = (np.subtract.outer(t, times) / interval for t in (times, np.arange(rows)))
    among, beyond = (np.sinc(2 * np.multiply.outer(_DOPPLER_SPREADS, t)) for t in (apart, onward))
    values, vectors = np.linalg.eigh(among)
    if len(times) <= _FEW_PILOTS:  # a wide spectrum would then bend even a gain that stands still
        still = beyond @ np.linalg.solve(among + 1e-6 * np.eye(len(times)), np.ones_like(among))
        beyond /= np.clip(still, 0.7, 1.5)
    courses = basis.T @ beyond / rows
    return np.maximum(values, 0), np.ascontiguousarray(vectors), (courses @ vectors).astype(complex)
