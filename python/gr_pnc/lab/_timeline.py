"""Puts the three stations' logs on one axis of air time.

The axis is the relay's, or without its log a node's, with its runs laid end to end. Each station
counts samples from its own start, but all know the relay's round modulo 4,096. The computers'
clocks only have to say which cycle of rounds is meant.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..phy import ROUNDS, LinkConfig
from ._logs import Line, figure

_SKEW_SECONDS = 10.0  # between two computers' clocks, from which it is worth a warning


@dataclass(frozen=True)
class Track:
    """Lines of one station, and where they lie on the axis, in seconds."""

    lines: list[Line]
    at: np.ndarray

    def __getitem__(self, name: str) -> np.ndarray:
        return np.array([getattr(line, name) for line in self.lines], float)

    def between(self, start: float, end: float) -> "Track":
        """With both ends."""
        first, stop = np.searchsorted(self.at, start), np.searchsorted(self.at, end, "right")
        return Track(self.lines[first:stop], self.at[first:stop])


class Timeline:
    """tracks: each station's lines that could be placed. runs: those of the axis, run by run."""

    def __init__(self, logs: Mapping[str, list[Line]]) -> None:
        self.warnings: list[str] = []
        self.reference = "relay" if "relay" in logs else next(iter(logs))
        self.runs: list[Track] = []
        for lines in _split(logs[self.reference], restarted):
            origin = np.nextafter(self.runs[-1].at[-1], np.inf) if self.runs else 0.0
            samples = np.array([line.samples for line in lines])
            self.runs.append(Track(lines, origin + samples / sample_rate(lines[0])))
        self.tracks = {
            role: _joined(self.runs if role == self.reference else self._place(role, lines))
            for role, lines in logs.items()
        }

    def _place(self, role: str, lines: list[Line]) -> list[Track]:
        """A node that joins again may have found a new relay, so each stay is placed alone."""
        stays = _split(lines, lambda old, new: restarted(old, new) or new.joins > old.joins)
        stays = [stay for stay in stays if stay[0].joins != 0]
        fits = [
            (skew, number, track)
            for number, stay in enumerate(stays)
            for run in self.runs
            for skew, track in _fits(Track(stay, np.zeros(0)), run)
        ]
        placed: dict[int, Track] = {}
        worst = 0.0
        for skew, number, track in sorted(fits, key=lambda fit: fit[0]):
            if number not in placed and not any(_overlap(track, t) for t in placed.values()):
                placed[number], worst = track, max(worst, skew)
        name, other = station_name(role), station_name(self.reference)
        if worst > _SKEW_SECONDS:
            self.warnings.append(
                f"the times of {name} and {other} differ by {worst:,.0f} s: are they of one run?"
            )
        if len(placed) < len(stays):
            self.warnings.append(f"left out the lines of {name} that the log of {other} lacks")
        return sorted(placed.values(), key=lambda track: track.at[0])


def restarted(old: Line, new: Line) -> bool:
    return old.stopped or new.samples < old.samples


def sample_rate(line: Line) -> float:
    """Logs of the first releases do not have it."""
    rate = figure(line.link.get("sample_rate"))
    return rate if rate >= 1 else LinkConfig.sample_rate


def station_name(role: str) -> str:
    return "the relay" if role == "relay" else f"node {role.upper()}"


def _split(lines: list[Line], apart: Callable[[Line, Line], bool]) -> list[list[Line]]:
    cuts = [n for n, pair in enumerate(pairwise(lines), 1) if apart(*pair)]
    return [lines[first:stop] for first, stop in pairwise([0, *cuts, len(lines)])]


def _fits(stay: Track, run: Track) -> list[tuple[float, Track]]:
    """Each way in which a stay could lie in a run, with the difference between their clocks."""
    own, theirs, times, run_times = _rounds(stay), _rounds(run), stay["time"], run["time"]
    if own is None or theirs is None:  # then only the clocks are left
        own, theirs, shifts = np.maximum.accumulate(times), np.maximum.accumulate(run_times), [0.0]
    else:
        # The cycles at which the stay would overlap the run; of many, those nearest by the clocks.
        low, high = np.ceil((theirs[0] - own[-1]) / ROUNDS), (theirs[-1] - own[0]) // ROUNDS
        likely = np.round(np.median(np.interp(times, run_times, theirs) - own) / ROUNDS)
        shifts = np.unique(
            np.clip([0, likely - 1, likely, likely + 1], low, high) * ROUNDS
        ).tolist()
    fits = []
    for shift in shifts:
        inside = np.flatnonzero((theirs[0] <= own + shift) & (own + shift <= theirs[-1]))
        if inside.size:
            places = own[inside] + shift
            skew = abs(np.median(times[inside] - np.interp(places, theirs, run_times)))
            lines = stay.lines[inside[0] : inside[-1] + 1]
            fits.append((float(skew), Track(lines, np.interp(places, theirs, run.at))))
    return fits


def _rounds(track: Track) -> np.ndarray | None:
    """The relay's round at each line, but for a multiple of 4,096; None if no line has it."""
    rounds, ahead = track["rounds"], track["round"] - track["rounds"]
    known = np.flatnonzero(np.isfinite(ahead) & [line.state != "searching" for line in track.lines])
    if not known.size:
        return None
    steady = np.unwrap(ahead[known] % ROUNDS, period=ROUNDS)
    return np.maximum.accumulate(rounds + np.interp(np.arange(rounds.size), known, steady))


def _overlap(one: Track, other: Track) -> bool:
    """By more than the rounding of round numbers could explain."""
    shared = min(one.at[-1], other.at[-1]) - max(one.at[0], other.at[0])
    return bool(shared > min(np.ptp(one.at), np.ptp(other.at)) / 2)


def _joined(tracks: list[Track]) -> Track:
    at = np.concatenate([np.zeros(0), *(track.at for track in tracks)])
    return Track([line for track in tracks for line in track.lines], np.maximum.accumulate(at))
