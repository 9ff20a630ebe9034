"""Hybrid ARQ with incremental redundancy, at the sender of one hop.

The receiver reports how much mutual information each frame held. So the sender knows how much a
failed packet still lacks, and sends only that much more of its codeword.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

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
from .control import (
    HISTORY,
    MOST_RUNS,
    MOST_SHARES,
    MOST_WEIGHT,
    Alignment,
    Feedback,
    Share,
    continues,
)
from .outer_loop import OuterLoop

FIRST_GRANT = Grant.of(2, 0.4)  # until the relay grants one
_TOP_UP = 1.2  # of what a packet lacks, since the next frame may be weaker
_LEAST_TOP_UP = 0.06  # of a packet; it doubles with each failure despite enough information
_MOST_FAILURES = 4  # such failures, after which the packet begins afresh
_EARLY_TOP_UP = 0.5  # of a packet, sent unasked in cells that would stay empty
_EARLY_ROOM = 0.25  # of a frame, that must be empty for that
_SLACK = 0.03  # of a frame: all shares stretch or shrink by up to that, to spare a tiny one

Fresh = Callable[[], tuple[int, bytes] | None]


@dataclass(eq=False, slots=True)
class _Packet:
    number: int
    body: bytes
    express: bool = False
    start: int = 0  # of its next share
    information: float = 0.0  # that the receiver holds, in packets
    failures: int = 0  # despite enough information
    tries: int = 0
    flying: int = 0  # shares that await feedback
    arrived: bool = False

    def begin_afresh(self) -> None:
        self.start, self.information, self.failures = 0, 0.0, 0


@dataclass(frozen=True)
class _Sent:
    round: int
    predicted: float  # or 0 if the relay has predicted nothing
    shares: list[tuple[_Packet, int, float]]  # each with its start and its cells


@dataclass(eq=False)
class Plan:
    """Shares for a frame with so many `cells`, of which it `needs` these to be safe."""

    cells: int
    packets: list[_Packet] = field(default_factory=list)
    shares: list[Share] = field(default_factory=list)
    repeats: int = 0
    needs: float = 0.0

    @property
    def bodies(self) -> dict[int, bytes]:
        return {packet.number & 0xFFFF: packet.body for packet in self.packets}


class HarqSender:
    """code_rate: that of a new packet in the last plan, before it is cut or stretched to fit."""

    code_rate = 0.0

    def __init__(self, link: LinkConfig, coder: PacketCoder) -> None:
        self.pending: dict[int, _Packet] = {}
        self._link, self._coder, self._loop = link, coder, OuterLoop()
        self._lost: set[_Packet] = set()
        self._flying: deque[_Sent] = deque()

    def information(self, grant: Grant) -> float:
        """Bits a cell."""
        return min(grant.information * self._loop.gain, grant.bits)

    def packets_in_a_frame(self, grant: Grant) -> float:
        return self._coder.cells * self.information(grant) / (self._loop.margin * PACKET_BITS)

    @property
    def unsent_repeats(self) -> int:
        return len(self._lost)

    def plan(
        self, grant: Grant, cells: int, fresh: Fresh, express: Fresh = lambda: None, *,
        aligned: Alignment | None = None, sparing: bool = False,
    ) -> Plan:  # fmt: skip
        """The shares for about so many `cells`, which must then go to `send`.

        `express` gives the new packets that go first, at a safer rate. With `sparing`, nothing is
        sent unasked, since the frame can be made shorter.
        """
        slot = cells * aligned.weight / MOST_WEIGHT if aligned else None
        offered = self._fill(grant, cells, fresh, express, slot, sparing)
        # Long runs are split, for which three are left.
        if not aligned:
            plan = _planned(offered, cells, MOST_RUNS - 3)
        elif (plan := _planned(offered, cells, aligned.runs - 1, aligned.weight)).shares:
            plan.packets, plan.shares = _lined_up(plan.packets, plan.shares, aligned.weight)
        plan.needs *= self._loop.safe / self._loop.first_try
        return plan

    def send(self, number: int, grant: Grant, plan: Plan, cells: int) -> tuple[Share, ...]:
        """The shares get so many `cells` of round `number`, which may be fewer than planned."""
        shares = plan.shares
        if cells < plan.cells:  # a weight is to show the cells that its packet needs
            heaviest = max((share.weight for share in shares), default=1)
            scale = min(plan.cells / max(cells, 1), MOST_WEIGHT / heaviest)
            shares = [share._replace(weight=int(share.weight * scale)) for share in shares]
        code, total, sent = self._coder.code, sum(share.weight for share in shares), []
        bits, z, columns = grant.bits, code.lifting_size, code.columns
        for packet, share in zip(plan.packets, shares, strict=True):
            sent.append((packet, packet.start, size := cells * share.weight / total))
            packet.start = (packet.start + int(size * bits / z)) % columns
        self._note(_Sent(number, grant.information * (grant is not FIRST_GRANT), sent))
        return tuple(shares)

    def send_whole(self, number: int, count: int, runs: int, fresh: Fresh, express: Fresh) -> Plan:
        """Up to `count` packets for a frame that has another code, and leaves no LLRs to add to."""

        def offered() -> Iterator[tuple[_Packet, float]]:
            for packet in itertools.islice(self._by_urgency(fresh, express), count):
                packet.begin_afresh()
                yield packet, 1

        plan = _planned(offered(), count, runs)
        self._note(_Sent(number, 0.0, [(packet, 0, 0.0) for packet in plan.packets]))
        return plan

    def _note(self, sent: _Sent) -> None:
        self._flying.append(sent)
        if len(self._flying) > ROUNDS // 4:  # the receiver has been silent for long
            self._judge(self._flying.popleft(), None)

    def _by_urgency(self, fresh: Fresh, express: Fresh) -> Iterator[_Packet]:
        """Express packets, repeats, new ones."""
        # Those that the receiver has a part of, and then the oldest, which hold up all the others.
        lost = sorted(self._lost, key=lambda p: (p.express, bool(p.information), -p.number))
        while True:
            if not (lost and lost[-1].express) and (new := express()):
                packet = self.pending[new[0]] = _Packet(*new, express=True)
            elif lost:
                self._lost.remove(packet := lost.pop())
            elif new := fresh():
                packet = self.pending[new[0]] = _Packet(*new)
            else:
                return
            if not packet.arrived:
                yield packet

    def _fill(
        self, grant: Grant, cells: int, fresh: Fresh, express: Fresh, slot: float | None,
        sparing: bool,
    ) -> Iterator[tuple[_Packet, float]]:  # fmt: skip
        """Packets with their cells. The last may get only a part.

        In an aligned frame, a new packet gets the cells of a `slot`.
        """
        unit = PACKET_BITS / self.information(grant)  # the cells that hold a packet's information
        least = PACKET_BITS / (HIGHEST_CODE_RATE * grant.bits)
        whole = slot or max(self._loop.first_try * unit, least)
        self.code_rate = min(PACKET_BITS / (whole * grant.bits), HIGHEST_CODE_RATE)
        room, slack = float(cells), _SLACK * (slot or cells)
        unanswered = self._unanswered(0 if sparing else len(self.pending))
        urgent, safe = self._by_urgency(fresh, express), slot or max(self._loop.safe * unit, least)
        while room > slack:
            if packet := next(urgent, None):
                wanted = safe if packet.express else whole
                if packet.information and not packet.express:
                    lack = self._loop.enough - packet.information
                    wanted = min(
                        max(_TOP_UP * lack, _LEAST_TOP_UP * 2**packet.failures) * unit, whole
                    )
            elif room > _EARLY_ROOM * cells and (packet := next(unanswered, None)):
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
            arrived += self._judge(sent, heard := feedback[age] if told else None)
            if told and sent.predicted:
                self._loop.note_frame(heard.information / sent.predicted if heard else None)
        return arrived

    def _judge(self, sent: _Sent, heard: Feedback | None) -> list[int]:
        arrived, outcomes = [], []
        for index, (packet, start, cells) in enumerate(sent.shares):
            packet.flying -= 1
            if packet.arrived:
                continue
            if heard:
                packet.information += cells * heard.information / PACKET_BITS
                packet.arrived = bool(heard.arrived >> index & 1)
                if packet.arrived:
                    arrived.append(packet.number)
                    outcomes += [(True, packet.information)] * bool(cells)
                elif packet.information > self._loop.margin:
                    # Wrong LLRs spoil all the later tries too, which must not count again.
                    outcomes += [(False, packet.information)] * (not packet.failures)
                    packet.failures += 1
            elif not packet.flying:
                packet.start = start if packet.information else 0
            if packet.failures >= _MOST_FAILURES:
                packet.begin_afresh()
            if not (packet.arrived or packet.flying):
                self._lost.add(packet)
        self._loop.note_packets(outcomes, len(sent.shares))
        return arrived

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


def _planned(
    offered: Iterator[tuple[_Packet, float]], cells: int, most_runs: int, slot: int | None = None
) -> Plan:
    """As many of the packets, each with its cells, as a control message can list.

    `_lined_up` will give new weights to shares that do not fill a `slot`, so they form no runs.
    """
    plan, runs = Plan(cells), 0
    for packet, wanted in offered:
        weight = min(max(round(wanted * MOST_WEIGHT / cells), 1), MOST_WEIGHT)
        share = Share(packet.number & 0xFFFF, packet.start, weight)
        stays = slot is None or share[1:] == (0, slot)
        runs += not (stays and plan.shares and continues(plan.shares[-1], share))
        plan.packets.append(packet)
        plan.shares.append(share)
        plan.needs += wanted
        plan.repeats += bool(packet.tries and not packet.flying)  # and no early top-up
        packet.flying, packet.tries = packet.flying + 1, packet.tries + 1
        if len(plan.shares) == MOST_SHARES or runs == most_runs:
            break
    return plan


def _lined_up(
    packets: list[_Packet], shares: list[Share], slot: int
) -> tuple[list[_Packet], list[Share]]:
    """The shares that begin a packet and have the weight `slot` go last, each into a slot of its
    own. The others stretch or shrink to fill the rest of MOST_WEIGHT."""
    pairs = sorted(zip(packets, shares, strict=True), key=lambda pair: pair[1][1:] == (0, slot))
    packets, shares = map(list, zip(*pairs, strict=True))
    whole = sum(share[1:] == (0, slot) for share in shares)
    if whole * slot != MOST_WEIGHT or whole < len(shares):
        whole = min(whole, len(shares) - 1, (MOST_WEIGHT - len(shares) + whole) // slot)
        ends = [0, *itertools.accumulate(share.weight for share in shares[: len(shares) - whole])]
        spare = MOST_WEIGHT - whole * slot - (len(ends) - 1)  # beyond a weight of 1 for each
        for n, (low, high) in enumerate(itertools.pairwise(ends)):
            weight = 1 + spare * high // ends[-1] - spare * low // ends[-1]
            shares[n] = shares[n]._replace(weight=weight)
    return packets, shares
