"""Latin squares: what a singular state demands of one, the fixed ones, and their distance."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from ._constellations import Constellation, constellation_pair
from ._distance import least_distances
from ._states import SingularStates


def merged_cells(states: SingularStates, k: int) -> np.ndarray:
    """[row, column] -> a number shared by the cells that arrive at one point at state k."""
    shape = len(states.class_a), len(states.class_b)
    first, second = states.collisions(k)
    lowest = np.arange(shape[0] * shape[1])
    while (lowest[first] != lowest[second]).any():
        np.minimum.at(lowest, first, lowest[second])
        np.minimum.at(lowest, second, lowest[first])
    return np.unique(lowest, return_inverse=True)[1].reshape(shape)


def removal_constraints(states: SingularStates, k: int) -> list[list[tuple[int, int]]]:
    """The sets of cells (row, column) that must share a symbol in a square that removes state k."""
    merged = merged_cells(states, k)
    shared = np.flatnonzero(np.bincount(merged.ravel()) > 1)
    return [[(row, column) for row, column in np.argwhere(merged == n).tolist()] for n in shared]


def partial_square(states: SingularStates, k: int) -> np.ndarray:
    """Return the partial square [row, column] that singular fade state k demands.

    Cells whose symbol pairs reach the relay at the same point share a number. The others hold -1.
    """
    merged = merged_cells(states, k)
    shared = np.bincount(merged.ravel()) > 1
    return np.where(shared, np.cumsum(shared) - 1, -1)[merged]


def left_cyclic(size: int) -> np.ndarray:
    """The square whose every row is the one above, shifted left: the standard square of PAM."""
    return np.add.outer(np.arange(size), np.arange(size)) % size


def block_circulant(size: int) -> np.ndarray:
    """The left-cyclic arrangement of left-cyclic blocks: the standard square of square QAM."""
    side = math.isqrt(size)
    if side * side != size:
        raise InputError(f"square QAM has a square number of points, not {size}")
    cyclic = left_cyclic(side)
    return (cyclic[:, None, :, None] * side + cyclic[None, :, None, :]).reshape(size, size)


def xor_square(labels: np.ndarray) -> np.ndarray:
    """Return the square [row, column] of bitwise XOR, for points with these bit `labels`.

    Each entry is the index of the point whose label is the XOR of the row's and the column's.
    """
    return np.argsort(labels)[labels[:, None] ^ labels]


def standard_square(signals: Constellation) -> np.ndarray | None:
    """The paper's square for z = 1, if it gives one for this kind of constellation."""
    if signals.family == "psk":
        return xor_square(signals.labels)
    make = {"pam": left_cyclic, "qam": block_circulant}.get(signals.family)
    return make(len(signals.points)) if make else None


def obeys_exclusive_law(squares: ArrayLike) -> bool:
    """Whether no symbol is repeated in a row or a column, of one square or of a stack."""
    return all(np.diff(np.sort(squares, axis=axis), axis=axis).all() for axis in (-1, -2))


def cluster_distance(
    square: ArrayLike,
    z: ArrayLike,
    a: "str | ArrayLike | Constellation",
    b: "str | ArrayLike | Constellation | None" = None,
) -> np.ndarray:
    """Return the minimum cluster distance of `square` at each fade state z, shaped like z.

    It is the least distance between two noiseless points x_a + z x_b that lie in different
    clusters. `a` and `b` are the nodes' constellations, by name or as points, and are scaled to
    unit mean energy. `b` defaults to `a`.
    """
    first, second = constellation_pair(a, b)
    symbols = np.asarray(square)
    shape = len(first.points), len(second.points)
    if symbols.shape != shape:
        raise InputError(f"the square must have the shape {shape}, not {symbols.shape}")
    fades = np.asarray(z, np.complex128)
    numbered = np.unique(symbols, return_inverse=True)[1].reshape(1, *shape)
    maps = np.zeros(fades.shape, np.intp)
    return least_distances(numbered, maps, first.points, second.points, fades)
