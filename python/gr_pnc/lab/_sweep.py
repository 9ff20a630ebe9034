"""Runs a sweep: hands out batches, adds them up in order, and stops each point."""

import math
import os
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from .._errors import InputError
from .._files import PathLike, check_writable
from .._version import __version__
from ._batches import Batch, batch_blocks
from ._curves import file_kind
from ._draws import fades
from ._results import Point, Results, first_difference
from ._settings import Sweep
from ._workers import Pool, open_pool

_SAVE_EVERY = 1.0  # seconds
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"


def run_sweep(
    sweep: Sweep,
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Measure every point of `sweep`. The result does not depend on the other arguments.

    out: a JSON results file, kept up to date. If it exists the sweep resumes from it, and is
        refused if the file was made with other settings.
    workers: how many cores to use; all by default.
    scheduler: the address of a Dask scheduler, whose workers then do the work.
    progress: show a progress bar on standard error.
    """
    sweep = _resumed(sweep, out)
    settings = sweep.to_dict()
    runs = [_Run(sweep, point) for point in _starting_points(sweep, settings, out)]

    def so_far() -> Results:
        return Results(settings, tuple(run.point for run in runs))

    if so_far().complete:
        return so_far()
    with (
        open_pool(sweep, workers, scheduler) as pool,
        _progress_bar(progress, _finished(runs)) as bar,
    ):
        due = -math.inf
        try:
            for _ in _advance(runs, pool):
                if bar is not None:
                    bar.desc = _finished(runs)
                    bar.update(max(0, sum(run.done for run in runs) / len(runs) - bar.n))
                if out is not None and (now := time.monotonic()) > due:
                    so_far().save(out)
                    due = now + max(_SAVE_EVERY, 20 * (time.monotonic() - now))
        finally:
            if out is not None and any(run.point.blocks for run in runs):
                so_far().save(out)
    return so_far()


def run_in(pool: Pool, sweep: Sweep) -> None:
    """Do a sweep's work in a pool that is open already, to time it without the pool's start."""
    points = _starting_points(sweep, {}, None)
    for _ in _advance([_Run(sweep, point) for point in points], pool):
        pass


class _Run:
    """One point on its way. Batches count strictly in order, and any after the stop never do."""

    def __init__(self, sweep: Sweep, point: Point) -> None:
        self._sweep = sweep
        self.point = point
        self.done = float(bool(point.stopped))  # an estimate, from 0 to 1
        self._next, self._blocks_out = point.batches, point.blocks
        self._early: dict[int, tuple[int, list[int]]] = {}

    @property
    def wants_more(self) -> bool:
        return not self.point.stopped and self._blocks_out < self._sweep.block_limit

    @property
    def unsettled(self) -> int:
        return self._next - self.point.batches

    def next_batch(self) -> Batch:
        blocks = batch_blocks(self._sweep, self._next, self._blocks_out)
        batch = Batch(self.point.scheme, self.point.snr_db, self._next, blocks)
        self._next, self._blocks_out = self._next + 1, self._blocks_out + blocks
        return batch

    def add(self, batch: Batch, sums: list[int]) -> None:
        self._early[batch.number] = batch.blocks, sums
        while not self.point.stopped and self.point.batches in self._early:
            blocks, sums = self._early.pop(self.point.batches)
            point = replace(
                self.point,
                blocks=self.point.blocks + blocks,
                batches=self.point.batches + 1,
                sums=tuple(a + b for a, b in zip(self.point.sums, sums, strict=True)),
            )
            # One assignment, so that an interrupt finds the point whole.
            self.point = replace(point, stopped=self._judge(point))

    def _judge(self, point: Point) -> str | None:
        sweep = self._sweep
        self.done = min(1, point.blocks / sweep.block_limit)
        if sweep.blocks:
            return "blocks" if self.done == 1 else None
        # The interval narrows with the square root of the work.
        self.done = max(self.done, min(1, sweep.precision / (point.ber.precision or 1)) ** 2)
        if point.ber.precision <= sweep.precision:
            return "precision"
        return "max_blocks" if point.blocks >= sweep.block_limit else None


def _advance(runs: list[_Run], pool: Pool) -> Iterator[None]:
    """Keep the pool busy until every point has stopped. Yields whenever a point has grown."""
    flying: dict[Future[list[int]], tuple[_Run, Batch]] = {}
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


def _resumed(sweep: Sweep, out: PathLike | None) -> Sweep:
    """Unless the user names an air version, real frames go on in that of the results file."""
    if out is None or sweep.waveform == "ideal" or {"air_version", "network"} & set(sweep.link):
        return sweep
    with suppress(InputError):  # which is raised again where the file is opened for good
        if os.path.isfile(os.path.expanduser(out)):
            version = Results.load(out).settings["link"].get("air_version", 1)
            return replace(sweep, link={**sweep.link, "air_version": version})
    return sweep


def _starting_points(
    sweep: Sweep, settings: dict[str, Any], out: PathLike | None
) -> tuple[Point, ...]:
    steady = sweep.waveform == "ideal" and not fades(sweep.air)
    independent = sweep.block_symbols if steady else 1
    fresh = tuple(
        Point(
            name,
            snr_db,
            independent_symbols=independent,
            has_clusters=sweep.scheme_named(name).has_clusters,
        )
        for name, snr_db in sweep.points
    )
    if out is None:
        return fresh
    if file_kind(out) != "json":
        raise InputError(f"a sweep resumes only from JSON, so {out} cannot be its results file")
    check_writable(out)
    path = os.path.expanduser(out)
    if not os.path.exists(path) or not os.path.getsize(path):
        return fresh
    earlier = Results.load(out)
    difference = first_difference(
        {"version": __version__, **settings}, {"version": earlier.version, **earlier.settings}
    )
    if difference:
        raise InputError(
            f"{out} was made with other settings ({difference}): delete it or name another file"
        )
    if [(point.scheme, point.snr_db) for point in earlier.points] != sweep.points or any(
        not point.stopped and point.blocks >= sweep.block_limit for point in earlier.points
    ):
        raise InputError(f"{out} is damaged: its points do not match its settings")
    return tuple(old if old.blocks else new for old, new in zip(earlier.points, fresh, strict=True))


def _finished(runs: list[_Run]) -> str:
    return f"{sum(bool(run.point.stopped) for run in runs)}/{len(runs)} points"


@contextmanager
def _progress_bar(wanted: bool, title: str) -> Iterator[Any]:
    if not wanted:
        yield None
        return
    from tqdm import tqdm

    with tqdm(desc=title, total=1.0, bar_format=_BAR, leave=False, miniters=0) as bar:
        yield bar
