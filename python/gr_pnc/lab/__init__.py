"""Error-rate sweeps and pictures, for scripts, notebooks and test suites. Needs no GNU Radio."""

from typing import TYPE_CHECKING

from .._lazy import on_first_use

if TYPE_CHECKING:
    from ._pictures import picture
    from ._results import Point, Results
    from ._settings import Sweep
    from ._statistics import Rate
    from ._sweep import run_sweep

# Loaded on first use, so that the commands which share this package do not wait for sweeps.
_HOMES = {
    "Point": "_results",
    "Rate": "_statistics",
    "Results": "_results",
    "Sweep": "_settings",
    "picture": "_pictures",
    "run_sweep": "_sweep",
}

__all__ = ["Point", "Rate", "Results", "Sweep", "picture", "run_sweep"]

__getattr__ = on_first_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
