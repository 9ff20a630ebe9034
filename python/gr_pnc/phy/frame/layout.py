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
from . import fields as _fields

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

        air, self.format = link.air_format, _fields.OverheadFormat.of(link)
        interval = 0 if flat else air.pilot_interval
        self.tracks = interval > 0
        self.header_fields = air.mark | air.header
        self.beacon_fields = air.mark | air.beacon | ({} if flat else air.reports)
        # Headers must outlast the payload. With one subcarrier they have no diversity to rely on.
        load, repeats = 0 if flat else min(self.bits) * rate, 2 if flat else 1
        self.overhead_coding = int(load > 1) + int(load >= 2)
        self.header = FieldCoding(sum(self.header_fields.values()) + 16, "1/2", 1, repeats)
        dense = load >= 2 and not self.tracks  # or else any link can read any other's beacon
        self.beacon = FieldCoding(sum(self.beacon_fields.values()) + 32, "1/2", 1 + dense, repeats)
        self.overhead = FieldCoding(
            self.format.size, *OVERHEAD_CODINGS[self.overhead_coding], repeats
        )
        # Gains that move are coded to fit a fixed room. Without a fade state, little is needed.
        room = 448 + 2 * self.symbols if self.joint else 256 + self.symbols // 2

        def height(cells: int) -> int:
            return -(-cells // self.subcarriers)

        self.uplink = Rows.of(
            2 * self.training_rows, height(2 * self.header.cells), 0,
            self.symbols * self.uplink_slots, interval,
        )  # fmt: skip
        self.downlink = Rows.of(
            self.training_rows, height(self.beacon.cells),
            height(room if self.tracks else self.overhead.cells),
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
        # Within a burst a node is silent for the other's training, or for its whole payload.
        inside = self.training_rows if self.joint else self.symbols if flat else self.training_rows
        self.quiet_samples = (inside + 2) * self.row_samples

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
        rows = self.rows_of(station)
        grid = np.zeros((rows.rows, self.width), np.complex64)
        name = STATIONS[station]
        if self.flat:
            training = qpsk(sequence(f"training {name}", 2 * self.training_rows))[:, None]
        else:
            training = np.outer(TRAINING_SIGNS, qpsk(sequence(f"training {name}", 2 * self.width)))
        grid[self.own_training(station)] = training
        pilots = grid[rows.header.start :, self.subcarriers :]
        pilots[:] = qpsk(sequence(f"pilots {name}", 2 * pilots.size)).reshape(pilots.shape)
        if self.tracks:
            # A node leaves half of the pilots to the other, and so has twice the power for each.
            boost, comb = (1 if station == RELAY else 2**0.5), self.comb(station)
            if station != RELAY:
                pilots *= boost * (np.indices(pilots.shape).sum(axis=0) % 2 == station)
            points = qpsk(sequence(f"pilot symbols {name}", 2 * rows.pilots.size * comb.size))
            grid[rows.pilots] = 0
            grid[np.ix_(rows.pilots, comb)] = boost * points.reshape(-1, comb.size)
        elif station != RELAY:
            pilots[1 - station :: 2] = 0
        return grid


def _frequencies(fft_size: int) -> np.ndarray:
    """Carriers as multiples of the spacing. Of each 13 on either side of DC, the 7th is a pilot."""
    upper = np.arange(1, fft_size * 13 // 32 + 1)
    used = np.concatenate((-upper[::-1], upper))
    pilot = np.abs(used) % 13 == 7
    return np.concatenate((used[~pilot], used[pilot]))
