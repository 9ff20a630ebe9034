"""The signalled gains as bits: plain fields, and adaptive Rice codes for signed numbers.

Each step takes the place `at` of its first bit, and returns that of the next. Beyond the end of
the bits nothing is written, and zeros are read.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import brief_kernel, subroutine

LARGEST = 1 << 13  # coefficient, in steps
STEP_ZERO = 32  # the step is 2**((n - 32) / 4) times the noise's amplitude
_STEP_BITS = 7
_FINEST = -14  # quarter octaves: a step of a tenth of the noise's amplitude adds nothing to it
_STEPS_TO_HALVE = 8  # a cautious guess at the quarter octaves that halve the number of bits
_ROUND_UP = 0.4  # under a half, since a wider zone around zero saves many bits
_ANGLE_BITS = 11  # at most
_ESCAPE, _ESCAPE_BITS = 12, 20  # a quotient of this or more is sent as it is, in so many bits
LARGEST_CODED = (1 << (_ESCAPE_BITS - 1)) - 1


class Gains(NamedTuple):
    """What the bits hold, as whole numbers. A tuple, because Numba takes no dataclass.

    word, flags: the choice for the frame, and 1 for each block [time, frequency] that is amplified.
    delay, slope: the fade state's turn for each subcarrier, and for each row and subcarrier, in
        2**-24 turns. knots: its turn at every fourth row, in `bits` bits.
    noise: a level from 0 to 3 for each group of subcarriers.
    step: of the coefficients [node, time degree, frequency degree, real or imaginary].

    All before `noise` is sent only if the relay heard both nodes at once.
    """

    word: int
    flags: np.ndarray
    delay: int
    slope: int
    bits: int
    knots: np.ndarray
    noise: np.ndarray
    step: int
    coefficients: np.ndarray


@brief_kernel()
def fit(room: int, joint: bool, given: Gains) -> tuple[np.ndarray, float, float]:
    """`room` bits, at the finest resolution that fits or that the noise leaves any use for.

    `given` has the coefficients over the noise's amplitude, and the knots in radians.
    Also returns the gains' energy, and how much of it the bits miss.
    """
    word, flags, delay, slope, _, angles, noise, _, exact = given
    bits = np.zeros(room, np.uint8)
    peak, energy, amplified, coarsest = 0.0, 0.0, flags.min() > 0, (1 << _STEP_BITS) - 1
    for value in exact.ravel():
        peak, energy = max(peak, abs(value)), energy + value * value
    step = STEP_ZERO + max(_FINEST, math.ceil(4 * np.log2(peak / LARGEST + 1e-9)))
    whole, knots = np.empty(exact.shape, np.int64), np.empty(angles.size, np.int64)
    while True:
        step = min(step, coarsest)
        size = 2 ** ((step - STEP_ZERO) / 4)
        missed, told = _rounded(exact.ravel(), size, whole.ravel()), step
        if amplified:  # what the description misses reaches the nodes as more noise
            told = max(step - int(np.rint(2 * np.log2(1 + missed))), 0)
        angle_bits = int(min(np.log2(peak / size + 1) + 0.5, _ANGLE_BITS))  # as exact as a gain
        for n in range(knots.size):
            knots[n] = np.rint(angles[n] / (2 * math.pi) * (1 << angle_bits))
        gains = Gains(word, flags, delay, slope, angle_bits, knots, noise, told, whole)
        at = _write(bits, joint, gains)
        if at <= bits.size or step == coarsest:
            bits[at:] = 0
            return bits, energy, missed
        step += max(2, int(_STEPS_TO_HALVE * (at / bits.size - 1)))


@subroutine
def _rounded(exact: np.ndarray, size: float, whole: np.ndarray) -> float:
    """Fills `whole` in steps of `size`, and returns the energy that this misses."""
    missed = 0.0
    for n, value in enumerate(exact):
        steps = int(min(abs(value) / size + _ROUND_UP, LARGEST))
        whole[n] = steps if value > 0 else -steps
        missed += (abs(value) - size * steps) ** 2
    return missed


@subroutine
def _write(bits: np.ndarray, joint: bool, gains: Gains) -> int:
    at = 0
    if joint:
        times, groups = gains.flags.shape
        at = _put(bits, at, 26, gains.word << 10 | (times - 1) << 6 | (groups - 1))
        at = _put_all(bits, at, 1, gains.flags.ravel())
        at = _put(bits, at, 17, gains.delay // 256)
        at = _put(bits, at, 16, gains.slope)
        at = _put(bits, at, 4, gains.bits)
        if gains.bits:
            mean_move, rest = _moves(gains.knots, gains.bits)
            at = _put(bits, at, gains.bits, gains.knots[0])
            at = _put(bits, at, gains.bits, mean_move)
            at = table(bits, at, rest, np.full(1, rest.size), True)
    at = _put(bits, at, _STEP_BITS, gains.step)
    uneven = int(gains.noise.max() > 0)
    at = _put(bits, at, 1, uneven)
    at = _put_all(bits, at, 2 * uneven, gains.noise)
    for whole in gains.coefficients:
        lengths = row_lengths(whole)
        at = _put(bits, at, 6, lengths.size)
        at = _put_all(bits, at, 6, lengths)
        at = table(bits, at, whole, lengths, True)
    return at


@brief_kernel()
def read(
    bits: np.ndarray, joint: bool, knot_count: int, group_count: int, degrees: tuple[int, int]
) -> Gains:
    """Any bits give some gains: a CRC is no proof of who sent them."""
    at = word = delay = slope = angle_bits = 0
    flags, knots = np.zeros((1, 1), np.int64), np.zeros(knot_count, np.int64)
    if joint:
        word = _get(bits, 0, 16)
        flags = np.empty((_get(bits, 16, 4) + 1, _get(bits, 20, 6) + 1), np.int64)
        at = _get_all(bits, 26, 1, flags.ravel())
        delay, slope = 256 * _get_signed(bits, at, 17), _get_signed(bits, at + 17, 16)
        angle_bits, at = _get(bits, at + 33, 4), at + 37
        if angle_bits:
            knots[0], mean_move = (
                _get(bits, at, angle_bits),
                _get(bits, at + angle_bits, angle_bits),
            )
            rest = np.zeros((1, knot_count - 1, 1), np.int64)
            at = table(bits, at + 2 * angle_bits, rest, np.full(1, rest.size), False)
            for n in range(rest.size):
                knots[n + 1] = (knots[n] + mean_move + rest[0, n, 0]) & ((1 << angle_bits) - 1)
    step, uneven = _get(bits, at, _STEP_BITS), _get(bits, at + _STEP_BITS, 1)
    noise = np.empty(group_count, np.int64)
    at = _get_all(bits, at + _STEP_BITS + 1, 2 * uneven, noise)
    coefficients = np.zeros((2, degrees[0], degrees[1], 2), np.int64)
    for whole in coefficients:
        lengths = np.empty(_get(bits, at, 6), np.int64)
        at = _get_all(bits, at + 6, 6, lengths)
        for row in range(lengths.size):
            lengths[row] = min(lengths[row], degrees[1])
        at = table(bits, at, whole, lengths[: degrees[0]], False)
    return Gains(word, flags, delay, slope, angle_bits, knots, noise, step, coefficients)


@subroutine
def row_lengths(whole: np.ndarray) -> np.ndarray:
    """Of each row without the zeros at its end, as far as the last row that has any."""
    lengths, rows = np.zeros(len(whole), np.int64), 0
    for p in range(len(whole)):
        for q in range(whole.shape[1]):
            if whole[p, q, 0] or whole[p, q, 1]:
                lengths[p], rows = q + 1, p + 1
    return lengths[:rows]


@subroutine
def _moves(knots: np.ndarray, bits: int) -> tuple[int, np.ndarray]:
    """The mean move from knot to knot, and each move's difference from it, the short way round."""
    rest, half = np.empty((1, knots.size - 1, 1), np.int64), 1 << (bits - 1)
    mean_move = int(np.rint((knots[-1] - knots[0]) / rest.size))
    for n in range(rest.size):
        rest[0, n, 0] = ((knots[n + 1] - knots[n] - mean_move + half) & (2 * half - 1)) - half
    return mean_move, rest


@subroutine
def _put(bits: np.ndarray, at: int, width: int, value: int) -> int:
    for n in range(min(width, bits.size - at)):
        bits[at + n] = value >> (width - 1 - n) & 1
    return at + width


@subroutine
def _get(bits: np.ndarray, at: int, width: int) -> int:
    value = 0
    for n in range(at, at + width):
        value = 2 * value + (bits[n] if n < bits.size else 0)
    return value


@subroutine
def _get_signed(bits: np.ndarray, at: int, width: int) -> int:
    return _get(bits, at, width) - (_get(bits, at, 1) << width)


@subroutine
def _put_all(bits: np.ndarray, at: int, width: int, values: np.ndarray) -> int:
    for value in values:
        at = _put(bits, at, width, value)
    return at


@subroutine
def _get_all(bits: np.ndarray, at: int, width: int, values: np.ndarray) -> int:
    for n in range(values.size):
        values[n] = _get(bits, at + n * width, width)
    return at + values.size * width


@subroutine
def table(bits: np.ndarray, at: int, values: np.ndarray, lengths: np.ndarray, write: bool) -> int:
    """Writes or reads the first `lengths[row]` entries of each row of `values` [row, column, part].

    Each number's Rice parameter comes from its neighbours before and above it.
    """
    parts = values.shape[2]
    for row in range(lengths.size):
        for column in range(lengths[row]):
            total = count = 0
            for r, c in (
                (row, column - 1),
                (row, column - 2),
                (row - 1, column),
                (row - 1, column + 1),
            ):
                if r >= 0 and 0 <= c < values.shape[1] and (r or c or parts == 1):
                    for part in range(parts):
                        total, count = total + abs(values[r, c, part]), count + 1
            shift = 0 if count else 6
            while count and count << (shift + 1) <= 2 * total:
                shift += 1
            for part in range(parts):
                if write:
                    value = values[row, column, part]
                    folded = 2 * value if value >= 0 else -2 * value - 1
                    ones = min(folded >> shift, _ESCAPE)
                    at = _put(bits, at, ones + 1, (2 << ones) - 2)
                    at = _put(bits, at, shift if ones < _ESCAPE else _ESCAPE_BITS, folded)
                    continue
                ones = 0
                while ones < _ESCAPE and _get(bits, at + ones, 1):
                    ones += 1
                width = shift if ones < _ESCAPE else _ESCAPE_BITS
                folded = _get(bits, at + ones + 1, width) + (ones << shift if ones < _ESCAPE else 0)
                at += ones + 1 + width
                folded = min(folded, 2 * LARGEST_CODED)
                values[row, column, part] = -(folded + 1) // 2 if folded & 1 else folded // 2
    return at
