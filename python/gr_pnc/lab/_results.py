"""What a sweep measured, and its files."""

import json
import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._files import PathLike, open_input, whole_file
from .._text import choice
from .._version import __version__
from ._curves import draw, file_kind, save_plot
from ._statistics import CONFIDENCE, DIRECTIONS, MEASURES, Rate, rate
from ._table import describe, table, write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = "gr-pnc-ber"
FORMAT_VERSION = 1
STOPS = ("precision", "blocks", "max_blocks")
_MAX_FILE_BYTES = 1 << 25
_SHAPE = (len(DIRECTIONS), len(MEASURES), 3)
_COUNT_KEYS = {
    "ber": ("bits", "errors"),
    "ser": ("symbols", "symbol_errors"),
    "cer": ("clusters", "cluster_errors"),
    "fer": ("frames", "frame_errors"),
}


@dataclass(frozen=True)
class Point:
    """One scheme at one SNR.

    `stopped` is `precision`, `blocks` or `max_blocks`: the setting that ended the point, or None
    while it is unfinished. The fields after it are what the intervals and resuming need.
    """

    scheme: str
    snr_db: float
    blocks: int = 0
    stopped: str | None = None
    batches: int = field(default=0, repr=False)
    sums: tuple[int, ...] = field(default=(0,) * math.prod(_SHAPE), repr=False)  # see `tally`
    independent_symbols: int = field(default=1, repr=False)  # in a block; 1 if it fades as one
    has_clusters: bool = field(default=True, repr=False)  # or the scheme has no `cer`

    def rate(self, measure: str = "ber", direction: str = "both") -> Rate:
        """Return one error rate, with its 95% confidence interval.

        measure: the end-to-end bit, symbol or frame error rate (`ber`, `ser`, `fer`), or the
            relay's cluster error rate (`cer`).
        direction: `a_to_b`, `b_to_a` or `both`.
        """
        measure = choice("measure", measure, MEASURES)
        way = DIRECTIONS.index(choice("direction", direction, DIRECTIONS))
        if measure == "cer" and not self.has_clusters:
            return rate(0, 0, 0, 0)
        trials, errors, squares = np.reshape(self.sums, _SHAPE)[way, MEASURES.index(measure)]
        # A deep fade costs half of its bits and nearly all of its symbols.
        burst = {"ber": 0.5, "fer": self.independent_symbols}.get(measure, 1.0)
        burst /= self.independent_symbols
        return rate(int(trials), int(errors), int(squares), self.blocks, burst)

    @property
    def ber(self) -> Rate:
        """The bit error rate of both directions together."""
        return self.rate()

    def figures(self, direction: str = "both") -> dict[str, Any]:
        """Every rate of one direction, under the names that the files use."""
        figures: dict[str, Any] = {}
        for measure, (trials, errors) in _COUNT_KEYS.items():
            found = self.rate(measure, direction)
            values = (found.value, found.low, found.high) if found.trials else (None,) * 3
            figures |= zip((measure, f"{measure}_low", f"{measure}_high"), values, strict=True)
            figures |= {trials: found.trials, errors: found.errors}
        return {**figures, "bound": figures["errors"] == 0}


@dataclass(frozen=True)
class Results:
    """The points of a sweep, its settings (`Sweep.to_dict`) and the gr-pnc that measured it."""

    settings: dict[str, Any]
    points: tuple[Point, ...]
    version: str = __version__

    def __str__(self) -> str:
        return table(self)

    @property
    def complete(self) -> bool:
        """Whether every point has finished."""
        return all(point.stopped for point in self.points)

    def point(self, scheme: str, snr_db: float) -> Point:
        """Return the point of one scheme at one SNR in dB."""
        for point in self.curve(scheme):
            if math.isclose(point.snr_db, snr_db, abs_tol=1e-6):
                return point
        raise InputError(f"{scheme} was not measured at {snr_db:g} dB")

    def curve(self, scheme: str) -> list[Point]:
        """The points of one scheme, by rising SNR."""
        scheme = choice("scheme", scheme, dict.fromkeys(point.scheme for point in self.points))
        return sorted((p for p in self.points if p.scheme == scheme), key=lambda p: p.snr_db)

    def snr_at(self, scheme: str, ber: float) -> float:
        """The SNR in dB at which a curve falls through `ber`, or NaN if it is not seen to."""
        for left, right in pairwise(self.curve(scheme)):
            above, below = left.ber.value, right.ber.value
            if above >= ber >= below > 0 and above > below:
                part = math.log(above / ber) / math.log(above / below)
                return left.snr_db + part * (right.snr_db - left.snr_db)
        return math.nan

    def plot(self, axes: "Axes | None" = None, measure: str = "ber") -> "Axes":
        """Draw the curves with Matplotlib, on a new pyplot figure unless `axes` are given."""
        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.subplots()[1]
        draw(axes, self, measure)
        return axes

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "version": self.version,
            "confidence": CONFIDENCE,
            "settings": self.settings,
            "complete": self.complete,
            "points": [_point_to_dict(point) for point in self.points],
        }

    def save(self, path: PathLike) -> None:
        """Write CSV for a name in .csv, a plot for .png, .pdf or .svg, and otherwise JSON."""
        kind = file_kind(path)
        if kind == "plot":
            save_plot(path, self)
        elif kind == "csv":
            self.save_csv(path)
        else:
            with whole_file(path) as stream:
                stream.write(json.dumps(self.to_dict(), indent=1).encode() + b"\n")

    def save_csv(self, path: PathLike) -> None:
        """One row for each point. Every row repeats the settings, so that files can be joined."""
        common = {"format_version": FORMAT_VERSION, "version": self.version}
        common |= _flat({k: v for k, v in self.settings.items() if k not in ("schemes", "snr_db")})
        common["fixed_blocks"] = common.pop("blocks", None)
        rows = []
        for point in self.points:
            row = _flat(_point_to_dict(point, resumable=False)) | common
            rows.append({name: _cell(value) for name, value in row.items()})
        write_csv(path, list(rows[0]), rows, line_end="\n")

    @classmethod
    def load(cls, path: PathLike) -> "Results":
        """Read a JSON results file."""
        with open_input(path) as stream:
            content = stream.read(_MAX_FILE_BYTES)
        try:
            data = json.loads(content)
            if data["format"] != FORMAT:
                raise ValueError(data["format"])
            version = _count(data["format_version"])
        except json.JSONDecodeError as error:
            raise InputError(f"{path} is not a JSON results file of pnc ber: {error}") from None
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(f"{path} is not a JSON results file of pnc ber") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, but this gr-pnc reads up to "
                f"{FORMAT_VERSION}: update gr-pnc"
            )
        try:
            settings = data["settings"]
            points = tuple(_point_from_dict(point) for point in data["points"])
            if not points:
                raise ValueError("incomplete")
            # All that a table or a plot shows. JSON can spell text that cannot be printed.
            shown = describe(settings), str(settings["seed"]), *(point.scheme for point in points)
            "".join(shown).encode(errors="surrogateescape")
            return cls(settings, points, str(data["version"]))
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
            raise InputError(f"{path} is damaged: its settings or points cannot be read") from None


def first_difference(ours: dict[str, Any], theirs: dict[str, Any]) -> str | None:
    """Words for the first setting in which `theirs` differs, or None if none does."""
    ours, theirs = _flat(ours), _flat(theirs)
    for name in ours | theirs:
        if ours.get(name) != theirs.get(name):
            there, here = (json.dumps(each.get(name))[:200] for each in (theirs, ours))
            return f"{name[:60]} {there}, not {here}"
    return None


def _point_to_dict(point: Point, *, resumable: bool = True) -> dict[str, Any]:
    state = {
        "batches": point.batches,
        "independent_symbols": point.independent_symbols,
        "sums": list(point.sums),
    }
    return {
        "scheme": point.scheme,
        "snr_db": point.snr_db,
        **point.figures(),
        "blocks": point.blocks,
        "stopped": point.stopped,
        **{direction: point.figures(direction) for direction in DIRECTIONS[:2]},
        **({"state": state} if resumable else {}),
    }


def _point_from_dict(data: dict[str, Any]) -> Point:
    state = data["state"]
    point = Point(
        scheme=str(data["scheme"]),
        snr_db=float(data["snr_db"]),
        blocks=_count(data["blocks"]),
        stopped=data["stopped"],
        batches=_count(state["batches"]),
        sums=tuple(map(_count, state["sums"])),
        independent_symbols=_count(state["independent_symbols"]),
        has_clusters=bool(data["clusters"] or not data["blocks"]),
    )
    sums = np.reshape(point.sums, _SHAPE)
    if not (
        math.isfinite(point.snr_db)
        and point.stopped in (None, *STOPS)
        and point.independent_symbols
        and point.batches <= point.blocks
        and np.all(sums[..., 1] <= sums[..., 0])
        and np.all(sums[:, -1, 0] == [point.blocks, point.blocks, 2 * point.blocks])
        and (point.blocks or not sums.any())
    ):
        raise ValueError("counts that contradict each other")
    return point


def _count(value: object) -> int:
    if isinstance(value, float) and value.is_integer() and value < 2**53:
        value = int(value)  # as some programs write whole numbers
    if type(value) is not int or not 0 <= value < 1 << 62:
        raise ValueError(value)
    return value


def _flat(data: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in data.items():
        nested = isinstance(value, dict) and not prefix
        flat |= _flat(value, f"{name}_") if nested else {prefix + name: value}
    return flat


def _cell(value: object) -> object:
    """A spreadsheet must take text neither for a formula nor, like 3/4, for a date."""
    if isinstance(value, str) and (value.startswith(tuple("=+-@\t\r")) or value[1:2] == "/"):
        return f" {value}"
    return value
