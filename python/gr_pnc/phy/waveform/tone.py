"""Takes a steady tone, such as a radio's spur, out of a burst."""

import numpy as np
import scipy.fft

from ..._jit import FAST, brief_kernel

_LEAST_SHARE = 0.3  # of the power in the silence before the burst
_LEAST_QUIET = 48  # samples
_LAGS = 12  # in `_highest_peak`: enough to bring its bound for noise below the share


def without_tone(samples: np.ndarray, quiet: int) -> np.ndarray:
    """`samples`, less the tone that stands out in their first `quiet`, if one does.

    The silence says roughly where the tone is. Only the whole burst says it exactly enough.
    """
    if quiet < _LEAST_QUIET:
        return samples
    silence, energy = _without_mean(samples[:quiet])
    if _highest_peak(silence, energy) < _LEAST_SHARE * quiet * energy:
        return samples
    size = scipy.fft.next_fast_len(2 * quiet)
    spectrum = np.abs(scipy.fft.fft(silence, size))
    peak = int(spectrum.argmax())
    if not spectrum[peak] ** 2 > _LEAST_SHARE * quiet * energy:
        return samples

    whole, count = samples - samples.mean(dtype=complex), np.arange(samples.size)
    fine = scipy.fft.next_fast_len(4 * samples.size)
    near = round(peak * fine / size) + np.arange(-fine // size - 1, fine // size + 2)
    heights = np.abs(scipy.fft.fft(whole, fine).take(near, mode="wrap"))
    top = int(heights[1:-1].argmax()) + 1
    low, middle, high = heights[top - 1 : top + 2]
    between = np.clip((high - low) / (4 * middle - 2 * (low + high) + 1e-100), -1, 1)
    tone = np.exp(2j * np.pi * (near[top] + between) / fine * count)
    return (samples - np.vdot(tone, whole) / tone.size * tone).astype(np.complex64)


@brief_kernel(fastmath=FAST)
def _without_mean(samples: np.ndarray) -> tuple[np.ndarray, float]:
    """In double precision, with its energy."""
    out, mean, energy = np.empty(samples.size, np.complex128), 0j, 0.0
    for sample in samples:
        mean += sample
    for n in range(samples.size):
        out[n] = samples[n] - mean / samples.size
        energy += out[n].real ** 2 + out[n].imag ** 2
    return out, energy


@brief_kernel(fastmath=FAST)
def _highest_peak(x: np.ndarray, energy: float) -> float:
    """Van der Corput's bound on the power spectrum. For plain noise, it spares the transform."""
    total = energy
    for lag in range(1, _LAGS):
        correlation = 0j
        for n in range(lag, x.size):
            correlation += x[n] * np.conj(x[n - lag])
        total += 2 * (1 - lag / _LAGS) * abs(correlation)
    return total * (x.size + _LAGS - 1) / _LAGS
