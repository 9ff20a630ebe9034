"""Error-rate sweeps and pictures, for scripts, notebooks and test suites. Needs no GNU Radio."""

from typing import TYPE_CHECKING

from .._lazy import on_first_use

# Loaded on first use, so that sweeps need no GNU Radio, and commands do not wait for sweeps.
if TYPE_CHECKING:
    from ._curves import check_plot_path, file_kind, save_figure, save_plot
    from ._goodput import cut_set_bound, steady_goodput
    from ._goodput_sweep import GoodputResults, run_goodput_sweep
    from ._outcome import describe_exchange, even_out, outcome, sessions
    from ._paper import PAPER_PRECISION, PAPER_SETTINGS, comparison, redraw_paper
    from ._pictures import picture
    from ._results import Point, Results
    from ._settings import Sweep
    from ._statistics import MEASURES, Rate
    from ._sweep import run_sweep

__all__ = [
    "MEASURES",
    "PAPER_PRECISION",
    "PAPER_SETTINGS",
    "GoodputResults",
    "Point",
    "Rate",
    "Results",
    "Sweep",
    "check_plot_path",
    "comparison",
    "cut_set_bound",
    "describe_exchange",
    "even_out",
    "file_kind",
    "outcome",
    "picture",
    "redraw_paper",
    "run_goodput_sweep",
    "run_sweep",
    "save_figure",
    "save_plot",
    "sessions",
    "steady_goodput",
]

__getattr__ = on_first_use(__name__)


def __dir__() -> list[str]:
    return __all__
