"""The LDPC code of 5G NR (3GPP TS 38.212, 5.3.2 and 5.4.2), without its CRCs."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._second_core import side_by_side
from ..._text import code_rate
from . import _ldpc_decoder, _ldpc_encoder
from ._code import Code
from ._ldpc_graph import MAX_MESSAGE_BITS, base_graph, lift, lifting_size
from ._ldpc_rate_matching import combine, select

MIN_CODED_BITS = 64
# A block's first cell, the cell after its last, its `start`, and its row of the soft buffers.
Span = tuple[int, int, int, int]


class Ldpc(Code):
    """The code at one of `rates`, for a frame of any length from `MIN_CODED_BITS` on.

    A message too long for one code block is split evenly. The blocks' codewords follow one
    another, each in redundancy version 0.
    """

    name = "ldpc"
    rates = ("1/5", "1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "5/6", "8/9")

    def __init__(self, rate: str = "1/2") -> None:
        self.rate = code_rate(rate, self.rates)

    def message_bits(self, coded_bits: int) -> int:
        """`coded_bits` times the rate, rounded down."""
        return _message_bits(self.rate, coded_bits)

    def encode(self, bits: np.ndarray, coded_bits: int) -> np.ndarray:
        """Exactly `coded_bits` bits, for at most `message_bits(coded_bits)` bits."""
        bits = np.asarray(bits).ravel()
        blocks = _segments(self.rate, bits.size, coded_bits)
        return np.concatenate([block.encode(bits[k], n.stop - n.start) for block, k, n in blocks])

    def decode(self, llr: np.ndarray, message_bits: int) -> np.ndarray:
        """The message, from log(P(0) / P(1)) for each coded bit. NaN is an erasure.

        A code block that cannot be decoded gives the likeliest value of each of its bits.
        """
        llr, parts = _for_kernel(llr, np.float32).ravel(), []
        for block, _, coded in _segments(self.rate, message_bits, llr.size):
            parts.append(block._decode_once(llr[coded]))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


class LdpcBlock:
    """One code block with its circular buffer, for hybrid ARQ. Threads may share one.

    message_bits: from 1 to 8448.
    rate_hint: the rate of the first transmission, such as 0.5 or "1/2". It only chooses the base
        graph, so both ends must give the same. Above 3840 bits the graph is always 1.
    base_graph, lifting_size: the standard's 1 or 2, and its Z.
    columns: the length of the circular buffer, in units of Z.
    """

    def __init__(self, message_bits: int, rate_hint: float | Fraction | str) -> None:
        self.message_bits = k = _whole("message_bits", message_bits, 1, MAX_MESSAGE_BITS[1])
        rate = _rate(rate_hint)
        self.base_graph = 1 if k > MAX_MESSAGE_BITS[2] else base_graph(k, rate)
        self.lifting_size = lifting_size(self.base_graph, k)
        self._graph = graph = lift(self.base_graph, self.lifting_size)
        self.columns = graph.codeword_bits // self.lifting_size - 2
        self._matrix = graph.starts, graph.columns, graph.shifts, self.lifting_size

    def encode(
        self, bits: ArrayLike, coded_bits: int, rv: int = 0, *, start: int | None = None
    ) -> np.ndarray:
        """uint8 [..., coded_bits] for bits [..., message_bits].

        The redundancy version `rv`, from 0 to 3, says where in the circular buffer to start.
        `start` says it more finely, as one of the buffer's `columns`.
        """
        bits = _for_kernel(bits, np.uint8)
        if bits.shape[-1:] != (self.message_bits,):
            raise InputError(f"bits must be [..., {self.message_bits}], not of shape {bits.shape}")
        runs = self._runs(_whole("coded_bits", coded_bits, 0, 1 << 30), rv, start)
        coded = _ldpc_encoder.encode(bits.reshape(-1, self.message_bits), *self._matrix, runs)
        return coded.reshape(*bits.shape[:-1], coded_bits)

    def new_buffer(self) -> np.ndarray:
        """An empty soft buffer: a float32 LLR of 0 for each bit of the unpunctured codeword."""
        return np.zeros(self._graph.codeword_bits, np.float32)

    def accumulate(
        self, buffer: np.ndarray, llr: ArrayLike, rv: int = 0, *, start: int | None = None
    ) -> None:
        """Add one transmission to `buffer`, in place.

        `llr` is one-dimensional, with log(P(0) / P(1)) for each bit that `encode` returned for
        this `rv` or `start`. NaN is an erasure, and infinities are safe.
        """
        self._check(buffer)
        if not buffer.flags.carray:
            raise InputError("buffer must be writable and contiguous, as new_buffer() makes it")
        llr = _for_kernel(llr, np.float32)
        if llr.ndim != 1:
            raise InputError(f"llr must be one-dimensional, not of shape {llr.shape}")
        combine(buffer, llr, self._runs(llr.size, rv, start))

    def decode(self, buffer: np.ndarray, *, patient: bool = False) -> tuple[np.ndarray, bool]:
        """uint8 [message_bits], and whether the parity checks hold. `buffer` is not changed.

        A wrong codeword also passes the checks, so a message still needs a CRC. With `patient`
        the decoder runs ten times as many iterations and never gives up early, for offline use.
        """
        self._check(buffer)
        return self._decode(_for_kernel(buffer, np.float32), bool(patient))

    def new_buffers(self, count: int) -> np.ndarray:
        """`count` empty soft buffers in the rows 1 to `count`. Row 0 stands for none."""
        return np.zeros((count + 1, self._graph.codeword_bits), np.float32)

    def accumulate_spans(self, buffers: np.ndarray, llr: np.ndarray, spans: Sequence[Span]) -> None:
        """`accumulate` for many blocks of one frame, each into its row of `buffers`.

        `llr` is [plane, cell], and each block was sent plane after plane in its span. The blocks
        must have no filler bits.
        """
        table = self._table(buffers, spans, lowest_row=1)
        llr = _for_kernel(llr, np.float32)
        _ldpc_decoder.accumulate_spans(llr, table, buffers, self.lifting_size)

    def decode_spans(
        self, buffers: np.ndarray, llr: np.ndarray, spans: Sequence[Span], *, patient: bool = False
    ) -> np.ndarray:
        """Decode, on two cores, what `accumulate_spans` would leave. No buffer is changed.

        Returns uint8 [span, message_bits].
        """
        frame = _for_kernel(llr, np.float32), self._table(buffers, spans, lowest_row=0), buffers
        count = len(spans)
        bits, begun = np.empty((count, self.message_bits), np.uint8), np.zeros(count, bool)

        def decode(order: np.ndarray) -> None:
            _ldpc_decoder.decode_spans(*frame, order, *self._matrix, bool(patient), begun, bits)

        upward, downward = np.arange(count), np.arange(count - 1, -1, -1)
        if count > 1:
            side_by_side(lambda: decode(upward), lambda: decode(downward))
        else:
            decode(upward)
        return bits

    def _table(self, buffers: np.ndarray, spans: Sequence[Span], lowest_row: int) -> np.ndarray:
        """`spans` as an array, checked, because the kernels trust every index."""
        if self.message_bits != self._graph.parity_start:
            raise InputError(f"a block of {self.message_bits} bits has filler bits")
        shape = buffers.shape[1:], buffers.dtype, buffers.flags.carray
        if shape != ((self._graph.codeword_bits,), "f4", True):
            raise InputError("buffers must be this block's new_buffers()")
        if spans:
            firsts, stops, starts, rows = zip(*spans, strict=True)
            for pick in min, max:
                _whole("start", pick(starts), 0, self.columns - 1)
                _whole("row", pick(rows), lowest_row, len(buffers) - 1)
            _whole("a span's edge", min(firsts + stops), 0, 1 << 30)
        return np.array(spans, np.int64).reshape(-1, 4)

    def _decode(self, buffer: np.ndarray, patient: bool = False) -> tuple[np.ndarray, bool]:
        return _ldpc_decoder.decode(buffer, *self._matrix, self.message_bits, patient)[:2]

    def _decode_once(self, llr: np.ndarray) -> np.ndarray:
        """For one transmission that is fit for a kernel. Checks would outlast a short block."""
        runs = select(self.base_graph, self.lifting_size, self.message_bits, llr.size, 0)
        combine(buffer := self.new_buffer(), llr, runs)
        return self._decode(buffer)[0]

    def _runs(self, coded_bits: int, rv: int, start: int | None) -> np.ndarray:
        if start is None:
            start = self._graph.version_starts[_whole("rv", rv, 0, 3)]
        start = _whole("start", start, 0, self.columns - 1)
        return select(self.base_graph, self.lifting_size, self.message_bits, coded_bits, start)

    def _check(self, buffer: np.ndarray) -> None:
        size = self._graph.codeword_bits
        if not isinstance(buffer, np.ndarray) or (buffer.shape, buffer.dtype) != ((size,), "f4"):
            raise InputError(f"buffer must be this block's new_buffer(): {size} float32 values")


def _message_bits(rate: str, coded_bits: int) -> int:
    if coded_bits < MIN_CODED_BITS:
        raise InputError(
            f"a frame of {coded_bits} coded bits is too short for the LDPC code, which needs "
            f"{MIN_CODED_BITS}: use more symbols, or the convolutional code"
        )
    return math.floor(int(coded_bits) * Fraction(rate))


@lru_cache(maxsize=256)
def _segments(
    rate: str, message_bits: int, coded_bits: int
) -> tuple[tuple[LdpcBlock, slice, slice], ...]:
    """Each code block, with its part of the message and of the frame."""
    most = _message_bits(rate, coded_bits)
    if not 0 < message_bits <= most:
        raise InputError(
            f"at rate {rate}, {coded_bits} coded bits hold from 1 to {most} message bits, "
            f"not {message_bits}"
        )
    count = math.ceil(message_bits / MAX_MESSAGE_BITS[base_graph(message_bits, _rate(rate))])
    parts = ((_share(message_bits, count, n), _share(coded_bits, count, n)) for n in range(count))
    return tuple((LdpcBlock(k.stop - k.start, rate), k, n) for k, n in parts)


def _share(total: int, count: int, index: int) -> slice:
    """One of `count` parts whose lengths differ by at most 1, the longer ones first."""
    size, longer = divmod(total, count)
    start = index * size + min(index, longer)
    return slice(start, start + size + (index < longer))


def _whole(name: str, value: int, low: int, high: int) -> int:
    if not (isinstance(value, int | np.integer) and low <= value <= high):
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


@lru_cache(maxsize=64)
def _rate(hint: float | Fraction | str) -> float:
    try:
        rate = float(Fraction(hint) if isinstance(hint, str) else hint)
    except (TypeError, ValueError, ZeroDivisionError):
        rate = math.nan
    if not 0 < rate <= 1:
        raise InputError(f"rate_hint must be above 0 and at most 1, such as 1/2, not {hint!r}")
    return rate


def _for_kernel(values: ArrayLike, dtype: type) -> np.ndarray:
    """Contiguous, aligned and writable, since Numba would compile again for any other array."""
    array = np.asarray(values)
    if array.dtype == dtype and array.flags.carray:
        return array
    with np.errstate(over="ignore"):
        return array.astype(dtype, order="C")
