"""`pnc bench`: each speed beside its baseline, measured in turns in one run."""

from ._commands import exchange_cost, start_up
from ._flowgraphs import mapping, stations
from ._kernels import detection, selection, sweeps
from ._ldpc import ldpc_decoding
from ._timing import Row

__all__ = [
    "Row",
    "detection",
    "exchange_cost",
    "ldpc_decoding",
    "mapping",
    "selection",
    "start_up",
    "stations",
    "sweeps",
]
