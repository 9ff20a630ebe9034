"""The overhead bits: the fade state's course, from which relay and nodes derive every map.

All that decides a map is integer arithmetic, so that two computers cannot disagree.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._jit import kernel
from ..maps import Codebook, least_distance
from ._config import LinkConfig
from ._fields import KNOT_ROWS, SNR_STEP_DB, OverheadFormat, signed
from ._frame import Layout

FOLLOW = 0xFFFF  # in place of a map's index: each cell has the map of its own fade state
TURN_BITS = 24  # angles are added in these fractions of a turn
_SCALE = 1 << 14  # of the integer fade plane
_PHASORS = np.exp(2j * np.pi * (np.arange(4096) + 0.5) / 4096).astype(np.complex64)


@dataclass(frozen=True, eq=False)
class Overhead:
    """Whole numbers, as they are sent. The arrays hold one for each subcarrier, but for `knots`.

    map: an index into `Codebook.table`, or FOLLOW.
    slope: the fade state's turn for each row and subcarrier, from the middle row.
    magnitudes, angles: of the fade state.
    amplified: 1 where the relay sends what it heard.
    snrs: of the stronger uplink.
    knots: an angle that is added on all subcarriers, for every fourth row.
    """

    map: int
    slope: int
    magnitudes: np.ndarray
    angles: np.ndarray
    amplified: np.ndarray
    snrs: np.ndarray
    knots: np.ndarray

    def values(self, form: OverheadFormat) -> np.ndarray:
        parts = (
            [self.map], [self.slope], self.magnitudes, self.angles, self.amplified, self.snrs,
            self.knots,
        )  # fmt: skip
        pairs = zip(parts, form.counts, strict=True)
        return np.concatenate([part for part, (count, _) in pairs if count])

    @classmethod
    def of(cls, values: np.ndarray, form: OverheadFormat) -> "Overhead":
        parts, at = [], 0
        for (count, _), size in zip(form.counts, (1, 1, *4 * [form.subcarriers], 0), strict=True):
            parts.append(values[at : at + count] if count else np.zeros(size, np.int64))
            at += count
        return cls(int(parts[0][0]), signed(int(parts[1][0]), 16), *parts[2:])

    def log_magnitudes(self, form: OverheadFormat) -> np.ndarray:
        return (self.magnitudes / (1 << (form.bits - 1)) - 1) * form.span

    def strengths(self, form: OverheadFormat) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """abs(h_a) and abs(h_b) over the noise's amplitude, and the scale that amplifies."""
        log_z, stronger = self.log_magnitudes(form), self.snrs * (SNR_STEP_DB / 20 * np.log(10))
        a, b = np.exp(stronger - np.maximum(log_z, 0)), np.exp(stronger + np.minimum(log_z, 0))
        return a, b, (a**2 + b**2 + 1) ** -0.5

    def turns(self, layout: Layout) -> np.ndarray:
        """The fade state's angle [row, subcarrier]. One row stands for all if it cannot move."""
        rows = layout.symbols if self.knots.size else 1
        return _turns(
            self.angles, self.knots, self.slope, layout.frequencies, layout.format.bits, rows
        )

    def phasors(self, layout: Layout) -> np.ndarray:
        return _PHASORS.take(self.turns(layout) >> (TURN_BITS - 12))


class CellMaps:
    """The region rule on the quantised fade plane. Each point is worked out when first needed."""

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


cell_maps = lru_cache(maxsize=8)(CellMaps)


def maps_of(link: LinkConfig, overhead: Overhead) -> np.ndarray:
    """The map of each cell [row, subcarrier], or one row that stands for all."""
    layout = link.layout
    if not layout.joint:
        return np.full((1, layout.subcarriers), link.book.table.xor or 0, np.int32)
    if overhead.map != FOLLOW:
        return np.full((1, layout.subcarriers), overhead.map, np.int32)
    return cell_maps(link.book, layout.format)(overhead.magnitudes, overhead.turns(layout))


def _whole(values: np.ndarray) -> np.ndarray:
    return np.rint(values).astype(np.int64)


@kernel()
def _turns(
    angles: np.ndarray, knots: np.ndarray, slope: int, frequency: np.ndarray, bits: int, rows: int
) -> np.ndarray:
    out = np.empty((rows, angles.size), np.int32)
    step, half = 1 << (TURN_BITS - bits), 1 << (bits - 1)
    for s in range(rows):
        common = 0
        if knots.size:
            knot, past = s // KNOT_ROWS, s % KNOT_ROWS
            move = (knots[knot + (past > 0)] - knots[knot] + half) % (2 * half) - half
            common = knots[knot] * step + move * past * (step // KNOT_ROWS)
        tilt = slope * (s - rows // 2)
        for k in range(angles.size):
            out[s, k] = (angles[k] * step + common + tilt * frequency[k]) & ((1 << TURN_BITS) - 1)
    return out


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
