"""Minimum cluster distance, measured on the points that the relay receives."""

import numpy as np

from ..._jit import kernel


def least_distances(
    squares: np.ndarray, maps: np.ndarray, points_a: np.ndarray, points_b: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """The minimum cluster distance of `squares[maps[n]]` at `z[n]`; NaN if that is not finite."""
    out = np.full(z.shape, np.nan)
    for n in map(tuple, np.argwhere(np.isfinite(z))):
        # The turn is arbitrary. It keeps lattice points from sharing their real parts.
        received = (points_a[:, None] + z[n] * points_b).ravel() * (0.8 + 0.6j) ** 3
        order = received.real.argsort()
        out[n] = _closest(received[order], squares[maps[n]].ravel()[order].astype(np.intp))
    return out


@kernel()
def _closest(points: np.ndarray, symbols: np.ndarray) -> float:
    """The least distance between points with different symbols. They are sorted by real part."""
    least = np.inf
    for first in range(len(points)):
        for second in range(first + 1, len(points)):
            step = points[second] - points[first]
            if step.real**2 >= least:
                break
            if symbols[first] != symbols[second]:
                least = min(least, step.real**2 + step.imag**2)
    return np.sqrt(least)
