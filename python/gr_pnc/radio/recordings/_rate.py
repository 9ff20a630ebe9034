"""Blind estimates of an OFDM signal's sample rate, from its cyclic prefix.

The prefix repeats what comes one FFT length later. So the autocorrelation peaks at that lag, at
any frequency offset and either way round, and the lagged product has a line at the symbol rate.
"""

import math

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...phy import LinkConfig

LEAST_RATIO = 0.8  # below it the outer subcarriers are missing
_LEAST_PROMINENCE = 4.5  # over the median; noise reaches it at one lag in a million
_LEAST_LINE = 30.0  # over the mean power
_WIDEST_ERROR = 0.01


def coarse_ratios(samples: np.ndarray, link: LinkConfig, most: float) -> list[tuple[float, float]]:
    """Likely ratios of the samples' rate to the link's, with their prominence, the best first.

    They are good to about 0.1%.
    """
    first = math.floor(LEAST_RATIO * link.fft_size)
    last = min(math.ceil(most * link.fft_size), samples.size // 4)
    if last <= first + 2:
        return []
    power = np.abs(scipy.fft.fft(samples, scipy.fft.next_fast_len(samples.size))) ** 2
    smooth = uniform_filter1d(power, max(power.size // 1024, 32), mode="wrap")
    peaks = []
    # Louder signals beside ours would hide the peak, so they are also notched out, at two levels.
    for level in np.inf, *(3 * np.quantile(smooth[::16], (0.9, 0.7))):
        correlation = np.abs(scipy.fft.rfft(np.where(smooth > level, 0, power))[: 2 * last])
        tops = np.flatnonzero(correlation == maximum_filter1d(correlation, 9))
        tops = tops[(tops >= first) & (tops < last)]
        for lag in tops[np.argsort(-correlation[tops])[:16]].tolist():
            floor = np.median(correlation[lag * 3 // 4 : lag * 4 // 3])
            if correlation[lag] > _LEAST_PROMINENCE * floor > 0:
                peaks.append((float(correlation[lag] / floor), _fractional_peak(power, lag)))
    found: list[tuple[float, float]] = []
    for prominence, place in sorted(peaks, reverse=True):
        if all(abs(place / link.fft_size / ratio - 1) > 0.05 for ratio, _ in found):
            found.append((place / link.fft_size, prominence))
    return found[:2]


def _fractional_peak(power: np.ndarray, lag: int) -> float:
    """The peak of the autocorrelation between the samples around `lag`."""
    from scipy.optimize import minimize_scalar

    # Between samples it depends on where the spectrum is cut, which is best where it is empty.
    smooth = uniform_filter1d(power, power.size // 16 + 1, mode="wrap")
    turns = 2 * np.pi * np.arange(power.size) / power.size
    rolled = np.roll(power, -int(smooth.argmin())) * np.exp(1j * turns * lag)
    parts = 256
    edges = np.linspace(0, power.size, parts, endpoint=False).astype(int)
    sums = np.add.reduceat(rolled, edges)

    def depth(shift: float) -> float:
        return -abs(sums @ np.exp(1j * turns[edges] * shift))

    return lag + float(minimize_scalar(depth, bounds=(-1, 1), method="bounded").x)


def clock_offset(payloads: list[np.ndarray], link: LinkConfig) -> tuple[float, float]:
    """By what share the symbols in these stretches are too long, and its standard deviation.

    The stretches are of equal length, and within 1% of the link's rate.
    """
    row, count = link.layout.row_samples, payloads[0].size - link.fft_size
    size = scipy.fft.next_fast_len(32 * count)
    products = (samples[link.fft_size :] * samples[:count].conj() for samples in payloads)
    power = np.sum([np.abs(scipy.fft.fft(z - z.mean(), size)) ** 2 for z in products], axis=0)
    low, high = (round(size / row * (1 + sign * _WIDEST_ERROR)) for sign in (-1, 1))
    peak = low + int(power[low : high + 1].argmax())
    line = len(payloads) * power[peak] / (power.mean() + 1e-30)
    if line < _LEAST_LINE:
        return 0.0, math.inf
    # The Cramer-Rao bound for the frequency of a tone.
    return size / (peak * row) - 1, row * math.sqrt(6 / line) / (2 * math.pi * count)
