"""What each scheme would carry after decoding, judged by the mutual information of its LLRs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ...._jit import brief_kernel
from ....maps import Codebook
from ..._arrays import finite
from ..._uplink import UplinkEstimate
from ...frame.headers import UNKNOWN_SNR_DB
from ...frame.layout import A, B, Layout
from ...mapping.cells import Downlink, Uplink, noiseless_uplink
from ...mapping.qam import mutual_information
from .checked import CheckedScheme

_ROWS, _COLUMNS = 3, 24  # of the cells that are sampled from a frame
_ESTIMATION_LOSS = 0.85  # of each hop's SNR
_TRIAL_CELLS = 1536


@dataclass(frozen=True, eq=False)
class Hops:
    """Samples [node, cell] of the four hops.

    gains: of each node's uplink, over the amplitude of the relay's noise.
    down: the SNR of the downlink to each node.
    """

    gains: np.ndarray
    down: np.ndarray

    @classmethod
    def of(cls, layout: Layout, estimate: UplinkEstimate, down_db: list[float | None]) -> "Hops":
        """A node reports only its downlink's mean, so that is taken to fade as its uplink does."""
        count, (rows, columns) = layout.subcarriers, _samples(layout)
        cells = np.array([estimate.channels[n].cells(layout, rows[n], count) for n in (A, B)])
        known = (math.nan if db is None or db <= UNKNOWN_SNR_DB else db for db in down_db)
        gains, down = _sampled(cells, columns, estimate.noise, np.array([*known], float))
        return cls(gains, down)

    @classmethod
    def still(cls, snr: float) -> "Hops":
        """All four at one SNR, with fade states all round the unit circle."""
        turns = np.outer((0, 1), np.arange(_ROWS * _COLUMNS))
        gains = (snr**0.5 * np.exp(1j * turns)).astype(np.complex64)
        return cls(gains, np.full(gains.shape, snr, np.float32))

    @classmethod
    def joined(cls, frames: list["Hops"]) -> "Hops":
        return cls(np.hstack([f.gains for f in frames]), np.hstack([f.down for f in frames]))

    @property
    def up(self) -> np.ndarray:
        """The SNR of each node's uplink."""
        return self.gains.real**2 + self.gains.imag**2

    @cached_property
    def level_db(self) -> float:
        """The mean of `amplified` in dB, which a change on any hop moves."""
        return float(10 * np.log10(self.amplified).mean())

    @property
    def amplified(self) -> np.ndarray:
        """The SNR of each node's signal at the other, after amplify-and-forward."""
        up, down = self.up, self.down[::-1]
        return up * down / (down + up.sum(axis=0) + 1)

    def amplifying_carries(self, bits: np.ndarray, load: np.ndarray, gap: float) -> bool:
        """Whether it gives each node, with `bits` in a symbol, more than its `load` in bits a cell,
        under a code that needs `gap` times the SNR of Shannon's limit."""
        return _carries(self.gains, self.down, bits, load, gap)


@brief_kernel()
def _carries(
    gains: np.ndarray, down: np.ndarray, bits: np.ndarray, load: np.ndarray, gap: float
) -> bool:
    for node in range(2):
        total = 0.0
        for n in range(gains.shape[1]):
            up, other = abs(gains[node, n]) ** 2, abs(gains[1 - node, n]) ** 2
            onward = down[1 - node, n]
            total += min(np.log2(1 + up * onward / (onward + up + other + 1) / gap), bits[node])
        if not total > load[node] * gains.shape[1]:
            return False
    return True


@lru_cache(maxsize=16)
def _samples(layout: Layout) -> tuple[list[np.ndarray], np.ndarray]:
    """Each node's rows and the columns that are sampled."""
    columns = (2 * np.arange(_COLUMNS) + 1) * layout.subcarriers // (2 * _COLUMNS)
    times, rows = (2 * np.arange(_ROWS) + 1) * layout.symbols // (2 * _ROWS), layout.uplink
    own = [rows.numbers(layout.own_payload(node, rows))[times] for node in (A, B)]
    return own, columns


@brief_kernel()
def _sampled(
    cells: np.ndarray, columns: np.ndarray, noise: np.ndarray, down_db: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The fields of `Hops`, from the gains [node, row, column]. An unknown downlink is NaN."""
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


def simulated_information(
    scheme: CheckedScheme, hops: Hops, first: int | None = None
) -> np.ndarray:
    """Bits a cell from A and from B, by sending random symbols through the scheme's own code.

    For a relay that decodes, this is the uplink alone. `first` then names a node that is always
    decoded first.
    """
    book, generator = scheme.book, np.random.default_rng(0)
    (h_a, h_b), count = hops.gains, hops.gains.shape[1]
    shape = (-(-_TRIAL_CELLS // count), count)
    sent = [generator.integers(1 << n, size=shape, dtype="u1") for n in (book.bits_a, book.bits_b)]
    uplink = noiseless_uplink(book, sent, h_a, h_b, np.ones(count, np.float32), scheme.slots[0])
    uplink = replace(uplink, y=uplink.y + _noise(generator, uplink.y.shape))
    if scheme.scheme.decodes:
        return _successive(uplink, sent, first)
    side = scheme.side_info(h_a, h_b, 1.0)
    cells, rates = scheme.relay(uplink, side), np.zeros(2)
    for node, x in ((A, cells[-shape[0] :]), (B, cells[: shape[0]])):
        h = np.sqrt(hops.down[None, node]).astype(np.complex64)
        heard = h * x + _noise(generator, shape)
        llr = scheme.demap(
            Downlink(book, "ab"[node], heard, h, uplink.noise_vars, sent[node]), side
        )
        rates[1 - node] = _information(book, 1 - node, llr, sent).mean()
    return np.maximum(rates, 0)


def _successive(uplink: Uplink, sent: list[np.ndarray], leader: int | None) -> np.ndarray:
    """In each frame one node must decode beside the other, which then decodes alone."""
    book, together = uplink.book, uplink.llrs(exact=True)
    first, second = (
        np.array([_frame_means(_information(book, node, llrs[node], sent)) for node in (A, B)])
        for llrs in (together, [uplink.without(1 - n, sent[1 - n]).llrs()[n] for n in (A, B)])
    )
    first = np.maximum(first, 0)
    if leader is not None:
        return np.where(np.arange(2) == leader, first.mean(axis=1), second.mean(axis=1))
    rates = np.maximum(first, np.minimum(second, first[::-1]))
    return rates.mean(axis=1)


def _frame_means(cells: np.ndarray) -> np.ndarray:
    return cells.mean(axis=0).reshape(-1, _ROWS * _COLUMNS).mean(axis=1)


def _information(book: Codebook, node: int, llr: np.ndarray, sent: list[np.ndarray]) -> np.ndarray:
    labels = (book.labels_a, book.labels_b)[node][sent[node]]
    bits = labels[..., None] >> np.arange(llr.shape[2])[::-1] & 1
    return mutual_information(finite(llr).clip(-12, 12), bits).sum(axis=2)


def _noise(generator: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    parts = generator.standard_normal((*shape, 2), np.float32) * np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]
