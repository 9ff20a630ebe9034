"""What a sweep of error rates measured."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._text import choice
from .._version import __version__
from ._results import SweepPoint, SweepResults, count
from ._settings import Key, Sweep
from ._statistics import DIRECTIONS, MEASURES, Rate, rate
from ._table import interval_cell, rate_cell

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHAPE = (len(DIRECTIONS), len(MEASURES), 3)
_COUNT_KEYS = {
    "ber": ("bits", "errors"),
    "ser": ("symbols", "symbol_errors"),
    "cer": ("clusters", "cluster_errors"),
    "fer": ("frames", "frame_errors"),
}


@dataclass(frozen=True)
class Point(SweepPoint):
    """The error rates of one scheme at one SNR, and at the values in `varied`.

    `stopped` is `precision`, `blocks` or `max_blocks`: the setting that ended the point, or None
    while it is unfinished. The fields after it are what the intervals and resuming need.
    """

    sums: tuple[int, ...] = field(default=(0,) * math.prod(_SHAPE), repr=False)  # see `tally`
    independent_symbols: int = field(default=1, repr=False)  # in a block; 1 if it fades as one
    has_clusters: bool = field(default=True, repr=False)  # or the scheme has no `cer`

    @classmethod
    def fresh(cls, sweep: Sweep, key: Key) -> "Point":
        steady = sweep.model == "uncoded" and not sweep.air_for(key.varied).fades
        steady &= sweep.value_of("csi_error", key.varied) is None
        return cls(
            key.scheme,
            key.snr_db,
            varied=key.varied,
            independent_symbols=int(sweep.value_of("block_symbols", key.varied)) if steady else 1,
            has_clusters=sweep.scheme_named(key.scheme).has_clusters,
        )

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

    def estimate(self, measure: str) -> Rate:
        return self.rate(measure)

    @property
    def ber(self) -> Rate:
        """The bit error rate of both directions together."""
        return self.rate()

    @property
    def precision(self) -> float:
        return self.ber.precision

    def figures(self, direction: str = "both") -> dict[str, Any]:
        """Every rate of one direction, under the names that the files use."""
        figures: dict[str, Any] = {}
        for measure, (trials, errors) in _COUNT_KEYS.items():
            found = self.rate(measure, direction)
            figures |= found.entries(measure) | {trials: found.trials, errors: found.errors}
        return {**figures, "bound": figures["errors"] == 0}

    def entries(self) -> dict[str, Any]:
        return {
            **self.figures(),
            "blocks": self.blocks,
            "stopped": self.stopped,
            **{direction: self.figures(direction) for direction in DIRECTIONS[:2]},
            "state": {"independent_symbols": self.independent_symbols},
        }

    def cells(self) -> dict[str, str]:
        others = {"A to B": ("ber", "a_to_b"), "B to A": ("ber", "b_to_a")}
        others |= {"SER": ("ser", "both"), "FER": ("fer", "both"), "cluster": ("cer", "both")}
        return {
            "BER": rate_cell(self.ber),
            "95% interval": interval_cell(self.ber),
            **{heading: rate_cell(self.rate(*which)) for heading, which in others.items()},
            "blocks": str(self.blocks),
        }

    @classmethod
    def stored_fields(cls, data: dict[str, Any]) -> dict[str, Any]:
        blocks, sums = count(data["blocks"]), tuple(map(count, data["state"]["sums"]))
        independent, tally = count(data["state"]["independent_symbols"]), np.reshape(sums, _SHAPE)
        if not (
            independent
            and np.all(tally[..., 1] <= tally[..., 0])
            and np.all(tally[:, -1, 0] == [blocks, blocks, 2 * blocks])
        ):
            raise ValueError("counts that contradict each other")
        own = {"independent_symbols": independent}
        return own | {
            "blocks": blocks,
            "sums": sums,
            "has_clusters": bool(data["clusters"] or not blocks),
        }


@dataclass(frozen=True)
class Results(SweepResults[Point]):
    """The points of a sweep, its settings (`Sweep.to_dict`) and the gr-pnc that measured it."""

    settings: dict[str, Any]
    points: tuple[Point, ...]
    version: str = __version__

    command, point_type, measures, file_format = "ber", Point, MEASURES, ("gr-pnc-ber", 1)

    def snr_at(self, scheme: str, ber: float, varied: Mapping[str, Any] | None = None) -> float:
        """The SNR in dB at which a curve falls through `ber`, or NaN if it is not seen to."""
        for left, right in pairwise(self.curve(scheme, varied)):
            if left.snr_db == right.snr_db:
                raise InputError(f"name the value of {' and '.join(left.varied)} too")
            above, below = left.ber.value, right.ber.value
            if above >= ber >= below > 0 and above > below:
                part = math.log(above / ber) / math.log(above / below)
                return left.snr_db + part * (right.snr_db - left.snr_db)
        return math.nan

    def plot(
        self, axes: "Axes | None" = None, measure: str | None = "ber", x_axis: str | None = None
    ) -> "Axes":
        """Draw `ber`, `ser`, `fer` or `cer`, on a new pyplot figure unless `axes` are given.

        `x_axis` is `snr` or a varied setting; by default the first that has several values.
        """
        return super().plot(axes, measure, x_axis)
