"""The scheme `auto`: for each fade, the map, or plain amplification, that loses the fewest bits.

The expected number of wrong bits in an exchange of two symbols, both directions together, is

- for a map: the union bound over the pairs that the relay may mistake, each weighted by the bits
  that the mistake costs under this map, plus what the map's broadcast points lose on the way down;
- for amplification: the error rate of each node's constellation at its end-to-end SNR.

The relay does not know the downlinks, so it averages over Rician ones of the mean strength of the
two uplinks. Only ratios of gains and noise matter, never their scale.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._jit import FAST, kernel
from ._confusions import deep_fade_confusion, differences, label_distances, least_distance

if TYPE_CHECKING:
    from . import Codebook

AMPLIFY = -1

_K_FACTOR = 2.0  # of the supposed downlinks, as a ratio: between Rayleigh and a strong direct path
_QUIETEST = 1e-7  # noise over signal; less than this changes no choice that matters
_TAIL_STEPS = 64  # entries of the table of erfc for each unit of its argument
_TAIL_END = 5.0
_MOST_TERMS = 48  # mistakes that are weighed map by map; lesser ones cost half the bits
_NEAREST = 6  # in a large codebook, the squares for this many likeliest mistakes are tried
_WHOLE_TABLE = 1 << 26  # every map is tried if that takes at most this many steps to prepare
_MEMO_SIZE = 1 << 21


class _Model(NamedTuple):
    """What the kernels need of a codebook. A tuple, because Numba takes no dataclass."""

    symbols: np.ndarray
    wrong_a: np.ndarray
    wrong_b: np.ndarray
    # The classes of mistakes at the relay: see `Differences`.
    a_real: np.ndarray
    a_imag: np.ndarray
    b: np.ndarray
    neighbours: np.ndarray
    first: np.ndarray
    members: np.ndarray
    pairs_a: np.ndarray
    pairs_b: np.ndarray
    remedy: np.ndarray  # [class]: the map that removes it
    usual: np.ndarray  # maps that are always tried
    weights: np.ndarray  # [class, map]: bits lost; without rows in a large codebook
    memo: np.ndarray  # in a large codebook, the weights that were needed lately
    # A link loses `bits * erfc(radius / noise amplitude) / 2`; for A's points, B's, the relay's.
    radius: np.ndarray
    gray_bits: np.ndarray
    broadcast_bits: np.ndarray
    downlink_gain: np.ndarray
    downlink_chance: np.ndarray
    tail: np.ndarray


_models: dict[int, _Model] = {}


def choose(
    book: "Codebook",
    h_a: ArrayLike,
    h_b: ArrayLike,
    noise: ArrayLike,
    *,
    among: ArrayLike | None = None,
) -> np.ndarray:
    """For each fade, the index in `book.table`, or AMPLIFY, with the fewest expected bit errors.

    The gains, the noise variance and `among` are broadcast together. With `among`, one table
    index for each fade, the choice is only between that map and AMPLIFY. A fade whose gains are
    both zero, or whose figures are not finite, is amplified.
    """
    if book.fingerprint not in _models:
        _models[book.fingerprint] = _prepare(book)
    model = _models[book.fingerprint]
    maps = model.symbols.shape[0]
    if among is not None and np.any((np.asarray(among) < 0) | (np.asarray(among) >= maps)):
        raise InputError(f"among must hold table indices from 0 to {maps - 1}")
    arrays = np.broadcast_arrays(h_a, h_b, noise, -1 if among is None else among)
    kinds = (np.complex128, np.complex128, np.float64, np.int64)
    flat = [np.array(array, kind).ravel() for array, kind in zip(arrays, kinds, strict=True)]
    return _choose(model, *flat).reshape(arrays[0].shape)


def _prepare(book: "Codebook") -> _Model:
    table = book.table
    symbols = np.array(table.symbols, np.uint8, order="C")
    maps, rows, columns = symbols.shape
    classes = differences(book.points_a, book.points_b)
    wrong_a, wrong_b = label_distances(book.labels_a), label_distances(book.labels_b)

    removable = (classes.a != 0) & (classes.b != 0)
    remedy = np.full(classes.b.size, table.independent, np.int64)
    remedy[removable] = book.select(-classes.a[removable] / classes.b[removable])

    half_a, half_b = least_distance(book.points_a) / 2, least_distance(book.points_b) / 2
    radius = np.array([half_a, half_b, min(half_a, half_b)])
    gray = [
        (deep_fade_confusion(points) * wrong).sum() / points.size
        for points, wrong in ((book.points_a, wrong_a), (book.points_b, wrong_b))
    ]
    confusion = np.zeros((len(table.sizes), *2 * [table.points.shape[1]]))
    for matrix, points, size in zip(confusion, table.points, table.sizes, strict=True):
        matrix[:size, :size] = deep_fade_confusion(points[:size])
    whole = maps * (rows * columns) ** 2 <= _WHOLE_TABLE
    broadcast = _broadcast_losses(
        symbols, confusion, table.constellation.astype(np.int64), wrong_a, wrong_b, whole
    )
    usual = {table.independent, table.standard, table.xor, int(broadcast.argmin())}

    gain = np.exp(np.arange(-20.5, 2.5, 0.8))
    spread = (1 + _K_FACTOR) * gain
    chance = gain * np.exp(-spread) * np.i0(2 * np.sqrt(_K_FACTOR * spread))
    arguments = np.arange(_TAIL_END * _TAIL_STEPS + 2) / _TAIL_STEPS
    model = _Model(
        symbols=symbols,
        wrong_a=wrong_a,
        wrong_b=wrong_b,
        a_real=classes.a.real.astype(np.float32),
        a_imag=classes.a.imag.astype(np.float32),
        b=classes.b.astype(np.float32),
        neighbours=classes.neighbours,
        first=classes.first,
        members=classes.members,
        pairs_a=classes.pairs_a,
        pairs_b=classes.pairs_b,
        remedy=remedy,
        usual=np.array(sorted(index for index in usual if index is not None), np.int64),
        weights=np.zeros((classes.b.size if whole else 0, maps), np.float32),
        memo=np.zeros(1 if whole else _MEMO_SIZE, np.int64),
        radius=radius,
        # In deep fades, erfc(radius / amplitude) / 2 averages variance / (4 radius**2).
        gray_bits=4 * radius[:2] ** 2 * gray,
        broadcast_bits=(4 * radius[2] ** 2 * broadcast).astype(np.float32),
        downlink_gain=gain,
        downlink_chance=chance / chance.sum(),
        tail=np.array([math.erfc(x) / 2 for x in arguments]),
    )
    _fill_weights(model)
    return model


@kernel(fastmath=FAST)
def _broadcast_losses(
    symbols: np.ndarray,
    confusion: np.ndarray,
    constellation: np.ndarray,
    wrong_a: np.ndarray,
    wrong_b: np.ndarray,
    whole: bool,
) -> np.ndarray:
    """[map]: the bits that both nodes lose in deep fades; unless `whole`, from a few lines."""
    losses = np.zeros(len(symbols))
    for m in range(len(symbols)):
        chances = confusion[constellation[m]]
        losses[m] = _line_losses(symbols[m], chances, wrong_b, whole)
        losses[m] += _line_losses(symbols[m].T, chances, wrong_a, whole)
    return losses


@kernel(fastmath=FAST)
def _line_losses(lines: np.ndarray, chances: np.ndarray, wrong: np.ndarray, whole: bool) -> float:
    total, count = 0.0, 0
    for row in range(0, len(lines), 1 if whole else len(lines) // 3 + 1):
        line = lines[row]
        for sent in range(line.size):
            count += 1
            for taken in range(line.size):
                total += chances[line[sent], line[taken]] * wrong[sent, taken]
    return total / count


@kernel()
def _fill_weights(model: _Model) -> None:
    classes, maps = model.weights.shape
    for m in range(maps if classes else 0):
        row_of, column_of = _invert(model.symbols[m], model.symbols[m].max() + 1)
        for c in range(classes):
            model.weights[c, m] = _bits_lost(model, m, c, row_of, column_of)


@kernel()
def _invert(square: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The row that each symbol has in a column, and its column in a row.

    Where a line lacks the symbol, the node decodes something unrelated: its first cell stands in.
    """
    rows, columns = square.shape
    row_of, column_of = np.zeros((columns, size), np.uint8), np.zeros((rows, size), np.uint8)
    for row in range(rows):
        for column in range(columns):
            row_of[column, square[row, column]] = row
            column_of[row, square[row, column]] = column
    return row_of, column_of


@kernel()
def _bits_lost(model: _Model, m: int, c: int, row_of: np.ndarray, column_of: np.ndarray) -> float:
    """The bits that all mistakes of class c cost under map m, for the average pair that is sent."""
    square, pairs_a, pairs_b = model.symbols[m], model.pairs_a, model.pairs_b
    wrong_a, wrong_b, members = model.wrong_a, model.wrong_b, model.members
    lost = 0
    for member in range(model.first[c], model.first[c + 1]):
        for i in range(members[member, 0], members[member, 1]):
            row, taken = pairs_a[i, 0], pairs_a[i, 1]
            for j in range(members[member, 2], members[member, 3]):
                column, symbol = pairs_b[j, 0], square[taken, pairs_b[j, 1]]
                lost += wrong_a[row, row_of[column, symbol]]
                lost += wrong_b[column, column_of[row, symbol]]
    return lost / square.size


@kernel(fastmath=FAST)
def _uplink_loss(model: _Model, m: int, terms: np.ndarray, chances: np.ndarray) -> float:
    """The union bound of one map, from the table or else from the memo, which it fills."""
    loss, weights, memo = 0.0, model.weights, model.memo
    if len(weights):
        for t in range(terms.size):
            loss += chances[t] * weights[terms[t], m]
        return loss
    inverted = False
    for t in range(terms.size):
        key = m * model.b.size + terms[t] + 1
        slot = (key * 2654435761 >> 11) % memo.size
        entry = memo[slot]  # key and weight share a word, so threads need no lock
        if entry >> 24 != key:
            if not inverted:
                row_of, column_of = _invert(model.symbols[m], model.symbols[m].max() + 1)
                inverted = True
            entry = key << 24 | int(_bits_lost(model, m, terms[t], row_of, column_of) * 4096)
            memo[slot] = entry
        loss += chances[t] * (entry & 0xFFFFFF) / 4096
    return loss


@kernel(fastmath=FAST, inline="always")
def _tail(table: np.ndarray, squared: float) -> float:
    """erfc(sqrt(squared)) / 2."""
    if not 0 <= squared < _TAIL_END**2:
        return 0.0
    place = math.sqrt(squared) * _TAIL_STEPS
    below = int(place)
    return table[below] + (place - below) * (table[below + 1] - table[below])


@kernel(fastmath=FAST)
def _faded(model: _Model, signal: float, forwarded: float, added: float) -> float:
    """The mean tail when the noise is `forwarded + added / gain`, over the downlink's gain."""
    mean, tail, gains, chances = 0.0, model.tail, model.downlink_gain, model.downlink_chance
    for i in range(gains.size):
        mean += chances[i] * _tail(tail, signal * gains[i] / (forwarded * gains[i] + added))
    return mean


@kernel(fastmath=FAST)
def _choose(
    model: _Model, h_a: np.ndarray, h_b: np.ndarray, noise: np.ndarray, among: np.ndarray
) -> np.ndarray:
    chosen = np.full(h_a.size, AMPLIFY, np.int64)
    a_real, a_imag, b, neighbours = model.a_real, model.a_imag, model.b, model.neighbours
    weights, broadcast_bits, tail = model.weights, model.broadcast_bits, model.tail
    apart = np.empty(b.size, np.float32)
    terms, chances = np.empty(b.size + 1, np.int64), np.empty(b.size)
    losses = np.empty(broadcast_bits.size, np.float32)
    half_the_bits = math.log2(model.symbols[0].size) / 2
    for i in range(h_a.size):
        power = h_a[i].real ** 2 + h_a[i].imag ** 2 + h_b[i].real ** 2 + h_b[i].imag ** 2
        if not (1e-300 < power < 1e300 and noise[i] < power * 1e3):
            continue
        # From here on, powers are in units of the noise variance.
        scale = 1 / math.sqrt(max(noise[i], power * _QUIETEST))
        g_a, g_b = h_a[i] * scale, h_b[i] * scale
        snr_a, snr_b = g_a.real**2 + g_a.imag**2, g_b.real**2 + g_b.imag**2
        snr_down = (snr_a + snr_b) / 2
        added = (snr_a + snr_b + 1) / snr_down
        best = model.gray_bits[0] * _faded(model, snr_a * model.radius[0] ** 2, 1.0, added)
        best += model.gray_bits[1] * _faded(model, snr_b * model.radius[1] ** 2, 1.0, added)
        downlink = _faded(model, snr_down * model.radius[2] ** 2, 0.0, 1.0)

        # Half the distance between two pairs, squared, is the exponent of their confusion.
        turned = g_a * np.conj(g_b) / (2 * math.sqrt(snr_b)) if snr_b > 0 else g_a / 2
        p, q, r = np.float32(turned.real), np.float32(turned.imag), np.float32(snr_b**0.5 / 2)
        for c in range(b.size):
            real, imag = p * a_real[c] - q * a_imag[c] + r * b[c], p * a_imag[c] + q * a_real[c]
            apart[c] = real * real + imag * imag
        near, limit = 0, np.float32(4 - math.log(best + 1e-12))
        for c in range(b.size):
            terms[near] = c
            near += apart[c] < limit
        crowd = 0.0
        for t in range(near):
            chances[t] = _tail(tail, apart[terms[t]])
            crowd += chances[t] * neighbours[terms[t]]
        # The union bound counts pairs that lie on one another many times over.
        share = 1 / (1 + crowd)
        count, rest = _keep_likeliest(terms, chances, near, neighbours, best / (400 * share))
        rest *= half_the_bits * share
        if rest >= best:
            continue
        chances[:count] *= share
        best -= rest

        if among[i] < 0 and len(weights):
            for m in range(losses.size):
                losses[m] = np.float32(downlink) * broadcast_bits[m]
            for t in range(count):
                chance, row = np.float32(chances[t]), weights[terms[t]]
                for m in range(losses.size):
                    losses[m] += chance * row[m]
            least = np.float32(best)
            for m in range(losses.size):
                if losses[m] < least:
                    least, chosen[i] = losses[m], m
            continue
        candidates = among[i : i + 1]
        if among[i] < 0:
            likeliest = terms[np.argsort(-chances[:count])[:_NEAREST]]
            candidates = np.concatenate((model.usual, model.remedy[likeliest]))
        for m in candidates:
            loss = downlink * broadcast_bits[m]
            loss += _uplink_loss(model, m, terms[:count], chances[:count])
            if loss < best:
                best, chosen[i] = loss, m
    return chosen


@kernel(fastmath=FAST)
def _keep_likeliest(
    terms: np.ndarray, chances: np.ndarray, count: int, neighbours: np.ndarray, floor: float
) -> tuple[int, float]:
    """Move the mistakes that matter to the front. Returns their number and the others' chance."""
    rest = 0.0
    while True:
        kept = 0
        for t in range(count):
            chance = chances[t] * neighbours[terms[t]]
            if chance > floor:
                terms[kept], chances[kept] = terms[t], chances[t]
                kept += 1
            else:
                rest += chance
        if kept <= _MOST_TERMS:
            return kept, rest
        count, floor = kept, 2 * floor + 1e-12
