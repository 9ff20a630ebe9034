"""The paper's region rule on a quantised fade plane, in integers, so that two computers agree."""

from functools import lru_cache

import numpy as np

from ..._jit import kernel
from ...maps import Codebook, least_distance
from ..frame.fields import OverheadFormat

TURN_BITS = 24  # angles are added in these fractions of a turn
_SCALE = 1 << 14  # of the integer fade plane
_TILE = 8


class RegionRule:
    """Gives indices of `Codebook.table`. Each point is worked out when first needed."""

    def __init__(self, book: Codebook, form: OverheadFormat) -> None:
        self._bits, self._independent = form.bits, book.table.independent
        steps = 1 << form.bits
        self._known = np.full(steps**2, -1, np.int32)
        self._radii = _whole(_SCALE * np.exp((2 * np.arange(steps) / steps - 1) * form.span))
        circle = _SCALE * np.exp(2j * np.pi * np.arange(steps) / steps)
        self._circle = _whole(np.array([circle.real, circle.imag]))
        self._states, self._least = _integer_states(book)

    def __call__(self, magnitudes: np.ndarray, turns: np.ndarray) -> np.ndarray:
        return _look_up(
            magnitudes, turns, self._bits, self._known, self._radii, self._circle, self._states,
            self._least, self._independent,
        )  # fmt: skip


class MovingRegionRule:
    """The same on a square grid of `steps` to the unit, of z where abs(z) <= 1 and else of
    1 / conj(z). The grid is worked out a tile at a time, when one is first needed."""

    def __init__(self, book: Codebook) -> None:
        self.steps = 128 if book.bits_a + book.bits_b <= 8 else 256
        self._known = np.full((2, 2 * self.steps + 1, 2 * self.steps + 1), -1, np.int32)
        self._rule = (*_integer_states(book), book.table.independent)

    def __call__(self, places: np.ndarray) -> np.ndarray:
        return _look_up_tiles(places, self._known, *self._rule)


def _integer_states(book: Codebook) -> tuple[np.ndarray, np.ndarray]:
    """[real part, imaginary part or squared weight; state], and each squared minimum distance."""
    least = [least_distance(points) for points in (book.points_a, book.points_b)]
    # A power of two, so that the scaling itself rounds nowhere.
    unit = 2.0 ** (15 - np.frexp(max(book.weights.max(), *least) ** 2)[1])
    states = np.clip(_SCALE * np.array([book.fade_states.real, book.fade_states.imag]), -4e6, 4e6)
    weights = np.maximum(unit * book.weights**2, 1)
    return _whole(np.vstack((states, weights))), _whole(unit * np.square(least))


def _whole(values: np.ndarray) -> np.ndarray:
    return np.rint(values).astype(np.int64)


@kernel()
def _look_up(
    magnitudes: np.ndarray, turns: np.ndarray, bits: int, known: np.ndarray, radii: np.ndarray,
    circle: np.ndarray, states: np.ndarray, least: np.ndarray, independent: int,
) -> np.ndarray:  # fmt: skip
    maps = np.empty_like(turns)
    shift, mask = TURN_BITS - bits, (1 << bits) - 1
    for s in range(len(turns)):
        for k in range(magnitudes.size):
            size, angle = magnitudes[k] & mask, (turns[s, k] + (1 << (shift - 1))) >> shift & mask
            point = size << bits | angle
            if known[point] < 0:
                x, y = radii[size] * circle[0, angle] >> 14, radii[size] * circle[1, angle] >> 14
                bound = min(least[0] * _SCALE**2, least[1] * (x * x + y * y))
                known[point] = _nearest(x, y, states[0], states[1], states[2], bound, independent)
            maps[s, k] = known[point]
    return maps


@kernel()
def _look_up_tiles(
    places: np.ndarray, known: np.ndarray, states: np.ndarray, least: np.ndarray, independent: int
) -> np.ndarray:
    maps, flat, side = np.empty_like(places), known.reshape(-1), known.shape[1]
    for s in range(len(places)):
        for k in range(places.shape[1]):
            place = np.uint32(places[s, k])
            if flat[place] < 0:
                outside, i, j = place // side**2, place // side % side, place % side
                _fill_tile(
                    known[outside],
                    outside,
                    i - i % _TILE,
                    j - j % _TILE,
                    states,
                    least,
                    independent,
                )
            maps[s, k] = flat[place]
    return maps


@kernel()
def _fill_tile(
    known: np.ndarray, outside: int, top: int, left: int, states: np.ndarray, least: np.ndarray,
    independent: int,
) -> None:  # fmt: skip
    """Tries only the states that could win somewhere in the tile, which changes no answer."""
    steps, tile = len(known) // 2, known[top : top + _TILE, left : left + _TILE]
    x, y = np.empty(tile.shape, np.int64), np.empty(tile.shape, np.int64)
    for i, j in np.ndindex(tile.shape):
        u, v = top + i - steps, left + j - steps
        over, under = (_SCALE * steps, u * u + v * v) if outside else (_SCALE, steps)
        x[i, j], y[i, j] = (u * over // under, v * over // under) if under else (_SCALE * steps, 0)
    x_low, x_high, y_low, y_high = x.min(), x.max(), y.min(), y.max()
    lowest, bound = np.empty(states.shape[1], np.int64), np.iinfo(np.int64).max
    for k in range(lowest.size):
        re, im, weight = states[0, k], states[1, k], states[2, k]
        lowest[k] = weight * (
            max(x_low - re, re - x_high, 0) ** 2 + max(y_low - im, im - y_high, 0) ** 2
        )
        bound = min(
            bound, weight * (max(re - x_low, x_high - re) ** 2 + max(im - y_low, y_high - im) ** 2)
        )
    rivals = np.flatnonzero(lowest <= bound)
    near_re, near_im, weights = states[0][rivals], states[1][rivals], states[2][rivals]
    for i, j in np.ndindex(tile.shape):
        bound = min(least[0] * _SCALE**2, least[1] * (x[i, j] ** 2 + y[i, j] ** 2))
        best = _nearest(x[i, j], y[i, j], near_re, near_im, weights, bound, -1)
        tile[i, j] = independent if best < 0 else rivals[best]


@kernel()
def _nearest(
    x: int, y: int, re: np.ndarray, im: np.ndarray, weight: np.ndarray, bound: int, otherwise: int
) -> int:
    """The first state of the least cost, if that is under `bound`."""
    best = otherwise
    for k in range(re.size):
        cost = weight[k] * ((x - re[k]) ** 2 + (y - im[k]) ** 2)
        if cost < bound:
            best, bound = k, cost
    return best


region_rule = lru_cache(maxsize=8)(RegionRule)
moving_region_rule = lru_cache(maxsize=16)(MovingRegionRule)
