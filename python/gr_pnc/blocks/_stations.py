"""The ready-made stations. Each has a receive chain and a transmit chain, joined by messages."""

from typing import Any

from gnuradio import blocks, gr, pdu

from ..link import Traffic
from ..phy import LinkConfig
from ._front_end import broadcast_receiver, transmitter, uplink_receiver
from ._link_layer import QUEUE_BYTES, link_layer
from ._node_stages import NODE_PROBES, network_decoder, qam_mapper
from ._relay_stages import RELAY_PROBES, channel_estimator, map_selector, relay_mapper

_LENGTH_TAG = "frame_len"


class _Station(gr.hier_block2):
    @property
    def ended(self) -> bool:
        """Whether the station has done its work. A relay never has."""
        return False

    def __init__(self, name: str) -> None:
        samples = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__(name, samples, samples)

    def _export(self, block: Any, *ports: str) -> None:
        for port in ports:
            self.message_port_register_hier_out(port)
            self.msg_connect(block, port, self, port)


def _frame_source(kind: Any, items: int) -> Any:
    """Is called only with room for a whole frame, or it would drop its last ones at the end."""
    source = pdu.pdu_to_tagged_stream(kind, _LENGTH_TAG)
    source.set_output_multiple(items)
    source.set_min_output_buffer(0, 4 * items)
    return source


class relay(_Station):
    """The whole relay. Input: all that it hears. Output: all that it sends, on the same count.

    No stream joins the two inside, so a flowgraph may close the ring through a channel or a
    radio. The message outputs are those of `relay_mapper`.
    """

    def __init__(self, link: LinkConfig) -> None:
        super().__init__("pnc_relay")
        self._selector, self._mapper = map_selector(link), relay_mapper(link)
        cells = link.downlink_cells
        lengths = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, cells, _LENGTH_TAG)
        lengths.set_min_output_buffer(0, 4 * cells)
        heard = pdu.tagged_stream_to_pdu(gr.types.complex_t, _LENGTH_TAG)
        sent = _frame_source(gr.types.complex_t, cells)
        front = uplink_receiver(link), channel_estimator(link)
        self.connect(self, *front, self._selector, self._mapper, lengths, heard)
        self.msg_connect(heard, "pdus", sent, "pdus")
        self.connect(sent, transmitter(link, "relay"), self)
        self._export(self._mapper, "view", "status", *RELAY_PROBES)

    def set_link(self, link: LinkConfig) -> None:
        """Go on with another two-slot scheme."""
        self._selector.set_link(link)
        self._mapper.set_link(link)

    def status(self) -> dict[str, Any]:
        """The figures that docs/testbed.md lists."""
        return self._mapper.status()


class end_node(_Station):
    """The whole node "a" or "b". Input: all that it hears. Output: all that it sends.

    PDUs of up to 65,535 bytes at `app_in` leave the other node's `app_out` whole, once and in
    order. Up to `queue_bytes` of them may wait; more are dropped and counted in `status`. The
    node ends when both nodes' sources have ended and all has arrived. The outputs `llr`, `symbols`
    and `channel` are those of `network_decoder`.

    traffic: a `gr_pnc.link.Traffic`, such as `FileTraffic`, to use in place of the PDU ports.
    receive_only: nothing is connected to `app_in`, so the node need not wait for it to end.
    give_up: also end when next to nothing gets through; `status()["stalled"]` then says why.
    session: the number that tells this run from an earlier one; by default a random one.
    """

    def __init__(
        self,
        link: LinkConfig,
        node: str,
        *,
        traffic: Traffic | None = None,
        receive_only: bool = False,
        queue_bytes: int = QUEUE_BYTES,
        give_up: bool = False,
        session: int | None = None,
    ) -> None:
        super().__init__("pnc_end_node")
        decoder, mapper = network_decoder(link, node), qam_mapper(link, node)
        self._layer = link_layer(
            link, node, traffic=traffic, receive_only=receive_only, queue_bytes=queue_bytes,
            give_up=give_up, session=session,
        )  # fmt: skip
        frames = _frame_source(gr.types.byte_t, link.payload_bytes(node))
        self.connect(self, broadcast_receiver(link), decoder, self._layer)
        self.msg_connect(self._layer, "frame", frames, "pdus")
        self.connect(frames, mapper, transmitter(link, node), self)
        self.msg_connect(mapper, "sent", decoder, "sent")
        self.message_port_register_hier_in("app_in")
        self.msg_connect(self, "app_in", self._layer, "app_in")
        self._export(self._layer, "app_out", "status")
        self._export(decoder, *NODE_PROBES)

    @property
    def ended(self) -> bool:
        return self._layer.ended

    def status(self) -> dict[str, Any]:
        """The figures that docs/testbed.md lists."""
        return self._layer.status()
