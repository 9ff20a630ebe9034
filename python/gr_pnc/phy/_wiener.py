"""Tracks every subcarrier through a burst, by Wiener interpolation between its pilot symbols.

The filter's two statistics are found from the burst itself, as the likeliest of a few candidates:
first the delay spread, and then, in the few dimensions which that leaves, the Doppler spread.
Each pilot symbol may also be turned as a whole, by phase noise, which is no Doppler spread.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._jit import FAST, kernel
from . import _tracking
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
_LEAST_SHARE = 1e-6  # of the power; a weaker dimension is taken for noise
_PHASE_STEP = 0.1  # rad^2: the variance allowed for phase noise between two pilot symbols
CLOCK_SPREAD = 40e-6  # how far sample clocks are expected to differ


@dataclass(frozen=True, eq=False)
class _DelayModel:
    """Echoes spread evenly over a window: the eigenvalues of the pilots' correlation, and how a
    unit of each eigenvector looks on every subcarrier [eigenvector, column]."""

    shares: np.ndarray
    columns: slice  # of the eigenvectors of all models, side by side
    everywhere: np.ndarray


@dataclass(frozen=True, eq=False)
class Tracked:
    """The fields of a `ChannelEstimate`, and the noise [pilot symbol, column of the comb]."""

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
        self._basis = time_basis(rows.rows)

    def __call__(self, grid: np.ndarray) -> Tracked:
        layout, times, first = self._layout, self._times, self._layout.subcarriers
        steady = grid[:, first:] * self._known[:, first:].conj()  # the continual pilots
        seen = grid[times].take(self.comb, axis=1) * self._undo
        pace, slope, turn = _straighten(seen, steady, times, self._frequencies, self._spread)
        model, amounts, misses, noise = self._in_delay(seen)
        if (worst := _outliers(misses)).any():  # interference on some symbols or subcarriers
            for _ in range(3):
                seen = np.where(worst, seen - self._unexplained(seen, model, worst), seen)
                model, amounts, _, noise = self._in_delay(seen)
        power = np.mean(amounts.real**2 + amounts.imag**2, axis=0)
        prior = (model.shares * power.sum() / model.shares.sum() + np.maximum(power - noise, 0)) / 2
        values, vectors, onward = self._doppler
        which, turned, weights = _likeliest_doppler(amounts, prior, noise, values, vectors)
        centre = np.exp(1j * turn * layout.frequencies)
        coefficients = ((onward[which] @ weights) @ model.everywhere * centre).astype(np.complex64)
        coefficients = coefficients[: _degrees(coefficients, noise)]

        rows = np.arange(len(grid))
        phase = (pace * rows + np.interp(rows, times, turned)).astype(np.float32)
        gains = np.empty(steady.shape, np.complex64)
        pilots = np.ascontiguousarray(coefficients[:, first:])
        _tracking.moving_course(
            pilots, self._basis, phase, slope, layout.frequencies[first:], rows, gains
        )
        phase = _follow_phase(
            steady, gains, self._known[:, first:].copy(), phase, noise * self._boost
        )
        return Tracked(coefficients, phase, slope, misses * self._boost)

    def _in_delay(self, seen: np.ndarray) -> tuple[_DelayModel, np.ndarray, np.ndarray, float]:
        """The likeliest model, each symbol in its eigenvectors, and the noise that is left."""
        amounts = seen @ self._vectors
        total = float(np.vdot(seen, seen).real) / len(seen)
        which, noise = _likeliest_delay(amounts, total, seen.shape[1], self._shares, self._starts)
        model = self._models[which]
        own = np.ascontiguousarray(amounts[:, model.columns])
        rest = seen - own @ self._vectors[:, model.columns].conj().T
        lost = 1 - own.shape[1] / seen.shape[1]  # the fit has taken up the rest of the noise
        return model, own, (rest.real**2 + rest.imag**2) / lost, noise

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
    rows, columns = misses.mean(axis=1) > 8 * usual, misses.mean(axis=0) > 6 * usual
    if columns.any():
        rows = np.median(misses, axis=1) > 8 * usual
    return rows[:, None] & (2 * rows.sum() < rows.size) | columns & (
        3 * columns.sum() < columns.size
    )


def _degrees(coefficients: np.ndarray, noise: float) -> int:
    """How many polynomials matter."""
    power = np.mean(coefficients.real**2 + coefficients.imag**2, axis=1)
    return max(int(np.count_nonzero(np.cumsum(power[::-1]) > 1e-3 * noise)), 1)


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
            kept = shares > _LEAST_SHARE * len(pilots)
            if kept.sum() <= len(pilots) - 2:  # some dimensions must be left to show the noise
                first = sum(block.shape[1] for block in vectors)
                everywhere = (beyond @ modes[:, kept] / shares[kept]).T.copy()
                models.append(
                    _DelayModel(shares[kept], slice(first, first + kept.sum()), everywhere)
                )
                vectors.append(modes[:, kept].conj())
    return np.hstack(vectors), models


@lru_cache(maxsize=12)
def _doppler_models(times: tuple[int, ...], rows: int) -> tuple[np.ndarray, ...]:
    """For each flat Doppler spectrum: the eigenvalues and vectors of the pilot symbols'
    correlation, and the matrix from their Wiener weights to the coefficients of `time_basis`."""
    interval, basis = np.diff(times).mean(), time_basis(rows).astype(float)
    apart, onward = (np.subtract.outer(t, times) / interval for t in (times, np.arange(rows)))
    values, vectors = np.linalg.eigh([np.sinc(2 * spread * apart) for spread in _DOPPLER_SPREADS])
    courses = np.array(
        [basis.T @ np.sinc(2 * spread * onward) / rows for spread in _DOPPLER_SPREADS]
    )
    return np.maximum(values, 0), np.ascontiguousarray(vectors), (courses @ vectors).astype(complex)


@kernel(fastmath=FAST)
def _straighten(
    seen: np.ndarray, steady: np.ndarray, times: np.ndarray, frequency: np.ndarray, spread: float
) -> tuple[float, float, float]:
    """Takes the CFO, the clock offset and the mean delay out of the pilot symbols `seen`.

    Returns them as radians for each row, for each row and subcarrier, and for each subcarrier.
    """
    pace = 0.0
    for lag in (2, 16):  # coarse, then fine
        moved = 0j
        for s in range(times[0] + lag, len(steady)):
            for p in range(steady.shape[1]):
                moved += steady[s, p] * np.conj(steady[s - lag, p])
        pace += np.angle(moved * np.exp(-1j * pace * lag)) / lag
    count, width = seen.shape
    steps, scatter = np.zeros(width, np.complex128), 0.0
    for r in range(1, count):
        step = seen[r] * np.conj(seen[r - 1])
        steps += step * np.exp(-1j * np.angle(np.sum(step)))
    weight, angle = np.abs(steps), np.angle(steps)
    total = np.sum(weight) + 1e-100
    centred, interval = (
        frequency - np.sum(weight * frequency) / total,
        (times[-1] - times[0]) / (count - 1),
    )
    inertia = np.sum(weight * centred**2) + 1e-100
    tilt = np.sum(weight * centred * angle) / inertia
    scatter = np.sum(weight * (angle - tilt * centred) ** 2) / (width * inertia)
    slope = tilt / interval / (1 + scatter / (spread * interval) ** 2)
    turn, spacing = 0j, np.min(frequency[1:] - frequency[:-1])
    for r in range(count):
        seen[r] *= np.exp(-1j * times[r] * (pace + slope * frequency))
        for k in range(1, width):
            if frequency[k] - frequency[k - 1] == spacing:
                turn += seen[r, k] * np.conj(seen[r, k - 1])
    back = np.exp(-1j * np.angle(turn) / spacing * frequency)
    for r in range(count):
        seen[r] *= back
    return pace, slope, np.angle(turn) / spacing


@kernel(fastmath=FAST)
def _likeliest_delay(
    amounts: np.ndarray, total: float, width: int, shares: np.ndarray, starts: np.ndarray
) -> tuple[int, float]:
    """The model under which a pilot symbol of the energy `total` is likeliest, and its noise."""
    power = np.zeros(shares.size)
    for row in amounts:
        for q in range(power.size):
            power[q] += (row[q].real ** 2 + row[q].imag ** 2) / len(amounts)
    best, least, best_noise = 0, np.inf, 1.0
    for model in range(starts.size - 1):
        rest = width - (starts[model + 1] - starts[model])
        inside = np.sum(power[starts[model] : starts[model + 1]])
        noise = max((total - inside) / rest, _LEAST_SHARE * total / width) + 1e-30
        cost = rest * (math.log(noise) + 1)
        for q in range(starts[model], starts[model + 1]):
            variance = shares[q] * inside / width + noise
            cost += math.log(variance) + power[q] / variance
        if cost < least:
            best, least, best_noise = model, cost, noise
    return best, best_noise


@kernel(fastmath=FAST)
def _likeliest_doppler(
    amounts: np.ndarray, prior: np.ndarray, noise: float, values: np.ndarray, vectors: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray]:
    """The likeliest Doppler model, each pilot symbol's phase under it, and its Wiener weights.

    `amounts` [symbol, dimension] are independent over the dimensions, of the variances `prior`.
    """
    count, dimensions = amounts.shape
    aligned = np.zeros(count)  # each symbol turned to match the last: right unless a fade is flat
    for r in range(1, count):
        aligned[r] = aligned[r - 1] + np.angle(np.sum(amounts[r] * np.conj(amounts[r - 1])))
    best, least, best_phase, worse = 0, np.inf, aligned, 0
    form = np.empty((count, count), np.complex128)
    for model in range(len(values)):
        form[:], cost = 0, 0.0
        for e in range(count):  # form = sum over dimensions of conj(a) a^T times the precision
            variance = prior * values[model, e] + noise
            cost += np.sum(np.log(variance))
            for r in range(count):
                for s in range(r + 1):
                    product = 0j
                    for q in range(dimensions):
                        product += np.conj(amounts[r, q]) * amounts[s, q] * (1 / variance[q])
                    form[r, s] += vectors[model, r, e] * vectors[model, s, e] * product
        worse += 1
        for start in (aligned, np.zeros(count), best_phase):
            phase = start.copy()
            total = cost + _fit_phases(form, phase)
            if total < least:
                best, least, best_phase, worse = model, total, phase, 0
        if worse == 4:
            break
    weights = np.zeros((count, dimensions), np.complex128)
    for e in range(count):
        for r in range(count):
            weights[e] += vectors[best, r, e] * np.exp(-1j * best_phase[r]) * amounts[r]
        weights[e] *= prior / (prior * values[best, e] + noise)
    return best, best_phase, weights


@kernel(fastmath=FAST)
def _fit_phases(form: np.ndarray, phase: np.ndarray) -> float:
    """Gauss-Newton steps on `phase`. Returns minus the log-likelihood, with the phases integrated
    out. `form` holds the lower half of the quadratic form in the symbols' phasors."""
    count = phase.size
    curvature, slope, cost = np.empty((count, count)), np.empty(count), 0.0
    for step in range(4):
        phasor, cost, slope[:] = np.exp(1j * phase), 0.0, 0.0
        for r in range(count):
            for s in range(r + 1):
                term = form[r, s] * phasor[r] * np.conj(phasor[s])
                curvature[r, s] = 2 * term.real
                cost += term.real * (1 + (s < r))
                slope[r], slope[s] = (
                    slope[r] - 2 * term.imag * (s < r),
                    slope[s] + 2 * term.imag * (s < r),
                )
        curvature[0, 0] += 1 / _PHASE_STEP
        for r in range(1, count):
            move = (phase[r] - phase[r - 1]) / _PHASE_STEP
            cost += move * move * _PHASE_STEP / 2
            slope[r], slope[r - 1] = slope[r] + move, slope[r - 1] - move
            curvature[r, r] += 1 / _PHASE_STEP
            curvature[r - 1, r - 1] += 1 / _PHASE_STEP
            curvature[r, r - 1] -= 1 / _PHASE_STEP
        for r in range(count):  # Cholesky's factor in place, and the forward substitution
            for s in range(r + 1):
                value = curvature[r, s]
                for t in range(s):
                    value -= curvature[r, t] * curvature[s, t]
                if s < r:
                    curvature[r, s] = value / curvature[s, s]
                    slope[r] -= curvature[r, s] * slope[s]
                else:
                    curvature[r, r] = math.sqrt(max(value, 1e-6))
            slope[r] /= curvature[r, r]
        if step == 3 or np.sum(slope * slope) < 0.1:
            break
        for r in range(count - 1, -1, -1):
            for t in range(r + 1, count):
                slope[r] -= curvature[t, r] * slope[t]
            slope[r] /= curvature[r, r]
        phase -= slope
    for r in range(count):
        cost += math.log(curvature[r, r])
    return cost


def _follow_phase(
    steady: np.ndarray, gains: np.ndarray, sent: np.ndarray, phase: np.ndarray, noise: float
) -> np.ndarray:
    """`phase`, corrected in each row by the continual pilots for the phase noise between."""
    match = np.einsum("sp,sp->s", steady, gains.conj())
    parts = (gains * sent).view(np.float32)
    weights = 2 * np.einsum("sp,sp->s", parts, parts).astype(float) / noise
    return phase + _tracking.smooth(np.angle(match).astype(float), weights)
