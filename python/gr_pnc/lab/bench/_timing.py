"""Measuring two sides in turns, so that the computer's moods affect both alike."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

from gnuradio import gr

from ..._errors import JobError

Side = Callable[[], float]  # does its job once, and returns its rate


@dataclass(frozen=True)
class Row:
    """`rate` and `baseline_rate` are medians, in `unit` a second."""

    name: str
    baseline: str
    unit: str
    rate: float
    baseline_rate: float
    target: float
    same_answers: bool | None = None  # None where the two sides do different jobs

    @property
    def ratio(self) -> float:
        return self.rate / self.baseline_rate


def medians(repeats: int, *sides: Side) -> list[float]:
    """Of each side's rates, after one run to warm up."""
    rates = [[side() for side in sides] for _ in range(repeats + 1)]
    return [statistics.median(column) for column in zip(*rates[1:], strict=True)]


def calling(job: Callable[[], object], items: int, times: int = 1) -> Side:
    def side() -> float:
        start = time.perf_counter()
        for _ in range(times):
            job()
        return times * items / (time.perf_counter() - start)

    return side


def running(build: Callable[[], gr.top_block], items: int) -> Side:
    """A new flowgraph for each run. Only the run is timed."""
    return lambda: calling(build().run, items)()


def require(condition: object, fault: str) -> None:
    if not condition:
        raise JobError(f"the benchmark is void: {fault}")
