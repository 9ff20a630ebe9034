"""What the results of all sweeps have in common: points, tables, plots and files."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from .._errors import InputError
from .._files import PathLike, open_input
from .._text import choice
from .._version import __version__
from ._curves import draw, new_figure, save_figure
from ._output import file_kind, output_file, write_csv
from ._statistics import CONFIDENCE, Estimate, Rate
from ._table import describe, table
from ._vary import SETTINGS, Varied, read_vary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._settings import Key, Sweep

STOPS = ("precision", "blocks", "max_blocks")
_MAX_FILE_BYTES = 1 << 25
P = TypeVar("P", bound="SweepPoint")
R = TypeVar("R", bound="SweepResults[Any]")


@dataclass(frozen=True)
class SweepPoint(ABC):
    """One scheme at one SNR, and at one value of each varied setting.

    stopped: `precision`, `blocks` or `max_blocks`: the setting that ended the point, or None
        while it is unfinished.
    varied: the value of each varied setting, by its name.
    batches, sums, power_sums: what the intervals and resuming need.
    """

    scheme: str
    snr_db: float
    blocks: int = 0
    stopped: str | None = None
    batches: int = field(default=0, repr=False)
    sums: tuple[float, ...] = field(default=(), repr=False)
    _: KW_ONLY
    varied: Varied = field(default_factory=dict, hash=False)
    power_sums: tuple[float, int] = field(default=(0.0, 0), repr=False)  # energy, and blocks

    @property
    def power(self) -> float | None:
        """The mean power of the three stations together, where one that sends has the power 1."""
        energy, blocks = self.power_sums
        return energy / blocks if blocks else None

    @property
    def precision(self) -> float:
        """Half the width of the interval over the value, for the figure that stops the point."""
        return math.inf

    @classmethod
    def fresh(cls: type[P], sweep: "Sweep", key: "Key") -> P:
        return cls(key.scheme, key.snr_db, varied=key.varied)

    @abstractmethod
    def estimate(self, measure: str) -> Estimate | Rate:
        """Return one of the results' `measures`, with its 95% confidence interval."""

    @abstractmethod
    def entries(self) -> dict[str, Any]:
        """What a file holds beyond the fields of every point; `state` goes to JSON alone."""

    @abstractmethod
    def cells(self) -> dict[str, str]:
        """What a table shows, by heading."""

    @classmethod
    @abstractmethod
    def stored_fields(cls, data: dict[str, Any]) -> dict[str, Any]:
        """`blocks`, `sums` and any fields of its own, from a file. ValueError if it is damaged."""

    def to_dict(self) -> dict[str, Any]:
        entries = self.entries()
        state = {"batches": self.batches, **entries.pop("state", {}), "sums": list(self.sums)}
        place = {"scheme": self.scheme, "snr_db": self.snr_db}
        common = {"stopped": self.stopped, "varied": self.varied, "power": self.power}
        if self.power is not None:
            state["power_sums"] = list(self.power_sums)
        return place | entries | common | {"state": state}

    @classmethod
    def from_dict(cls: type[P], data: dict[str, Any]) -> P:
        energy, blocks = data["state"].get("power_sums", (0.0, 0))
        varied = read_vary({name: [value] for name, value in data.get("varied", {}).items()})
        point = cls(
            scheme=str(data["scheme"]),
            snr_db=float(data["snr_db"]),
            stopped=data["stopped"],
            batches=count(data["state"]["batches"]),
            varied={name: value for name, (value,) in varied.items()},
            power_sums=(amount(energy), count(blocks)),
            **cls.stored_fields(data),
        )
        if not (
            math.isfinite(point.snr_db)
            and point.stopped in (None, *STOPS)
            and point.batches <= point.blocks
            and len(data["state"]["sums"]) == len(point.sums)
            and (point.blocks or not any(point.sums))
        ):
            raise ValueError("counts that contradict each other")
        return point


class SweepResults(Generic[P]):
    """The points of a sweep, its settings (`Sweep.to_dict`) and the gr-pnc that measured it."""

    settings: dict[str, Any]
    points: Sequence[P]
    version: str

    command: ClassVar[str]  # of `pnc`
    point_type: ClassVar[type[SweepPoint]]
    measures: ClassVar[tuple[str, ...]]  # what a plot can show; the first by default
    file_format: ClassVar[tuple[str, int]]
    version_keys: ClassVar[tuple[str, str]] = "format_version", "version"  # and the release's

    def __str__(self) -> str:
        return table(self)

    def title(self) -> str:
        """The main settings in one line."""
        return describe(self.settings)

    @property
    def complete(self) -> bool:
        """Whether every point has finished."""
        return all(point.stopped for point in self.points)

    def curve(self, scheme: str, varied: Mapping[str, Any] | None = None) -> list[P]:
        """The points of one scheme by rising SNR; at `varied` values, as `{"k-factor": 5}`."""
        scheme = choice("scheme", scheme, dict.fromkeys(point.scheme for point in self.points))
        found = [point for point in self.points if point.scheme == scheme]
        for name, values in read_vary(varied or {}).items():
            found = [point for point in found if point.varied.get(name) in values]
            if not found:
                raise InputError(f"{scheme} was not measured at that {name}")
        return sorted(found, key=lambda point: point.snr_db)

    def point(self, scheme: str, snr_db: float, varied: Mapping[str, Any] | None = None) -> P:
        """Return the point of one scheme at one SNR in dB, and at the `varied` values."""
        curve = self.curve(scheme, varied)
        found = [point for point in curve if math.isclose(point.snr_db, snr_db, abs_tol=1e-6)]
        if not found:
            raise InputError(f"{scheme} was not measured at {snr_db:g} dB")
        if len(found) > 1:
            raise InputError(f"name the value of {' and '.join(found[0].varied)} too")
        return found[0]

    def plot(
        self, axes: "Axes | None" = None, measure: str | None = None, x_axis: str | None = None
    ) -> "Axes":
        """Draw the curves with Matplotlib, on a new pyplot figure unless `axes` are given.

        `x_axis` is `snr` or a varied setting; by default the first that has several values.
        """
        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.subplots(constrained_layout=True)[1]
        draw(axes, self, choice("measure", measure or self.measures[0], self.measures), x_axis)
        return axes

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": self.file_format[0],
            **self._versions(),
            "confidence": CONFIDENCE,
            "settings": self.settings,
            "complete": self.complete,
            "points": [point.to_dict() for point in self.points],
        }

    def save(self, path: PathLike) -> None:
        """Write CSV for a name in .csv, a plot for .png, .pdf or .svg, and otherwise JSON."""
        kind = file_kind(path)
        if kind == "plot":
            self.save_plot(path)
        elif kind == "csv":
            self.save_csv(path)
        else:
            with output_file(path) as stream:
                stream.write(json.dumps(self.to_dict(), indent=1).encode() + b"\n")

    def save_plot(
        self, path: PathLike, measure: str | None = None, x_axis: str | None = None
    ) -> None:
        """`plot` to a .png, .pdf or .svg file."""
        figure = new_figure()
        self.plot(figure.subplots(), measure or self.measures[0], x_axis)
        save_figure(path, figure)

    def save_csv(self, path: PathLike) -> None:
        """One row for each point. Every row repeats the settings, so that files can be joined."""
        lists = "schemes", "snr_db", "vary"
        common = self._versions() | _flat(
            {k: v for k, v in self.settings.items() if k not in lists}
        )
        common["fixed_blocks"] = common.pop("blocks", None)
        rows = []
        for point in self.points:
            entries = point.to_dict()
            del entries["state"]
            row = _flat(entries) | common
            for name, value in point.varied.items():  # in place of the value that it replaced
                owner, setting = SETTINGS[name][:2]
                if (column := f"{owner}_{setting}".removeprefix("sweep_")) in row:
                    row[column] = value
            rows.append(row)
        write_csv(path, rows)

    @classmethod
    def load(cls: type[R], path: PathLike) -> R:
        """Read a JSON results file."""
        with open_input(path) as stream:
            content = stream.read(_MAX_FILE_BYTES)
        (name, newest), refusal = (
            cls.file_format,
            f"is not a JSON results file of pnc {cls.command}",
        )
        try:
            data = json.loads(content)
            if data["format"] != name:
                raise ValueError(data["format"])
            version = count(data[cls.version_keys[0]])
        except json.JSONDecodeError as error:
            raise InputError(f"{path} {refusal}: {error}") from None
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(f"{path} {refusal}") from None
        if version > newest:
            raise InputError(
                f"{path} has format version {version}, but this gr-pnc reads up to {newest}: "
                "update gr-pnc"
            )
        try:
            points = tuple(map(cls.point_type.from_dict, data["points"]))
            if len({tuple(point.varied) for point in points}) != 1:
                raise ValueError("incomplete")
            release = str(data.get(cls.version_keys[1], __version__))
            results: R = cls(data["settings"], points, release)  # type: ignore[call-arg]
            # All that a table or a plot shows. JSON can spell text that cannot be printed.
            str(results).encode(errors="surrogateescape")
            return results
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
            raise InputError(f"{path} is damaged: its settings or points cannot be read") from None

    def _versions(self) -> dict[str, Any]:
        return dict(zip(self.version_keys, (self.file_format[1], self.version), strict=True))


def first_difference(ours: dict[str, Any], theirs: dict[str, Any]) -> str | None:
    """Words for the first setting in which `theirs` differs, or None if none does."""
    ours, theirs = (_flat(each) | {"vary": [*each.get("vary", ())]} for each in (ours, theirs))
    for name in ours | theirs:
        if ours.get(name) != theirs.get(name):
            there, here = (json.dumps(each.get(name))[:200] for each in (theirs, ours))
            return f"{name[:60]} {there}, not {here}"
    return None


def count(value: object) -> int:
    """A stored whole number. ValueError if it is none."""
    if isinstance(value, float) and value.is_integer() and value < 2**53:
        value = int(value)  # as some programs write whole numbers
    if type(value) is not int or not 0 <= value < 1 << 62:
        raise ValueError(value)
    return value


def amount(value: Any) -> float:
    """A stored sum of real numbers. ValueError if it is none."""
    if type(value) not in (int, float) or not 0 <= value < 1 << 62:
        raise ValueError(value)
    return float(value)


def _flat(data: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in data.items():
        nested = isinstance(value, dict) and not prefix
        flat |= _flat(value, f"{name}_") if nested else {prefix + name: value}
    return flat
