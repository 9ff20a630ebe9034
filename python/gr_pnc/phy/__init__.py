"""The physical layer: the modem, its stages, and the interfaces of schemes and codes."""

from ..maps import AMPLIFY
from ._broadcast import Broadcast
from ._cells import Downlink, SideInfo, Uplink, uplink_of
from ._config import CODE_RATES, WAVEFORMS, LinkConfig, scheme_object, scheme_setting, supports
from ._contract import CheckedScheme
from ._demapping import bit_llrs, joint_llrs
from ._estimation import ChannelEstimate, ChannelEstimator, Offsets
from ._fields import ROUNDS, rounds_between
from ._frame import RELAY, STATIONS, A, B, node_index
from ._headers import Beacon, Header, Report
from ._map_scheme import MapScheme
from ._modem import Modem, ReceivedFrame, ReceivedUplink
from ._ofdm import Ofdm
from ._overhead import Overhead
from ._receiver import BurstReceiver, together
from ._scheme import SCHEME_REGISTRY, SCHEMES, Scheme
from ._sync import Detection, PreambleDetector
from ._uplink import UplinkEstimate
from .fec import CODES, Code, Convolutional

__all__ = [
    "AMPLIFY",
    "CODES",
    "CODE_RATES",
    "RELAY",
    "ROUNDS",
    "SCHEMES",
    "SCHEME_REGISTRY",
    "STATIONS",
    "WAVEFORMS",
    "A",
    "B",
    "Beacon",
    "Broadcast",
    "BurstReceiver",
    "ChannelEstimate",
    "ChannelEstimator",
    "CheckedScheme",
    "Code",
    "Convolutional",
    "Detection",
    "Downlink",
    "Header",
    "LinkConfig",
    "MapScheme",
    "Modem",
    "Ofdm",
    "Offsets",
    "Overhead",
    "PreambleDetector",
    "ReceivedFrame",
    "ReceivedUplink",
    "Report",
    "Scheme",
    "SideInfo",
    "Uplink",
    "UplinkEstimate",
    "bit_llrs",
    "joint_llrs",
    "node_index",
    "rounds_between",
    "scheme_object",
    "scheme_setting",
    "supports",
    "together",
    "uplink_of",
]
