"""A node's packets, acknowledgements and schedule, as a block."""

import time
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._text import integer
from ..link import (
    MAX_MESSAGE_BYTES,
    Arrival,
    NodeLink,
    PacketFrame,
    QueueTraffic,
    Reception,
    Traffic,
)
from ..phy import LinkConfig, node_index
from ._frames import FrameBlock, Tags
from ._relay_stages import REPORT_SECONDS
from .runtime import WORK_DONE
from .tags import symbol, to_array, to_pmt

QUEUE_BYTES = 4 << 20


class link_layer(FrameBlock):
    """Takes each decoded frame, and answers with the next frame to send, as the PDU `frame`.

    The arguments and the ports `app_in`, `app_out` and `status` are those of `end_node`.
    """

    def __init__(
        self,
        link: LinkConfig,
        node: str,
        *,
        traffic: Traffic | None,
        receive_only: bool,
        queue_bytes: int,
        give_up: bool,
        session: int | None,
    ) -> None:
        index = node_index(node)
        super().__init__("link_layer", link, (np.uint8, link.payload_bytes("ba"[index])), None)
        self._queue = QueueTraffic(integer("queue_bytes", queue_bytes, 1, 1 << 30))
        self._node_link = NodeLink(link, index, traffic or self._queue, session)
        self._nothing = np.zeros(link.payload_bytes(node), np.uint8)
        self._ending, self._give_up, self._reported = receive_only, give_up, 0.0
        self.ended = False
        self.add_outputs("frame", "app_out", "status")
        self.on_message("app_in", self._offer)
        self.on_message("system", self._end)

    def status(self) -> dict[str, Any]:
        return self._node_link.status()

    def _offer(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
            self._refuse("a message that is not a PDU of bytes")
        elif (length := pmt.length(pmt.cdr(message))) > MAX_MESSAGE_BYTES:
            self._refuse(f"a PDU of {length:,} bytes: the most is {MAX_MESSAGE_BYTES:,}")
        else:
            self._queue.offer(to_array(pmt.cdr(message)).tobytes())

    def _refuse(self, what: str) -> None:
        self._queue.dropped += 1
        gr.logger(self.name()).warn(f"dropped {what}")

    def _end(self, message: Any) -> None:
        """GNU Radio's word that the block before `app_in` is done. It may overtake the PDUs."""
        self._ending = True

    def frame(self, items: np.ndarray, tags: Tags, out: np.ndarray) -> int:
        node_link = self._node_link
        if self._ending and not self.nmsgs(symbol("app_in")):
            self._queue.end()
        arrival = tags.need(Arrival, "arrival", "broadcast receiver")
        reception = tags.need(Reception, "reception", "network decoder")
        request, frame = node_link.step(arrival, reception, items.tobytes())
        data = np.frombuffer(frame, np.uint8) if isinstance(frame, bytes) else self._nothing
        about = {"order": request, "header": node_link.header(request, frame is not None)}
        if isinstance(frame, PacketFrame):
            about["packets"] = frame
        self.message_port_pub(symbol("frame"), pmt.cons(to_pmt(about), to_pmt(data)))
        while (message := self._queue.take()) is not None:
            pdu = pmt.cons(pmt.make_dict(), to_pmt(np.frombuffer(message, np.uint8)))
            self.message_port_pub(symbol("app_out"), pdu)
        over = self.ended = node_link.settled or bool(self._give_up and node_link.failed)
        if (over or time.monotonic() > self._reported + REPORT_SECONDS) and self.wanted("status"):
            self._reported = time.monotonic()
            self.publish("status", self.status())
        return WORK_DONE if over else 0
