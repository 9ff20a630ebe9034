"""What an adaptive frame holds: a control message, which lists the packets that follow it."""

import itertools
import math
import struct
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...phy import (
    HIGHEST_CODE_RATE,
    PACKET_BITS,
    PACKET_BYTES,
    Grant,
    LinkConfig,
    Mode,
    PacketCoder,
    packet_coder,
    qam,
    wanted_control_cells,
)
from .packets import CHECK_BYTES, EXPRESS_HEAD, HEAD_BYTES, Control, Packet, packet_check

HISTORY = 3  # rounds of which each control message gives feedback
MOST_SHARES, MOST_RUNS, MOST_WEIGHT = 127, 32, 4095
DATA_BYTES = PACKET_BYTES - 2 - CHECK_BYTES
_LAST, _EXPRESS = 0x8000, 0x4000
_LONGEST_RUN = 32
_MOST_CONTROL_BYTES = 4 * 63  # that `Mode.control_words` can say
_CONTROL_SHARE = 0.58  # of the information in a cell, so that the control outlasts the packets
_MOST_CONTROL = 0.6  # of a granted frame's cells; a longer control message is sent at a higher rate
LEAST_ROWS = 4  # of a frame
_SLOT_MARGIN = 1.1  # the information in a slot of an aligned frame, over that of its packet
_SPARE_RUNS = 4  # in an aligned frame, beyond one for each slot, for the repeats that share one


class Share(NamedTuple):
    """One transmission of a packet, which gets cells in proportion to its `weight`.

    number: its lowest 16 bits. start: the column of the circular buffer at which it begins.
    """

    number: int
    start: int
    weight: int


class Feedback(NamedTuple):
    """Of one frame. information: that its LLRs held, in bits a cell. arrived: a bit for each share.

    relayed: the frame was the relay's own, so this is not meant for the other node.
    """

    information: float
    arrived: int
    relayed: bool = False


@dataclass(frozen=True)
class Message:
    """The control message.

    feedback: for the rounds `control.round`, `control.round` - 1 and so on; None if not heard.
    credit: only from a relay that decodes: the first packet number that it has no room for.
    holdings: from `control.base` on, how many packets to pass over, how many of the next have
        arrived, and so on. Sent only after an outage, which has cost some of the feedback.
    """

    control: Control
    feedback: tuple[Feedback | None, ...]
    shares: tuple[Share, ...]
    credit: int | None = None
    holdings: bytes = b""

    @property
    def streams(self) -> tuple[int, int]:
        return self.control.stream, self.control.acknowledges

    def edges(self, first: int, cells: int) -> list[int]:
        """Where each share begins and the last ends, if they fill the cells `first` to `cells`."""
        ends = [0, *itertools.accumulate([share.weight for share in self.shares])]
        first = min(first, cells)
        room, total = cells - first, ends[-1] or 1
        return [first + end * room // total for end in ends]

    def spans(self, first: int, cells: int) -> list[slice]:
        edges = self.edges(first, cells)
        return [*map(slice, edges, edges[1:])]


@dataclass(frozen=True, eq=False)
class PacketFrame:
    """A frame as bytes: the control message, and packets with their 16-bit `numbers`."""

    mode: Mode
    control: np.ndarray
    numbers: np.ndarray
    bodies: np.ndarray

    @classmethod
    def of(cls, mode: Mode, control: bytes, packets: dict[int, bytes]) -> "PacketFrame":
        bodies = np.frombuffer(b"".join(packets.values()), np.uint8)
        frame = cls(mode, np.frombuffer(control, np.uint8), np.array([*packets], np.int64), bodies)
        vars(frame)["packets"] = packets.copy()  # spares cutting `bodies` up again
        return frame

    @cached_property
    def packets(self) -> dict[int, bytes]:
        bodies = map(np.ndarray.tobytes, self.bodies.reshape(-1, PACKET_BYTES))
        return dict(zip(self.numbers.tolist(), bodies, strict=True))


class Alignment(NamedTuple):
    """What both nodes make of one grant, if their codewords are to line up.

    mode: with room in the control message for so many `runs` of shares.
    weight: of a new packet, out of MOST_WEIGHT in all. Such shares fill the frame from its end.
    """

    mode: Mode
    weight: int
    runs: int

    def slots(self, first: int, cells: int) -> list[slice]:
        """Where they may lie, if all the shares fill the cells from `first` to `cells`."""
        ends = range(MOST_WEIGHT % self.weight, MOST_WEIGHT + 1, self.weight)
        edges = [first + end * (cells - first) // MOST_WEIGHT for end in ends]
        return [*map(slice, edges, edges[1:])]


class ModeInUse(NamedTuple):
    """For people: the modulation of a direction, and the code rate of its new packets."""

    modulation: str
    bits: int
    code_rate: float


class Format:
    """Turns what `node` sends, or what the relay passes on from it, into bytes and back."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        self.coder, self._layout = packet_coder(link.symbols, link.carriers), link.layout
        self._check = packet_check(link, node)
        self.express = link.air_format.express
        self.window = min(32 * link.depth * (8 * self.coder.cells // PACKET_BITS), 16000)

    def coder_for(self, rows: int) -> PacketCoder:
        """0 stands for the link's usual length."""
        return packet_coder(rows, self._layout.subcarriers) if rows else self.coder

    def rows_for(self, cells: float, most: int) -> int:
        """The shortest frame that has so many cells, or else the `most` rows."""
        step = self._layout.row_step
        return min(-(-max(self._layout.height(math.ceil(cells)), LEAST_ROWS) // step) * step, most)

    def seal(self, packet: Packet, streams: tuple[int, int]) -> bytes:
        length = len(packet.data) | _LAST * packet.last | _EXPRESS * bool(packet.express)
        first = packet.express
        first = first and EXPRESS_HEAD.pack(packet.order, len(first)) + first
        body = length.to_bytes(2, "big") + (first + packet.data).ljust(DATA_BYTES, b"\0")
        return body + self._check(body, *streams, packet.number & 0xFFFF)

    def verifies(self, body: bytes, streams: tuple[int, int], number: int) -> bool:
        return body[-CHECK_BYTES:] == self._check(body[:-CHECK_BYTES], *streams, number)

    def is_express(self, body: bytes) -> bool:
        return self.express and bool(body[0] << 8 & _EXPRESS)

    def packet(self, body: bytes, number: int) -> Packet:
        (last, length), data = divmod(int.from_bytes(body[:2], "big"), _LAST), body[2:-CHECK_BYTES]
        if not self.is_express(body):
            return Packet(number, data[:length], bool(last))
        (order, size), data = EXPRESS_HEAD.unpack_from(data), data[EXPRESS_HEAD.size :]
        return Packet(number, data[size:][: length - _EXPRESS], bool(last), data[:size], order)

    def alignment(self, grant: Grant, rows: int = 0) -> Alignment:
        coder = self.coder_for(rows)
        useful = min(grant.information / _SLOT_MARGIN, grant.bits * HIGHEST_CODE_RATE)
        slots = min(int(coder.cells * useful / PACKET_BITS), MOST_SHARES - MOST_RUNS)
        runs = min(slots + _SPARE_RUNS, MOST_RUNS - 3)
        size = HEAD_BYTES + 1 + 5 * runs + HISTORY * (3 + (slots + runs) // 8) + CHECK_BYTES
        size = min(size + 3, _MOST_CONTROL_BYTES) // 4 * 4
        mode = self._mode(size, grant, grant.information, rows, 1)
        packets = (coder.cells - coder.control_cells(mode)) * useful / PACKET_BITS
        return Alignment(mode, math.ceil(MOST_WEIGHT / min(max(packets, 1), slots + 1)), runs)

    def mode(
        self, message: Message, grant: Grant, information: float, rows: int = 0, sharing: int = 1
    ) -> Mode:
        """For a frame of at most so many `rows`, which `sharing` control messages share.

        information: the bits in a cell on which its receiver can count.
        """
        return self._mode(len(self._pack(message)), grant, information, rows, sharing)

    def _mode(self, size: int, grant: Grant, information: float, rows: int, sharing: int) -> Mode:
        rate = _CONTROL_SHARE * information
        if rows:
            needed = 8 * size * sharing / (_MOST_CONTROL * rows * self._layout.subcarriers)
            rate = max(rate, min(needed, HIGHEST_CODE_RATE * grant.bits))
        return self.coder.mode(grant.bits, size, rate, rows)

    def frame(self, message: Message, packets: dict[int, bytes], mode: Mode) -> PacketFrame:
        """A `mode` that was not made for this message may leave out holdings and old feedback."""
        size = 4 * mode.control_words
        while len(control := self._pack(message, size)) > size:
            oldest = max(age for age, heard in enumerate(message.feedback) if heard)
            feedback = (*message.feedback[:oldest], *[None] * (HISTORY - oldest))
            message = replace(message, feedback=feedback)
        return PacketFrame.of(mode, control, packets)

    def _pack(self, message: Message, size: int = 0) -> bytes:
        runs, relayed = _runs(message.shares), message.credit is not None
        body = b""
        if message.credit is not None:
            body += (message.credit & 0xFFFF).to_bytes(2, "big")
        for (number, start, weight), count in runs:
            body += (number << 24 | count - 1 << 19 | start << 12 | weight).to_bytes(5, "big")
        for heard in message.feedback:
            if heard is None:
                body += b"\0"
                continue
            length = -(-heard.arrived.bit_length() // 8)
            body += bytes([Grant.of(2, heard.information).rate, heard.relayed << 7 | length])
            body += heard.arrived.to_bytes(length, "big")
        room = (size or _MOST_CONTROL_BYTES) - HEAD_BYTES - 2 - len(body) - CHECK_BYTES
        holdings = message.holdings[: max(room, 0)]
        kinds = bytes([relayed << 7 | bool(holdings) << 6 | len(runs)])
        listed = bytes([len(holdings)]) + holdings if holdings else b""
        body = message.control.head() + kinds + listed + body
        body += bytes(max(-len(body) % 4, size - CHECK_BYTES - len(body)))
        return body + self._check(body)

    def read(self, control: np.ndarray) -> Message | None:
        """None unless it verifies and makes sense: a check is no proof of who sent it."""
        body, check = control[:-CHECK_BYTES].tobytes(), control[-CHECK_BYTES:].tobytes()
        if check != self._check(body):
            return None
        try:
            message = _unpack(body)
        except (IndexError, struct.error):
            return None
        last = max([share.start for share in message.shares], default=0)
        fits = last < self.coder.code.columns and len(message.shares) <= MOST_SHARES
        return message if fits else None

    def write(
        self, planes: np.ndarray, first: int, message: Message, packets: dict[int, bytes]
    ) -> None:
        """Add the shares' codewords to the cells from `first` on."""
        spans, shares = message.spans(first, planes.shape[1]), message.shares
        bodies = [packets[share.number] for share in shares]
        self.coder.write_packets(planes, spans, bodies, [share.start for share in shares])

    def planes(self, frame: PacketFrame) -> np.ndarray:
        """The bits of a frame that has its cells to itself."""
        coder = self.coder_for(frame.mode.rows)
        planes, first = coder.empty(frame.mode.bits), coder.control_cells(frame.mode)
        self.coder.write_control(planes[:, :first], frame.control)
        self.write(planes, first, _unpack(frame.control.tobytes()), frame.packets)
        return planes

    def in_use(self, frame: PacketFrame, information: float) -> ModeInUse | None:
        """Of a frame that held so many bits a cell; None if it begins no packet.

        A weight shows the cells that a packet needs, also where it was stretched over an empty
        frame. One that goes on in a later frame can have no higher rate than the information.
        """
        message, bits = _unpack(frame.control.tobytes()), frame.mode.bits
        weight = max((share.weight for share in message.shares if not share.start), default=0)
        room = (frame.mode.rows or self._layout.symbols) * self._layout.subcarriers
        cells = max(room - wanted_control_cells(frame.mode), room / 4) * weight / MOST_WEIGHT
        if not cells:
            return None
        rate = min(PACKET_BITS / cells, information, HIGHEST_CODE_RATE * bits) / bits
        return ModeInUse(qam(bits).name, bits, rate)


def continues(last: Share, share: Share) -> bool:
    """Whether the two can be listed as one run."""
    return share == ((last.number + 1) & 0xFFFF, last.start, last.weight)


def _runs(shares: tuple[Share, ...]) -> list[tuple[Share, int]]:
    runs: list[tuple[Share, int]] = []
    for index, share in enumerate(shares):
        if runs and runs[-1][1] < _LONGEST_RUN and continues(shares[index - 1], share):
            runs[-1] = runs[-1][0], runs[-1][1] + 1
        else:
            runs.append((share, 1))
    return runs


@lru_cache(maxsize=16)  # a node looks at each message twice or more
def _unpack(body: bytes) -> Message:
    (relayed, holds), runs = divmod(body[HEAD_BYTES] >> 6, 2), body[HEAD_BYTES] & 63
    at, shares, feedback = HEAD_BYTES + 1, list[Share](), list[Feedback | None]()
    holdings = body[at + 1 : at + 1 + body[at]] if holds else b""
    at += holds + len(holdings) + 2 * relayed
    credit = int.from_bytes(body[at - 2 : at], "big") if relayed else None
    for _ in range(runs):
        run, at = int.from_bytes(body[at : at + 5], "big"), at + 5
        numbers = range(run >> 24, (run >> 24) + (run >> 19 & 31) + 1)
        start, weight = run >> 12 & 127, run & MOST_WEIGHT
        shares += [Share(number & 0xFFFF, start, weight) for number in numbers]
    for _ in range(HISTORY):
        if not body[at]:
            feedback.append(None)
            at += 1
            continue
        own, size = divmod(body[at + 1], 128)
        arrived = int.from_bytes(body[at + 2 : at + 2 + size], "big")
        feedback.append(Feedback(Grant(0, body[at]).information, arrived, bool(own)))
        at += 2 + size
    return Message(Control.of(body), tuple(feedback), tuple(shares), credit, holdings)
