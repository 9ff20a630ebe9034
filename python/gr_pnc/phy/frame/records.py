"""What a node's header and the relay's beacon say."""

import dataclasses
from dataclasses import dataclass

import numpy as np

UNKNOWN_SNR_DB = -10
NOT_CONNECTED = 63  # as `Header.delivered`: nothing can arrive before the handshake
_COMBINED = 15  # as the control rate of 4-QAM, which no codeword could have
# The common correction is named modulo a span, and a node takes the value nearest to its own.
COMMON_CFO_SPAN, COMMON_CFO_STEPS, COMMON_TIMING_SPAN = 2.0**-13, 256, 64


@dataclass(frozen=True)
class Mode:
    """How one frame of an adaptive link is sent. All zeros mean the link's fixed settings.

    modulation: 0 to 3, for 4-, 16-, 64- and 256-QAM.
    control_words: the length of its control message, in units of 4 bytes.
    control_rate: that message has 2**(control_rate / 3) / 8 bits in a cell.
    rows: of its payload, from air version 3 on.
    """

    modulation: int = 0
    control_words: int = 0
    control_rate: int = 0
    rows: int = 0

    @classmethod
    def to_combine(cls, control_bytes: int, rows: int) -> "Mode":
        """Of a frame that a `CombiningScheme` has encoded."""
        return cls(0, control_bytes // 4, _COMBINED, rows)

    @property
    def combined(self) -> bool:
        return (self.modulation, self.control_rate) == (0, _COMBINED) and self.rows > 0

    def __bool__(self) -> bool:
        return self.control_words > 0

    @property
    def bits(self) -> int:
        """In a symbol."""
        return 2 * self.modulation + 2


@dataclass(frozen=True)
class Grant:
    """The `Mode.modulation` that a node is to use, and the mutual information that the relay
    expects for it, in 1/32 bits a cell. A rate of 0 means that the relay has no prediction yet.
    Under a `CombiningScheme`, `rate` is the number of packets in the frame."""

    modulation: int = 0
    rate: int = 0

    @classmethod
    def of(cls, bits: int, information: float) -> "Grant":
        return cls(bits // 2 - 1, min(max(round(32 * information), 1), 255))

    @property
    def bits(self) -> int:
        return 2 * self.modulation + 2

    @property
    def information(self) -> float:
        """Bits a cell."""
        return self.rate / 32


@dataclass(frozen=True)
class Shape:
    """How the nodes are to use one uplink. The broadcast before it has the rest of the round.

    scheme: its number, as `Candidates.numbered` takes it.
    rows_a, rows_b: the payload that each node may send.
    shift: the rows by which the uplink begins later than usual.
    turns: B's payload follows A's, and each may be shorter than granted.
    quiet: with fixed settings, nobody has had anything to send, so both send only their headers.
    """

    scheme: int = 0
    rows_a: int = 0
    rows_b: int = 0
    shift: int = 0
    turns: bool = False
    quiet: bool = False

    @property
    def rows(self) -> tuple[int, int]:
        return self.rows_a, self.rows_b


@dataclass(frozen=True)
class Header:
    """A node's. A burst that is not `full` ends with its header.

    stalled: nothing gets through. snr_db: of the node's downlink in whole dB; -10 if unknown.
    adaptive: the node can change its `mode`.
    steered: it followed the beacon's common correction and gains.
    turn: if the nodes take turns, the rows that A was granted; otherwise 0.
    queue: 0 if it has nothing to send. Otherwise about 2**((queue - 1) / 2) packets wait, with
        those in this frame.
    delivered: the new packets in its last broadcast, in units of `Layout.row_step` / 4.
    information, failed: if that broadcast held combinations, its mutual information in 1/16 bits a
        cell, and whether some of its codewords failed.
    """

    round: int
    full: bool
    stalled: bool = False
    snr_db: float = UNKNOWN_SNR_DB
    adaptive: bool = False
    mode: Mode = Mode()
    steered: bool = False
    turn: int = 0
    queue: int = 0
    delivered: int = 0
    information: int = 0
    failed: bool = False


@dataclass(frozen=True)
class Report:
    """How a node's burst of one round reached the relay.

    late: samples after the start of that round.
    cfo: cycles a sample too high.
    clock: the share by which its symbols were too long.
    """

    round: int
    late: float
    cfo: float
    clock: float
    snr_db: float


@dataclass(frozen=True)
class Beacon:
    """The relay's header.

    hold: a node is missing, so both should send only probes.
    full: overhead bits and a payload follow, combining A's `frame_a` with B's `frame_b`.
    heard_a, heard_b: whether that frame's header verified, or its round is only presumed.
    report_a, report_b: air version 2 has room for one of them, and prefers B's.
    overhead_coding: an index into OVERHEAD_CODINGS, in air version 2.
    adaptive: the relay can adapt, and knows of no node that cannot.
    decoded: the relay decoded the frames, and encoded them afresh.
    amplified: it amplified the whole of two adaptive frames, so no codebook is needed.
    mode_a, mode_b: of what it passes on from each node.
    scheme: the number of the one that made this broadcast.
    turns: the frames in it were sent in turns. split: it has a slot for each direction.
    shape: of the uplink `depth` rounds later, for which the grants hold too.
    ending: the relay is about to stop, and the nodes are to do so too.
    gains, common_cfo, common_timing: on a link that steers, for that same uplink: both gains as the
        bits of `SteeringGains`, and the correction that nodes on a shared clock apply.
    """

    round: int
    hold: bool = False
    full: bool = False
    heard_a: bool = False
    frame_a: int = 0
    heard_b: bool = False
    frame_b: int = 0
    report_a: Report | None = None
    report_b: Report | None = None
    overhead_coding: int = 0
    adaptive: bool = False
    decoded: bool = False
    amplified: bool = False
    mode_a: Mode = Mode()
    mode_b: Mode = Mode()
    grant_a: Grant = Grant()
    grant_b: Grant = Grant()
    scheme: int = 0
    turns: bool = False
    split: bool = False
    shape: Shape = Shape()
    ending: bool = False
    gains: np.ndarray | None = dataclasses.field(default=None, compare=False)
    common_cfo: int = 0
    common_timing: int = 0

    @property
    def modes(self) -> tuple[Mode, Mode]:
        return self.mode_a, self.mode_b

    @property
    def bits(self) -> tuple[int, int]:
        return self.mode_a.bits, self.mode_b.bits
