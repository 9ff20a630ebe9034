"""The basis in which gains that move are described, over time and over frequency."""

from functools import cache

import numpy as np

_LEAST_DEGREES, _ROWS_PER_DEGREE = 6, 24  # enough for all that the pilot symbols can follow


@cache
def polynomials(points: tuple[int, ...], count: int) -> np.ndarray:
    """[point, degree]: the polynomials that are orthogonal on `points`, with a mean square of 1.

    A gain of limited Doppler or delay spread needs few of them, even at the ends of a frame.
    """
    x = np.array(points, float)
    x = (x - x.mean()) / (np.ptp(x) or 1)
    basis = np.ones((x.size, min(count, x.size)))
    for degree in range(1, basis.shape[1]):
        column = x * basis[:, degree - 1]
        for _ in range(2):  # the second pass removes the rounding of the first
            column -= basis[:, :degree] @ (column @ basis[:, :degree]) / x.size
        basis[:, degree] = column / np.sqrt(np.mean(column**2))
    basis.flags.writeable = False
    return basis


@cache
def time_basis(rows: int) -> np.ndarray:
    """[row, degree], for a burst of so many rows."""
    degrees = _LEAST_DEGREES + rows // _ROWS_PER_DEGREE
    return polynomials(tuple(range(rows)), degrees).astype(np.float32)
