"""Bit selection from the circular buffer (TS 38.212, 5.4.2.1), and its reverse for LLRs."""

from functools import lru_cache

import numpy as np

from ..._jit import kernel
from ..._lanes import inlined
from ._ldpc_graph import lift

_CERTAIN = np.float32(1e6)  # stands for infinity, so that opposite infinities cancel


@lru_cache(maxsize=1024)
def select(base: int, z: int, message_bits: int, coded_bits: int, start: int) -> np.ndarray:
    """The runs of the codeword that are sent, in order, as [run, start and stop].

    The circular buffer is the codeword without its first two columns. Filler bits are skipped.
    Sending begins at its column `start`.
    """
    graph, runs = lift(base, z), []
    at = (2 + start) * z
    while coded_bits > 0:
        if message_bits <= at < graph.parity_start:
            at = graph.parity_start
        stop = min(at + coded_bits, message_bits if at < message_bits else graph.codeword_bits)
        runs.append((at, stop))
        coded_bits -= stop - at
        at = 2 * z if stop == graph.codeword_bits else stop
    return np.array(runs, np.int64).reshape(-1, 2)


@kernel()
def combine(buffer: np.ndarray, llr: np.ndarray, runs: np.ndarray) -> None:
    """Add each LLR to that of the codeword bit for which it was sent. NaN adds nothing."""
    at = 0
    for run in range(len(runs)):
        add_llrs(buffer[runs[run, 0] : runs[run, 1]], llr[at:])
        at += runs[run, 1] - runs[run, 0]


@inlined
def add_llrs(target: np.ndarray, llr: np.ndarray) -> None:
    for n in range(target.size):
        value = llr[n] if llr[n] == llr[n] else np.float32(0)
        value = value if value < _CERTAIN else _CERTAIN
        target[n] += value if value > -_CERTAIN else -_CERTAIN
