"""The payload of an adaptive frame: a control message and packets, each its own LDPC codeword.

The cells are numbered in an order that scatters neighbours over time and frequency, and each
codeword takes a span of them. Its first bits go into the span's most reliable plane.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..._errors import InputError
from ..._jit import kernel
from .._arrays import for_kernel
from ..fec import LdpcBlock
from ..frame.layout import STATIONS, interleave, sequence
from ..frame.records import Mode
from ..mapping.qam import QAM_BITS, qam
from .codewords import Codeword, Frame

PACKET_BYTES = 352  # base graph 1 at Z = 128, with no filler bits
PACKET_BITS = 8 * PACKET_BYTES
HIGHEST_CODE_RATE = 8 / 9
_CONTROL_RATES = 16


class _Tables(dict[int, np.ndarray]):
    def __init__(self, make: Callable[[int], np.ndarray]) -> None:
        self._make = make

    def __missing__(self, key: int) -> np.ndarray:
        return self.setdefault(key, self._make(key))


def wanted_control_cells(mode: Mode) -> int:
    """In a frame that is long enough."""
    return math.ceil(32 * mode.control_words * 8 / 2 ** (mode.control_rate / 3) - 1e-6)


class PacketCoder:
    """Bits and LLRs are [plane, cell], as `Qam` has them. An LLR above 0 means 0."""

    def __init__(self, symbols: int, subcarriers: int) -> None:
        self.shape, self.cells = (symbols, subcarriers), symbols * subcarriers
        self.code = LdpcBlock(PACKET_BITS, HIGHEST_CODE_RATE)
        self._order = interleave(self.cells, 1, subcarriers)[0]
        self._place = np.empty_like(self._order)
        self._place[self._order] = np.arange(self.cells)
        # Frames have many lengths, and each needs only a few of these tables.
        self._places, self._scramblers = _Tables(self._llr_places), _Tables(self._scrambler)
        self._signs = _Tables(lambda station: 1 - 2 * self._scramblers[station].astype(np.float32))

    def _llr_places(self, bits: int) -> np.ndarray:
        """Where each bit of each plane is in a demapper's LLRs."""
        return (self._order * bits + qam(bits).planes[:, None]).astype("u4")

    def _scrambler(self, station: int) -> np.ndarray:
        bits = sequence(f"packets {STATIONS[station]}", QAM_BITS[-1] * self.cells)
        return bits.reshape(-1, self.cells)

    def mode(self, bits: int, control_bytes: int, control_rate: float, rows: int = 0) -> Mode:
        """With at most `control_rate` bits of the control message in a cell, if that can be."""
        step = math.floor(3 * math.log2(8 * control_rate + 1e-9))
        return Mode(bits // 2 - 1, control_bytes // 4, min(max(step, 0), _CONTROL_RATES - 1), rows)

    def control_cells(self, mode: Mode) -> int:
        return min(wanted_control_cells(mode), self.cells if mode.rows else self.cells // 3)

    def empty(self, bits: int) -> np.ndarray:
        return np.zeros((bits, self.cells), np.uint8)

    def write_control(self, span: np.ndarray, control: np.ndarray) -> None:
        """Fill a span of `control_cells` with these bytes."""
        coded = control_code(control.size).encode(np.unpackbits(control), span.size)
        span[:] = coded.reshape(span.shape)

    def read_control(self, span: np.ndarray, mode: Mode) -> np.ndarray:
        code = control_code(4 * mode.control_words)
        code.accumulate(buffer := code.new_buffer(), span.ravel())
        return np.packbits(code.decode(buffer)[0])

    def write_packets(
        self, planes: np.ndarray, spans: list[slice], bodies: list[bytes], starts: list[int]
    ) -> None:
        """Add to each span, modulo 2, its packet's codeword from that column of its buffer on."""
        for start in set(starts):
            chosen = [n for n, own in enumerate(starts) if own == start]
            edges = np.array([(spans[n].start, spans[n].stop) for n in chosen])
            bits = np.unpackbits(np.frombuffer(b"".join(bodies[n] for n in chosen), np.uint8))
            longest = len(planes) * max(1, *(spans[n].stop - spans[n].start for n in chosen))
            coded = self.code.encode(bits.reshape(len(chosen), -1), longest, start=start)
            _add_codewords(planes, edges, coded)

    def symbols(self, planes: np.ndarray, station: int) -> np.ndarray:
        """Scrambled and mapped: the index of the point in each cell [symbol, subcarrier]."""
        shape, scrambler = qam(len(planes)), self._scramblers[station]
        if planes.shape[1] != self.cells:
            raise InputError(f"planes must have {self.cells} cells, not {planes.shape[1]}")
        bits, order = for_kernel(planes, np.uint8), (shape.planes, shape.labels, self._place)
        return _points(bits, scrambler, *order).reshape(self.shape)

    def descramble(self, llr: np.ndarray, station: int) -> np.ndarray:
        """From a demapper's LLRs [symbol, subcarrier, bit] to those of the planes."""
        if llr.shape[:2] != self.shape:
            raise InputError(f"LLRs must have {self.shape} cells, not {llr.shape[:2]}")
        places = self._places[llr.shape[2]]
        return _descrambled(for_kernel(llr, np.float32).ravel(), places, self._signs[station])

    def codeword(
        self,
        frame: Frame,
        span: slice,
        code: LdpcBlock,
        start: int = 0,
        decoder: Callable[[Codeword, np.ndarray], np.ndarray | None] | None = None,
    ) -> Codeword:
        """The one in these cells of `frame`. By default only its parity checks verify it."""
        bits, nodes = frame.shape[2], (0, 1) if frame.node is None else (frame.node,)
        scrambling = np.bitwise_xor.reduce([self._scramblers[n][:bits, span] for n in nodes])

        def encode(message: np.ndarray) -> np.ndarray:
            return code.encode(message, scrambling.size, start=start)

        def decode(word: Codeword, llr: np.ndarray) -> np.ndarray | None:
            code.accumulate(buffer := code.new_buffer(), word.llrs(llr), start=start)
            message, parity_holds = code.decode(buffer)
            return message if parity_holds else None

        places = self._places[bits][:, span].astype(np.intp).ravel()
        return Codeword(frame.input, places, scrambling.ravel(), encode, decoder or decode)


packet_coder = lru_cache(maxsize=24)(PacketCoder)


@lru_cache(maxsize=64)
def control_code(size: int) -> LdpcBlock:
    return LdpcBlock(8 * size, 1 / 5)


@kernel()
def _descrambled(llr: np.ndarray, places: np.ndarray, signs: np.ndarray) -> np.ndarray:
    planes = np.empty(places.shape, np.float32)
    for plane in range(len(planes)):
        for cell in range(planes.shape[1]):
            planes[plane, cell] = llr[places[plane, cell]] * signs[plane, cell]
    return planes


@kernel()
def _add_codewords(planes: np.ndarray, edges: np.ndarray, coded: np.ndarray) -> None:
    for n in range(len(edges)):
        for plane in range(len(planes)):
            span = planes[plane, edges[n, 0] : edges[n, 1]]
            bits = coded[n, plane * span.size :]
            for k in range(span.size):
                span[k] ^= bits[k]


@kernel()
def _points(
    planes: np.ndarray, scrambler: np.ndarray, places: np.ndarray, labels: np.ndarray,
    order: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """The index of each cell's point, in `order`. Plane p is bit `places[p]` of a label."""
    label, point_of_label = np.zeros(order.size, np.uint8), np.zeros(256, np.uint8)
    for point, own in enumerate(labels):
        point_of_label[own] = point
    for p in range(len(planes)):
        weight = np.uint8(1 << (len(planes) - 1 - places[p]))
        for n in range(label.size):
            label[n] += weight * (planes[p, n] ^ scrambler[p, n])
    points = np.empty_like(label)
    for n in range(points.size):
        points[n] = point_of_label[label[np.uint64(order[n])]]
    return points
