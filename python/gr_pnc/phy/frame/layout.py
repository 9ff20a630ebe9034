"""Where everything is in a frame. A frame is a grid [symbol, subcarrier]: a row is a symbol."""

import hashlib
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._text import choice
from ..fec import Convolutional

if TYPE_CHECKING:
    from .._config import LinkConfig

A, B, RELAY = range(3)
STATIONS = ("a", "b", "relay")
TRAINING_SIGNS = (1, 1, -1)
# Code rate and bits in a cell for the overhead bits, from the most robust on.
OVERHEAD_CODINGS = (("1/2", 1), ("1/2", 2), ("3/4", 2))

_GOLDEN_STEP = 0.382  # of all cells: steps of the golden section never come back close by

RowIndex = slice | np.ndarray


def node_index(node: object) -> int:
    """`A` for "a", and `B` for "b"."""
    return node if type(node) is int and node in (A, B) else "ab".index(choice("node", node, "ab"))


def station_index(station: object) -> int:
    """`A`, `B` or `RELAY`, for itself or for its name."""
    if type(station) is int and station in (A, B, RELAY):
        return station
    return STATIONS.index(choice("station", station, STATIONS))


def sequence(name: str, count: int) -> np.ndarray:
    """The first `count` bits of the fixed pseudo-random sequence with this name."""
    digest = hashlib.shake_128(f"gr-pnc {name}".encode(errors="surrogatepass")).digest(
        -(-count // 8)
    )
    return np.unpackbits(np.frombuffer(digest, np.uint8), count=count)


def name_number(name: str, bits: int) -> int:
    """The first `bits` of `sequence(name)`, as a number."""
    return int("".join(map(str, sequence(name, bits))), 2)


def interleave(cells: int, bits: int, subcarriers: int) -> tuple[np.ndarray, np.ndarray]:
    """The cell, and the bit of its label, for each code bit. Neighbours land far apart."""
    step = int(_GOLDEN_STEP * (cells // subcarriers)) * subcarriers + int(
        _GOLDEN_STEP * subcarriers
    )
    while math.gcd(step, cells) != 1:
        step += 1
    turn, index = np.divmod(np.arange(cells * bits), cells)
    return index * step % cells, (index + turn) % bits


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


@dataclass(frozen=True, eq=False)
class Rows:
    """Which rows of a grid, of `rows` in all, hold each part. Only the relay's has overhead bits.

    After the header, pilot symbols lie between the other rows, so those parts are arrays of row
    numbers. Any part can index a grid.
    """

    training: slice
    header: slice
    overhead: RowIndex
    payload: RowIndex
    pilots: np.ndarray
    rows: int

    @classmethod
    def of(cls, training: int, header: int, overhead: int, payload: int, interval: int) -> "Rows":
        first, body = training + header, overhead + payload
        pilots = np.zeros(0, np.int64)
        if interval:  # evenly, with one before the first row and one after the last
            gaps = -(-body // (interval - 1))
            pilots = first + np.arange(gaps + 1) * (body + gaps) // gaps
        rows = first + body + pilots.size
        rest = np.setdiff1d(np.arange(first, rows), pilots)
        parts = _index(rest[:overhead]), _index(rest[overhead:])
        return cls(slice(0, training), slice(training, first), *parts, pilots, rows)

    def numbers(self, part: RowIndex) -> np.ndarray:
        return np.arange(self.rows)[part]


def _index(rows: np.ndarray) -> RowIndex:
    """A slice where one will do, since that copies nothing."""
    whole = rows.size and rows[-1] - rows[0] + 1 == rows.size
    return slice(int(rows[0]), int(rows[-1]) + 1) if whole else rows


class Layout:
    """The first `subcarriers` columns hold data, from the lowest frequency up. Pilots follow."""

    def __init__(self, link: "LinkConfig") -> None:
        wave, air, scheme = link.wave, link.air_format, link.relay_scheme
        self.wave, self.pilots = wave, air.pilots(wave.carriers)
        self.subcarriers, self.symbols = wave.carriers, link.symbols
        self.frequencies, self.width = wave.frequencies, len(wave.frequencies)
        self.row_samples, self.training_rows = wave.row_samples, wave.training_rows
        self.uplink_slots, self.downlink_slots = scheme.uplink_slots, scheme.downlink_slots
        self.joint = self.uplink_slots == 1  # the relay hears both nodes at once
        self.bits = (link.book.bits_a, link.book.bits_b)
        self.format = wave.overhead_format(sum(self.bits), self.symbols, self.joint)
        self.header_fields = air.mark | air.header
        self.beacon_fields = air.mark | air.beacon | ({} if wave.in_step else air.reports)
        # Headers must outlast the payload.
        load = wave.header_load(float(min(self.bits) * Fraction(link.code_rate)))
        repeats, interval = wave.header_repeats, self.pilots.interval
        self.overhead_coding = int(load > 1) + int(load >= 2)
        self.header = FieldCoding(sum(self.header_fields.values()) + 16, "1/2", 1, repeats)
        self.beacon = FieldCoding(
            sum(self.beacon_fields.values()) + 32, "1/2", self.pilots.beacon_bits(load), repeats
        )
        self.overhead = FieldCoding(
            self.format.size, *OVERHEAD_CODINGS[self.overhead_coding], repeats
        )

        def height(cells: int) -> int:
            return -(-cells // self.subcarriers)

        self.uplink = Rows.of(
            2 * self.training_rows, height(2 * self.header.cells), 0,
            self.symbols * self.uplink_slots, interval,
        )  # fmt: skip
        self.downlink = Rows.of(
            self.training_rows, height(self.beacon.cells),
            height(self.pilots.overhead_cells(self)),
            self.symbols * self.downlink_slots, interval,
        )  # fmt: skip
        self._slots = {
            rows: [_index(slot) for slot in rows.numbers(rows.payload).reshape(-1, self.symbols)]
            for rows in (self.uplink, self.downlink)
        }
        self.uplink_samples = self.uplink.rows * self.row_samples
        self.downlink_samples = self.downlink.rows * self.row_samples
        self.probe_samples = self.uplink.header.stop * self.row_samples
        self.broadcast_offset = self.uplink_samples + link.guard
        self.round_samples = self.broadcast_offset + self.downlink_samples + link.guard
        self.quiet_samples = (wave.silent_rows(self.symbols, self.joint) + 2) * self.row_samples

    def own_training(self, station: int) -> slice:
        first = self.training_rows * (station == B)
        return slice(first, first + self.training_rows)

    def own_payload(self, node: int, rows: Rows) -> RowIndex:
        """The rows of `rows.payload` that hold this node's symbols."""
        return self._slots[rows][-node]

    def rows_of(self, station: int) -> Rows:
        return self.downlink if station == RELAY else self.uplink

    def comb(self, station: int) -> np.ndarray:
        """The columns of a pilot symbol that a station uses. The nodes take turns, by frequency."""
        columns = np.argsort(self.frequencies)
        return columns if station == RELAY else columns[station::2]

    @cached_property
    def known(self) -> list[np.ndarray]:
        """For each station, a grid of only its training and pilots."""
        return [self._known(station) for station in (A, B, RELAY)]

    def _known(self, station: int) -> np.ndarray:
        grid = np.zeros((self.rows_of(station).rows, self.width), np.complex64)
        grid[self.own_training(station)] = self.wave.training(STATIONS[station])
        self.pilots.add(self, grid, station)
        return grid
