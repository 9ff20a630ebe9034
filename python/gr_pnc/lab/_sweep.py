"""Runs a sweep: hands out batches, adds them up in order, and stops each point."""

import math
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

from .._errors import InputError, JobError
from .._files import PathLike, check_writable
from ..channel import Trace
from ._batches import Batch, Outcome, batch_blocks
from ._capacity import OUTAGE_AT, check_formula
from ._capacity_results import CapacityResults
from ._error_results import Results
from ._goodput_results import GoodputResults
from ._output import file_kind
from ._results import SweepPoint, SweepResults, first_difference
from ._settings import Sweep
from ._workers import Pool, open_pool

GOODPUT_ROUNDS = 200
_SAVE_EVERY = 1.0  # seconds
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"

R = TypeVar("R", bound=SweepResults[Any])
Progress = bool | Callable[[int, int], object]


def run_sweep(
    sweep: Sweep,
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Measure the error rates at every point. The result depends on `sweep` alone.

    out: a JSON results file, kept up to date. If it exists the sweep resumes from it, and is
        refused if the file was made with other settings.
    workers: how many cores to use; all by default.
    scheduler: the address of a Dask scheduler, whose workers then do the work.
    progress: show a progress bar on standard error.
    """
    return _run(Results, sweep, out, (workers, scheduler), progress)


def run_goodput_sweep(
    sweep: Sweep,
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda done, total: None,
) -> GoodputResults:
    """Run `sweep.blocks` rounds (by default 200) at each point, with a new seed for every 100.

    The sweep needs real frames. For an adaptive link, give it `link={"adaptive": True}`. The other
    arguments are those of `run_sweep`; `progress` may also be a function, which is given the
    number of runs that are done and the number of all.
    """
    if sweep.waveform == "ideal":
        raise InputError("goodput needs real frames: use waveform ofdm or flat")
    sweep = replace(sweep, blocks=sweep.blocks or GOODPUT_ROUNDS)
    return _run(GoodputResults, sweep, out, (workers, scheduler), progress)


def run_capacity_sweep(
    sweep: Sweep,
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> CapacityResults:
    """Find each scheme's sum rate and outage probability, with ideal codes and Gaussian inputs.

    The schemes need a `capacity`. `sweep.outage_at` is 1 bit by default. The other arguments are
    those of `run_sweep`.
    """
    usual_blocks = sweep.block_symbols == Sweep.block_symbols and "block-symbols" not in sweep.vary
    if sweep.model != "uncoded" or sweep.csi_error is not None or not usual_blocks:
        raise InputError("capacity has ideal codes and true gains: leave out the link's settings")
    for name in dict(sweep.points):
        check_formula(sweep.scheme_named(name))
    if sweep.outage_at is None:
        sweep = replace(sweep, outage_at=OUTAGE_AT)
    return _run(CapacityResults, sweep, out, (workers, scheduler), progress)


def _run(
    kind: type[R],
    sweep: Sweep,
    out: PathLike | None,
    where: tuple[int | None, str | None],
    progress: Progress,
) -> R:
    if sweep.outage_at is not None and kind.command != "capacity":
        raise InputError("outage at is a setting of pnc capacity")
    earlier = _earlier(kind, out)
    sweep = _resumed(sweep, earlier)
    settings = sweep.to_dict()
    if earlier:
        _check_same(sweep, settings, earlier, out)
        if earlier.complete:
            return earlier
    runs = _runs(kind, sweep, earlier)

    def so_far() -> R:
        return kind(settings, tuple(run.point for run in runs))  # type: ignore[call-arg]

    def save() -> None:
        if out is not None and any(run.point.blocks for run in runs):
            try:
                so_far().save(out)
            except JobError as error:
                raise JobError(str(error), so_far().to_dict()) from None

    with open_pool(sweep, *where) as pool, _progress(progress, runs) as show:
        due = -math.inf
        try:
            for _ in _advance(runs, pool):
                show()
                if (now := time.monotonic()) > due:
                    save()
                    due = now + max(_SAVE_EVERY, 20 * (time.monotonic() - now))
        finally:
            save()
    return so_far()


def run_in(pool: Pool, sweep: Sweep) -> None:
    """Do a sweep's work in a pool that is open already, to time it without the pool's start."""
    for _ in _advance(_runs(Results, sweep, None), pool):
        pass


class _Run:
    """One point on its way. Batches count strictly in order, and any after the stop never do."""

    def __init__(self, command: str, sweep: Sweep, point: SweepPoint) -> None:
        self._command, self._sweep = command, sweep
        self.point = point
        self.done = float(bool(point.stopped))  # an estimate, from 0 to 1
        self._next, self._blocks_out = point.batches, point.blocks
        self._early: dict[int, tuple[int, Outcome]] = {}

    @property
    def wants_more(self) -> bool:
        return not self.point.stopped and self._blocks_out < self._sweep.block_limit

    @property
    def unsettled(self) -> int:
        return self._next - self.point.batches

    @property
    def planned(self) -> int:
        """How many batches it has in all, if they do not grow."""
        return -(-self._sweep.block_limit // batch_blocks(self._sweep, self._batch(0, 0)))

    def next_batch(self) -> Batch:
        batch = self._batch(self._next, self._blocks_out)
        batch = replace(batch, blocks=batch_blocks(self._sweep, batch))
        self._next, self._blocks_out = self._next + 1, self._blocks_out + batch.blocks
        return batch

    def _batch(self, number: int, first: int) -> Batch:
        point = self.point
        return Batch(self._command, point.scheme, point.snr_db, point.varied, number, first)

    def add(self, batch: Batch, outcome: Outcome) -> None:
        self._early[batch.number] = batch.blocks, outcome
        while not self.point.stopped and self.point.batches in self._early:
            blocks, (sums, power) = self._early.pop(self.point.batches)
            energy, metered = self.point.power_sums
            point = replace(
                self.point,
                blocks=self.point.blocks + blocks,
                batches=self.point.batches + 1,
                sums=tuple(a + b for a, b in zip(self.point.sums, sums, strict=True)),
                power_sums=(energy + power * blocks, metered + blocks),
            )
            # One assignment, so that an interrupt finds the point whole.
            self.point = replace(point, stopped=self._judge(point))

    def _judge(self, point: SweepPoint) -> str | None:
        sweep = self._sweep
        self.done = min(1, point.blocks / sweep.block_limit)
        if sweep.blocks:
            return "blocks" if self.done == 1 else None
        # The interval narrows with the square root of the work.
        precision = point.precision
        self.done = max(self.done, min(1, sweep.precision / (precision or 1)) ** 2)
        if precision <= sweep.precision and point.blocks >= self._least_blocks():
            self.done = 1
            return "precision"
        return "max_blocks" if point.blocks >= sweep.block_limit else None

    def _least_blocks(self) -> int:
        """The start of a trace need not be like the rest."""
        trace = self._sweep.air.fading
        if not isinstance(trace, Trace) or trace.steady:
            return 0
        return trace.rounds(self._sweep.link_for(self.point.scheme, self.point.varied))


def _runs(kind: type[R], sweep: Sweep, earlier: R | None) -> list[_Run]:
    points = [kind.point_type.fresh(sweep, key) for key in sweep.keys]
    if earlier:
        points = [
            old if old.blocks else new for old, new in zip(earlier.points, points, strict=True)
        ]
    return [_Run(kind.command, sweep, point) for point in points]


def _advance(runs: list[_Run], pool: Pool) -> Iterator[None]:
    """Keep the pool busy until every point has stopped. Yields whenever a point has grown."""
    flying: dict[Future[Outcome], tuple[_Run, Batch]] = {}
    while not all(run.point.stopped for run in runs):
        for _ in range(pool.slots() - len(flying)):
            # The point with the least work outstanding is the least likely to get too much.
            if wanting := [run for run in runs if run.wants_more]:
                run = min(wanting, key=lambda run: run.unsettled)
                batch = run.next_batch()
                flying[pool.submit(batch)] = run, batch
        grown = False
        for future in wait(flying, timeout=1, return_when=FIRST_COMPLETED).done:
            run, batch = flying.pop(future)
            grown |= batch.number == run.point.batches
            run.add(batch, future.result())
        for future, (run, _) in list(flying.items()):
            if run.point.stopped and future.cancel():
                del flying[future]
        if grown:
            yield


def _earlier(kind: type[R], out: PathLike | None) -> R | None:
    """What the results file holds so far."""
    if out is None:
        return None
    if file_kind(out) != "json":
        raise InputError(f"a sweep resumes only from JSON, so {out} cannot be its results file")
    check_writable(out)
    path = os.path.expanduser(out)
    return kind.load(out) if os.path.exists(path) and os.path.getsize(path) else None


def _resumed(sweep: Sweep, earlier: SweepResults[Any] | None) -> Sweep:
    """Unless the user names an air version, real frames go on in that of the results file."""
    if earlier and sweep.waveform != "ideal" and "air_version" not in sweep.link:
        version = earlier.settings["link"].get("air_version", 1)
        with suppress(InputError):  # the settings differ, which is said next
            return replace(sweep, link={**sweep.link, "air_version": version})
    return sweep


def _check_same(
    sweep: Sweep, settings: dict[str, Any], earlier: SweepResults[Any], out: PathLike | None
) -> None:
    if difference := first_difference(settings, earlier.settings):
        raise InputError(
            f"{out} was made with other settings ({difference}): delete it or name another file"
        )
    if [(p.scheme, p.snr_db, p.varied) for p in earlier.points] != sweep.keys or any(
        not point.stopped and point.blocks >= sweep.block_limit for point in earlier.points
    ):
        raise InputError(f"{out} is damaged: its points do not match its settings")


@contextmanager
def _progress(wanted: Progress, runs: list[_Run]) -> Iterator[Callable[[], object]]:
    """Gives the function that reports how far `runs` are."""
    if callable(wanted):
        total = sum(run.planned for run in runs)
        yield lambda: wanted(sum(run.point.batches for run in runs), total)
    elif not wanted:
        yield lambda: None
    else:
        from tqdm import tqdm

        def finished() -> str:
            return f"{sum(bool(run.point.stopped) for run in runs)}/{len(runs)} points"

        def show() -> None:
            bar.desc = finished()
            bar.update(max(0, sum(run.done for run in runs) / len(runs) - bar.n))

        with tqdm(desc=finished(), total=1.0, bar_format=_BAR, leave=False, miniters=0) as bar:
            yield show
