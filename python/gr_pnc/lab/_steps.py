"""Cuts a run into steps, within each of which no station's settings change."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import Any

from ._logs import Line, printable
from ._timeline import Timeline, Track, restarted, sample_rate

_SHORTEST = 1.0  # seconds: a change so near the start of a step belongs to that start


@dataclass(frozen=True)
class Span:
    """start, end: seconds on the timeline. changes: those that began it, such as `a.tx_gain`."""

    start: float
    end: float
    scheme: str
    link: Mapping[str, Any]
    changes: Mapping[str, str] = field(default_factory=dict)


def spans(timeline: Timeline) -> list[Span]:
    events = sorted(_events(timeline), key=lambda event: event[0])
    found: list[Span] = []
    for run in timeline.runs:
        early: Mapping[str, str] = {}  # changes just before a step, as from one edit of a file
        for span in _set_schemes(run) or _seen_schemes(run):
            parts = [replace(span, changes=early)]
            for at, changes in (event for event in events if span.start <= event[0] < span.end):
                last = parts.pop()
                if at - last.start < _SHORTEST:
                    parts.append(replace(last, changes={**last.changes, **changes}))
                else:
                    parts += [replace(last, end=at), replace(last, start=at, changes=changes)]
            is_sliver = len(parts) > 1 and span.end - parts[-1].start < _SHORTEST
            early = parts.pop().changes if is_sliver else {}
            found += parts
    return found


def _events(timeline: Timeline) -> Iterator[tuple[float, dict[str, str]]]:
    for role, track in timeline.tracks.items():
        for (then, old), (at, new) in pairwise(zip(track.at.tolist(), track.lines, strict=True)):
            runs = timeline.runs if restarted(old, new) else []
            if any(run.at[0] <= then and at <= run.at[-1] for run in runs):
                yield then, {role: "stopped"}
                yield at, {role: "restarted"}
            if changes := {f"{role}.{k}": v for k, v in new.changes.items() if k != "scheme"}:
                yield at, changes


def _set_schemes(run: Track) -> list[Span]:
    """The steps that the relay logged."""
    firsts = {line.step_start: line for line in run.lines if line.step_start >= 0}
    rate, last = sample_rate(run.lines[0]), float(run.at[-1])
    origin = last - run.lines[-1].samples / rate
    starts = [origin + start / rate for start in firsts]
    return [
        Span(
            start,
            min(end, origin + line.step_end / rate) if line.step_end >= 0 else end,
            printable(line.link.get("scheme", line.scheme)),
            line.link,
        )
        for (start, end), line in zip(pairwise([*starts, last]), firsts.values(), strict=True)
    ]


def _seen_schemes(run: Track) -> list[Span]:
    """Otherwise the scheme in use, with those that `auto` takes in quick turns as one step."""
    linked = [pair for pair in zip(run.at.tolist(), run.lines, strict=True) if _is_up(pair[1])]
    turns = [next(group) for _, group in groupby(linked, lambda pair: pair[1].scheme)]
    found: list[Span] = []
    brief = False
    edges = [*(at for at, _ in turns), float(run.at[-1])]
    for (start, end), (_, line) in zip(pairwise(edges), turns, strict=True):
        span, was_brief = Span(start, end, line.scheme, line.link), brief
        if (brief := end - start < 2 * _SHORTEST) and was_brief:
            names = dict.fromkeys([*found[-1].scheme.split("+"), line.scheme])
            span = replace(found.pop(), end=end, scheme="+".join(names))
        found.append(span)
    return found


def _is_up(line: Line) -> bool:
    """Before its first packet, a node names the scheme that it was given."""
    return line.state == "linked" and (math.isnan(line.bytes_sent) or line.bytes_sent > 0)
