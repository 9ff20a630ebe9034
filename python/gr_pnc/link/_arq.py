"""Selective retransmission: messages in, frames out, and the reverse."""

import secrets
from collections import deque
from dataclasses import dataclass, replace

from .._errors import JobError
from ..phy import ROUNDS, LinkConfig, rounds_between
from ._handshake import Handshake, Verdict
from ._packets import HISTORY, Control, Framing, Packet
from ._traffic import MAX_MESSAGE_BYTES, Traffic

_LENGTH_BYTES = 2  # before each message in the stream
_EAGER_AFTER = 3  # tries, after which a packet also fills slots that would stay empty


def _window(link: LinkConfig, framing: Framing) -> int:
    """Packets that may be under way: eight round trips' worth."""
    return min(32 * link.depth * framing.slots, 30000)


@dataclass
class _Pending:
    packet: Packet
    tries: int = 0
    round: int = -1  # of the last try
    arrived: bool = False


class Sender:
    """Cuts one stream of messages into packets, and repeats those that did not arrive."""

    def __init__(self, link: LinkConfig, framing: Framing, traffic: Traffic, stream: int) -> None:
        self.stream = stream
        self._framing, self._traffic = framing, traffic
        self._window, self._round_trip = _window(link, framing), 4 * link.depth
        self._unsent = bytearray()
        self._pending: dict[int, _Pending] = {}
        self._lost: deque[_Pending] = deque()
        self._flying: deque[tuple[int, list[_Pending]]] = deque()
        self._base = self._next = 0
        self._closed = False
        self._ends: deque[int] = deque()  # of each message under way: its last packet's number

    @property
    def waiting(self) -> bool:
        return bool(self._pending)

    @property
    def done(self) -> bool:
        return self._closed and not self._pending

    @property
    def unacknowledged(self) -> int:
        """How many messages were taken from the traffic and are not known to have arrived."""
        return len(self._ends)

    def plausible(self, control: Control) -> bool:
        """Whether it acknowledges only what was sent, and no less than is acknowledged already."""
        return (control.base - self._base) % (1 << 32) <= self._next - self._base

    def packets(self, number: int) -> tuple[list[Packet], int]:
        """What to send in round `number`, and how many of them are repeats."""
        chosen: list[_Pending] = []
        slots = self._framing.slots
        while self._lost and len(chosen) < slots:
            if not (entry := self._lost.popleft()).arrived:
                entry.round = number
                chosen.append(entry)
        while len(chosen) < slots and (packet := self._cut()):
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

    def _cut(self) -> Packet | None:
        if self._closed or self._next - self._base >= self._window:
            return None
        size = self._framing.data_bytes
        while len(self._unsent) <= size and (message := self._traffic.next_message()) is not None:
            if len(message) > MAX_MESSAGE_BYTES:
                raise JobError(
                    f"a message has {len(message)} bytes; the most is {MAX_MESSAGE_BYTES}"
                )
            self._unsent += len(message).to_bytes(_LENGTH_BYTES, "big") + message
            self._ends.append(self._next + (len(self._unsent) - 1) // size)
        data = bytes(self._unsent[:size])
        del self._unsent[:size]
        self._closed = self._traffic.exhausted and not self._unsent
        if not data and not self._closed:
            return None
        self._next += 1
        return Packet(self._next - 1, data, self._closed)

    def acknowledge(self, control: Control) -> int:
        """Returns how many packets are newly known to have arrived."""
        news = 0
        if not self.plausible(control):
            return 0
        advance = (control.base - self._base) % (1 << 32)
        for number in range(self._base, self._base + advance):
            entry = self._pending.pop(number)
            news, entry.arrived = news + (not entry.arrived), True
        self._base += advance
        while self._ends and self._ends[0] < self._base:
            self._ends.popleft()
        # A round that is not just ahead of the other's is past, or from before a relay's restart.
        while (
            self._flying
            and not 0 < rounds_between(control.round, self._flying[0][0]) <= self._round_trip
        ):
            number, entries = self._flying.popleft()
            age = rounds_between(number, control.round)
            for slot, entry in enumerate(entries if 0 <= age < HISTORY else ()):
                if control.arrived[age] >> slot & 1 and not entry.arrived:
                    news, entry.arrived = news + 1, True
            self._judge(number, entries)
        # Only the base is proof. A bit may have been meant for another round of the same number.
        if (first := self._pending.get(self._base)) and first.arrived:
            first.arrived = False
            self._lost.appendleft(first)
        return news

    def _judge(self, number: int, entries: list[_Pending]) -> None:
        for entry in entries:
            if not entry.arrived and entry.round == number:
                entry.round = -1
                self._lost.append(entry)


class Receiver:
    """Puts one stream's packets in order, and delivers its messages."""

    def __init__(self, link: LinkConfig, framing: Framing, traffic: Traffic, stream: int) -> None:
        self.stream, self.base, self.done = stream, 0, False
        self._framing, self._traffic, self._window = framing, traffic, _window(link, framing)
        self.arrived_bytes = 0
        self._early: dict[int, Packet] = {}
        self._undelivered = bytearray()
        self._arrived: deque[tuple[int, int]] = deque(maxlen=HISTORY)

    def take(self, number: int, frame: bytes, addresses: tuple[int, ...]) -> None:
        """`addresses`: the streams to which a packet may have been sent."""
        arrived = 0
        for slot in range(self._framing.slots):
            tries = (
                self._framing.packet(frame, slot, self.stream, to, self.base) for to in addresses
            )
            packet = next(filter(None, tries), None)
            if packet and packet.number < self.base + self._window:
                arrived |= 1 << slot
                if packet.number >= self.base and packet.number not in self._early:
                    self.arrived_bytes += len(packet.data)
                    self._early[packet.number] = packet
        self._arrived.append((number, arrived))
        while packet := self._early.pop(self.base, None):
            self.base += 1
            self._undelivered += packet.data
            self._deliver()
            self.done = packet.last

    def _deliver(self) -> None:
        held = self._undelivered
        while len(held) >= (end := _LENGTH_BYTES + int.from_bytes(held[:_LENGTH_BYTES], "big")):
            message = bytes(held[_LENGTH_BYTES:end])
            del held[:end]
            self._traffic.deliver(message)

    def arrived(self, newest: int) -> tuple[int, ...]:
        known = dict(self._arrived)
        return tuple(known.get((newest - age) % ROUNDS, 0) for age in range(HISTORY))


class Arq:
    """Both directions at one node. `session` tells this process from an earlier one.

    strangers: frames of this network that were meant for another node, or another run of this one.
    """

    def __init__(
        self, link: LinkConfig, node: int, traffic: Traffic, session: int | None = None
    ) -> None:
        self.packets_sent = self.retransmissions = self.packets_acknowledged = 0
        self.controls_received = self.strangers = 0
        self.other_finished = False
        self._link, self._traffic = link, traffic
        self._own, self._other = Framing(link, node), Framing(link, 1 - node)
        life = secrets.randbits(24) if session is None else session
        # Under air version 1, a stream's upper bytes name the process, and its lowest counts starts.
        self.sender = Sender(link, self._own, traffic, (life % 0xFFFFFF + 1) << 8)
        self.receiver = Receiver(link, self._other, traffic, 0)
        self._handshake = Handshake(life, 16 + 4 * link.depth) if link.air_format.networks else None
        self._overheard = 0

    @property
    def finished(self) -> bool:
        return self.sender.done and self.receiver.done

    def outgoing(self, number: int) -> bytes:
        """The frame for round `number`."""
        packets, repeats = self.sender.packets(number)
        self.packets_sent += len(packets)
        self.retransmissions += repeats
        # The newest frame of the other's that could have come: up to the relay, and down again.
        newest, receiver = (number - 2 * self._link.depth) % ROUNDS, self.receiver
        control = Control(
            self.sender.stream, receiver.stream, receiver.base, newest, receiver.arrived(newest),
            self.finished,
        )  # fmt: skip
        if shake := self._handshake:
            shake.begin(number)
            control = replace(control, stream=shake.own, first=shake.first, reopened=shake.reopened)
        return self._own.pack(control, packets)

    def incoming(self, number: int, frame: bytes) -> None:
        """Take what was decoded of the other's frame of round `number`, errors and all."""
        shake, control = self._handshake, self._other.control(frame)
        if shake:
            shake.begin(number)
        if control and not (self._admit(shake, control) if shake else self._follow(control)):
            self.strangers += 1
            return
        if control:
            self.controls_received += 1
            if control.acknowledges == (shake.own if shake else self.sender.stream):
                self.packets_acknowledged += self.sender.acknowledge(control)
                self.other_finished = control.finished
        if self.receiver.stream:
            self.receiver.take(number, frame, shake.addresses if shake else (0,))

    def overhear(self, number: int, frame: bytes) -> None:
        """`incoming` for a recording, in which this node has no say."""
        if control := self._other.control(frame):
            to = control.acknowledges * bool(self._handshake)
            if control.stream != self.receiver.stream or self._overheard not in (0, to):
                self._receive_from(control.stream)
            self._overheard = to
        if self.receiver.stream:
            self.receiver.take(number, frame, (self._overheard,))

    def _admit(self, shake: Handshake, control: Control) -> bool:
        verdict = shake.hear(control, self.sender.plausible(control))
        if verdict is Verdict.RESTARTED:
            self._send_afresh(0)
        if verdict in (Verdict.OPENED, Verdict.RESTARTED):
            self._receive_from(shake.peer)
        return verdict is not Verdict.STRANGER and control.stream == shake.peer

    def _follow(self, control: Control) -> bool:
        """Air version 1 has no handshake: a node believes every stream that it hears."""
        known, own = self.receiver.stream, self.sender.stream
        if known and known >> 8 != control.stream >> 8:
            self._send_afresh(own & ~0xFF | (own + 1) & 0xFF)
        if control.stream != known:
            self._receive_from(control.stream)
        return True

    def _send_afresh(self, stream: int) -> None:
        self._traffic.abandon(self.sender.unacknowledged)
        self._traffic.restart_sending()
        self.sender = Sender(self._link, self._own, self._traffic, stream)

    def _receive_from(self, stream: int) -> None:
        if self.receiver.stream:
            self._traffic.restart_receiving()
        self.other_finished = False
        self.receiver = Receiver(self._link, self._other, self._traffic, stream)
