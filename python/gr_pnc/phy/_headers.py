"""What the headers say, and how their bits are protected and placed in a grid."""

from dataclasses import dataclass

import numpy as np

from . import _fields
from ._config import AIR_VERSION, LinkConfig
from ._frame import FieldCoding, Layout, qpsk, sequence
from ._payload import interleave
from .fec import Convolutional

# What one unit of a report's lateness, CFO and clock offset stands for.
_UNITS = (1 / 4, 2.0**-22, 1e-7)


@dataclass(frozen=True)
class Header:
    """A node's. A frame that is not `full` is a probe, which ends with its header."""

    round: int
    full: bool


@dataclass(frozen=True)
class Report:
    """How a node's burst of one round reached the relay.

    late: samples after the start of that round.
    cfo: cycles a sample too high.
    clock: the share by which its symbols were too long.
    """

    round: int
    late: float
    cfo: float
    clock: float
    snr_db: float


@dataclass(frozen=True)
class Beacon:
    """The relay's header.

    hold: a node is missing, so both should send only probes.
    full: overhead bits and a payload follow, combining A's `frame_a` with B's `frame_b`.
    heard_a, heard_b: whether that frame's header verified, or its round is only presumed.
    """

    round: int
    hold: bool = False
    full: bool = False
    heard_a: bool = False
    frame_a: int = 0
    heard_b: bool = False
    frame_b: int = 0
    report_a: Report | None = None
    report_b: Report | None = None


class CodedField:
    """Numbers under a CRC and the code, repeated to fill some rows of a grid.

    With `parity`, only the cells whose row and column add up to that, modulo 2, are used.
    """

    def __init__(
        self,
        layout: Layout,
        rows: slice,
        coding: FieldCoding,
        widths: tuple[int, ...],
        parity: int | None = None,
    ) -> None:
        self.rows = rows
        self._coding = coding
        self._packer = _fields.Packer(widths, coding.size - sum(widths))
        row, column = np.indices((rows.stop - rows.start, layout.subcarriers)).reshape(2, -1)
        mine = np.full(row.size, True) if parity is None else (row + column) % 2 == parity
        self._cells, self._columns = (row * layout.width + column)[mine], column[mine]
        in_a_row = max(layout.subcarriers // (1 if parity is None else 2), 1)
        cell, bit = interleave(self._cells.size, coding.bits_per_cell, in_a_row)
        self._source = np.argsort(cell * coding.bits_per_cell + bit) % coding.coded_bits
        self._code = Convolutional(coding.rate)
        self._scrambler = sequence("headers", self._source.size)

    def write(self, grid: np.ndarray, values: "np.ndarray | list[int]") -> None:
        coded = self._code.encode(self._packer.pack(values))
        bits = coded.take(self._source) ^ self._scrambler
        points = qpsk(bits) if self._coding.bits_per_cell == 2 else 1 - 2 * bits.view(np.int8)
        grid[self.rows].put(self._cells, points)

    def read(self, grid: np.ndarray, gains: np.ndarray, noise: np.ndarray) -> np.ndarray | None:
        """The numbers, if their CRC holds. `gains` covers `rows`; `noise` is [subcarrier]."""
        matched = (grid[self.rows] * gains.conj()).take(self._cells) / noise.take(self._columns)
        two = self._coding.bits_per_cell == 2
        llr = 8**0.5 * matched.view(matched.real.dtype) if two else 4 * matched.real
        summed = np.bincount(self._source, np.where(self._scrambler, -llr, llr))
        return self._packer.unpack(self._code.decode(summed, self._coding.size))


class Headers:
    """Writes and reads a link's headers. `foreign` counts those of links with other settings."""

    def __init__(self, link: LinkConfig) -> None:
        layout = link.layout
        self.foreign = 0
        self._mark = [AIR_VERSION, link.identity]
        self._reports = 0 if layout.flat else 2
        self._nodes = [
            CodedField(layout, layout.uplink.header, layout.header, _fields.HEADER_FIELDS, node)
            for node in range(2)
        ]
        widths = _fields.BEACON_FIELDS + self._reports * _fields.REPORT_FIELDS
        self._relay = CodedField(layout, layout.downlink.header, layout.beacon, widths)

    def write_header(self, grid: np.ndarray, node: int, header: Header) -> None:
        self._nodes[node].write(grid, [*self._mark, header.round, header.full])

    def read_header(
        self, grid: np.ndarray, node: int, gains: np.ndarray, noise: np.ndarray
    ) -> Header | None:
        values = self._ours(self._nodes[node].read(grid, gains, noise))
        return None if values is None else Header(values[0], bool(values[1]))

    def write_beacon(self, grid: np.ndarray, beacon: Beacon) -> None:
        values = [*self._mark, beacon.round, beacon.hold, beacon.full]
        values += [beacon.heard_a, beacon.frame_a, beacon.heard_b, beacon.frame_b]
        for report in (beacon.report_a, beacon.report_b)[: self._reports]:
            values += _report_fields(report)
        self._relay.write(grid, values)

    def read_beacon(self, grid: np.ndarray, gains: np.ndarray, noise: np.ndarray) -> Beacon | None:
        values = self._ours(self._relay.read(grid, gains, noise))
        if values is None:
            return None
        number, hold, full, heard_a, frame_a, heard_b, frame_b, *rest = values
        reports = (_report(rest[:6]), _report(rest[6:])) if rest else (None, None)
        return Beacon(
            number, bool(hold), bool(full), bool(heard_a), frame_a, bool(heard_b), frame_b, *reports
        )

    def _ours(self, values: np.ndarray | None) -> list[int] | None:
        if values is None:
            return None
        numbers = values.tolist()
        if numbers[:2] != self._mark:
            self.foreign += 1
            return None
        return numbers[2:]


def _report_fields(report: Report | None) -> list[int]:
    if report is None:
        return [0] * len(_fields.REPORT_FIELDS)
    offsets = zip((report.late, report.cfo, report.clock), _UNITS, _OFFSET_BITS, strict=True)
    counts = [_fields.clipped(value / unit, width) for value, unit, width in offsets]
    return [1, report.round, *counts, max(_fields.clipped(report.snr_db, 7), 0)]


def _report(fields: list[int]) -> Report | None:
    valid, number, *counts, snr_db = fields
    late, cfo, clock = (
        _fields.signed(count, width) * unit
        for count, unit, width in zip(counts, _UNITS, _OFFSET_BITS, strict=True)
    )
    return Report(number, late, cfo, clock, snr_db) if valid else None


_OFFSET_BITS = _fields.REPORT_FIELDS[2:5]
