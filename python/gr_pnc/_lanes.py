"""Sixteen float32 values that a kernel handles as one, in vector registers.

Whether Numba vectorises a loop depends on its version, and Debian's 0.56 seldom does. A loop
written with these is vector code in every version; LLVM splits it for a narrower processor.
They have +, -, *, / and abs, also with a scalar. Nothing here checks an index.
"""

import operator
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ._jit import intrinsic

LANES = 16
_WORD = ir.IntType(32)
_FLOATS, _WORDS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_WORD, LANES)
# For a function of lanes, which only a kernel can call.
inlined = numba.njit(  # type: ignore[call-overload, unused-ignore]
    forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy"
)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _vectors(context: Any, code: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each scalar in every lane."""
    vectors = []
    for kind, value in zip(signature.args, arguments, strict=True):
        if kind != _lanes:
            scalar = context.cast(code, value, kind, types.float32)
            value = code.insert_element(_FLOATS(None), scalar, _WORD(0))
            value = code.shuffle_vector(value, value, _WORDS(None))
        vectors.append(value)
    return vectors


def _define(function: Any, instruction: str) -> None:
    @type_callable(function)
    def typing(_: Any) -> Any:
        return lambda left, right: _lanes if _lanes in (left, right) else None

    @lower_builtin(function, _lanes, _lanes)
    @lower_builtin(function, _lanes, types.Number)
    @lower_builtin(function, types.Number, _lanes)
    def lowering(context: Any, code: Any, *call: Any) -> Any:
        return getattr(code, instruction)(*_vectors(context, code, *call), flags=["contract"])


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
type_callable(abs)(lambda _: lambda value: _lanes if value == _lanes else None)


@lower_builtin(abs, _lanes)
def _abs(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
    bits = code.and_(code.bitcast(arguments[0], _WORDS), _WORDS([0x7FFFFFFF] * LANES))
    return code.bitcast(bits, _FLOATS)


def _address(context: Any, code: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, code, arguments[0]).data
    return code.bitcast(code.gep(data, [arguments[1]]), vector.as_pointer())


@intrinsic
def spread(_: Any, scalar: Any) -> Any:
    return _lanes(scalar), lambda *call: _vectors(*call)[0]


@intrinsic
def rounded_product(_: Any, left: Any, right: Any) -> Any:
    """A product that is not fused with a sum, and so equals that of a loop without fast-math."""
    return _lanes(left, right), lambda *call: call[1].fmul(*_vectors(*call))


@intrinsic
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` where left < right, and `otherwise` where not or where either is NaN."""

    def generate(context: Any, code: Any, *call: Any) -> Any:
        a, b, x, y = _vectors(context, code, *call)
        return code.select(code.fcmp_ordered("<", a, b), x, y)

    return _lanes(left, right, then, otherwise), generate


@intrinsic
def whole_part(_: Any, values: Any) -> Any:
    """Of values that int32 can hold."""
    return _lanes(_lanes), lambda _, code, __, x: code.sitofp(code.fptosi(x[0], _WORDS), _FLOATS)


@intrinsic
def load_complex(_: Any, array: Any, at: Any) -> Any:
    """The real and the imaginary parts of a contiguous complex64 array, from `at` on."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, code, signature, arguments, _FLOATS)
        low, high = (code.load(code.gep(address, [_WORD(n)]), align=4) for n in (0, 1))
        parts = [code.shuffle_vector(low, high, _WORDS(list(range(n, 32, 2)))) for n in (0, 1)]
        return cgutils.pack_array(code, parts)

    return types.UniTuple(_lanes, 2)(array, types.intp), generate


@intrinsic
def store_bytes(_: Any, array: Any, at: Any, values: Any) -> Any:
    """Whole numbers from 0 to 255 into a contiguous uint8 array, from `at` on."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        octets = ir.VectorType(ir.IntType(8), LANES)
        address = _address(context, code, signature, arguments, octets)
        code.store(code.trunc(code.fptosi(arguments[2], _WORDS), octets), address, align=1)

    return types.void(array, types.intp, _lanes), generate


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """From a contiguous float32 array, from `at` on."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        return code.load(_address(context, code, signature, arguments, _FLOATS), align=4)

    return _lanes(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, at: Any, values: Any) -> Any:
    """Into a contiguous float32 array, from `at` on."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        code.store(arguments[2], _address(context, code, signature, arguments, _FLOATS), align=4)

    return types.void(array, types.intp, _lanes), generate


@intrinsic
def store_complex(_: Any, array: Any, at: Any, re: Any, im: Any) -> Any:
    """The inverse of `load_complex`."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, code, signature, arguments, _FLOATS)
        for half in (0, 1):
            order = _WORDS([LANES // 2 * half + n // 2 + LANES * (n % 2) for n in range(LANES)])
            pairs = code.shuffle_vector(arguments[2], arguments[3], order)
            code.store(pairs, code.gep(address, [_WORD(half)]), align=4)

    return types.void(array, types.intp, _lanes, _lanes), generate
