"""The physical layer: the modem, its stages, and the interfaces of schemes and codes."""

from ..maps import AMPLIFY, qam_codebook
from ._broadcast import Broadcast
from ._config import (
    CODE_RATES,
    INTERACTIVE_SYMBOLS,
    WAVEFORMS,
    LinkConfig,
    scheme_setting,
    warn_if_not_combining,
)
from ._modem import Modem, ReceivedFrame, ReceivedUplink
from ._precoding import Precoding
from ._uplink import UplinkEstimate
from .estimation.estimator import ChannelEstimate, ChannelEstimator, Offsets
from .fec import CODES, Code, Convolutional, Ldpc, LdpcBlock
from .frame.fields import ROUNDS, rounds_between
from .frame.headers import older_version_hint
from .frame.layout import RELAY, STATIONS, A, B, node_index
from .frame.records import (
    COMMON_CFO_SPAN,
    COMMON_CFO_STEPS,
    COMMON_TIMING_SPAN,
    NOT_CONNECTED,
    UNKNOWN_SNR_DB,
    Beacon,
    Grant,
    Header,
    Mode,
    Report,
    Shape,
)
from .mapping.cells import Downlink, SideInfo, Uplink, uplink_of
from .mapping.information import llr_information, span_information
from .mapping.joint_demapper import joint_llrs
from .mapping.llrs import bit_llrs
from .mapping.qam import QAM_BITS, qam
from .payload.codewords import Codeword, Frame, UncodedFrame
from .payload.combined import (
    combination_cells,
    combined_bits,
    combined_control_bytes,
    combined_runs,
    read_combination,
    scrambled,
)
from .payload.fixed import FixedFrame, Payload
from .payload.packets import (
    HIGHEST_CODE_RATE,
    PACKET_BITS,
    PACKET_BYTES,
    PacketCoder,
    control_code,
    packet_coder,
    wanted_control_cells,
)
from .schemes.interface.candidates import Candidate, Candidates
from .schemes.interface.checked import (
    CheckedCombining,
    CheckedScheme,
    capacity_of,
    combines,
    is_aligned,
    keeps_queues,
    precodes,
)
from .schemes.interface.combining_scheme import CombiningScheme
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
from .schemes.interface.selection import (
    HISTORY_FRAMES,
    HYSTERESIS,
    Rate,
    Schedule,
    scheme_worths,
    select_mcs,
    select_scheme,
    split_for,
    useful,
)
from .schemes.interface.steering import steering_weights
from .schemes.interface.time_split import Split, TimeSplit, forwarded_rows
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
    "COMMON_CFO_SPAN",
    "COMMON_CFO_STEPS",
    "COMMON_TIMING_SPAN",
    "HIGHEST_CODE_RATE",
    "HISTORY_FRAMES",
    "HYSTERESIS",
    "INTERACTIVE_SYMBOLS",
    "NOT_CONNECTED",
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
    "Candidate",
    "Candidates",
    "ChannelEstimate",
    "ChannelEstimator",
    "ChannelHistory",
    "CheckedCombining",
    "CheckedScheme",
    "Clipping",
    "Code",
    "Codeword",
    "CombiningScheme",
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
    "Precoding",
    "Rate",
    "ReceivedFrame",
    "ReceivedUplink",
    "Report",
    "Schedule",
    "Scheme",
    "Shape",
    "SideInfo",
    "Simulation",
    "Split",
    "TimeSharing",
    "TimeSplit",
    "UncodedFrame",
    "Uplink",
    "UplinkEstimate",
    "alternatives_of",
    "bit_llrs",
    "capacity_of",
    "combination_cells",
    "combined_bits",
    "combined_control_bytes",
    "combined_runs",
    "combines",
    "control_code",
    "forwarded_rows",
    "forwarding_table",
    "harmful_clipping",
    "is_aligned",
    "joint_llrs",
    "keeps_queues",
    "llr_information",
    "node_index",
    "older_version_hint",
    "packet_coder",
    "precodes",
    "qam",
    "qam_codebook",
    "read_combination",
    "rounds_between",
    "scheme_object",
    "scheme_setting",
    "scheme_worths",
    "scrambled",
    "select_mcs",
    "select_scheme",
    "span_information",
    "split_for",
    "steering_weights",
    "supports",
    "together",
    "trial",
    "uplink_of",
    "useful",
    "wanted_control_cells",
    "warn_if_not_combining",
]
