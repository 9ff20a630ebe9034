"""Where everything is in a frame. A frame is a grid [symbol, subcarrier]: a row is a symbol."""

import hashlib
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._text import choice
from . import _fields
from .fec import Convolutional

if TYPE_CHECKING:
    from ._config import LinkConfig

A, B, RELAY = range(3)
STATIONS = ("a", "b", "relay")
TRAINING_SIGNS = (1, 1, -1)


def node_index(node: object) -> int:
    """`A` for "a", and `B` for "b"."""
    return "ab".index(choice("node", node, "ab"))


def sequence(name: str, count: int) -> np.ndarray:
    """The first `count` bits of the fixed pseudo-random sequence with this name."""
    digest = hashlib.shake_128(f"gr-pnc {name}".encode()).digest(-(-count // 8))
    return np.unpackbits(np.frombuffer(digest, np.uint8), count=count)


def qpsk(bits: np.ndarray) -> np.ndarray:
    return (np.float32(0.5**0.5) * (1 - 2 * bits.astype(np.float32))).view(np.complex64)


@dataclass(frozen=True)
class FieldCoding:
    """How a header is sent: `size` bits, coded, each code bit `repeats` times."""

    size: int
    rate: str
    bits_per_cell: int
    repeats: int

    @cached_property
    def coded_bits(self) -> int:
        return Convolutional(self.rate).coded_bits(self.size)

    @cached_property
    def cells(self) -> int:
        return -(-self.coded_bits * self.repeats // self.bits_per_cell)


@dataclass(frozen=True)
class Rows:
    """The parts of a grid, in order. Only the relay's has overhead bits."""

    training: slice
    header: slice
    overhead: slice
    payload: slice

    @classmethod
    def of(cls, *heights: int) -> "Rows":
        edges = np.cumsum((0, *heights)).tolist()
        return cls(*map(slice, edges[:-1], edges[1:]))

    @property
    def rows(self) -> int:
        return self.payload.stop


class Layout:
    """The first `subcarriers` columns hold data, from the lowest frequency up. Pilots follow."""

    def __init__(self, link: "LinkConfig") -> None:
        self.flat = flat = link.waveform == "flat"
        self.subcarriers, self.symbols = link.carriers, link.symbols
        self.frequencies = np.zeros(1, np.int64) if flat else _frequencies(link.fft_size)
        self.width = len(self.frequencies)
        self.row_samples = 1 if flat else link.fft_size + link.prefix
        self.training_rows = 96 if flat else len(TRAINING_SIGNS)
        scheme = link.relay_scheme
        self.uplink_slots, self.downlink_slots = scheme.uplink_slots, scheme.downlink_slots
        self.joint = self.uplink_slots == 1  # the relay hears both nodes at once
        self.bits = (link.book.bits_a, link.book.bits_b)
        rate = Fraction(link.code_rate)

        self.format = _fields.OverheadFormat.of(link)
        # Headers must outlast the payload. With one subcarrier they have no diversity to rely on.
        load, repeats = 0 if flat else min(self.bits) * rate, 2 if flat else 1
        sizes = _fields.HEADER_BITS, _fields.beacon_bits(flat), self.format.size
        self.header = FieldCoding(sizes[0], "1/2", 1, repeats)
        self.beacon = FieldCoding(sizes[1], "1/2", 1 + (load >= 2), repeats)
        self.overhead = FieldCoding(
            sizes[2], "3/4" if load >= 2 else "1/2", 1 + (load > 1), repeats
        )

        def height(cells: int) -> int:
            return -(-cells // self.subcarriers)

        self.uplink = Rows.of(
            2 * self.training_rows,
            height(2 * self.header.cells),
            0,
            self.symbols * self.uplink_slots,
        )
        self.downlink = Rows.of(
            self.training_rows,
            height(self.beacon.cells),
            height(self.overhead.cells),
            self.symbols * self.downlink_slots,
        )
        self.uplink_samples = self.uplink.rows * self.row_samples
        self.downlink_samples = self.downlink.rows * self.row_samples
        self.probe_samples = self.uplink.header.stop * self.row_samples
        self.broadcast_offset = self.uplink_samples + link.guard
        self.round_samples = self.broadcast_offset + self.downlink_samples + link.guard
        # Within a burst a node is silent for the other's training, or for its whole payload.
        inside = self.training_rows if self.joint else self.symbols if flat else self.training_rows
        self.quiet_samples = (inside + 2) * self.row_samples

    def own_training(self, station: int) -> slice:
        first = self.training_rows * (station == B)
        return slice(first, first + self.training_rows)

    def own_payload(self, node: int, rows: Rows) -> slice:
        """The rows of `rows.payload` that hold this node's symbols."""
        shared = rows.payload.stop - rows.payload.start == self.symbols
        first = rows.payload.start + (0 if shared else node * self.symbols)
        return slice(first, first + self.symbols)

    @cached_property
    def known(self) -> list[np.ndarray]:
        """For each station, a grid of only its training and pilots."""
        return [self._known(station) for station in (A, B, RELAY)]

    def _known(self, station: int) -> np.ndarray:
        rows = self.downlink if station == RELAY else self.uplink
        grid = np.zeros((rows.rows, self.width), np.complex64)
        name = STATIONS[station]
        if self.flat:
            training = qpsk(sequence(f"training {name}", 2 * self.training_rows))[:, None]
        else:
            training = np.outer(TRAINING_SIGNS, qpsk(sequence(f"training {name}", 2 * self.width)))
        grid[self.own_training(station)] = training
        pilots = grid[rows.header.start :, self.subcarriers :]
        pilots[:] = qpsk(sequence(f"pilots {name}", 2 * pilots.size)).reshape(pilots.shape)
        if station != RELAY:
            pilots[1 - station :: 2] = 0
        return grid


def _frequencies(fft_size: int) -> np.ndarray:
    """Carriers as multiples of the spacing. Of each 13 on either side of DC, the 7th is a pilot."""
    upper = np.arange(1, fft_size * 13 // 32 + 1)
    used = np.concatenate((-upper[::-1], upper))
    pilot = np.abs(used) % 13 == 7
    return np.concatenate((used[~pilot], used[pilot]))
