"""The hops as the relay has lately seen them, and made-up frames that pass over them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ...._jit import brief_kernel
from ....maps import Codebook
from ..._arrays import finite
from ...frame.layout import KEPT_PARTS, A, B, Layout
from ...frame.records import UNKNOWN_SNR_DB
from ...mapping.cells import Uplink, uplink_of
from ...mapping.information import expected_information, mutual_information
from ...payload.codewords import UncodedFrame

if TYPE_CHECKING:
    from ..._uplink import UplinkEstimate

_ROWS, _COLUMNS = 3, 24  # of the cells that are sampled from a frame
_ESTIMATION_LOSS = 0.85  # of each hop's SNR: 0.7 dB, for the errors in its channel estimate
_SIMULATED_CELLS = 1536  # enough to predict the information to within a few percent
_SUREST_LLR = 12  # so that one wrong LLR cannot outweigh the rest of a simulation


@dataclass(frozen=True, eq=False)
class ChannelHistory:
    """Samples [node, cell] of the four hops, from the relay's last `frames`, oldest first.

    gains: the complex gain of each node's uplink, over the amplitude of the relay's noise.
    down: the SNR, as a ratio, of the downlink to each node.
    """

    gains: np.ndarray
    down: np.ndarray

    @classmethod
    def of(
        cls, layout: Layout, estimate: "UplinkEstimate", down_db: list[float]
    ) -> "ChannelHistory":
        """From one frame. A node reports only its downlink's mean SNR, so that hop is taken to
        fade as its uplink does."""
        cells = np.array([_gains(layout, estimate, node) for node in (A, B)])
        columns = _columns(layout.subcarriers)
        known = np.array([db if db > UNKNOWN_SNR_DB else math.nan for db in down_db], float)
        return cls(*_sampled(cells, columns, estimate.noise, known))

    @classmethod
    def still(cls, snr: float) -> "ChannelHistory":
        """All four hops at one SNR, with fade states all round the unit circle."""
        turns = np.outer((0, 1), np.arange(_ROWS * _COLUMNS))
        gains = (snr**0.5 * np.exp(1j * turns)).astype(np.complex64)
        return cls(gains, np.full(gains.shape, snr, np.float32))

    @property
    def frames(self) -> int:
        """How many frames it covers. Each has equally many cells."""
        return max(self.gains.shape[1] // (_ROWS * _COLUMNS), 1)

    @cached_property
    def up(self) -> np.ndarray:
        """The SNR of each node's uplink."""
        return self.gains.real**2 + self.gains.imag**2

    @cached_property
    def amplified(self) -> np.ndarray:
        """The SNR of each node's signal at the other, after amplify-and-forward."""
        up, down = self.up, self.down[::-1]
        return up * down / (down + up.sum(axis=0) + 1)

    def thinned(self, count: int) -> "ChannelHistory":
        """With `count` of its cells, taken evenly."""
        cells = np.arange(count) * self.down[A].size // count
        return ChannelHistory(self.gains.take(cells, 1), self.down.take(cells, 1))

    def information(self, book: Codebook, snrs: np.ndarray) -> list[float]:
        """The mean bits a cell of A's and of B's constellation, at the SNRs [node, cell]."""
        return [expected_information(book, node, snrs[node]) for node in (A, B)]

    def simulate(self, book: Codebook, slots: int = 1, rows: int = 0) -> "Simulation":
        """Send random symbols over the uplinks, in so many `slots`. A column is a sampled cell."""
        return Simulation(
            book, self.gains, slots, rows or -(-_SIMULATED_CELLS // self.down[A].size)
        )


class Simulation:
    """A made-up frame, always with the same random numbers.

    sent: the indices [symbol, subcarrier] of A's points and of B's.
    uplink: what the relay heard, in noise of variance 1.
    """

    def __init__(
        self, book: Codebook, gains: np.ndarray, slots: int, rows: int, seed: int = 0
    ) -> None:
        self._generator, shape = np.random.default_rng(seed), (rows, gains.shape[1])
        points = book.points_a, book.points_b
        self.sent = [self._generator.integers(len(p), size=shape, dtype="u1") for p in points]
        x_a, x_b = (np.tile(points[node][self.sent[node]], (slots, 1)) for node in (A, B))
        h_a, h_b = gains[:, None]
        quiet = uplink_of(book, x_a, h_a, h_b, np.ones(shape[1], np.float32), slots)
        self.uplink: Uplink = replace(quiet, y=self.noisy(quiet.h_a * x_a + quiet.h_b * x_b))

    def noisy(self, cells: np.ndarray) -> np.ndarray:
        """`cells` with complex noise of variance 1."""
        parts = self._generator.standard_normal((*cells.shape, 2), np.float32)
        return cells.astype(np.complex64) + (parts * np.float32(0.5**0.5)).view("c8")[..., 0]

    def frame(self, node: int) -> UncodedFrame:
        """The frame of node 0 (A) or 1 (B), which always decodes."""
        return UncodedFrame.knowing(self.uplink.book, node, self.sent[node])

    def information(self, node: int, llr: np.ndarray) -> np.ndarray:
        """The bits that the LLRs of node 0 (A) or 1 (B) hold in each cell [symbol, subcarrier]."""
        return information_in(self.frame(node), llr)


def information_in(frame: UncodedFrame, llr: np.ndarray) -> np.ndarray:
    assert frame.sent is not None
    return mutual_information(finite(llr).clip(-_SUREST_LLR, _SUREST_LLR), frame.sent).sum(axis=2)


def _gains(layout: Layout, estimate: "UplinkEstimate", node: int) -> np.ndarray:
    """In a few rows of the node's payload, or else of its header."""
    part = estimate.layout_of(layout, node)
    rows = _rows(part or layout, node, part is not None)
    return estimate.channels[node].cells(part or layout, rows, layout.subcarriers)


@lru_cache(maxsize=2 * KEPT_PARTS)
def _rows(layout: Layout, node: int, payload: bool) -> np.ndarray:
    rows = layout.uplink
    own = rows.numbers(layout.own_payload(node, rows) if payload else rows.header)
    return own[(2 * np.arange(_ROWS) + 1) * own.size // (2 * _ROWS)]


@lru_cache(maxsize=16)
def _columns(subcarriers: int) -> np.ndarray:
    return (2 * np.arange(_COLUMNS) + 1) * subcarriers // (2 * _COLUMNS)


@brief_kernel()
def _sampled(
    cells: np.ndarray, columns: np.ndarray, noise: np.ndarray, down_db: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The fields of `ChannelHistory`, from gains [node, row, column]. NaN: a downlink unknown."""
    count = _ROWS * _COLUMNS
    gains, down = np.empty((2, count), np.complex64), np.empty((2, count), np.float32)
    for node in range(2):
        total = 0.0
        for n in range(count):
            k = columns[n % _COLUMNS]
            cell, scale = cells[node, n // _COLUMNS, k], math.sqrt(_ESTIMATION_LOSS / noise[k])
            re, im = cell.real * scale + 1e-6, cell.imag * scale
            re, im = (re, im) if re * re + im * im < 1e30 else (1e-6, 0.0)
            gains[node, n], total = complex(re, im), total + re * re + im * im
            down[node, (n + _COLUMNS // 3) % count] = re * re + im * im
        for n in range(0 if math.isnan(down_db[node]) else count):
            down[node, n] *= _ESTIMATION_LOSS * 10 ** (down_db[node] / 10) * count / total
    return gains, down
