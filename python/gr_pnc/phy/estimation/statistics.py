"""What a link's gains say as a whole: their power, their delays, and the noise beside them."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..._jit import FAST, brief_kernel

_LEAST_NOISE = 1e-6  # over the signal
_CLIP = 5  # times the median: no interferer adds more to the mean noise
_OUTLIER = 6  # times that mean: a subcarrier with more keeps a figure of its own
_INTERFERENCE = 3  # times the least noise: a greater residual is not put down to chance


class DelayModel(NamedTuple):
    """The subcarriers' correlation, for echoes around the mean delay."""

    frequency: np.ndarray
    neighbours: np.ndarray
    eigenvalues: np.ndarray
    eigenvectors: np.ndarray  # [eigenvector, subcarrier]


@brief_kernel(fastmath=FAST)
def power(coefficients: np.ndarray) -> float:
    """The mean power in a cell, of gains that are given as [degree, column]."""
    total = 0.0
    for value in coefficients.ravel():
        total += value.real**2 + value.imag**2
    return total / coefficients.shape[1]


@brief_kernel(fastmath=FAST)
def _delay_angle(coefficients: np.ndarray, neighbours: np.ndarray) -> float:
    """The mean angle from one subcarrier to the next, which measures the mean delay.

    `neighbours` holds the lower and the upper column of each pair of adjacent subcarriers.
    """
    step = 0j
    for gain in coefficients:
        for pair in neighbours:
            step += gain[pair[1]] * np.conj(gain[pair[0]])
    return math.atan2(step.imag, step.real)


@brief_kernel(fastmath=FAST)
def summary(
    coefficients: np.ndarray, phase: np.ndarray, noise: np.ndarray, neighbours: np.ndarray
) -> tuple[float, float, float]:
    """The SNR, and the mean angles from one subcarrier to the next and from one row to the next."""
    moment, squares = 0.0, 1e-30
    for s in range(phase.size):
        centred = s - (phase.size - 1) / 2
        moment, squares = moment + centred * phase[s], squares + centred**2
    snr = power(coefficients) * noise.size / noise.sum()
    return snr, _delay_angle(coefficients, neighbours), moment / squares


@brief_kernel(fastmath=FAST)
def within_prefix(
    gain: np.ndarray, noise: np.ndarray, cells: float, model: DelayModel
) -> np.ndarray:
    """The Wiener estimate of `gain`, which is a mean of so many `cells`."""
    (frequency, neighbours, eigenvalues, eigenvectors), count = model, gain.size
    level, turn = power(gain.reshape(1, -1)), _delay_angle(gain.reshape(1, -1), neighbours)
    centre, variance = np.empty(count, np.complex128), noise.min() / cells
    re, im, fit_re, fit_im = [np.zeros(count) for _ in range(4)]
    for k in range(count):
        centre[k] = cmath.rect(1.0, turn * frequency[k])
        centred = gain[k] * np.conj(centre[k])
        re[k], im[k] = centred.real, centred.imag
    for m in range(len(eigenvectors)):
        x, y, vector, signal = 0.0, 0.0, eigenvectors[m], eigenvalues[m] * level
        for k in range(count):
            x, y = x + vector[k] * re[k], y + vector[k] * im[k]
        weight = signal / (signal + variance + 1e-30)
        for k in range(count):
            fit_re[k] += vector[k] * x * weight
            fit_im[k] += vector[k] * y * weight
    out = np.empty(count, np.complex64)
    for k in range(count):
        out[k] = complex(fit_re[k], fit_im[k]) * centre[k]
    return out


@brief_kernel(fastmath=FAST)
def beyond_prefix(rows: np.ndarray, known: np.ndarray, model: DelayModel) -> np.ndarray:
    """The noise in each of some `known` rows: their power at the delays where echoes are least."""
    frequency, neighbours, _, eigenvectors = model
    (count, width), weakest = rows.shape, eigenvectors[: len(eigenvectors) // 2]
    noise, re, im = np.zeros(count), np.empty(width), np.empty(width)
    for s in range(count):
        gain = rows[s] * np.conj(known[s])
        turn = _delay_angle(gain.reshape(1, -1), neighbours)
        for k in range(width):
            centred = gain[k] * cmath.rect(1.0, -turn * frequency[k])
            re[k], im[k] = centred.real, centred.imag
        for m in range(len(weakest)):
            x = y = 0.0
            for k in range(width):
                x, y = x + weakest[m, k] * re[k], y + weakest[m, k] * im[k]
            noise[s] += (x * x + y * y) / len(weakest)
    return noise


@brief_kernel()
def pooled(total: np.ndarray, count: int, signal: float) -> np.ndarray:
    """The noise on each subcarrier, from the sum `total` of `count` measurements of it.

    A few rows say little about one subcarrier: all share one figure, unless they stand out.
    """
    median = np.inf
    for candidate in total:
        below = 0
        for k in range(total.size if candidate < median else 0):
            below += total[k] <= candidate
        median = candidate if below > total.size // 2 else median
    mean, floor = 0.0, _LEAST_NOISE * signal + 1e-20
    for value in total:
        mean += min(value, _CLIP * median) / total.size
    noise = np.empty(total.size, np.float32)
    for k in range(total.size):
        value = (total[k] if total[k] > _OUTLIER * mean else mean) / count
        noise[k] = value if value > floor else floor
    return noise


@brief_kernel(fastmath=FAST)
def unexplained(
    cells: np.ndarray, gains: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, float]:
    """The mean power that `gains` times `known` leaves in each column of `cells`; and the EVM."""
    left, error = np.zeros(cells.shape[1], np.float32), 0.0
    for s in range(len(cells)):
        for k in range(left.size):
            gain = gains[s, k] + np.float32(1e-20)
            residual = cells[s, k] - gain * known[s, k]
            energy = residual.real**2 + residual.imag**2
            left[k] += energy / len(cells)
            error += energy / (np.float64(gain.real) ** 2 + np.float64(gain.imag) ** 2)
    return left, math.sqrt(error / cells.size)


@brief_kernel()
def with_interference(noise: np.ndarray, left: np.ndarray) -> np.ndarray:
    """The least of `noise`, or the power that is `left` where that is far more."""
    least = noise.min()
    return np.where(left > _INTERFERENCE * least, left, least)
