"""Selective-repeat ARQ in frames with the link's fixed settings."""

from collections import deque
from dataclasses import dataclass

from ...phy import ROUNDS, LinkConfig, rounds_between
from .._traffic import Traffic
from .connection import Connection, answered
from .packets import HISTORY, Control, Framing, Packet
from .segments import Segmenter

_EAGER_AFTER = 3  # tries, after which a packet also fills slots that would stay empty


def _window(link: LinkConfig, framing: Framing) -> int:
    """Packets that may be under way: eight round trips' worth."""
    return min(32 * link.depth * framing.slots, 30000)


@dataclass(slots=True)
class _Pending:
    packet: Packet
    tries: int = 0
    round: int = -1  # of the last try
    arrived: bool = False


class Sender(Segmenter):
    """Fills each frame's slots, first with the packets that did not arrive."""

    def __init__(self, link: LinkConfig, framing: Framing, traffic: Traffic) -> None:
        super().__init__(traffic, framing.data_bytes, _window(link, framing))
        self._link, self._slots = link, framing.slots
        self._pending: dict[int, _Pending] = {}
        self._lost: deque[_Pending] = deque()
        self._flying: deque[tuple[int, list[_Pending]]] = deque()

    def packets(self, number: int) -> tuple[list[Packet], int]:
        """What to send in round `number`, and how many of them are repeats."""
        chosen, slots = list[_Pending](), self._slots
        while self._lost and len(chosen) < slots:
            if not (entry := self._lost.popleft()).arrived:
                entry.round = number
                chosen.append(entry)
        while len(chosen) < slots and (packet := self.cut()):
            chosen.append(self._pending.setdefault(packet.number, _Pending(packet)))
        if len(chosen) < slots:
            stubborn = (e for e in self._pending.values() if e.tries >= _EAGER_AFTER)
            chosen += [e for e in stubborn if not e.arrived and e.round != number][
                : slots - len(chosen)
            ]
        for entry in chosen:
            entry.round, entry.tries = number, entry.tries + 1
        if chosen:
            self._flying.append((number, chosen))
        if len(self._flying) > ROUNDS // 4:  # the other has been silent for long
            self._judge(*self._flying.popleft())
        return [entry.packet for entry in chosen], sum(entry.tries > 1 for entry in chosen)

    def acknowledge(self, control: Control) -> int:
        """Returns how many packets are newly known to have arrived."""
        news = 0
        if not self.plausible(control):
            return 0
        for number in self.release(control):
            entry = self._pending.pop(number)
            news, entry.arrived = news + (not entry.arrived), True
        while self._flying and answered(self._link, self._flying[0][0], control.round):
            number, entries = self._flying.popleft()
            age = rounds_between(number, control.round)
            for slot, entry in enumerate(entries if 0 <= age < HISTORY else ()):
                if control.arrived[age] >> slot & 1 and not entry.arrived:
                    news, entry.arrived = news + 1, True
            self._judge(number, entries)
        # Only the base is proof. A bit may have been meant for another round of the same number.
        if (first := self._pending.get(self.base)) and first.arrived:
            first.arrived = False
            self._lost.appendleft(first)
        return news

    def _judge(self, number: int, entries: list[_Pending]) -> None:
        for entry in entries:
            if not entry.arrived and entry.round == number:
                entry.round = -1
                self._lost.append(entry)


class Arq(Connection[Sender]):
    """Messages in and frames of bytes out, and the reverse."""

    def __init__(
        self, link: LinkConfig, node: int, traffic: Traffic, session: int | None = None
    ) -> None:
        self._own, self._other = Framing(link, node), Framing(link, 1 - node)
        self._arrived: deque[tuple[int, int]] = deque(maxlen=HISTORY)  # round, bit for each slot
        super().__init__(link, traffic, session, _window(link, self._other))

    def _new_sender(self) -> Sender:
        return Sender(self._link, self._own, self._traffic)

    def _receive_from(self, stream: int) -> None:
        super()._receive_from(stream)
        self._arrived.clear()

    def outgoing(self, number: int) -> bytes:
        """The frame for round `number`."""
        packets, repeats = self.sender.packets(number)
        self.packets_sent += len(packets)
        self.retransmissions += repeats
        newest, known = self._newest(number), dict(self._arrived)
        arrived = tuple(known.get((newest - age) % ROUNDS, 0) for age in range(HISTORY))
        return self._own.pack(self._control(number, arrived), packets)

    def waiting_packets(self) -> float:
        """How many wait to be sent; at least one while it needs to hear from the other node."""
        return max(self.sender.backlog(), self.asks)

    def incoming(self, number: int, frame: bytes) -> None:
        """Take what was decoded of the other's frame of round `number`, errors and all."""
        if control := self._other.control(frame):
            if not self._admit(number, control):
                return
            if self._is_answer(control):
                self.packets_acknowledged += self.sender.acknowledge(control)
        self._take(number, frame, self._handshake.addresses if self._handshake else (0,))

    def overhear(self, number: int, frame: bytes) -> None:
        """`incoming` for a recording."""
        if control := self._other.control(frame):
            self._overhear(control)
        self._take(number, frame, (self._overheard,))

    def _take(self, number: int, frame: bytes, addresses: tuple[int, ...]) -> None:
        """`addresses`: the streams to which a packet may have been sent."""
        receiver, arrived = self.receiver, 0
        if not receiver.stream:
            return
        for slot in range(self._other.slots):
            for to in addresses:
                if packet := self._other.packet(frame, slot, receiver.stream, to, receiver.base):
                    arrived |= receiver.accept(packet) << slot
                    break
        self._arrived.append((number, arrived))
