"""The K = 7 convolutional code of gr-fec (polynomials 109 and 79), terminated and punctured."""

from functools import cache

import numpy as np

from .._jit import kernel
from ._layout import TAIL_BITS

_POLYNOMIALS = (109, 79)
_KEPT = {"1/2": (1, 1), "2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1)}
# [polynomial, register]; the newest bit is the register's lowest.
_OUTPUTS = np.array([[(r & p).bit_count() & 1 for r in range(128)] for p in _POLYNOMIALS], np.uint8)
_SIGNS = (1 - 2 * _OUTPUTS[:, :64:2].astype(np.int16)).ravel()
# Soft values become whole numbers. With these limits no path metric leaves 16 bits.
_PER_NAT, _LIMIT = np.float32(8), np.float32(255)


@cache
def _sent(count: int, rate: str) -> np.ndarray:
    """Which bits of the unpunctured code are sent for `count` bits and their tail."""
    return np.flatnonzero(np.resize(_KEPT[rate], 2 * (count + TAIL_BITS))).astype(np.uint32)


def encode(bits: np.ndarray, rate: str) -> np.ndarray:
    return _encode(np.ascontiguousarray(bits, np.uint8), _OUTPUTS).take(_sent(bits.size, rate))


def decode(soft: np.ndarray, count: int, rate: str) -> np.ndarray:
    """The likeliest `count` bits, given log(P(0) / P(1)) for each code bit."""
    sent = _sent(count, rate)
    levels = np.zeros(2 * (count + TAIL_BITS), np.int16)
    _quantise(np.ascontiguousarray(soft[: sent.size], np.float32), sent, levels)
    return _viterbi(levels, _SIGNS)[:count]


@kernel()
def _encode(bits: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    coded = np.empty(2 * (bits.size + TAIL_BITS), np.uint8)
    register = 0
    for n in range(bits.size + TAIL_BITS):
        register = (register << 1 | (bits[n] & 1 if n < bits.size else 0)) & 127
        coded[2 * n], coded[2 * n + 1] = outputs[0, register], outputs[1, register]
    return coded


@kernel()
def _quantise(soft: np.ndarray, sent: np.ndarray, levels: np.ndarray) -> None:
    for n in range(soft.size):
        level = soft[n] * _PER_NAT
        level = level if level == level else np.float32(0)
        level = level if level < _LIMIT else _LIMIT
        levels[sent[n]] = np.int16(np.rint(level if level > -_LIMIT else -_LIMIT))


@kernel()
def _viterbi(levels: np.ndarray, signs: np.ndarray) -> np.ndarray:
    steps = levels.size // 2
    # Fixed offsets into one array show the compiler that nothing overlaps: the path metrics are
    # at 0, the next ones at 64, the choices at 128 and the signs at 192.
    work = np.full(256, -8000, np.int16)
    work[0] = 0
    work[192:] = signs
    choices = np.empty(steps * 32, np.uint8)
    i16 = np.int16
    for step in range(steps):
        first, second, base = levels[2 * step], levels[2 * step + 1], work[0]
        for i in range(32):
            branch = i16(work[192 + i] * first + work[224 + i] * second)
            low, high = i16(work[i] - base), i16(work[32 + i] - base)
            p, q = i16(low + branch), i16(high - branch)
            r, s = i16(low - branch), i16(high + branch)
            work[64 + 2 * i] = q if q > p else p
            work[65 + 2 * i] = s if s > r else r
            work[128 + i] = (1 if q > p else 0) | (2 if s > r else 0)
        for i in range(64):
            work[i] = work[64 + i]
        at = np.uint64(32 * step)
        for i in range(32):
            choices[at + np.uint64(i)] = work[128 + i]
    bits = np.empty(steps, np.uint8)
    state = 0
    for step in range(steps - 1, -1, -1):
        bits[step] = state & 1
        came_high = choices[np.uint64(32 * step + (state >> 1))] >> (state & 1) & 1
        state = state >> 1 | came_high << 5
    return bits
