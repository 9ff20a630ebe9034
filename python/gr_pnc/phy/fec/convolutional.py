"""The K = 7 convolutional code of gr-fec (polynomials 109 and 79), terminated and punctured."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..._errors import InputError
from ..._jit import intrinsic, kernel
from ..._text import code_rate
from ._checks import bit_array, llr_array, whole
from ._code import Code

TAIL_BITS = 6
_POLYNOMIALS = (109, 79)
_KEPT = {"3/4": (1, 1, 1, 0, 0, 1), "2/3": (1, 1, 1, 0), "1/2": (1, 1)}
# Each polynomial's output for the even registers below 64. The newest bit is the lowest.
_PARITIES = [(r & p).bit_count() & 1 for p in _POLYNOMIALS for r in range(0, 64, 2)]
_SIGNS = 1 - 2 * np.array(_PARITIES, np.int16)
# LLRs become whole numbers. With these limits path metrics differ by less than 2**14, and move by
# less than that in 32 steps.
_PER_NAT, _LIMIT = np.float32(8), np.float32(255)
_UNREACHED = -8000  # the first metric of every state but 0; within that same range


class Convolutional(Code):
    """The convolutional code of constraint length 7, with a soft-decision Viterbi decoder.

    `rate` is "1/2", or by puncturing "2/3" or "3/4". Six zeros terminate each codeword.
    """

    name = "convolutional"
    rates = tuple(_KEPT)

    def __init__(self, rate: str = "1/2") -> None:
        self.rate = code_rate(rate, self.rates)

    def message_bits(self, coded_bits: int) -> int:
        """Return how many message bits fit into `coded_bits`, rounded down to whole bytes."""
        return (int(whole("coded_bits", coded_bits) * Fraction(self.rate)) - TAIL_BITS) // 8 * 8

    def coded_bits(self, message_bits: int) -> int:
        """The length of the codeword, tail included."""
        return _sent(whole("message_bits", message_bits), self.rate).size

    def encode(self, bits: np.ndarray, coded_bits: int = 0) -> np.ndarray:
        """The codeword of a one-dimensional message. `coded_bits` does not change its length."""
        bits, _ = bit_array(bits), whole("coded_bits", coded_bits)
        if bits.ndim != 1:
            raise InputError(f"bits must be one-dimensional, not of shape {bits.shape}")
        return _encode(bits, _sent(bits.size, self.rate))

    def decode(self, llr: np.ndarray, message_bits: int) -> np.ndarray:
        """The likeliest message. NaN is an erasure, and so is a missing LLR of the tail.

        LLRs after the codeword are taken for padding, so too small a `message_bits` goes unnoticed.
        """
        count = whole("message_bits", message_bits)
        places, length = _places(count, self.rate), _sent(count, self.rate).size
        llr = llr_array(llr, (length,)).ravel()
        if llr.size < length and llr.size < places[: 2 * count].max(initial=0):
            raise InputError(f"{count} message bits need {length} LLRs, not {llr.size}")
        return _viterbi(places, llr)


def interleaved_decoder(
    code: Convolutional, message_bits: int, order: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """`code.decode(llr[order], message_bits)` for flat float32 LLRs, in one pass fewer."""
    places = np.r_[0, order + 1].astype(np.uint32)[_places(message_bits, code.rate)]
    return partial(_viterbi, places)


@cache
def _sent(count: int, rate: str) -> np.ndarray:
    """Which bits of the unpunctured code are sent for `count` bits and their tail."""
    return np.flatnonzero(np.resize(_KEPT[rate], 2 * (count + TAIL_BITS))).astype(np.uint32)


@cache
def _places(count: int, rate: str) -> np.ndarray:
    """For each bit of the unpunctured code, its place among those sent, from 1; or 0."""
    sent = _sent(count, rate)
    places = np.zeros(2 * (count + TAIL_BITS), np.uint32)
    places[sent] = 1 + np.arange(sent.size)
    return places


@kernel()
def _encode(bits: np.ndarray, sent: np.ndarray) -> np.ndarray:
    steps = bits.size + TAIL_BITS
    padded, mother = np.zeros(steps + TAIL_BITS, np.uint8), np.empty(2 * steps, np.uint8)
    for n in range(bits.size):
        padded[TAIL_BITS + n] = bits[n]
    for n in range(steps):
        first = second = np.uint8(0)
        for age in range(TAIL_BITS + 1):
            bit = padded[np.uint64(n + TAIL_BITS - age)]
            first = np.uint8(first ^ bit & _POLYNOMIALS[0] >> age)
            second = np.uint8(second ^ bit & _POLYNOMIALS[1] >> age)
        mother[2 * n], mother[2 * n + 1] = first, second
    coded = np.empty(sent.size, np.uint8)
    for n in range(sent.size):
        coded[n] = mother[sent[n]]
    return coded


@kernel()
def _levels(llr: np.ndarray, places: np.ndarray) -> np.ndarray:
    rounded = np.zeros(llr.size + 2, np.int16)  # the first is any punctured bit, the last any lost
    rest = rounded[1:]
    for n in range(llr.size):
        level = llr[n] * _PER_NAT
        level = level if level == level else np.float32(0)
        level = level if level < _LIMIT else _LIMIT
        rest[n] = np.int32(np.rint(level if level > -_LIMIT else -_LIMIT))
    levels = np.empty(places.size, np.int16)
    for n in range(places.size):
        levels[n] = rounded[min(places[n], np.uint32(llr.size + 1))]
    return levels


@kernel()
def _viterbi(places: np.ndarray, llr: np.ndarray) -> np.ndarray:
    levels, steps = _levels(llr, places), places.size // 2
    choices = np.empty(steps, np.uint64)
    _add_compare_select(levels, _SIGNS, choices)
    # `place` is the state's bit in `choices`: the state, with its lowest bit moved to the top.
    bits, place, u = np.empty(steps, np.uint8), np.uint64(0), np.uint64
    for step in range(steps):
        at = u(steps - 1 - step)
        bits[at], came_high = place >> u(5), choices[at] >> place & u(1)
        place = (place & u(1)) << u(5) | place >> u(1) & u(15) | came_high << u(4)
    return bits[:-TAIL_BITS]


@intrinsic
def _add_compare_select(_: Any, levels: Any, signs: Any, choices: Any) -> Any:
    """The forward pass, with the 64 path metrics in two vectors. No loop that Numba vectorises
    by itself keeps them in registers, which is 20 times as fast.

    States i and 32 + i lead to 2 i and 2 i + 1. Bits i and 32 + i of `choices` say whether the
    second won. At every 32nd step the metric of state 0 is taken from all, so that none wraps.
    """

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        pairs = zip(signature.args, arguments, strict=True)
        llr, sign, out = (context.make_array(kind)(context, code, value) for kind, value in pairs)
        lanes, word, count = ir.VectorType(ir.IntType(16), 32), ir.IntType(32), ir.IntType(5)

        def at(pointer: Any, index: Any) -> Any:
            return code.gep(pointer, [word(index) if isinstance(index, int) else index])

        def shuffle(first: Any, second: Any, order: list[int]) -> Any:
            return code.shuffle_vector(first, second, ir.VectorType(word, 32)(order))

        form = ir.FunctionType(lanes, [lanes, lanes])
        larger = cgutils.get_or_insert_function(code.module, form, "llvm.smax.v32i16")
        rows = [
            code.load(at(code.bitcast(sign.data, lanes.as_pointer()), n), align=2) for n in (0, 1)
        ]
        starts = [0] + 31 * [_UNREACHED], 32 * [_UNREACHED]
        metrics = [cgutils.alloca_once_value(code, lanes(start)) for start in starts]
        with cgutils.for_range(code, out.nitems) as loop:
            pair, branch = at(llr.data, code.add(loop.index, loop.index)), lanes(None)
            for n, row in enumerate(rows):
                level = code.insert_element(lanes(None), code.load(at(pair, n)), word(0))
                branch = code.add(branch, code.mul(row, shuffle(level, level, 32 * [0])))
            with code.if_then(code.icmp_unsigned("==", code.trunc(loop.index, count), count(0))):
                offset = shuffle(code.load(metrics[0]), lanes(None), 32 * [0])
                for metric in metrics:
                    code.store(code.sub(code.load(metric), offset), metric)
            low, high = map(code.load, metrics)
            halves, best = code.bitcast(at(out.data, loop.index), word.as_pointer()), []
            for n, (toward, against) in enumerate(((code.add, code.sub), (code.sub, code.add))):
                first, second = toward(low, branch), against(high, branch)
                won = code.icmp_signed(">", second, first)
                code.store(code.bitcast(won, word), at(halves, n))
                best.append(code.call(larger, [first, second]))
            for n, metric in enumerate(metrics):
                order = [16 * n + i // 2 + 32 * (i % 2) for i in range(32)]
                code.store(shuffle(best[0], best[1], order), metric)

    return types.void(levels, signs, choices), generate
