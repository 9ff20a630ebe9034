"""Whole stations on arrays: the same parts as in the GNU Radio blocks, without a scheduler."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..phy import Broadcast, Header, LinkConfig, Overhead, Precoding, UplinkEstimate
from ._traffic import Traffic
from .arq.control import PacketFrame
from .node.mapping import FrameMapper
from .node.node import NodeLink
from .node.reception import NodeDecoder, Reception, memory_for
from .relay.relay import Relay
from .timing.listening import Arrival, BeaconListener, Listener, Slot, UplinkListener
from .timing.node_schedule import first_horizon
from .timing.streams import Timeline, TransmitRequest

if TYPE_CHECKING:
    from ..channel import ChannelConfig

Answer = tuple[TransmitRequest, np.ndarray]  # with the grid to send

_NOTHING = np.zeros((0, 0), np.complex64)


class Station(ABC):
    listener: Listener[Any]
    timeline: Timeline

    def hear(self, samples: np.ndarray) -> None:
        self.listener.heard.push(samples)
        while tick := self.listener.poll():
            self.timeline.add(*self.answer(*tick))

    def send(self) -> np.ndarray:
        """All that the station knows it will send."""
        out = np.empty(self.timeline.horizon - self.timeline.position, np.complex64)
        self.timeline.read(out)
        return out

    @abstractmethod
    def answer(self, tick: Any, grid: np.ndarray | None) -> Answer: ...

    def answers(self, tick: Any, grid: np.ndarray | None) -> Iterator[Answer]:
        """`answer` in parts, each as soon as it is known."""
        yield self.answer(tick, grid)


class RelayStation(Station):
    def __init__(self, link: LinkConfig) -> None:
        self.relay = Relay(link, whole=True)
        self.modem, self.timeline = self.relay.modem, self.relay.timeline()
        self.listener = UplinkListener(link, self.modem, self.relay.shift)
        self.estimate: UplinkEstimate | None = None  # of the last round, like `overhead`
        self.overhead: Overhead | None = None

    def answer(self, tick: Slot, grid: np.ndarray | None) -> Answer:
        self.estimate = self.overhead = None
        if grid is not None:
            self.estimate = self.modem.estimate_uplink(grid)
            if self.estimate.foreign:  # with one modem, the ticks count them all
                self.estimate = replace(self.estimate, foreign=0, other_networks=0)
            self.estimate = self.relay.precoded(tick, self.estimate)
            self.overhead = self.modem.select(self.estimate)
        return self.relay.step(
            tick, _NOTHING if grid is None else grid, self.estimate, self.overhead
        )


class NodeStation(Station):
    """A subclass says what happens to the frames."""

    listener: BeaconListener
    frame: PacketFrame | None = None  # the last, if it was an adaptive one

    def __init__(self, link: LinkConfig, node: int) -> None:
        self.listener, self.timeline = BeaconListener(link), Timeline(link, first_horizon(link))
        self.decoder = NodeDecoder(link, node, memory_for(link))
        self.node, self.payload = node, self.decoder.modem.payloads[node]

    def answer(self, tick: Arrival, grid: np.ndarray | None) -> Answer:
        return self._answer(tick, grid, self.decoder.read(grid, self.listener.head))

    def _answer(self, tick: Arrival, grid: np.ndarray | None, read: Broadcast | None) -> Answer:
        request, symbols = self.decide(tick, *self.decoder.decode(grid, read))
        if not request.rows:
            return request, _NOTHING
        modem, header = self.decoder.modem, self.header(request, symbols is not None)
        if symbols is None:
            rows = modem.layout.uplink.header.stop
            return replace(request, rows=rows), modem.node_burst(self.node, header, None)
        precoding = modem.precoding(read.beacon) if read and request.steered else None
        burst = modem.node_burst(self.node, header, self._cells(header, symbols, precoding))
        return replace(request, rows=len(burst)), burst

    def _cells(
        self, header: Header, symbols: np.ndarray, precoding: Precoding | None
    ) -> np.ndarray:
        code = precoding.code if precoding else None
        self.decoder.remember(header.round, symbols, self.frame, code)
        cells = (
            code.encode(symbols) if code else self.decoder.modem.points(self.node, header, symbols)
        )
        weights = precoding.weights if precoding else None
        return cells if weights is None else cells * weights[self.node]

    def header(self, request: TransmitRequest, full: bool) -> Header:
        return Header(request.round, full, steered=request.steered)

    @abstractmethod
    def decide(
        self, arrival: Arrival, reception: Reception, llr: np.ndarray | None
    ) -> tuple[TransmitRequest, np.ndarray | None]:
        """The next request, with the symbols to send, or the message for a `CombiningScheme`."""


class TrafficNode(NodeStation):
    """An end node, as the block `end_node` is."""

    def __init__(
        self, link: LinkConfig, node: int, traffic: Traffic, session: int | None = None
    ) -> None:
        super().__init__(link, node)
        self.link_layer = NodeLink(link, node, traffic, session)
        self._mapper = FrameMapper(self.decoder.modem, node)

    def answers(self, tick: Arrival, grid: np.ndarray | None) -> Iterator[Answer]:
        """First the silence before its next burst, in which the next broadcast can be heard."""
        request = self.link_layer.plan(tick, read := self.decoder.read(grid, self.listener.head))
        if request.rows:
            yield TransmitRequest(round(request.start)), _NOTHING
        yield self._answer(tick, grid, read)

    def decide(
        self, arrival: Arrival, reception: Reception, llr: np.ndarray | None
    ) -> tuple[TransmitRequest, np.ndarray | None]:
        data = None if llr is None else self.decoder.payload.data(llr).tobytes()
        request, frame = self.link_layer.step(arrival, reception, data)
        self.frame = frame if isinstance(frame, PacketFrame) else None
        if self.frame and self.frame.mode.combined:
            return request, self._mapper.message(self.frame, self.link_layer.packets_to_combine)
        return request, None if frame is None else self._mapper.symbols(frame)

    def header(self, request: TransmitRequest, full: bool) -> Header:
        return self.link_layer.header(request, full)


class Loop:
    """Three stations on simulated air.

    At each step, `watch` gets each station's name, the samples that it sent and those it heard.
    """

    def __init__(
        self,
        link: LinkConfig,
        channel: "ChannelConfig",
        a: Station,
        b: Station,
        relay: Station,
        watch: Callable[[str, np.ndarray, np.ndarray], None] | None = None,
    ) -> None:
        from ..channel import Hearing

        self._stations, self._watch = {"a": a, "b": b, "relay": relay}, watch
        half_duplex = not link.wave.in_step
        self._hearings = {
            name: Hearing(link, channel, name, half_duplex=half_duplex) for name in self._stations
        }

    def adjust(self, channel: "ChannelConfig") -> None:
        """Go on with other levels, such as another SNR."""
        for hearing in self._hearings.values():
            hearing.adjust(channel)

    def step(self) -> None:
        """Let each station hear all that it can."""
        moved, sent = False, {name: station.send() for name, station in self._stations.items()}
        for name, station in self._stations.items():
            hearing = self._hearings[name]
            for talker in hearing.talkers:
                if sent[talker].size:
                    hearing.push(talker, sent[talker])
            heard = hearing.pull()
            if self._watch:
                self._watch(name, sent[name], heard)
            station.hear(heard)
            moved |= heard.size > 0
        if not moved:
            raise RuntimeError("the stations are waiting for one another")
