"""The ready-made stations."""

from collections.abc import Callable
from typing import Any

from gnuradio import blocks, gr

from ..link import Traffic
from ..phy import LinkConfig
from ._network_decoder import NODE_PROBES
from ._node_traffic import QUEUE_BYTES, StreamTraffic, byte_inlet, byte_outlet
from ._relay_stages import RELAY_PROBES, new_scheme
from ._station_halves import NodeReceiving, Receiving, RelayReceiving
from .runtime import HierBlock


class _Station(HierBlock):
    """The first input and output are samples. Any others are bytes."""

    def __init__(self, name: str, receiving: Receiving, inputs: int = 1, outputs: int = 1) -> None:
        sizes = [gr.sizeof_gr_complex, gr.sizeof_char]
        super().__init__(name, sizes[:inputs], sizes[:outputs])
        self._receiving = receiving
        self.connect(self, receiving, blocks.null_sink(gr.sizeof_char))
        self.connect(receiving.sending, self)
        self._export(receiving, "status")

    @property
    def ended(self) -> bool:
        """Whether the station has done its work. A relay has only after `end`."""
        return self._receiving.ended

    def status(self) -> dict[str, Any]:
        """The figures that docs/testbed.md lists."""
        return self._receiving.status()

    def after_each_round(self, call: Callable[[], None]) -> None:
        """Have the station call this in its own thread, which must not be kept waiting."""
        self._receiving.after_round = call


class relay(_Station):
    """The whole relay, from its received samples to its transmitted samples.

    Input and output share one sample clock: output sample n leaves when input sample n arrives.
    Between bursts the output is zero.

    No stream joins the two inside, so a flowgraph may close the ring through a channel or a
    radio. The message outputs are those of `relay_mapper`.
    """

    def __init__(self, link: LinkConfig) -> None:
        super().__init__("pnc_relay", receiving := RelayReceiving(link))
        self._export(receiving, "view", *RELAY_PROBES)

    def set_link(self, link: LinkConfig) -> None:
        """Go on with another scheme of the same air name. Other changes are logged and ignored."""
        self._receiving.set_link(link)

    def end(self) -> None:
        """Tell the nodes to end, and end a few rounds later. This needs air version 3 on `ofdm`."""
        self._receiving.end()

    def prepare(self, link: LinkConfig) -> None:
        """Compile what `set_link` will need. A scheme that it would refuse is an `InputError`."""
        new_scheme(self._receiving, link)


class end_node(_Station):
    """The whole node "a" or "b", from its received samples to its transmitted samples.

    PDUs of up to 65,535 bytes at `app_in` leave the other node's `app_out` whole, once and in
    order, but without their metadata. Up to `queue_bytes` of them may wait; more are dropped,
    logged, and counted in `status`. The node ends when both nodes' sources have ended and all has
    arrived. The outputs `llr`, `symbols` and `channel` are those of `network_decoder`.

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
        receiving = NodeReceiving(
            link, node, traffic, receive_only=receive_only, queue_bytes=queue_bytes,
            give_up=give_up, session=session,
        )  # fmt: skip
        super().__init__("pnc_end_node", receiving)
        self._export(receiving, "app_in", inward=True)
        self._export(receiving, "app_out", *NODE_PROBES)


class stream_node(_Station):
    """An `end_node` for streams of bytes, such as from a File Source to a File Sink.

    Inputs: all that it hears; the bytes to send, unless it is `receive_only`. Outputs: all that it
    sends; the other node's bytes, each once and in order. A fast source is slowed, and a slow sink
    holds up the node. It ends when both nodes' sources have ended and all has arrived.
    """

    def __init__(
        self,
        link: LinkConfig,
        node: str,
        *,
        receive_only: bool = False,
        give_up: bool = False,
        session: int | None = None,
    ) -> None:
        traffic = StreamTraffic(byte_outlet(link), receive_only)
        receiving = NodeReceiving(
            link, node, traffic, receive_only=True, queue_bytes=1, give_up=give_up, session=session
        )
        super().__init__("pnc_stream_node", receiving, 1 if receive_only else 2, 2)
        if not receive_only:
            self.connect((self, 1), byte_inlet(traffic))
        self.connect(traffic.outlet, (self, 1))
        self._export(receiving, *NODE_PROBES)
