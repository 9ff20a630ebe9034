"""What a station is connected to: the ZeroMQ air, a USRP, a pair of HackRFs, or a recording."""

from .._lazy import on_first_use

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

__getattr__ = on_first_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
