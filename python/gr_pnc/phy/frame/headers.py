"""How the headers and beacons are written into a grid, and read from it."""

import dataclasses
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .coded_field import CodedField
from .fields import clipped, signed
from .formats import AIR_FORMATS, Fields
from .layout import RELAY, A, B, FieldCoding, Layout, name_number
from .records import (
    UNKNOWN_SNR_DB,
    Beacon,
    Grant,
    Header,
    Mode,
    Report,
    Shape,
)

if TYPE_CHECKING:
    from .._config import LinkConfig

Record = TypeVar("Record")

# What one unit of a report's signed fields stands for.
_UNITS = {"late": 1 / 4, "cfo": 2.0**-22, "clock": 1e-7}
_ROW_FIELDS = ("rows", "rows_a", "rows_b", "shift", "turn")  # are sent in steps
_COMMON_BITS = 8, 6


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
