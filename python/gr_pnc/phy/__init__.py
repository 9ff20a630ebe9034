"""Frames as grids, and the waveforms that carry them. Needs no GNU Radio."""

from ._broadcast import Broadcast, BroadcastReader, Decoder
from ._config import CODE_RATES, SCHEMES, TWO_SLOT_SCHEMES, WAVEFORMS, LinkConfig, node_index
from ._estimation import ChannelEstimate, Offsets
from ._fields import ROUNDS, rounds_between
from ._frame import RELAY, STATIONS, A, B
from ._headers import Beacon, Header, Report
from ._ofdm import Ofdm
from ._overhead import Overhead, maps_of
from ._relay import RelayMapper, select
from ._sync import Detection, PreambleDetector
from ._uplink import NodeMapper, UplinkEstimate, UplinkEstimator, detect, payload_gains

__all__ = [
    "CODE_RATES",
    "RELAY",
    "ROUNDS",
    "SCHEMES",
    "STATIONS",
    "TWO_SLOT_SCHEMES",
    "WAVEFORMS",
    "A",
    "B",
    "Beacon",
    "Broadcast",
    "BroadcastReader",
    "ChannelEstimate",
    "Decoder",
    "Detection",
    "Header",
    "LinkConfig",
    "NodeMapper",
    "Ofdm",
    "Offsets",
    "Overhead",
    "PreambleDetector",
    "RelayMapper",
    "Report",
    "UplinkEstimate",
    "UplinkEstimator",
    "detect",
    "maps_of",
    "node_index",
    "payload_gains",
    "rounds_between",
    "select",
]
