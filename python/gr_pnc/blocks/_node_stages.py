"""A node's two steps: bytes to a grid, and the relay's grid to the other's bytes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..link import FrameMapper, NodeDecoder, PacketFrame, TransmitRequest
from ..phy import ROUNDS, Header, LinkConfig, Modem, node_index
from ._frames import BATCH, FrameBlock, Tags, out_of_turn
from ._front_end import grid_of
from .tags import from_pmt, symbol

NODE_PROBES = ("llr", "symbols", "channel")


@dataclass(frozen=True, eq=False)
class Sent:
    """The message `sent`: a frame's round, its bytes, and the index of the point in each cell."""

    round: int
    data: np.ndarray
    symbols: np.ndarray
    packets: PacketFrame | None = None  # on an adaptive link, in place of the bytes


def frames_in_flight(link: LinkConfig) -> int:
    """As many frames as the buffers of a flowgraph without feedback may hold."""
    return min(32 * BATCH + 4 * link.depth + 4_000_000 // link.round_samples, ROUNDS // 2)


class qam_mapper(FrameBlock):
    """Scrambles, codes and maps the bytes of `node` ("a" or "b"), and adds training and header.

    Input: `link.payload_bytes(node)` bytes for each frame. Output: uplink grids with the tag
    `order`. Bytes that bring no such tag are sent in consecutive rounds, without corrections.
    The message output `sent` tells `network_decoder` and `error_counter` of each frame.
    """

    def __init__(self, link: LinkConfig, node: str) -> None:
        takes, gives = (np.uint8, link.payload_bytes(node)), (np.complex64, link.uplink_cells)
        super().__init__("qam_mapper", link, takes, gives)
        self._link, self._node, self._modem = link, node_index(node), Modem(link)
        self._mapper = FrameMapper(self._modem, self._node)
        self._round = link.depth
        self.add_outputs("sent")

    def frame(self, items: np.ndarray, tags: Tags, out: np.ndarray) -> int:
        request, rows = tags.get(TransmitRequest, "order"), self._link.layout.uplink.rows
        if request is None:
            period = self._link.round_samples
            request = TransmitRequest(
                (self._round + 1) * period, self._round % ROUNDS, rows, self._round * period
            )
            tags.set("order", request)
            self._round += 1
        symbols = None
        if request.rows == rows:
            packets = tags.get(PacketFrame, "packets")
            symbols = self._mapper.symbols(packets or items)
            self.publish("sent", Sent(request.round, items, symbols, packets))
        header = tags.get(Header, "header") or Header(request.round, symbols is not None)
        out[:] = self._modem.node_grid(self._node, header, symbols).ravel() if request.rows else 0
        return out.size


class network_decoder(FrameBlock):
    """Recovers the other node's bytes from the broadcast and from what `node` itself sent.

    Input: downlink grids, and the message `sent` of this node's `qam_mapper`. Output: for each
    grid, one frame of the other's bytes with the tag `reception`. They are zeros, and the tag's
    `frame` is nil, if the broadcast was lost or held nothing.

    For each payload, the message outputs give PDUs: `llr`, one float for each coded bit, above 0
    for a 0; `symbols`, the equalised cells; and `channel`, the downlink's gain on each subcarrier.
    """

    def __init__(self, link: LinkConfig, node: str) -> None:
        index = node_index(node)
        gives = (np.uint8, link.payload_bytes("ba"[index]))
        super().__init__("network_decoder", link, (np.complex64, link.downlink_cells), gives)
        self._link, self._decoder = link, NodeDecoder(link, index, frames_in_flight(link))
        self.on_message("sent", self._remember)
        self.add_outputs(*NODE_PROBES)

    def _remember(self, message: Any) -> None:
        sent, link = from_pmt(Sent, message), self._link
        symbols = sent.symbols.reshape(link.symbols, link.carriers)
        self._decoder.remember(sent.round, symbols, sent.packets)

    def frame(self, items: np.ndarray, tags: Tags, out: np.ndarray) -> int | None:
        grid = grid_of(items, self._link)
        broadcast = self._decoder.read(grid)
        if self._decoder.lacks(broadcast) is not None and self.nmsgs(symbol("sent")):
            return None  # the scheduler hands over the messages first
        with out_of_turn():
            reception, llr = self._decoder.decode(grid, broadcast)
            out[:] = 0 if llr is None else self._decoder.payload.data(llr)
        tags.set("reception", reception)
        if reception.frame is not None and (cells := self._decoder.cells):
            about = {"round": reception.frame, "evm": reception.evm}
            self.publish_pdu("llr", about, lambda: self._decoder.code_llrs(llr))
            self.publish_pdu("symbols", about, lambda: cells.y / cells.h)
            self.publish_pdu("channel", about, lambda: cells.h[len(cells.h) // 2])
        return out.size
