"""From gains to the whole numbers that signal them, and from those back to each cell's gains."""

import cmath
import math

import numpy as np

from ..._jit import FAST, brief_kernel, kernel
from ..frame.fields import KNOT_ROWS
from .gain_bits import LARGEST
from .region_rule import TURN_BITS

ONE = 1 << 12  # of the integer polynomials, and of a turn
FRACTION_BITS = 3  # of a step, that the synthesised gains keep
_PEAK = 2.0**18  # of a synthesised gain
CIRCLE = np.rint((1 << 14) * np.exp(2j * np.pi * np.arange(ONE) / ONE)).view(float).reshape(-1, 2)


@brief_kernel(fastmath=FAST)
def analyse(
    coefficients: np.ndarray, frequency: np.ndarray, scale: float, to_time: np.ndarray,
    in_frequency: np.ndarray, out: np.ndarray,
) -> float:  # fmt: skip
    """Fills `out` [time degree, frequency degree, real or imaginary] from a `ChannelEstimate`'s
    coefficients, times `scale`. Returns the mean delay, which it leaves out."""
    parts, delay = _without_delay(coefficients, frequency, scale)
    out[:] = 0
    for degree in range(len(parts)):
        for q in range(len(in_frequency)):
            re = im = 0.0
            for k in range(frequency.size):
                re += parts[degree, 0, k] * in_frequency[q, k]
                im += parts[degree, 1, k] * in_frequency[q, k]
            for p in range(len(out)):
                out[p, q, 0] += to_time[p, degree] * re
                out[p, q, 1] += to_time[p, degree] * im
    return delay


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
def _lines(whole: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """[time degree; real parts and then imaginary parts], as far as any degree is used."""
    count, used = frequency.shape[1], 0
    for p in range(len(whole)):
        for q in range(whole.shape[1]):
            if whole[p, q, 0] or whole[p, q, 1]:
                used = p + 1
    lines = np.zeros((used, 2 * count))
    for p in range(used):
        for part in range(2):
            line = lines[p, part * count :]
            for q in range(whole.shape[1]):
                amount = min(max(whole[p, q, part], -LARGEST), LARGEST)
                for k in range(count if amount else 0):
                    line[k] += amount * frequency[q, k]
    return lines


@kernel(fastmath=FAST)
def _synthesise(lines: np.ndarray, time: np.ndarray, s: int, row: np.ndarray) -> None:
    """Row s of the gains. Every sum is a whole number under 2**53, and so is exact."""
    for k in range(row.size):
        row[k] = 0
    for p in range(len(lines)):
        amount = time[s, p]
        for k in range(row.size):
            row[k] += amount * lines[p, k]
    for k in range(row.size):
        row[k] = min(max(np.floor(row[k] * 2.0 ** (FRACTION_BITS - 24) + 0.5), -_PEAK), _PEAK)


@kernel()
def turns(
    knots: np.ndarray, bits: int, delay: int, slope: int, since: np.ndarray, frequency: np.ndarray
) -> np.ndarray:
    """The angle that is added to that of b / a in each cell, as an index into CIRCLE."""
    out = np.empty((since.size, frequency.size), np.int32)
    step, whole = 1 << (TURN_BITS - bits), 1 << bits
    for s, rows in enumerate(since):
        knot, past = rows // KNOT_ROWS, rows % KNOT_ROWS
        move = (knots[knot + (past > 0)] - knots[knot] + whole // 2) % whole - whole // 2
        common = knots[knot] * step + move * past * (step // KNOT_ROWS) + ONE // 2
        for k in range(frequency.size):
            out[s, k] = (common + (delay + slope * rows) * frequency[k]) >> 12 & (ONE - 1)
    return out


@kernel()
def polar(
    coefficients: np.ndarray, time: np.ndarray, frequency: np.ndarray, turns: np.ndarray,
    circle: np.ndarray, units: np.ndarray, steps: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """The fields of `SideInfo`, and each cell's place in the plane of `MovingRegionRule`.

    With 0 `steps` the places are left out. Without fast-math: the products are exact, and IEEE
    division rounds alike everywhere.
    """
    size_a, size_b = np.empty(turns.shape, np.float32), np.empty(turns.shape, np.float32)
    phasor, places = np.empty(turns.shape, np.complex64), np.empty(turns.shape, np.int32)
    side, count = 2 * steps + 1, turns.shape[1]
    a, b, work = np.empty(2 * count), np.empty(2 * count), np.empty((6, count))
    x, y, power_a, power_b, re, im = work[0], work[1], work[2], work[3], work[4], work[5]
    root_a, root_b = np.empty(count, np.float32), np.empty(count, np.float32)
    inverse, of_a, of_b = np.empty(count, np.float32), time[0], time[1]
    lines_a, lines_b = _lines(coefficients[0], frequency), _lines(coefficients[1], frequency)
    for s in range(len(turns)):
        if not s or max(len(lines_a), len(lines_b)) > 1:  # degree 0 is the same in every row
            _synthesise(lines_a, of_a, s, a)
            _synthesise(lines_b, of_b, s, b)
            for k in range(count):
                imag = np.uint64(count + k)
                a_re, a_im, b_re, b_im = a[k], a[imag], b[k], b[imag]
                power_a[k], power_b[k] = a_re * a_re + a_im * a_im, b_re * b_re + b_im * b_im
                x[k], y[k] = b_re * a_re + b_im * a_im, b_im * a_re - b_re * a_im
            for k in range(count):
                u, v = np.sqrt(np.float32(power_a[k])), np.sqrt(np.float32(power_b[k]))
                root_a[k], root_b[k] = u * units[k], v * units[k]
                inverse[k] = np.float32(1) / (np.float32(16384) * u * v + np.float32(1e-20))
        for k in range(count):
            cos, sin = circle[np.uint32(turns[s, k]), 0], circle[np.uint32(turns[s, k]), 1]
            re[k], im[k] = x[k] * cos - y[k] * sin, x[k] * sin + y[k] * cos
        for k in range(count):
            size_a[s, k], size_b[s, k] = root_a[k], root_b[k]
        for k in range(count):
            phasor[s, k] = complex(np.float32(re[k]) * inverse[k], np.float32(im[k]) * inverse[k])
        for k in range(count if steps else 0):
            scale = steps / (16384 * max(power_a[k], power_b[k], 1.0))
            i, j = np.int32(np.rint(re[k] * scale)), np.int32(np.rint(im[k] * scale))
            places[s, k] = ((power_b[k] > power_a[k]) * side + i + steps) * side + j + steps
    return size_a, size_b, phasor, places
