"""The physical layer: the modem, its stages, and the interfaces of schemes and codes."""

from ..maps import AMPLIFY
from ._broadcast import Broadcast
from ._cells import Downlink, SideInfo, Uplink, uplink_of
from ._config import (
    CODE_RATES,
    INTERACTIVE_SYMBOLS,
    WAVEFORMS,
    LinkConfig,
    scheme_object,
    scheme_setting,
    supports,
)
from ._contract import CheckedScheme
from ._demapping import bit_llrs, joint_llrs
from ._estimation import ChannelEstimate, ChannelEstimator, Offsets
from ._fields import ROUNDS, rounds_between
from ._flat_search import FlatSearch
from ._forecast import Hops, simulated_information
from ._frame import RELAY, STATIONS, A, B, node_index
from ._headers import UNKNOWN_SNR_DB, Beacon, Grant, Header, Mode, Report
from ._map_scheme import MapScheme
from ._modem import Modem, ReceivedFrame, ReceivedUplink
from ._ofdm import Ofdm
from ._overhead import Overhead
from ._packet_coder import HIGHEST_CODE_RATE, PACKET_BITS, PACKET_BYTES, PacketCoder
from ._qam import QAM_BITS, llr_information, qam, span_information
from ._receiver import BurstReceiver, together
from ._repertoire import Repertoire, scheme_of
from ._scheme import SCHEME_REGISTRY, SCHEMES, Scheme
from ._self_interference import other_signal
from ._sync import Detection, PreambleDetector
from ._uplink import UplinkEstimate
from .fec import CODES, Code, Convolutional, Ldpc, LdpcBlock

__all__ = [
    "AMPLIFY",
    "CODES",
    "CODE_RATES",
    "HIGHEST_CODE_RATE",
    "INTERACTIVE_SYMBOLS",
    "PACKET_BITS",
    "PACKET_BYTES",
    "QAM_BITS",
    "RELAY",
    "ROUNDS",
    "SCHEMES",
    "SCHEME_REGISTRY",
    "STATIONS",
    "UNKNOWN_SNR_DB",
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
    "FlatSearch",
    "Grant",
    "Header",
    "Hops",
    "Ldpc",
    "LdpcBlock",
    "LinkConfig",
    "MapScheme",
    "Mode",
    "Modem",
    "Ofdm",
    "Offsets",
    "Overhead",
    "PacketCoder",
    "PreambleDetector",
    "ReceivedFrame",
    "ReceivedUplink",
    "Repertoire",
    "Report",
    "Scheme",
    "SideInfo",
    "Uplink",
    "UplinkEstimate",
    "bit_llrs",
    "joint_llrs",
    "llr_information",
    "node_index",
    "other_signal",
    "qam",
    "rounds_between",
    "scheme_object",
    "scheme_of",
    "scheme_setting",
    "simulated_information",
    "span_information",
    "supports",
    "together",
    "uplink_of",
]
