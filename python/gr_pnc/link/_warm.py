"""Compiles every kernel that a link needs, so that none is compiled while a radio streams."""

import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from ..maps import AMPLIFY
from ..phy import (
    PACKET_BYTES,
    A,
    B,
    CheckedScheme,
    Downlink,
    Hops,
    LinkConfig,
    PacketCoder,
    Repertoire,
    SideInfo,
    joint_llrs,
    other_signal,
    qam,
    simulated_information,
    supports,
)
from ._stations import NodeStation, RelayStation, Station, TrafficNode
from ._traffic import QueueTraffic
from .node.reception import Reception
from .timing.listening import Arrival
from .timing.node_schedule import NodeSchedule
from .timing.streams import TransmitRequest

_PATIENCE = 3.0  # seconds; loading from the cache takes less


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
    notice = threading.Timer(_PATIENCE, _explain)
    notice.start()
    try:
        symbols = 32 if isinstance(link.code, str) else link.symbols  # a user's code may be long
        short = replace(link, symbols=symbols, guard=200, depth=2, streaming=False, adaptive=False)
        _pass_frames(short, [_IdleNode(short, node) for node in (A, B)])
        CheckedScheme(link.relay_scheme, link.book).trial()  # which meets many kinds of fade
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
    repertoire, hops = Repertoire(link), Hops.still(100.0)
    _warm_cancellation(link)
    if link.adaptive:  # the frames that are passed below end before their first packet
        coder = PacketCoder(link)
        coder.write_packets(coder.empty(2), [slice(0, 1)], [bytes(PACKET_BYTES)], [0])
        for step in coder.code.accumulate_spans, coder.code.decode_spans:
            step(coder.code.new_buffers(1), coder.empty(2), [(0, 1, 0, 1)])
    for scheme in repertoire.schemes:
        if supports(scheme, link.book):
            simulated_information(repertoire.signalling(scheme, link.book).scheme, hops)
        if not link.adaptive:
            continue
        # On an adaptive link of its own, an alternative with squares would load every codebook.
        squares = repertoire.simulates(scheme) and not scheme.decodes
        adaptive = len(repertoire.schemes) == 1 or not squares
        short = LinkConfig("4qam", scheme=scheme, symbols=64, adaptive=adaptive)
        _pass_frames(short, [(_PacketNode if adaptive else _IdleNode)(short, n) for n in (A, B)])
        for pair in repertoire.pairs(scheme) if repertoire.simulates(scheme) else ():
            simulated_information(repertoire.on_pair(scheme, pair), hops)


def _warm_cancellation(link: LinkConfig) -> None:
    """Any relay may amplify a whole frame, whichever scheme the nodes were given."""
    ones = np.ones((2, 1), np.complex64)
    cells = Downlink(link.book, "a", ones, ones, ones[0].real, np.zeros(ones.shape, np.uint8))
    side = SideInfo(ones.real, ones.real, ones, np.full((1, 1), AMPLIFY, np.int32))
    qam(2).label_llrs(*other_signal(cells, side, qam(2).points))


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
