"""Grids to samples and back."""

import cmath
import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._jit import FAST, kernel
from .._arrays import complex_array
from .._config import LinkConfig
from .._variants import Stage
from .tone import without_tone
from .waveforms import Flat

_BLOCK = 32  # samples whose mean is one measurement of the DC
_LEAST_VARIANCE = 1e-7  # of the burst's power, so that no silent block has all the weight


class _Symbol(NamedTuple):
    length: int  # in samples, with the prefix
    bins: np.ndarray  # each column's place in the FFT
    delay: np.ndarray  # each bin's angle for a delay of one sample


class Ofdm(Stage):
    """The OFDM modulator and demodulator, between grids [symbol, column] and samples.

    The columns are the data subcarriers, from the lowest frequency up, and then the pilot
    subcarriers; `link.layout.frequencies` gives their numbers. The `flat` waveform passes through.
    A carrier frequency offset (CFO) is in cycles a sample, and is positive above the carrier.
    """

    def __init__(self, link: LinkConfig) -> None:
        self._layout = layout = link.layout
        self._size, self._prefix, self._level = link.fft_size, link.prefix, link.level
        delay = -2 * math.pi * scipy.fft.fftfreq(link.fft_size)
        self._symbol = _Symbol(layout.row_samples, layout.frequencies % link.fft_size, delay)
        # The transform starts in the middle of the prefix, to leave room on both sides.
        self.spare = link.wave.prefix // 2

    def modulate(
        self, grid: np.ndarray, late: float = 0.0, cfo: float = 0.0, clock: float = 0.0
    ) -> np.ndarray:
        """Return the samples of a burst: the inverse FFT of each row, after its cyclic prefix.

        grid: complex [symbol, column], with cells of unit mean energy.
        late: a delay to add, as a fraction of a sample.
        cfo: a frequency shift to add, in cycles a sample.
        clock: the fraction by which to stretch each symbol, such as 1e-6 for 1 ppm.
        """
        layout, grid = self._layout, complex_array("a grid", grid, 2)
        if grid.shape[1] != layout.width:
            raise InputError(f"a grid must have {layout.width} columns, not {grid.shape[1]}")
        return self._samples(grid, float(late), float(cfo), float(clock))

    def _samples(self, grid: np.ndarray, late: float, cfo: float, clock: float) -> np.ndarray:
        length = self._layout.row_samples
        level = self._level / math.sqrt(self._size)
        spectra = _to_bins(grid, self._symbol, level, late, clock * length, cfo * length)
        return _with_prefix(scipy.fft.ifft(spectra, norm="forward", overwrite_x=True), length, cfo)

    def demodulate(
        self, samples: ArrayLike, start: float = 0, rows: int | None = None, cfo: float = 0.0
    ) -> np.ndarray:
        """Return the grid [symbol, column] of the burst that begins at the sample `start`.

        This undoes `modulate`, for `rows` symbols or else for all that are whole. It removes the
        offset `cfo`, DC, and a steady tone that is already present before `start`.
        """
        samples, start = complex_array("the samples", samples), round(start)
        whole = (samples.size - start + self.spare) // self._layout.row_samples
        if not (start >= 0 and 0 < (rows or whole) <= whole):
            raise InputError(f"{samples.size} samples hold no {rows or 1} symbols from {start} on")
        grid, scale = self.unit_grid(samples, start, rows or whole, cfo)
        return grid * np.float32(scale)

    def unit_grid(
        self, samples: np.ndarray, lead: int, rows: int, cfo: float
    ) -> tuple[np.ndarray, float]:
        """`demodulate` at about unit power, whatever the samples' amplitude; and the scale lost.

        The last `spare` samples of the burst are not needed.
        """
        length, first = self._layout.row_samples, lead + self._prefix - self.spare
        samples = without_tone(samples, lead - self._prefix)
        if first + (rows - 1) * length + self._size > samples.size:
            raise InputError(f"{samples.size} samples hold no {rows} symbols from {lead} on")
        body, amplitude = _windows(samples, lead, first, rows, self._symbol, float(cfo))
        spectra = scipy.fft.fft(body, overwrite_x=True)
        return _from_bins(spectra, self._symbol, self.spare), amplitude / self._level


class _PassThrough(Ofdm):
    serves = Flat

    def _samples(self, grid: np.ndarray, late: float, cfo: float, clock: float) -> np.ndarray:
        return grid.ravel()

    def unit_grid(
        self, samples: np.ndarray, lead: int, rows: int, cfo: float
    ) -> tuple[np.ndarray, float]:
        return samples[lead : lead + rows, None].copy(), 1.0


@kernel()
def _to_bins(
    grid: np.ndarray, symbol: _Symbol, level: float, late: float, stretch: float, cycles: float
) -> np.ndarray:
    """The cells in the FFT's order, times `level`. Row s is delayed by `late + s * stretch`
    samples, and turned by `s * cycles`."""
    _, bins, delay = symbol
    spectra = np.zeros((len(grid), delay.size), np.complex64)
    re, im, step_re, step_im = [np.empty(delay.size) for _ in range(4)]
    for k in range(delay.size):
        turn = cmath.rect(level, late * delay[k])
        step = cmath.rect(1.0, stretch * delay[k] + 2 * math.pi * cycles)
        re[k], im[k], step_re[k], step_im[k] = turn.real, turn.imag, step.real, step.imag
    for s in range(len(grid)):
        for k in range(bins.size):
            spectra[s, np.uint32(bins[k])] = grid[s, k]
        for k in range(delay.size):
            x, y = re[k], im[k]
            spectra[s, k] = _times(spectra[s, k], complex(np.float32(x), np.float32(y)))
            re[k], im[k] = x * step_re[k] - y * step_im[k], x * step_im[k] + y * step_re[k]
    return spectra


@kernel()
def _from_bins(spectra: np.ndarray, symbol: _Symbol, early: int) -> np.ndarray:
    """The cells of a transform that began so many samples `early`."""
    bins, back = symbol.bins, np.empty(symbol.bins.size, np.complex64)
    cells = np.empty((len(spectra), bins.size), np.complex64)
    for k in range(bins.size):
        back[k] = cmath.rect(1.0, -early * symbol.delay[bins[k]])
    for s in range(len(cells)):
        for k in range(bins.size):
            cells[s, k] = spectra[s, np.uint32(bins[k])]
        for k in range(bins.size):
            cells[s, k] = _times(cells[s, k], back[k])
    return cells


@kernel()
def _ramp(level: float, cfo: float, count: int) -> np.ndarray:
    ramp = np.empty(count, np.complex64)
    for n in range(count):
        ramp[n] = cmath.rect(level, 2 * math.pi * cfo * n)
    return ramp


@kernel(inline="always")
def _times(x: np.complex64, y: np.complex64) -> complex:
    return complex(x.real * y.real - x.imag * y.imag, x.real * y.imag + x.imag * y.real)


@kernel()
def _with_prefix(body: np.ndarray, length: int, cfo: float) -> np.ndarray:
    """The burst: each row after its cyclic prefix, and turned from its start on by `cfo`."""
    (rows, size), ramp = body.shape, _ramp(1.0, cfo, length)
    burst, prefix = np.empty((rows, ramp.size), np.complex64), np.uint64(ramp.size - size)
    for s in range(rows):
        for n in range(prefix):
            burst[s, n] = _times(body[s, np.uint64(size) - prefix + n], ramp[n])
        for n in range(np.uint64(size)):
            burst[s, prefix + n] = _times(body[s, n], ramp[prefix + n])
    return burst.ravel()


@kernel()
def _windows(
    samples: np.ndarray, lead: int, first: int, rows: int, symbol: _Symbol, cfo: float
) -> tuple[np.ndarray, float]:
    """What the FFT takes of each symbol from `first` on, without DC and CFO, and scaled so that
    its output has unit power; and the rms amplitude from `lead` on."""
    mean, power = _dc_and_power(samples.view(np.float32), lead)
    dc, amplitude, size = np.complex64(mean), math.sqrt(power + 1e-70), symbol.delay.size
    ramp = _ramp(1 / (amplitude * math.sqrt(size)), -cfo, size)
    body, length = np.empty((rows, size), np.complex64), symbol.length
    for s in range(rows):
        turn, start = np.complex64(cmath.rect(1.0, -2 * math.pi * cfo * length * s)), s * length
        for n in range(size):
            body[s, n] = _times(samples[np.uint64(first + start + n)] - dc, _times(ramp[n], turn))
    return body, amplitude


@kernel(fastmath=FAST)
def _dc_and_power(x: np.ndarray, lead: int) -> tuple[complex, float]:
    """The DC offset: an inverse-variance weighted mean over blocks; the power from `lead` on."""
    blocks = x.size // (2 * _BLOCK)
    means, variances = np.empty(blocks, np.complex128), np.empty(blocks)
    for b in range(blocks):
        re = im = energy = np.float64(0)
        block = x[2 * _BLOCK * b : 2 * _BLOCK * (b + 1)]
        for n in range(_BLOCK):
            i, q = np.float64(block[2 * n]), np.float64(block[2 * n + 1])
            re, im, energy = re + i, im + q, energy + i * i + q * q
        means[b] = complex(re, im) / _BLOCK
        variances[b] = np.maximum(energy - (re * re + im * im) / _BLOCK, 0) / _BLOCK
    power = variances[min(lead // _BLOCK, blocks - 1) :].mean()
    weights = 1 / (variances + _LEAST_VARIANCE * power + 1e-100)
    return np.sum(means * weights) / np.sum(weights), power
