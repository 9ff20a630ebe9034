"""The paper's model: block fading, nodes in step, and receivers that know the true gains."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._jit import FAST, kernel
from ..channel import ChannelConfig
from ..maps import AMPLIFY, Codebook, MapTable, hamming, least_distance
from ..phy import CheckedScheme, Downlink, Scheme, UncodedFrame, uplink_of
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
    scheme: Scheme,
    channel: ChannelConfig,
    shape: tuple[int, int],
    seeds: np.random.SeedSequence,
) -> np.ndarray:
    """The `tally` of a run of `shape`: so many blocks, so many symbols in each."""
    rng, noise_rng = (np.random.Generator(np.random.SFC64(seed)) for seed in seeds.spawn(2))
    variance = 10 ** (-channel.snr_db / 10)
    model, receptions = Model(book, scheme), 2 + scheme.uplink_slots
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
        if channel.downlink_snr_db is not None:
            drawn.gains[2:] *= 10 ** ((channel.downlink_snr_db - channel.snr_db) / 20)
        sums += tally(model.exchange(drawn))
    return sums


class Model:
    """The three stations.

    A scheme's own `relay` and `demap` do the work. Where both are those of `MapScheme`, compiled
    loops take the same decisions from its squares, and skip the symbols that noise cannot move.
    """

    def __init__(self, book: Codebook, scheme: Scheme) -> None:
        self._book, self._scheme = book, CheckedScheme(scheme, book)
        self.points = [np.array(p, np.complex64) for p in (book.points_a, book.points_b)]
        self._safe = [_safe_radius(points) for points in self.points]
        self._labels = book.labels_a, book.labels_b
        self._wrong = [hamming(labels) for labels in self._labels]
        tables = map(self._scheme.table, "ba") if self._scheme.is_its_squares else ()
        self._tables = [_squares(table) for table in tables]

    def exchange(self, blocks: Blocks) -> np.ndarray:
        """Counts [block, direction, column]."""
        decided = np.empty_like(blocks.sent)  # [direction]: what B makes of A's, and A of B's
        counts = np.zeros((2, 6, blocks.sent.shape[1]), np.int64)
        run = self._by_squares if self._tables else self._by_methods
        run(blocks, decided, counts[:, CLUSTER_ERRORS])
        for way, bits in enumerate((self._book.bits_a, self._book.bits_b)):
            _count(blocks.sent[way], decided[way], self._wrong[way], bits, counts[way])
        return np.moveaxis(counts, -1, 0)

    def _by_methods(self, blocks: Blocks, decided: np.ndarray, wrong_clusters: np.ndarray) -> None:
        """Each block stands in the place of a subcarrier."""
        scheme, book, (slots, _) = self._scheme, self._book, self._scheme.slots
        sent, noise = (np.ascontiguousarray(x.swapaxes(1, 2)) for x in (blocks.sent, blocks.noise))
        (h_a, h_b, to_a, to_b), rows = blocks.gains[:, None], sent.shape[1]
        of_a, of_b = h_a * self.points[0][sent[0]], h_b * self.points[1][sent[1]]
        y = of_a + of_b + noise[0] if slots == 1 else np.vstack((of_a + noise[0], of_b + noise[3]))
        noise_vars = np.full(h_a.size, blocks.variance, np.float32)
        side = scheme.side_info(h_a[0], h_b[0], blocks.variance)
        uplink = uplink_of(book, y, h_a, h_b, noise_vars, slots)
        if scheme.decoder:
            uplink = scheme.corrected(uplink, [UncodedFrame(book, n, of_a.shape) for n in (0, 1)])
        cells = scheme.check_finite("relay", scheme.relay(uplink, side))
        wrong = scheme.wrong_clusters(cells, side.choice, [*sent])
        for way, (node, h, slot) in enumerate(
            (("b", to_b, slice(rows)), ("a", to_a, slice(-rows, None)))
        ):
            heard = h * cells[slot] + noise[2 - way]
            llr = scheme.demap(
                Downlink(book, node, heard, h, noise_vars, sent[1 - way], True), side
            )
            labels = (scheme.check_finite("demap", llr) < 0) @ (1 << np.arange(llr.shape[2])[::-1])
            decided[way] = np.argsort(self._labels[way])[labels.T]
            wrong_clusters[way] = wrong[slot].sum(axis=0)

    def _by_squares(self, blocks: Blocks, decided: np.ndarray, wrong_clusters: np.ndarray) -> None:
        h_a, h_b = blocks.gains[:2]
        maps = np.full(h_a.size, self._scheme.select(h_a, h_b, blocks.variance))
        amplified = np.flatnonzero(maps == AMPLIFY)
        if amplified.size < maps.size:
            detect = self._detect_jointly if self._scheme.slots[0] == 1 else self._detect_apart
            air = blocks.sent, blocks.gains, blocks.noise
            wrong_clusters[:] = _broadcast(*self._tables, maps, *detect(blocks), *air, decided)
        if amplified.size:
            self._amplify(blocks, amplified, decided)

    def _detect_jointly(self, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
        heard = _superpose(*self.points, blocks.sent, blocks.gains, blocks.noise[0])
        return self._book.detect(*heard)

    def _detect_apart(self, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = (
            _hop(self.points[i], self._safe[i], blocks.sent[i], blocks.gains[i], blocks.noise[slot])
            for i, slot in enumerate((0, 3))
        )
        return rows, columns

    def _amplify(self, blocks: Blocks, which: np.ndarray, decided: np.ndarray) -> None:
        """A node takes away its own signal, which leaves the other's and both noises."""
        gains = blocks.gains[:, which]
        scale = 1 / np.sqrt(np.abs(gains[0]) ** 2 + np.abs(gains[1]) ** 2 + blocks.variance)
        for way in range(2):
            onward = gains[3 - way] * scale
            noise = onward[:, None] * blocks.noise[0, which] + blocks.noise[2 - way, which]
            sent, gain = blocks.sent[way, which], onward * gains[way]
            decided[way, which] = _hop(self.points[way], self._safe[way], sent, gain, noise)


class _Squares(NamedTuple):
    """A `MapTable` as Numba takes it, with the `_safe_radius` of each broadcast constellation."""

    symbols: np.ndarray
    constellation: np.ndarray
    points: np.ndarray
    safe: np.ndarray


@lru_cache(maxsize=16)
def _squares(table: MapTable) -> _Squares:
    safe = [_safe_radius(row[:size]) for row, size in zip(table.points, table.sizes, strict=True)]
    return _Squares(table.symbols, table.constellation, table.points, np.array(safe))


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
    to_b: _Squares,
    to_a: _Squares,
    maps: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    sent: np.ndarray,
    gains: np.ndarray,
    noise: np.ndarray,
    decided: np.ndarray,
) -> np.ndarray:
    """Send the clusters of the relay's pairs, and decode them at both nodes into `decided`.

    Returns the number of wrong clusters [direction, block]. Amplified blocks are left out.
    """
    wrong = np.zeros((2, maps.size), np.int32)
    squares_b, kinds_b, points_b, safe_b = to_b
    squares_a, kinds_a, points_a, safe_a = to_a
    u = np.uint32  # an unsigned index needs no check for its sign
    for block in range(maps.size):
        if maps[block] == AMPLIFY:
            continue
        m = u(maps[block])
        kind_b, kind_a, wrong_b, wrong_a = u(kinds_b[m]), u(kinds_a[m]), 0, 0
        limit_b, inverse_b = _equaliser(gains[3, block], safe_b[kind_b])
        limit_a, inverse_a = _equaliser(gains[2, block], safe_a[kind_a])
        for i in range(rows.shape[1]):
            row, column = sent[0, block, i], sent[1, block, i]
            decided[0, block, i], decided[1, block, i] = row, column
            at_b, at_a = noise[2, block, i], noise[1, block, i]
            right = (rows[block, i] == row) & (columns[block, i] == column)
            if right & (_power(at_b) < limit_b) & (_power(at_a) < limit_a):
                continue
            cluster = squares_b[m, rows[block, i], columns[block, i]]
            missed = cluster != squares_b[m, row, column]
            wrong_b += missed
            if missed or _power(at_b) >= limit_b:
                heard, best = points_b[kind_b, cluster] + at_b * inverse_b, _FARTHEST
                for j in range(squares_b.shape[1]):
                    best = min(best, _rank(points_b[kind_b, squares_b[m, j, column]] - heard, j))
                decided[0, block, i] = best & 0xFF
            cluster = squares_a[m, rows[block, i], columns[block, i]]
            missed = cluster != squares_a[m, row, column]
            wrong_a += missed
            if missed or _power(at_a) >= limit_a:
                heard, best = points_a[kind_a, cluster] + at_a * inverse_a, _FARTHEST
                for j in range(squares_a.shape[2]):
                    best = min(best, _rank(points_a[kind_a, squares_a[m, row, j]] - heard, j))
                decided[1, block, i] = best & 0xFF
        wrong[0, block], wrong[1, block] = wrong_b, wrong_a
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
