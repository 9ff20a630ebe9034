"""Measures a radio set-up with a test signal, and says what to change."""

from .._timed import lead_in_seconds
from ._bench import Bench
from ._findings import figures, findings, settings, stream_findings
from ._phase import PhaseMeter, phase_figures, phase_findings, send_tone
from ._plot import draw, draw_phase
from ._procedure import Procedure, Survey

__all__ = [
    "Bench",
    "PhaseMeter",
    "Procedure",
    "Survey",
    "draw",
    "draw_phase",
    "figures",
    "findings",
    "lead_in_seconds",
    "phase_figures",
    "phase_findings",
    "send_tone",
    "settings",
    "stream_findings",
]
