"""The compiled steps of the preamble detector."""

import cmath
import math

import numpy as np

from ..._jit import FAST, brief_kernel, kernel
from ..frame.layout import TRAINING_SIGNS

_HOP = 2
_ONE = np.uint64(1)
_MOST_CANDIDATES = 32  # in one search, so that no signal can slow the receiver much
LEAST_MATCH = 0.42  # share of the energy that must lie in one short run of delays
SURE_MATCH = 0.7  # which no wrong hypothesis reaches, so that no other needs a trial


@brief_kernel(fastmath=FAST)
def folded(
    samples: np.ndarray, places: np.ndarray, angles: np.ndarray, length: int, first: int, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """At each place, the three training symbols added up, without DC and without the CFO that its
    angle shows. Returns these at unit energy, and their energies."""
    symbols, energies = np.zeros((places.size, size), np.complex128), np.zeros(places.size)
    for p, symbol in enumerate(symbols):
        rows, dc = samples[places[p] : places[p] + 3 * length], 0j
        for sample in rows:
            dc += sample
        dc /= rows.size
        for row, sign in enumerate(TRAINING_SIGNS):
            back = sign * cmath.rect(1.0, -angles[p] * row)
            for n in range(size):
                symbol[n] += back * (rows[row * length + first + n] - dc)
        for n in range(size):
            symbol[n] *= cmath.rect(1.0, -angles[p] / length * n)
            energies[p] += symbol[n].real ** 2 + symbol[n].imag ** 2
        for n in range(size if 0 < energies[p] < math.inf else 0):
            symbol[n] *= 1 / math.sqrt(energies[p])
    return symbols.astype(np.complex64), energies


@kernel(fastmath=FAST)
def candidates(
    x: np.ndarray, length: int, margin: int, threshold: float
) -> tuple[np.ndarray, np.ndarray]:
    """The places where the training's correlation peaks, and its angle there."""
    grain = 1 if length % _HOP else _HOP  # samples from one sum to the next
    sums, row, stride = _running_sums(x, length, grain), length // grain, _HOP // grain
    score = _scores(sums, row, length)[::stride]
    places, angles = np.empty(_MOST_CANDIDATES, np.int64), np.empty(_MOST_CANDIDATES)
    found, reach = 0, 3 * length // (2 * _HOP)
    step = margin // _HOP
    while step < score.size - margin // _HOP and found < _MOST_CANDIDATES:
        rising = score[step] <= threshold**2 or score[step] < score[step + 1]
        if not rising and score[step] >= score[step - reach : step + reach + 1].max():
            re, im, _ = _correlation(sums, step * stride, row, length)
            places[found], angles[found] = step * _HOP, math.atan2(im, re)
            found += 1
            step += reach
        step += 1
    return places[:found], angles[:found]


@kernel(fastmath=FAST)
def _running_sums(x: np.ndarray, length: int, grain: int) -> np.ndarray:
    """[:, n]: of `grain * n` samples, the sums of x, of x times conj(x a row before), and of its
    power. The first two are complex."""
    sums = np.empty((5, x.size // (2 * grain) + 1))
    sums[:, 0] = re = im = lag_re = lag_im = power = np.float64(0)
    for n in range(1, sums.shape[1]):
        for m in range(_HOP):
            if m < grain:
                at = grain * (n - 1) + m
                here, back = np.uint64(2 * at), np.uint64(2 * max(at - length, 0))
                i, q = np.float64(x[here]), np.float64(x[here + _ONE])
                re, im, power = re + i, im + q, power + (i * i + q * q)
                lag_re += i * x[back] + q * x[back + _ONE]
                lag_im += q * x[back] - i * x[back + _ONE]
        sums[0, n], sums[1, n], sums[2, n], sums[3, n], sums[4, n] = re, im, lag_re, lag_im, power
    return sums


@kernel(fastmath=FAST)
def _scores(sums: np.ndarray, row: int, length: int) -> np.ndarray:
    """The square of the normalised correlation, from each sum on."""
    score = np.empty(max(sums.shape[1] - 3 * row, 0))
    for n in range(score.size):
        re, im, loudest = _correlation(sums, n, row, length)
        score[n] = (re * re + im * im) / (4 * loudest * loudest)
    return score


@kernel(fastmath=FAST, inline="always")
def _correlation(sums: np.ndarray, n: int, row: int, length: int) -> tuple[float, float, float]:
    """Of the three rows from sum n, each less its mean: the real and the imaginary part, and the
    energy of the loudest row."""
    a, b, c, d = np.uint64(n), np.uint64(n + row), np.uint64(n + 2 * row), np.uint64(n + 3 * row)
    i1, i2, i3 = sums[0, b] - sums[0, a], sums[0, c] - sums[0, b], sums[0, d] - sums[0, c]
    q1, q2, q3 = sums[1, b] - sums[1, a], sums[1, c] - sums[1, b], sums[1, d] - sums[1, c]
    share = 1 / length
    re = 2 * sums[2, c] - sums[2, b] - sums[2, d] - (i2 * (i1 - i3) + q2 * (q1 - q3)) * share
    im = 2 * sums[3, c] - sums[3, b] - sums[3, d] - (q2 * (i1 + i3) - i2 * (q1 + q3)) * share
    first = sums[4, b] - sums[4, a] - (i1 * i1 + q1 * q1) * share
    second = sums[4, c] - sums[4, b] - (i2 * i2 + q2 * q2) * share
    third = sums[4, d] - sums[4, c] - (i3 * i3 + q3 * q3) * share
    loudest = first if first > second else second
    # Rounding in the running sums must not look like a signal.
    return re, im, (loudest if loudest > third else third) + 1e-12 * sums[4, d] + 1e-140


@brief_kernel(fastmath=FAST)
def best_run(echoes: np.ndarray, lead: int, run: int) -> tuple[float, int, int, float]:
    """The most energy in `run` delays, if it may be a match; its station, cycle and mean delay."""
    stations, cycles, size = echoes.shape
    best, reach = (0.0, 0, 0, 0.0), min(lead + run, size // 4)
    power = np.empty(2 * reach + 1)
    for station in range(stations):
        for cycle in range(cycles):
            total = 0.0
            for n in range(power.size):
                place = lead - reach + n
                echo = echoes[station, cycle, place - size * (place >= size)]
                power[n] = echo.real**2 + echo.imag**2
                total += power[n]
            for first in range(-reach, reach - run + 2 if total > LEAST_MATCH else -reach):
                energy = moment = 0.0
                for delay in range(first, first + run):
                    share = power[delay + reach]
                    energy, moment = energy + share, moment + share * delay
                if energy > best[0]:
                    best = (energy, station, cycle, moment / energy)
    return best


@brief_kernel(fastmath=FAST)
def as_expected(
    symbols: np.ndarray, angles: np.ndarray, expected: np.ndarray, undo: np.ndarray,
    matched: np.ndarray, lead: int, run: int,
) -> np.ndarray:  # fmt: skip
    """For each symbol, `best_run` if a station at about its `expected` cycles in a row is a sure
    match, or else zeros. `matched` has each training's conjugate symbol, twice over."""
    out, size = np.zeros((len(symbols), 4)), symbols.shape[1]
    reach = min(lead + run, size // 4)
    turned, echoes = np.empty(size, np.complex64), np.empty((1, 1, size), np.complex64)
    for p in range(len(symbols)):
        for station in range(len(matched)):
            whole = np.rint(expected[station] - angles[p] / (2 * math.pi))
            if out[p, 0] or not 2 * abs(whole) < len(undo):
                continue
            cycle = int(2 * abs(whole)) - (whole < 0)
            for n in range(size):
                turned[n] = symbols[p, n] * undo[cycle, n]
            for delay in range(-reach, reach + 1):
                echo, training = np.complex64(0), matched[station, (-lead - delay) % size :]
                for n in range(size):
                    echo += turned[n] * training[n]
                echoes[0, 0, (lead + delay) % size] = echo
            match, _, _, mean = best_run(echoes, lead, run)
            if match >= SURE_MATCH:
                out[p, 0], out[p, 1], out[p, 2], out[p, 3] = match, station, cycle, mean
    return out
