"""Checks a codebook against its own points."""

import numpy as np

from .._files import PathLike
from ._codebook import Codebook
from .theory import (
    canonical_name,
    constellation,
    least_distances,
    obeys_exclusive_law,
    singular_states,
)

_APART = 1e-7


def codebook_faults(book: Codebook | PathLike) -> list[str]:
    """What is wrong with a codebook: nothing, if every singular state has a square that removes it.

    `book` may be a codebook's name or file.

    The states are enumerated afresh. Each square is tried on all the points that the relay would
    receive, and against all the cells that collide within the codebook's tolerance.
    """
    book = Codebook.of(book)
    if canonical_name(book.name) and book.tolerance < _APART:
        states = singular_states(book.name)
    else:
        pair = (constellation(p, tolerance=book.tolerance) for p in (book.points_a, book.points_b))
        states = singular_states(*pair)
    count, squares = len(book.fade_states), book.table.symbols
    if len(states) != count:
        return [f"it has {count:,} fade states, and its points have {len(states):,}"]
    faults = [] if obeys_exclusive_law(squares) else ["a square breaks the exclusive law"]
    if not np.allclose(np.sort(book.weights), np.sort(states.weights), 0, 8 * book.tolerance):
        faults.append("its weights are not those of its points")
    apart = least_distances(
        squares, np.arange(count), book.points_a, book.points_b, book.fade_states
    )
    for k, h in enumerate(states.values):
        chosen = int(book.select(h))
        first, second = squares[chosen].ravel()[states.collisions(k)]
        if apart[chosen] < _APART or (first != second).any():
            faults.append(f"the square for the fade state {h:.4f} does not remove it")
    return faults
