"""An experiment over time: goodput, SNR, repeats and delay, with its steps."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ._curves import new_figure, plain, styles
from ._report import Report
from ._step_figures import measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_POINTS = 300
_LINES_A_POINT = 3  # of the sparsest log
_LEAST_SECONDS = 1.0  # of a point
_A, _B = "#0072B2", "#D55E00"
# Each panel's label and scale, and its curves with their labels and styles.
_PANELS: list[tuple[str, float, dict[str, dict[str, Any]]]] = [
    ("goodput\n(bits a sample)", 1, {"goodput": {"color": "0.45"}}),
    (
        "SNR (dB)",
        1,
        {
            "snr_up_a_db": {"label": "A up", "color": _A},
            "snr_down_a_db": {"label": "A down", "color": _A, "linestyle": "--"},
            "snr_up_b_db": {"label": "B up", "color": _B},
            "snr_down_b_db": {"label": "B down", "color": _B, "linestyle": "--"},
        },
    ),
    ("repeats\n(% of packets)", 100, {"repeat_share": {"color": "0.2"}}),
    (
        "delay (ms)",
        1e3,
        {
            "delay_s": {"label": "one way", "color": "0.2"},
            "round_trip_s": {"label": "round trip", "color": "0.55", "linestyle": "--"},
        },
    ),
]


def report_figure(report: Report) -> "Figure":
    """A panel for each figure over air time, and each step's goodput with its interval."""
    tracks, end = report.timeline.tracks, report.timeline.runs[-1].at[-1]
    gaps = [np.diff(np.unique(track.at)) for role, track in tracks.items() if role != "relay"]
    sparsest = max((np.median(each) for each in gaps if each.size), default=0)
    width = max(end / _MOST_POINTS, _LINES_A_POINT * sparsest, _LEAST_SECONDS)
    windows = [
        window
        for step in report.steps
        for start, seconds in [(step["start_s"], step["seconds"])]
        for window in pairwise(
            np.linspace(start, start + seconds, max(int(seconds / width), 1) + 1)
        )
    ]
    times, points = [sum(w) / 2 for w in windows], [measure(tracks, *w) for w in windows]
    figure = new_figure()
    figure.set_size_inches(7.5, 7.5)
    panels = figure.subplots(len(_PANELS), sharex=True, gridspec_kw={"height_ratios": [2, 1, 1, 1]})
    for axes, (label, scale, curves) in zip(panels, _PANELS, strict=True):
        for key, style in curves.items():
            values = scale * np.array([point[key] for point in points], float)
            if np.isfinite(values).any():
                axes.plot(times, values, marker=".", markersize=3, linewidth=1, **style)
        for step in report.steps:
            axes.axvline(step["start_s"], color="0.7", linewidth=0.8, zorder=0)
        if axes is panels[0]:
            _draw_steps(axes, report.steps)
        if axes is not panels[1]:
            axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
        if axes.get_legend_handles_labels()[1]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
        axes.set_ylabel(label)
        axes.grid(axis="y", linewidth=0.6, color="0.9")
    panels[0].set_title("Each step's goodput, with its 95% interval", fontsize="medium")
    panels[-1].set_xlabel("air time (s)")
    return figure


def _draw_steps(axes: "Axes", steps: list[dict[str, Any]]) -> None:
    schemes = [*dict.fromkeys(step["scheme"] for step in steps)]
    for scheme, style in zip(schemes, styles(schemes), strict=True):
        label: str | None = plain(scheme)
        for step in (step for step in steps if step["scheme"] == scheme):
            ends = step["start_s"] + step["settling_s"], step["start_s"] + step["seconds"]
            value, low, high = (step[f"goodput{end}"] for end in ("", "_low", "_high"))
            level = np.full(2, value, float)
            axes.plot(ends, level, color=style["color"], linewidth=2.2, label=label)
            if low is not None:
                axes.fill_between(ends, low, high, color=style["color"], alpha=0.2, linewidth=0)
            label = None
