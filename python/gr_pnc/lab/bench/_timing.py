"""Measuring two sides in turns, so that the computer's moods affect both alike."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

from gnuradio import gr

from ..._errors import JobError

Side = Callable[[], float]  # does its job once, and returns its rate


class Rate(float):
    """Items in a second on the wall clock. `cpu`: in a CPU second, of all threads together."""

    cpu: float | None = None

    @classmethod
    def of(cls, wall: float, cpu: float | None) -> "Rate":
        rate = cls(wall)
        rate.cpu = cpu
        return rate


@dataclass(frozen=True)
class Row:
    """`rate` and `baseline_rate` are medians, in `unit` a second."""

    name: str
    baseline: str
    unit: str
    rate: float
    baseline_rate: float
    same_answers: bool | None = None  # None where the two sides do different jobs

    @property
    def ratio(self) -> float:
        return self.rate / self.baseline_rate

    @property
    def by_cpu(self) -> dict[str, float | None]:
        """The same for each CPU second; None where other processes did the work."""
        ours, theirs = (getattr(rate, "cpu", None) for rate in (self.rate, self.baseline_rate))
        ratio = ours / theirs if ours and theirs else None
        return {"cpu_rate": ours, "baseline_cpu_rate": theirs, "cpu_ratio": ratio}


def medians(repeats: int, *sides: Side) -> list[float]:
    """Of each side's rates, after one run to warm up."""
    rates = [[side() for side in sides] for _ in range(repeats + 1)]
    return [_median(column) for column in zip(*rates[1:], strict=True)]


def _median(rates: tuple[float, ...]) -> Rate:
    cpu = [rate.cpu for rate in rates if isinstance(rate, Rate) and rate.cpu]
    return Rate.of(statistics.median(rates), statistics.median(cpu) if cpu else None)


def calling(job: Callable[[], object], items: int, times: int = 1, here: bool = True) -> Side:
    """`here`: the work is done in this process, so that its CPU time is known."""

    def side() -> float:
        start, used = time.perf_counter(), time.process_time()
        for _ in range(times):
            job()
        wall, cpu = time.perf_counter() - start, time.process_time() - used
        return Rate.of(times * items / wall, times * items / cpu if here else None)

    return side


def running(build: Callable[[], gr.top_block], items: int) -> Side:
    """A new flowgraph for each run. Only the run is timed."""
    return lambda: calling(build().run, items)()


def require(condition: object, fault: str) -> None:
    if not condition:
        raise JobError(f"the benchmark is void: {fault}")
