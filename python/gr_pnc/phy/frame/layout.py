"""Where everything is in a frame. A frame is a grid [symbol, subcarrier]: a row is a symbol."""

import hashlib
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._text import choice
from ..fec import Convolutional

if TYPE_CHECKING:
    from .._config import LinkConfig
    from .records import Beacon, Header

A, B, RELAY = range(3)
STATIONS = ("a", "b", "relay")
TRAINING_SIGNS = (1, 1, -1)
# Code rate and bits in a cell for the overhead bits, from the most robust on.
OVERHEAD_CODINGS = (("1/2", 1), ("1/2", 2), ("3/4", 2))

_GOLDEN_STEP = 0.382  # of all cells: steps of the golden section never come back close by
_STEPS_IN_A_FRAME = 64  # so that a field of 7 bits can say any length within a round
_MOST_STEERING_BITS = 378  # 8 rows of 48 cells, which describe two uplinks of four taps
KEPT_PARTS = 64  # for which a station keeps its tables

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


class Part(NamedTuple):
    """A payload of a granted length, which follows a burst's header with pilots of its own.

    symbols: its rows on the uplink. joint: both nodes sent them at once.
    slots: the rows of each slot of a broadcast. overhead: whether overhead bits precede them.
    """

    symbols: int
    joint: bool = False
    slots: tuple[int, ...] = ()
    overhead: bool = False


class Layout:
    """The first `subcarriers` columns hold data, from the lowest frequency up. Pilots follow.

    It is that of the link's usual round; or with a `part`, that of the part alone.

    row_step: granted lengths are multiples of so many rows.
    """

    def __init__(self, link: "LinkConfig", part: Part | None = None) -> None:
        wave, air = link.wave, link.air_format
        self.wave, self.pilots = wave, air.pilots(wave.carriers)
        self.subcarriers, self.symbols = wave.carriers, part.symbols if part else link.symbols
        self.frequencies, self.width = wave.frequencies, len(wave.frequencies)
        self.row_samples, self.training_rows = wave.row_samples, 0 if part else wave.training_rows
        self.uplink_slots, downlink_slots = link.slots
        self.joint = self.uplink_slots == 1  # the relay hears both nodes at once
        slots = (self.symbols,) * downlink_slots
        if part:
            self.joint, slots = part.joint, part.slots or (part.symbols,)
        self.downlink_slots, self.row_step = len(slots), -(-link.symbols // _STEPS_IN_A_FRAME)
        self.bits = (link.book.bits_a, link.book.bits_b)
        self.format = wave.overhead_format(sum(self.bits), self.symbols, self.joint)
        self.header_fields = air.mark | air.header | ({} if wave.in_step else air.feedback)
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
        size = min(160 + 8 * self.subcarriers, _MOST_STEERING_BITS)
        self.steering = FieldCoding(size, "1/2", 2, repeats) if link.steers else None
        header = beacon = overhead = 0
        if not part:
            header = self.height(2 * self.header.cells)
            beacon = sum(self.height(c.cells) for c in (self.beacon, self.steering) if c)
        if not part or part.overhead:
            overhead = self.height(self.pilots.overhead_cells(self))
        self.uplink = Rows.of(
            2 * self.training_rows, header, 0, self.symbols * self.uplink_slots, interval
        )
        self.downlink = Rows.of(self.training_rows, beacon, overhead, sum(slots), interval)
        self._slots = {
            rows: [*map(_index, np.split(rows.numbers(rows.payload), lengths[:-1]))]
            for rows, lengths in (
                (self.uplink, (self.symbols,) * self.uplink_slots),
                (self.downlink, slots),
            )
        }
        self.uplink_samples = self.uplink.rows * self.row_samples
        self.downlink_samples = self.downlink.rows * self.row_samples
        self.probe_samples = self.uplink.header.stop * self.row_samples
        self.broadcast_offset = self.uplink_samples + link.guard
        self.round_samples = self.broadcast_offset + self.downlink_samples + link.guard
        self.quiet_samples = (wave.silent_rows(self.symbols, self.joint) + 2) * self.row_samples
        # A node promises silence until a quarter of a round before its usual start.
        early = (self.round_samples // 4 - link.guard) // self.row_samples - self.training_rows
        self.most_shift = max(early, 0) // self.row_step * self.row_step
        self.part = lru_cache(KEPT_PARTS)(partial(Layout, link))

    def height(self, cells: int) -> int:
        """The rows that so many data cells need."""
        return -(-cells // self.subcarriers)

    def with_pilots(self, rows: int) -> int:
        """The length of a part that has so many other rows."""
        return rows and rows + -(-rows // (self.pilots.interval - 1)) + 1

    def without_pilots(self, rows: int) -> int:
        """The most rows, in whole steps, that a part of this length has besides its pilots."""
        others = rows - 1 - -(-(rows - 1) // self.pilots.interval)
        return max(others, 0) // self.row_step * self.row_step

    def uplink_part(self, node: int, header: "Header") -> tuple["Layout", slice]:
        """The layout of the payload that follows a node's header, and its rows in the burst."""
        if not header.mode.rows:
            return self, slice(0, self.uplink.rows)
        part = self.part(Part(header.mode.rows, not header.turn))
        first = self.uplink.header.stop + node * self.with_pilots(header.turn)
        return part, slice(first, first + part.uplink.rows)

    def broadcast_part(self, beacon: "Beacon") -> tuple["Layout", slice]:
        """The same for the payload that follows a beacon."""
        rows = beacon.mode_a.rows, beacon.mode_b.rows
        if not any(rows):
            return self, slice(0, self.downlink.rows)
        slots, first = rows if beacon.split else (max(rows),), self.downlink.header.stop
        part = self.part(Part(max(rows), not beacon.turns, slots, not beacon.decoded))
        return part, slice(first, first + part.downlink.rows)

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
        grid[self.own_training(station)] = self.wave.training(STATIONS[station])[
            : self.training_rows
        ]
        self.pilots.add(self, grid, station)
        return grid
