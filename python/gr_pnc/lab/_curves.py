"""A sweep's curves, drawn with Matplotlib."""

import itertools
import textwrap
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._files import PathLike, check_writable
from ._output import file_kind, output_file
from ._statistics import Rate
from ._vary import SETTINGS, Value, Varied, setting_name, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._results import SweepPoint, SweepResults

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
    "outage": "outage probability",
    "goodput": "goodput, both directions (bits a sample)",
    "sum_rate": "sum rate (bits a channel use)",
}
_LINEAR = ("goodput", "sum_rate")  # which are drawn beside the cut-set bound
# For the curves of one scheme that differ in another setting.
_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)), (0, (2, 1)))
_LEGEND_INSIDE = 9  # entries; more would hide the curves
_TITLE_WIDTH = 72  # characters that fit above the axes
_LOG_SPAN = 50  # positive values that span this factor, and crowd at its low end, get a log axis
# TrueType fonts, as publishers ask; and the same results give the same bytes.
_FOR_PRINT = {"pdf.fonttype": 42, "svg.hashsalt": "gr-pnc"}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def styles(schemes: list[str]) -> list[dict[str, Any]]:
    spare = itertools.cycle(_OWN_STYLES)
    return [STYLES.get(scheme) or next(spare) for scheme in schemes]


def plain(label: str) -> str:
    """So that Matplotlib shows it as it is."""
    return label.replace("$", r"\$").lstrip("_")


def bound_label(schemes: Collection[str]) -> str:
    """What to call the cut-set bound, beside schemes of these names."""
    names = ("cut-set bound" + " (theory)" * n for n in itertools.count())
    return next(name for name in names if name not in schemes)


def axis_of(vary: Mapping[str, Sequence[Value]], x_axis: str | None) -> str:
    """The setting for a plot's x axis: `x_axis`, or else the first that has several values."""
    if x_axis is None:
        return next((name for name, values in vary.items() if len(values) > 1), "snr")
    if (name := setting_name(x_axis)) not in ("snr", *vary):
        raise InputError(f"{name} is not varied, so it cannot be the x axis")
    return name


def draw(axes: "Axes", results: "SweepResults[Any]", measure: str, x_axis: str | None) -> None:
    """A curve for each scheme, and for each value of the settings that are not on the axis."""
    points = results.points
    values = {name: [*dict.fromkeys(_place(p)[name] for p in points)] for name in _place(points[0])}
    axis = axis_of(values, x_axis)
    others = [name for name in values if name != axis and len(values[name]) > 1]
    families: dict[str, dict[str, list[Any]]] = {}
    for point in points:
        family = families.setdefault(_words(others, _place(point)), {})
        family.setdefault(point.scheme, []).append(point)
    schemes = [*dict.fromkeys(point.scheme for point in points)]
    ticks, style_of = _ticks(axes, values[axis]), dict(zip(schemes, styles(schemes), strict=True))
    for (words, family), dashes in zip(families.items(), itertools.cycle(_DASHES)):
        for scheme, curve in family.items():
            curve.sort(key=lambda point: ticks[_place(point)[axis]])
            places = [ticks[_place(point)[axis]] for point in curve]
            own = {"linestyle": dashes, "label": f"{plain(scheme)}, {words}"} if others else {}
            draw_curve(
                axes, curve, measure, places, **{"label": plain(scheme), **style_of[scheme], **own}
            )
        if measure in _LINEAR:
            label = bound_label(schemes) if words == next(reversed(families)) else None
            bounds = [point.cut_set_bound for point in curve]
            axes.plot(places, bounds, ":", color="0.4", marker="_", label=label)
    fixed = [name for name in values if name != axis and name not in others]
    title = ", ".join(filter(None, (results.title(), _words(fixed, _place(points[0])))))
    if measure == "outage" and "outage-at" not in values:
        title += f", target {results.settings['outage_at']:g} bit/use"
    finish(axes, title, measure, axis)


def _place(point: "SweepPoint") -> Varied:
    return {**point.varied, "snr": point.snr_db}


def _words(names: list[str], place: Varied) -> str:
    parts = (("SNR" if n == "snr" else n, shown(place[n]), SETTINGS[n].unit) for n in names)
    return ", ".join(" ".join(part).strip() for part in parts)


def _ticks(axes: "Axes", values: list[Value]) -> dict[Value, float]:
    """Where each value stands on the x axis, which is set up for them."""
    numbers = sorted(value for value in values if not isinstance(value, str))
    if len(numbers) < len(values):
        axes.set_xticks(range(len(values)), list(map(shown, values)))
        return {value: place for place, value in enumerate(values)}
    low, middle, high = numbers[0], numbers[(len(numbers) - 1) // 2], numbers[-1]
    if len(numbers) > 2 and 0 < low * _LOG_SPAN <= high and middle < high / 4:
        axes.set_xscale("log")
    return {value: value for value in numbers}


def draw_curve(
    axes: "Axes",
    points: Sequence["SweepPoint"],
    measure: str = "ber",
    places: Sequence[float] | None = None,
    **style: Any,
) -> None:
    """A line with its intervals, over `places` or else over the SNR.

    A rate without errors is a hollow triangle at its bound.
    """
    style = {"markersize": 4.5, "linewidth": 1.3, **STYLES.get(points[0].scheme, {}), **style}
    places = [point.snr_db for point in points] if places is None else places
    found = [(x, point.estimate(measure)) for x, point in zip(places, points, strict=True)]
    seen = [(x, each) for x, each in found if not isinstance(each, Rate) or each.errors]
    bounds = [(x, r.high) for x, r in found if isinstance(r, Rate) and r.value == 0 < r.high]
    xs = [x for x, _ in seen]
    (line,) = axes.plot(xs, [each.value for _, each in seen], **style)
    # A lower limit from one or two errors lies decades down, and must not stretch the axis.
    lows = [max(each.low, each.value / 10 * isinstance(each, Rate)) for _, each in seen]
    axes.vlines(xs, lows, [each.high for _, each in seen], color=line.get_color(), linewidth=0.9)
    if bounds:
        axes.plot(*zip(*bounds, strict=True), color=line.get_color(), **_BOUND)


def finish(axes: "Axes", title: str, measure: str = "ber", axis: str = "snr") -> None:
    if measure in _LINEAR:
        axes.set_ylim(bottom=0)
    else:
        axes.set_yscale("log")
    axes.set_xlabel(SETTINGS[axis].axis)
    axes.set_ylabel(_AXIS_NAMES[measure])
    axes.set_title(textwrap.fill(title, _TITLE_WIDTH).replace("$", r"\$"), fontsize="medium")
    axes.grid(which="major", linewidth=0.6, color="0.8")
    axes.grid(which="minor", linewidth=0.3, color="0.92")
    axes.set_axisbelow(True)
    if any(line.get_marker() == _BOUND["marker"] for line in axes.lines):
        axes.plot([], [], color="0.4", label="no errors: upper bound", **_BOUND)
    if len(axes.get_legend_handles_labels()[1]) > _LEGEND_INSIDE:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="x-small", handlelength=3)
    else:
        falling = axis == "snr" and measure not in _LINEAR
        axes.legend(loc="lower left" if falling else "best", fontsize="small", handlelength=3)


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
    from matplotlib import rc_context

    kind = Path(path).suffix[1:].lower()
    options = {"metadata": _UNDATED[kind]} if kind in _UNDATED else {}
    with output_file(path) as stream, rc_context(_FOR_PRINT):
        figure.savefig(stream, format=kind, **options)
