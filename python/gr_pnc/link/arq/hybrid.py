"""A node's packets on an adaptive link."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...phy import (
    PACKET_BITS,
    QAM_BITS,
    LinkConfig,
    Mode,
    alternatives_of,
    combined_control_bytes,
    combined_runs,
    is_aligned,
    qam,
)
from .._traffic import Traffic
from .connection import Connection
from .control import DATA_BYTES, HISTORY, Format, Message, ModeInUse, PacketFrame
from .harq_receiver import Decoded, FeedbackLog
from .harq_sender import FIRST_GRANT, HarqSender, Plan
from .packets import unwrap
from .segments import Segmenter

_HOLDINGS, _AFTER_OUTAGE = 10, 10  # runs, and the frames that list them


class Allowance(NamedTuple):
    """What a grant allows a node's frame, besides its rate.

    rows: 0 for the link's usual length. sparing: it may be shorter.
    aligned: its codewords must line up with the other node's.
    packets: if a `CombiningScheme` encodes it, how many it holds.
    """

    rows: int = 0
    sparing: bool = False
    aligned: bool = False
    packets: int = 0


class _Sender(Segmenter):
    """Feedback comes from the other node, or from a relay that decodes and keeps the packets.

    Only the other node's `base` is proof, since a relay may lose what it has acknowledged.
    """

    def __init__(self, link: LinkConfig, form: Format, traffic: Traffic) -> None:
        super().__init__(traffic, DATA_BYTES, form.window, form.express)
        self.harq = HarqSender(link, form.coder)
        self._format, self._timeout_rounds, self._stuck = form, 16 + 12 * link.depth, 0
        self._credit: int | None = None

    def fresh(self, streams: tuple[int, int], express: bool = False) -> tuple[int, bytes] | None:
        """A packet's check names the partner, so none is cut before that is known."""
        allowed = streams[1] and (express or self._credit is None or self.next < self._credit)
        packet = self.cut(express=express) if allowed else None
        return (packet.number, self._format.seal(packet, streams)) if packet else None

    def acknowledge(self, message: Message) -> int:
        """Returns how many packets are newly known to have arrived."""
        control, harq, relayed = message.control, self.harq, message.credit is not None
        ours = tuple(heard if heard and not heard.relayed else None for heard in message.feedback)
        news = len(harq.take(control.round, ours))
        released = self.release(control)
        news += sum(map(harq.forget, released)) + harq.take_holdings(self.base, message.holdings)
        first = harq.pending.get(self.base)
        self._stuck = self._stuck + 1 if first and first.arrived and not released else 0
        if self._stuck > self._timeout_rounds or relayed != (self._credit is not None):
            harq.resend(arrived=self._stuck > self._timeout_rounds or not relayed)
            self._stuck = 0
        self._credit = None if message.credit is None else unwrap(message.credit, self.next)
        return news


class HybridArq(Connection[_Sender]):
    """Messages in and frames of packets out, and the reverse.

    sending, receiving: the modes of the last frames that began packets.
    """

    def __init__(
        self, link: LinkConfig, node: int, traffic: Traffic, session: int | None = None
    ) -> None:
        self.grant = FIRST_GRANT
        self.sending: ModeInUse | None = None
        self._begun: Decoded | None = None  # the other's last frame that began a packet
        self._own, self._other = Format(link, node), Format(link, 1 - node)
        self._used = dict.fromkeys(QAM_BITS, (0, 0.0))  # frames, and the sum of their code rates
        self._log, self._control_cells = FeedbackLog(), 0
        self.allowance = Allowance(aligned=any(map(is_aligned, alternatives_of(link.relay_scheme))))
        self._owed, self._was_finished = 0, False  # frames that the other is to get in any case
        self._since_outage = 0  # frames sent
        self._just_sent = self._combined_packets = 0
        super().__init__(link, traffic, session, self._own.window)
        self._relay_delay = link.relay_delay

    @property
    def receiving(self) -> ModeInUse | None:
        if (begun := self._begun) and begun.frame.mode.combined:
            return self._combined_mode(begun.frame.mode, self._combined_packets)
        return self._other.in_use(begun.frame, begun.information) if begun else None

    @property
    def usual_mode(self) -> ModeInUse | None:
        """The modulation of most frames so far, with their mean code rate."""
        bits, (count, rates) = max(self._used.items(), key=lambda item: item[1])
        return ModeInUse(f"{1 << bits}qam", bits, rates / count) if count else None

    def _new_sender(self) -> _Sender:
        return _Sender(self._link, self._own, self._traffic)

    def _receive_from(self, stream: int) -> None:
        super()._receive_from(stream)
        self._log = FeedbackLog()

    def outgoing(self, number: int) -> PacketFrame | None:
        """The frame for round `number`. On a link with shapes, None if there is nothing to say."""
        control, harq, allowed = self._control(number), self.sender.harq, self.allowance
        fresh = partial(self.sender.fresh, (control.stream, control.acknowledges))
        express, grant, form = partial(fresh, express=True), self.grant, self._own
        mode, coder = Mode(), form.coder_for(allowed.rows)
        if count := allowed.packets:
            self._combined_packets = count
            mode = Mode.to_combine(combined_control_bytes(count), allowed.rows)
            plan = harq.send_whole(number, count, combined_runs(count), fresh, express)
        else:
            if aligned := form.alignment(grant, allowed.rows) if allowed.aligned else None:
                mode, self._control_cells = aligned.mode, coder.control_cells(aligned.mode)
            cells = max(coder.cells - self._control_cells, coder.cells // 4)
            plan = harq.plan(grant, cells, fresh, express, aligned=aligned, sparing=allowed.sparing)
        message = self._message(number, plan)
        if self._link.shaped and not (self._has_news(message) or count):
            return None
        if not count:
            mode = mode or form.mode(message, grant, harq.information(grant), allowed.rows)
            self._control_cells = first = coder.control_cells(mode)
            if (
                allowed.sparing
                and (rows := form.rows_for(first + plan.needs, mode.rows)) < mode.rows
            ):
                mode, cells = replace(mode, rows=rows), rows * self._link.carriers - first
            message = replace(message, shares=harq.send(number, grant, plan, cells))
        if any(not share.start for share in plan.shares):
            self._note(ModeInUse(qam(grant.bits).name, grant.bits, harq.code_rate), mode)
        return form.frame(message, plan.bodies, mode)

    def _message(self, number: int, plan: Plan) -> Message:
        self.packets_sent += len(plan.shares)
        self.retransmissions += plan.repeats
        self._just_sent = len(plan.shares)
        control = self._control(number)  # which now asks, if the plan has packets
        feedback = self._log.up_to(control.round)
        self._since_outage = self._since_outage + 1 if any(feedback) else 0
        holdings = self.receiver.holdings(_HOLDINGS) if self._since_outage < _AFTER_OUTAGE else b""
        return Message(control, feedback, tuple(plan.shares), holdings=holdings)

    def _has_news(self, message: Message) -> bool:
        if self.finished and not self._was_finished:
            self._owed = HISTORY
        owed, self._owed, self._was_finished = self._owed, max(self._owed - 1, 0), self.finished
        return bool(owed or message.control.asks)

    def waiting_packets(self) -> float:
        """Those in the last frame, if that was of this round, and all that wait behind it."""
        sent, self._just_sent = self._just_sent, 0
        return sent + self.sender.harq.unsent_repeats + self.sender.backlog()

    def _note(self, used: ModeInUse, mode: Mode) -> None:
        used = self._combined_mode(mode, self.allowance.packets) if mode.combined else used
        self.sending, (count, rates) = used, self._used.get(used.bits, (0, 0.0))
        self._used[used.bits] = count + 1, rates + used.code_rate

    def _combined_mode(self, mode: Mode, packets: int) -> ModeInUse:
        """The least square QAM that has so many bits, since the subcarriers' own may differ."""
        rate = max(packets, 1) * PACKET_BITS / (mode.rows * self._link.carriers)
        bits = 2 * math.ceil(rate / 2)
        return ModeInUse(f"{1 << bits}qam", bits, rate / bits)

    def incoming(self, number: int, decoded: Decoded) -> None:
        """Take what was decoded of the frame of round `number`."""
        message = self._other.read(decoded.frame.control)
        if not (message and self._admit(number, message.control)):
            return
        if message.shares or message.control.asks:
            self._owed = HISTORY
        if self._is_answer(message.control) and self.sender.plausible(message.control):
            self.packets_acknowledged += self.sender.acknowledge(message)
        # The frame that makes this node start afresh holds packets for its old number.
        if not self._handshake or message.control.acknowledges in self._handshake.addresses:
            self._take(number, message, decoded)

    def overhear(self, number: int, decoded: Decoded) -> None:
        """`incoming` for a recording."""
        if message := self._other.read(decoded.frame.control):
            self._overhear(message.control)
            self._take(number, message, decoded)

    def _take(self, number: int, message: Message, decoded: Decoded) -> None:
        arrived = {
            low
            for low, body in decoded.frame.packets.items()
            if self.receiver.accept(self._other.packet(body, unwrap(low, self.receiver.base)))
        }
        self._log.note(number, message, arrived, decoded.information)
        if any(not share.start for share in message.shares):
            self._begun = decoded
