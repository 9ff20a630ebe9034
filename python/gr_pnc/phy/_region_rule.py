"""The paper's region rule on a quantised fade plane, in integers, so that two computers agree."""

from functools import lru_cache

import numpy as np

from .._jit import kernel
from ..maps import Codebook, least_distance
from ._fields import OverheadFormat

TURN_BITS = 24  # angles are added in these fractions of a turn
_SCALE = 1 << 14  # of the integer fade plane


class RegionRule:
    """Gives indices of `Codebook.table`. Each point is worked out when first needed."""

    def __init__(self, book: Codebook, form: OverheadFormat) -> None:
        self._bits, self._independent = form.bits, book.table.independent
        steps = 1 << form.bits
        self._known = np.full(steps**2, -1, np.int32)
        self._radii = _whole(_SCALE * np.exp((2 * np.arange(steps) / steps - 1) * form.span))
        circle = _SCALE * np.exp(2j * np.pi * np.arange(steps) / steps)
        self._circle = _whole(np.array([circle.real, circle.imag]))
        least = [least_distance(points) for points in (book.points_a, book.points_b)]
        # A power of two, so that the scaling itself rounds nowhere.
        unit = 2.0 ** (15 - np.frexp(max(book.weights.max(), *least) ** 2)[1])
        states = np.clip(
            _SCALE * np.array([book.fade_states.real, book.fade_states.imag]), -4e6, 4e6
        )
        self._states = _whole(np.vstack((states, np.maximum(unit * book.weights**2, 1))))
        self._least = _whole(unit * np.square(least))

    def __call__(self, magnitudes: np.ndarray, turns: np.ndarray) -> np.ndarray:
        return _look_up(
            magnitudes, turns, self._bits, self._known, self._radii, self._circle, self._states,
            self._least, self._independent,
        )  # fmt: skip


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
