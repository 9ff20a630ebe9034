"""The paper's model: block fading, nodes in step, and receivers that know the true gains."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._jit import FAST, kernel
from ..channel import ChannelConfig
from ..maps import AMPLIFY, Codebook, best_map, hamming, least_distance
from . import _draws
from ._statistics import (
    BIT_ERRORS,
    BITS,
    CLUSTER_ERRORS,
    FRAME_ERROR,
    SYMBOL_ERRORS,
    SYMBOLS,
    tally,
)

_CHUNK_SYMBOLS = 1 << 16  # few enough to stay in the cache, enough to hide Python's share
_FARTHEST = 1 << 40


@dataclass(frozen=True)
class Blocks:
    """Everything random in some fading blocks."""

    sent: np.ndarray  # uint8 [A or B, block, symbol]: the index of the point
    gains: np.ndarray  # complex64 [A to relay, B to relay, relay to A, relay to B; block]
    noise: np.ndarray  # complex64 [at the relay, A, B, the relay in B's own slot; block, symbol]
    variance: float


def run_blocks(
    book: Codebook,
    scheme: str,
    channel: ChannelConfig,
    shape: tuple[int, int],
    seeds: np.random.SeedSequence,
) -> np.ndarray:
    """The `tally` of a run of `shape`: so many blocks, so many symbols in each."""
    rng, noise_rng = (np.random.Generator(np.random.SFC64(seed)) for seed in seeds.spawn(2))
    variance = 10 ** (-channel.snr_db / 10)
    receptions = 4 if scheme in ("three-slot", "routing") else 3
    model = _model(book)
    blocks, symbols = shape
    sums = tally(np.empty((0, 2, 6)))
    step = max(1, _CHUNK_SYMBOLS // symbols)
    for start in range(0, blocks, step):
        chunk = (min(step, blocks - start), symbols)
        drawn = Blocks(
            sent=np.stack([_draws.symbols(rng, points.size, chunk) for points in model.points]),
            gains=_draws.gains(rng, channel, chunk[0]),
            noise=_draws.noise(noise_rng, variance, (receptions, *chunk)),
            variance=variance,
        )
        sums += tally(model.exchange(scheme, drawn))
    return sums


class Model:
    """The three stations, for one codebook."""

    def __init__(self, book: Codebook) -> None:
        self._book = book
        self.points = [np.array(p, np.complex64) for p in (book.points_a, book.points_b)]
        self._safe = [_safe_radius(points) for points in self.points]
        self._wrong = [hamming(labels) for labels in (book.labels_a, book.labels_b)]
        table = book.table
        self._broadcast_safe = np.array(
            [_safe_radius(row[:size]) for row, size in zip(table.points, table.sizes, strict=True)]
        )

    def exchange(self, scheme: str, blocks: Blocks) -> np.ndarray:
        """Counts [block, direction, column]."""
        decided = np.empty_like(blocks.sent)  # [direction]: what B makes of A's, and A of B's
        counts = np.zeros((2, 6, blocks.sent.shape[1]), np.int64)
        if scheme == "routing":
            relayed = self._detect_apart(blocks)
            counts[:, CLUSTER_ERRORS] = np.not_equal(relayed, blocks.sent).sum(axis=-1)
            for way in range(2):
                gain, noise = blocks.gains[3 - way], blocks.noise[2 - way]
                decided[way] = _hop(self.points[way], self._safe[way], relayed[way], gain, noise)
        else:
            maps = self._maps(scheme, blocks)
            if scheme != "amplify":
                detect = self._detect_apart if scheme == "three-slot" else self._detect_jointly
                counts[:, CLUSTER_ERRORS] = self._broadcast(blocks, maps, detect(blocks), decided)
            if scheme in ("amplify", "auto"):
                self._amplify(blocks, np.flatnonzero(maps == AMPLIFY), decided)
        for way, bits in enumerate((self._book.bits_a, self._book.bits_b)):
            _count(blocks.sent[way], decided[way], self._wrong[way], bits, counts[way])
        return np.moveaxis(counts, -1, 0)

    def _maps(self, scheme: str, blocks: Blocks) -> np.ndarray:
        h_a, h_b = blocks.gains[:2]
        if scheme == "auto":
            return best_map(self._book, h_a, h_b, blocks.variance)
        if scheme == "latin":
            with np.errstate(all="ignore"):
                return self._book.region_map(h_b / h_a).astype(np.int64)
        table = self._book.table
        fixed = {"amplify": AMPLIFY, "standard": table.standard}.get(scheme, table.xor)
        return np.full(h_a.size, fixed, np.int64)

    def _detect_jointly(self, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
        heard = _superpose(*self.points, blocks.sent, blocks.gains, blocks.noise[0])
        return self._book.detect(*heard)

    def _detect_apart(self, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = (
            _hop(self.points[i], self._safe[i], blocks.sent[i], blocks.gains[i], blocks.noise[slot])
            for i, slot in enumerate((0, 3))
        )
        return rows, columns

    def _broadcast(
        self, blocks: Blocks, maps: np.ndarray, pair: tuple[np.ndarray, ...], decided: np.ndarray
    ) -> np.ndarray:
        table = self._book.table
        relay = (table.symbols, table.constellation, table.points, self._broadcast_safe)
        return _broadcast(*relay, maps, *pair, blocks.sent, blocks.gains, blocks.noise, decided)

    def _amplify(self, blocks: Blocks, which: np.ndarray, decided: np.ndarray) -> None:
        """A node takes away its own signal, which leaves the other's and both noises."""
        gains = blocks.gains[:, which]
        scale = 1 / np.sqrt(np.abs(gains[0]) ** 2 + np.abs(gains[1]) ** 2 + blocks.variance)
        for way in range(2):
            onward = gains[3 - way] * scale
            noise = onward[:, None] * blocks.noise[0, which] + blocks.noise[2 - way, which]
            sent, gain = blocks.sent[way, which], onward * gains[way]
            decided[way, which] = _hop(self.points[way], self._safe[way], sent, gain, noise)


_model = lru_cache(maxsize=16)(Model)


def _safe_radius(points: np.ndarray) -> float:
    """Noise shorter than this cannot move a point nearer to another, so no search is needed."""
    return 0.499 * least_distance(points)


@kernel(fastmath=FAST, inline="always")
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel(fastmath=FAST)
def _superpose(
    points_a: np.ndarray,
    points_b: np.ndarray,
    sent: np.ndarray,
    gains: np.ndarray,
    noise: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What the relay hears, and the two gains of each sample."""
    heard, h_a, h_b = np.empty_like(noise), np.empty_like(noise), np.empty_like(noise)
    for block in range(len(noise)):
        a, b = gains[0, block], gains[1, block]
        for i in range(noise.shape[1]):
            signal = a * points_a[sent[0, block, i]] + b * points_b[sent[1, block, i]]
            heard[block, i] = signal + noise[block, i]
            h_a[block, i], h_b[block, i] = a, b
    return heard, h_a, h_b


@kernel(fastmath=FAST)
def _hop(
    points: np.ndarray, safe: float, sent: np.ndarray, gain: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """The points that a receiver decides on, after one link with one sender."""
    decided = sent.copy()
    for block in range(len(sent)):
        limit, inverse = _equaliser(gain[block], safe)
        for i in range(sent.shape[1]):
            if _power(noise[block, i]) >= limit:
                heard = points[sent[block, i]] + noise[block, i] * inverse
                best = _FARTHEST
                for place in range(points.size):
                    best = min(best, _rank(points[place] - heard, place))
                decided[block, i] = best & 0xFF
    return decided


@kernel(fastmath=FAST)
def _broadcast(
    symbols: np.ndarray,
    constellation: np.ndarray,
    points: np.ndarray,
    safe: np.ndarray,
    maps: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    sent: np.ndarray,
    gains: np.ndarray,
    noise: np.ndarray,
    decided: np.ndarray,
) -> np.ndarray:
    """Send the clusters of the relay's pairs, and decode them at both nodes into `decided`.

    Returns the number of wrong clusters in each block. Amplified blocks are left out.
    """
    wrong = np.zeros(maps.size, np.int32)
    for block in range(maps.size):
        m = maps[block]
        if m == AMPLIFY:
            continue
        kind = constellation[m]
        limit_a, inverse_a = _equaliser(gains[2, block], safe[kind])
        limit_b, inverse_b = _equaliser(gains[3, block], safe[kind])
        for i in range(rows.shape[1]):
            row, column = sent[0, block, i], sent[1, block, i]
            cluster = symbols[m, rows[block, i], columns[block, i]]
            missed = cluster != symbols[m, row, column]
            wrong[block] += missed
            decided[0, block, i], decided[1, block, i] = row, column
            if missed or _power(noise[2, block, i]) >= limit_b:
                heard = points[kind, cluster] + noise[2, block, i] * inverse_b
                best = _FARTHEST
                for place in range(symbols.shape[1]):
                    best = min(best, _rank(points[kind, symbols[m, place, column]] - heard, place))
                decided[0, block, i] = best & 0xFF
            if missed or _power(noise[1, block, i]) >= limit_a:
                heard = points[kind, cluster] + noise[1, block, i] * inverse_a
                best = _FARTHEST
                for place in range(symbols.shape[2]):
                    best = min(best, _rank(points[kind, symbols[m, row, place]] - heard, place))
                decided[1, block, i] = best & 0xFF
    return wrong


@kernel(fastmath=FAST, inline="always")
def _equaliser(gain: complex, safe: float) -> tuple[np.float32, np.complex64]:
    """The noise power below which a link makes no error, and the inverse of its gain."""
    power = _power(gain)
    return np.float32(power * safe * safe), np.complex64(np.conj(gain) * (1 / power))


@kernel(fastmath=FAST, inline="always")
def _rank(offset: complex, place: int) -> int:
    """A distance with `place` in the low byte, so that a search for the least needs no branch."""
    # A positive float sorts as its bits do.
    return int(np.int64(np.float32(_power(offset)).view(np.uint32))) << 8 | place


@kernel()
def _count(
    sent: np.ndarray, decided: np.ndarray, wrong: np.ndarray, bits: int, counts: np.ndarray
) -> None:
    for block in range(len(sent)):
        bit_errors = symbol_errors = 0
        for i in range(sent.shape[1]):
            bit_errors += wrong[sent[block, i], decided[block, i]]
            symbol_errors += sent[block, i] != decided[block, i]
        counts[BITS, block], counts[BIT_ERRORS, block] = bits * sent.shape[1], bit_errors
        counts[SYMBOLS, block], counts[SYMBOL_ERRORS, block] = sent.shape[1], symbol_errors
        counts[FRAME_ERROR, block] = symbol_errors > 0
