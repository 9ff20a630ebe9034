"""Sweeps and pictures, for scripts, notebooks and test suites. Needs no GNU Radio."""

from typing import TYPE_CHECKING

from .._lazy import on_first_use

# Loaded on first use, so that sweeps need no GNU Radio, and commands do not wait for sweeps.
if TYPE_CHECKING:
    from ._capacity import schemes_with_formula
    from ._capacity_results import CapacityResults
    from ._curves import axis_of, check_plot_path, save_figure
    from ._error_results import Point, Results
    from ._goodput import cut_set_bound, steady_goodput
    from ._goodput_results import GoodputResults
    from ._logs import LOG_VERSION, Logs
    from ._outcome import describe_exchange, even_out, outcome, sessions
    from ._output import file_kind
    from ._paper import PAPER_PRECISION, PAPER_SETTINGS, comparison, redraw_paper
    from ._pictures import picture
    from ._report import Report, station_table
    from ._report_plot import report_figure
    from ._settings import Sweep
    from ._statistics import MEASURES, Estimate, Rate
    from ._sweep import run_capacity_sweep, run_goodput_sweep, run_sweep
    from ._vary import SETTINGS, read_vary

__all__ = [
    "LOG_VERSION",
    "MEASURES",
    "PAPER_PRECISION",
    "PAPER_SETTINGS",
    "SETTINGS",
    "CapacityResults",
    "Estimate",
    "GoodputResults",
    "Logs",
    "Point",
    "Rate",
    "Report",
    "Results",
    "Sweep",
    "axis_of",
    "check_plot_path",
    "comparison",
    "cut_set_bound",
    "describe_exchange",
    "even_out",
    "file_kind",
    "outcome",
    "picture",
    "read_vary",
    "redraw_paper",
    "report_figure",
    "run_capacity_sweep",
    "run_goodput_sweep",
    "run_sweep",
    "save_figure",
    "schemes_with_formula",
    "sessions",
    "station_table",
    "steady_goodput",
]

__getattr__ = on_first_use(__name__)


def __dir__() -> list[str]:
    return __all__
