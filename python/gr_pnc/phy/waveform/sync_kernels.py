"""The compiled steps of the preamble detector."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..._jit import FAST, brief_kernel, kernel
from ..frame.layout import TRAINING_SIGNS

_HOP = 2  # samples from one place that is tried to the next
_I, _Q, _LAG_RE, _LAG_IM, _POWER = range(5)  # the rows of `_running_sums`
_ONE = np.uint64(1)
_ROUNDING = 1e-12  # of the running sums, which must not look like a signal
_MOST_CANDIDATES = 32  # in one search, so that no signal can slow the receiver much
LEAST_MATCH = 0.42  # share of the energy that must lie in one short run of delays
SURE_MATCH = 0.7  # which no wrong hypothesis reaches, so that no other needs a trial


class DelayWindow(NamedTuple):
    lead: int  # samples by which a symbol is taken early, which is where a delay of 0 appears
    run: int  # adjacent delays that hold a channel's echoes
    reach: int  # the greatest delay that is tried, either way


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
    every = np.empty(max(sums.shape[1] - 3 * row, 0))  # the normalised correlation, squared
    for n in range(every.size):
        re, im, loudest = _correlation(sums, n, row, length)
        every[n] = (re * re + im * im) / (4 * loudest * loudest)
    score = every[::stride]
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
        sums[_I, n], sums[_Q, n], sums[_POWER, n] = re, im, power
        sums[_LAG_RE, n], sums[_LAG_IM, n] = lag_re, lag_im
    return sums


@kernel(fastmath=FAST, inline="always")
def _correlation(sums: np.ndarray, n: int, row: int, length: int) -> tuple[float, float, float]:
    """Of the three rows from sum n, each less its mean: the real and the imaginary part, and the
    energy of the loudest row."""
    a, b, c, d = np.uint64(n), np.uint64(n + row), np.uint64(n + 2 * row), np.uint64(n + 3 * row)
    i1, i2, i3 = sums[_I, b] - sums[_I, a], sums[_I, c] - sums[_I, b], sums[_I, d] - sums[_I, c]
    q1, q2, q3 = sums[_Q, b] - sums[_Q, a], sums[_Q, c] - sums[_Q, b], sums[_Q, d] - sums[_Q, c]
    share = 1 / length
    dc_re, dc_im = i2 * (i1 - i3) + q2 * (q1 - q3), q2 * (i1 + i3) - i2 * (q1 + q3)
    re = 2 * sums[_LAG_RE, c] - sums[_LAG_RE, b] - sums[_LAG_RE, d] - dc_re * share
    im = 2 * sums[_LAG_IM, c] - sums[_LAG_IM, b] - sums[_LAG_IM, d] - dc_im * share
    first = sums[_POWER, b] - sums[_POWER, a] - (i1 * i1 + q1 * q1) * share
    second = sums[_POWER, c] - sums[_POWER, b] - (i2 * i2 + q2 * q2) * share
    third = sums[_POWER, d] - sums[_POWER, c] - (i3 * i3 + q3 * q3) * share
    loudest = first if first > second else second
    return re, im, (loudest if loudest > third else third) + _ROUNDING * sums[_POWER, d] + 1e-140


@brief_kernel(fastmath=FAST)
def best_run(echoes: np.ndarray, window: DelayWindow) -> tuple[float, int, int, float]:
    """The most energy in `run` delays, if it may be a match; its station, cycle and mean delay."""
    (stations, cycles, size), (lead, run, reach) = echoes.shape, window
    best, power = (0.0, 0, 0, 0.0), np.empty(2 * reach + 1)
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
def at_expected(
    symbols: np.ndarray, angles: np.ndarray, expected: np.ndarray, undo: np.ndarray,
    matched: np.ndarray, window: DelayWindow,
) -> np.ndarray:  # fmt: skip
    """For each symbol, `best_run` if a station at about its `expected` cycles in a row is a sure
    match, or else zeros. `matched` has each training's conjugate symbol, twice over."""
    out, size, (lead, _, reach) = np.zeros((len(symbols), 4)), symbols.shape[1], window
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
            match, _, _, mean = best_run(echoes, window)
            if match >= SURE_MATCH:
                out[p, 0], out[p, 1], out[p, 2], out[p, 3] = match, station, cycle, mean
    return out
