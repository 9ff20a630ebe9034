"""The compiled steps of the Wiener tracker: its statistics, and the likeliest models."""

import cmath
import math

import numpy as np

from ..._jit import FAST, brief_kernel, kernel

LEAST_SHARE = 1e-6  # of the power; a weaker dimension is taken for noise
_PHASE_STEP = 0.1  # rad^2: the variance allowed for phase noise between two pilot symbols
BAD_SYMBOL, BAD_COLUMN = 8, 6  # times the usual noise


@kernel(fastmath=FAST)
def pilots(
    grid: np.ndarray, known: np.ndarray, first: int, times: np.ndarray, comb: np.ndarray,
    undo: np.ndarray, frequency: np.ndarray, spread: float,
) -> tuple[np.ndarray, np.ndarray, tuple[float, float, float]]:  # fmt: skip
    """The continual pilots and the pilot symbols, each without what was sent; and the offsets that
    `_straighten` has taken out of the pilot symbols."""
    steady = np.empty((len(grid), grid.shape[1] - first), np.complex64)
    for s in range(len(grid)):
        for p in range(steady.shape[1]):
            steady[s, p] = grid[s, first + p] * np.conj(known[s, first + p])
    seen = np.empty(undo.shape, np.complex128)
    for r in range(times.size):
        for k in range(comb.size):
            seen[r, k] = grid[times[r], comb[k]] * undo[r, k]
    return steady, seen, _straighten(seen, steady, times, frequency, spread)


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
        pace += cmath.phase(moved * cmath.rect(1.0, -pace * lag)) / lag
    count, width = seen.shape
    steps = np.zeros(width, np.complex128)
    for r in range(1, count):
        back = cmath.rect(1.0, -_angle_between(seen[r], seen[r - 1]))
        for k in range(width):
            steps[k] += seen[r, k] * np.conj(seen[r - 1, k]) * back
    interval = (times[-1] - times[0]) / (count - 1)
    tilt, scatter = _tilt(steps, frequency)
    slope = tilt / interval / (1 + scatter / (spread * interval) ** 2)
    turn, spacing = 0j, frequency[1] - frequency[0]
    for k in range(2, width):
        spacing = min(spacing, frequency[k] - frequency[k - 1])
    for r in range(count):
        _turn_back(seen[r], times[r] * pace, times[r] * slope, frequency, spacing)
        for k in range(1, width):
            if frequency[k] - frequency[k - 1] == spacing:
                turn += seen[r, k] * np.conj(seen[r, k - 1])
    delay = cmath.phase(turn) / spacing
    for r in range(count):
        _turn_back(seen[r], 0.0, delay, frequency, spacing)
    return pace, slope, delay


@kernel(fastmath=FAST)
def _turn_back(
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
def _tilt(steps: np.ndarray, frequency: np.ndarray) -> tuple[float, float]:
    """The slope of the angles of `steps` over frequency, and its variance. Sizes are weights."""
    total = inertia = 1e-100
    moment = lever = square = 0.0
    for k in range(steps.size):
        total, moment = total + abs(steps[k]), moment + abs(steps[k]) * frequency[k]
    for k in range(steps.size):
        weight, angle, centred = abs(steps[k]), cmath.phase(steps[k]), frequency[k] - moment / total
        inertia += weight * centred**2
        lever += weight * centred * angle
        square += weight * angle**2
    return lever / inertia, (square - lever**2 / inertia) / (steps.size * inertia)


@kernel(fastmath=FAST)
def in_delay(
    seen: np.ndarray, modes: np.ndarray, shares: np.ndarray, starts: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray, float]:
    """Fits the likeliest delay model. Model m has the eigenvectors `modes` [eigenvector, pilot]
    from `starts[m]` to `starts[m + 1]`, with the eigenvalues `shares`.

    Returns m, each pilot symbol in its eigenvectors, their variances, the noise in each pilot, and
    the noise's variance.
    """
    count, width = seen.shape
    amounts, total = _projected(seen, modes), 0.0
    for value in seen.ravel():
        total += (value.real**2 + value.imag**2) / count
    power = _powers(amounts)
    which, noise = _likeliest_delay(power, total, width, shares, starts)
    first, stop = starts[which], starts[which + 1]
    own, misses = np.empty((count, stop - first), np.complex128), np.empty((count, width))
    left = 1 - (stop - first) / width  # the fit takes up the rest of the noise
    for r in range(count):
        rest = seen[r].copy()
        for q in range(first, stop):
            own[r, q - first] = amounts[r, q]
            for k in range(width):
                rest[k] -= amounts[r, q] * modes[q, k]
        for k in range(width):
            misses[r, k] = (rest[k].real ** 2 + rest[k].imag ** 2) / left
    return which, own, _prior(power[first:stop], shares[first:stop], noise), misses, noise


@kernel(fastmath=FAST)
def _projected(seen: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """seen @ conj(modes).T. A BLAS library would leave threads spinning on every core."""
    out, turned = np.empty((len(seen), len(modes)), np.complex128), np.empty_like(seen)
    for r in range(len(seen)):
        for k in range(seen.shape[1]):
            turned[r, k] = complex(seen[r, k].imag, -seen[r, k].real)
    straight, across, parts = seen.view(np.float64), turned.view(np.float64), modes.view(np.float64)
    for q in range(len(modes)):
        for r in range(len(seen)):
            re = im = 0.0
            for n in range(parts.shape[1]):
                re, im = re + straight[r, n] * parts[q, n], im + across[r, n] * parts[q, n]
            out[r, q] = complex(re, im)
    return out


@brief_kernel(fastmath=FAST)
def is_uneven(misses: np.ndarray) -> bool:
    """False if `_outliers` can find none. This counts where that must sort."""
    count, width = misses.shape
    columns, worst, below = np.zeros(width), 0.0, 0
    for r in range(count):
        row = 0.0
        for k in range(width):
            row, columns[k] = row + misses[r, k], columns[k] + misses[r, k]
            worst = max(worst, row / (BAD_SYMBOL * width), columns[k] / (BAD_COLUMN * count))
    for value in misses.ravel():
        below += value <= worst * math.log(2)
    return 2 * below >= misses.size


@kernel(fastmath=FAST)
def _prior(power: np.ndarray, shares: np.ndarray, noise: float) -> np.ndarray:
    """Each dimension's variance: half as the model has it, and half as it was measured."""
    prior, per_share = np.empty(power.size), power.sum() / shares.sum()
    for q in range(power.size):
        prior[q] = (shares[q] * per_share + max(power[q] - noise, 0.0)) / 2
    return prior


@kernel(fastmath=FAST)
def _powers(amounts: np.ndarray) -> np.ndarray:
    """The mean power in each column."""
    power = np.zeros(amounts.shape[1])
    for row in amounts:
        for q in range(power.size):
            power[q] += (row[q].real ** 2 + row[q].imag ** 2) / len(amounts)
    return power


@kernel(fastmath=FAST)
def _likeliest_delay(
    power: np.ndarray, total: float, width: int, shares: np.ndarray, starts: np.ndarray
) -> tuple[int, float]:
    """The model under which a pilot symbol of the energy `total` is likeliest, and its noise."""
    best, least, best_noise = 0, np.inf, 1.0
    for model in range(starts.size - 1):
        rest = width - (starts[model + 1] - starts[model])
        inside = np.sum(power[starts[model] : starts[model + 1]])
        noise = max((total - inside) / rest, LEAST_SHARE * total / width) + 1e-30
        cost = rest * (math.log(noise) + 1)
        for q in range(starts[model], starts[model + 1]):
            variance = shares[q] * inside / width + noise
            cost += math.log(variance) + power[q] / variance
        if cost < least:
            best, least, best_noise = model, cost, noise
    return best, best_noise


@kernel(fastmath=FAST)
def likeliest_doppler(
    amounts: np.ndarray, prior: np.ndarray, noise: float, values: np.ndarray, vectors: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray]:
    """The likeliest Doppler model, each pilot symbol's phase under it, and its Wiener weights.

    `amounts` [symbol, dimension] are independent over the dimensions, of the variances `prior`.
    """
    count, dimensions = amounts.shape
    aligned = np.zeros(count)  # each symbol turned to match the last: right unless a fade is flat
    for r in range(1, count):
        aligned[r] = aligned[r - 1] + _angle_between(amounts[r], amounts[r - 1])
    best, least, best_phase, worse = 0, np.inf, aligned, 0
    form = np.empty((count, count), np.complex128)
    for model in range(len(values)):
        cost = _quadratic_form(amounts, prior, noise, values[model], vectors[model], form)
        worse += 1
        for start in (aligned, np.zeros(count), best_phase):
            phase = start.copy()
            total = cost + _fit_phases(form, phase)
            if total < least:
                best, least, best_phase, worse = model, total, phase, 0
        if worse == 4:
            break
    weights = np.zeros((count, dimensions), np.complex128)
    for r in range(count):
        back = cmath.rect(1.0, -best_phase[r])
        for e in range(count):
            for q in range(dimensions):
                gain = prior[q] / (prior[q] * values[best, e] + noise)
                weights[e, q] += vectors[best, r, e] * gain * (back * amounts[r, q])
    return best, best_phase, weights


@kernel(fastmath=FAST)
def _quadratic_form(
    amounts: np.ndarray, prior: np.ndarray, noise: float, values: np.ndarray, vectors: np.ndarray,
    form: np.ndarray,
) -> float:  # fmt: skip
    """Fills the lower half of `form` with the sum over the dimensions of conj(a) a^T times the
    precision, and returns the covariance's log-determinant.

    The precision is that of the noise, less what each eigenvector of the model explains. Most
    explain nothing.
    """
    count, dimensions = amounts.shape
    form[:], cost = 0, count * dimensions * math.log(noise)
    precision = np.empty((count, count))
    for q in range(dimensions):
        precision[:] = 0
        for e in range(count):
            snr = prior[q] * values[e] / noise
            if snr > 1e-7:
                cost += math.log(1 + snr)
                for r in range(count):
                    explained = vectors[r, e] * snr / (1 + snr)
                    for s in range(r + 1):
                        precision[r, s] -= explained * vectors[s, e]
        for r in range(count):
            precision[r, r] += 1
            for s in range(r + 1):
                product, scale = np.conj(amounts[r, q]) * amounts[s, q], precision[r, s] / noise
                form[r, s] += complex(product.real * scale, product.imag * scale)
    return cost


@kernel(fastmath=FAST)
def _fit_phases(form: np.ndarray, phase: np.ndarray) -> float:
    """Gauss-Newton steps on `phase`. Returns minus the log-likelihood, with the phases integrated
    out. `form` holds the lower half of the quadratic form in the symbols' phasors."""
    count = phase.size
    curvature, slope, cost = np.empty((count, count)), np.empty(count), 0.0
    phasor = np.empty(count, np.complex128)
    for step in range(4):
        cost = progress = slope[:] = 0.0
        for r in range(count):
            phasor[r] = cmath.rect(1.0, phase[r])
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
            progress += slope[r] ** 2
        if step == 3 or progress < 0.1:
            break
        for r in range(count - 1, -1, -1):
            for t in range(r + 1, count):
                slope[r] -= curvature[t, r] * slope[t]
            slope[r] /= curvature[r, r]
            phase[r] -= slope[r]
    for r in range(count):
        cost += math.log(curvature[r, r])
    return cost


@kernel(fastmath=FAST)
def coefficients(
    onward: np.ndarray, weights: np.ndarray, everywhere: np.ndarray, turn: float,
    frequency: np.ndarray, noise: float,
) -> np.ndarray:  # fmt: skip
    """[degree, column]: onward @ weights @ everywhere with the mean delay put back, as far as the
    degrees matter."""
    courses = _product(_product(onward, weights), everywhere)
    degrees, dropped = len(courses), 0.0
    while degrees > 1:
        for value in courses[degrees - 1]:
            dropped += (value.real**2 + value.imag**2) / frequency.size
        if dropped > 1e-3 * noise:
            break
        degrees -= 1
    out = np.empty((degrees, frequency.size), np.complex64)
    for k in range(frequency.size):
        delay = cmath.rect(1.0, turn * frequency[k])
        for degree in range(degrees):
            out[degree, k] = courses[degree, k] * delay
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
def interpolated(turned: np.ndarray, times: np.ndarray, pace: float, rows: int) -> np.ndarray:
    """The phase of each row: a steady `pace`, and straight lines through `turned` at `times`."""
    phase, r = np.empty(rows, np.float32), 0
    for s in range(rows):
        r += r + 2 < times.size and s >= times[r + 1]
        share = min(max((s - times[r]) / (times[r + 1] - times[r]), 0.0), 1.0)
        phase[s] = pace * s + turned[r] + share * (turned[r + 1] - turned[r])
    return phase
