"""Exact joint maximum-likelihood detection of the two symbols in y = h_a x_a + h_b x_b + n."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._jit import kernel
from .._lanes import LANES, if_less, inlined, load_complex, spread, store_bytes, whole_part
from .theory import constellation

Lanes = Any
_TINY = 1e-30


class Detector:
    """Tries each of B's points. If A uses square QAM, slicing then finds A's in one step."""

    def __init__(self, points_a: np.ndarray, points_b: np.ndarray) -> None:
        self._sides = _qam_side(points_a), _qam_side(points_b)
        self._a, self._b = points_a.astype(np.complex64), points_b.astype(np.complex64)

    def __call__(
        self, y: ArrayLike, h_a: ArrayLike, h_b: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray]:
        samples = np.asarray(y, np.complex64)
        rows, columns = np.empty(samples.shape, np.uint8), np.empty(samples.shape, np.uint8)
        gain_a, gain_b = _gain(h_a, samples.shape), _gain(h_b, samples.shape)
        _detect(
            _flat(samples), gain_a, gain_b, self._a, self._b, *self._sides, rows.reshape(-1),
            columns.reshape(-1),
        )  # fmt: skip
        return rows, columns


def _qam_side(points: np.ndarray) -> int:
    """The levels on each axis, or 0 if these are not the points of square QAM."""
    size = len(points)
    if size not in (4, 16, 64):
        return 0
    return math.isqrt(size) * np.allclose(points, constellation(f"{size}qam").points, 0, 1e-9)


def _flat(values: np.ndarray) -> np.ndarray:
    # Always read-only, or Numba would compile again for each mix of writable arguments.
    flat = (values if values.flags.aligned else values.copy()).ravel().view()
    flat.flags.writeable = False
    return flat


def _gain(gain: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    values = np.asarray(gain, np.complex64)
    try:
        as_given = values.size == 1 or values.shape == shape
        return _flat(values if as_given else np.broadcast_to(values, shape))
    except ValueError:
        raise InputError(
            f"a gain must be a scalar or shaped like y, {shape}, not {values.shape}"
        ) from None


@kernel()
def _detect(
    y: np.ndarray, h_a: np.ndarray, h_b: np.ndarray, points_a: np.ndarray, points_b: np.ndarray,
    side_a: int, side_b: int, rows: np.ndarray, columns: np.ndarray,
) -> None:  # fmt: skip
    """A gain of length 1 is constant. What does not fill the lanes is padded."""
    whole = len(y) - len(y) % LANES
    _detect_whole(y[:whole], h_a, h_b, points_a, points_b, side_a, side_b, rows, columns)
    if whole < len(y):
        rest, found = np.zeros((3, LANES), np.complex64), np.empty((2, LANES), np.uint8)
        for n in range(whole, len(y)):
            rest[0, n - whole] = y[n]
            rest[1, n - whole], rest[2, n - whole] = h_a[n % len(h_a)], h_b[n % len(h_b)]
        _detect_whole(
            rest[0], rest[1], rest[2], points_a, points_b, side_a, side_b, found[0], found[1]
        )
        for n in range(whole, len(y)):
            rows[n], columns[n] = found[0, n - whole], found[1, n - whole]


@kernel()
def _detect_whole(
    y: np.ndarray, h_a: np.ndarray, h_b: np.ndarray, points_a: np.ndarray, points_b: np.ndarray,
    side_a: int, side_b: int, rows: np.ndarray, columns: np.ndarray,
) -> None:  # fmt: skip
    # QAM's levels are the odd multiples of its unit.
    unit_a = points_a[-1].real / max(side_a - 1, 1) if side_a else 1.0
    unit_b = points_b[-1].real / max(side_b - 1, 1)
    constant = len(h_a) == 1 and len(h_b) == 1
    turn_re = turn_im = v_re = v_im = g = spread(0)
    for at in range(0, len(y), LANES):
        if at == 0 or not constant:
            a, b = _gains(h_a, at), _gains(h_b, at)
            turn_re, turn_im, v_re, v_im, g = _align(a[0], a[1], b[0], b[1], unit_a)
        y_re, y_im = load_complex(y, at)
        u_re, u_im = y_re * turn_re - y_im * turn_im, y_re * turn_im + y_im * turn_re
        # Constant sides give the usual pairs a loop of their own, with no branch inside.
        if side_a == 4 and side_b == 4:
            row, column = _search_qam(u_re, u_im, v_re * unit_b, v_im * unit_b, g, 4, 4)
        elif side_a == 8 and side_b == 8:
            row, column = _search_qam(u_re, u_im, v_re * unit_b, v_im * unit_b, g, 8, 8)
        elif side_a and side_b:
            row, column = _search_qam(u_re, u_im, v_re * unit_b, v_im * unit_b, g, side_a, side_b)
        else:
            row, column = _search_all(u_re, u_im, v_re, v_im, g / unit_a, points_a, points_b)
        store_bytes(rows, at, row)
        store_bytes(columns, at, column)


@inlined
def _gains(h: np.ndarray, at: int) -> tuple[Lanes, Lanes]:
    return load_complex(h, at) if len(h) > 1 else (spread(h[0].real), spread(h[0].imag))


@inlined
def _align(a_re: Lanes, a_im: Lanes, b_re: Lanes, b_im: Lanes, unit: float) -> tuple[Lanes, ...]:
    """The factor that turns y into (g / unit) x_a + v x_b + n with g real and near 1 or less; v; g.

    Dividing by h_a would do the same, but would lose B's symbol when h_a is zero.
    """
    size_a = abs(a_re) + abs(a_im) + _TINY
    scale, inverse = 1 / (size_a + abs(b_re) + abs(b_im)), 1 / size_a
    re, im = (a_re + _TINY) * inverse * scale, (0 - a_im) * inverse * scale
    return re, im, b_re * re - b_im * im, b_re * im + b_im * re, (a_re * re - a_im * im) * unit


@inlined
def _miss(x: Lanes, g: Lanes, side: int) -> Lanes:
    """How far x is from the nearest of the levels +-g, +-3g and so on, by folding the axis."""
    if side == 8:
        x = abs(x) - (g + g + (g + g))
    if side >= 4:
        x = abs(x) - (g + g)
    return abs(x) - g


@inlined
def _level(x: Lanes, g: Lanes, side: int) -> Lanes:
    """Which of those levels that is. NaN gives the lowest."""
    level = x * (0.5 / g) + side / 2
    level = if_less(0, level, level, 0)
    return whole_part(if_less(level, side - 1, level, side - 1))


@inlined
def _search_qam(
    u_re: Lanes, u_im: Lanes, v_re: Lanes, v_im: Lanes, g: Lanes, side_a: int, side_b: int
) -> tuple[Lanes, Lanes]:
    least, column = spread(np.inf), spread(0)
    for i in range(side_b):
        left_re, left_im = u_re - v_re * (2 * i + 1 - side_b), u_im - v_im * (2 * i + 1 - side_b)
        for q in range(side_b):
            miss_re = _miss(left_re + v_im * (2 * q + 1 - side_b), g, side_a)
            miss_im = _miss(left_im - v_re * (2 * q + 1 - side_b), g, side_a)
            distance = miss_re * miss_re + miss_im * miss_im
            column = if_less(distance, least, i * side_b + q, column)
            least = if_less(distance, least, distance, least)
    from_left = whole_part(column * (1 / side_b))
    b_re, b_im = 2 * from_left + (1 - side_b), 2 * (column - from_left * side_b) + (1 - side_b)
    x_re, x_im = u_re - v_re * b_re + v_im * b_im, u_im - v_im * b_re - v_re * b_im
    return _level(x_re, g, side_a) * side_a + _level(x_im, g, side_a), column


@inlined
def _search_all(
    u_re: Lanes, u_im: Lanes, v_re: Lanes, v_im: Lanes, g: Lanes, points_a: np.ndarray,
    points_b: np.ndarray,
) -> tuple[Lanes, Lanes]:  # fmt: skip
    least, row, column = spread(np.inf), spread(0), spread(0)
    for j in range(len(points_b)):
        b_re, b_im, before = points_b[j].real, points_b[j].imag, least
        left_re, left_im = u_re - v_re * b_re + v_im * b_im, u_im - v_im * b_re - v_re * b_im
        for i in range(len(points_a)):
            miss_re, miss_im = left_re - g * points_a[i].real, left_im - g * points_a[i].imag
            distance = miss_re * miss_re + miss_im * miss_im
            row = if_less(distance, least, i, row)
            least = if_less(distance, least, distance, least)
        column = if_less(least, before, j, column)
    return row, column
