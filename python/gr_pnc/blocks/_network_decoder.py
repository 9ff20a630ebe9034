"""A node's last step: the relay's grids to the other node's bytes."""

from collections import deque
from typing import Any

import numpy as np

from .._errors import InputError
from ..link import Arrival, NodeDecoder, Reception
from ..phy import LinkConfig, node_index, rounds_between
from ._diagnosis import Diagnosis, broadcast_cause
from ._frames import BATCH, LinkBlock, Stage, Tags, out_of_turn
from ._front_end import grid_of
from ._qam_mapper import Sent
from ._stream_end import NOTICES, StreamEnd
from .tags import from_pmt, symbol

NODE_PROBES = ("llr", "symbols", "channel")
_IN_FLIGHT_SAMPLES = 1 << 24  # more than the buffers of a flowgraph hold


def publish_probes(
    block: LinkBlock, decoder: NodeDecoder, reception: Reception, llr: np.ndarray | None
) -> None:
    if reception.frame is not None and (cells := decoder.cells):
        about = {"round": reception.frame, "evm": reception.evm}
        block.publish_pdu("llr", about, lambda: decoder.code_llrs(llr))
        block.publish_pdu("symbols", about, lambda: cells.y / cells.h)
        block.publish_pdu("channel", about, lambda: cells.h[len(cells.h) // 2])


class SentReader(Stage):
    """A block whose message input `sent` comes from the `qam_mapper` of `node`."""

    def __init__(self, name: str, link: LinkConfig, node: str, takes: type, gives: type) -> None:
        super().__init__(name, link, [takes], [gives])
        self._node, self._connected = node_index(node), False
        self._sent: deque[Sent] = deque()
        self.on_message("sent", self._remember)

    def _begin_again(self) -> None:
        self._sent.clear()
        while self.nmsgs(symbol("sent")):
            self.delete_head_nowait(symbol("sent"))

    def _remember(self, message: Any) -> None:
        sent = from_pmt(Sent, message)
        if sent.node not in (None, self._node):
            raise self._miswired("gets the other node's frames")
        self._connected = True
        self._sent.append(sent)

    def _up_to_date(self) -> bool:
        """Whether every message is read. A mapper publishes each before its frame leaves."""
        if self.nmsgs(symbol("sent")):
            return False  # the scheduler hands them over before the next call
        if not self._connected:
            raise self._miswired("is not connected")
        return True

    def _miswired(self, fault: str) -> InputError:
        return InputError(
            f"the port sent of {self.name()} {fault}: "
            f"connect it to the port sent of node {'AB'[self._node]}'s QAM mapper"
        )

    def _waiting_before(self, number: int) -> int | None:
        """How many frames in `_sent` come before that of the round `number`, if it is there."""
        return next((n for n, sent in enumerate(self._sent) if sent.round == number), None)


class network_decoder(SentReader):
    """Recovers the other node's bytes from the broadcast and from what `node` itself sent.

    Input: downlink grids, and the message `sent` of this node's `qam_mapper`. Output: byte n is
    byte n of the other mapper's input. The first of each frame has the tag `reception`. A frame
    that was lost keeps its place, as zeros with the tag `lost`; its reception's `frame` is nil.

    For each payload, the message outputs give PDUs: `llr`, one float for each coded bit, above 0
    for a 0; `symbols`, the equalised cells; and `channel`, the downlink's gain on each subcarrier.
    """

    def __init__(self, link: LinkConfig, node: str) -> None:
        super().__init__("network_decoder", link, node, np.complex64, np.uint8)
        self._decoder = NodeDecoder(link, self._node, 1)
        self._zeros = np.zeros(self._decoder.payload.size, np.uint8)
        self._ready: deque[tuple[np.ndarray, Tags]] = deque()
        self._reset()
        self._offer_room(self._zeros.size, BATCH)
        self.set_relative_rate(self._zeros.size, link.downlink_cells)
        self.add_outputs(*NODE_PROBES)

    def _reset(self) -> None:
        self._place = 0  # of the first frame in `_sent`, counted in rounds
        self._origin: float | None = None  # the sample at which place 0 was broadcast
        self._end: StreamEnd | None = None
        self._diagnosis = Diagnosis(self._link, self._explain)

    def _begin_again(self) -> None:
        super()._begin_again()
        self._reset()

    def _stopping(self, done: bool) -> None:
        super()._stopping(done)
        if done:
            self._diagnosis.end()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._ready else self._link.downlink_cells]

    def process(self, items: np.ndarray, room: np.ndarray) -> int:
        cells, taken, given = self._link.downlink_cells, 0, 0
        while given + self._zeros.size <= room.size:
            if self._ready:
                data, tags = self._ready.popleft()
                room[given:][: data.size] = data
                self.write_tags(tags, given)
                given += data.size
            elif taken + cells <= items.size and self._take(items[taken:][:cells], taken):
                taken += cells
            else:
                break
        self.consume(0, taken)
        return given

    def _take(self, items: np.ndarray, skip: int) -> bool:
        """False if the grid must wait for a message."""
        link, decoder, tags = self._link, self._decoder, self.read_tags(skip)
        arrival = tags.need(Arrival, "arrival", "broadcast receiver")
        now = arrival.due - link.round_samples if arrival.start is None else arrival.start
        broadcast = decoder.read(grid := grid_of(items, link))
        if (own := decoder.lacks(broadcast)) is not None:
            if (before := self._waiting_before(own)) is not None:
                decoder.remember(own, self._sent[before].symbols.reshape(link.symbols, -1))
            elif not self._up_to_date():
                return False
            elif self._sent:  # its place was given up, so the delay has grown
                before = rounds_between(self._sent[0].round, own)
            if before is not None:
                self._origin = now - (self._place + before) * link.round_samples
        with out_of_turn():
            reception, llr = decoder.decode(grid, broadcast)
            data = None if llr is None else decoder.payload.data(llr)
        publish_probes(self, decoder, reception, llr)
        if grid is not None:
            self._diagnosis.note(arrival.due, broadcast_cause(reception), reception)
        tags.set("reception", reception)
        if data is not None and before is not None:
            self._end = self._end or StreamEnd.read(data)
            self._lose(before, tags, reception)
            self._give(data, tags)
        else:
            self._lose(self._overdue(now), tags, reception)
        return True

    def _overdue(self, now: float) -> int:
        """How many frames can no longer come. The last few wait: they may have been notices."""
        period = self._link.round_samples
        if self._origin is None:
            return len(self._sent) - _IN_FLIGHT_SAMPLES // period - 32 * BATCH
        passed = round((now - self._origin) / period) - self._place
        return min(passed - NOTICES, len(self._sent))

    def _lose(self, count: int, tags: Tags, reception: Reception) -> None:
        for _ in range(count):
            lost = Tags({"arrival": tags.values["arrival"]})
            lost.set("reception", Reception(foreign=reception.foreign))
            lost.set("lost", self._sent[0].round)
            self._give(self._zeros, lost)

    def _give(self, frame: np.ndarray, tags: Tags) -> None:
        count = self._end.bytes_in(self._place, frame.size) if self._end else frame.size
        if count:
            self._ready.append((frame[:count], tags))
        self._sent.popleft()
        self._place += 1
