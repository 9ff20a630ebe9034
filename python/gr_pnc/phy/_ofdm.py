"""Grids to samples and back."""

import math

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .._errors import InputError
from .._jit import FAST, brief_kernel, kernel
from . import _tracking
from ._arrays import complex_array
from ._config import LinkConfig
from ._tone import without_tone

_BLOCK = 32  # samples whose mean is one measurement of the DC


class Ofdm:
    """The OFDM modulator and demodulator, between grids [symbol, column] and samples.

    The columns are the data subcarriers, from the lowest frequency up, and then the pilot
    subcarriers; `link.layout.frequencies` gives their numbers. The `flat` waveform passes through.
    A carrier frequency offset (CFO) is in cycles a sample, and is positive above the carrier.
    """

    def __init__(self, link: LinkConfig) -> None:
        self._layout = layout = link.layout
        self._size, self._prefix, self._level = link.fft_size, link.prefix, link.level
        self._bins = layout.frequencies % link.fft_size
        # The transform starts in the middle of the prefix, to leave room on both sides.
        self.spare = 0 if layout.flat else link.prefix // 2
        self._delay = -2 * math.pi * layout.frequencies / link.fft_size  # angle for one sample
        self._back = np.exp(-1j * self.spare * self._delay).astype(np.complex64)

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
        if layout.flat:
            return grid.ravel()
        gain = (self._level * np.exp(1j * late * self._delay)).astype(np.complex64)
        slope = -2 * math.pi * clock * layout.row_samples / self._size
        spectra = _to_bins(grid, self._turns(gain, cfo, slope, len(grid)), self._bins, self._size)
        body = scipy.fft.ifft(spectra, norm="ortho", overwrite_x=True)
        return _with_prefix(body, _ramp(cfo, layout.row_samples))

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
        layout = self._layout
        if layout.flat:
            return samples[lead : lead + rows, None].copy(), 1.0
        length, first = layout.row_samples, lead + self._prefix - self.spare
        samples = without_tone(samples, lead - self._prefix)
        dc, power = _dc_and_power(samples.view(np.float32), lead)
        if first + (rows - 1) * length + self._size > samples.size:
            raise InputError(f"{samples.size} samples hold no {rows} symbols from {lead} on")
        ramp = _ramp(-cfo, self._size) * np.float32(1 / math.sqrt(power + 1e-70))
        body = _windows(samples[first:], rows, length, np.complex64(dc), ramp)
        spectra = scipy.fft.fft(body, norm="ortho", overwrite_x=True)
        cells = _from_bins(spectra, self._bins, self._turns(self._back, -cfo, 0.0, rows))
        return cells, math.sqrt(power + 1e-70) / self._level

    def _turns(self, gain: np.ndarray, cfo: float, slope: float, rows: int) -> np.ndarray:
        """A factor for each cell: `gain`, turned from row to row by the CFO and by `slope`."""
        layout, out = self._layout, np.empty((rows, self._layout.width), np.complex64)
        phases = _row_phases(float(cfo), layout.row_samples, rows)
        _tracking.course(gain, phases, slope, layout.frequencies, 0, out)
        return out


def _ramp(cfo: float, count: int) -> np.ndarray:
    return np.exp(2j * math.pi * cfo * np.arange(count)).astype(np.complex64)


@brief_kernel()
def _row_phases(cfo: float, length: int, rows: int) -> np.ndarray:
    phases = np.empty(rows, np.float32)
    for s in range(rows):
        cycles = cfo * length * s
        phases[s] = 2 * math.pi * (cycles - np.floor(cycles))
    return phases


@kernel()
def _to_bins(grid: np.ndarray, turns: np.ndarray, bins: np.ndarray, size: int) -> np.ndarray:
    """The turned cells in the FFT's order. This uses up `turns`."""
    _multiply(turns.ravel(), grid.ravel())
    spectra = np.zeros((len(grid), size), np.complex64)
    for s in range(len(grid)):
        for k in range(bins.size):
            spectra[s, np.uint32(bins[k])] = turns[s, k]
    return spectra


@kernel()
def _from_bins(spectra: np.ndarray, bins: np.ndarray, turns: np.ndarray) -> np.ndarray:
    cells = np.empty_like(turns)
    for s in range(len(cells)):
        for k in range(bins.size):
            cells[s, k] = spectra[s, np.uint32(bins[k])]
    _multiply(cells.ravel(), turns.ravel())
    return cells


@kernel()
def _multiply(values: np.ndarray, factors: np.ndarray) -> None:
    for n in range(values.size):
        values[n] = _times(values[n], factors[n])


@kernel(inline="always")
def _times(x: np.complex64, y: np.complex64) -> complex:
    return complex(x.real * y.real - x.imag * y.imag, x.real * y.imag + x.imag * y.real)


@kernel()
def _with_prefix(body: np.ndarray, ramp: np.ndarray) -> np.ndarray:
    """The burst: each row after its cyclic prefix, and times `ramp`."""
    rows, size = body.shape
    burst, prefix = np.empty((rows, ramp.size), np.complex64), np.uint64(ramp.size - size)
    for s in range(rows):
        for n in range(prefix):
            burst[s, n] = _times(body[s, np.uint64(size) - prefix + n], ramp[n])
        for n in range(np.uint64(size)):
            burst[s, prefix + n] = _times(body[s, n], ramp[prefix + n])
    return burst.ravel()


@kernel()
def _windows(
    samples: np.ndarray, rows: int, length: int, dc: np.complex64, ramp: np.ndarray
) -> np.ndarray:
    """What the FFT takes of each symbol of `length` samples, less `dc` and times `ramp`."""
    body = np.empty((rows, ramp.size), np.complex64)
    for s in range(rows):
        for n in range(ramp.size):
            body[s, n] = _times(samples[np.uint64(s * length + n)] - dc, ramp[n])
    return body


@kernel(fastmath=FAST)
def _dc_and_power(x: np.ndarray, lead: int) -> tuple[complex, float]:
    """The DC offset: an inverse-variance weighted mean over blocks; the power from `lead` on."""
    blocks = x.size // (2 * _BLOCK)
    means, spreads = np.empty(blocks, np.complex128), np.empty(blocks)
    for b in range(blocks):
        re = im = energy = np.float64(0)
        block = x[2 * _BLOCK * b : 2 * _BLOCK * (b + 1)]
        for n in range(_BLOCK):
            i, q = np.float64(block[2 * n]), np.float64(block[2 * n + 1])
            re, im, energy = re + i, im + q, energy + i * i + q * q
        means[b] = complex(re, im) / _BLOCK
        spreads[b] = np.maximum(energy - (re * re + im * im) / _BLOCK, 0) / _BLOCK
    power = spreads[min(lead // _BLOCK, blocks - 1) :].mean()
    weights = 1 / (spreads + 1e-7 * power + 1e-100)
    return np.sum(means * weights) / np.sum(weights), power
