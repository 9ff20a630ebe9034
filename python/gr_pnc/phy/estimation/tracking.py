"""The loops that follow a link's gain through a frame.

The gain of cell [s, k] is `gain[k] * exp(j * (phase[s] + slope * s * frequency[k]))`: the CFO
and phase noise turn all subcarriers alike, and a clock offset turns each at its own rate.
"""

import cmath
import math

import numpy as np

from ..._jit import FAST, brief_kernel, kernel
from ..._lanes import LANES, load, load_complex, store_complex
from ..._lanes import spread as lanes_of

_FRESH_TURN = 64  # rows; after a longer gap, sines and cosines are quicker than steps
_STILLEST = 5e-5  # rad^2 a row: phase noise is never taken to be less


@kernel(fastmath=FAST)
def course(
    gain: np.ndarray, phase: np.ndarray, slope: float, frequency: np.ndarray, first: int,
    out: np.ndarray,
) -> None:  # fmt: skip
    """Fill `out` with the gains of the first columns, from row `first` on."""
    rows, columns = out.shape
    work = np.empty((4, columns), np.float32)
    re, im, step_re, step_im = work[0], work[1], work[2], work[3]
    for k in range(columns):
        start, step = gain[k] * cmath.rect(1.0, slope * first * frequency[k]), slope * frequency[k]
        re[k], im[k], step_re[k], step_im[k] = (
            start.real,
            start.imag,
            math.cos(step),
            math.sin(step),
        )
    for s in range(rows):
        cos, sin = math.cos(phase[first + s]), math.sin(phase[first + s])
        row = out[s].view(np.float32)
        for k in range(columns):
            x, y = re[k], im[k]
            row[2 * k], row[2 * k + 1] = x * cos - y * sin, x * sin + y * cos
            re[k], im[k] = x * step_re[k] - y * step_im[k], x * step_im[k] + y * step_re[k]


@kernel(fastmath=FAST)
def moving_course(
    coefficients: np.ndarray, basis: np.ndarray, phase: np.ndarray, slope: float,
    frequency: np.ndarray, rows: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """`course` for the rising row numbers `rows`, where `gain` is `basis[row] @ coefficients`."""
    columns, degrees = out.shape[1], len(coefficients)
    width = -(-columns // LANES) * LANES
    parts = np.zeros((degrees, 2, width), np.float32)
    for degree in range(degrees):
        for k in range(columns):
            parts[degree, 0, k] = coefficients[degree, k].real
            parts[degree, 1, k] = coefficients[degree, k].imag
    # The clock offset's turn at the row `at`, and its step to the next row.
    turn, step = np.zeros(width, np.complex64), np.zeros(width, np.complex64)
    for k in range(columns):
        step[k] = cmath.rect(1.0, slope * frequency[k])
    spare, at = np.empty(width, np.complex64), -_FRESH_TURN
    for n, s in enumerate(rows):
        if s - at >= _FRESH_TURN:
            at = s
            for k in range(columns):
                turn[k] = cmath.rect(1.0, slope * s * frequency[k])
        cos, sin = math.cos(phase[s]), math.sin(phase[s])
        # Whole lanes spill over into the next rows, which are yet to be written.
        fits = n * columns + width <= out.size
        for k in range(0, width, LANES):
            (x, y), (step_re, step_im) = load_complex(turn, k), load_complex(step, k)
            for _ in range(s - at):
                x, y = x * step_re - y * step_im, x * step_im + y * step_re
            store_complex(turn, k, x, y)
            x, y = x * cos - y * sin, x * sin + y * cos
            re = im = lanes_of(0)
            for degree in range(degrees):
                re = re + basis[s, degree] * load(parts, 2 * degree * width + k)
                im = im + basis[s, degree] * load(parts, (2 * degree + 1) * width + k)
            if fits:
                store_complex(out, n * columns + k, re * x - im * y, re * y + im * x)
            else:
                store_complex(spare, k, re * x - im * y, re * y + im * x)
        for k in range(0 if fits else columns):
            out[n, k] = spare[k]
        at = s


@kernel(fastmath=FAST)
def add_phase_noise(
    coefficients: np.ndarray, basis: np.ndarray, phase: np.ndarray, slope: float,
    frequency: np.ndarray, steady: np.ndarray, known: np.ndarray, noise: float,
) -> None:  # fmt: skip
    """Correct the `phase` of a moving course by the continual pilots `steady`, which show the
    phase noise between the pilot symbols. They are the last columns, without what was sent."""
    rows, first = len(steady), known.shape[1] - steady.shape[1]
    gains, own = np.empty_like(steady), coefficients[:, first:].copy()
    moving_course(own, basis, phase, slope, frequency[first:], np.arange(rows), gains)
    angles, weights = np.empty(rows), np.zeros(rows)
    for s in range(rows):
        match = np.complex64(0)
        for p in range(steady.shape[1]):
            match += steady[s, p] * np.conj(gains[s, p])
            expected = gains[s, p] * known[s, first + p]
            weights[s] += 2 * (expected.real**2 + expected.imag**2) / noise
        angles[s] = math.atan2(match.imag, match.real)
    for s, error in enumerate(smooth(angles, weights)):
        phase[s] += error


@brief_kernel(fastmath=FAST)
def from_training(
    grid: np.ndarray, known: np.ndarray, first: int, count: int, noise: np.ndarray
) -> np.ndarray:
    """Each subcarrier's gain in `count` rows from `first` on. Its noise is added to `noise`,
    allowing for a turn from one row to the next."""
    seen, gain = np.empty((count, noise.size), np.complex64), np.zeros(noise.size, np.complex64)
    for s in range(count):
        for k in range(gain.size):
            seen[s, k] = grid[first + s, k] * np.conj(known[first + s, k])
            gain[k] += seen[s, k] * np.float32(1 / count)
    for row in seen:
        match = 0j
        for k in range(gain.size):
            match += row[k] * np.conj(gain[k])
        turn = cmath.rect(1.0, cmath.phase(match))
        for k in range(gain.size):
            miss = row[k] - turn * gain[k]
            noise[k] += (miss.real**2 + miss.imag**2) / (count - 1)
    return gain


@brief_kernel(fastmath=FAST)
def follow(
    grid: np.ndarray, known: np.ndarray, gain: np.ndarray, noise: np.ndarray,
    frequency: np.ndarray, first: int, origin: int, lag: int, spread: float,
) -> tuple[np.ndarray, float]:  # fmt: skip
    """The phase and the slope, from the continual pilots in the columns from `first` on.

    `gain` is that of the row `origin`, and is turned back to row 0.
    """
    seen, snr = np.empty((len(grid), gain.size - first), np.complex64), np.empty(gain.size - first)
    for k in range(first, gain.size):
        matched = np.conj(gain[k]) * (np.float32(1) / noise[k])
        snr[k - first] = (matched * gain[k]).real
        for s in range(len(grid)):
            seen[s, k - first] = grid[s, k] * np.conj(known[s, k]) * matched
    phase, slope = _from_pilots(seen, snr, frequency[first:], origin, lag, spread)
    for k in range(gain.size):
        gain[k] *= cmath.rect(1.0, -slope * origin * frequency[k])
    return phase, slope


@kernel(fastmath=FAST)
def _from_pilots(
    seen: np.ndarray, snr: np.ndarray, frequency: np.ndarray, origin: int, lag: int, spread: float
) -> tuple[np.ndarray, float]:
    """The phase of each row and the slope, both counted from the row `origin`.

    `seen` [row, pilot] holds the pilots matched to their gains and divided by the noise, and zero
    where none was sent. `snr` is each pilot's. Slopes are expected within about `spread`.
    """
    rows, pilots = seen.shape
    slope = 0.0
    if rows >= 2 * lag:
        moved = (seen[lag:] * np.conj(seen[:-lag])).sum(axis=0)
        common, weight = np.sum(moved), (rows - lag) * snr**2 / (1 + 2 * snr)
        centred = frequency - np.sum(weight * frequency) / (np.sum(weight) + 1e-30)
        for p in range(pilots):
            slope += weight[p] * centred[p] * cmath.phase(moved[p] * np.conj(common))
        slope /= lag * (np.sum(weight * centred**2) + (spread * lag) ** -2)
    summed = np.zeros(rows, np.complex128)
    for p in range(pilots):
        turn, step = (
            cmath.rect(1.0, slope * origin * frequency[p]),
            cmath.rect(1.0, -slope * frequency[p]),
        )
        for s in range(rows):
            summed[s] += seen[s, p] * turn
            turn *= step
    pace = cmath.phase(np.sum(summed[2:] * np.conj(summed[:-2]))) / 2
    total = np.sum(snr)
    trust = min(0.1 + total / 40, 0.9)
    measured, weights, guess = np.empty(rows), np.zeros(rows), -pace * origin
    for s in range(rows):
        measured[s] = guess
        if summed[s] != 0:
            miss = cmath.phase(summed[s] * cmath.rect(1.0, -guess))
            measured[s], weights[s] = guess + miss, 2 * total
            guess += trust * miss
        guess += pace
    return smooth(measured, weights), slope


@kernel(fastmath=FAST)
def trend(phase: np.ndarray, weights: np.ndarray) -> float:
    """The slope of the best straight line, in radians a row."""
    rows = np.arange(phase.size)
    centred = rows - np.sum(weights * rows) / (np.sum(weights) + 1e-30)
    return np.sum(weights * centred * phase) / (np.sum(weights * centred**2) + 1e-30)


@kernel(fastmath=FAST)
def smooth(measured: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A steady turn plus a random walk, from phases whose variances are 1 / `weights`."""
    rows, pace = measured.size, trend(measured, weights)
    level = measured - pace * np.arange(rows)
    excess, count = 0.0, 1
    for s in range(8, rows):
        if min(weights[s], weights[s - 8]) > 10:
            excess += (level[s] - level[s - 8]) ** 2 - 1 / weights[s] - 1 / weights[s - 8]
            count += 1
    wander = max(excess / (8 * count), _STILLEST)
    variance = np.empty(rows)
    phase, doubt = level[0], 10.0
    for s in range(rows):
        doubt = 1 / (1 / (doubt + wander) + weights[s])
        phase += doubt * weights[s] * (level[s] - phase)
        level[s], variance[s] = phase, doubt
    for s in range(rows - 2, -1, -1):
        level[s] += variance[s] / (variance[s] + wander) * (level[s + 1] - level[s])
    return (level + pace * np.arange(rows)).astype(np.float32)


@kernel(fastmath=FAST)
def subtract(rest: np.ndarray, gains: np.ndarray, symbols: np.ndarray) -> None:
    """Take one sender's share out of `rest`. All three are flat float32 views."""
    for n in range(rest.size // 2):
        g_re, g_im, x_re, x_im = gains[2 * n], gains[2 * n + 1], symbols[2 * n], symbols[2 * n + 1]
        rest[2 * n] -= g_re * x_re - g_im * x_im
        rest[2 * n + 1] -= g_re * x_im + g_im * x_re


@kernel(fastmath=FAST)
def corrections(
    rest: np.ndarray, gains: np.ndarray, symbols: np.ndarray, noise: np.ndarray,
    frequency: np.ndarray, phase: np.ndarray, spread: float,
) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:  # fmt: skip
    """One least-squares step for a sender's course, from what is left unexplained in `rest`.

    `symbols` is zero where the sender's are unknown. Returns a factor for each subcarrier's gain,
    the new phases, the change of the slope, and the energy that each factor rests on.
    """
    rows, width = rest.shape
    # match = conj(expected) * rest and power = abs(expected)**2, both over the noise.
    work = np.empty((3, rows * width), np.float32)
    _match(rest.ravel().view(np.float32), gains.ravel().view(np.float32),
           symbols.ravel().view(np.float32), work[0], work[1], work[2])  # fmt: skip
    match_re, match_im = work[0].reshape(rows, width), work[1].reshape(rows, width)
    power, precision = work[2].reshape(rows, width), np.float32(1) / noise
    measured, weights = np.empty(rows), np.empty(rows)
    for s in range(rows):
        turn = total = np.float32(0)
        for k in range(width):
            turn += match_im[s, k] * precision[k]
            total += power[s, k] * precision[k]
        measured[s], weights[s] = phase[s] + turn / (total + 1e-20), 2 * total
    new_phase = smooth(measured, weights)

    sums = np.zeros((6, width), np.float32)
    for s in range(rows):
        _accumulate(
            sums, match_re[s], match_im[s], power[s], new_phase[s] - phase[s], np.float32(s)
        )
    energy = sums[3] + np.float32(1e-20)
    middle = sums[4] / energy
    lever = np.sum(frequency * (sums[2] - middle * sums[1]) * precision)
    inertia = np.sum(frequency**2 * np.maximum(sums[5] - middle * sums[4], 0) * precision)
    change = lever / (inertia + 0.5 / spread**2)
    factor = 1 + (sums[0] + 1j * sums[1]) / energy
    factor *= np.exp(-1j * change * frequency * middle)
    return factor.astype(np.complex64), new_phase, change, energy


@kernel(fastmath=FAST)
def _match(
    rest: np.ndarray, gains: np.ndarray, symbols: np.ndarray, match_re: np.ndarray,
    match_im: np.ndarray, power: np.ndarray,
) -> None:  # fmt: skip
    for n in range(power.size):
        g_re, g_im, x_re, x_im = gains[2 * n], gains[2 * n + 1], symbols[2 * n], symbols[2 * n + 1]
        re, im = g_re * x_re - g_im * x_im, g_re * x_im + g_im * x_re
        match_re[n] = re * rest[2 * n] + im * rest[2 * n + 1]
        match_im[n] = re * rest[2 * n + 1] - im * rest[2 * n]
        power[n] = re * re + im * im


@kernel(fastmath=FAST, inline="always")
def _accumulate(
    sums: np.ndarray, re: np.ndarray, im: np.ndarray, power: np.ndarray, turned: np.float32,
    row: np.float32,
) -> None:  # fmt: skip
    for k in range(power.size):
        sums[0, k] += re[k]
    for k in range(power.size):
        left = im[k] - turned * power[k]
        sums[1, k] += left
        sums[2, k] += row * left
    for k in range(power.size):
        sums[3, k] += power[k]
        sums[4, k] += row * power[k]
        sums[5, k] += row * row * power[k]
