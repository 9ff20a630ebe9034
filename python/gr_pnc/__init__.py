"""Physical-layer network coding with adaptive Latin squares, for GNU Radio 3.10."""

from ._errors import InputError, JobError
from ._lazy import on_first_use
from ._version import __version__

# Loaded on first use, so that `pnc --help` does not wait for NumPy and Numba.
_HOMES = {"Codebook": "maps", "LinkConfig": "phy", "ChannelConfig": "channel"}

__all__ = ["ChannelConfig", "Codebook", "InputError", "JobError", "LinkConfig", "__version__"]

__getattr__ = on_first_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
