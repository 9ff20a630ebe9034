"""What a station is connected to: the ZeroMQ air, a radio, or a recording."""

from typing import TYPE_CHECKING

from .._lazy import on_first_use

# Loaded on first use, so that `pnc air` and the recordings do not need GNU Radio.
if TYPE_CHECKING:
    from ._radio import RADIOS, FrontEnd, Radio, StreamErrors
    from .devices.air import air_sink, air_source
    from .devices.hackrf import hackrf
    from .devices.pluto import pluto
    from .devices.soapy import soapy
    from .devices.usrp import usrp
    from .recordings import (
        RecordingWriter,
        open_recording,
        recording_sink,
        recording_source,
    )

__all__ = [
    "RADIOS",
    "FrontEnd",
    "Radio",
    "RecordingWriter",
    "StreamErrors",
    "air_sink",
    "air_source",
    "hackrf",
    "open_recording",
    "pluto",
    "recording_sink",
    "recording_source",
    "soapy",
    "usrp",
]

__getattr__ = on_first_use(__name__)


def __dir__() -> list[str]:
    return __all__
