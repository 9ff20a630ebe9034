"""Puts one square for each symmetry class together with the fixed maps and broadcast points."""

import math

import numpy as np

from .._format import Stored
from ..theory import (
    Constellation,
    SingularStates,
    Symmetry,
    hexagonal,
    symmetry_classes,
    xor_square,
)


def broadcast_points(states: SingularStates, size: int) -> np.ndarray:
    """The larger of the nodes' constellations if it has `size` points, else a hexagonal one."""
    own = max(states.a.points, states.b.points, key=len)
    return own if size == len(own) else hexagonal(size)


def assemble(
    name: str, states: SingularStates, moves: list[Symmetry], squares: list[np.ndarray]
) -> Stored:
    a, b = states.a, states.b
    _, source, move = symmetry_classes(moves, states.nearest(1))
    extra = len(states)
    if a is b:
        standard = states.nearest(1)
        # With no closed form for z = 1, XOR has the fewest symbols and costs the fewest bits.
        fixed, xor = xor_square(a.labels), extra
        independent = xor if a.family == "own" else standard
    else:
        fixed, standard, xor, independent = _spread_sum(a, b), -1, -1, extra
    squares = [*squares, fixed]
    sizes = sorted({int(square.max()) + 1 for square in squares})
    broadcast = np.zeros((len(sizes), sizes[-1]), np.complex64)
    for points, size in zip(broadcast, sizes, strict=True):
        points[:size] = broadcast_points(states, size)
    return Stored.of(
        name=list(name.encode()),
        tolerance=max(a.tolerance, b.tolerance),
        points_a=a.points,
        points_b=b.points,
        labels_a=a.labels,
        labels_b=b.labels,
        fade_states=states.values,
        weights=states.weights,
        squares=squares,
        rows=[move.rows for move in moves],
        columns=[move.columns for move in moves],
        transposed=[move.transposed for move in moves],
        source=[*source, len(squares) - 1],
        move=[*move, 0],
        standard=standard,
        xor=xor,
        independent=independent,
        broadcast=broadcast,
        sizes=sizes,
    )


def _spread_sum(a: Constellation, b: Constellation) -> np.ndarray:
    """A cyclic sum of indices, on each axis for QAM, the smaller set spread over the larger."""
    axes = 2 if a.family == b.family == "qam" else 1
    side_a, side_b = (math.isqrt(len(x.points)) if axes == 2 else len(x.points) for x in (a, b))
    side = max(side_a, side_b)
    line = np.add.outer(np.arange(0, side, side // side_a), np.arange(0, side, side // side_b))
    line %= side
    if axes == 1:
        return line
    return (line[:, None, :, None] * side + line[None, :, None, :]).reshape(side_a**2, side_b**2)
