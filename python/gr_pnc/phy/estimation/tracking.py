"""The loops that follow a link's gain through a frame.

The gain of cell [s, k] is `gain[k] * exp(j * (phase[s] + slope * s * frequency[k]))`: the CFO
and phase noise turn all subcarriers alike, and a clock offset turns each at its own rate.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..._jit import FAST, brief_kernel, kernel, subroutine
from ..._lanes import LANES, load, load_complex, spread, store_complex

_LONGEST_GAP = 64  # rows; after a longer one, sines and cosines are quicker than steps
_LEAST_PHASE_NOISE = 5e-5  # rad^2 a row
_WALK_LAG, _WALK_WEIGHT = 8, 10  # phase noise is measured over so many rows, between sure phases
_START_VARIANCE = 10.0  # rad^2: the first phase is unknown
_LOOP_GAINS, _SNR_PER_GAIN = (0.1, 0.9), 40  # the PLL that unwraps is faster for cleaner pilots


class Trajectory(NamedTuple):
    """A link's gains in a burst, where `gain` in row s is `basis[s] @ coefficients`."""

    coefficients: np.ndarray  # [degree, column]
    basis: np.ndarray
    phase: np.ndarray
    slope: float
    frequency: np.ndarray


class ContinualPilots(NamedTuple):
    known: np.ndarray  # the sender's grid, whose columns from `first` on are these pilots
    frequency: np.ndarray
    first: int
    origin: int  # the middle row of the training
    lag: int  # rows over which the slope is measured


@kernel(fastmath=FAST)
def evaluate(trajectory: Trajectory, rows: np.ndarray, columns: int) -> np.ndarray:
    """The gains [row, column] of the first `columns`, in the rising row numbers `rows`."""
    coefficients, basis, phase, slope, frequency = trajectory
    degrees, width = len(coefficients), -(-columns // LANES) * LANES
    parts = np.zeros((degrees, 2, width), np.float32)
    for degree in range(degrees):
        for k in range(columns):
            parts[degree, 0, k] = coefficients[degree, k].real
            parts[degree, 1, k] = coefficients[degree, k].imag
    # The clock offset's turn at the row `at`, and its step to the next row.
    turn, step = np.zeros(width, np.complex64), np.zeros(width, np.complex64)
    for k in range(columns):
        step[k] = cmath.rect(1.0, slope * frequency[k])
    # Whole lanes spill over into the next row, which is yet to be written.
    out, at = np.empty(rows.size * columns + LANES, np.complex64), -_LONGEST_GAP
    for n, s in enumerate(rows):
        if s - at >= _LONGEST_GAP:
            at = s
            for k in range(columns):
                turn[k] = cmath.rect(1.0, slope * s * frequency[k])
        cos, sin = math.cos(phase[s]), math.sin(phase[s])
        for k in range(0, width, LANES):
            (x, y), (step_re, step_im) = load_complex(turn, k), load_complex(step, k)
            for _ in range(s - at):
                x, y = x * step_re - y * step_im, x * step_im + y * step_re
            store_complex(turn, k, x, y)
            x, y = x * cos - y * sin, x * sin + y * cos
            re = im = spread(0)
            for degree in range(degrees):
                re = re + basis[s, degree] * load(parts, 2 * degree * width + k)
                im = im + basis[s, degree] * load(parts, (2 * degree + 1) * width + k)
            store_complex(out, n * columns + k, re * x - im * y, re * y + im * x)
        at = s
    return out[:-LANES].reshape(rows.size, columns)


@kernel(fastmath=FAST)
def evaluate_static(trajectory: Trajectory, first: int, out: np.ndarray) -> None:
    """`evaluate` for degree 0 alone, from row `first` on. Its last bits differ."""
    (rows, columns), (coefficients, _, phase, slope, frequency) = out.shape, trajectory
    re, im, step_re, step_im = [np.empty(columns, np.float32) for _ in range(4)]
    for k in range(columns):
        start = coefficients[0, k] * cmath.rect(1.0, slope * first * frequency[k])
        re[k], im[k] = start.real, start.imag
        step_re[k], step_im[k] = math.cos(slope * frequency[k]), math.sin(slope * frequency[k])
    for s in range(rows):
        cos, sin = math.cos(phase[first + s]), math.sin(phase[first + s])
        row = out[s].view(np.float32)
        for k in range(columns):
            x, y = re[k], im[k]
            row[2 * k], row[2 * k + 1] = x * cos - y * sin, x * sin + y * cos
            re[k], im[k] = x * step_re[k] - y * step_im[k], x * step_im[k] + y * step_re[k]


@kernel(fastmath=FAST)
def phase_noise(
    trajectory: Trajectory, continual: np.ndarray, known: np.ndarray, noise: float
) -> np.ndarray:
    """What each row's phase lacks, by the `continual` pilots, which show the phase noise between
    the pilot symbols. They are the last columns, without what was sent."""
    coefficients, basis, phase, slope, frequency = trajectory
    rows, first = len(continual), known.shape[1] - continual.shape[1]
    own = Trajectory(coefficients[:, first:].copy(), basis, phase, slope, frequency[first:])
    gains = evaluate(own, np.arange(rows), continual.shape[1])
    angles, weights = np.empty(rows), np.zeros(rows)
    for s in range(rows):
        match = np.complex64(0)
        for p in range(continual.shape[1]):
            match += continual[s, p] * np.conj(gains[s, p])
            expected = gains[s, p] * known[s, first + p]
            weights[s] += 2 * (expected.real**2 + expected.imag**2) / noise
        weights[s] *= match != 0  # a row that interference hit was blanked
        angles[s] = math.atan2(match.imag, match.real)
    return _smooth(angles, weights)


@brief_kernel(fastmath=FAST)
def from_training(rows: np.ndarray, known: np.ndarray, noise_sum: np.ndarray) -> np.ndarray:
    """Each subcarrier's gain in two or more `known` rows. Its noise is added to `noise_sum`,
    allowing for a turn from one row to the next."""
    count, width = rows.shape
    seen, gain = np.empty((count, width), np.complex64), np.zeros(width, np.complex64)
    for s in range(count):
        for k in range(gain.size):
            seen[s, k] = rows[s, k] * np.conj(known[s, k])
            gain[k] += seen[s, k] * np.float32(1 / count)
    for row in seen:
        match = 0j
        for k in range(gain.size):
            match += row[k] * np.conj(gain[k])
        turn = cmath.rect(1.0, cmath.phase(match))
        for k in range(gain.size):
            residual = row[k] - turn * gain[k]
            noise_sum[k] += (residual.real**2 + residual.imag**2) / (count - 1)
    return gain


@brief_kernel(fastmath=FAST)
def follow(
    grid: np.ndarray, pilots: ContinualPilots, gain: np.ndarray, noise: np.ndarray, slope_std: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The gain in row 0, the phase and the slope, from the `gain` in the training."""
    known, frequency, first, origin, lag = pilots
    seen, snr = np.empty((len(grid), gain.size - first), np.complex64), np.empty(gain.size - first)
    for k in range(first, gain.size):
        matched = np.conj(gain[k]) * (np.float32(1) / noise[k])
        snr[k - first] = (matched * gain[k]).real
        for s in range(len(grid)):
            seen[s, k - first] = grid[s, k] * np.conj(known[s, k]) * matched
    slope = _slope(seen, snr, frequency[first:], lag, slope_std) if len(grid) >= 2 * lag else 0.0
    combined, at_start = np.zeros(len(grid), np.complex128), np.empty_like(gain)
    for p, subcarrier in enumerate(frequency[first:]):
        turn = cmath.rect(1.0, slope * origin * subcarrier)
        step = cmath.rect(1.0, -slope * subcarrier)
        for s in range(len(grid)):
            combined[s] += seen[s, p] * turn
            turn *= step
    for k in range(gain.size):
        at_start[k] = gain[k] * cmath.rect(1.0, -slope * origin * frequency[k])
    return at_start, _unwrapped_phase(combined, np.sum(snr), origin), slope


@kernel(fastmath=FAST)
def _slope(seen: np.ndarray, snr: np.ndarray, frequency: np.ndarray, lag: int, std: float) -> float:
    """The MAP estimate, for a prior deviation `std`, from the matched pilots [row, pilot]."""
    moved, slope = (seen[lag:] * np.conj(seen[:-lag])).sum(axis=0), 0.0
    common, weight = np.sum(moved), (len(seen) - lag) * snr**2 / (1 + 2 * snr)
    centred = frequency - np.sum(weight * frequency) / (np.sum(weight) + 1e-30)
    for p in range(snr.size):
        slope += weight[p] * centred[p] * cmath.phase(moved[p] * np.conj(common))
    return slope / (lag * (np.sum(weight * centred**2) + (std * lag) ** -2))


@kernel(fastmath=FAST)
def _unwrapped_phase(pilot: np.ndarray, snr: float, origin: int) -> np.ndarray:
    """Of each row, counted from the row `origin`. `pilot` is zero where none was sent."""
    cfo = cmath.phase(np.sum(pilot[2:] * np.conj(pilot[:-2]))) / 2  # radians a row
    loop_gain = min(_LOOP_GAINS[0] + snr / _SNR_PER_GAIN, _LOOP_GAINS[1])
    measured, weights, predicted = np.empty(pilot.size), np.zeros(pilot.size), -cfo * origin
    for s in range(pilot.size):
        measured[s] = predicted
        if pilot[s] != 0:
            error = cmath.phase(pilot[s] * cmath.rect(1.0, -predicted))
            measured[s], weights[s] = predicted + error, 2 * snr
            predicted += loop_gain * error
        predicted += cfo
    return _smooth(measured, weights)


@kernel(fastmath=FAST)
def _smooth(measured: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A straight line plus a Kalman-smoothed random walk, for phases of variance 1 / `weights`."""
    rows = np.arange(measured.size)
    centred = rows - np.sum(weights * rows) / (np.sum(weights) + 1e-30)
    cfo = np.sum(weights * centred * measured) / (np.sum(weights * centred**2) + 1e-30)
    walk, excess, count = measured - cfo * rows, 0.0, 1
    for s in range(_WALK_LAG, rows.size):
        before = s - _WALK_LAG
        if min(weights[s], weights[before]) > _WALK_WEIGHT:
            excess += (walk[s] - walk[before]) ** 2 - 1 / weights[s] - 1 / weights[before]
            count += 1
    process_noise = max(excess / (_WALK_LAG * count), _LEAST_PHASE_NOISE)
    states, variances = np.empty_like(walk), np.empty_like(walk)
    state, variance = walk[0], _START_VARIANCE
    for s in range(rows.size):
        variance = 1 / (1 / (variance + process_noise) + weights[s])
        state += variance * weights[s] * (walk[s] - state)
        states[s], variances[s] = state, variance
    for s in range(rows.size - 2, -1, -1):
        states[s] += variances[s] / (variances[s] + process_noise) * (states[s + 1] - states[s])
    return (states + cfo * rows).astype(np.float32)


@kernel(fastmath=FAST)
def subtract(residual: np.ndarray, gains: np.ndarray, symbols: np.ndarray) -> None:
    """Take one sender's share out of `residual`. All three are `floats`."""
    for n in range(residual.size // 2):
        g_re, g_im, x_re, x_im = gains[2 * n], gains[2 * n + 1], symbols[2 * n], symbols[2 * n + 1]
        residual[2 * n] -= g_re * x_re - g_im * x_im
        residual[2 * n + 1] -= g_re * x_im + g_im * x_re


@kernel(fastmath=FAST)
def corrections(
    residual: np.ndarray, gains: np.ndarray, symbols: np.ndarray, noise: np.ndarray,
    trajectory: Trajectory, slope_std: float,
) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:  # fmt: skip
    """One least-squares step for a sender's trajectory, from what is left in `residual`.

    `symbols` is zero where the sender's are unknown. Returns a factor for each subcarrier's gain,
    the new phases, the change of the slope, and the energy that each factor rests on.
    """
    (rows, width), phase, frequency = gains.shape, trajectory.phase, trajectory.frequency
    matches = _match(floats(residual), floats(gains), floats(symbols))
    match_re, match_im, power = [each.reshape(rows, width) for each in matches]
    measured, weights, precision = np.empty(rows), np.empty(rows), np.float32(1) / noise
    for s in range(rows):
        turn = total = np.float32(0)
        for k in range(width):
            turn += match_im[s, k] * precision[k]
            total += power[s, k] * precision[k]
        measured[s], weights[s] = phase[s] + turn / (total + 1e-20), 2 * total
    new_phase = _smooth(measured, weights)

    # Each subcarrier's sums over the rows. The suffixes _s and _ss mark weights of s and s**2.
    real, imag, imag_s = [np.zeros(width, np.float32) for _ in range(3)]
    energy, energy_s, energy_ss = [np.zeros(width, np.float32) for _ in range(3)]
    for s in range(rows):
        turned, row = new_phase[s] - phase[s], np.float32(s)
        for k in range(width):  # in three loops, each simple enough to vectorise
            real[k] += match_re[s, k]
        for k in range(width):
            left = match_im[s, k] - turned * power[s, k]
            imag[k] += left
            imag_s[k] += row * left
        for k in range(width):
            energy[k] += power[s, k]
            energy_s[k] += row * power[s, k]
            energy_ss[k] += row * row * power[s, k]
    energy = energy + np.float32(1e-20)
    middle = energy_s / energy
    gradient = np.sum(frequency * (imag_s - middle * imag) * precision)
    curvature = np.sum(frequency**2 * np.maximum(energy_ss - middle * energy_s, 0) * precision)
    change = gradient / (curvature + 1 / 2 / slope_std**2)
    factor = 1 + (real + 1j * imag) / energy
    factor *= np.exp(-1j * change * frequency * middle)
    return factor.astype(np.complex64), new_phase, change, energy


@kernel(fastmath=FAST)
def _match(residual: np.ndarray, gains: np.ndarray, symbols: np.ndarray) -> tuple[np.ndarray, ...]:
    """The real and imaginary parts of conj(expected) * residual, and abs(expected)**2."""
    match_re, match_im, power = [np.empty(gains.size // 2, np.float32) for _ in range(3)]
    for n in range(power.size):
        g_re, g_im, x_re, x_im = gains[2 * n], gains[2 * n + 1], symbols[2 * n], symbols[2 * n + 1]
        re, im = g_re * x_re - g_im * x_im, g_re * x_im + g_im * x_re
        match_re[n] = re * residual[2 * n] + im * residual[2 * n + 1]
        match_im[n] = re * residual[2 * n + 1] - im * residual[2 * n]
        power[n] = re * re + im * im
    return match_re, match_im, power


@subroutine
def floats(cells: np.ndarray) -> np.ndarray:
    return cells.ravel().view(np.float32)
