"""Users' arrays in the one form that the kernels take."""

import numpy as np

from .._errors import InputError


def complex_array(name: str, values: object, dimensions: int = 1) -> np.ndarray:
    """Contiguous complex64, from numbers of any type. The kernels would misread any other."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iufc" or array.ndim != dimensions:
        found = f"the shape {array.shape}" if array.dtype.kind in "iufc" else type(values).__name__
        raise InputError(f"{name} must be a {dimensions}-dimensional array of numbers, not {found}")
    return for_kernel(array, np.complex64)


def for_kernel(array: np.ndarray, kind: type) -> np.ndarray:
    """Contiguous and writable, since Numba would compile again for any other array."""
    if array.dtype == kind and array.flags.carray:
        return array
    with np.errstate(over="ignore"):
        return np.array(array, kind, order="C")


def byte_array(name: str, values: object, size: int) -> np.ndarray:
    """`size` bytes as uint8, from bytes or from whole numbers."""
    raw = isinstance(values, bytes | bytearray | memoryview)
    array = np.frombuffer(values, np.uint8) if raw else np.asarray(values)  # type: ignore[call-overload]
    checked = array.dtype == np.uint8 or not array.size
    if not checked and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() > 255):
        raise InputError(f"{name} must be bytes, or whole numbers from 0 to 255")
    if array.shape != (size,):
        raise InputError(f"{name} must be the {size:,} bytes of one frame, not {array.size:,}")
    return array.astype(np.uint8)


def finite(values: np.ndarray) -> np.ndarray:
    """`np.nan_to_num`, which takes ten times as long to find that there is nothing to do."""
    return values if np.isfinite(values).all() else np.nan_to_num(values)
