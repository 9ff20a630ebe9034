"""Round numbers, the overhead bits' fields, and the packing of fields under a CRC."""

import binascii
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._jit import brief_kernel

ROUND_BITS = 12
ROUNDS = 1 << ROUND_BITS
ROW_BITS = 7  # of a number of rows, in steps of `Layout.row_step`
KNOT_ROWS = 4  # the fade state's angle is signalled for every fourth row
SNR_BITS = 4
SNR_STEP_DB = 3.0


def rounds_between(earlier: int, later: int) -> int:
    """The signed distance between two round numbers, which wrap."""
    return (later - earlier + ROUNDS // 2) % ROUNDS - ROUNDS // 2


@dataclass(frozen=True)
class OverheadFormat:
    """The resolution at which the relay signals the fade state.

    bits: of each magnitude and angle.
    span: the magnitudes cover this many nepers to either side of 1.
    knots: how many rows have their angle signalled; none if the state cannot move.
    """

    subcarriers: int
    bits: int
    span: float
    knots: int
    joint: bool

    @cached_property
    def counts(self) -> list[tuple[int, int]]:
        """How many values of how many bits: map, slope, magnitudes, angles, modes, SNRs, knots."""
        joint, subcarriers = int(self.joint), self.subcarriers
        return [
            (joint, 16),
            (int(self.knots > 0), 16),
            (subcarriers, self.bits),
            (subcarriers * joint, self.bits),
            (subcarriers * joint, 1),
            (subcarriers, SNR_BITS),
            (self.knots, self.bits),
        ]

    @cached_property
    def fields(self) -> tuple[int, ...]:
        return tuple(width for count, width in self.counts for _ in range(count))

    @property
    def size(self) -> int:
        return sum(self.fields) + 32


class Packer:
    """Whole numbers of the given widths, most significant bit first, then a CRC of 16 or 32 bits.

    A negative number is sent in two's complement, and read back as unsigned.
    """

    def __init__(self, widths: tuple[int, ...], crc_bits: int) -> None:
        self._widths, self._crc_bits = np.array(widths, np.int64), crc_bits

    def pack(self, values: "np.ndarray | list[int]") -> np.ndarray:
        bits, octets = _to_bits(np.array(values, np.int64), self._widths, self._crc_bits)
        _end_with(bits, self._crc_bits, self._crc(octets))
        return bits

    def unpack(self, bits: np.ndarray) -> np.ndarray | None:
        """The numbers, or None if the CRC fails."""
        values, octets, crc = _from_bits(bits, self._widths)
        return values if crc == self._crc(octets) else None

    def _crc(self, octets: np.ndarray) -> int:
        data = octets.data
        return zlib.crc32(data) if self._crc_bits == 32 else binascii.crc_hqx(data, 0xFFFF)


@brief_kernel()
def _to_bits(values: np.ndarray, widths: np.ndarray, spare: int) -> tuple[np.ndarray, np.ndarray]:
    """The fields' bits with `spare` places after them, and the fields as bytes."""
    if values.size != widths.size:
        raise ValueError("there must be a value for each field")
    bits, at = np.empty(widths.sum() + spare, np.uint8), 0
    for field, width in enumerate(widths):
        for n in range(width):
            bits[at + n] = values[field] >> (width - 1 - n) & 1
        at += width
    return bits, _packed(bits[:at])


@brief_kernel()
def _end_with(bits: np.ndarray, width: int, value: int) -> None:
    for n in range(width):
        bits[bits.size - 1 - n] = value >> n & 1


@brief_kernel()
def _from_bits(bits: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The fields, their bytes, and the number in the bits after them."""
    values, at, rest = np.zeros(widths.size, np.int64), 0, 0
    for field, width in enumerate(widths):
        for n in range(width):
            values[field] = 2 * values[field] + bits[at + n]
        at += width
    for bit in bits[at:]:
        rest = 2 * rest + bit
    return values, _packed(bits[:at]), rest


@brief_kernel()
def _packed(bits: np.ndarray) -> np.ndarray:
    """`np.packbits`, which would take longer to call."""
    octets = np.zeros((bits.size + 7) // 8, np.uint8)
    for n in range(bits.size):
        octets[n >> 3] |= bits[n] << (7 - (n & 7))
    return octets


def signed(value: int, width: int) -> int:
    return value - (value >> (width - 1) << width)


def clipped(value: float, width: int) -> int:
    """The nearest number that a signed field of `width` bits holds."""
    limit = (1 << (width - 1)) - 1
    return round(min(max(value, -limit), limit)) if value == value else 0
