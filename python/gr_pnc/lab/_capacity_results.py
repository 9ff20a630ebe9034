"""What a sweep of capacity measured."""

import math
from dataclasses import dataclass, field
from typing import Any

from .._text import choice
from .._version import __version__
from ._capacity import CapacitySums, cut_set_rate
from ._results import SweepPoint, SweepResults, amount, count
from ._settings import Key, Sweep
from ._statistics import Estimate, Rate, rate, standard_error, t_interval
from ._table import describe, interval_cell, number_cell, rate_cell

_MEASURES = ("sum_rate", "outage")


@dataclass(frozen=True)
class CapacityPoint(SweepPoint):
    """`exact` says that nothing fades, so that one block tells all."""

    sums: tuple[float, ...] = field(default=tuple(CapacitySums()), repr=False)
    exact: bool = field(default=False, repr=False)

    @classmethod
    def fresh(cls, sweep: Sweep, key: Key) -> "CapacityPoint":
        exact = not sweep.air_for(key.varied).fades
        return cls(key.scheme, key.snr_db, varied=key.varied, exact=exact)

    @property
    def sum_rate(self) -> Estimate:
        """The mean bits a channel use of both directions together, with the slots counted."""
        sums, blocks = CapacitySums(*self.sums), self.blocks
        mean = sums.rate / blocks if blocks else math.nan
        if self.exact or blocks < 2:
            return Estimate(mean, *[mean if self.exact else math.nan] * 2)
        error = standard_error(blocks, blocks, sums.rate, sums.rate_squared)
        low, high = t_interval(mean, error, blocks)
        return Estimate(mean, max(low, 0.0), high)

    @property
    def outage(self) -> Rate:
        """The probability that a direction falls below `outage_at`, averaged over both."""
        sums = CapacitySums(*self.sums)
        found = rate(2 * self.blocks, int(sums.outages), int(sums.outages_squared), self.blocks)
        if self.exact and self.blocks:
            return Rate(found.errors, found.trials, found.value, found.value)
        return found

    @property
    def cut_set_bound(self) -> float:
        """The sum rate that no scheme can pass, with any split of the time."""
        return cut_set_rate(*self.sums[-4:]) / self.blocks if self.blocks else math.nan

    @property
    def precision(self) -> float:
        return 0.0 if self.exact else max(self.outage.precision, self.sum_rate.precision)

    def estimate(self, measure: str) -> Estimate | Rate:
        return self.outage if choice("measure", measure, _MEASURES) == "outage" else self.sum_rate

    def entries(self) -> dict[str, Any]:
        return {
            **self.sum_rate.entries("sum_rate"),
            **self.outage.entries("outage"),
            "cut_set_bound": self.cut_set_bound if self.blocks else None,
            "blocks": self.blocks,
            "state": {"exact": self.exact},
        }

    def cells(self) -> dict[str, str]:
        return {
            "sum rate": number_cell(self.sum_rate.value),
            "95% interval": interval_cell(self.sum_rate),
            "cut-set bound": number_cell(self.cut_set_bound),
            "outage": rate_cell(self.outage) if self.outage.high else "0",
            " 95% interval": interval_cell(self.outage),
            "blocks": str(self.blocks),
        }

    @classmethod
    def stored_fields(cls, data: dict[str, Any]) -> dict[str, Any]:
        blocks, sums = count(data["blocks"]), CapacitySums(*map(amount, data["state"]["sums"]))
        if sums.outages > 2 * blocks:
            raise ValueError("more outages than fades")
        return {"blocks": blocks, "sums": tuple(sums), "exact": bool(data["state"]["exact"])}


@dataclass(frozen=True)
class CapacityResults(SweepResults[CapacityPoint]):
    """What `run_capacity_sweep` measured. Printing it gives a table.

    points: each with `scheme`, `snr_db`, `varied`, `power` and `cut_set_bound`, and with
        `sum_rate` and `outage`, which have a `value` and its 95% limits `low` and `high`.
    """

    settings: dict[str, Any]
    points: tuple[CapacityPoint, ...]
    version: str = __version__

    command, point_type, measures = "capacity", CapacityPoint, _MEASURES
    file_format = "gr-pnc-capacity", 1

    def title(self) -> str:
        return describe(self.settings, "ideal codes")

    def __str__(self) -> str:
        varied = "outage-at" in self.points[0].varied
        target = "" if varied else f", and outage below {self.settings['outage_at']:g}"
        return f"Bits a channel use{target}: {super().__str__()}"
