"""Completing a square with a SAT solver, which can also prove that no completion exists."""

import itertools
from collections.abc import Callable

import numpy as np

_CONFLICTS = 200_000  # some seconds


def solve(merged: np.ndarray, size: int, between_tries: Callable[[], object]) -> np.ndarray | None:
    """A square of `size` symbols in which equal entries of `merged` share a symbol, or None."""
    from pysat.solvers import Cadical153

    holds = np.arange(1, (merged.max() + 1) * size + 1).reshape(-1, size)
    lines = [*merged, *merged.T]
    rivals = {pair for line in lines for pair in itertools.combinations(sorted(line), 2)}
    with Cadical153() as solver:
        solver.append_formula(holds.tolist())
        for first, second in sorted(rivals):
            solver.append_formula((-holds[[first, second]].T).tolist())
        # Neither kind of clause that follows is needed, but some states take minutes without.
        for pair in itertools.combinations(range(size), 2):
            solver.append_formula((-holds[:, pair]).tolist())
        for line in lines:
            if len(line) == size:
                solver.append_formula(holds[line].T.tolist())
        # The symbols' names do not matter, so the longest line may be in order.
        solver.append_formula([[int(holds[v, s])] for s, v in enumerate(max(lines, key=len))])
        verdict = None
        while verdict is None:
            between_tries()
            solver.conf_budget(_CONFLICTS)
            verdict = solver.solve_limited()
        if not verdict:
            return None
        return (np.array(solver.get_model()).reshape(-1, size) > 0).argmax(axis=1)[merged]
