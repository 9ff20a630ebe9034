"""Both directions at one node: who the partner is, and what has been sent and has arrived."""

import secrets
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from ...phy import ROUNDS, LinkConfig, rounds_between
from .._traffic import Traffic
from .handshake import Handshake, Verdict
from .packets import Control
from .segments import Reassembler, Segmenter

Sending = TypeVar("Sending", bound=Segmenter)


def answered(link: LinkConfig, number: int, newest: int) -> bool:
    """Whether a control that speaks of rounds up to `newest` is the last word on round `number`.

    A round that is not just ahead of that is past, or from before a relay's restart.
    """
    return not 0 < rounds_between(newest, number) <= 4 * link.depth


class Connection(ABC, Generic[Sending]):
    """`session` tells this process from an earlier one.

    strangers: frames of this network that were meant for another node, or another run of this one.
    """

    def __init__(
        self, link: LinkConfig, traffic: Traffic, session: int | None, window: int
    ) -> None:
        self.packets_sent = self.retransmissions = self.packets_acknowledged = 0
        self.controls_received = self.strangers = 0
        self.other_finished = False
        self._link, self._traffic, self._window = link, traffic, window
        life = secrets.randbits(24) if session is None else session
        self._stream = (life % 0xFFFFFF + 1) << 8  # air version 1 counts starts in the lowest byte
        self._handshake = Handshake(life, 16 + 4 * link.depth) if link.air_format.networks else None
        self._overheard, self._relay_delay = 0, link.depth
        self.sender, self.receiver = self._new_sender(), Reassembler(traffic, 0, window)

    @abstractmethod
    def _new_sender(self) -> Sending: ...

    @property
    def finished(self) -> bool:
        return self.sender.done and self.receiver.done

    @property
    def connected(self) -> bool:
        return not self._handshake or self._handshake.confirmed

    @property
    def asks(self) -> bool:
        """Whether it needs to hear from the other node."""
        ending = self.finished and not self.other_finished
        return ending or self.sender.waiting or not self.connected

    def take_over(self, old: "Connection") -> None:
        """Go on in place of a connection with another kind of frame, which is given up."""
        if old.packets_sent:
            self._traffic.abandon(old.sender.unacknowledged)
            self._traffic.restart_sending()
        else:
            self.sender.take_over(old.sender)
        if old.receiver.stream:
            self._traffic.restart_receiving()
        self.packets_sent, self.retransmissions = old.packets_sent, old.retransmissions
        self.packets_acknowledged = old.packets_acknowledged
        self.controls_received, self.strangers = old.controls_received, old.strangers

    def _newest(self, number: int) -> int:
        """The other's last frame that can have come by round `number`: up, and down again."""
        return (number - self._link.depth - self._relay_delay) % ROUNDS

    def _control(self, number: int, arrived: tuple[int, ...] = ()) -> Control:
        """For round `number`."""
        receiver = self.receiver
        told = receiver.stream, receiver.base, self._newest(number), arrived, self.finished
        if shake := self._handshake:
            shake.begin(number)
            asks = self._link.air_format.shapes and self.asks
            return Control(shake.own, *told, shake.first, shake.reopened, asks)
        return Control(self._stream, *told)

    def _admit(self, number: int, control: Control) -> bool:
        """Whether this control, of round `number`, is the partner's."""
        if shake := self._handshake:
            shake.begin(number)
        ours = self._shake_hands(shake, control) if shake else self._follow(control)
        self.controls_received += ours
        self.strangers += not ours
        if ours and self._is_answer(control):
            self.other_finished = control.finished
        return ours

    def _is_answer(self, control: Control) -> bool:
        return control.acknowledges == (self._handshake.own if self._handshake else self._stream)

    def _overhear(self, control: Control) -> None:
        """`_admit` for a recording, in which this node has no say."""
        to = control.acknowledges * bool(self._handshake)
        if control.stream != self.receiver.stream or self._overheard not in (0, to):
            self._receive_from(control.stream)
        self._overheard = to

    def _shake_hands(self, shake: Handshake, control: Control) -> bool:
        verdict = shake.hear(control, self.sender.plausible(control))
        if verdict is Verdict.RESTARTED:
            self._send_afresh()
        if verdict in (Verdict.OPENED, Verdict.RESTARTED):
            self._receive_from(shake.peer)
        return verdict is not Verdict.STRANGER and control.stream == shake.peer

    def _follow(self, control: Control) -> bool:
        """Air version 1 has no handshake: a node believes every stream that it hears."""
        known = self.receiver.stream
        if known and known >> 8 != control.stream >> 8:
            self._stream = self._stream & ~0xFF | (self._stream + 1) & 0xFF
            self._send_afresh()
        if control.stream != known:
            self._receive_from(control.stream)
        return True

    def _send_afresh(self) -> None:
        self._traffic.abandon(self.sender.unacknowledged)
        self._traffic.restart_sending()
        self.sender = self._new_sender()

    def _receive_from(self, stream: int) -> None:
        if self.receiver.stream:
            self._traffic.restart_receiving()
        self.other_finished = False
        self.receiver = Reassembler(self._traffic, stream, self._window)
