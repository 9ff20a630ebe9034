"""Squares in closed form for PAM and QAM: the received point, modulo a lattice.

At the state z = p / q the relay hears a multiple of the Gaussian integer q x_a + p x_b. Its
remainder modulo any lattice removes z, and obeys the exclusive law if no lattice vector is q times
a difference of A's or p times a difference of B's.
"""

import numpy as np

from ._constellations import whole_steps
from ._states import SingularStates


def lattice_squares(states: SingularStates, k: int, size: int) -> list[np.ndarray]:
    """The squares of this kind with at most `size` symbols, from lattices of index `size`."""
    a, b = states.a, states.b
    if a.lattice is None or b.lattice is None:
        return []
    d_k, d_l = np.argwhere(states.state_of == k)[0]
    p, q = -whole_steps(a, a.differences[d_k]), whole_steps(b, b.differences[d_l])
    common = gaussian_gcd(complex(p), complex(q))
    from_a = np.round(q / common * (a.lattice - a.lattice[0]) / 2)
    from_b = np.round(p / common * (b.lattice - b.lattice[0]) / 2)
    squares = []
    # Every lattice has one basis (width, 0), (shear, height) with shear < width.
    for width in (n for n in range(1, size + 1) if size % n == 0):
        shears = np.arange(width)[:, None]
        valid = np.ones(width, bool)
        for line in from_a, from_b:
            valid &= np.diff(np.sort(_remainder(line, width, shears, size // width))).all(axis=1)
        for shear in shears[valid]:
            square = _remainder(from_a[:, None] + from_b, width, shear, size // width)
            squares.append(np.unique(square, return_inverse=True)[1].reshape(square.shape))
    return squares


def gaussian_gcd(p: complex, q: complex) -> complex:
    while q:
        p, q = q, p - q * np.round(p / q)
    return p


def _remainder(points: np.ndarray, width: int, shear: np.ndarray, height: int) -> np.ndarray:
    layers, y = np.divmod(points.imag.astype(int), height)
    return (points.real.astype(int) - layers * shear) % width * height + y
