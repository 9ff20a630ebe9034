"""What a station is connected to: the ZeroMQ air, a USRP, a pair of HackRFs, or a recording."""

from importlib import import_module
from typing import Any

# Loaded on first use, so that `pnc air` and the recordings do not need GNU Radio.
_HOMES = {
    "RecordingWriter": "_recording",
    "air_sink": "_air_blocks",
    "air_source": "_air_blocks",
    "hackrf": "_hackrf",
    "open_recording": "_recording",
    "recording_sink": "_recording_blocks",
    "recording_source": "_recording_blocks",
    "usrp": "_usrp",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
