"""The physical layer: the modem, its stages, and the interfaces of schemes and codes."""

from ..maps import AMPLIFY
from ._broadcast import Broadcast
from ._config import CODE_RATES, INTERACTIVE_SYMBOLS, WAVEFORMS, LinkConfig, scheme_setting
from ._modem import Modem, ReceivedFrame, ReceivedUplink
from ._uplink import UplinkEstimate
from .estimation.estimator import ChannelEstimate, ChannelEstimator, Offsets
from .fec import CODES, Code, Convolutional, Ldpc, LdpcBlock
from .frame.fields import ROUNDS, rounds_between
from .frame.headers import UNKNOWN_SNR_DB, Beacon, Grant, Header, Mode, Report
from .frame.layout import RELAY, STATIONS, A, B, node_index
from .mapping.cells import Downlink, SideInfo, Uplink, uplink_of
from .mapping.information import llr_information, span_information
from .mapping.joint_demapper import joint_llrs
from .mapping.llrs import bit_llrs
from .mapping.qam import QAM_BITS, qam
from .payload.codewords import Codeword, Frame, UncodedFrame
from .payload.fixed import FixedFrame, Payload
from .payload.packets import (
    HIGHEST_CODE_RATE,
    PACKET_BITS,
    PACKET_BYTES,
    PacketCoder,
    control_code,
    packet_coder,
)
from .schemes.interface.candidates import Candidates
from .schemes.interface.checked import CheckedScheme, capacity_of, is_aligned, keeps_queues
from .schemes.interface.decoding_scheme import DecodingScheme
from .schemes.interface.map_scheme import MapScheme, forwarding_table
from .schemes.interface.prediction import ChannelHistory, Simulation
from .schemes.interface.scheme import (
    QAM_PAIRS,
    SCHEME_REGISTRY,
    SCHEMES,
    Scheme,
    TimeSharing,
    scheme_object,
    supports,
)
from .schemes.interface.selection import Schedule, select_mcs, select_scheme
from .schemes.interface.trial import alternatives_of, trial
from .side_info.static import Overhead
from .waveform.clipping import Clipping, harmful_clipping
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
    "QAM_PAIRS",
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
    "Candidates",
    "ChannelEstimate",
    "ChannelEstimator",
    "ChannelHistory",
    "CheckedScheme",
    "Clipping",
    "Code",
    "Codeword",
    "Convolutional",
    "DecodingScheme",
    "Detection",
    "Downlink",
    "FixedFrame",
    "FlatSearch",
    "Frame",
    "Grant",
    "Header",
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
    "Payload",
    "PreambleDetector",
    "ReceivedFrame",
    "ReceivedUplink",
    "Report",
    "Schedule",
    "Scheme",
    "SideInfo",
    "Simulation",
    "TimeSharing",
    "UncodedFrame",
    "Uplink",
    "UplinkEstimate",
    "alternatives_of",
    "bit_llrs",
    "capacity_of",
    "control_code",
    "forwarding_table",
    "harmful_clipping",
    "is_aligned",
    "joint_llrs",
    "keeps_queues",
    "llr_information",
    "node_index",
    "packet_coder",
    "qam",
    "rounds_between",
    "scheme_object",
    "scheme_setting",
    "select_mcs",
    "select_scheme",
    "span_information",
    "supports",
    "together",
    "trial",
    "uplink_of",
]
