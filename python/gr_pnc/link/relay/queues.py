"""Decode-and-forward: the relay keeps the packets that it decodes, and has a HARQ loop on each hop.

To a node it speaks in the other node's name. It passes on that node's control message, with its
own feedback and shares, and with a credit that keeps its queue short.
"""

import math
from dataclasses import replace

import numpy as np

from ...phy import RELAY, A, B, Grant, LinkConfig, Mode, qam
from ..arq.control import Format, Message, PacketFrame
from ..arq.harq_receiver import Decoded, FeedbackLog, HarqReceiver
from ..arq.harq_sender import HarqSender
from ..arq.packets import unwrap

_QUEUE_FRAMES = 4  # for which the credit leaves room, besides those under way
_STALE = 8  # rounds for which a node's last control message is passed on


class _Direction:
    """From one node to the other."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        self.format = Format(link, node)
        self.log = FeedbackLog()
        self.message: Message | None = None
        self.age = self.control_cells = 0
        self._link = link
        self._begin()

    def _begin(self) -> None:
        self.sender = HarqSender(self._link, self.format.coder)
        self.queue: dict[int, bytes] = {}
        self.express: dict[int, bytes] = {}  # a second queue, which goes first
        self._newest: int | None = None

    def take(self, number: int, decoded: Decoded | None) -> None:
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

    def hear_feedback(self, answer: Message) -> None:
        if self.message and answer.streams == self.message.streams[::-1]:
            ours = tuple(heard if heard and heard.relayed else None for heard in answer.feedback)
            for number in self.sender.take(answer.control.round, ours):
                self.sender.forget(number)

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


class Queues:
    """receivers: for the frames of A and of B."""

    def __init__(self, link: LinkConfig) -> None:
        self._layout, self._ways = link.layout, [_Direction(link, node) for node in (A, B)]
        self.receivers = [HarqReceiver(way.format) for way in self._ways]
        self._coder = self._ways[A].format.coder

    def take(self, numbers: list[int], frames: list[Decoded | None]) -> None:
        """What has decoded of the frames of these rounds."""
        for way, number, decoded in zip(self._ways, numbers, frames, strict=True):
            way.take(number, decoded)
        for way, back in zip(self._ways, self._ways[::-1], strict=True):
            if back.message and not back.age:
                way.hear_feedback(back.message)

    def broadcast(self, numbers: list[int], down: list[Grant]) -> tuple[list[Mode], np.ndarray]:
        """The modes and the cells of the payload. `down` is for the packets of A and of B."""
        coder, shared = self._coder, self._layout.downlink_slots == 1
        planned = [self._frame(node, numbers, down, shared) for node in (A, B)]
        modes = [made[1].mode if made else Mode() for made in planned]
        slots, at = [coder.empty(grant.bits) for grant in down[: 2 - shared]], 0
        for node, made in enumerate(planned):
            if made:
                way, planes, size = self._ways[node], slots[-node], coder.control_cells(modes[node])
                coder.write_control(planes[:, at : at + size], made[1].control)
                first = sum(map(coder.control_cells, modes)) if shared else size
                way.format.write(planes, first, made[0], made[1].packets)
                way.control_cells, at = first, at + size * shared
        cells = [qam(len(planes)).points.take(coder.symbols(planes, RELAY)) for planes in slots]
        return modes, np.concatenate(cells)

    def _frame(
        self, node: int, numbers: list[int], down: list[Grant], shared: bool
    ) -> tuple[Message, PacketFrame] | None:
        way, back = self._ways[node], self._ways[1 - node]
        if way.message is None or way.age > _STALE:
            return None
        cells = self._coder.cells - way.control_cells
        shares, packets, _ = way.sender.plan(
            numbers[node], down[node], cells, way.fresh, express=way.fresh_express
        )
        control = replace(way.message.control, round=numbers[1 - node])
        credit = back.credit(down[1 - node], control.base)
        message = Message(
            control, back.log.up_to(control.round), shares, credit, way.message.holdings
        )
        # Under an XOR, each node must read both control messages.
        readers = (A, B) if shared else (node,)
        information = min(self._ways[n].sender.information(down[n]) for n in readers)
        return message, way.format.frame(message, packets, down[node], information)
