"""A node's first step: a stream of bytes to grids."""

import threading
from collections import deque
from dataclasses import dataclass

import numpy as np
from gnuradio import gr

from ..link import TransmitRequest
from ..phy import ROUNDS, Header, LinkConfig, Modem, node_index
from ._frames import BATCH, Tags
from ._outlet import Outlet
from ._stream_end import StreamEnd
from .runtime import INTERRUPTED, WORK_DONE, HierBlock, SyncBlock

# Silence after the last frame pushes it through the delays and filters of stock blocks, which
# keep their last samples, and lets the receivers notice that a frame is missing.
_TAIL_ROUNDS, _TAIL_SAMPLES = 6, 1 << 16

# The mappers of each link in a flowgraph that is starting. None works before all have started.
_starting: dict[int, list["_Mapper"]] = {}
_joining = threading.Lock()


@dataclass(frozen=True, eq=False)
class Sent:
    """The message `sent`: a frame's round, the stream's bytes in it, and each cell's point."""

    round: int
    data: np.ndarray
    symbols: np.ndarray
    node: int | None = None


class _Mapper(Outlet):
    def __init__(self, link: LinkConfig, node: int) -> None:
        super().__init__("qam_mapper", link, np.complex64)
        self._node, self._modem = node, Modem(link)
        self._payload = self._modem.payloads[node]
        self._partners: list[_Mapper] = []
        self._begin_again()
        self._offer_room(link.uplink_cells, BATCH)
        self.add_outputs("sent")

    def _begin_again(self) -> None:
        self.frames: deque[tuple[np.ndarray, Tags]] = deque()  # only the last may be short
        self._place = 0  # rounds that have been filled
        self._end: StreamEnd | None = None
        self._horizon: int | None = None  # of the last frame, until silence has followed it

    def _starting(self) -> None:
        super()._starting()
        with _joining:
            self._partners = _starting.setdefault(self._link.identity, [])
            self._partners.append(self)

    def _stopping(self, done: bool) -> None:
        super()._stopping(done)
        self._tell_partners()

    def _tell_partners(self) -> None:
        with _joining:
            if _starting.get(self._link.identity) is self._partners:
                del _starting[self._link.identity]
        for partner in self._partners:
            if partner is not self and partner.ending and not partner.gone:
                partner.wake()

    def _fill(self, room: np.ndarray) -> int:
        cells, given, ended = self._link.uplink_cells, 0, self._end
        while given < room.size and self._next_grid(room[given:][:cells], given):
            given += cells
        if given or ended is not self._end or not self.nitems_written(0):
            self._tell_partners()
        return given

    def _next_grid(self, out: np.ndarray, skip: int) -> bool:
        size, frames = self._payload.size, self.frames
        if frames and frames[0][0].size == size:
            data, tags = frames.popleft()
            self._map(data, data, tags, out)
        elif not self.ending:
            return False
        elif self._place < self._rounds_wanted():
            assert self._end is not None
            frame, data, tags = self._end.notice(size), np.zeros(0, np.uint8), Tags()
            if self._end.bytes_in(self._place, size):
                data, tags = frames.popleft()
                frame[: data.size] = data
            self._map(frame, data, tags, out)
        elif self._horizon is not None and self._all_ended():
            tail = _TAIL_ROUNDS * self._link.round_samples + _TAIL_SAMPLES
            (tags := Tags()).set("order", TransmitRequest(self._horizon + tail))
            out[:], self._horizon = 0, None
        else:
            return False
        self.write_tags(tags, skip)
        return True

    def _rounds_wanted(self) -> int:
        """The relay needs a frame from both nodes for as long as either has bytes."""
        if self._end is None:
            self._end = StreamEnd(self._place, self.frames[0][0].size if self.frames else 0)
        return max(end.rounds if (end := m._end) else m._place for m in self._partners)

    def _all_ended(self) -> bool:
        ended = all(mapper._end or mapper.gone for mapper in self._partners)
        return ended and self._place >= self._rounds_wanted()

    def _may_end(self) -> bool:
        return self._all_ended() and self._horizon is None

    def _map(self, frame: np.ndarray, data: np.ndarray, tags: Tags, out: np.ndarray) -> None:
        link = self._link
        request, rows = tags.get(TransmitRequest, "order"), link.layout.uplink.rows
        if request is None:
            number, period = link.depth + self._place, link.round_samples
            request = TransmitRequest((number + 1) * period, number % ROUNDS, rows, number * period)
            tags.set("order", request)
            self._horizon = request.horizon
        symbols = None
        if request.rows == rows:
            symbols = self._payload.symbols(frame)
            self.publish("sent", Sent(request.round, data, symbols, self._node))
            self._place += 1
        header = tags.get(Header, "header") or Header(request.round, symbols is not None)
        out[:] = self._modem.node_grid(self._node, header, symbols).ravel() if request.rows else 0


class _Framer(SyncBlock):
    """Cuts its input into frames for `mapper`."""

    def __init__(self, mapper: _Mapper, size: int) -> None:
        super().__init__("qam_mapper_input", [np.uint8], None)
        self._mapper, self._size = mapper, size

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        mapper, frames, taken = self._mapper, self._mapper.frames, 0
        if not mapper.wait_while(lambda: len(frames) > BATCH):
            return WORK_DONE if mapper.gone else 0
        with mapper.changed:
            while taken < inputs[0].size and len(frames) <= 2 * BATCH:
                if frames and frames[-1][0].size < self._size:
                    begun, tags = frames.pop()
                else:
                    begun = inputs[0][:0]
                    tags = Tags.of(self.get_tags_in_window(0, taken, taken + 1))
                more = inputs[0][taken:][: self._size - begun.size]
                frames.append((np.concatenate((begun, more)), tags))
                taken += more.size
        mapper.wake()
        return taken

    def _begin_again(self) -> None:
        if not self._ended:
            self._warn(INTERRUPTED)

    def _stopping(self, done: bool) -> None:
        self._ended = done
        if done:
            self._mapper.end()


class qam_mapper(HierBlock):
    """Scrambles, codes and maps the bytes of `node` ("a" or "b"), and adds preamble and header.

    Input: bytes, of which `link.payload_bytes(node)` make a frame. Output: uplink grids with the
    tag `order`. Bytes that bring no such tag are sent in consecutive rounds, without corrections.
    The message output `sent` tells `network_decoder` and `error_counter` of each frame.

    When the input ends, the last bytes are sent although they fill no frame. Frames without data
    follow for as long as another mapper of this link in the flowgraph has bytes, and then a grid
    of zeros that orders silence.
    """

    def __init__(self, link: LinkConfig, node: str) -> None:
        mapper = _Mapper(link, node_index(node))
        super().__init__("pnc_qam_mapper", [gr.sizeof_char], [gr.sizeof_gr_complex])
        self.connect(self, _Framer(mapper, link.payload_bytes(node)))
        self.connect(mapper, self)
        self._export(mapper, "sent")
