"""Tracks every subcarrier through a burst, by Wiener interpolation between its pilot symbols.

The filter's two statistics are found from the burst itself, as the likeliest of a few candidates:
first the delay spread, and then, in the few dimensions which that leaves, the Doppler spread.
Each pilot symbol may also be turned as a whole, by phase noise, which is no Doppler spread.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from . import _tracking
from . import _wiener_kernels as kernels
from ._frame import Layout
from ._polynomials import time_basis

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
class _DelayModel:
    """Echoes spread evenly over a window: the eigenvalues of the pilots' correlation, and how a
    unit of each eigenvector looks on the pilots and on every subcarrier [eigenvector, column]."""

    shares: np.ndarray
    columns: slice  # of the eigenvectors of all models, side by side
    on_pilots: np.ndarray
    everywhere: np.ndarray


@dataclass(frozen=True, eq=False)
class Tracked:
    """The fields of a `ChannelEstimate`, and the noise on each column of the comb."""

    coefficients: np.ndarray
    phase: np.ndarray
    slope: float
    misses: np.ndarray


class Tracker:
    """For the bursts of one station."""

    def __init__(self, layout: Layout, fft_size: int, station: int) -> None:
        rows = layout.rows_of(station)
        self.comb, self._times = layout.comb(station), rows.pilots
        self._layout, self._known = layout, layout.known[station]
        sent = self._known[np.ix_(self._times, self.comb)]
        self._boost = float(np.abs(sent[0, 0]) ** 2)
        self._undo = (1 / sent).astype(complex)
        self._frequencies = layout.frequencies[self.comb]
        self._spread = 2 * math.pi * layout.row_samples / fft_size * CLOCK_SPREAD
        self._vectors, self._models = _delay_models(
            tuple(self._frequencies),
            tuple(layout.frequencies),
            fft_size,
            layout.row_samples - fft_size,
        )
        self._starts = np.array(
            [model.columns.start for model in self._models] + [self._vectors.shape[1]]
        )
        self._shares = np.concatenate([model.shares for model in self._models])
        self._doppler = _doppler_models(tuple(self._times), rows.rows)
        self._basis, self._rows = time_basis(rows.rows), np.arange(rows.rows)

    def __call__(self, grid: np.ndarray) -> Tracked:
        layout, times, first = self._layout, self._times, self._layout.subcarriers
        steady, seen = kernels.pilots(grid, self._known, first, times, self.comb, self._undo)
        pace, slope, turn = kernels.straighten(seen, steady, times, self._frequencies, self._spread)
        model, amounts, misses, noise = self._in_delay(seen)
        # Interference on some symbols or subcarriers.
        if kernels.is_uneven(misses) and (worst := _outliers(misses)).any():
            for _ in range(3):
                seen = np.where(worst, seen - self._unexplained(seen, model, worst), seen)
                model, amounts, _, noise = self._in_delay(seen)
        values, vectors, onward = self._doppler
        prior = kernels.prior(amounts, model.shares, noise)
        which, turned, weights = kernels.likeliest_doppler(amounts, prior, noise, values, vectors)
        courses = onward[which] @ weights @ model.everywhere
        coefficients = kernels.coefficients(courses, turn, layout.frequencies, noise)

        # The continual pilots show the phase noise between the pilot symbols.
        phase, gains = kernels.interpolated(turned, times, pace, len(grid)), np.empty_like(steady)
        _tracking.moving_course(
            coefficients[:, first:].copy(), self._basis, phase, slope, layout.frequencies[first:],
            self._rows, gains,
        )  # fmt: skip
        phase += _tracking.smooth(
            *kernels.phase_errors(steady, gains, self._known, noise * self._boost)
        )
        return Tracked(coefficients, phase, slope, misses.sum(axis=0) * (self._boost / len(misses)))

    def _in_delay(self, seen: np.ndarray) -> tuple[_DelayModel, np.ndarray, np.ndarray, float]:
        """The likeliest model, each symbol in its eigenvectors, and the noise that is left."""
        amounts = seen @ self._vectors
        total = float(np.vdot(seen, seen).real) / len(seen)
        which, noise = kernels.likeliest_delay(
            amounts, total, seen.shape[1], self._shares, self._starts
        )
        model = self._models[which]
        own = amounts[:, model.columns].copy()
        return model, own, kernels.misses(seen, own @ model.on_pilots, own.shape[1]), noise

    def _unexplained(self, seen: np.ndarray, model: _DelayModel, worst: np.ndarray) -> np.ndarray:
        """What is left after a fit over frequency; of a symbol that is bad all over, after the
        mean of its nearest sound neighbours, turned alike."""
        vectors = self._vectors[:, model.columns]
        fitted, bad = seen @ vectors @ vectors.conj().T, worst.all(axis=1)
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
) -> tuple[np.ndarray, list[_DelayModel]]:
    """Windows around the mean delay, and windows that trail it, as echoes of a direct path do."""
    models, vectors = list[_DelayModel](), list[np.ndarray]()
    apart, onward = (np.subtract.outer(f, pilots) / fft_size for f in (pilots, columns))
    for width in (w for w in _DELAY_SPREADS if w <= 1.7 * prefix):
        for middle in (0, 0.3 * width)[: 1 + (width > 2)]:
            within, beyond = (
                np.sinc(f * width) * np.exp(-2j * np.pi * f * middle) for f in (apart, onward)
            )
            shares, modes = np.linalg.eigh(within)
            kept = shares > kernels.LEAST_SHARE * len(pilots)
            if kept.sum() <= len(pilots) - 2:  # some dimensions must be left to show the noise
                first = sum(block.shape[1] for block in vectors)
                everywhere = (beyond @ modes[:, kept] / shares[kept]).T.copy()
                span = slice(first, first + kept.sum())
                models.append(_DelayModel(shares[kept], span, modes[:, kept].T.copy(), everywhere))
                vectors.append(modes[:, kept].conj())
    return np.hstack(vectors), models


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
