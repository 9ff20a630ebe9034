"""Joint detection, the region rule, and error-rate sweeps."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr

from ...maps import Codebook
from .._settings import Sweep
from .._sweep import run_in
from .._workers import cores, open_pool
from ._timing import Row, Side, calling, medians, running

H_A, H_B = np.complex64(0.9 + 0.3j), np.complex64(-0.35 + 0.62j)
STOCK = "constellation_decoder_cb"
_SYMBOLS = 1 << 18
_BLOCKS = 6_000_000  # of a sweep: enough that a core idle during the last batch hardly counts


def received(book: Codebook, count: int) -> np.ndarray:
    """Random pairs at 30 dB."""
    generator = np.random.default_rng(0)
    x_a, x_b = (generator.choice(points, count) for points in (book.points_a, book.points_b))
    noise = generator.normal(0, 5e-4**0.5, 2 * count).view(complex)
    return (H_A * x_a + H_B * x_b + noise).astype(np.complex64)


class StockDecoder:
    """GNU Radio's decoder on the joint constellation, and `map_bb` after it if given `square`."""

    def __init__(self, book: Codebook, y: np.ndarray, square: np.ndarray | None = None) -> None:
        self._points = (H_A * book.points_a[:, None] + H_B * book.points_b).ravel().tolist()
        self._y, self._square = y.tolist(), square
        self.side = running(self._build, y.size)

    def _build(self) -> gr.top_block:
        plain = digital.constellation.NO_NORMALIZATION
        joint = digital.constellation_calcdist(self._points, [], 1, 1, plain)
        chain = [blocks.vector_source_c(self._y), digital.constellation_decoder_cb(joint.base())]
        if self._square is not None:
            chain.append(digital.map_bb(self._square.ravel().tolist()))
        top, self._sink = gr.top_block(), blocks.vector_sink_b(1, len(self._y))
        top.connect(*chain, self._sink)
        return top

    def answers(self) -> np.ndarray:
        return np.array(self._sink.data())


def agree(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """But for samples on a boundary, which single precision may put on either side."""
    return bool(np.mean(ours.ravel()[: theirs.size] != theirs) < 1e-4)


def numpy_detect(book: Codebook, y: np.ndarray) -> np.ndarray:
    """Exact ML in O(M): try each of B's points, and slice A's."""
    side = round(len(book.points_a) ** 0.5)
    unit = np.float32(book.points_a[-1].real / (side - 1))
    least, best = np.full(y.size, np.inf, np.float32), np.zeros(y.size, np.float32)
    scaled = y * np.complex64(0.5 / (H_A * unit)) + np.complex64((side - 1) * (0.5 + 0.5j))
    for column, x_b in enumerate(book.points_b):
        rest = (scaled - np.complex64(0.5 * H_B * x_b / (H_A * unit))).view(np.float32)
        level = np.clip(np.rint(rest), 0, side - 1)
        miss = np.square(rest - level)
        distance = miss[::2] + miss[1::2]
        cell = (level[::2] * side + level[1::2]) * len(book.points_b) + column
        best, least = np.where(distance < least, cell, best), np.minimum(distance, least)
    return best.astype(int)


def detection(repeats: int) -> Iterator[Row]:
    book = Codebook("16qam")
    y = received(book, _SYMBOLS)
    stock, gains = StockDecoder(book, y), [np.full(y.size, gain) for gain in (H_A, H_B)]
    one, each, plain, theirs = medians(
        repeats,
        calling(lambda: book.detect(y, H_A, H_B), y.size, 40),
        calling(lambda: book.detect(y, *gains), y.size, 40),
        calling(lambda: numpy_detect(book, y), y.size),
        stock.side,
    )
    cells, cells_each = (
        np.ravel_multi_index(book.detect(y, *h), (16, 16)) for h in ((H_A, H_B), gains)
    )
    name = "detect, 16-QAM"
    yield Row(name, STOCK, "symbols", one, theirs, agree(cells, stock.answers()))
    yield Row(name, "NumPy in O(M)", "symbols", one, plain, agree(cells, numpy_detect(book, y)))
    name = "detect, a gain for each sample"
    yield Row(name, STOCK, "symbols", each, theirs, agree(cells_each, stock.answers()))

    book = Codebook("64qam")
    y = received(book, _SYMBOLS)
    ours = calling(lambda: book.detect(y, H_A, H_B), y.size, 10)
    # The stock decoder's answer is one byte, which cannot name 4,096 points.
    rate, theirs = medians(repeats, ours, StockDecoder(book, y[: 1 << 14]).side)
    yield Row("detect, 64-QAM", STOCK, "symbols", rate, theirs)


def selection(repeats: int) -> Iterator[Row]:
    h = np.random.default_rng(0).normal(size=(2, 2 * _SYMBOLS)).view(complex)
    z, books = h[1] / h[0], [Codebook(name) for name in ("16qam", "64qam")]

    def search(book: Codebook) -> np.ndarray:
        pieces = np.split(z[: 1 << (14 if book.bits_a < 6 else 10)], 64)
        costs = (book.weights * np.abs(piece[:, None] - book.fade_states) for piece in pieces)
        return np.concatenate([cost.argmin(axis=1) for cost in costs])

    def sides(book: Codebook) -> tuple[Side, Side]:
        return calling(lambda: book.select(z), z.size, 4), calling(
            lambda: search(book), search(book).size
        )

    rates = medians(repeats, *sides(books[0]), *sides(books[1]))
    for book, size, ours, plain in zip(books, (16, 64), rates[::2], rates[1::2], strict=True):
        expected = search(book)
        same = np.array_equal(book.select(z)[: expected.size], expected)
        yield Row(f"select, {size}-QAM", "NumPy over all states", "fades", ours, plain, same)
    yield Row("select, 64-QAM", "select, 16-QAM", "fades", rates[2], rates[0])


def _arithmetic(threads: int) -> Side:
    """Work that shares nothing, and so shows what the computer's second core is worth."""
    book, y = Codebook("64qam"), np.ones(1 << 22, np.complex64)

    def job() -> None:
        with ThreadPoolExecutor(threads) as pool:
            for _ in range(4 * threads):
                pool.submit(book.detect, y, H_A, H_B)

    return calling(job, threads)


def sweeps(repeats: int, extras: dict[str, Any]) -> Iterator[Row]:
    book, sweep = Codebook("16qam"), Sweep(snr_db=30, blocks=_BLOCKS)
    stock, pairs = StockDecoder(book, received(book, _SYMBOLS)), _BLOCKS * sweep.block_symbols
    with open_pool(sweep, 1, None) as single, open_pool(sweep, 2, None) as double:
        jobs = (partial(run_in, pool, sweep) for pool in (single, double))
        sides = [calling(job, pairs, here=False) for job in jobs]
        sides[1]()  # so that its second worker has started
        one, two, theirs, lone, pair = medians(
            min(repeats, 3), *sides, stock.side, *map(_arithmetic, (1, 2))
        )
    yield Row("pnc ber, one core", STOCK, "pairs", one, theirs)
    if cores() > 1:
        extras["two_cores_bare"] = pair / lone
        yield Row("pnc ber, two cores", "pnc ber, one core", "pairs", two, one)
