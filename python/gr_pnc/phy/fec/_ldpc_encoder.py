"""Systematic encoding by back-substitution, on one byte for each bit.

Each column is kept twice in a row, so that any cyclic shift of it is one contiguous run.
"""

import numpy as np

from ..._jit import kernel
from ..._lanes import inlined
from ._ldpc_graph import CORE_ROWS, Graph
from ._ldpc_lanes import LANE_BYTES, load, spread, store


@inlined
def _add_runs(twice: np.ndarray, places: np.ndarray, out: np.ndarray, to: int, z: int) -> None:
    """The sum modulo 2 of the Z bits at each place. It spoils `LANE_BYTES` more of `out`."""
    for lane in range(0, z, LANE_BYTES):
        total = spread(0)
        for place in places:
            total = total ^ load(twice, place + lane)
        store(out, to + lane, total)


@inlined
def _keep_twice(codeword: np.ndarray, column: int, z: int, twice: np.ndarray, stride: int) -> None:
    for to in range(column * stride, column * stride + 2 * z, z):
        for lane in range(0, z, LANE_BYTES):
            store(twice, to + lane, load(codeword, column * z + lane))


@kernel()
def encode(messages: np.ndarray, graph: Graph, runs: np.ndarray) -> np.ndarray:
    """For each row of `messages`, the `runs` [run, start and stop] of its codeword, joined."""
    starts, columns, shifts, z, parity_start, codeword_bits = graph
    first_parity, stride = parity_start // z, 2 * z + LANE_BYTES
    places = columns * stride + shifts
    sent = needed = 0
    for run in range(len(runs)):
        sent, needed = sent + runs[run, 1] - runs[run, 0], max(needed, runs[run, 1])

    # In the sum of the four core rows every parity entry cancels, but for one in the first parity
    # column: of that column's three shifts, two are equal.
    lone_shift = count = 0
    for edge in range(starts[CORE_ROWS]):
        lone_shift ^= shifts[edge] if columns[edge] == first_parity else 0
    core = np.empty(starts[CORE_ROWS], np.int64)
    for edge in range(starts[CORE_ROWS]):
        if columns[edge] < first_parity:
            shift = shifts[edge] - lone_shift
            core[count] = columns[edge] * stride + shift + z * (shift < 0)
            count += 1

    coded = np.empty((len(messages), sent), np.uint8)
    codeword = np.empty(codeword_bits + LANE_BYTES, np.uint8)
    twice = np.empty((first_parity + CORE_ROWS) * stride, np.uint8)
    for block in range(len(messages)):
        message = messages[block]
        for n in range(message.size):
            codeword[n] = message[n]
        codeword[message.size : parity_start] = 0
        for column in range(first_parity):
            _keep_twice(codeword, column, z, twice, stride)
        _add_runs(twice, core[:count], codeword, parity_start, z)
        _keep_twice(codeword, first_parity, z, twice, stride)
        for row in range(starts.size - 1):  # each ends with an unshifted new column, but for row 3
            last = starts[row + 1] - 1
            if row != 3 and columns[last] * z < needed:
                _add_runs(twice, places[starts[row] : last], codeword, columns[last] * z, z)
                if row < 3:
                    _keep_twice(codeword, columns[last], z, twice, stride)
        at = 0
        for run in range(len(runs)):
            source, target = codeword[runs[run, 0] : runs[run, 1]], coded[block, at:]
            for n in range(source.size):
                target[n] = source[n]
            at += source.size
    return coded
