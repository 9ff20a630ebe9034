"""The physical layer: the modem, its stages, and the interfaces of schemes and codes."""

from ..maps import AMPLIFY
from ._broadcast import Broadcast
from ._config import (
    CODE_RATES,
    INTERACTIVE_SYMBOLS,
    WAVEFORMS,
    LinkConfig,
    scheme_object,
    scheme_setting,
    supports,
)
from ._modem import Modem, ReceivedFrame, ReceivedUplink
from ._uplink import UplinkEstimate
from .estimation.estimator import ChannelEstimate, ChannelEstimator, Offsets
from .fec import CODES, Code, Convolutional, Ldpc, LdpcBlock
from .frame.fields import ROUNDS, rounds_between
from .frame.headers import UNKNOWN_SNR_DB, Beacon, Grant, Header, Mode, Report
from .frame.layout import RELAY, STATIONS, A, B, node_index
from .mapping.cells import Downlink, SideInfo, Uplink, uplink_of
from .mapping.joint_demapper import joint_llrs
from .mapping.llrs import bit_llrs
from .mapping.qam import QAM_BITS, llr_information, qam, span_information
from .mapping.self_interference import other_signal
from .payload.packets import HIGHEST_CODE_RATE, PACKET_BITS, PACKET_BYTES, PacketCoder
from .schemes.interface.candidates import Repertoire, scheme_of
from .schemes.interface.checked import CheckedScheme
from .schemes.interface.map_scheme import MapScheme
from .schemes.interface.prediction import Hops, simulated_information
from .schemes.interface.scheme import SCHEME_REGISTRY, SCHEMES, Scheme
from .side_info.static import Overhead
from .waveform.flat_search import FlatSearch
from .waveform.ofdm import Ofdm
from .waveform.receiver import BurstReceiver, together
from .waveform.sync import Detection, PreambleDetector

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
