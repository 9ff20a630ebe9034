"""Building a codebook: the fewest symbols for each symmetry class, and then the fewest bits."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError, JobError
from ..._files import PathLike, check_writable
from ..._text import choice, integer, number
from .. import _format
from .._codebook import Codebook
from ..theory import (
    MAX_POINTS,
    MAX_STATES,
    Constellation,
    SingularStates,
    constellation_pair,
    lattice_squares,
    merged_cells,
    singular_states,
    standard_square,
    symmetries,
    symmetry_classes,
)
from ._assemble import assemble
from ._complete import complete, renumbered

IMPROVEMENTS = ("none", "points", "squares")
_STEPS_PER_EFFORT = 20_000_000
_STEPS_PER_CELL = 1000
_REWARDS = (2.5, 1.0, 1.5, 0.7)


@dataclass(frozen=True)
class Built:
    """`cut_short` says that the time limit ended the improvement. The codebook is whole anyway."""

    book: Codebook
    cut_short: bool


class _OutOfTime(Exception):
    pass


def build_codebook(
    path: PathLike,
    a: "str | ArrayLike | Constellation",
    b: "str | ArrayLike | Constellation | None" = None,
    *,
    improve: str = "squares",
    effort: float = 1,
    exact: bool = False,
    seed: int = 0,
    time_limit: float = 300,
    progress: Callable[[str, int, int], object] = lambda stage, done, total: None,
) -> Built:
    """Write a codebook for A's and B's constellations, given by name or as points, to `path`.

    First every class of states gets a square from `complete`; JobError if that takes more than
    `time_limit` seconds. Then `improve` is `none`; `points`, which assigns the clusters to the
    broadcast points; or `squares`, which also searches, for a time in proportion to `effort`, for
    completions that lose fewer bits. `progress` hears of each class in each stage.
    """
    improve, effort = choice("improve", improve, IMPROVEMENTS), number("effort", effort, 0, 1e4)
    seed, time_limit = integer("seed", seed, 0), number("the time limit", time_limit, 0)
    deadline = time.monotonic() + time_limit
    check_writable(path)
    states = _states_within_limits(*constellation_pair(a, b))

    def check_time() -> None:
        if time.monotonic() > deadline:
            raise _OutOfTime

    moves = symmetries(states)
    leaders, source, _ = symmetry_classes(moves, states.nearest(1))
    # The paper's square for z = 1 stays as it is, because the scheme `standard` is defined by it.
    standard = standard_square(states.a) if states.a is states.b else None
    squares = [] if standard is None else [standard]
    searched = range(len(squares), len(leaders))
    try:
        for c in searched:
            progress("completing", c, len(leaders))
            check_time()
            square = complete(states, leaders[c], exact=exact, seed=seed, between_tries=check_time)
            squares.append(square)
    except _OutOfTime:
        raise JobError(
            f"only {len(squares):,} of {len(leaders):,} squares were complete after "
            f"{time_limit:g} s, so nothing was written: raise the time limit"
        ) from None

    cut_short = False
    if improve != "none":
        polisher = _Polisher(states, seed, check_time)
        shares = np.bincount(source, polisher.model.shares())
        shares = shares / (shares[searched].sum() or 1)
        steps = shares * effort * _STEPS_PER_EFFORT * (improve == "squares")
        try:
            for done, c in enumerate(sorted(searched, key=lambda c: -shares[c])):
                progress("improving", done, len(searched))
                squares[c] = polisher.polish(leaders[c], squares[c], steps[c])
        except _OutOfTime:
            cut_short = True
    _format.write(path, assemble(_name(states, path), states, moves, squares))
    return Built(Codebook(Path(path).expanduser().absolute()), cut_short)


def _states_within_limits(a: Constellation, b: Constellation) -> SingularStates:
    if (size := max(len(a.points), len(b.points))) > MAX_POINTS:
        raise InputError(f"a codebook has at most {MAX_POINTS} points for each node, not {size}")
    states = singular_states(a, b)
    if len(states) > MAX_STATES:
        raise InputError(
            f"a codebook has at most {MAX_STATES:,} singular fade states, not {len(states):,}"
        )
    return states


def _name(states: SingularStates, path: PathLike) -> str:
    a, b = states.a, states.b
    if "own" not in (a.family, b.family):
        return a.name if a is b else f"{a.name}+{b.name}"
    return "".join(filter(str.isprintable, Path(path).stem))[:80] or a.name


class _Polisher:
    """Looks for squares with no more symbols that lose fewer bits in their own region."""

    def __init__(self, states: SingularStates, seed: int, check_time: Callable[[], None]) -> None:
        from ._costs import CostModel

        self.model = CostModel(states)
        self._states, self._seed, self._check_time = states, seed, check_time

    def polish(self, k: int, square: np.ndarray, steps: float) -> np.ndarray:
        from ._costs import total_cost
        from ._search import fit, improve

        self._check_time()
        size, round_steps = square.max() + 1, _STEPS_PER_CELL * square.size
        closed = lattice_squares(self._states, k, size) if steps else []
        rounds = round(steps / round_steps)
        if not rounds and not closed:
            return self._placed(square)
        merged = merged_cells(self._states, k)
        costs = self.model.costs(k, merged, size)
        found = [self._placed(other) for other in (square, *closed)]
        for attempt, seed in enumerate(range(self._seed, self._seed + rounds)):
            self._check_time()
            other = improve(merged, costs, round_steps, seed, _REWARDS[attempt % len(_REWARDS)])
            if other is None:
                other = fit(merged, size, round_steps, seed, insist=attempt % 2 == 0)
            if other is not None:
                found += [renumbered(other), self._placed(renumbered(other))]
        return min(found, key=lambda other: (other.max(), total_cost(other, merged, costs)))

    def _placed(self, square: np.ndarray) -> np.ndarray:
        """The same clusters, on the broadcast points that make a downlink's errors cheapest."""
        from ..theory import best_placement

        size = square.max() + 1
        flow, confusion = self.model.flow(square, size), self.model.confusion(size)
        return best_placement(flow, confusion, 64 * size**2, self._seed)[square]
