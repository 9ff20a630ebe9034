"""The simulated air as a ZeroMQ server, and a station's connection to it."""

from ._client import PATIENCE, AirClient
from ._medium import Air
from ._server import AirServer, AirSettings
from ._wire import MAX_SAMPLES, station_name

__all__ = [
    "MAX_SAMPLES",
    "PATIENCE",
    "Air",
    "AirClient",
    "AirServer",
    "AirSettings",
    "station_name",
]
