"""Square QAM of any order without a codebook: its soft demapper.

LLRs here are [plane, cell]. The planes are a label's bits from the most reliable to the least:
the signs of I and of Q, then the next bit of each, and so on.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from ..._jit import FAST, kernel
from ...maps import Codebook
from ...maps.theory import constellation
from .._arrays import for_kernel

QAM_BITS = (2, 4, 6, 8)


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

    def demap(self, y: np.ndarray, h: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """`label_llrs` of y = h x + noise, whose variance is `noise`."""
        with np.errstate(all="ignore"):
            snr = (h.real**2 + h.imag**2) / noise
            return self.label_llrs(y / h, np.broadcast_to(snr, y.shape))


@cache
def qam(bits: int) -> Qam:
    shape = constellation(f"{1 << bits}qam")
    planes = np.arange(bits).reshape(2, -1).T.ravel()
    return Qam(bits, shape.points.astype(np.complex64), shape.labels, planes)


def alphabet(book: Codebook, node: int) -> tuple[np.ndarray, np.ndarray]:
    """The points of node 0 (A) or 1 (B), and their labels."""
    return (book.points_b, book.labels_b) if node else (book.points_a, book.labels_a)


def label_bits(labels: np.ndarray, count: int) -> np.ndarray:
    """[..., bit], from the most significant on."""
    return (labels[..., None] >> np.arange(count)[::-1] & 1).astype(np.uint8)


@lru_cache(maxsize=64)
def square_qam(book: Codebook, node: int) -> Qam | None:
    """The `Qam` that has this node's points and labels, if there is one."""
    points, labels = alphabet(book, node)
    if (bits := len(points).bit_length() - 1) not in QAM_BITS:
        return None
    shape = qam(bits)
    same = np.array_equal(labels, shape.labels) and np.allclose(points, shape.points, atol=1e-6)
    return shape if same else None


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
