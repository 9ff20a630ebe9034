"""Hybrid ARQ at the receiver of one hop: each packet's LLRs are added up until it decodes."""

from collections import OrderedDict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ...phy import PACKET_BITS, ROUNDS, Mode, llr_information, span_information
from .control import HISTORY, Feedback, Format, Message, PacketFrame, Share
from .soft_buffers import SoftBuffers

FEWEST_BUFFERS = 256  # of 35 kB each
_MOST_BODIES = 1024
# The information in a buffer, in packets. Max-log LLRs understate it a little.
_HOPELESS, _HOPELESS_IF_PATIENT = 0.98, 0.93  # not worth an attempt
_POISONED = 1.5  # if it still fails, some of its LLRs were wrong

Value = TypeVar("Value")
_Arrived = tuple[Share, int, int, float]  # with the edges of its span, and the information in that


class Recent(OrderedDict[int, Value], Generic[Value]):
    """Keeps only the last `size` entries that were put."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self._size = size

    def put(self, key: int, value: Value) -> None:
        self[key] = value
        self.move_to_end(key)
        if len(self) > self._size:
            self.popitem(last=False)


@dataclass(frozen=True, eq=False)
class Decoded:
    """A frame with those of its packets that decoded, and its information in bits a cell."""

    frame: PacketFrame
    information: float


class FeedbackLog:
    def __init__(self) -> None:
        self._heard: deque[tuple[int, Feedback]] = deque(maxlen=HISTORY)

    def note(self, number: int, message: Message, arrived: set[int], information: float) -> None:
        bits = sum((share.number in arrived) << n for n, share in enumerate(message.shares))
        self._heard.append((number, Feedback(information, bits, message.credit is not None)))

    def up_to(self, newest: int) -> tuple[Feedback | None, ...]:
        known = dict(self._heard)
        return tuple(known.get((newest - age) % ROUNDS) for age in range(HISTORY))


class HarqReceiver:
    """Call `read_control` and then `attempt`, each as often as the LLRs improve, and `close`."""

    patient = False  # as in `LdpcBlock.decode`

    def __init__(self, form: Format) -> None:
        self.format, self._coder = form, form.coder
        self.message: Message | None = None  # of the open frame
        self.packets: dict[int, bytes] = {}  # that have decoded in it
        self.information = 0.0
        self._streams = (0, 0)
        # Room for all that can fail in a round trip. With less, each repeat finds its buffer gone.
        self._buffers = SoftBuffers(form.coder.code, max(FEWEST_BUFFERS, form.window // 6))
        self._bodies = Recent[bytes](_MOST_BODIES)
        self._tried: list[_Arrived] = []  # in the last attempt, whose LLRs are `_llr`
        self._llr = np.zeros((0, 0), np.float32)
        self.control = np.zeros(0, np.uint8)

    def read_control(self, llr: np.ndarray, mode: Mode, first: int = 0) -> Message | None:
        if self.message is None:
            span = llr[:, first : first + self.format.coder_for(mode.rows).control_cells(mode)]
            self.take_control(self._coder.read_control(span, mode))
        return self.message

    def take_control(self, control: np.ndarray) -> Message | None:
        self.control, self.message = control, self.format.read(control)
        if self.message and self.message.streams != self._streams:
            self._streams = self.message.streams
            self._buffers.clear()
            self._bodies.clear()
        return self.message

    def attempt(self, llr: np.ndarray, first: int, only: Sequence[Share] | None = None) -> None:
        """Try the packets that have not decoded, or `only` those of some shares.

        All the shares fill the cells from `first` on.
        """
        assert self.message is not None
        edges = self.message.edges(first, llr.shape[1])
        columns = self.message.shares, edges[:-1], edges[1:], span_information(llr, edges)
        each = [*zip(*columns, strict=True)]
        self._llr = llr
        self._tried = [entry for entry in each if entry[0].number not in self._bodies]
        self._decode([entry for entry in self._tried if only is None or entry[0] in only])
        measured: dict[bool, list[tuple[float, int]]] = {True: [], False: []}  # by success
        self._gather()
        for (number, _, _), low, high, news in each:
            measured[number in self.packets].append((news, high - low))
        # The sender needs it most for what failed, which may have met more interference.
        told = measured[False] or measured[True]
        rest = llr[:, first * (2 * first < llr.shape[1]) :]  # all of a short frame
        told = told or [(llr_information(rest), rest.shape[1])]
        total, cells = map(sum, zip(*told, strict=True))
        self.information = total / max(cells, 1)

    def _decode(self, tried: list[_Arrived]) -> None:
        buffers, hopeful, spans = self._buffers, [], []
        least = (_HOPELESS_IF_PATIENT if self.patient else _HOPELESS) * PACKET_BITS
        for (number, start, _), first, stop, news in tried:
            row, held = buffers.find(number)
            if not start and held > _POISONED * PACKET_BITS:
                buffers.drop(number)
                row, held = 0, 0.0
            if held + news > least:
                hopeful.append(number)
                spans.append((first, stop, start, row))
        bits = self._coder.code.decode_spans(buffers.llrs, self._llr, spans, patient=self.patient)
        for number, packed in zip(hopeful, np.packbits(bits, axis=1), strict=True):
            self.accept(number, packed.tobytes())

    def accept(self, number: int, body: bytes) -> None:
        """A packet of the open frame, if it verifies."""
        if self.format.verifies(body, self._streams, number):
            self._bodies.put(number, body)

    def _gather(self) -> None:
        for number, _, _ in self.message.shares if self.message else ():
            if number in self._bodies:
                self.packets[number] = self._bodies[number]

    def close(self, mode: Mode) -> Decoded | None:
        """Keep the last LLRs of what failed. None if the control message never verified."""
        buffers, spans = self._buffers, []
        self._gather()
        for (number, start, _), first, stop, news in self._tried:
            if number not in self.packets:
                spans.append((first, stop, start, buffers.add(number, news)))
        if spans:
            self._coder.code.accumulate_spans(buffers.llrs, self._llr, spans)
        for number in self.packets:
            buffers.drop(number)
        frame = PacketFrame.of(mode, self.control.tobytes(), self.packets)
        decoded = Decoded(frame, self.information) if self.message else None
        self.message, self.packets, self._tried = None, {}, []
        return decoded

    def decode(self, llr: np.ndarray, mode: Mode) -> Decoded | None:
        """All of it, for a frame that has its cells to itself."""
        if self.read_control(llr, mode):
            self.attempt(llr, self.format.coder_for(mode.rows).control_cells(mode))
        return self.close(mode)
