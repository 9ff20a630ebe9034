"""GNU Radio's buffers as arrays.

Its own gateway defines a new class for each port in each call, which takes longer than the work of
many a block.
"""

import ctypes
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def as_arrays(capsules: Sequence[Any], signature: Any, counts: Sequence[int]) -> list[np.ndarray]:
    """For each port of the `py_io_signature`, so many items at the address in its capsule."""
    arrays = []
    kinds = signature.port_types(len(capsules))
    for capsule, kind, count in zip(capsules, kinds, counts, strict=False):
        memory = {
            "version": 3,
            "data": (_address(capsule, None), False),
            "typestr": kind.base.str,
            "shape": (count, *kind.shape),
        }
        arrays.append(np.asarray(SimpleNamespace(__array_interface__=memory)))
    return arrays
