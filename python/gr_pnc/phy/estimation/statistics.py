"""What a link's gains say as a whole: their power, their delays, and the noise beside them."""

import cmath
import math

import numpy as np

from ..._jit import FAST, brief_kernel

_CLEANEST = 1e-6  # noise over signal is never taken to be less


@brief_kernel(fastmath=FAST)
def power(coefficients: np.ndarray) -> float:
    """The mean power in a cell, of gains that are given as [degree, column]."""
    total = 0.0
    for value in coefficients.ravel():
        total += value.real**2 + value.imag**2
    return total / coefficients.shape[1]


@brief_kernel(fastmath=FAST)
def _turn(coefficients: np.ndarray, neighbours: np.ndarray) -> float:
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
    moment, inertia = 0.0, 1e-30
    for s in range(phase.size):
        centred = s - (phase.size - 1) / 2
        moment, inertia = moment + centred * phase[s], inertia + centred**2
    snr = power(coefficients) * noise.size / noise.sum()
    return snr, _turn(coefficients, neighbours), moment / inertia


@brief_kernel(fastmath=FAST)
def within_prefix(
    gain: np.ndarray, noise: np.ndarray, cells: float, frequency: np.ndarray,
    neighbours: np.ndarray, shares: np.ndarray, modes: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """The Wiener estimate of `gain`, a mean of so many `cells`, for echoes around the mean delay.

    `modes` [mode, subcarrier] are the eigenvectors of the channel, and `shares` their eigenvalues.
    """
    count, variance = gain.size, noise.min() / cells
    level, turn = power(gain.reshape(1, -1)), _turn(gain.reshape(1, -1), neighbours)
    centre, work = np.empty(count, np.complex128), np.zeros((4, count))
    re, im, fit_re, fit_im = work[0], work[1], work[2], work[3]
    for k in range(count):
        centre[k] = cmath.rect(1.0, turn * frequency[k])
        centred = gain[k] * np.conj(centre[k])
        re[k], im[k] = centred.real, centred.imag
    for m in range(len(modes)):
        x, y, mode, signal = 0.0, 0.0, modes[m], shares[m] * level
        for k in range(count):
            x, y = x + mode[k] * re[k], y + mode[k] * im[k]
        share = signal / (signal + variance + 1e-30)
        for k in range(count):
            fit_re[k] += mode[k] * x * share
            fit_im[k] += mode[k] * y * share
    out = np.empty(count, np.complex64)
    for k in range(count):
        out[k] = complex(fit_re[k], fit_im[k]) * centre[k]
    return out


@brief_kernel()
def note_misses(misses: np.ndarray, comb: np.ndarray, boost: float, noise: np.ndarray) -> None:
    """Set the columns `comb` of `noise` to the means of `misses` [row, pilot], times `boost`."""
    for k in range(comb.size):
        noise[comb[k]] = misses[:, k].sum() * boost / len(misses)


@brief_kernel()
def pooled(miss: np.ndarray, count: int, signal: float) -> np.ndarray:
    """The noise on each subcarrier, from the sum `miss` of `count` measurements of it.

    A few rows say little about one subcarrier: all share one figure, unless they stand out.
    """
    median = np.inf
    for candidate in miss:
        below = 0
        for k in range(miss.size if candidate < median else 0):
            below += miss[k] <= candidate
        median = candidate if below > miss.size // 2 else median
    usual, floor = 0.0, _CLEANEST * signal + 1e-20
    for value in miss:
        usual += (5 * median if 5 * median < value else value) / miss.size
    noise = np.empty(miss.size, np.float32)
    for k in range(miss.size):
        value = (miss[k] if miss[k] > 6 * usual else usual) / count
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
            miss = cells[s, k] - gain * known[s, k]
            energy = miss.real**2 + miss.imag**2
            left[k] += energy / len(cells)
            error += energy / (np.float64(gain.real) ** 2 + np.float64(gain.imag) ** 2)
    return left, math.sqrt(error / cells.size)


@brief_kernel()
def with_interference(noise: np.ndarray, left: np.ndarray) -> np.ndarray:
    """The least of `noise`, or the power that is `left` where that is far more."""
    out, least = np.empty_like(noise), noise.min()
    for k in range(out.size):
        out[k] = left[k] if left[k] > 3 * least else least
    return out
