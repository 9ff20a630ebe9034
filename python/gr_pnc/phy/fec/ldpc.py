"""The LDPC code of 5G NR (3GPP TS 38.212, 5.3.2 and 5.4.2), without its CRCs."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._second_core import side_by_side
from ..._text import code_rate
from .._arrays import for_kernel
from . import _ldpc_decoder, _ldpc_encoder
from ._checks import bit_array, llr_array, whole
from ._code import Code
from ._ldpc_graph import MAX_MESSAGE_BITS, VERSION_STARTS, base_graph, lift, lifting_size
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
        return _message_bits(self.rate, whole("coded_bits", coded_bits))

    def encode(self, bits: np.ndarray, coded_bits: int) -> np.ndarray:
        """Exactly `coded_bits` bits, for at most `message_bits(coded_bits)` bits."""
        bits = bit_array(bits).ravel()
        blocks = _segments(self.rate, bits.size, whole("coded_bits", coded_bits))
        return np.concatenate([block._encode(bits[k], n.stop - n.start) for block, k, n in blocks])

    def decode(self, llr: np.ndarray, message_bits: int) -> np.ndarray:
        """The message, from log(P(0) / P(1)) for each coded bit. NaN is an erasure.

        A code block that cannot be decoded gives the likeliest value of each of its bits.

        The number of LLRs says where the blocks meet, so give one for each coded bit. Padding is
        recognised if it is erased (0 or NaN), or if the message filled its frame and does not fill
        the padded one. Any other length that holds the message could have been sent and is taken
        at its word, which spoils all blocks but the first if it is wrong.
        """
        count = whole("message_bits", message_bits)
        llr = llr_array(llr, filled := _filled_frames(self.rate, count)).ravel()
        (block, _, _), *others = _segments(self.rate, count, llr.size)
        bits, sound = self._decode(llr, count, llr.size) if others else block._decode(llr)
        if (sound and not others) or (llr.size in filled and abs(llr[-1]) > 0):
            return bits
        # Parity alone cannot decide: the code is quasi-cyclic, so a block that is read a few bits
        # late is close to another codeword. That one agrees less well with the LLRs.
        soft, found = np.tanh(np.nan_to_num(llr) / 2), {llr.size: bits}
        unpadded = max(np.trim_zeros(soft, "b").size, filled.start)
        for length in (n for n in {*filled, unpadded} if n < llr.size):
            bits, sound = self._decode(llr, count, length)
            if sound:
                found[length] = bits

        def correlation(length: int) -> float:
            return float(np.sum(soft[:length] * (1 - 2.0 * self.encode(found[length], length))))

        return found[max(found, key=correlation) if len(found) > 1 else llr.size]

    def _decode(self, llr: np.ndarray, count: int, length: int) -> tuple[np.ndarray, bool]:
        """`count` bits from a frame of `length`, and whether every block's parity checks hold."""
        blocks = [block._decode(llr[n]) for block, _, n in _segments(self.rate, count, length)]
        return np.concatenate([bits for bits, _ in blocks]), all(sound for _, sound in blocks)


class LdpcBlock:
    """One code block with its circular buffer, for hybrid ARQ. Threads may share one.

    message_bits: from 1 to 8448.
    rate_hint: the rate of the first transmission, such as 0.5 or "1/2". It only chooses the base
        graph, so both ends must give the same. Above 3840 bits the graph is always 1.
    base_graph, lifting_size: the standard's 1 or 2, and its Z.
    columns: the length of the circular buffer, in units of Z.
    """

    def __init__(self, message_bits: int, rate_hint: float | Fraction | str) -> None:
        self.message_bits = k = whole("message_bits", message_bits, 1, MAX_MESSAGE_BITS[1])
        rate = _rate(rate_hint)
        self.base_graph = 1 if k > MAX_MESSAGE_BITS[2] else base_graph(k, rate)
        self.lifting_size = lifting_size(self.base_graph, k)
        self._graph = graph = lift(self.base_graph, self.lifting_size)
        self.columns = graph.codeword_bits // self.lifting_size - 2
        self._runs = partial(select, self.base_graph, self.lifting_size, k)

    def encode(
        self, bits: ArrayLike, coded_bits: int, rv: int = 0, *, start: int | None = None
    ) -> np.ndarray:
        """uint8 [..., coded_bits] for bits [..., message_bits].

        The redundancy version `rv`, from 0 to 3, says where in the circular buffer to start.
        `start` says it more finely, as one of the buffer's `columns`.
        """
        bits = bit_array(bits)
        if bits.shape[-1:] != (self.message_bits,):
            raise InputError(f"bits must be [..., {self.message_bits}], not of shape {bits.shape}")
        runs = self._runs(whole("coded_bits", coded_bits), self._start(rv, start))
        coded = _ldpc_encoder.encode(bits.reshape(-1, self.message_bits), self._graph, runs)
        return coded.reshape(*bits.shape[:-1], coded.shape[1])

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
        llr = llr_array(llr)
        if llr.ndim != 1:
            raise InputError(f"llr must be one-dimensional, not of shape {llr.shape}")
        combine(buffer, llr, self._runs(llr.size, self._start(rv, start)))

    def decode(self, buffer: np.ndarray, *, patient: bool = False) -> tuple[np.ndarray, bool]:
        """uint8 [message_bits], and whether the parity checks hold. `buffer` is not changed.

        A wrong codeword also passes the checks, so a message still needs a CRC. With `patient`
        the decoder runs ten times as many iterations and never gives up early, for offline use.
        """
        self._check(buffer)
        buffer = for_kernel(buffer, np.float32)
        return _ldpc_decoder.decode(buffer, self._graph, self.message_bits, bool(patient))[:2]

    def new_buffers(self, count: int) -> np.ndarray:
        """`count` empty soft buffers in the rows 1 to `count`. Row 0 stands for none."""
        return np.zeros((whole("count", count) + 1, self._graph.codeword_bits), np.float32)

    def accumulate_spans(self, buffers: np.ndarray, llr: np.ndarray, spans: Sequence[Span]) -> None:
        """`accumulate` for many blocks of one frame, each into its row of `buffers`.

        `llr` is [plane, cell], and each block was sent plane after plane in its span. The blocks
        must have no filler bits.
        """
        _ldpc_decoder.accumulate_spans(self._spans(buffers, llr, spans, 1), self.lifting_size)

    def decode_spans(
        self, buffers: np.ndarray, llr: np.ndarray, spans: Sequence[Span], *, patient: bool = False,
        sound: np.ndarray | None = None,
    ) -> np.ndarray:  # fmt: skip
        """Decode, on two cores, what `accumulate_spans` would leave. No buffer is changed.

        Returns uint8 [span, message_bits]. `sound` is filled with whether each one's checks hold.
        """
        frame, count = self._spans(buffers, llr, spans, 0), len(spans)
        bits, state = np.empty((count, self.message_bits), np.uint8), np.zeros(count, np.uint8)

        def decode(order: np.ndarray) -> None:
            _ldpc_decoder.decode_spans(frame, order, self._graph, bool(patient), state, bits)

        upward, downward = np.arange(count), np.arange(count - 1, -1, -1)
        if count > 1:
            side_by_side(lambda: decode(upward), lambda: decode(downward))
        else:
            decode(upward)
        if sound is not None:
            sound[:] = state == _ldpc_decoder.SOUND
        return bits

    def _spans(
        self, buffers: np.ndarray, llr: np.ndarray, spans: Sequence[Span], lowest_row: int
    ) -> _ldpc_decoder.Spans:
        """Checked, because the kernels trust every index."""
        if self.message_bits != self._graph.parity_start:
            raise InputError(f"a block of {self.message_bits} bits has filler bits")
        shape = buffers.shape[1:], buffers.dtype, buffers.flags.carray
        if shape != ((self._graph.codeword_bits,), "f4", True):
            raise InputError("buffers must be this block's new_buffers()")
        llr, table = llr_array(llr), np.array(spans).reshape(-1, 4)
        if llr.ndim != 2 or (table.size and table.dtype.kind not in "iu"):
            raise InputError("llr must be [plane, cell], and each span four whole numbers")
        if spans:
            firsts, stops, starts, rows = zip(*spans, strict=True)
            for pick in min, max:
                whole("start", pick(starts), 0, self.columns - 1)
                whole("row", pick(rows), lowest_row, len(buffers) - 1)
                whole("a span's edge in llr", pick(firsts + stops), 0, llr.shape[1])
        return _ldpc_decoder.Spans(llr, for_kernel(table, np.int64), buffers)

    def _encode(self, bits: np.ndarray, coded_bits: int) -> np.ndarray:
        """Unchecked, like `_decode`, since checks would outlast a short block."""
        return _ldpc_encoder.encode(bits[None], self._graph, self._runs(coded_bits, 0))[0]

    def _decode(self, llr: np.ndarray) -> tuple[np.ndarray, bool]:
        runs = self._runs(llr.size, 0)
        return _ldpc_decoder.decode_once(llr, runs, self._graph, self.message_bits)

    def _start(self, rv: int, start: int | None) -> int:
        if start is None:
            return VERSION_STARTS[self.base_graph][whole("rv", rv, 0, 3)]
        return whole("start", start, 0, self.columns - 1)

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
    return math.floor(coded_bits * Fraction(rate))


@lru_cache(maxsize=256)
def _filled_frames(rate: str, message_bits: int) -> range:
    """The lengths of the frames that hold `message_bits` and no more."""
    first, stop = (math.ceil(bits / Fraction(rate)) for bits in (message_bits, message_bits + 1))
    return range(max(first, MIN_CODED_BITS), stop)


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
    parts = zip(_split(message_bits, count), _split(coded_bits, count), strict=True)
    return tuple((LdpcBlock(k.stop - k.start, rate), k, n) for k, n in parts)


def _split(total: int, count: int) -> Iterator[slice]:
    """`count` parts whose lengths differ by at most 1, the longer ones first."""
    edges = [n * (total // count) + min(n, total % count) for n in range(count + 1)]
    return map(slice, edges, edges[1:])


def _rate(hint: float | Fraction | str) -> float:
    try:
        rate = float(Fraction(hint) if isinstance(hint, str) else hint)
    except (TypeError, ValueError, ZeroDivisionError):
        rate = math.nan
    if not 0 < rate <= 1:
        raise InputError(f"rate_hint must be above 0 and at most 1, such as 1/2, not {hint!r}")
    return rate
