"""Decode-and-forward: the relay keeps the packets that it decodes, and has a HARQ loop on each hop.

To a node it speaks in the other node's name. It passes on that node's control message, with its
own feedback and shares, and with a credit that keeps its queue short.
"""

import math
from dataclasses import replace

import numpy as np

from ...phy import RELAY, A, B, Grant, LinkConfig, Mode, Repertoire, Uplink, qam
from ..arq.control import Format, Message, PacketFrame
from ..arq.harq_receiver import Decoded, FeedbackLog, HarqReceiver
from ..arq.harq_sender import HarqSender
from ..arq.packets import unwrap
from .scheduler import Advice

MOST_QUEUED = 1024  # packets of each node
_QUEUE_FRAMES = 4  # for which the credit leaves room, besides those under way
_STALE = 8  # rounds for which a node's last control message is passed on


class _Direction:
    """From one node to the other."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        self.format = Format(link, node)
        self.receiver, self.log = HarqReceiver(self.format), FeedbackLog()
        self.message: Message | None = None
        self.age = self.control_cells = 0
        self._link = link
        self._begin()

    def _begin(self) -> None:
        self.sender = HarqSender(self._link, self.format.coder)
        self.queue: dict[int, bytes] = {}
        self._newest: int | None = None

    def take(self, number: int, decoded: Decoded | None) -> None:
        self.age += 1
        if not (decoded and (message := self.format.read(decoded.frame.control))):
            return
        if self.message and self.message.streams != message.streams:
            self._begin()
        self.message, self.age, kept = message, 0, set()
        for low, body in decoded.frame.packets.items():
            if len(self.queue) + len(self.sender.pending) < MOST_QUEUED:
                kept.add(low)
                if low not in self.sender.pending:
                    self.queue[low] = body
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
        return (number := next(iter(self.queue)), self.queue.pop(number)) if self.queue else None

    def credit(self, grant: Grant, base: int) -> int:
        if self._newest is None:
            return base + self.format.window
        frames = 2 * self._link.depth + _QUEUE_FRAMES
        allowed = math.ceil(frames * self.sender.packets_in_a_frame(grant))
        return self._newest + 1 + max(allowed - len(self.queue), 0)


class Router:
    def __init__(self, link: LinkConfig, repertoire: Repertoire) -> None:
        self._layout, self._repertoire = link.layout, repertoire
        self._ways = [_Direction(link, node) for node in (A, B)]
        self._coder = self._ways[A].format.coder

    def take(self, uplink: Uplink, numbers: list[int], modes: list[Mode], given: Advice) -> None:
        """Decode the frames of these rounds. A mode without a control message only interferes."""
        apart = uplink.slots == 2
        frames = self._one_by_one(uplink, modes) if apart else self._together(uplink, modes, given)
        for way, number, decoded in zip(self._ways, numbers, frames, strict=True):
            way.take(number, decoded)
        for way, back in zip(self._ways, self._ways[::-1], strict=True):
            if back.message and not back.age:
                way.hear_feedback(back.message)

    def _one_by_one(self, uplink: Uplink, modes: list[Mode]) -> list[Decoded | None]:
        return [
            way.receiver.decode(
                self._coder.demap(*uplink.slot(node), uplink.noise_vars, mode, node), mode
            )
            if mode
            else None
            for node, (way, mode) in enumerate(zip(self._ways, modes, strict=True))
        ]

    def _together(self, uplink: Uplink, modes: list[Mode], given: Advice) -> list[Decoded | None]:
        """Successive interference cancellation, packet by packet, until no more decode."""
        coder, receivers = self._coder, [way.receiver for way in self._ways]
        book = self._repertoire.book((modes[A].bits, modes[B].bits))
        jointly = replace(uplink, book=book).llrs(exact=True)
        llrs = [coder.descramble(llr, node) for node, llr in enumerate(jointly)]
        used, unaided = [-1, -1], [0.0, 0.0]  # what was known of the other at the last attempt
        while waiting := [n for n in (A, B) if modes[n] and _known(receivers[1 - n]) > used[n]]:
            node = min(waiting, key=used.__getitem__)
            receiver, mode, first = receivers[node], modes[node], used[node] < 0
            used[node] = 0 if first else _known(receivers[1 - node])
            if not first:
                self._cancel(uplink, node, modes, llrs[node])
            if receiver.read_control(llrs[node], mode):
                receiver.attempt(llrs[node], coder.control_cells(mode))
                unaided[node] = receiver.information if first else unaided[node]
        if given.first is None:
            self._share_fairly(unaided, given.grants)
        else:  # or the node would take up the room that it was given to be safe
            leader, most = receivers[given.first], given.grants[given.first].information
            leader.information = min(leader.information, most)
        return [receiver.close(mode) for receiver, mode in zip(receivers, modes, strict=True)]

    def _share_fairly(self, unaided: list[float], grants: list[Grant]) -> None:
        """The node that decoded second must not take its clean channel for a higher rate, or the
        other would always have to be first."""
        for node, other in ((A, B), (B, A)):
            mine, theirs = self._ways[node].receiver, self._ways[other].receiver.message
            whole = mine.message and _known(mine) > len(mine.message.shares)
            if whole and theirs and theirs.shares:
                fair = unaided[other] * grants[node].rate / grants[other].rate
                mine.information = min(mine.information, max(unaided[node], fair))

    def _cancel(self, uplink: Uplink, node: int, modes: list[Mode], llr: np.ndarray) -> None:
        """Renew `llr` in the cells in which the other's symbols are known."""
        coder, other = self._coder, 1 - node
        planes, known = self._ways[other].receiver.known_planes(modes[other])
        x = qam(modes[other].bits).points.take(coder.symbols(planes, other))
        (y, h), (_, h_other) = uplink.slot(node), uplink.slot(other)
        clean = coder.demap(y - h_other * x, h, uplink.noise_vars, modes[node], node)
        np.copyto(llr, clean, where=known)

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
        shares, packets, _ = way.sender.plan(numbers[node], down[node], cells, way.fresh)
        control = replace(way.message.control, round=numbers[1 - node])
        credit = back.credit(down[1 - node], control.base)
        message = Message(
            control, back.log.up_to(control.round), shares, credit, way.message.holdings
        )
        # Under an XOR, each node must read both control messages.
        readers = (A, B) if shared else (node,)
        information = min(self._ways[n].sender.information(down[n]) for n in readers)
        return message, way.format.frame(message, packets, down[node], information)


def _known(receiver: HarqReceiver) -> int:
    """How many of the open frame's codewords have decoded."""
    return 1 + len(receiver.packets) if receiver.message else 0
