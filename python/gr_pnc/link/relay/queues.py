"""Decode-and-forward: the relay keeps the packets that it decodes, and has a HARQ loop on each hop.

To a node it speaks in the other node's name. It passes on that node's control message, with its
own feedback and shares, and with a credit that keeps its queue short.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...phy import HIGHEST_CODE_RATE, PACKET_BITS, RELAY, A, B, Grant, LinkConfig, Mode, qam
from ..arq.control import Format, Message
from ..arq.harq_receiver import Decoded, FeedbackLog, HarqReceiver
from ..arq.harq_sender import HarqSender, Plan
from ..arq.packets import unwrap

_QUEUE_FRAMES = 4  # for which the credit leaves room, besides those under way
_STALE = 8  # rounds for which a node's last control message is passed on
_SMOOTHING = 0.1  # of the uplink's information over that granted
_USUAL_MARGIN = 1.12  # of the information over the bits that it delivers
# A queue of one frame keeps the broadcast full. Each frame more or less moves so much of its rows.
_QUEUE_GAIN, _QUEUE_FACTORS = 0.04, (0.9, 1.25)


class _Direction:
    """From one node to the other."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        self.format = Format(link, node)
        self.log = FeedbackLog()
        self.message: Message | None = None
        self.age = self.control_cells = 0
        self.gain = 1.0  # the information that arrives, over that granted
        self._link = link
        self._begin()

    def _begin(self) -> None:
        self.sender = HarqSender(self._link, self.format.coder)
        self.queue: dict[int, bytes] = {}
        self.express: dict[int, bytes] = {}  # a second queue, which goes first
        self._newest: int | None = None

    def take(self, number: int, decoded: Decoded | None, granted: float) -> None:
        self.age += 1
        if not (decoded and (message := self.format.read(decoded.frame.control))):
            return
        if self.message and self.message.streams != message.streams:
            self._begin()
        self.message, self.age, kept = message, 0, set()
        for low, body in decoded.frame.packets.items():
            # A node has no more than its window under way, so only a stranger meets this limit.
            if len(self.queue) + len(self.express) + len(self.sender.pending) < self.format.window:
                kept.add(low)
                if low not in self.sender.pending:
                    (self.express if self.format.is_express(body) else self.queue)[low] = body
        for share in message.shares:
            newest = share.number if self._newest is None else self._newest
            self._newest = max(unwrap(share.number, newest), newest)
        self.log.note(number, message, kept, decoded.information)
        if message.shares and granted:
            self.gain += _SMOOTHING * (min(decoded.information / granted, 2) - self.gain)

    def hear_feedback(self, answer: Message) -> None:
        if self.message and answer.streams == self.message.streams[::-1]:
            ours = tuple(heard if heard and heard.relayed else None for heard in answer.feedback)
            for number in self.sender.take(answer.control.round, ours):
                self.sender.forget(number)

    @property
    def backlog(self) -> int:
        return len(self.queue) + len(self.express)

    @property
    def asks(self) -> bool:
        """Whether the node that sends in this direction has just asked for an answer."""
        return bool(self.message and self.message.control.asks and not self.age)

    def fresh(self) -> tuple[int, bytes] | None:
        return _oldest(self.queue)

    def fresh_express(self) -> tuple[int, bytes] | None:
        return _oldest(self.express)

    def credit(self, grant: Grant, base: int) -> int:
        if self._newest is None:
            return base + self.format.window
        frames = 2 * self._link.depth + _QUEUE_FRAMES
        allowed = math.ceil(frames * self.sender.packets_in_a_frame(grant))
        return self._newest + 1 + max(allowed - len(self.queue), 0)


def _oldest(queue: dict[int, bytes]) -> tuple[int, bytes] | None:
    return (number := next(iter(queue)), queue.pop(number)) if queue else None


class _Draft(NamedTuple):
    """A frame of the relay's whose length is still open."""

    node: int
    message: Message
    plan: Plan
    mode: Mode


class Queues:
    """receivers: for the frames of A and of B."""

    def __init__(self, link: LinkConfig) -> None:
        self._link, self._ways = link, [_Direction(link, node) for node in (A, B)]
        self.receivers = [HarqReceiver(way.format) for way in self._ways]
        self._format = self._ways[A].format

    def take(self, numbers: list[int], frames: list[Decoded | None], granted: list[float]) -> None:
        """What has decoded of the frames of these rounds, and the information granted to them."""
        for way, number, frame, bits in zip(self._ways, numbers, frames, granted, strict=True):
            way.take(number, frame, bits)
        for way, back in zip(self._ways, self._ways[::-1], strict=True):
            if back.message and not back.age:
                way.hear_feedback(back.message)

    def rates(self, up: list[Grant], down: list[Grant], bits: list[float]) -> list[list[float]]:
        """The bits a cell that each hop is to be given rows for, from what it really carries and
        from the queues. `bits` are those of each direction in a round."""
        found: list[list[float]] = [[], []]
        for way, first, second, frame in zip(self._ways, up, down, bits, strict=True):
            pressure = 1 + _QUEUE_GAIN * (way.backlog * PACKET_BITS / frame - 1)
            found[0].append(_carried(first.information * way.gain, first))
            rate = _carried(way.sender.information(second), second)
            found[1].append(rate / min(max(pressure, _QUEUE_FACTORS[0]), _QUEUE_FACTORS[1]))
        return found

    def broadcast(
        self, numbers: list[int], down: list[Grant], slots: int, rows: int = 0, of_a: float = 0.5
    ) -> tuple[list[Mode], np.ndarray] | None:
        """The modes and the cells of the payload. `down` is for the packets of A and of B.

        It has at most so many `rows`, or for 0 the usual ones. With two `slots`, A's packets may
        count on the share `of_a` of them.
        """
        nodes, modes = [node for node in (A, B) if self._has_news(node)], [Mode(), Mode()]
        if slots == 1:
            drafts = [self._draft(node, numbers, down, rows, nodes) for node in nodes]
            cells = [self._send(drafts, numbers, down, modes)] if drafts else []
        else:
            by_node, step = {}, self._link.layout.row_step
            for node in (nodes := sorted(nodes, key=lambda node: self._ways[node].backlog)):
                own = rows  # what the first leaves is the second's
                if rows and node != nodes[-1]:
                    fair = round(rows * (of_a, 1 - of_a)[node] / step) * step
                    least = self._format.rows_for(0, rows)
                    own = min(max(fair, least), rows - least)
                drafts = [self._draft(node, numbers, down, own, [node], shared=False)]
                by_node[node] = self._send(drafts, numbers, down, modes)
                rows -= modes[node].rows
            if nodes and not self._link.shaped:
                by_node = {n: by_node.get(n, self._cells(down[n].bits, 0)) for n in (A, B)}
            cells = [by_node[node] for node in sorted(by_node)]
        return (modes, np.concatenate(cells)) if cells else None

    def _has_news(self, node: int) -> bool:
        way, back = self._ways[node], self._ways[1 - node]
        if not self._link.shaped:
            return bool(way.message) and way.age <= _STALE
        # The node may be silent because it is idle, so its last message still holds.
        return bool(way.message and (not way.age or way.backlog or way.sender.pending or back.asks))

    def _draft(
        self, node: int, numbers: list[int], down: list[Grant], rows: int, together: list[int],
        shared: bool = True,
    ) -> _Draft:  # fmt: skip
        way, back, whole = (
            self._ways[node],
            self._ways[1 - node],
            self._format.coder_for(rows).cells,
        )
        assert way.message
        cells = max(whole - way.control_cells, whole // 4)
        plan = way.sender.plan(down[node], cells, way.fresh, way.fresh_express, sparing=rows > 0)
        asks = self._link.shaped and (way.asks or bool(way.sender.pending))
        control = replace(way.message.control, round=numbers[1 - node], asks=asks)
        credit = back.credit(down[1 - node], control.base)
        feedback, holdings = back.log.up_to(control.round), way.message.holdings
        message = Message(control, feedback, tuple(plan.shares), credit, holdings)
        # Under an XOR, each node must read both control messages.
        readers = (A, B) if shared else (node,)
        information = min(self._ways[n].sender.information(down[n]) for n in readers)
        mode = way.format.mode(message, down[node], information, rows, len(together))
        return _Draft(node, message, plan, mode)

    def _send(
        self, drafts: list[_Draft], numbers: list[int], down: list[Grant], modes: list[Mode]
    ) -> np.ndarray:
        """One slot: the control messages, and then the XOR of the packets. Fills in `modes`."""
        form, bits, most = self._format, drafts[0].mode.bits, drafts[0].mode.rows
        sizes = [form.coder_for(most).control_cells(draft.mode) for draft in drafts]
        rows = form.rows_for(sum(sizes) + max(draft.plan.needs for draft in drafts), most)
        coder, first, at = form.coder_for(rows), sum(sizes), 0
        planes = coder.empty(bits)
        for (node, message, plan, mode), size in zip(drafts, sizes, strict=True):
            way, cells = self._ways[node], plan.cells if rows == most else coder.cells - first
            shares = way.sender.send(numbers[node], down[node], plan, cells)
            message, modes[node] = replace(message, shares=shares), replace(mode, rows=rows)
            if at + size <= coder.cells:
                control = way.format.frame(message, {}, mode).control
                coder.write_control(planes[:, at : at + size], control)
            way.format.write(planes, first, message, plan.bodies)
            way.control_cells, at = first, at + size
        return self._cells(bits, rows, planes)

    def _cells(self, bits: int, rows: int, planes: np.ndarray | None = None) -> np.ndarray:
        coder = self._format.coder_for(rows)
        planes = coder.empty(bits) if planes is None else planes
        return qam(bits).points.take(coder.symbols(planes, RELAY))


def _carried(information: float, grant: Grant) -> float:
    return min(information / _USUAL_MARGIN, HIGHEST_CODE_RATE * grant.bits)
