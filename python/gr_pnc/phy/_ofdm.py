"""Grids to samples and back."""

import math

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .._errors import InputError
from .._jit import FAST, kernel
from ._arrays import complex_array
from ._config import LinkConfig
from ._estimation import ChannelEstimate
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
        self._column = np.full(link.fft_size, layout.width)
        self._column[self._bins] = np.arange(layout.width)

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
        length, rows = layout.row_samples, len(grid)
        course = ChannelEstimate(
            (self._level * np.exp(1j * late * self._delay)).astype(np.complex64),
            _row_phases(cfo, length, rows),
            -2 * math.pi * clock * length / self._size,
        )
        cells = np.zeros((rows, layout.width + 1), np.complex64)
        np.multiply(grid, course.cells(layout, slice(0, rows)), out=cells[:, :-1])
        body = scipy.fft.ifft(cells.take(self._column, axis=1), norm="ortho", overwrite_x=True)
        burst = np.concatenate((body[:, self._size - self._prefix :], body), axis=1)
        if cfo:
            burst *= _ramp(cfo, length)
        return burst.ravel()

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
        windows = np.lib.stride_tricks.sliding_window_view(samples[first:], self._size)
        body = windows[: rows * length : length] - np.complex64(dc)
        body *= _ramp(-cfo, self._size) * np.float32(1 / math.sqrt(power + 1e-70))
        cells = scipy.fft.fft(body, norm="ortho", overwrite_x=True).take(self._bins, axis=1)
        back = np.exp(-1j * self.spare * self._delay).astype(np.complex64)
        cells *= ChannelEstimate(back, _row_phases(-cfo, length, rows)).cells(
            layout, slice(0, rows)
        )
        return cells, math.sqrt(power + 1e-70) / self._level


def _ramp(cfo: float, count: int) -> np.ndarray:
    return np.exp(2j * math.pi * cfo * np.arange(count)).astype(np.complex64)


def _row_phases(cfo: float, length: int, rows: int) -> np.ndarray:
    return (2 * math.pi * (cfo * length * np.arange(rows) % 1)).astype(np.float32)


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
