"""What the headers say, and how their bits are protected and placed in a grid."""

import dataclasses
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..._jit import FAST, brief_kernel
from .._arrays import for_kernel
from ..fec import Convolutional
from . import fields as _fields
from .fields import clipped, signed
from .formats import AIR_FORMATS, Fields
from .layout import RELAY, A, B, FieldCoding, Layout, interleave, name_number, sequence

if TYPE_CHECKING:
    from .._config import LinkConfig

Record = TypeVar("Record")

UNKNOWN_SNR_DB = -10
NOT_CONNECTED = 63  # as `Header.delivered`: nothing can arrive before the handshake
# What one unit of a report's signed fields stands for.
_UNITS = {"late": 1 / 4, "cfo": 2.0**-22, "clock": 1e-7}
_ROW_FIELDS = ("rows", "rows_a", "rows_b", "shift", "turn")  # are sent in steps
_COMBINED = 15  # as the control rate of 4-QAM, which no codeword could have
# The common correction is named modulo a span, and a node takes the value nearest to its own.
COMMON_CFO_SPAN, COMMON_CFO_STEPS, COMMON_TIMING_SPAN = 2.0**-13, 256, 64
_COMMON_BITS = 8, 6


@dataclass(frozen=True)
class Mode:
    """How one frame of an adaptive link is sent. All zeros mean the link's fixed settings.

    modulation: 0 to 3, for 4-, 16-, 64- and 256-QAM.
    control_words: the length of its control message, in units of 4 bytes.
    control_rate: that message has 2**(control_rate / 3) / 8 bits in a cell.
    rows: of its payload, from air version 3 on.
    """

    modulation: int = 0
    control_words: int = 0
    control_rate: int = 0
    rows: int = 0

    @classmethod
    def to_combine(cls, control_bytes: int, rows: int) -> "Mode":
        """Of a frame that a `CombiningScheme` has encoded."""
        return cls(0, control_bytes // 4, _COMBINED, rows)

    @property
    def combined(self) -> bool:
        return (self.modulation, self.control_rate) == (0, _COMBINED) and self.rows > 0

    def __bool__(self) -> bool:
        return self.control_words > 0

    @property
    def bits(self) -> int:
        """In a symbol."""
        return 2 * self.modulation + 2


@dataclass(frozen=True)
class Grant:
    """The `Mode.modulation` that a node is to use, and the mutual information that the relay
    expects for it, in 1/32 bits a cell. A rate of 0 means that the relay has no prediction yet.
    Under a `CombiningScheme`, `rate` is the number of packets in the frame."""

    modulation: int = 0
    rate: int = 0

    @classmethod
    def of(cls, bits: int, information: float) -> "Grant":
        return cls(bits // 2 - 1, min(max(round(32 * information), 1), 255))

    @property
    def bits(self) -> int:
        return 2 * self.modulation + 2

    @property
    def information(self) -> float:
        """Bits a cell."""
        return self.rate / 32


@dataclass(frozen=True)
class Shape:
    """How the nodes are to use one uplink. The broadcast before it has the rest of the round.

    scheme: its number, as `Candidates.numbered` takes it.
    rows_a, rows_b: the payload that each node may send.
    shift: the rows by which the uplink begins later than usual.
    turns: B's payload follows A's, and each may be shorter than granted.
    quiet: with fixed settings, nobody has had anything to send, so both send only their headers.
    """

    scheme: int = 0
    rows_a: int = 0
    rows_b: int = 0
    shift: int = 0
    turns: bool = False
    quiet: bool = False

    @property
    def rows(self) -> tuple[int, int]:
        return self.rows_a, self.rows_b


@dataclass(frozen=True)
class Header:
    """A node's. A burst that is not `full` ends with its header.

    stalled: nothing gets through. snr_db: of the node's downlink in whole dB; -10 if unknown.
    adaptive: the node can change its `mode`.
    steered: it followed the beacon's common correction and gains.
    turn: if the nodes take turns, the rows that A was granted; otherwise 0.
    queue: 0 if it has nothing to send. Otherwise about 2**((queue - 1) / 2) packets wait, with
        those in this frame.
    delivered: the new packets in its last broadcast, in units of `Layout.row_step` / 4.
    information, failed: if that broadcast held combinations, its mutual information in 1/16 bits a
        cell, and whether some of its codewords failed.
    """

    round: int
    full: bool
    stalled: bool = False
    snr_db: float = UNKNOWN_SNR_DB
    adaptive: bool = False
    mode: Mode = Mode()
    steered: bool = False
    turn: int = 0
    queue: int = 0
    delivered: int = 0
    information: int = 0
    failed: bool = False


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
    report_a, report_b: air version 2 has room for one of them, and prefers B's.
    overhead_coding: an index into OVERHEAD_CODINGS, in air version 2.
    adaptive: the relay can adapt, and knows of no node that cannot.
    decoded: the relay decoded the frames, and encoded them afresh.
    amplified: it amplified the whole of two adaptive frames, so no codebook is needed.
    mode_a, mode_b: of what it passes on from each node.
    scheme: the number of the one that made this broadcast.
    turns: the frames in it were sent in turns. split: it has a slot for each direction.
    shape: of the uplink `depth` rounds later, for which the grants hold too.
    ending: the relay is about to stop, and the nodes are to do so too.
    gains, common_cfo, common_timing: on a link that steers, for that same uplink: both gains as the
        bits of `SteeringGains`, and the correction that nodes on a shared clock apply.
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
    overhead_coding: int = 0
    adaptive: bool = False
    decoded: bool = False
    amplified: bool = False
    mode_a: Mode = Mode()
    mode_b: Mode = Mode()
    grant_a: Grant = Grant()
    grant_b: Grant = Grant()
    scheme: int = 0
    turns: bool = False
    split: bool = False
    shape: Shape = Shape()
    ending: bool = False
    gains: np.ndarray | None = dataclasses.field(default=None, compare=False)
    common_cfo: int = 0
    common_timing: int = 0

    @property
    def modes(self) -> tuple[Mode, Mode]:
        return self.mode_a, self.mode_b

    @property
    def bits(self) -> tuple[int, int]:
        return self.mode_a.bits, self.mode_b.bits


class CodedField:
    """Numbers under a CRC and the code, repeated to fill some rows of a grid.

    With `parity`, only the cells whose row and column add up to that, modulo 2, are used.
    """

    def __init__(
        self,
        layout: Layout,
        rows: np.ndarray,
        coding: FieldCoding,
        widths: tuple[int, ...],
        parity: int | None = None,
    ) -> None:
        self._coding = coding
        self._packer = _fields.Packer(widths, coding.size - sum(widths))
        row, column = np.indices((rows.size, layout.subcarriers)).reshape(2, -1)
        mine = np.full(row.size, True) if parity is None else (row + column) % 2 == parity
        self._cells = (rows[row] * layout.width + column)[mine]
        self._gains = (row * layout.width + column)[mine]
        in_a_row = max(layout.subcarriers // (1 if parity is None else 2), 1)
        cell, bit = interleave(self._cells.size, coding.bits_per_cell, in_a_row)
        self._source = np.argsort(cell * coding.bits_per_cell + bit) % coding.coded_bits
        self._code = Convolutional(coding.rate)
        self._scrambler = sequence("headers", self._source.size)

    def write(self, grid: np.ndarray, values: "np.ndarray | list[int]") -> None:
        coded = self._code.encode(self._packer.pack(values))
        grid.put(self._cells, _points(coded, self._source, self._scrambler, self._cells.size))

    def read(self, grid: np.ndarray, gains: np.ndarray, noise: np.ndarray) -> np.ndarray | None:
        """The numbers, if their CRC holds. `gains` has the field's rows, `noise` one row."""
        llr = _summed_llrs(
            for_kernel(grid, np.complex64), self._cells, for_kernel(gains, np.complex64),
            self._gains, for_kernel(noise, np.float32), self._source, self._scrambler,
            self._coding.coded_bits,
        )  # fmt: skip
        return self._packer.unpack(self._code.decode(llr, self._coding.size))


@brief_kernel()
def _points(coded: np.ndarray, source: np.ndarray, scrambler: np.ndarray, cells: int) -> np.ndarray:
    """BPSK or QPSK, whichever puts the code bits that `source` names into so many cells."""
    parts, two = np.zeros(2 * cells, np.float32), source.size > cells
    level = np.float32(0.5**0.5 if two else 1)
    for n in range(source.size):
        parts[n if two else 2 * n] = level * (1 - 2 * np.float32(coded[source[n]] ^ scrambler[n]))
    return parts.view(np.complex64)


@brief_kernel(fastmath=FAST)
def _summed_llrs(
    grid: np.ndarray, cells: np.ndarray, gains: np.ndarray, places: np.ndarray, noise: np.ndarray,
    source: np.ndarray, scrambler: np.ndarray, coded_bits: int,
) -> np.ndarray:  # fmt: skip
    """The reverse of `_points`: each code bit's LLR, summed over its repeats.

    `cells` and `places` are flat indices into `grid` and `gains`, in rising order.
    """
    y, h, width = grid.ravel(), gains.ravel(), np.uint32(gains.shape[1])
    if cells[-1] >= y.size or places[-1] >= h.size or noise.size < width:
        raise IndexError("the grid, its gains or its noise do not cover the field")
    llr, two = np.zeros(coded_bits, np.float32), source.size > cells.size
    for n in range(source.size):
        cell = n >> 1 if two else n
        matched, column = y[cells[cell]] * np.conj(h[places[cell]]), np.uint32(places[cell]) % width
        part = (matched.imag if two and n & 1 else matched.real) / noise[column]
        llr[source[n]] += part * (8**0.5 if two else 4) * (1 - 2 * np.float32(scrambler[n]))
    return llr


class Headers:
    """Writes and reads a link's headers.

    foreign: counts those that were ignored, as of another network or of other settings.
    other_networks: how many of them named another network.
    older_version: the air version of the last header, if that was an older one than the link's.
    """

    def __init__(self, link: "LinkConfig") -> None:
        layout = self._layout = link.layout
        self.foreign = self.other_networks = self.older_version = 0
        network = name_number(f"network {link.network}", link.air_format.mark.get("network", 1))
        mark = {"version": link.air_version, "network": network, "link": link.identity}
        self._mark = {name: mark[name] for name in link.air_format.mark}
        self._fields = [
            self._field(station, layout.beacon if station == RELAY else layout.header, fields)
            for station, fields in enumerate(2 * [layout.header_fields] + [layout.beacon_fields])
        ]
        self._steering = None
        if coding := layout.steering:
            rows = layout.downlink.numbers(layout.downlink.header)[-layout.height(coding.cells) :]
            widths = _COMMON_BITS + (1,) * steering_room(layout)
            self._steering = CodedField(layout, rows, coding, widths)
        names = (name for name in layout.beacon_fields if name.startswith("report") and "." in name)
        self._report_fields = [(name, *name.split(".")) for name in names]
        self._row_fields = [
            [name for name in fields if name.split(".")[-1] in _ROW_FIELDS]
            for fields in (layout.header_fields, layout.beacon_fields)
        ]

    def _field(self, station: int, coding: FieldCoding, fields: Fields) -> CodedField:
        layout, shared = self._layout, station != RELAY
        rows = layout.rows_of(station).header.start + np.arange(
            layout.height(coding.cells * (1 + shared))
        )
        return CodedField(layout, rows, coding, (*fields.values(),), station if shared else None)

    def write_header(self, grid: np.ndarray, node: int, header: Header) -> None:
        level = min(max(clipped(header.snr_db, 8) - UNKNOWN_SNR_DB, 0), 63)
        self._write(grid, node, _flat(header) | {"snr_db": level}, self._layout.header_fields)

    def read_header(
        self, grid: np.ndarray, node: int, gains: np.ndarray, noise: np.ndarray
    ) -> Header | None:
        if (values := self._read(node, self._layout.header_fields, grid, gains, noise)) is None:
            return None
        return _record(Header, values | {"snr_db": values.get("snr_db", 0) + UNKNOWN_SNR_DB})

    def write_beacon(self, grid: np.ndarray, beacon: Beacon) -> None:
        fields, values = self._layout.beacon_fields, _flat(beacon)
        values["report"], values["report_of_b"] = (
            beacon.report_b or beacon.report_a,
            bool(beacon.report_b),
        )
        for name, report, key in self._report_fields:
            values[name] = _report_field(values[report], key, fields[name])
        self._write(grid, RELAY, values, fields)
        if self._steering and beacon.gains is not None:
            common = beacon.common_cfo, beacon.common_timing
            self._steering.write(grid, np.concatenate((common, beacon.gains)))

    def read_beacon(self, grid: np.ndarray, gains: np.ndarray, noise: np.ndarray) -> Beacon | None:
        layout, fields = self._layout, self._layout.beacon_fields
        if (values := self._read(RELAY, fields, grid, gains, noise)) is None:
            return None
        for place in ("report_a", "report_b", "report"):
            if values.get(f"{place}.valid"):
                late, cfo, clock = (
                    signed(values[f"{place}.{key}"], fields[f"{place}.{key}"]) * unit
                    for key, unit in _UNITS.items()
                )
                name = f"report_{'ab'[values['report_of_b']]}" if place == "report" else place
                values[name] = Report(
                    values[f"{place}.round"], late, cfo, clock, values[f"{place}.snr_db"]
                )
        own = gains[layout.height(layout.beacon.cells) :]
        if self._steering and (found := self._steering.read(grid, own, noise)) is not None:
            values["common_cfo"], values["common_timing"] = found[:2].tolist()
            values["gains"] = found[2:].astype(np.uint8)
        return _record(Beacon, values)

    def _write(self, grid: np.ndarray, station: int, values: dict[str, Any], form: Fields) -> None:
        for name in self._row_fields[station == RELAY]:
            values[name] //= self._layout.row_step
        values |= self._mark
        self._fields[station].write(grid, [values.get(name, 0) for name in form])

    def _read(self, station: int, form: Fields, *heard: np.ndarray) -> dict[str, Any] | None:
        """`heard`: the grid, the gains of the header's rows, and the noise."""
        if (numbers := self._fields[station].read(*heard)) is None:
            for version, field in self._older_fields[station]:
                if (numbers := field.read(*heard)) is not None and numbers[0] == version:
                    self.foreign, self.older_version = self.foreign + 1, version
            return None
        if values := self._ours(form, numbers):
            self.older_version = 0
            for name in self._row_fields[station == RELAY]:
                steps = signed(values[name], form[name]) if name == "shape.shift" else values[name]
                values[name] = steps * self._layout.row_step
        return values

    @cached_property
    def _older_fields(self) -> list[list[tuple[int, CodedField]]]:
        """For each station, its header in each older version that is no longer than ours."""
        layout, found = self._layout, [list[tuple[int, CodedField]]() for _ in range(3)]
        for version in range(1, self._mark["version"]):
            air = AIR_FORMATS[version]
            header = air.mark | air.header
            beacon = air.mark | air.beacon | ({} if layout.wave.in_step else air.reports)
            pilots = air.pilots(layout.subcarriers)
            forms = [(A, header, 16, 1), (B, header, 16, 1)]
            forms += [(RELAY, beacon, 32, n) for n in {*map(pilots.beacon_bits, (0, 2))}]
            for station, fields, crc, bits in forms:
                coding = FieldCoding(sum(fields.values()) + crc, "1/2", bits, layout.header.repeats)
                if coding.cells <= (layout.beacon if station == RELAY else layout.header).cells:
                    found[station].append((version, self._field(station, coding, fields)))
        return found

    def _ours(self, fields: Fields, numbers: np.ndarray) -> dict[str, Any] | None:
        values = dict(zip(fields, numbers.tolist(), strict=True))
        if all(values[name] == own for name, own in self._mark.items()):
            return values
        self.foreign += 1
        self.other_networks += values.get("network") != self._mark.get("network")
        return None


def steering_room(layout: Layout) -> int:
    """How many bits `Beacon.gains` has."""
    return layout.steering.size - sum(_COMMON_BITS) - 32 if layout.steering else 0


def older_version_hint(version: int) -> str:
    return (
        f"hears a station of air version {version}: give --air-version {version} to this one, "
        "or update the other"
    )


def _flat(record: Header | Beacon) -> dict[str, Any]:
    """Its fields; those of each mode, grant and shape under names such as `mode.modulation`."""
    values = dict(vars(record))
    for name, _, parts in _members(type(record)):  # type: ignore[arg-type]
        if parts:
            values.update(zip(parts, vars(values[name]).values(), strict=True))
    return values


def _record(kind: type[Record], values: dict[str, Any]) -> Record:
    """The inverse of `_flat`. What this version of the format lacks keeps its default."""
    given: dict[str, Any] = {}
    for name, form, parts in _members(kind):  # type: ignore[arg-type]
        if parts:
            usual = zip(parts, vars(form()).values(), strict=True)
            given[name] = form(*[type(zero)(values.get(part, zero)) for part, zero in usual])
        elif name in values:
            given[name] = bool(values[name]) if form is bool else values[name]
    return kind(**given)


@cache
def _members(kind: Any) -> list[tuple[str, Any, list[str]]]:
    """Each field's name and type; for a mode, a grant or a shape, also the names of its parts."""
    return [
        (field.name, field.type, [f"{field.name}.{key}" for key in vars(field.default)])
        if isinstance(field.default, Mode | Grant | Shape)
        else (field.name, field.type, [])
        for field in dataclasses.fields(kind)
    ]


def _report_field(report: Any, key: str, width: int) -> int:
    if report is None or key == "valid":
        return report is not None
    if key in _UNITS:
        return clipped(getattr(report, key) / _UNITS[key], width)
    return report.round if key == "round" else max(clipped(report.snr_db, width + 1), 0)
