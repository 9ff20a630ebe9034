"""Moves the data cells of some rows out of a grid, or into it.

Between pilot symbols the rows are no slice, and NumPy's indexing then takes several times as long.
"""

import numpy as np

from ..._jit import brief_kernel
from .._arrays import for_kernel
from .layout import RowIndex


def take_cells(grid: np.ndarray, rows: RowIndex, count: int) -> np.ndarray:
    """`grid[rows, :count]`, contiguous."""
    if isinstance(rows, slice) or rows[-1] >= len(grid):
        return np.ascontiguousarray(grid[rows, :count])
    cells = np.empty((rows.size, count), np.complex64)
    _copy(for_kernel(grid, np.complex64), rows, cells, False)
    return cells


def put_cells(grid: np.ndarray, rows: RowIndex, cells: np.ndarray) -> None:
    """Into the first columns of a whole complex64 grid."""
    if isinstance(rows, slice) or len(cells) != rows.size:
        grid[rows, : cells.shape[1]] = cells
    else:
        _copy(grid, rows, for_kernel(cells, np.complex64), True)


def mapped(points: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """`points[symbols]`, for complex64 points and symbols [symbol, subcarrier]."""
    if symbols.dtype != np.uint8 or symbols.ndim != 2:
        return points.take(symbols)
    return _mapped(points, for_kernel(symbols, np.uint8))


@brief_kernel()
def _copy(grid: np.ndarray, rows: np.ndarray, cells: np.ndarray, inward: bool) -> None:
    for n, row in enumerate(rows):
        source, target = (cells[n], grid[row]) if inward else (grid[row], cells[n])
        for k in range(min(source.size, target.size)):
            target[k] = source[k]


@brief_kernel()
def _mapped(points: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    cells, flat = np.empty(symbols.size, np.complex64), symbols.ravel()
    for n in range(flat.size):
        if flat[n] >= points.size:
            raise IndexError("a symbol is no point of the constellation")
        cells[n] = points[flat[n]]
    return cells.reshape(symbols.shape)
