"""Compiles every kernel that a link needs, so that none is compiled while a radio streams."""

import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from ..phy import (
    PACKET_BYTES,
    A,
    B,
    ChannelHistory,
    LinkConfig,
    Modem,
    joint_llrs,
    packet_coder,
    trial,
)
from ._stations import NodeStation, RelayStation, Station, TrafficNode
from ._traffic import QueueTraffic
from .node.reception import Reception
from .timing.listening import Arrival
from .timing.node_schedule import NodeSchedule
from .timing.streams import TransmitRequest

_NOTICE_SECONDS = 3.0  # loading from the cache takes less


class _IdleNode(NodeStation):
    def __init__(self, link: LinkConfig, node: int) -> None:
        super().__init__(link, node)
        self.decoded = False
        self._schedule = NodeSchedule(link, node)
        self._symbols = self.payload.symbols(np.zeros(self.payload.size, np.uint8))

    def decide(
        self, arrival: Arrival, reception: Reception, llr: np.ndarray | None
    ) -> tuple[TransmitRequest, np.ndarray | None]:
        if llr is not None:
            self.decoder.payload.data(llr)
            self.decoded = True
        request = self._schedule.step(arrival, reception.beacon, reception.offsets)
        return request, self._symbols if request.rows else None


class _PacketNode(TrafficNode):
    def __init__(self, link: LinkConfig, node: int) -> None:
        super().__init__(link, node, QueueTraffic())

    @property
    def decoded(self) -> bool:
        """A control message is decoded by the same kernels as a packet."""
        return self.link_layer.status()["frames_received"] > 0


@lru_cache(maxsize=16)
def warm_up(link: LinkConfig) -> None:
    """Pass one short frame each way, through a wire. Numba's cache makes a second run quick."""
    notice = threading.Timer(_NOTICE_SECONDS, _explain)
    notice.start()
    try:
        # A user's code may be long, and a user's scheme may depend on the frame.
        built_in = isinstance(link.code, str) and isinstance(link.scheme, str)
        symbols = 32 if built_in else link.symbols
        short = replace(link, symbols=symbols, guard=200, depth=2, streaming=False, adaptive=False)
        _pass_frames(short, [_IdleNode(short, node) for node in (A, B)])
        trial(link.relay_scheme, link.book, (symbols, link.carriers))  # which meets many fades
        if link.can_adapt:
            _warm_choices(link)
        joint_llrs(link.book, 0, 1, 1, 1)
    finally:
        notice.cancel()


def _explain() -> None:
    if sys.stderr.isatty():
        print("\rpnc: compiling the kernels, once, in about a minute", file=sys.stderr)


def _warm_choices(link: LinkConfig) -> None:
    """The schemes and the codebooks to which the relay may change."""
    candidates, history = Modem(link).candidates, ChannelHistory.still(100.0)
    choosing = candidates.fixed if len(candidates.fixed) > 1 else []
    for candidate in choosing + (candidates.adaptive if link.adaptive else []):
        for (scheme,), _ in candidate.options:
            scheme.predicted(history, candidates.shape)
            history.information(scheme.book, history.up)
    # Any relay may amplify, whichever scheme the nodes were given. The others add the kernels for
    # squares, and for a relay's own frames.
    others = [("latin", False), ("df-joint", True)] * link.adaptive
    for name, adaptive in [("amplify", False), *others]:
        short = LinkConfig("4qam", scheme=name, symbols=64, adaptive=adaptive)
        _pass_frames(short, [(_PacketNode if adaptive else _IdleNode)(short, n) for n in (A, B)])
    if link.adaptive:  # those frames end before their first packet
        coder = packet_coder(link.symbols, link.carriers)
        coder.write_packets(coder.empty(2), [slice(0, 1)], [bytes(PACKET_BYTES)], [0])
        for step in coder.code.accumulate_spans, coder.code.decode_spans:
            step(coder.code.new_buffers(1), coder.empty(2), [(0, 1, 0, 1)])


def _pass_frames(short: LinkConfig, nodes: Sequence[_IdleNode | _PacketNode]) -> None:
    for station, samples in islice(wire(RelayStation(short), nodes), 3 * 40):
        station.hear(samples)
        if all(node.decoded for node in nodes):
            break


def wire(relay: Station, nodes: Sequence[Station]) -> Iterator[tuple[Station, np.ndarray]]:
    """Each station in turn, with the samples that it is to hear, for ever. There is no noise."""
    uplinks = [np.zeros(0, np.complex64)] * 2
    while True:
        uplinks = [np.append(held, n.send()) for held, n in zip(uplinks, nodes, strict=True)]
        count = min(held.size for held in uplinks)
        yield relay, uplinks[A][:count] + (0.5 + 0.25j) * uplinks[B][:count]
        uplinks = [held[count:] for held in uplinks]
        broadcast = relay.send()
        for node in nodes:
            yield node, broadcast
