"""From a node's bytes to its symbols and back: scrambling, the code, interleaving and labels."""

import math

import numpy as np

from . import _code
from ._config import LinkConfig
from ._frame import STATIONS, sequence


def interleave(cells: int, bits: int, subcarriers: int) -> tuple[np.ndarray, np.ndarray]:
    """The cell, and the bit of its label, for each code bit. Neighbours land far apart."""
    step = int(0.382 * (cells // subcarriers)) * subcarriers + int(0.382 * subcarriers)
    while math.gcd(step, cells) != 1:
        step += 1
    turn, index = np.divmod(np.arange(cells * bits), cells)
    return index * step % cells, (index + turn) % bits


class Payload:
    """One node's payload. Soft values are shaped [subcarrier, bit of the label, row]."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        layout, book = link.layout, link.book
        rows, subcarriers, bits = layout.symbols, layout.subcarriers, layout.bits[node]
        self.size = layout.payload_bytes[node]
        self._rate = link.code_rate
        self._shape = (bits, rows, subcarriers)
        self._point_of_label = np.argsort((book.labels_a, book.labels_b)[node]).astype(np.uint8)
        self._scrambler = sequence(f"scrambler {STATIONS[node]}", rows * subcarriers * bits)
        if self._rate == "1":
            # Carrier by subcarrier, so that one faded subcarrier spoils one packet and not all.
            subcarrier, row, bit = np.indices((subcarriers, rows, bits)).reshape(3, -1)
        else:
            cell, bit = interleave(rows * subcarriers, bits, subcarriers)
            row, subcarrier = np.divmod(cell, subcarriers)
        self._soft_order = (subcarrier * bits + bit) * rows + row
        if self._rate != "1":
            self._sources = _code.sources(8 * self.size, self._rate, self._soft_order)
        self._label_order = np.argsort((bit * rows + row) * subcarriers + subcarrier)

    def symbols(self, data: np.ndarray) -> np.ndarray:
        """The index of the point in each cell [row, subcarrier], for `size` bytes."""
        bits = np.unpackbits(data) ^ self._scrambler[: 8 * self.size]
        if self._rate != "1":
            bits = _code.encode(bits, self._rate)
        bits = np.concatenate((bits, self._scrambler[bits.size :]))
        labels = np.zeros(self._shape[1:], np.uint8)
        for plane in bits.take(self._label_order).reshape(self._shape):
            labels += labels + plane
        return self._point_of_label.take(labels)

    def data(self, soft: np.ndarray) -> np.ndarray:
        count = 8 * self.size
        if self._rate == "1":
            bits = soft.take(self._soft_order[:count]) < 0
        else:
            bits = _code.decode(soft, self._sources)
        return np.packbits(bits ^ self._scrambler[:count])

    def decisions(self, soft: np.ndarray) -> np.ndarray:
        """The likeliest point in each cell, before the code has corrected anything."""
        weights = 1 << np.arange(soft.shape[1])[::-1]
        return self._point_of_label[np.einsum("cbr,b->rc", soft < 0, weights)]
