"""The loops of `choose`. Its module says what they compute, and prepares their tables."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import FAST, kernel

AMPLIFY = -1

TAIL_STEPS = 64  # entries of the table of erfc(x) / 2 for each unit of x
TAIL_SIZE = 6 * TAIL_STEPS
SNR_STEPS = 8  # entries of a link's table for each unit of log(SNR)
SNR_SIZE = 24 * SNR_STEPS
LEAST_LOG_SNR = -7.0

_QUIETEST, _NOISIEST = 1e-7, 1e3  # noise over signal; beyond these no choice that matters changes
_TAIL_MARGIN = 4  # nats: a mistake so much rarer than the loss to beat is left out
_SMALL_TERM = 400  # a mistake so many times rarer than that loss is not weighed map by map
_MOST_TERMS = 48  # mistakes that are weighed map by map; lesser ones cost half the bits
_NEAREST = 6  # in a large codebook, the squares for this many likeliest mistakes are tried
_LOW_BITS = 24  # of a packed word: the index in `_arg_min`, and the weight in the memo
_LOW_MASK, _WEIGHT_ONE = (1 << _LOW_BITS) - 1, 4096
_HASH = 2654435761  # Knuth's multiplier


class Tables(NamedTuple):
    geometry: np.ndarray  # [real and imaginary part of a, b, neighbours; class] of `Differences`
    links: np.ndarray  # [A's symbol amplified, B's, the broadcast; SNR]: bits lost
    tail: np.ndarray
    broadcast: np.ndarray  # [map]: the factor on the last of `links`
    bits: int  # in a pair of symbols


class Mistakes(NamedTuple):
    """The maps, the bits between labels, and `Differences`. Numba takes no dataclass."""

    symbols: np.ndarray
    wrong_a: np.ndarray
    wrong_b: np.ndarray
    first: np.ndarray
    members: np.ndarray
    pairs_a: np.ndarray
    pairs_b: np.ndarray


class Large(NamedTuple):
    """A codebook with too many maps to weigh every mistake under each."""

    mistakes: Mistakes
    remedy: np.ndarray  # [class]: the map that removes it
    always: np.ndarray  # maps that are always tried
    memo: np.ndarray  # the weights that were needed lately


@kernel()
def weigh_all(mistakes: Mistakes) -> np.ndarray:
    """[class, map]: the bits that the class costs under the map."""
    weights = np.empty((len(mistakes.first) - 1, len(mistakes.symbols)), np.float32)
    for m in range(weights.shape[1]):
        inverse = _invert(mistakes.symbols[m])
        for c in range(weights.shape[0]):
            weights[c, m] = _bits_lost(mistakes, m, c, inverse)
    return weights


@kernel()
def _invert(square: np.ndarray) -> np.ndarray:
    """[0, column, symbol]: the row that holds the symbol. [1, row, symbol]: the column.

    Where a line lacks the symbol, the node decodes something unrelated: its first cell stands in.
    """
    rows, columns = square.shape
    inverse = np.zeros((2, max(rows, columns), 256), np.uint8)
    for row in range(rows):
        for column in range(columns):
            inverse[0, column, square[row, column]] = row
            inverse[1, row, square[row, column]] = column
    return inverse


@kernel()
def _bits_lost(mistakes: Mistakes, m: int, c: int, inverse: np.ndarray) -> float:
    """The bits that all mistakes of class c cost under map m, for the average pair that is sent."""
    symbols, wrong_a, wrong_b, first, members, pairs_a, pairs_b = mistakes
    lost = 0
    for member in range(first[c], first[c + 1]):
        for i in range(members[member, 0], members[member, 1]):
            row, taken = pairs_a[i, 0], pairs_a[i, 1]
            for j in range(members[member, 2], members[member, 3]):
                column, symbol = pairs_b[j, 0], symbols[m, taken, pairs_b[j, 1]]
                lost += wrong_a[row, inverse[0, column, symbol]]
                lost += wrong_b[column, inverse[1, row, symbol]]
    return lost / (symbols.shape[1] * symbols.shape[2])


@kernel(fastmath=FAST)
def choose(
    tables: Tables, weights: np.ndarray | None, large: Large | None, gains: np.ndarray,
    noise: np.ndarray, among: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """Each fade's map or `AMPLIFY`. `among` has each fade's one allowed map, or is empty.

    A codebook has either `weights` or `large`, and Numba compiles only the code for that one.
    """
    (geometry, links, tail, broadcast, bits), free = tables, among.size == 0
    terms = np.empty(geometry.shape[1] + 1, np.int64)
    chances = np.empty(geometry.shape[1], np.float32)
    losses, chosen = np.empty(broadcast.size, np.float32), np.full(noise.size, AMPLIFY)
    for i in range(chosen.size):
        h_a, h_b = gains[0, i], gains[1, i]
        power_a, power_b = h_a.real**2 + h_a.imag**2, h_b.real**2 + h_b.imag**2
        power = power_a + power_b
        if not (1e-150 < power < 1e150 and abs(noise[i]) < power * _NOISIEST):
            continue
        variance = max(noise[i], power * _QUIETEST)
        best = _link(links[0], power_a / variance) + _link(links[1], power_b / variance)
        downlink = _link(links[2], power / variance / 2)

        # Two pairs are confused when the noise crosses half the distance between them.
        size_b, scale = math.sqrt(power_b), 0.5 / math.sqrt(variance)
        turned = h_a * h_b.conjugate() * (1 / size_b) if size_b > 1e-150 else h_a
        fade = turned * scale, size_b * scale
        count, rest = _mistakes(geometry, tail, fade, best, terms, chances)
        best -= rest * bits / 2
        if best <= 0:
            continue
        first, last = (0, broadcast.size) if free else (among[i], among[i] + 1)
        if weights is not None:
            tried, row, chance = losses[first:last], broadcast[first:], np.float32(downlink)
            for m in range(tried.size):
                tried[m] = chance * row[m]
            for t in range(count):
                row, chance = weights[terms[t], first:], chances[t]
                for m in range(tried.size):
                    tried[m] += chance * row[m]
            m = first + _arg_min(tried)
            chosen[i] = m if losses[m] < best else AMPLIFY
        if large is not None:
            for turn in range(large.always.size + min(count, _NEAREST) if free else 1):
                m = _candidate(large, turn, terms, chances, count) if free else first
                loss = downlink * broadcast[m] + _recall_loss(large, m, terms, chances, count)
                if loss < best:
                    best, chosen[i] = loss, m
    return chosen


@kernel(fastmath=FAST)
def _interpolate(table: np.ndarray, place: float) -> float:
    """Linear interpolation, held at the table's ends."""
    place = min(place, table.size - 1.001) if place > 0 else 0.0
    below = int(place)
    return table[below] + (place - below) * (table[below + 1] - table[below])


@kernel(fastmath=FAST)
def _link(table: np.ndarray, snr: float) -> float:
    return _interpolate(table, (math.log(snr) - LEAST_LOG_SNR) * SNR_STEPS)


@kernel(fastmath=FAST)
def _mistakes(
    geometry: np.ndarray, tail: np.ndarray, fade: tuple[complex, float], to_beat: float,
    terms: np.ndarray, chances: np.ndarray,
) -> tuple[int, float]:  # fmt: skip
    """List the classes that matter beside a loss of `to_beat` bits, with the chance of each.

    Returns their number, and the chance of all the others together.
    """
    p, q, r = np.float32(fade[0].real), np.float32(fade[0].imag), np.float32(fade[1])
    for c in range(chances.size):
        real = p * geometry[0, c] - q * geometry[1, c] + r * geometry[2, c]
        imag = p * geometry[1, c] + q * geometry[0, c]
        chances[c] = real * real + imag * imag
    count, limit = np.uint64(0), np.float32(_TAIL_MARGIN - math.log(to_beat + 1e-12))
    for c in range(chances.size):
        terms[count] = c
        count += np.uint64(chances[c] < limit)
    near, union_bound = int(np.int64(count)), 0.0
    for t in range(near):
        chances[t] = _interpolate(tail, math.sqrt(chances[terms[t]]) * TAIL_STEPS)
        union_bound += chances[t] * geometry[3, terms[t]]
    # The union bound counts pairs that lie on one another many times over.
    share = 1 / (1 + union_bound)
    floor, rest = to_beat / (_SMALL_TERM * share), 0.0
    while True:
        kept = 0
        for t in range(near):
            chance = chances[t] * geometry[3, terms[t]]
            terms[kept], chances[kept] = terms[t], chances[t]
            kept += chance > floor
            rest += 0.0 if chance > floor else chance
        if kept <= _MOST_TERMS:
            break
        near, floor = kept, 2 * floor + 1e-12
    for t in range(kept):
        chances[t] *= share
    return kept, rest * share


@kernel()
def _arg_min(losses: np.ndarray) -> int:
    """A positive float sorts as its bits do, and a loop over integers vectorises."""
    least = 1 << 62
    for m in range(losses.size):
        least = min(least, int(np.int64(np.float32(losses[m]).view(np.uint32))) << _LOW_BITS | m)
    return least & _LOW_MASK


@kernel()
def _candidate(large: Large, turn: int, terms: np.ndarray, chances: np.ndarray, count: int) -> int:
    """The usual maps, then the remedy of each likeliest mistake, which is moved to the front."""
    if turn < large.always.size:
        return large.always[turn]
    front = turn - large.always.size
    for t in range(front + 1, count):
        if chances[t] > chances[front]:
            terms[t], terms[front] = terms[front], terms[t]
            chances[t], chances[front] = chances[front], chances[t]
    return large.remedy[terms[front]]


@kernel(fastmath=FAST)
def _recall_loss(large: Large, m: int, terms: np.ndarray, chances: np.ndarray, count: int) -> float:
    """The union bound of one map, from the memo, which it fills."""
    loss, memo, inverted = 0.0, large.memo, False
    for t in range(count):
        key = m * large.remedy.size + terms[t] + 1
        slot = (key * _HASH >> 11) % memo.size
        entry = memo[slot]  # key and weight share a word, so threads need no lock
        if entry >> _LOW_BITS != key:
            if not inverted:
                inverse, inverted = _invert(large.mistakes.symbols[m]), True
            weight = _bits_lost(large.mistakes, m, terms[t], inverse)
            memo[slot] = entry = key << _LOW_BITS | int(weight * _WEIGHT_ONE)
        loss += chances[t] * (entry & _LOW_MASK) / _WEIGHT_ONE
    return loss
