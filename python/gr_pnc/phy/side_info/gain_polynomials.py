"""From gains to the whole numbers that signal them, and from those back to each cell's gains."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..._jit import FAST, brief_kernel, kernel
from .gain_bits import LARGEST, Gains, row_lengths
from .region_rule import TURN_BITS, between_knots

_ONE_BITS = 12
ONE = 1 << _ONE_BITS  # of the integer polynomials, and of a turn
FRACTION_BITS = 3  # of a step, that the synthesised gains keep
_TO_FRACTIONS = 2.0**FRACTION_BITS / ONE**2
_PEAK = 2.0**18  # of a synthesised gain, so that the products of two stay exact
_RADIUS = 1 << 14
_CIRCLE = np.rint(_RADIUS * np.exp(2j * np.pi * np.arange(ONE) / ONE)).view(float).reshape(-1, 2)


class Bases(NamedTuple):
    """The polynomials [node, row, degree] and [degree, subcarrier], times ONE and rounded."""

    in_time: np.ndarray
    in_frequency: np.ndarray


class PolarGains(NamedTuple):
    """[symbol, subcarrier]: the fields of `SideInfo`, and the fade state on a grid.

    grid: outside, u and v for each cell, as `MovingRegionRule` takes it, if `steps` is not 0.
    """

    a: np.ndarray
    b: np.ndarray
    phasor: np.ndarray
    grid: np.ndarray


@brief_kernel(fastmath=FAST)
def analyse(
    coefficients: np.ndarray, frequency: np.ndarray, scale: float, to_time: np.ndarray,
    in_frequency: np.ndarray,
) -> tuple[np.ndarray, float]:  # fmt: skip
    """From a `ChannelEstimate`'s coefficients, times `scale`, to those that are signalled:
    [time degree, frequency degree, real or imaginary]; and the mean delay, which they leave out."""
    parts, delay = _without_delay(coefficients, frequency, scale)
    signalled = np.zeros((len(to_time), len(in_frequency), 2))
    for degree in range(len(parts)):
        for q in range(len(in_frequency)):
            re = im = 0.0
            for k in range(frequency.size):
                re += parts[degree, 0, k] * in_frequency[q, k]
                im += parts[degree, 1, k] * in_frequency[q, k]
            for p in range(len(signalled)):
                signalled[p, q, 0] += to_time[p, degree] * re
                signalled[p, q, 1] += to_time[p, degree] * im
    return signalled, delay


@brief_kernel(fastmath=FAST)
def _without_delay(
    coefficients: np.ndarray, frequency: np.ndarray, scale: float
) -> tuple[np.ndarray, float]:
    """`scale` times the data subcarriers' coefficients, as [degree, real or imaginary, subcarrier],
    and the turn from one subcarrier to the next that was taken out. What is not finite is 0."""
    given, total = np.zeros((len(coefficients), frequency.size), np.complex128), 0j
    for degree in range(len(given)):
        step = 0j
        for k in range(frequency.size):
            if cmath.isfinite(coefficients[degree, k]):
                given[degree, k] = coefficients[degree, k]
            if k and frequency[k] - frequency[k - 1] == 1:
                step += given[degree, k] * np.conj(given[degree, k - 1])
        # The weaker paths need as many bits as the strongest, so each counts more alike.
        total += step * (1 / (math.sqrt(abs(step)) + 1e-100))
    parts, delay = np.empty((len(given), 2, frequency.size)), cmath.phase(total)
    for k in range(frequency.size):
        back = cmath.rect(scale, -delay * frequency[k])
        for degree in range(len(given)):
            value = given[degree, k] * back
            parts[degree, 0, k], parts[degree, 1, k] = value.real, value.imag
    return parts, delay


@brief_kernel()
def knot_angles(phase_a: np.ndarray, phase_b: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """B's phase less A's in these rows, or in the last for any beyond. What is not finite is 0."""
    angles = np.empty(rows.size)
    for n in range(rows.size):
        row = min(rows[n], phase_a.size - 1, phase_b.size - 1)
        angle = phase_b[row] - phase_a[row]
        angles[n] = angle if math.isfinite(angle) else 0.0
    return angles


@kernel(fastmath=FAST)
def _over_frequency(whole: np.ndarray, in_frequency: np.ndarray) -> np.ndarray:
    """[time degree, real or imaginary, subcarrier], as far as any time degree is used."""
    sums = np.zeros((row_lengths(whole).size, 2, in_frequency.shape[1]))
    for p in range(len(sums)):
        for part in range(2):
            for q in range(whole.shape[1]):
                coefficient = min(max(whole[p, q, part], -LARGEST), LARGEST)
                for k in range(sums.shape[2] if coefficient else 0):
                    sums[p, part, k] += coefficient * in_frequency[q, k]
    return sums


@kernel(fastmath=FAST)
def _over_time(sums: np.ndarray, in_time: np.ndarray, gain: np.ndarray) -> None:
    """Fills `gain` [real or imaginary, subcarrier] for the row whose polynomials are `in_time`.

    Every sum is a whole number under 2**53, and so is exact.
    """
    row, terms = gain.reshape(-1), sums.reshape(len(sums), gain.size)
    for k in range(row.size):
        row[k] = 0
    for p in range(len(terms)):
        weight = in_time[p]
        for k in range(row.size):
            row[k] += weight * terms[p, k]
    for k in range(row.size):
        row[k] = min(max(np.floor(row[k] * _TO_FRACTIONS + 0.5), -_PEAK), _PEAK)


@kernel()
def turns(gains: Gains, since: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """The angle that is added to that of b / a in each cell, in 1 / ONE turns.

    `since` counts each row from the first of the payload.
    """
    out = np.empty((since.size, frequency.size), np.int32)
    for s, rows in enumerate(since):
        common = between_knots(gains.knots, gains.bits, rows) + ONE // 2  # which rounds it
        delay = gains.delay + gains.slope * rows
        for k in range(frequency.size):
            out[s, k] = (common + delay * frequency[k]) >> (TURN_BITS - _ONE_BITS) & (ONE - 1)
    return out


@kernel()
def polar(
    coefficients: np.ndarray, bases: Bases, turns: np.ndarray, units: np.ndarray, steps: int
) -> PolarGains:
    """Each cell's gains, in the `units` of its subcarrier, and on a grid of `steps` to the unit.

    Without fast-math: the products are exact, and IEEE division rounds alike everywhere.
    """
    shape, count = turns.shape, turns.shape[1]
    size_a, size_b = np.empty(shape, np.float32), np.empty(shape, np.float32)
    phasor, grid = np.empty(shape, np.complex64), np.empty((3, *shape), np.int16)
    sums_a = _over_frequency(coefficients[0], bases.in_frequency)
    sums_b = _over_frequency(coefficients[1], bases.in_frequency)
    # One row's worth, each in a loop of its own so that all of them vectorise.
    a, b = np.empty((2, count)), np.empty((2, count))
    cross, turned = np.empty((2, count)), np.empty((2, count))  # b conj(a), before and after
    power_a, power_b = np.empty(count), np.empty(count)
    root_a, root_b = np.empty(count, np.float32), np.empty(count, np.float32)
    to_unit = np.empty(count, np.float32)
    for s in range(len(turns)):
        if not s or max(len(sums_a), len(sums_b)) > 1:  # degree 0 is the same in every row
            _over_time(sums_a, bases.in_time[0, s], a)
            _over_time(sums_b, bases.in_time[1, s], b)
            for k in range(count):
                a_re, a_im, b_re, b_im = a[0, k], a[1, k], b[0, k], b[1, k]
                power_a[k], power_b[k] = a_re * a_re + a_im * a_im, b_re * b_re + b_im * b_im
                cross[0, k], cross[1, k] = b_re * a_re + b_im * a_im, b_im * a_re - b_re * a_im
            for k in range(count):
                u, v = np.sqrt(np.float32(power_a[k])), np.sqrt(np.float32(power_b[k]))
                root_a[k], root_b[k] = u * units[k], v * units[k]
                to_unit[k] = np.float32(1) / (np.float32(_RADIUS) * u * v + np.float32(1e-20))
        for k in range(count):
            cos, sin = _CIRCLE[np.uint32(turns[s, k]), 0], _CIRCLE[np.uint32(turns[s, k]), 1]
            turned[0, k] = cross[0, k] * cos - cross[1, k] * sin
            turned[1, k] = cross[0, k] * sin + cross[1, k] * cos
        for k in range(count):
            size_a[s, k], size_b[s, k] = root_a[k], root_b[k]
        for k in range(count):
            re, im = np.float32(turned[0, k]), np.float32(turned[1, k])
            phasor[s, k] = complex(re * to_unit[k], im * to_unit[k])
        for k in range(count if steps else 0):
            scale = steps / (_RADIUS * max(power_a[k], power_b[k], 1.0))
            grid[0, s, k] = power_b[k] > power_a[k]
            grid[1, s, k] = np.int32(np.rint(turned[0, k] * scale))
            grid[2, s, k] = np.int32(np.rint(turned[1, k] * scale))
    return PolarGains(size_a, size_b, phasor, grid)
