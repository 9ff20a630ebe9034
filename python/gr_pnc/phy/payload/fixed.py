"""From a node's bytes to its symbols and back: scrambling, the code, interleaving and labels."""

import math

import numpy as np

from ..._errors import InputError
from ..._jit import kernel
from .._arrays import byte_array, for_kernel
from .._config import LinkConfig
from ..fec.convolutional import Convolutional, interleaved_decoder
from ..frame.layout import STATIONS, sequence
from ..schemes.interface.checked import CheckedCode


def interleave(cells: int, bits: int, subcarriers: int) -> tuple[np.ndarray, np.ndarray]:
    """The cell, and the bit of its label, for each code bit. Neighbours land far apart."""
    step = int(0.382 * (cells // subcarriers)) * subcarriers + int(0.382 * subcarriers)
    while math.gcd(step, cells) != 1:
        step += 1
    turn, index = np.divmod(np.arange(cells * bits), cells)
    return index * step % cells, (index + turn) % bits


class Payload:
    """One node's payload of `size` bytes. A demapper's LLRs are [symbol, subcarrier, bit]."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        layout, book, code = link.layout, link.book, link.channel_code
        rows, subcarriers, bits = self._shape = (
            layout.symbols,
            layout.subcarriers,
            layout.bits[node],
        )
        room = rows * subcarriers * bits
        self._code = CheckedCode(code, room)
        self.size = self._code.message_bits // 8
        self._labels = (book.labels_a, book.labels_b)[node]
        self._point_of_label = np.argsort(self._labels).astype(np.uint8)
        if code.corrects_errors:
            cell, bit = interleave(rows * subcarriers, bits, subcarriers)
        else:  # subcarrier by subcarrier, so that one faded subcarrier spoils one packet, not all
            subcarrier, row, bit = np.indices((subcarriers, rows, bits)).reshape(3, -1)
            cell = row * subcarriers + subcarrier
        self._llr_order = (cell * bits + bit)[: self._code.length].astype(np.uint32)
        self._label_order = np.argsort(cell * bits + bit).astype(np.uint32).reshape(-1, bits)

        # The convolutional code is scrambled before coding, and any other after it.
        self._scrambler = sequence(f"scrambler {STATIONS[node]}", room)
        self._before = self._scrambler[: self._code.message_bits].copy()
        self._after = self._scrambler.copy()
        self._scrambles_first = isinstance(code, Convolutional)
        if self._scrambles_first:
            self._after[: self._code.length] = self._code.encode(self._before)
        self._at_once = type(code) is Convolutional and interleaved_decoder(
            code, self._code.message_bits, self._llr_order
        )
        self._signs = 1 - 2 * self._after[: self._code.length].astype(np.float32)

    def symbols(self, data: bytes | np.ndarray) -> np.ndarray:
        """The index of the point in each cell [symbol, subcarrier], for `size` bytes."""
        bits = self._after.copy()
        bits[: self._code.length] ^= self._code.encode(
            np.unpackbits(byte_array("data", data, self.size), count=self._code.message_bits)
        )
        return _mapped(bits, self._label_order, self._point_of_label).reshape(self._shape[:2])

    def code_llrs(self, llr: np.ndarray) -> np.ndarray:
        """A demapper's LLRs, deinterleaved and descrambled: one for each bit of the codeword."""
        return llr.take(self._llr_order) * self._signs

    def data(self, llr: np.ndarray) -> np.ndarray:
        """The decoded bytes."""
        if np.shape(llr) != self._shape:
            raise InputError(
                f"data takes a demapper's LLRs, of the shape {self._shape}, not {np.shape(llr)}"
            )
        # Descrambling afterwards is the same by linearity, but for how the decoder breaks ties.
        if self._at_once:
            bits = self._at_once(for_kernel(llr, np.float32).ravel()) ^ self._before
        elif self._scrambles_first:
            bits = self._code.decode(llr.take(self._llr_order)) ^ self._before
        else:
            bits = self._code.decode(self.code_llrs(llr))
        return np.packbits(bits[: 8 * self.size])

    def decisions(self, llr: np.ndarray) -> np.ndarray:
        """The likeliest point in each cell, before the code has corrected anything."""
        return self._point_of_label[(llr < 0) @ (1 << np.arange(llr.shape[2])[::-1])]

    def doubt(self, llr: np.ndarray, symbols: np.ndarray) -> float:
        """The share of the LLRs' weight that speaks against these symbols."""
        bits = self._labels[symbols][..., None] >> np.arange(llr.shape[2])[::-1] & 1
        return float(np.abs(llr)[(llr < 0) != bits].sum() / (np.abs(llr).sum() + 1e-30))


@kernel()
def _mapped(bits: np.ndarray, order: np.ndarray, point_of_label: np.ndarray) -> np.ndarray:
    """The point in each cell, whose label is made of the bits `order[cell]`."""
    points = np.empty(len(order), np.uint8)
    for cell in range(len(order)):
        label = np.uint32(0)
        for n in range(order.shape[1]):
            label = np.uint32(label + label + bits[order[cell, n]])
        points[cell] = point_of_label[label]
    return points
