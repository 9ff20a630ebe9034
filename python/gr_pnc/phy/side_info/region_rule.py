"""The paper's region rule on a quantised fade plane, in integers, so that two computers agree."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._jit import kernel, subroutine
from ...maps import Codebook, least_distance
from ..frame.fields import KNOT_ROWS, OverheadFormat

TURN_BITS = 24  # angles are added in these fractions of a turn
_SCALE = 1 << 14  # of the integer fade plane
_FARTHEST = 4e6  # of a state on it, so that no cost leaves int64
_TILE = 8


class _States(NamedTuple):
    """The singular fade states times `_SCALE`, their squared weights, and in the weights' unit each
    node's squared minimum distance; with the index of each one's map, and of the map for none."""

    re: np.ndarray
    im: np.ndarray
    weights: np.ndarray
    least: np.ndarray
    maps: np.ndarray
    independent: int

    @classmethod
    def of(cls, book: Codebook) -> "_States":
        least = [least_distance(points) for points in (book.points_a, book.points_b)]
        # A power of two, so that the scaling itself rounds nowhere.
        unit = 2.0 ** (15 - np.frexp(max(book.weights.max(), *least) ** 2)[1])
        parts = _SCALE * np.array([book.fade_states.real, book.fade_states.imag])
        re, im = _whole(parts.clip(-_FARTHEST, _FARTHEST))
        weights, maps = _whole(np.maximum(unit * book.weights**2, 1)), np.arange(re.size)
        return cls(re, im, weights, _whole(unit * np.square(least)), maps, book.table.independent)


class RegionRule:
    """Gives indices of `Codebook.table`. Each point is worked out when first needed."""

    def __init__(self, book: Codebook, form: OverheadFormat) -> None:
        self._states, steps = _States.of(book), 1 << form.bits
        self._known, self._shift = np.full((steps, steps), -1, np.int32), TURN_BITS - form.bits
        self._radii = _whole(_SCALE * np.exp((2 * np.arange(steps) / steps - 1) * form.span))
        circle = _SCALE * np.exp(2j * np.pi * np.arange(steps) / steps)
        self._circle = _whole(np.array([circle.real, circle.imag]))

    def __call__(self, magnitudes: np.ndarray, turns: np.ndarray) -> np.ndarray:
        mask = len(self._known) - 1
        angles = (turns + (1 << (self._shift - 1))) >> self._shift & mask
        tables = self._known, self._radii, self._circle, self._states
        return _look_up(magnitudes & mask, angles, *tables)


class MovingRegionRule:
    """The same on a square grid of `steps` to the unit: u + jv is z where abs(z) <= 1, and outside
    it is 1 / conj(z). The grid is worked out a tile at a time, when one is first needed."""

    def __init__(self, book: Codebook) -> None:
        self.steps = 128 if book.bits_a + book.bits_b <= 8 else 256
        self._known = np.full((2, 2 * self.steps + 1, 2 * self.steps + 1), -1, np.int32)
        self._states = _States.of(book)

    def __call__(self, grid: np.ndarray) -> np.ndarray:
        """`grid` is [outside, u or v; symbol, subcarrier]."""
        return _look_up_tiles(grid, self._known, self._states)


def _whole(values: np.ndarray) -> np.ndarray:
    return np.rint(values).astype(np.int64)


@subroutine
def between_knots(knots: np.ndarray, bits: int, row: int) -> int:
    """The angle in this row, in 2**-TURN_BITS turns: a straight line, the shorter way round."""
    knot, past, step, half = (
        row // KNOT_ROWS,
        row % KNOT_ROWS,
        1 << (TURN_BITS - bits),
        (1 << bits) // 2,
    )
    move = (knots[knot + (past > 0)] - knots[knot] + half) % (1 << bits) - half
    return knots[knot] * step + move * past * (step // KNOT_ROWS)


@kernel()
def _look_up(
    sizes: np.ndarray, angles: np.ndarray, known: np.ndarray, radii: np.ndarray,
    circle: np.ndarray, states: _States,
) -> np.ndarray:  # fmt: skip
    maps = np.empty_like(angles)
    for s in range(len(angles)):
        for k, size in enumerate(sizes):
            angle = angles[s, k]
            if known[size, angle] < 0:
                x, y = radii[size] * circle[:, angle] // _SCALE
                known[size, angle] = _nearest(x, y, states)
            maps[s, k] = known[size, angle]
    return maps


@kernel()
def _look_up_tiles(grid: np.ndarray, known: np.ndarray, states: _States) -> np.ndarray:
    maps, steps = np.empty(grid.shape[1:], np.int32), known.shape[1] // 2
    for s in range(len(maps)):
        for k in range(maps.shape[1]):
            outside = np.uint32(grid[0, s, k])
            i, j = np.uint32(grid[1, s, k] + steps), np.uint32(grid[2, s, k] + steps)
            if known[outside, i, j] < 0:
                _fill_tile(known[outside], outside, i - i % _TILE, j - j % _TILE, states)
            maps[s, k] = known[outside, i, j]
    return maps


@kernel()
def _fill_tile(known: np.ndarray, outside: int, top: int, left: int, states: _States) -> None:
    """Tries only the states that could win somewhere in the tile, which changes no answer."""
    steps, tile = len(known) // 2, known[top : top + _TILE, left : left + _TILE]
    x, y = np.empty(tile.shape, np.int64), np.empty(tile.shape, np.int64)
    for i, j in np.ndindex(tile.shape):
        u, v = top + i - steps, left + j - steps
        over, under = (_SCALE * steps, u * u + v * v) if outside else (_SCALE, steps)
        x[i, j], y[i, j] = (u * over // under, v * over // under) if under else (_SCALE * steps, 0)
    x_low, x_high, y_low, y_high = x.min(), x.max(), y.min(), y.max()
    lowest, bound = np.empty(states.re.size, np.int64), np.iinfo(np.int64).max
    for k in range(lowest.size):
        re, im, weight = states.re[k], states.im[k], states.weights[k]
        nearest = max(x_low - re, re - x_high, 0) ** 2 + max(y_low - im, im - y_high, 0) ** 2
        farthest = max(re - x_low, x_high - re) ** 2 + max(im - y_low, y_high - im) ** 2
        lowest[k], bound = weight * nearest, min(bound, weight * farthest)
    kept = np.flatnonzero(lowest <= bound)
    near = states.re[kept], states.im[kept], states.weights[kept]
    rivals = _States(near[0], near[1], near[2], states.least, kept, states.independent)
    for i, j in np.ndindex(tile.shape):
        tile[i, j] = _nearest(x[i, j], y[i, j], rivals)


@kernel()
def _nearest(x: int, y: int, states: _States) -> int:
    """The map of the first state of least cost, if that is under the weaker link's own distance."""
    bound = min(states.least[0] * _SCALE**2, states.least[1] * (x * x + y * y))
    best = states.independent
    for k in range(states.re.size):
        cost = states.weights[k] * ((x - states.re[k]) ** 2 + (y - states.im[k]) ** 2)
        if cost < bound:
            best, bound = states.maps[k], cost
    return best


region_rule = lru_cache(maxsize=8)(RegionRule)
moving_region_rule = lru_cache(maxsize=16)(MovingRegionRule)
