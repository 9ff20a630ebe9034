"""Hybrid ARQ with incremental redundancy, at the sender of one hop.

The receiver reports how much mutual information each frame held. So the sender knows how much a
failed packet still lacks, and sends only that much more of its codeword. Two loops correct what
the relay foretells: `gain` from the measured information, `margin` from the acknowledgements.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ...phy import (
    HIGHEST_CODE_RATE,
    PACKET_BITS,
    ROUNDS,
    Grant,
    LinkConfig,
    PacketCoder,
    rounds_between,
)
from .connection import answered
from .control import HISTORY, MOST_RUNS, MOST_SHARES, MOST_WEIGHT, Feedback, Share, continues

FIRST_GRANT = Grant.of(2, 0.4)  # until the relay advises one
_ENOUGH = 1.04  # of the margin
_DARING = 0.7  # where frames differ, a small repeat costs less than a surplus that goes unused
_TOP_UP = 1.2  # of what it lacks
_LEAST_TOP_UP = (
    0.06  # of a packet; it doubles with each failure that the information cannot explain
)
_MISSES = 4  # such failures, after which the packet begins afresh
_EARLY_TOP_UP = 0.5  # of a packet, sent unasked in cells that would stay empty
_MARGINS = 0.95, 2.0

Fresh = Callable[[], tuple[int, bytes] | None]


@dataclass(eq=False, slots=True)
class _Packet:
    number: int
    body: bytes
    start: int = 0  # of its next share
    information: float = 0.0  # that the receiver holds, in packets
    misses: int = 0
    tries: int = 0
    flying: int = 0  # shares that await feedback
    arrived: bool = False

    def begin_afresh(self) -> None:
        self.start, self.information, self.misses = 0, 0.0, 0


@dataclass(frozen=True)
class _Sent:
    round: int
    foretold: float
    advised: bool
    shares: list[tuple[_Packet, int, float]]  # each with its start and its cells


class HarqSender:
    """gain: the information that arrives, over that foretold.

    scatter: the mean relative difference of a frame's information from that.
    margin: the information at which most packets decode, over their length.
    """

    def __init__(self, link: LinkConfig, coder: PacketCoder) -> None:
        self.gain, self.margin, self.scatter = 1.0, 1.1, 0.05
        self.pending: dict[int, _Packet] = {}
        self._link, self._coder = link, coder
        self._lost: set[_Packet] = set()
        self._flying: deque[_Sent] = deque()

    def information(self, grant: Grant) -> float:
        """Bits a cell."""
        return min(grant.information * self.gain, grant.bits)

    def packets_in_a_frame(self, grant: Grant) -> float:
        return self._coder.cells * self.information(grant) / (self.margin * PACKET_BITS)

    def plan(
        self, number: int, grant: Grant, cells: int, fresh: Fresh
    ) -> tuple[tuple[Share, ...], dict[int, bytes], int]:
        """The shares for about `cells` of round `number`, their packets, and how many repeat."""
        chosen, shares, runs = list[_Packet](), list[Share](), 0
        for packet, wanted in self._fill(grant, cells, fresh):
            weight = min(max(round(wanted * MOST_WEIGHT / cells), 1), MOST_WEIGHT)
            share = Share(packet.number & 0xFFFF, packet.start, weight)
            runs += not (shares and continues(shares[-1], share))
            chosen.append(packet)
            shares.append(share)
            packet.flying, packet.tries = packet.flying + 1, packet.tries + 1
            if len(shares) == MOST_SHARES or runs == MOST_RUNS - 3:  # long runs are split
                break
        code, total, sent = self._coder.code, sum(share.weight for share in shares), []
        bits, z, columns = grant.bits, code.lifting_size, code.columns
        for packet, share in zip(chosen, shares, strict=True):
            sent.append((packet, packet.start, size := cells * share.weight / total))
            packet.start = (packet.start + int(size * bits / z)) % columns
        self._flying.append(_Sent(number, grant.information, grant is not FIRST_GRANT, sent))
        if len(self._flying) > ROUNDS // 4:  # the receiver has been silent for long
            self._judge(self._flying.popleft(), None)
        bodies = {packet.number & 0xFFFF: packet.body for packet in chosen}
        return tuple(shares), bodies, sum(packet.tries > 1 for packet in chosen)

    def _fill(self, grant: Grant, cells: int, fresh: Fresh) -> Iterator[tuple[_Packet, float]]:
        """Packets with their cells: repeats, then new ones. The last may get only a part."""
        unit = PACKET_BITS / self.information(grant)  # the cells that hold a packet's information
        first = (_ENOUGH - _DARING * min(self.scatter, 0.2)) * self.margin
        whole = max(first * unit, PACKET_BITS / (HIGHEST_CODE_RATE * grant.bits))
        room, slack = float(cells), 0.03 * cells  # all shares stretch or shrink by up to that
        unanswered = self._unanswered(len(self.pending))
        # Those that the receiver has a part of, and then the oldest, which hold up all the others.
        lost = sorted(self._lost, key=lambda p: (not p.information, p.number), reverse=True)
        while room > slack:
            wanted = whole
            if lost:
                self._lost.remove(packet := lost.pop())
                if packet.arrived:
                    continue
                if packet.information:
                    lack = _ENOUGH * self.margin - packet.information
                    wanted = min(
                        max(_TOP_UP * lack, _LEAST_TOP_UP * 2**packet.misses) * unit, whole
                    )
            elif new := fresh():
                packet = self.pending[new[0]] = _Packet(*new)
            elif room > cells / 4 and (early := next(unanswered, None)):
                packet = early
                wanted = _EARLY_TOP_UP * unit
            else:
                return
            yield packet, wanted if wanted < room + slack else room
            room -= wanted

    def _unanswered(self, count: int) -> Iterator[_Packet]:
        """Of the oldest `count` packets, those whose only try awaits feedback; the newest first."""
        older = [*self.pending.values()][:count]
        yield from (p for p in reversed(older) if p.flying == p.tries == 1 and not p.arrived)

    def take(self, newest: int, feedback: tuple[Feedback | None, ...]) -> list[int]:
        """Feedback on the rounds up to `newest`. Returns the packets that have newly arrived."""
        arrived = []
        while self._flying and answered(self._link, self._flying[0].round, newest):
            sent = self._flying.popleft()
            age = rounds_between(sent.round, newest)
            told = 0 <= age < HISTORY
            arrived += self._judge(sent, feedback[age] if told else None)
            if told and sent.advised:
                self._correct_gain(sent, feedback[age])
        return arrived

    def _judge(self, sent: _Sent, heard: Feedback | None) -> list[int]:
        arrived, surprise = [], []
        for index, (packet, start, cells) in enumerate(sent.shares):
            packet.flying -= 1
            if packet.arrived:
                continue
            if heard:
                packet.information += cells * heard.information / PACKET_BITS
                packet.arrived, excess = (
                    bool(heard.arrived >> index & 1),
                    packet.information - self.margin,
                )
                if packet.arrived:
                    arrived.append(packet.number)
                    surprise.append(max(min(excess, 0), -0.1) - 0.02)
                elif excess > 0:
                    # Wrong LLRs spoil all the later tries too, which must not count again.
                    surprise += [min(excess, 0.1) + 0.1] * (not packet.misses)
                    packet.misses += 1
            elif not packet.flying:
                packet.start = start if packet.information else 0
            if packet.misses >= _MISSES:
                packet.begin_afresh()
            if not (packet.arrived or packet.flying):
                self._lost.add(packet)
        if surprise:
            moved = self.margin + 0.2 * sum(surprise) / len(sent.shares)
            self.margin = min(max(moved, _MARGINS[0]), _MARGINS[1])
        return arrived

    def _correct_gain(self, sent: _Sent, heard: Feedback | None) -> None:
        # A frame that was not heard may have been too weak even for its control message.
        measured = min(heard.information / sent.foretold, 2) if heard else 0.7 * self.gain
        self.scatter += 0.1 * (abs(measured / self.gain - 1) - self.scatter)
        self.gain = max(self.gain + 0.1 * (measured - self.gain), 0.1)

    def take_holdings(self, base: int, holdings: bytes) -> int:
        """As in `Message`. Returns how many packets are newly known to have arrived."""
        edges, news = [*itertools.accumulate(holdings, initial=base)], 0
        for number in itertools.chain(*map(range, edges[1::2], edges[2::2])):
            if packet := self.pending.get(number):
                news, packet.arrived = news + (not packet.arrived), True
        return news

    def forget(self, number: int) -> bool:
        """The packet needs no more care. Returns whether it was still thought to be under way."""
        packet = self.pending.pop(number)
        under_way, packet.arrived = not packet.arrived, True
        return under_way

    def resend(self, *, arrived: bool) -> None:
        """The receiver holds no LLRs any more; with `arrived`, nor what it has acknowledged."""
        for packet in self.pending.values():
            packet.begin_afresh()
            if arrived and packet.arrived:
                packet.arrived = False
                if not packet.flying:
                    self._lost.add(packet)
