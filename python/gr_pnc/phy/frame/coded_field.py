"""A field of bits with its own code, spread over its cells."""

import numpy as np

from ..._jit import FAST, brief_kernel
from .._arrays import for_kernel
from ..fec import Convolutional
from . import fields as _fields
from .layout import FieldCoding, Layout, interleave, sequence


class CodedField:
    """Numbers under a CRC and the code, repeated to fill some rows of a grid.

    With `parity`, only the cells whose row and column add up to that, modulo 2, are used.
    """

    def __init__(
        self,
        layout: Layout,
        rows: np.ndarray,
        coding: FieldCoding,
        widths: tuple[int, ...],
        parity: int | None = None,
    ) -> None:
        self._coding = coding
        self._packer = _fields.Packer(widths, coding.size - sum(widths))
        row, column = np.indices((rows.size, layout.subcarriers)).reshape(2, -1)
        mine = np.full(row.size, True) if parity is None else (row + column) % 2 == parity
        self._cells = (rows[row] * layout.width + column)[mine]
        self._gains = (row * layout.width + column)[mine]
        in_a_row = max(layout.subcarriers // (1 if parity is None else 2), 1)
        cell, bit = interleave(self._cells.size, coding.bits_per_cell, in_a_row)
        self._source = np.argsort(cell * coding.bits_per_cell + bit) % coding.coded_bits
        self._code = Convolutional(coding.rate)
        self._scrambler = sequence("headers", self._source.size)

    def write(self, grid: np.ndarray, values: "np.ndarray | list[int]") -> None:
        coded = self._code.encode(self._packer.pack(values))
        grid.put(self._cells, _points(coded, self._source, self._scrambler, self._cells.size))

    def read(self, grid: np.ndarray, gains: np.ndarray, noise: np.ndarray) -> np.ndarray | None:
        """The numbers, if their CRC holds. `gains` has the field's rows, `noise` one row."""
        llr = _summed_llrs(
            for_kernel(grid, np.complex64), self._cells, for_kernel(gains, np.complex64),
            self._gains, for_kernel(noise, np.float32), self._source, self._scrambler,
            self._coding.coded_bits,
        )  # fmt: skip
        return self._packer.unpack(self._code.decode(llr, self._coding.size))


@brief_kernel()
def _points(coded: np.ndarray, source: np.ndarray, scrambler: np.ndarray, cells: int) -> np.ndarray:
    """BPSK or QPSK, whichever puts the code bits that `source` names into so many cells."""
    parts, two = np.zeros(2 * cells, np.float32), source.size > cells
    level = np.float32(0.5**0.5 if two else 1)
    for n in range(source.size):
        parts[n if two else 2 * n] = level * (1 - 2 * np.float32(coded[source[n]] ^ scrambler[n]))
    return parts.view(np.complex64)


@brief_kernel(fastmath=FAST)
def _summed_llrs(
    grid: np.ndarray, cells: np.ndarray, gains: np.ndarray, places: np.ndarray, noise: np.ndarray,
    source: np.ndarray, scrambler: np.ndarray, coded_bits: int,
) -> np.ndarray:  # fmt: skip
    """The reverse of `_points`: each code bit's LLR, summed over its repeats.

    `cells` and `places` are flat indices into `grid` and `gains`, in rising order.
    """
    y, h, width = grid.ravel(), gains.ravel(), np.uint32(gains.shape[1])
    if cells[-1] >= y.size or places[-1] >= h.size or noise.size < width:
        raise IndexError("the grid, its gains or its noise do not cover the field")
    llr, two = np.zeros(coded_bits, np.float32), source.size > cells.size
    for n in range(source.size):
        cell = n >> 1 if two else n
        matched, column = y[cells[cell]] * np.conj(h[places[cell]]), np.uint32(places[cell]) % width
        part = (matched.imag if two and n & 1 else matched.real) / noise[column]
        llr[source[n]] += part * (8**0.5 if two else 4) * (1 - 2 * np.float32(scrambler[n]))
    return llr
