"""An experiment's steps, from the stations' logs."""

import math
from dataclasses import dataclass
from typing import Any

from .._errors import InputError, JobError
from .._files import PathLike
from .._version import __version__
from ..phy import STATIONS, LinkConfig
from ._logs import Line, Logs, figure
from ._output import write_csv
from ._statistics import CONFIDENCE
from ._step_figures import measure
from ._steps import Span, spans
from ._table import columns, number_cell
from ._timeline import Timeline, sample_rate, station_name

FORMAT_VERSION = 1
_SETTLING_ROUNDS = 6  # times the depth: the repeats after a change, and the search for a new rate
_RECENT_SECONDS = 3.0  # over which the live view averages
_SNRS = ("snr_up_a_db", "snr_up_b_db"), ("snr_down_a_db", "snr_down_b_db")


@dataclass(frozen=True)
class Report:
    """steps: each with the keys that docs/formats.md lists. Printing a report gives a table."""

    steps: list[dict[str, Any]]
    warnings: list[str]
    timeline: Timeline

    @classmethod
    def of(cls, logs: Logs) -> "Report":
        """Of what `logs` have read so far."""
        if not logs.lines:
            raise InputError(f"found no status: {'; '.join(logs.warnings[:3])}")
        timeline = Timeline(logs.lines)
        steps = [_step(timeline, span) for span in spans(timeline)]
        warnings = [*logs.warnings, *_gaps(logs), *timeline.warnings]
        if not steps:
            warnings.append("the link never came up, so there are no steps")
        for cause, numbers in (
            ("too few lines from the nodes", [step["goodput"] is None for step in steps]),
            ("one direction is estimated from what was sent", [s["estimated"] for s in steps]),
        ):
            if found := [str(number) for number, met in enumerate(numbers, 1) if met]:
                warnings.append(f"{cause} in step {', '.join(found)}")
        return cls(steps, warnings, timeline)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": "gr-pnc-report",
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "confidence": CONFIDENCE,
            "stations": list(self.timeline.tracks),
            "steps": self.steps,
            "warnings": self.warnings,
        }

    def save_csv(self, path: PathLike) -> None:
        """A row for each step."""
        if not self.steps:
            raise JobError(f"there are no steps to write to {path}")
        rows = [{**step, "changes": _changes(step)} for step in self.steps]
        write_csv(path, [{k: v for k, v in row.items() if k != "link"} for row in rows])

    def __str__(self) -> str:
        if not self.steps:
            return "No steps."
        rows = [_row(step) for step in self.steps]
        if any(step["changes"] for step in self.steps):
            rows = [row | {"changes": _changes(s)} for row, s in zip(rows, self.steps, strict=True)]
        table = columns([[*rows[0]], *([*row.values()] for row in rows)])
        return f"Goodput in bits a sample, both ways together; SNR in dB, of A/B\n{table}"


def station_table(logs: Logs, silent: dict[str, float]) -> str:
    """What each station said last. `silent` has the seconds since then, if they are many."""
    rows = [["station", "state", "air s", "scheme", "SNR dB", "receives", "repeats", "rtt ms"]]
    for role in STATIONS:
        if not (lines := logs.lines.get(role)):
            rows.append([role, "no log", *"-" * 6])
            continue
        new, rate = lines[-1], sample_rate(lines[-1])
        since = new.samples - _RECENT_SECONDS * rate
        old = next((line for line in reversed(lines) if not since < line.samples), lines[0])
        span = new.samples - old.samples
        state = f"silent {silent[role]:.0f} s" if role in silent else new.state
        snrs = (new.snr_a_db, new.snr_b_db) if role == "relay" else (new.snr_db,)
        rows.append([
            role, "stopped" if new.stopped else state, f"{new.samples / rate:.1f}", new.scheme,
            "/".join(map(_whole, snrs)),
            number_cell(8 * (new.bytes_received - old.bytes_received) / span if span > 0 else None),
            _whole(new.retransmissions), _whole(new.round_trip_s, 1e3),
        ])  # fmt: skip
    return columns(rows)


def _step(timeline: Timeline, span: Span) -> dict[str, Any]:
    axis = timeline.tracks[timeline.reference]
    last = axis.between(0, span.end).lines[-1:] or axis.lines[:1]
    depth = depth if (depth := figure(span.link.get("depth"))) > 0 else LinkConfig.depth
    settling = min(_SETTLING_ROUNDS * depth * _round_seconds(last[0]), (span.end - span.start) / 3)
    figures = measure(timeline.tracks, span.start + settling, span.end)
    step = {
        "scheme": span.scheme,
        "start_s": span.start,
        "seconds": span.end - span.start,
        "settling_s": settling,
        **figures,
        "changes": dict(span.changes),
        "link": dict(span.link) or None,
    }
    return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in step.items()}


def _round_seconds(line: Line) -> float:
    return line.samples / max(line.rounds, 1) / sample_rate(line)


def _gaps(logs: Logs) -> list[str]:
    found = [f"there is no log of {station_name(r)}" for r in STATIONS if r not in logs.lines]
    if "relay" not in logs.lines:
        found[-1] += ", so the steps are those of the scheme in use, and never auto"
    for role, lines in logs.lines.items():
        if lines[-1].link and not lines[-1].stopped:
            found.append(f"the log of {station_name(role)} ends before the station stopped")
        if errors := max((line.load_errors for line in lines if line.load_errors > 0), default=0):
            found.append(f"{station_name(role)} got {errors:,.0f} messages altered or out of turn")
    if not all(lines[-1].link for lines in logs.lines.values()):
        found.append("a log of an earlier release has no settings: its seconds assume 1 MS/s")
    return found


def _row(step: dict[str, Any]) -> dict[str, str]:
    up, down = ("/".join(_whole(step[key]) for key in keys) for keys in _SNRS)
    share = step["repeat_share"]
    return {
        "scheme": step["scheme"],
        "from s": f"{step['start_s']:.1f}",
        "for s": f"{step['seconds']:.1f}",
        "goodput": "~" * step["estimated"] + number_cell(step["goodput"]),
        "95% interval": " ".join(number_cell(step[f"goodput_{end}"]) for end in ("low", "high")),
        "SNR up": up,
        "down": down,
        "repeats": "-" if share is None else f"{share:.0%}",
        "delay ms": _whole(step["delay_s"], 1e3),
        "rtt ms": _whole(step["round_trip_s"], 1e3),
    }


def _changes(step: dict[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in step["changes"].items())


def _whole(value: float | None, scale: float = 1) -> str:
    return "-" if value is None or math.isnan(value) else f"{value * scale:.0f}"
