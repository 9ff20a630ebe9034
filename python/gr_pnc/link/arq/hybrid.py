"""A node's packets on an adaptive link."""

from ...phy import QAM_BITS, LinkConfig, alternatives_of, is_aligned, qam
from .._traffic import Traffic
from .connection import Connection
from .control import DATA_BYTES, Format, Message, ModeInUse, PacketFrame
from .harq_receiver import Decoded, FeedbackLog
from .harq_sender import FIRST_GRANT, HarqSender
from .packets import unwrap
from .segments import Segmenter

_HOLDINGS, _AFTER_OUTAGE = 10, 10  # runs, and the frames that list them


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
        self._aligned = any(map(is_aligned, alternatives_of(link.relay_scheme)))
        self._since_outage = 0  # frames sent
        super().__init__(link, traffic, session, self._own.window)

    @property
    def receiving(self) -> ModeInUse | None:
        begun = self._begun
        return self._other.in_use(begun.frame, begun.information) if begun else None

    @property
    def usual_mode(self) -> ModeInUse | None:
        """The modulation of most frames so far, with their mean code rate."""
        bits, (count, rates) = max(self._used.items(), key=lambda item: item[1])
        return ModeInUse(qam(bits).name, bits, rates / count) if count else None

    def _new_sender(self) -> _Sender:
        return _Sender(self._link, self._own, self._traffic)

    def _receive_from(self, stream: int) -> None:
        super()._receive_from(stream)
        self._log = FeedbackLog()

    def outgoing(self, number: int) -> PacketFrame:
        """The frame for round `number`."""
        sender, coder, control = self.sender, self._own.coder, self._control(number)
        grant, information, least_bytes = self.grant, sender.harq.information(self.grant), 0
        if aligned := self._own.alignment(grant) if self._aligned else None:
            self._control_cells = coder.control_cells(aligned.mode)
            information, least_bytes = grant.information, 4 * aligned.mode.control_words
        shares, packets, repeats = sender.harq.plan(
            number, grant, coder.cells - self._control_cells,
            lambda: sender.fresh((control.stream, control.acknowledges)), aligned,
            lambda: sender.fresh((control.stream, control.acknowledges), express=True),
        )  # fmt: skip
        self.packets_sent += len(shares)
        self.retransmissions += repeats
        feedback = self._log.up_to(control.round)
        self._since_outage = self._since_outage + 1 if any(feedback) else 0
        holdings = self.receiver.holdings(_HOLDINGS) if self._since_outage < _AFTER_OUTAGE else b""
        message = Message(control, feedback, shares, holdings=holdings)
        frame = self._own.frame(message, packets, grant, information, least_bytes)
        self._control_cells = coder.control_cells(frame.mode)
        if any(not share.start for share in shares):
            mode = ModeInUse(qam(grant.bits).name, grant.bits, sender.harq.code_rate)
            self.sending, (count, rates) = mode, self._used[mode.bits]
            self._used[mode.bits] = count + 1, rates + mode.code_rate
        return frame

    def incoming(self, number: int, decoded: Decoded) -> None:
        """Take what was decoded of the frame of round `number`."""
        message = self._other.read(decoded.frame.control)
        if not (message and self._admit(number, message.control)):
            return
        if self._is_answer(message.control) and self.sender.plausible(message.control):
            self.packets_acknowledged += self.sender.acknowledge(message)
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
