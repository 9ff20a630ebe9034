"""Physical-layer network coding with adaptive Latin squares, for GNU Radio 3.10."""

from importlib import import_module
from typing import Any

from ._errors import InputError, JobError
from ._version import __version__

# Loaded on first use, so that `pnc --help` does not wait for NumPy and Numba.
_HOMES = {"Codebook": "maps", "LinkConfig": "phy", "ChannelConfig": "channel"}

__all__ = ["ChannelConfig", "Codebook", "InputError", "JobError", "LinkConfig", "__version__"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
