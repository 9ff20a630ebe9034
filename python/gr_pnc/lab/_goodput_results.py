"""What a sweep of goodput measured."""

import math
from dataclasses import dataclass, field
from typing import Any

from .._errors import InputError
from .._version import __version__
from ._curves import bound_label
from ._goodput import GoodputSums
from ._results import SweepPoint, SweepResults, amount, count
from ._statistics import Estimate, standard_error, t_interval
from ._table import describe, interval_cell, number_cell

_ENOUGH_RUNS = 3  # Student's factor is 12.7 for two runs, and 4.3 for three


@dataclass(frozen=True)
class GoodputPoint(SweepPoint):
    """In payload bits for each sample of air. `goodput` is the sum of the two directions."""

    sums: tuple[float, ...] = field(default=tuple(GoodputSums()), repr=False)

    @property
    def rounds(self) -> int:
        return self.blocks

    @property
    def from_a(self) -> float:
        sums = GoodputSums(*self.sums)
        return sums.bits_at_b / sums.samples_at_b if sums.samples_at_b else math.nan

    @property
    def from_b(self) -> float:
        sums = GoodputSums(*self.sums)
        return sums.bits_at_a / sums.samples_at_a if sums.samples_at_a else math.nan

    @property
    def goodput(self) -> float:
        return self.from_a + self.from_b

    @property
    def cut_set_bound(self) -> float:
        return GoodputSums(*self.sums).bound if self.blocks else math.nan

    def estimate(self, measure: str = "goodput") -> Estimate:
        """The goodput with its 95% confidence interval, by the method of batch means.

        Runs are independent. While there are few, their parts are observations too, unless the
        fading is too slow for that. Of the two standard errors, the larger counts.
        """
        sums, mean, bound = GoodputSums(*self.sums), self.goodput, self.cut_set_bound
        if not self.batches:  # unfinished, or from a file that has no intervals
            return Estimate(mean, math.nan, math.nan)
        if not mean:  # the rule of three
            return Estimate(0.0, 0.0, min(3 / self.rounds, 1) * bound)
        count, error = self.batches, 0.0
        if count > 1:
            error = standard_error(count, sums.weight, sums.first, sums.second_of_runs)
        if count < _ENOUGH_RUNS and sums.parts > count:
            count = int(sums.parts)
            error = max(error, standard_error(count, sums.weight, sums.first, sums.second_of_parts))
        if count < 2:
            return Estimate(mean, 0.0, max(bound, mean))
        # Equal observations do not show that no round is ever lost.
        low, high = t_interval(mean, max(error, mean / self.rounds / 2), count)
        return Estimate(mean, max(low, 0.0), max(min(high, bound), mean))

    def entries(self) -> dict[str, Any]:
        found = self.estimate().entries("goodput")
        figures = {name: getattr(self, name) for name in ("from_a", "from_b", "cut_set_bound")}
        figures = {name: value if self.blocks else None for name, value in figures.items()}
        return {"goodput": found["goodput"], **figures, "rounds": self.rounds, **found}

    def cells(self) -> dict[str, str]:
        return {
            "goodput": number_cell(self.goodput),
            "95% interval": interval_cell(self.estimate()),
            "from A": number_cell(self.from_a),
            "from B": number_cell(self.from_b),
            "cut-set bound": number_cell(self.cut_set_bound),
            "rounds": str(self.rounds),
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "GoodputPoint":
        if "state" not in data:  # the first files had only finished points, without intervals
            ways = {"bits_at_b": data["from_a"], "bits_at_a": data["from_b"]}
            sums = GoodputSums(**ways, samples_at_a=1, samples_at_b=1, bound=data["cut_set_bound"])
            data = {**data, "stopped": "blocks", "state": {"batches": 0, "sums": sums}}
        return super().from_dict(data)

    @classmethod
    def stored_fields(cls, data: dict[str, Any]) -> dict[str, Any]:
        sums = GoodputSums(*map(amount, data["state"]["sums"]))
        if data["state"]["batches"] and not sums.weight:
            raise ValueError("runs without air time")
        return {"blocks": count(data["rounds"]), "sums": tuple(sums)}


@dataclass(frozen=True)
class GoodputResults(SweepResults[GoodputPoint]):
    """What `run_goodput_sweep` measured. Printing it gives a table.

    settings: those of the sweep, as `Sweep.to_dict` gives them.
    points: each with `scheme`, `snr_db`, `varied`, `rounds`, `power`, and in bits a sample
        `goodput`, its two directions `from_a` and `from_b`, and `cut_set_bound`. A point's
        `estimate()` has the goodput's 95% confidence interval as `low` and `high`.
    """

    settings: dict[str, Any]
    points: tuple[GoodputPoint, ...]
    version: str = __version__

    command, point_type, measures = "goodput", GoodputPoint, ("goodput",)
    file_format, version_keys = ("gr-pnc goodput", 1), ("version", "release")

    def curves(self) -> dict[str, dict[float, float]]:
        """Return {name: {SNR in dB: goodput}}, for each scheme and then for "cut-set bound"."""
        found: dict[str, dict[float, float]] = {}
        for point in self.points:
            if point.snr_db in found.setdefault(point.scheme, {}):
                raise InputError("this sweep varies more than the SNR: use curve, or points")
            found[point.scheme][point.snr_db] = point.goodput
        return found | {bound_label(found): {p.snr_db: p.cut_set_bound for p in self.points}}

    def title(self) -> str:
        return describe(
            self.settings, "adaptive" if self.settings["link"].get("adaptive") else None
        )

    def __str__(self) -> str:
        return f"Goodput in bits a sample: {super().__str__()}"
