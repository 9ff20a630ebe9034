"""The noise in each OFDM symbol, which a burst of interference raises far above that of the rest.

It is given as a ratio to the noise variance of each subcarrier, and is 1 in a row that was not hit.
"""

import math
from functools import cache

import numpy as np
from scipy.special import gammainccinv

from ..._jit import FAST, brief_kernel
from .tracking import Trajectory, evaluate

# The chance that steady noise passes for a burst: in any row, and in a row within a burst.
_FALSE_ALARM, _FALSE_NEIGHBOUR = 1e-5, 0.02
_QUIET_SHARE = 0.25  # of the rows: these show the usual residual, however many others were hit
# A smaller peak may be an error of the channel estimate: times the usual noise, and the signal.
SURE_BURST, _MOST_ERROR = 30.0, 0.1


@brief_kernel(fastmath=FAST)
def add_residuals(
    grid: np.ndarray, known: np.ndarray, first: int, trajectory: Trajectory, noise: np.ndarray,
    sums: np.ndarray,
) -> None:  # fmt: skip
    """What one sender leaves unexplained on its continual pilots, from the column `first` on.

    For each row, `sums` gets that energy over the `noise`, and its complex degrees of freedom. The
    row's phase is fitted afresh, because a burst also throws the phase of the rows around it.
    """
    coefficients, basis, phase, slope, frequency = trajectory
    own = Trajectory(coefficients[:, first:].copy(), basis, phase, slope, frequency[first:])
    gains = evaluate(own, np.arange(len(grid)), grid.shape[1] - first)
    precision = 1 / noise[first:].astype(np.float64)
    for s in range(len(grid)):
        energy, match, cells = 0.0, 0j, 0
        for p in range(precision.size):
            if known[s, first + p] != 0:
                y = np.complex128(grid[s, first + p])
                x = np.complex128(gains[s, p] * known[s, first + p])
                energy += (y.real**2 + y.imag**2 + x.real**2 + x.imag**2) * precision[p]
                match += y * np.conj(x) * precision[p]
                cells += 1
        sums[0, s] += energy - 2 * math.sqrt(match.real**2 + match.imag**2)
        sums[1, s] += max(cells - 0.5, 0.0)


def row_noise(sums: np.ndarray, degrees: float) -> np.ndarray | None:
    """From the `sums` of `add_residuals`, whose rows have at least so many degrees of freedom.

    None if no row stands out.
    """
    measured, threshold = sums[0] / np.maximum(sums[1], degrees), _exceeded(_FALSE_ALARM, degrees)
    if not measured.max() > threshold:
        return None
    # Where gains move fast, the estimate's own error exceeds the noise in all rows alike.
    quiet = np.sort(measured[sums[1] > 0])[int(_QUIET_SHARE * np.count_nonzero(sums[1]))]
    measured /= max(quiet / _exceeded(1 - _QUIET_SHARE, degrees), 1)
    hit = measured > threshold
    if not hit.any():
        return None
    # A weak burst shows better in several rows together.
    lasting = _with_neighbours(measured) > 3 * _exceeded(_FALSE_ALARM, 3 * degrees)
    hit |= lasting & (measured > _exceeded(_FALSE_NEIGHBOUR, degrees))
    # A few pilots measure a variance poorly, and too low a figure costs far more than too high.
    around = _with_neighbours(measured * hit) / np.maximum(_with_neighbours(hit), 1)
    return np.where(hit, np.maximum(measured, around), 1).astype(np.float32)


def worth_blanking(noise: np.ndarray, snr: float) -> tuple[np.ndarray | None, float]:
    """The `noise` of only the worst rows, and the mean of the others.

    A relay that forwards can only blank a row, or count its noise into that of all. The rows are
    divided so that the capacity is greatest, at this `snr` without bursts.
    """
    rising, kept = np.sort(noise), np.arange(1, noise.size + 1)
    means = rising.cumsum() / kept
    last = int(np.argmax(kept * np.log1p(snr / means)))
    worst, mean = noise > rising[last], float(means[last])
    return np.where(worst, noise / mean, 1).astype(np.float32) if worst.any() else None, mean


def count_bursts(noise: np.ndarray | None, snr: float) -> int:
    """How many runs of rows were surely hit, at this `snr` without bursts."""
    if noise is None:
        return 0
    runs = np.cumsum(noise == 1)  # one number for all the rows of a run
    return np.unique(runs[noise > max(SURE_BURST, _MOST_ERROR * snr)]).size


@cache
def _exceeded(chance: float, degrees: float) -> float:
    """The measure of unit Gaussian noise that is exceeded with this chance."""
    return float(gammainccinv(degrees, chance)) / degrees


def _with_neighbours(values: np.ndarray) -> np.ndarray:
    return np.convolve(values, np.ones(3), "same")
