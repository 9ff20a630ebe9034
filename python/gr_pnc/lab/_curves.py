"""Error-rate curves, drawn with Matplotlib."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._files import PathLike, check_writable, whole_file
from .._text import choice
from ._statistics import MEASURES
from ._table import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._results import Point, Results

# Colours that colour-blind readers can tell apart, and a marker each for print in grey.
# Schemes that take more than two slots are broken lines.
STYLES = {
    "latin": {"color": "#0072B2", "marker": "o"},
    "auto": {"color": "#D55E00", "marker": "D"},
    "amplify": {"color": "#009E73", "marker": "^"},
    "xor": {"color": "#CC79A7", "marker": "s"},
    "standard": {"color": "#E69F00", "marker": "x"},
    "three-slot": {"color": "#888888", "marker": "+", "linestyle": "-."},
    "routing": {"color": "#000000", "marker": ".", "linestyle": "--"},
    "df-joint": {"color": "#6A3D9A", "marker": "p"},
    "xor-cd": {"color": "#B22222", "marker": ">"},
    "df-three-slot": {"color": "#8C6D31", "marker": "1", "linestyle": "-."},
    "df-routing": {"color": "#444444", "marker": "d", "linestyle": "--"},
}
_OWN_STYLES = [  # for users' schemes
    {"color": colour, "marker": marker}
    for colour, marker in (("#882255", "P"), ("#56B4E9", "*"), ("#999933", "h"), ("#332288", "X"))
]
_BOUND = {"marker": "v", "fillstyle": "none", "linestyle": "none"}
_AXIS_NAMES = {
    "ber": "end-to-end bit error rate",
    "ser": "end-to-end symbol error rate",
    "cer": "cluster error rate at the relay",
    "fer": "frame error rate",
}


def styles(schemes: list[str]) -> list[dict[str, Any]]:
    spare = itertools.cycle(_OWN_STYLES)
    return [STYLES.get(scheme) or next(spare) for scheme in schemes]


def plain(label: str) -> str:
    """So that Matplotlib shows it as it is."""
    return label.replace("$", r"\$").lstrip("_")


def draw(axes: "Axes", results: "Results", measure: str = "ber") -> None:
    measure = choice("measure", measure, MEASURES)
    schemes = [*dict.fromkeys(point.scheme for point in results.points)]
    for scheme, style in zip(schemes, styles(schemes), strict=True):
        draw_curve(axes, results.curve(scheme), measure, label=plain(scheme), **style)
    finish(axes, describe(results.settings), measure)


def draw_curve(axes: "Axes", points: list["Point"], measure: str = "ber", **style: Any) -> None:
    """A line with its intervals. A point without errors is a hollow triangle at its bound."""
    style = {"markersize": 4.5, "linewidth": 1.3, **STYLES.get(points[0].scheme, {}), **style}
    rates = [(point.snr_db, point.rate(measure)) for point in points]
    seen = [(snr, rate) for snr, rate in rates if rate.errors]
    bounds = [(snr, rate.high) for snr, rate in rates if rate.trials and not rate.errors]
    snrs = [snr for snr, _ in seen]
    (line,) = axes.plot(snrs, [rate.value for _, rate in seen], **style)
    # A lower limit from one or two errors lies decades down, and must not stretch the axis.
    lows = [max(rate.low, rate.value / 10) for _, rate in seen]
    axes.vlines(snrs, lows, [rate.high for _, rate in seen], color=line.get_color(), linewidth=0.9)
    if bounds:
        axes.plot(*zip(*bounds, strict=True), color=line.get_color(), **_BOUND)


def finish(axes: "Axes", title: str, measure: str = "ber") -> None:
    axes.set_yscale("log")
    axes.set_xlabel("SNR, Es/N0 (dB)")
    axes.set_ylabel(_AXIS_NAMES[measure])
    axes.set_title(title.replace("$", r"\$"), fontsize="medium", wrap=True)
    axes.grid(which="major", linewidth=0.6, color="0.8")
    axes.grid(which="minor", linewidth=0.3, color="0.92")
    axes.set_axisbelow(True)
    if any(line.get_marker() == _BOUND["marker"] for line in axes.lines):
        axes.plot([], [], color="0.4", label="no errors: upper bound", **_BOUND)
    axes.legend(loc="lower left", fontsize="small")


def check_plot_path(path: PathLike) -> None:
    """Refuse, before a long sweep, a plot that could not be made after it."""
    if file_kind(path) != "plot":
        raise InputError(f"cannot plot to {path}: its name must end in .png, .pdf or .svg")
    check_writable(path)
    new_figure()


def new_figure() -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(6.4, 4.8), dpi=130, constrained_layout=True)


def save_figure(path: PathLike, figure: "Figure") -> None:
    with whole_file(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower())


def save_plot(path: PathLike, results: "Results", measure: str = "ber") -> None:
    figure = new_figure()
    draw(figure.subplots(), results, measure)
    save_figure(path, figure)


def file_kind(path: PathLike) -> str:
    """`json`, `csv` or `plot`, by the end of the name."""
    suffix = Path(path).suffix.lower()
    return {".csv": "csv", ".png": "plot", ".pdf": "plot", ".svg": "plot"}.get(suffix, "json")
