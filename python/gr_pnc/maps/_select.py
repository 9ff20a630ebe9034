"""The region rule, arg min of w(h) abs(z - h), without a search over all states.

A grid over the unit disc lists, for each cell, the few states that can win anywhere in it. A
second grid over 1 / z covers the rest of the plane, because w abs(z - h) is abs(z) times
w abs(h) abs(1/z - 1/h). The listed states are then compared exactly.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._jit import kernel

# Relative room for rounding, so that no state is dropped from a cell in which it ties.
_MARGIN = 1e-9


class Selector:
    """`least_a` and `least_b` are the minimum distances of the two constellations."""

    def __init__(self, states: np.ndarray, weights: np.ndarray, least_a: float, least_b: float):
        size = np.abs(states)
        depth = int(np.clip(np.ceil(np.log2(len(states)) / 2) + 2, 5, 8))
        inner_starts, inner = _grid(states.copy(), weights**2, depth)
        outer_starts, outer = _grid(1 / states, (weights * size) ** 2, depth)
        starts = np.concatenate([inner_starts[:-1], outer_starts + len(inner)])
        table = np.c_[states.real, states.imag, weights**2]
        # Nearer to 0 or to infinity than these, no state shortens the minimum distance.
        low, high = (size * weights / (weights + least_b)).min(), (size + least_a / weights).max()
        limits = np.array([low, high, least_a, least_b]) ** 2
        listed = np.concatenate([inner, outer])
        self._data = (1 << depth, _short_lists(starts, listed), starts, listed, table, limits)

    def __call__(self, z: ArrayLike, independent: int | None = None) -> np.ndarray:
        """The winning states; or `independent`, if given, in the clustering-independent region."""
        fades = np.asarray(z, np.complex128)
        flat = (fades if fades.flags.aligned else fades.copy()).ravel().view()
        flat.flags.writeable = False
        out = np.empty(fades.shape, np.intp)
        _select(flat, *self._data, independent is not None, independent or 0, out.reshape(-1))
        return out


@kernel()
def _select(
    z: np.ndarray, side: int, short: np.ndarray, starts: np.ndarray, listed: np.ndarray,
    table: np.ndarray, limits: np.ndarray, by_region: bool, independent: int, out: np.ndarray,
) -> None:  # fmt: skip
    for n in range(len(z)):
        x, y = z[n].real, z[n].imag
        power = x * x + y * y
        outside = power > 1
        scale = side / 2 / (power if outside else 1.0)
        i, j = x * scale + side / 2, (-y if outside else y) * scale + side / 2
        # NaN fails every comparison and so lands in the middle.
        i = min(i, side - 1.0) if i > -1 else side / 2
        j = min(j, side - 1.0) if j > -1 else side / 2
        out[n] = (outside * side + int(i)) * side + int(j)
    # In a loop of their own, these fetches from a large table overlap.
    for n in range(len(z)):
        out[n] = short[np.uint64(out[n])]
    for n in range(len(z)):
        x, y = z[n].real, z[n].imag
        power = x * x + y * y
        if by_region and not limits[0] < power < limits[1]:
            out[n] = independent
            continue
        entry, least, best = out[n], np.inf, np.uint32(0)
        if entry >= 0:
            for place in range(4):
                least, best = _better(
                    table, x, y, np.uint32(entry >> 16 * place & 0xFFFF), least, best
                )
        else:
            for place in range(starts[~entry], starts[~entry + 1]):
                least, best = _better(table, x, y, listed[place], least, best)
        free = by_region and least >= min(limits[2], power * limits[3])
        out[n] = independent if free else best


@kernel(inline="always")
def _better(
    table: np.ndarray, x: float, y: float, k: np.uint32, least: float, best: np.uint32
) -> tuple[float, np.uint32]:
    cost = table[k, 2] * ((x - table[k, 0]) ** 2 + (y - table[k, 1]) ** 2)
    return cost if cost < least else least, k if cost < least else best


@kernel()
def _short_lists(starts: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """For each cell, four states, each below 2**15; or, if it has more, its own number inverted."""
    short = ~np.arange(len(starts) - 1)
    for cell in range(len(short)):
        first, count = int(np.int64(starts[cell])), int(np.int64(starts[cell + 1] - starts[cell]))
        if count <= 4:
            short[cell] = 0
            for place in range(4):
                short[cell] |= np.int64(listed[first + min(place, count - 1)]) << 16 * place
    return short


@kernel()
def _grid(states: np.ndarray, strength: np.ndarray, depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Quarter the square from -1-j to 1+j `depth` times, thinning each cell's list of states."""
    starts = np.zeros(2, np.uint32)
    starts[1] = len(states)
    listed = np.arange(len(states)).astype(np.uint32)
    for level in range(1, depth + 1):
        side = 1 << level
        half = 1 / side
        new_starts = np.zeros(side * side + 1, np.uint32)
        kept = np.empty(4 * len(listed), np.uint32)
        count = 0
        for cell in range(side * side):
            i, j = cell // side, cell % side
            centre = complex((2 * i + 1) * half - 1, (2 * j + 1) * half - 1)
            parent = i // 2 * (side // 2) + j // 2
            least, leader = np.inf, listed[starts[parent]]
            for place in range(starts[parent], starts[parent + 1]):
                k = listed[place]
                step = states[k] - centre
                cost = strength[k] * (step.real**2 + step.imag**2)
                if cost < least:
                    least, leader = cost, k
            to_leader, strongest = states[leader] - centre, strength[leader] * (1 + _MARGIN)
            for place in range(starts[parent], starts[parent + 1]):
                k = listed[place]
                step = states[k] - centre
                lead = _least_lead(strength[k], step.real, strongest, to_leader.real, half)
                lead += _least_lead(strength[k], step.imag, strongest, to_leader.imag, half)
                if k == leader or lead <= _MARGIN:
                    kept[count] = k
                    count += 1
            new_starts[cell + 1] = count
        starts, listed = new_starts, kept[:count]
    return starts, listed


@kernel()
def _least_lead(p: float, a: float, q: float, b: float, half: float) -> float:
    """The least of p (x - a)^2 - q (x - b)^2 for x within `half` of 0."""
    slope = p * a - q * b
    x = min(max(slope / (p - q), -half), half) if p > q else (half if slope > 0 else -half)
    return p * (x - a) ** 2 - q * (x - b) ** 2
