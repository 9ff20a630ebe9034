"""Thirty-two int16 values that an LDPC kernel handles as one, in vector registers.

They have +, -, ^, |, >> and abs, also with a scalar, and sums wrap. LLVM splits them for a
narrower processor. Nothing here checks an index.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ..._jit import intrinsic

LANES = 32
LANE_BYTES = 2 * LANES
_WORD = ir.IntType(32)
_SHORTS, _WORDS = ir.VectorType(ir.IntType(16), LANES), ir.VectorType(_WORD, LANES)
_FLOATS, _OCTETS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(8), LANES)
_ZERO = _SHORTS(None)


class _ShortsType(types.Type):
    pass


_shorts = _ShortsType("Shorts")


@register_model(_ShortsType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _SHORTS)


def _everywhere(code: Any, scalar: Any) -> Any:
    vector = code.insert_element(ir.VectorType(scalar.type, LANES)(None), scalar, _WORD(0))
    return code.shuffle_vector(vector, vector, _WORDS(None))


def _lowering(build: Callable[..., Any]) -> Callable[..., Any]:
    """Calls `build` with the IR builder and the arguments, each scalar being in every lane."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        vectors = [
            x if kind == _shorts else _everywhere(code, context.cast(code, x, kind, types.int16))
            for kind, x in zip(signature.args, arguments, strict=True)
        ]
        return build(code, *vectors)

    return generate


def _define(function: Any, instruction: str) -> None:
    type_callable(function)(lambda _: lambda left, right: _shorts if left == _shorts else None)
    for right in _shorts, types.Integer:
        lower_builtin(function, _shorts, right)(_lowering(getattr(ir.IRBuilder, instruction)))


def _pick(relation: str) -> Callable[..., Any]:
    return lambda code, a, b: code.select(code.icmp_signed(relation, a, b), a, b)


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.xor, "xor")
_define(operator.or_, "or_")
_define(operator.rshift, "ashr")
type_callable(abs)(lambda _: lambda value: _shorts if value == _shorts else None)
lower_builtin(abs, _shorts)(
    _lowering(lambda code, a: code.select(code.icmp_signed("<", a, _ZERO), code.sub(_ZERO, a), a))
)


@intrinsic
def spread(_: Any, scalar: Any) -> Any:
    return _shorts(scalar), _lowering(lambda _, vector: vector)


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    return _shorts(left, right), _lowering(_pick("<"))


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    return _shorts(left, right), _lowering(_pick(">"))


@intrinsic
def excess(_: Any, left: Any, right: Any) -> Any:
    """max(left - right, 0), of values that are not negative."""

    def build(code: Any, a: Any, b: Any) -> Any:
        kind = ir.FunctionType(_SHORTS, [_SHORTS, _SHORTS])
        name = f"llvm.usub.sat.v{LANES}i16"
        return code.call(cgutils.get_or_insert_function(code.module, kind, name), [a, b])

    return _shorts(left, right), _lowering(build)


@intrinsic
def if_equal(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def build(code: Any, a: Any, b: Any, x: Any, y: Any) -> Any:
        return code.select(code.icmp_signed("==", a, b), x, y)

    return _shorts(left, right, then, otherwise), _lowering(build)


@intrinsic
def negative_lanes(_: Any, values: Any) -> Any:
    """A number whose bit n is set if lane n is negative."""

    def build(code: Any, a: Any) -> Any:
        signs = code.bitcast(code.icmp_signed("<", a, _ZERO), ir.IntType(LANES))
        return code.zext(signs, ir.IntType(64))

    return types.int64(_shorts), _lowering(build)


def _address(context: Any, code: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, code, arguments[0]).data
    return code.bitcast(code.gep(data, [arguments[1]]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """The `LANE_BYTES` bytes of a contiguous array of any type, from element `at` on."""

    def generate(context: Any, code: Any, *call: Any) -> Any:
        return code.load(_address(context, code, call[0], call[1], _SHORTS), align=1)

    return _shorts(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, at: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        code.store(arguments[2], _address(context, code, signature, arguments, _SHORTS), align=1)

    return types.void(array, types.intp, _shorts), generate


@intrinsic
def store_signs(_: Any, array: Any, at: Any, values: Any) -> Any:
    """1 for each negative value and 0 for any other, into a contiguous uint8 array."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        bits = code.zext(code.icmp_signed("<", arguments[2], _ZERO), _OCTETS)
        code.store(bits, _address(context, code, signature, arguments, _OCTETS), align=1)

    return types.void(array, types.intp, _shorts), generate


@intrinsic
def load_rounded(_: Any, array: Any, at: Any, scale: Any, limit: Any) -> Any:
    """Values of a contiguous float32 array, times `scale`, clipped to ±`limit` and rounded.

    Only 0 and NaN give 0, so that the faintest value keeps its sign.
    """

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        values = code.load(_address(context, code, signature, arguments, _FLOATS), align=1)
        factor, most = (_everywhere(code, scalar) for scalar in arguments[2:])
        bits = code.bitcast(values, _WORDS)
        size = code.bitcast(code.and_(bits, _WORDS(LANES * [0x7FFFFFFF])), _FLOATS)
        known = code.fcmp_ordered(">", size, _FLOATS(None))
        size = code.fadd(code.fmul(size, factor), _FLOATS(LANES * [0.5]))
        for relation, bound in ("<", most), (">", _FLOATS(LANES * [1.0])):
            size = code.select(code.fcmp_ordered(relation, size, bound), size, bound)
        whole = code.select(known, code.fptosi(size, _WORDS), _WORDS(None))
        sign = code.ashr(bits, _WORDS(LANES * [31]))
        return code.trunc(code.sub(code.xor(whole, sign), sign), _SHORTS)

    return _shorts(array, types.intp, types.float32, types.float32), generate
