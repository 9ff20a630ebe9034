"""From a node's bytes to its symbols and back: scrambling, the code, interleaving and labels."""

import copy

import numpy as np

from ..._errors import InputError
from ..._jit import kernel
from .._arrays import byte_array, for_kernel
from .._config import LinkConfig
from ..fec.convolutional import Convolutional, interleaved_decoder
from ..frame.layout import STATIONS, interleave, sequence
from ..mapping.qam import alphabet
from .checked_code import CheckedCode
from .codewords import Codeword, Frame


class Payload:
    """One node's payload of `size` bytes. A demapper's LLRs are [symbol, subcarrier, bit]."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        layout, book, code = link.layout, link.book, link.channel_code
        rows, subcarriers, bits = self._shape = link.symbols, link.carriers, layout.bits[node]
        room = rows * subcarriers * bits
        self._code = CheckedCode(code, room)
        self.size = self._code.message_bits // 8
        self._book, self._xor = book, dict[Payload, Payload]()
        self._point_of_label = np.argsort(alphabet(book, node)[1]).astype(np.uint8)
        if code.corrects_errors:
            cell, bit = interleave(rows * subcarriers, bits, subcarriers)
        else:  # subcarrier by subcarrier, so that one faded subcarrier spoils one packet, not all
            subcarrier, row, bit = np.indices((subcarriers, rows, bits)).reshape(3, -1)
            cell = row * subcarriers + subcarrier
        self._places = cell * bits + bit
        self._llr_order = self._places[: self._code.length].astype(np.uint32)
        self._label_order = np.argsort(self._places).astype(np.uint32).reshape(-1, bits)

        # The convolutional code is scrambled before coding, and any other after it.
        self._after = sequence(f"scrambler {STATIONS[node]}", room)
        self._before = self._after[: self._code.message_bits].copy()
        self._scrambles_first = isinstance(code, Convolutional)
        if self._scrambles_first:
            self._after[: self._code.length] = self._code.encode(self._before)
        self._at_once = type(code) is Convolutional and interleaved_decoder(
            code, self._code.message_bits, self._llr_order
        )
        self._signs = 1 - 2 * self._after[: self._code.length].astype(np.float32)

    def symbols(self, data: bytes | np.ndarray) -> np.ndarray:
        """The index of the point in each cell [symbol, subcarrier], for `size` bytes."""
        bits = self._encode(self._unpacked(byte_array("data", data, self.size))) ^ self._after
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

    def __xor__(self, other: "Payload") -> "Payload":
        """The payload of the XOR of both nodes' bytes, which has the XOR of their labels."""
        if other not in self._xor:
            self._code.check_linear()
            both = self._xor[other] = copy.copy(self)
            both._before, both._after = self._before ^ other._before, self._after ^ other._after
            both._signs = self._signs * other._signs
        return self._xor[other]

    def _unpacked(self, data: np.ndarray) -> np.ndarray:
        return np.unpackbits(data, count=self._code.message_bits)

    def _encode(self, message: np.ndarray) -> np.ndarray:
        """With zeros in the places that the code leaves over."""
        bits = np.zeros_like(self._after)
        bits[: self._code.length] = self._code.encode(message)
        return bits


class FixedFrame(Frame):
    """A frame in the link's fixed settings, which is one codeword."""

    def __init__(self, payload: Payload, node: int | None) -> None:
        super().__init__(payload._book, node, payload._shape[:2])
        self._payload, coding = payload, (payload._places, payload._after, payload._encode)
        word = Codeword(self.input, *coding, lambda _, llr: payload._unpacked(payload.data(llr)))
        self._codewords.append(word)

    def _combined(self, other: Frame) -> Frame:
        assert isinstance(other, FixedFrame)
        return FixedFrame(self._payload ^ other._payload, None)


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
