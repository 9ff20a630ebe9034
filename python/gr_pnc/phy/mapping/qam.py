"""Square QAM of any order without a codebook: its soft demapper, and the information it carries.

LLRs here are [plane, cell]. The planes are a label's bits from the most reliable to the least:
the signs of I and of Q, then the next bit of each, and so on.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..._jit import FAST, kernel
from ...maps.theory import constellation
from .._arrays import for_kernel

QAM_BITS = (2, 4, 6, 8)
_TABLE_DB = np.arange(-20.0, 45.0)
_STEPS = 8  # of the table of information, for each nat of an LLR
_LLRS = (np.arange(16 * _STEPS) + 0.5) / _STEPS
_INFORMATION = 1 - (np.logaddexp(0, -_LLRS) + _LLRS / (1 + np.exp(_LLRS))) / np.log(2)


@dataclass(frozen=True, eq=False)
class Qam:
    """The same points and labels as the codebook of that name has.

    planes: for each plane, its bit of the label, counted from the top.
    """

    bits: int
    points: np.ndarray
    labels: np.ndarray
    planes: np.ndarray

    @property
    def name(self) -> str:
        return f"{1 << self.bits}qam"

    @cached_property
    def _spacing(self) -> np.float32:
        """Half the distance between neighbours."""
        return np.float32(abs(self.points[1] - self.points[0]) / 2)

    def llrs(self, x: np.ndarray, snr: np.ndarray) -> np.ndarray:
        """Max-log LLRs of equalised cells `x`, whose noise variances are 1 / `snr`."""
        cells = for_kernel(x, np.complex64).view(np.float32), for_kernel(snr, np.float32)
        return _folded_llrs(*cells, self._spacing, self.bits)

    def label_llrs(self, x: np.ndarray, snr: np.ndarray) -> np.ndarray:
        """The same as [..., bit], in the order of a label's bits."""
        return _by_cell(self.llrs(x.ravel(), snr.ravel()), self.planes).reshape(*x.shape, -1)

    def information(self, snr: np.ndarray) -> float:
        """The mean mutual information of bit-interleaved coding, in bits a cell, at these SNRs."""
        db = 10 * np.log10(snr + 1e-9)
        return float(np.interp(db, _TABLE_DB, _information_table(self.bits)).mean())


@cache
def qam(bits: int) -> Qam:
    shape = constellation(f"{1 << bits}qam")
    planes = np.arange(bits).reshape(2, -1).T.ravel()
    return Qam(bits, shape.points.astype(np.complex64), shape.labels, planes)


def square_qam(points: np.ndarray, labels: np.ndarray) -> Qam | None:
    """The `Qam` that has these points and labels, if there is one."""
    if (bits := len(points).bit_length() - 1) not in QAM_BITS:
        return None
    shape = qam(bits)
    same = np.array_equal(labels, shape.labels) and np.allclose(points, shape.points, atol=1e-6)
    return shape if same else None


def llr_information(llr: np.ndarray) -> float:
    """The bits that true LLRs carry in all. It needs no knowledge of what was sent."""
    return _summed(llr.ravel(), _INFORMATION)


def span_information(llr: np.ndarray, edges: list[int]) -> list[float]:
    """`llr_information` of the cells from each of `edges` to the next, in LLRs [plane, cell]."""
    return _span_sums(for_kernel(llr, np.float32), np.array(edges), _INFORMATION).tolist()


def mutual_information(llr: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """What each LLR tells a decoder that believes it, of the bit that was sent."""
    return 1 - np.logaddexp(0, np.where(bits, llr, -llr)) / np.log(2)


@cache
def _information_table(bits: int) -> np.ndarray:
    """By Gauss-Hermite quadrature over the noise, on the diagonal, where I and Q are alike."""
    shape, side = qam(bits), 1 << bits // 2
    diagonal = np.arange(side) * (side + 1)
    sent = shape.labels[diagonal] >> (bits - 1 - shape.planes)[:, None] & 1
    nodes, weights = np.polynomial.hermite.hermgauss(24)
    snr = 10 ** (_TABLE_DB[:, None, None] / 10)
    x = shape.points[diagonal, None] + (1 + 1j) * nodes / np.sqrt(snr)
    llr = shape.llrs(x.ravel(), np.broadcast_to(snr, x.shape).ravel()).reshape(bits, *x.shape)
    each = mutual_information(llr, sent[:, None, :, None])
    return np.maximum(each.sum(axis=0).mean(axis=1) @ weights / weights.sum(), 0)


@kernel(fastmath=FAST)
def _folded_llrs(cells: np.ndarray, snr: np.ndarray, spacing: np.float32, bits: int) -> np.ndarray:
    """The levels are the odd numbers. A Gray code's next bit is the sign of the folded axis."""
    out, parts = np.empty((bits, snr.size), np.float32), np.empty((2, snr.size), np.float32)
    for n in range(snr.size):
        parts[0, n], parts[1, n] = cells[2 * n] / spacing, cells[2 * n + 1] / spacing
    one, two = np.float32(1), np.float32(2)
    for plane in range(bits):
        x, line, half = parts[plane % 2], out[plane], np.float32(1 << (bits // 2 - 1 - plane // 2))
        for n in range(snr.size):
            size = abs(x[n])
            level = min(two * np.floor(size / two) + one, two * half - one)
            llr = snr[n] * (spacing * spacing) * (level + one) * (two * size + one - level)
            line[n], x[n] = llr if x[n] < 0 else -llr, half - size
    return out


@kernel()
def _by_cell(llr: np.ndarray, planes: np.ndarray) -> np.ndarray:
    out = np.empty((llr.shape[1], len(llr)), np.float32)
    for plane in range(0, len(llr), 2):
        of_i, of_q = np.uint64(planes[plane]), np.uint64(planes[plane + 1])
        for n in range(len(out)):
            out[n, of_i], out[n, of_q] = llr[plane, n], llr[plane + 1, n]
    return out


@kernel(fastmath=FAST)
def _span_sums(llr: np.ndarray, edges: np.ndarray, table: np.ndarray) -> np.ndarray:
    sums = np.zeros(edges.size - 1)
    for plane in range(len(llr)):
        for n in range(sums.size):
            sums[n] += _summed(llr[plane, edges[n] : edges[n + 1]], table)
    return sums


@kernel(fastmath=FAST)
def _summed(llr: np.ndarray, table: np.ndarray) -> float:
    total, last, entries = 0.0, np.float32(table.size - 1), np.empty(llr.size, np.uint8)
    for n in range(llr.size):
        step = abs(llr[n]) * np.float32(_STEPS) if llr[n] == llr[n] else np.float32(0)
        entries[n] = np.int32(step if step < last else last)
    for n in range(llr.size):
        total += table[entries[n]]
    return total
