"""Chooses a base graph and a lifting size, and lifts it (TS 38.212, 5.2.2, 5.3.2 and 7.2.2)."""

from bisect import bisect_left
from functools import cache
from typing import NamedTuple

import numpy as np

from ._ldpc_tables import GRAPH_1, GRAPH_2

MAX_MESSAGE_BITS = {1: 8448, 2: 3840}  # of one code block, for each base graph
_MESSAGE_COLUMNS = {1: 22, 2: 10}
CORE_ROWS = 4  # each later row has a parity column to itself
VERSION_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # in columns of the circular buffer
_LIFTING_SET = {
    base << doublings: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if base << doublings <= 384
}
_LIFTING_SIZES = sorted(_LIFTING_SET)


class Graph(NamedTuple):
    """A parity-check matrix made of Z by Z circulants, which are the edges of the base graph.

    starts: row r has the edges from starts[r] up to starts[r + 1], in the order of their columns.
    columns, shifts: check i of an edge's row takes bit (i + shift) mod Z of its column.
    """

    starts: np.ndarray
    columns: np.ndarray
    shifts: np.ndarray
    z: int
    parity_start: int
    codeword_bits: int


def base_graph(message_bits: int, rate: float) -> int:
    short = message_bits <= 292 or (message_bits <= 3824 and rate <= 0.67)
    return 2 if short or rate <= 0.25 else 1


def lifting_size(base: int, message_bits: int) -> int:
    """The least Z at which the message fits. Short messages use fewer columns of graph 2."""
    columns = _MESSAGE_COLUMNS[base]
    if base == 2 and message_bits <= 640:
        columns = 9 if message_bits > 560 else 8 if message_bits > 192 else 6
    return _LIFTING_SIZES[bisect_left(_LIFTING_SIZES, message_bits / columns)]


@cache
def lift(base: int, z: int) -> Graph:
    starts, entries = _entries(base)
    columns, shifts = entries[:, 0].copy(), entries[:, 1 + _LIFTING_SET[z]] % z
    parity_start = _MESSAGE_COLUMNS[base] * z
    return Graph(starts, columns, shifts, z, parity_start, parity_start + (starts.size - 1) * z)


@cache
def _entries(base: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each row starts, and [edge, its column and its eight shifts]."""
    starts, entries = [0], []
    for row, text in enumerate((GRAPH_1 if base == 1 else GRAPH_2).split(";")[:-1]):
        entries += [[int(word[n : n + 2], 36) for n in range(0, 18, 2)] for word in text.split()]
        if row >= CORE_ROWS:
            entries.append([_MESSAGE_COLUMNS[base] + row] + 8 * [0])
        starts.append(len(entries))
    return np.array(starts, np.int64), np.array(entries, np.int64)
