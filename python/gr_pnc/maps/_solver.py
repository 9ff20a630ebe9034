"""Completing a square with a SAT solver, which can also prove that no completion exists."""

import itertools

import numpy as np


def solve(merged: np.ndarray, size: int, conflicts: int) -> np.ndarray | bool:
    """A square of `size` symbols in which equal entries of `merged` share a symbol.

    Returns False if there is none, and True if `conflicts` dead ends did not settle it.
    """
    from pysat.solvers import Cadical153

    holds = np.arange(1, (merged.max() + 1) * size + 1).reshape(-1, size)
    lines = [*merged, *merged.T]
    rivals = {pair for line in lines for pair in itertools.combinations(sorted(line), 2)}
    with Cadical153() as solver:
        solver.append_formula(holds.tolist())
        for first, second in sorted(rivals):
            solver.append_formula((-holds[[first, second]].T).tolist())
        for line in lines:
            if len(line) == size:
                solver.append_formula(holds[line].T.tolist())
        # The symbols' names do not matter, so the longest line may be in order.
        solver.append_formula([[int(holds[v, s])] for s, v in enumerate(max(lines, key=len))])
        solver.conf_budget(conflicts)
        verdict = solver.solve_limited()
        if not verdict:
            return verdict is None
        return (np.array(solver.get_model()).reshape(-1, size) > 0).argmax(axis=1)[merged]
