"""Completing a constrained partial square with as few symbols as possible."""

from collections.abc import Callable

import numpy as np

from ..._errors import InputError
from .._format import MAX_SYMBOLS
from ..theory import SingularStates, lattice_squares, merged_cells, obeys_exclusive_law

# Steps of annealing for each cell, in one try after another.
_TRIES = (16, 256, 256, 1024, 1024)
# Beyond this many cells, the solver settles nothing in any useful time.
SOLVER_CELLS = 256


def complete(
    states: SingularStates,
    k: int,
    *,
    exact: bool = False,
    seed: int = 0,
    between_tries: Callable[[], object] = lambda: None,
) -> np.ndarray:
    """A square that removes state k, with the symbols 0..t-1 for the least t that was found.

    Each t is tried in closed form and then by annealing, which now and then misses one. With
    `exact`, for up to 256 cells, a SAT solver (the `solver` extra) then finds a square or proves
    that there is none. `between_tries` is called often, and may raise to stop the search.
    """
    from ._search import fit

    merged = merged_cells(states, k)
    if exact and merged.size > SOLVER_CELLS:
        raise InputError(f"an exact search takes at most {SOLVER_CELLS} cells, not {merged.size}")
    if not obeys_exclusive_law(merged):
        raise InputError(
            f"the states near {states.values[k]:.4f} are merged, but no one square removes "
            "them all: give the points more exactly, or a smaller tolerance"
        )
    for size in range(max(merged.shape), MAX_SYMBOLS + 1):
        if closed := lattice_squares(states, k, size):
            return closed[0]
        for number, steps in enumerate(_TRIES):
            between_tries()
            square = fit(merged, size, steps * merged.size, seed + number, insist=number % 2 == 1)
            if square is not None:
                return renumbered(square)
        if exact:
            from ._solver import solve

            if (square := solve(merged, size, between_tries)) is not None:
                return renumbered(square)
    raise InputError(f"the state {states.values[k]:.4f} needs more than {MAX_SYMBOLS} symbols")


def renumbered(square: np.ndarray) -> np.ndarray:
    """The same clusters in the same order, with no symbol left out."""
    return np.unique(square, return_inverse=True)[1].reshape(square.shape)
