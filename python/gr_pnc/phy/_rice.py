"""Bits for the signalled gains: plain fields, and adaptive Rice codes for signed numbers."""

import numpy as np

from .._jit import brief_kernel

_ESCAPE, _ESCAPE_BITS = 12, 20  # a quotient of this or more is sent as it is, in so many bits
LARGEST = (1 << (_ESCAPE_BITS - 1)) - 1


class BitStream:
    """Writes into, or reads from, `bits`. Beyond their end it writes nothing and reads zeros."""

    def __init__(self, bits: np.ndarray) -> None:
        self.bits, self.at = bits, 0

    @property
    def fits(self) -> bool:
        return self.at <= self.bits.size

    def write(self, width: int, *values: int) -> None:
        for value in values:
            self.at = _put(self.bits, self.at, width, int(value))

    def write_array(self, width: int, values: np.ndarray) -> None:
        self.at = _write_fields(self.bits, self.at, width, values)

    def read(self, width: int) -> int:
        self.at += width
        return _get(self.bits, self.at - width, width)

    def read_array(self, width: int, count: int) -> np.ndarray:
        values = np.empty(count, np.int64)
        self.at = _read_fields(self.bits, self.at, width, values)
        return values

    def write_table(self, values: np.ndarray, lengths: np.ndarray) -> None:
        """The first `lengths[row]` entries of each row of `values` [row, column, part]."""
        self.at = _table(self.bits, self.at, values, lengths, True)

    def read_table(self, shape: tuple[int, int, int], lengths: np.ndarray) -> np.ndarray:
        values = np.zeros(shape, np.int64)
        self.at = _table(self.bits, self.at, values, lengths, False)
        return values


@brief_kernel()
def _write_fields(bits: np.ndarray, at: int, width: int, values: np.ndarray) -> int:
    for value in values:
        at = _put(bits, at, width, value)
    return at


@brief_kernel()
def _read_fields(bits: np.ndarray, at: int, width: int, values: np.ndarray) -> int:
    for n in range(values.size):
        values[n] = _get(bits, at + n * width, width)
    return at + values.size * width


@brief_kernel(inline="always")
def _put(bits: np.ndarray, at: int, width: int, value: int) -> int:
    for n in range(min(width, bits.size - at)):
        bits[at + n] = value >> (width - 1 - n) & 1
    return at + width


@brief_kernel(inline="always")
def _get(bits: np.ndarray, at: int, width: int) -> int:
    value = 0
    for n in range(at, at + width):
        value = 2 * value + (bits[n] if n < bits.size else 0)
    return value


@brief_kernel()
def _table(bits: np.ndarray, at: int, values: np.ndarray, lengths: np.ndarray, write: bool) -> int:
    """Each number's Rice parameter comes from its neighbours before and above it."""
    parts = values.shape[2]
    for row in range(lengths.size):
        for column in range(lengths[row]):
            total = count = 0
            for r, c in (
                (row, column - 1),
                (row, column - 2),
                (row - 1, column),
                (row - 1, column + 1),
            ):
                if r >= 0 and 0 <= c < values.shape[1] and (r or c or parts == 1):
                    for part in range(parts):
                        total, count = total + abs(values[r, c, part]), count + 1
            shift = 0 if count else 6
            while count and count << (shift + 1) <= 2 * total:
                shift += 1
            for part in range(parts):
                if write:
                    value = values[row, column, part]
                    folded = 2 * value if value >= 0 else -2 * value - 1
                    ones = min(folded >> shift, _ESCAPE)
                    at = _put(bits, at, ones + 1, (2 << ones) - 2)
                    at = _put(bits, at, shift if ones < _ESCAPE else _ESCAPE_BITS, folded)
                    continue
                ones = 0
                while ones < _ESCAPE and _get(bits, at + ones, 1):
                    ones += 1
                width = shift if ones < _ESCAPE else _ESCAPE_BITS
                folded = _get(bits, at + ones + 1, width) + (ones << shift if ones < _ESCAPE else 0)
                at += ones + 1 + width
                folded = min(folded, 2 * LARGEST)
                values[row, column, part] = -(folded + 1) // 2 if folded & 1 else folded // 2
    return at
