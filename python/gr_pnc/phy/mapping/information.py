"""The mutual information of bit-interleaved coding, measured in LLRs or expected at an SNR."""

import math
from functools import lru_cache

import numpy as np

from ..._jit import FAST, brief_kernel, kernel
from ...maps import Codebook
from .._arrays import for_kernel
from .llrs import bit_llrs
from .qam import alphabet, label_bits, square_qam

_TABLE_DB = np.arange(-20.0, 45.0)
_STEPS = 8  # of the table of information, for each nat of an LLR
_LLRS = (np.arange(16 * _STEPS) + 0.5) / _STEPS
_INFORMATION = 1 - (np.logaddexp(0, -_LLRS) + _LLRS / (1 + np.exp(_LLRS))) / np.log(2)


def expected_information(book: Codebook, node: int, snr: np.ndarray) -> float:
    """The mean bits a cell that the constellation of node 0 (A) or 1 (B) carries at these SNRs."""
    return _mean_on_curve(for_kernel(np.ravel(snr), np.float32), _curve(book, node))


def llr_information(llr: np.ndarray) -> float:
    """The bits that true LLRs carry in all. It needs no knowledge of what was sent."""
    return _summed(llr.ravel(), _INFORMATION)


def span_information(llr: np.ndarray, edges: list[int]) -> list[float]:
    """`llr_information` of the cells from each of `edges` to the next, in LLRs [plane, cell]."""
    return _span_sums(for_kernel(llr, np.float32), np.array(edges), _INFORMATION).tolist()


def mutual_information(llr: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """What each LLR tells a decoder that believes it, of the bit that was sent."""
    return 1 - np.logaddexp(0, np.where(bits, llr, -llr)) / np.log(2)


@lru_cache(maxsize=64)
def _curve(book: Codebook, node: int) -> np.ndarray:
    """By Gauss-Hermite quadrature over the noise. Square QAM's I and Q are alike and independent,
    so there the diagonal serves, of both the points and the noise."""
    (points, labels), shape = alphabet(book, node), square_qam(book, node)
    bits, snr = len(points).bit_length() - 1, 10 ** (_TABLE_DB[:, None, None] / 10)
    noise, weights = np.polynomial.hermite.hermgauss(24 if shape else 8)
    if shape:
        sent = slice(None, None, (1 << bits // 2) + 1)
        x = shape.points[sent, None] + (1 + 1j) * noise / np.sqrt(snr)
        llr = shape.label_llrs(x, np.broadcast_to(snr, x.shape))
    else:
        sent, weights = slice(None), np.outer(weights, weights).ravel()
        x = points[:, None] + np.add.outer(noise, 1j * noise).ravel() / np.sqrt(snr)
        llr = bit_llrs(snr[..., None] * abs(x[..., None] - points) ** 2, labels)
    each = mutual_information(llr, label_bits(labels[sent, None], bits))
    return np.maximum(each.sum(axis=3).mean(axis=1) @ weights / weights.sum(), 0)


@brief_kernel()
def _mean_on_curve(snr: np.ndarray, curve: np.ndarray) -> float:
    """`curve` has a value for each of `_TABLE_DB`, and straight lines between them."""
    total = 0.0
    for value in snr:
        place = 10 * math.log10(value + 1e-9) - _TABLE_DB[0] if value > 0 else 0.0
        below = int(min(max(place, 0.0), curve.size - 2))
        total += curve[below] + min(max(place - below, 0.0), 1.0) * (
            curve[below + 1] - curve[below]
        )
    return total / snr.size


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
