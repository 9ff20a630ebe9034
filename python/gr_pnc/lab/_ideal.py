"""The paper's model: block fading, nodes in step, and receivers that know the true gains."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._jit import FAST, kernel
from ..channel import ChannelConfig
from ..maps import AMPLIFY, Codebook, MapTable, hamming, least_distance
from ..phy import CheckedScheme, Downlink, Scheme, SideInfo, UncodedFrame, Uplink, uplink_of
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
_FAINTEST = 1e-9  # in place of a user's gain of exactly 0, by which receivers would divide


@dataclass(frozen=True)
class Blocks:
    """Everything random in some fading blocks."""

    sent: np.ndarray  # uint8 [A or B, block, symbol]: the index of the point
    gains: np.ndarray  # complex64 [A to relay, B to relay, relay to A, relay to B; block]
    noise: np.ndarray  # complex64 [at the relay, A, B, the relay in B's own slot; block, symbol]
    variance: float
    estimates: np.ndarray | None = None  # of the gains, if the receivers' are not exact

    @property
    def known(self) -> np.ndarray:
        """The gains that the receivers take for true."""
        return self.gains if self.estimates is None else self.estimates


class Draws:
    """Data and fading come from `rng`. Noise and estimation errors have streams of their own.

    csi_error: the variance of an estimate's error over its link's mean gain, in dB.
    precoder: a scheme whose weights are part of the uplinks' gains.
    """

    precoder: CheckedScheme | None = None

    def __init__(
        self, channel: ChannelConfig, seeds: np.random.SeedSequence, csi_error: float | None
    ) -> None:
        streams = (np.random.Generator(np.random.SFC64(seed)) for seed in seeds.spawn(3))
        self.rng, self._noise_rng, self._error_rng = streams
        self._channel, self._csi_error = channel, csi_error

    def blocks(self, sent: np.ndarray, numbers: range, uplink_slots: int) -> Blocks:
        channel, variance = self._channel, 10 ** (-self._channel.snr_db / 10)
        known = [_draws.gains(self.rng, channel, numbers)]
        if channel.own_fading:
            known[0][known[0] == 0] = _FAINTEST
        if self._csi_error is not None:
            errors = _draws.noise(self._error_rng, 10 ** (self._csi_error / 10), known[0].shape)
            known.append(known[0] + _draws.scaled(errors, channel))
        if channel.downlink_snr_db is not None:
            for gains in known:
                gains[2:] *= 10 ** ((channel.downlink_snr_db - channel.snr_db) / 20)
        if self.precoder:
            weights = self.precoder.weights(known[-1][0], known[-1][1], variance)
            for gains in known:
                gains[:2] *= np.where(weights == 0, _FAINTEST, weights)
        noise = _draws.noise(self._noise_rng, variance, (2 + uplink_slots, *sent.shape[1:]))
        return Blocks(sent, known[0], noise, variance, *known[1:])


def run_blocks(model: "Model", draws: Draws, blocks: range, symbols: int) -> np.ndarray:
    """The `tally` of the blocks with these numbers, of so many `symbols` each."""
    sums = tally(np.empty((0, 2, 6)))
    step = max(1, _CHUNK_SYMBOLS // symbols)
    for start in range(0, len(blocks), step):
        chunk = blocks[start : start + step]
        sent = [_draws.symbols(draws.rng, p.size, (len(chunk), symbols)) for p in model.points]
        drawn = draws.blocks(np.stack(sent), chunk, model.uplink_slots)
        sums += tally(model.exchange(drawn))
    return sums


def hear_uplink(scheme: CheckedScheme, blocks: Blocks) -> tuple[Uplink, SideInfo]:
    """What the relay has, with each block in the place of a subcarrier."""
    book, slots, sent, noise = scheme.book, scheme.slots[0], blocks.sent, blocks.noise
    of_a, of_b = (
        blocks.gains[node, None] * points.astype(np.complex64).take(sent[node].T)
        for node, points in enumerate((book.points_a, book.points_b))
    )
    if slots == 1:
        y = of_a + of_b + noise[0].T
    else:
        y = np.vstack((of_a + noise[0].T, of_b + noise[3].T))
    h_a, h_b = blocks.known[:2]
    noise_vars = np.full(h_a.size, blocks.variance, np.float32)
    uplink = uplink_of(book, np.ascontiguousarray(y), h_a[None], h_b[None], noise_vars, slots)
    return uplink, scheme.side_info(h_a, h_b, blocks.variance)


def demap_at_nodes(
    scheme: CheckedScheme, blocks: Blocks, cells: np.ndarray, side: SideInfo, trust_relay: bool
) -> tuple[list[np.ndarray], np.ndarray]:
    """The LLRs of A's and B's symbols, and the broadcast's wrong clusters [direction, block]."""
    sent, rows = np.ascontiguousarray(blocks.sent.swapaxes(1, 2)), blocks.sent.shape[2]
    noise_vars = np.full(cells.shape[1], blocks.variance, np.float32)
    slots, llrs = (slice(rows), slice(-rows, None)), []
    for way, node in enumerate("ba"):
        y = blocks.gains[3 - way] * cells[slots[way]] + blocks.noise[2 - way].T
        heard = np.ascontiguousarray(y), blocks.known[3 - way, None], noise_vars
        downlink = Downlink(scheme.book, node, *heard, sent[1 - way], trust_relay)
        llrs.append(scheme.check_finite("demap", scheme.demap(downlink, side)))
    wrong = scheme.wrong_clusters(cells, side.choice, [*sent])
    return llrs, np.array([wrong[slot].sum(axis=0) for slot in slots])


class Model:
    """The three stations.

    A scheme's own `relay` and `demap` do the work. Where both are those of `MapScheme`, compiled
    loops take the same decisions from its squares, and skip the symbols that noise cannot move.
    """

    def __init__(self, book: Codebook, scheme: Scheme) -> None:
        self._book, self._scheme = book, CheckedScheme(scheme, book)
        self.points = [np.array(p, np.complex64) for p in (book.points_a, book.points_b)]
        self.uplink_slots = scheme.uplink_slots
        self._safe = [_safe_radius(points) for points in self.points]
        self._labels = book.labels_a, book.labels_b
        self._wrong = [hamming(labels) for labels in self._labels]
        tables = map(self._scheme.table, "ba") if self._scheme.is_its_squares else ()
        self._tables = [_squares(table) for table in tables]

    def exchange(self, blocks: Blocks) -> np.ndarray:
        """Counts [block, direction, column]."""
        decided = np.empty_like(blocks.sent)  # [direction]: what B makes of A's, and A of B's
        counts = np.zeros((2, 6, blocks.sent.shape[1]), np.int64)
        run = self._by_squares if self._tables and blocks.estimates is None else self._by_methods
        run(blocks, decided, counts[:, CLUSTER_ERRORS])
        for way, bits in enumerate((self._book.bits_a, self._book.bits_b)):
            _count(blocks.sent[way], decided[way], self._wrong[way], bits, counts[way])
        return np.moveaxis(counts, -1, 0)

    def _by_methods(self, blocks: Blocks, decided: np.ndarray, wrong_clusters: np.ndarray) -> None:
        scheme = self._scheme
        uplink, side = hear_uplink(scheme, blocks)
        if scheme.decoder:
            shape = blocks.sent.shape[:0:-1]
            uplink = scheme.corrected(uplink, [UncodedFrame(self._book, n, shape) for n in (0, 1)])
        cells = scheme.check_finite("relay", scheme.relay(uplink, side))
        llrs, wrong_clusters[:] = demap_at_nodes(scheme, blocks, cells, side, trust_relay=True)
        for way, llr in enumerate(llrs):
            labels = (llr < 0) @ (1 << np.arange(llr.shape[2])[::-1])
            decided[way] = np.argsort(self._labels[way])[labels.T]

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
