"""Exact joint maximum-likelihood detection of the two symbols in y = h_a x_a + h_b x_b + n.

The loops are shaped for the vectoriser of every supported Numba: samples innermost, float32
throughout, conditional expressions in place of `min` and `max`, and tiles that stay in cache.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._jit import kernel
from ._constellations import constellation

_TILE = 512
_FUSED = frozenset({"contract"})
_ZERO, _HALF, _ONE, _TWO, _FOUR = (np.float32(value) for value in (0, 0.5, 1, 2, 4))
_TINY = np.float32(1e-30)


class Detector:
    """Tries each of B's points. If A uses square QAM, slicing then finds A's in one step."""

    def __init__(self, points_a: np.ndarray, points_b: np.ndarray) -> None:
        size = len(points_a)
        is_qam = size in (4, 16, 64) and np.allclose(
            points_a, constellation(f"{size}qam").points, rtol=0, atol=1e-9
        )
        self._side = math.isqrt(size) if is_qam else 0
        self._a, self._b = points_a.astype(np.complex64), points_b.astype(np.complex64)

    def __call__(
        self, y: ArrayLike, h_a: ArrayLike, h_b: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray]:
        samples = np.asarray(y, np.complex64)
        rows, columns = np.empty(samples.shape, np.uint8), np.empty(samples.shape, np.uint8)
        gain_a, gain_b = _gain(h_a, samples.shape), _gain(h_b, samples.shape)
        if samples.size:
            _detect(
                _floats(samples), gain_a, gain_b, self._a, self._b, self._side,
                rows.reshape(-1), columns.reshape(-1),
            )  # fmt: skip
        return rows, columns


def _floats(values: np.ndarray) -> np.ndarray:
    # Always read-only, or Numba would compile again for each mix of writable arguments.
    flat = (values if values.flags.aligned else values.copy()).ravel().view(np.float32)
    flat.flags.writeable = False
    return flat


def _gain(gain: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """A gain for each sample, or one tile of a constant gain."""
    values = np.asarray(gain, np.complex64)
    if values.size == 1:
        return _floats(values.repeat(_TILE))
    try:
        return _floats(values if values.shape == shape else np.broadcast_to(values, shape))
    except ValueError:
        raise InputError(
            f"a gain must be a scalar or shaped like y, {shape}, not {values.shape}"
        ) from None


@kernel()
def _detect(
    y: np.ndarray, h_a: np.ndarray, h_b: np.ndarray, points_a: np.ndarray, points_b: np.ndarray,
    side: int, rows: np.ndarray, columns: np.ndarray,
) -> None:  # fmt: skip
    work = np.empty((6, _TILE), np.float32)
    u_re, u_im, v_re, v_im, g, least = work[0], work[1], work[2], work[3], work[4], work[5]
    best = np.empty(_TILE, np.int32)
    # The outermost level of QAM is side - 1 half spacings from the axis.
    unit = np.float32(points_a[-1].real / (side - 1)) if side else _ONE
    for start in range(0, len(rows), _TILE):
        count = min(_TILE, len(rows) - start)
        gain_a = h_a[2 * start :] if len(h_a) > 2 * _TILE else h_a
        gain_b = h_b[2 * start :] if len(h_b) > 2 * _TILE else h_b
        _align(count, y[2 * start :], gain_a, gain_b, unit, u_re, u_im, v_re, v_im, g)
        least[:] = np.inf
        best[:] = 0
        if side:
            _search_qam(count, u_re, u_im, v_re, v_im, g, points_b, side, least, best)
            _slice_qam(count, u_re, u_im, v_re, v_im, g, points_b, side, best)
        else:
            _search_all(count, u_re, u_im, v_re, v_im, g, points_a, points_b, least, best)
        _unpack(count, best, rows[start:], columns[start:])


@kernel(fastmath=_FUSED)
def _align(
    count: int, y: np.ndarray, h_a: np.ndarray, h_b: np.ndarray, unit: np.float32,
    u_re: np.ndarray, u_im: np.ndarray, v_re: np.ndarray, v_im: np.ndarray, g: np.ndarray,
) -> None:  # fmt: skip
    """Turn and scale each sample to u = (g / unit) x_a + v x_b + n, with g real and near 1 or less.

    Dividing by h_a would do the same, but would lose B's symbol when h_a is zero.
    """
    for n in range(count):
        a_re, a_im, b_re, b_im = h_a[2 * n], h_a[2 * n + 1], h_b[2 * n], h_b[2 * n + 1]
        size_a = abs(a_re) + abs(a_im)
        scale = _ONE / (size_a + abs(b_re) + abs(b_im) + _TINY)
        inverse = _ONE / (size_a + _TINY)
        turn_re = (a_re + _TINY) * inverse * scale
        turn_im = -a_im * inverse * scale
        y_re, y_im = y[2 * n], y[2 * n + 1]
        u_re[n] = y_re * turn_re - y_im * turn_im
        u_im[n] = y_re * turn_im + y_im * turn_re
        v_re[n] = b_re * turn_re - b_im * turn_im
        v_im[n] = b_re * turn_im + b_im * turn_re
        g[n] = (a_re * turn_re - a_im * turn_im) * unit


@kernel(fastmath=_FUSED, inline="always")
def _miss(x: np.float32, g: np.float32, side: int) -> np.float32:
    """How far x is from the nearest of the levels +-g, +-3g and so on, by folding the axis."""
    if side == 8:
        x = abs(x) - _FOUR * g
    if side >= 4:
        x = abs(x) - _TWO * g
    return abs(x) - g


@kernel(fastmath=_FUSED, inline="always")
def _try_point(
    count: int, u_re: np.ndarray, u_im: np.ndarray, v_re: np.ndarray, v_im: np.ndarray,
    g: np.ndarray, x_b: np.complex64, column: np.int32, side: int, least: np.ndarray,
    best: np.ndarray,
) -> None:  # fmt: skip
    b_re, b_im = x_b.real, x_b.imag
    for n in range(count):
        miss_re = _miss(u_re[n] - v_re[n] * b_re + v_im[n] * b_im, g[n], side)
        miss_im = _miss(u_im[n] - v_re[n] * b_im - v_im[n] * b_re, g[n], side)
        distance, so_far, holder = miss_re * miss_re + miss_im * miss_im, least[n], best[n]
        best[n] = column if distance < so_far else holder
        least[n] = distance if distance < so_far else so_far


@kernel(fastmath=_FUSED)
def _search_qam(
    count: int, u_re: np.ndarray, u_im: np.ndarray, v_re: np.ndarray, v_im: np.ndarray,
    g: np.ndarray, points_b: np.ndarray, side: int, least: np.ndarray, best: np.ndarray,
) -> None:  # fmt: skip
    for index in range(len(points_b)):
        x_b, column = points_b[index], np.int32(index)
        # A constant side gives each size a loop of its own, with no branch inside.
        if side == 2:
            _try_point(count, u_re, u_im, v_re, v_im, g, x_b, column, 2, least, best)
        elif side == 4:
            _try_point(count, u_re, u_im, v_re, v_im, g, x_b, column, 4, least, best)
        else:
            _try_point(count, u_re, u_im, v_re, v_im, g, x_b, column, 8, least, best)


@kernel(fastmath=_FUSED, inline="always")
def _level(x: np.float32, top: np.float32) -> np.int32:
    """x rounded down into 0..top; NaN becomes 0."""
    x = x if x > _ZERO else _ZERO
    return np.int32(x if x < top else top)


@kernel(fastmath=_FUSED)
def _slice_qam(
    count: int, u_re: np.ndarray, u_im: np.ndarray, v_re: np.ndarray, v_im: np.ndarray,
    g: np.ndarray, points_b: np.ndarray, side: int, best: np.ndarray,
) -> None:  # fmt: skip
    """Take B's best point away, and add the nearest of A's to `best` as 256 * row."""
    for n in range(count):
        x_b = points_b[np.uint32(best[n])]
        u_re[n] -= v_re[n] * x_b.real - v_im[n] * x_b.imag
        u_im[n] -= v_re[n] * x_b.imag + v_im[n] * x_b.real
    middle, top = np.float32(side / 2), np.float32(side - 1)
    for n in range(count):
        per_level = _HALF / g[n]
        i, q = _level(u_re[n] * per_level + middle, top), _level(u_im[n] * per_level + middle, top)
        best[n] += (i * np.int32(side) + q) << 8


@kernel(fastmath=_FUSED)
def _search_all(
    count: int, u_re: np.ndarray, u_im: np.ndarray, v_re: np.ndarray, v_im: np.ndarray,
    g: np.ndarray, points_a: np.ndarray, points_b: np.ndarray, least: np.ndarray, best: np.ndarray,
) -> None:  # fmt: skip
    for row in range(len(points_a)):
        a_re, a_im = points_a[row].real, points_a[row].imag
        for column in range(len(points_b)):
            b_re, b_im = points_b[column].real, points_b[column].imag
            cell = np.int32(256 * row + column)
            for n in range(count):
                miss_re = u_re[n] - v_re[n] * b_re + v_im[n] * b_im - g[n] * a_re
                miss_im = u_im[n] - v_re[n] * b_im - v_im[n] * b_re - g[n] * a_im
                distance, so_far, holder = miss_re * miss_re + miss_im * miss_im, least[n], best[n]
                best[n] = cell if distance < so_far else holder
                least[n] = distance if distance < so_far else so_far


@kernel()
def _unpack(count: int, best: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    for n in range(count):
        rows[n] = best[n] >> 8
        columns[n] = best[n] & 255
