"""`pnc bench`: each speed beside its baseline, measured in turns in one run."""

from ._commands import exchange_cost, exchanges, start_up
from ._flowgraphs import mapping
from ._kernels import detection, selection, sweeps
from ._latency import latency
from ._ldpc import ldpc_decoding
from ._memory import memory
from ._stations import stations
from ._timing import Row

__all__ = [
    "Row",
    "detection",
    "exchange_cost",
    "exchanges",
    "latency",
    "ldpc_decoding",
    "mapping",
    "memory",
    "selection",
    "start_up",
    "stations",
    "sweeps",
]
