"""The arguments of the built-in codes, checked and in the form that the kernels take."""

from collections.abc import Container
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._jit import brief_kernel
from .._arrays import for_kernel


def whole(name: str, value: Any, low: int = 0, high: int = 1 << 30) -> int:
    try:
        if low <= value <= high and value == int(value):
            return int(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def bit_array(values: object) -> np.ndarray:
    array = _real("bits", values)
    if not are_bits(array):
        raise InputError(f"bits must be 0 or 1, not {array[(array != 0) & (array != 1)][0]}")
    return for_kernel(array, np.uint8)


def are_bits(values: np.ndarray) -> bool:
    if values.dtype == np.uint8:
        return _are_bits(for_kernel(values, np.uint8).ravel())
    return np.array_equal(values != 0, values)


def llr_array(values: object, codeword_lengths: Container[int] = ()) -> np.ndarray:
    """float32. Rows of one of the `codeword_lengths` are a batch, which no decoder takes."""
    llr = for_kernel(_real("llr", values), np.float32)
    if llr.ndim > 1 and llr.size > llr.shape[-1] and llr.shape[-1] in codeword_lengths:
        raise InputError(f"llr of shape {llr.shape} holds several codewords: decode each alone")
    return llr


def _real(name: str, values: object) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biuf":
            array = np.reshape([float(x) for x in array.ravel().tolist()], array.shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    return array


@brief_kernel()
def _are_bits(values: np.ndarray) -> bool:
    """NumPy's `max` would outlast the encoding of a header."""
    union = np.uint8(0)
    for n in range(values.size):
        union = np.uint8(union | values[n])
    return bool(union <= 1)
