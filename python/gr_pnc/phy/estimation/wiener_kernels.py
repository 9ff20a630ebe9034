"""The compiled steps of the Wiener tracker: its statistics, and the likeliest models."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..._jit import FAST, brief_kernel, kernel

LEAST_SHARE = 1e-6  # of the power; a weaker dimension is taken for noise
_PHASE_STEP = 0.1  # rad^2: the variance allowed for phase noise between two pilot symbols
BAD_SYMBOL, BAD_COLUMN = 8, 6  # times the usual noise: more is taken for interference
FAR_WORSE = 50  # the same over the cleanest pilot symbol, for when most of them were hit
_CFO_LAGS = 2, 16  # rows: the first is unambiguous, and the second exact
_MOST_WORSE = 4  # Doppler models in a row that fit worse, after which no wider one is tried
_MOST_STEPS, _CONVERGED = 3, 0.1  # Gauss-Newton steps, and the squared decrement that ends them
_NEGLIGIBLE_SNR = 1e-7  # an eigenvector with less explains nothing
_TRUNCATION = 1e-3  # of the noise: the power that may be lost with the highest degrees


class PilotSymbols(NamedTuple):
    times: np.ndarray  # their rows
    comb: np.ndarray  # the columns that the station uses in them
    inverse: np.ndarray  # [pilot symbol, comb]: of what was sent
    frequency: np.ndarray  # of the comb


class DelayModels(NamedTuple):
    """Echoes spread evenly over a window. Model m has the rows `starts[m]` to `starts[m + 1]`."""

    starts: np.ndarray
    eigenvalues: np.ndarray  # of the pilots' correlation
    on_pilots: np.ndarray  # the eigenvectors
    on_columns: np.ndarray  # the same, interpolated to every column

    def rows(self, model: int) -> slice:
        return slice(self.starts[model], self.starts[model + 1])


@kernel(fastmath=FAST)
def pilots(
    grid: np.ndarray, known: np.ndarray, first: int, hit: np.ndarray, symbols: PilotSymbols,
    slope_std: float,
) -> tuple[np.ndarray, np.ndarray, tuple[float, float, float]]:  # fmt: skip
    """The continual pilots from the column `first`, and the pilot symbols, over what was sent.

    The continual pilots are 0 in the rows `hit`. The pilot symbols lose the CFO, the clock offset
    and the mean delay. These are returned too, as radians for each row, for each row and
    subcarrier, and for each subcarrier.
    """
    times, comb, inverse, frequency = symbols
    continual = np.empty((len(grid), grid.shape[1] - first), np.complex64)
    for s in range(len(grid)):
        for p in range(continual.shape[1]):
            continual[s, p] = grid[s, first + p] * np.conj(known[s, first + p])
    for s in hit:
        continual[s] = 0
    seen, cfo = np.empty(inverse.shape, np.complex128), 0.0
    for r in range(times.size):
        for k in range(comb.size):
            seen[r, k] = grid[times[r], comb[k]] * inverse[r, k]
    for lag in _CFO_LAGS:
        moved = 0j
        for s in range(times[0] + lag, len(continual)):
            for p in range(continual.shape[1]):
                moved += continual[s, p] * np.conj(continual[s - lag, p])
        cfo += cmath.phase(moved * cmath.rect(1.0, -cfo * lag)) / lag
    count, width = seen.shape
    steps = np.zeros(width, np.complex128)
    for r in range(1, count):
        back = cmath.rect(1.0, -_angle_between(seen[r], seen[r - 1]))
        for k in range(width):
            steps[k] += seen[r, k] * np.conj(seen[r - 1, k]) * back
    interval = (times[-1] - times[0]) / (count - 1)
    measured, variance = _phase_slope(steps, frequency)
    slope = measured / interval / (1 + variance / (slope_std * interval) ** 2)
    turn, spacing = 0j, frequency[1] - frequency[0]
    for k in range(2, width):
        spacing = min(spacing, frequency[k] - frequency[k - 1])
    for r in range(count):
        _derotate(seen[r], times[r] * cfo, times[r] * slope, frequency, spacing)
        for k in range(1, width):
            if frequency[k] - frequency[k - 1] == spacing:
                turn += seen[r, k] * np.conj(seen[r, k - 1])
    delay = cmath.phase(turn) / spacing
    for r in range(count):
        _derotate(seen[r], 0.0, delay, frequency, spacing)
    return continual, seen, (cfo, slope, delay)


@kernel(fastmath=FAST)
def _derotate(
    row: np.ndarray, angle: float, slope: float, frequency: np.ndarray, spacing: int
) -> None:
    """By angle + slope * frequency. Most frequencies are `spacing` after the last."""
    back, step = 0j, cmath.rect(1.0, -slope * spacing)
    for k in range(row.size):
        if k and frequency[k] - frequency[k - 1] == spacing:
            back *= step
        else:
            back = cmath.rect(1.0, -angle - slope * frequency[k])
        row[k] *= back


@kernel(fastmath=FAST)
def _angle_between(later: np.ndarray, earlier: np.ndarray) -> float:
    total = 0j
    for k in range(later.size):
        total += later[k] * np.conj(earlier[k])
    return cmath.phase(total)


@kernel(fastmath=FAST)
def _phase_slope(steps: np.ndarray, frequency: np.ndarray) -> tuple[float, float]:
    """The angles' slope over frequency, by regression weighted by magnitude; and its variance."""
    total = s_xx = 1e-100
    moment = s_xy = s_yy = 0.0
    for k in range(steps.size):
        total, moment = total + abs(steps[k]), moment + abs(steps[k]) * frequency[k]
    for k in range(steps.size):
        weight, x, y = abs(steps[k]), frequency[k] - moment / total, cmath.phase(steps[k])
        s_xx, s_xy, s_yy = s_xx + weight * x**2, s_xy + weight * x * y, s_yy + weight * y**2
    return s_xy / s_xx, (s_yy - s_xy**2 / s_xx) / (steps.size * s_xx)


@kernel(fastmath=FAST)
def fit_delay(
    seen: np.ndarray, models: DelayModels
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray, float]:
    """The likeliest delay model; its taps, which are each pilot symbol in its eigenvectors; their
    prior variances; the squared residual of each pilot; and the noise variance."""
    (count, width), vectors = seen.shape, models.on_pilots
    taps, power, total = _projected(seen, vectors), np.zeros(len(vectors)), 0.0
    for value in seen.ravel():
        total += (value.real**2 + value.imag**2) / count
    for row in taps:
        for q in range(power.size):
            power[q] += (row[q].real ** 2 + row[q].imag ** 2) / count
    which, noise = _likeliest_delay(power, total, width, models.eigenvalues, models.starts)
    first, stop = models.starts[which], models.starts[which + 1]
    residuals = np.empty((count, width))
    left = 1 - (stop - first) / width  # the fit takes up the rest of the noise
    for r in range(count):
        rest = seen[r].copy()
        for q in range(first, stop):
            for k in range(width):
                rest[k] -= taps[r, q] * vectors[q, k]
        for k in range(width):
            residuals[r, k] = (rest[k].real ** 2 + rest[k].imag ** 2) / left
    # Each tap's variance is half as the model has it, and half as it was measured.
    power, expected = power[first:stop], models.eigenvalues[first:stop]
    prior = (expected * (power.sum() / expected.sum()) + np.maximum(power - noise, 0.0)) / 2
    return which, taps[:, first:stop].copy(), prior, residuals, noise


@kernel(fastmath=FAST)
def _projected(seen: np.ndarray, onto: np.ndarray) -> np.ndarray:
    """seen @ conj(onto).T. A BLAS library would leave threads spinning on every core."""
    out, turned = np.empty((len(seen), len(onto)), np.complex128), np.empty_like(seen)
    for r in range(len(seen)):
        for k in range(seen.shape[1]):
            turned[r, k] = complex(seen[r, k].imag, -seen[r, k].real)
    straight, across, parts = seen.view(np.float64), turned.view(np.float64), onto.view(np.float64)
    for q in range(len(onto)):
        for r in range(len(seen)):
            re = im = 0.0
            for n in range(parts.shape[1]):
                re, im = re + straight[r, n] * parts[q, n], im + across[r, n] * parts[q, n]
            out[r, q] = complex(re, im)
    return out


@brief_kernel(fastmath=FAST)
def may_have_outliers(residuals: np.ndarray) -> bool:
    """False if `_outliers` can find none. This counts where that must sort."""
    count, width = residuals.shape
    rows, columns, below = np.zeros(count), np.zeros(width), 0
    for r in range(count):
        for k in range(width):
            rows[r], columns[k] = rows[r] + residuals[r, k], columns[k] + residuals[r, k]
    worst = max(rows.max() / (BAD_SYMBOL * width), columns.max() / (BAD_COLUMN * count))
    for value in residuals.ravel():
        below += value <= worst * math.log(2)
    return 2 * below >= residuals.size or rows.max() > FAR_WORSE * rows.min()


@kernel(fastmath=FAST)
def _likeliest_delay(
    power: np.ndarray, total: float, width: int, eigenvalues: np.ndarray, starts: np.ndarray
) -> tuple[int, float]:
    """The model under which a pilot symbol of the energy `total` is likeliest, and its noise."""
    best, least, best_noise = 0, np.inf, 1.0
    for model in range(starts.size - 1):
        rest = width - (starts[model + 1] - starts[model])
        inside = np.sum(power[starts[model] : starts[model + 1]])
        noise = max((total - inside) / rest, LEAST_SHARE * total / width) + 1e-30
        cost = rest * (math.log(noise) + 1)
        for q in range(starts[model], starts[model + 1]):
            variance = eigenvalues[q] * inside / width + noise
            cost += math.log(variance) + power[q] / variance
        if cost < least:
            best, least, best_noise = model, cost, noise
    return best, best_noise


@kernel(fastmath=FAST)
def fit_doppler(
    taps: np.ndarray, prior: np.ndarray, noise: float, values: np.ndarray, vectors: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray]:
    """The likeliest Doppler model, each pilot symbol's phase under it, and its Wiener weights.

    `taps` [symbol, dimension] are independent over the dimensions, of the variances `prior`.
    """
    count, dimensions = taps.shape
    aligned = np.zeros(count)  # each symbol turned to match the last: right unless a fade is flat
    for r in range(1, count):
        aligned[r] = aligned[r - 1] + _angle_between(taps[r], taps[r - 1])
    best, least, best_phase, worse = 0, np.inf, aligned, 0
    form = np.empty((count, count), np.complex128)
    for model in range(len(values)):
        cost = _quadratic_form(taps, prior, noise, values[model], vectors[model], form)
        worse += 1
        for start in (aligned, np.zeros(count), best_phase):
            phase, misfit = _fit_phases(form, start)
            if cost + misfit < least:
                best, least, best_phase, worse = model, cost + misfit, phase, 0
        if worse == _MOST_WORSE:
            break
    weights = np.zeros((count, dimensions), np.complex128)
    for r in range(count):
        back = cmath.rect(1.0, -best_phase[r])
        for e in range(count):
            for q in range(dimensions):
                gain = prior[q] / (prior[q] * values[best, e] + noise)
                weights[e, q] += vectors[best, r, e] * gain * (back * taps[r, q])
    return best, best_phase, weights


@kernel(fastmath=FAST)
def _quadratic_form(
    taps: np.ndarray, prior: np.ndarray, noise: float, values: np.ndarray, vectors: np.ndarray,
    form: np.ndarray,
) -> float:  # fmt: skip
    """Fills the lower half of `form` with the sum over the dimensions of conj(a) a^T times the
    precision, and returns the covariance's log-determinant.

    The precision is that of the noise, less what each eigenvector of the model explains. Most
    explain nothing.
    """
    count, dimensions = taps.shape
    form[:], cost = 0, count * dimensions * math.log(noise)
    precision = np.empty((count, count))
    for q in range(dimensions):
        precision[:] = 0
        for e in range(count):
            snr = prior[q] * values[e] / noise
            if snr > _NEGLIGIBLE_SNR:
                cost += math.log(1 + snr)
                for r in range(count):
                    explained = vectors[r, e] * snr / (1 + snr)
                    for s in range(r + 1):
                        precision[r, s] -= explained * vectors[s, e]
        for r in range(count):
            precision[r, r] += 1
            for s in range(r + 1):
                product, scale = np.conj(taps[r, q]) * taps[s, q], precision[r, s] / noise
                form[r, s] += complex(product.real * scale, product.imag * scale)
    return cost


@kernel(fastmath=FAST)
def _fit_phases(form: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, float]:
    """Gauss-Newton steps from the phases `start`. Returns the best phases, and minus the
    log-likelihood with the phases integrated out by Laplace's method."""
    phase, count, cost = start.copy(), start.size, 0.0
    hessian, step = np.empty((count, count)), np.empty(count)
    phasor = np.empty(count, np.complex128)
    for steps in range(_MOST_STEPS + 1):
        for r in range(count):
            phasor[r] = cmath.rect(1.0, phase[r])
        cost = _linearise(form, phase, phasor, hessian, step)
        if _cholesky_forward(hessian, step) < _CONVERGED or steps == _MOST_STEPS:
            break
        _back_substitute(hessian, step)
        for r in range(count):
            phase[r] -= step[r]
    for r in range(count):
        cost += math.log(hessian[r, r])
    return phase, cost


@kernel(fastmath=FAST)
def _linearise(
    form: np.ndarray, phase: np.ndarray, phasor: np.ndarray, hessian: np.ndarray, grad: np.ndarray
) -> float:
    """The cost of the phases: `form` in their phasors, and a random walk as their prior. Fills in
    its gradient and the lower half of its Hessian."""
    cost = grad[:] = 0.0
    for r in range(phase.size):
        for s in range(r + 1):
            term = form[r, s] * phasor[r] * np.conj(phasor[s])
            hessian[r, s], derivative = 2 * term.real, 2 * term.imag * (s < r)
            cost += term.real * (1 + (s < r))
            grad[r], grad[s] = grad[r] - derivative, grad[s] + derivative
    hessian[0, 0] += 1 / _PHASE_STEP
    for r in range(1, phase.size):
        move = (phase[r] - phase[r - 1]) / _PHASE_STEP
        cost += move * move * _PHASE_STEP / 2
        grad[r], grad[r - 1] = grad[r] + move, grad[r - 1] - move
        hessian[r, r] += 1 / _PHASE_STEP
        hessian[r - 1, r - 1] += 1 / _PHASE_STEP
        hessian[r, r - 1] -= 1 / _PHASE_STEP
    return cost


@kernel(fastmath=FAST)
def _cholesky_forward(a: np.ndarray, b: np.ndarray) -> float:
    """In place, `a` becomes its Cholesky factor L, and `b` becomes L^-1 b. Returns its energy."""
    energy = 0.0
    for r in range(b.size):
        for s in range(r + 1):
            value = a[r, s]
            for t in range(s):
                value -= a[r, t] * a[s, t]
            if s < r:
                a[r, s] = value / a[s, s]
                b[r] -= a[r, s] * b[s]
            else:
                a[r, r] = math.sqrt(max(value, 1e-6))
        b[r] /= a[r, r]
        energy += b[r] ** 2
    return energy


@kernel(fastmath=FAST)
def _back_substitute(factor: np.ndarray, b: np.ndarray) -> None:
    for r in range(b.size - 1, -1, -1):
        for t in range(r + 1, b.size):
            b[r] -= factor[t, r] * b[t]
        b[r] /= factor[r, r]


@kernel(fastmath=FAST)
def coefficients(
    to_basis: np.ndarray, weights: np.ndarray, to_columns: np.ndarray, delay: float,
    frequency: np.ndarray, noise: float,
) -> np.ndarray:  # fmt: skip
    """[degree, column]: to_basis @ weights @ to_columns with the mean delay put back, as far as the
    degrees matter."""
    full = _product(_product(to_basis, weights), to_columns)
    degrees, dropped = len(full), 0.0
    while degrees > 1:
        for value in full[degrees - 1]:
            dropped += (value.real**2 + value.imag**2) / frequency.size
        if dropped > _TRUNCATION * noise:
            break
        degrees -= 1
    out = np.empty((degrees, frequency.size), np.complex64)
    for k in range(frequency.size):
        turn = cmath.rect(1.0, delay * frequency[k])
        for degree in range(degrees):
            out[degree, k] = full[degree, k] * turn
    return out


@kernel(fastmath=FAST)
def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    out = np.zeros((len(left), right.shape[1]), np.complex128)
    for r in range(len(left)):
        for n in range(len(right)):
            factor = left[r, n]
            for k in range(right.shape[1]):
                out[r, k] += factor * right[n, k]
    return out


@brief_kernel(fastmath=FAST)
def interpolated(phases: np.ndarray, times: np.ndarray, cfo: float, rows: int) -> np.ndarray:
    """The phase of each row: `cfo` a row, and straight lines through `phases` at `times`."""
    phase, r = np.empty(rows, np.float32), 0
    for s in range(rows):
        r += r + 2 < times.size and s >= times[r + 1]
        share = min(max((s - times[r]) / (times[r + 1] - times[r]), 0.0), 1.0)
        phase[s] = cfo * s + phases[r] + share * (phases[r + 1] - phases[r])
    return phase


@brief_kernel()
def comb_noise(residuals: np.ndarray, comb: np.ndarray, boost: float, out: np.ndarray) -> None:
    for k in range(comb.size):
        out[comb[k]] = residuals[:, k].sum() * boost / len(residuals)
