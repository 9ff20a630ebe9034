"""Measures a radio set-up with a test signal, and says what to change."""

from .._timed import lead_in_seconds
from ._bench import Bench
from ._findings import figures, findings, settings
from ._plot import draw
from ._procedure import Procedure, Survey

__all__ = [
    "Bench",
    "Procedure",
    "Survey",
    "draw",
    "figures",
    "findings",
    "lead_in_seconds",
    "settings",
]
