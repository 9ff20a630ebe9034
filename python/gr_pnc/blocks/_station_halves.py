"""The two halves of a ready-made station: one hears and decides, and the other sends.

Nothing between them lies in GNU Radio's buffers, so stopping a flowgraph cannot lose it.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ..link import (
    MAX_DELAY_SECONDS,
    Arrival,
    NodeLink,
    Reception,
    RelayStation,
    Slot,
    Timeline,
    Traffic,
    TrafficNode,
    TransmitRequest,
)
from ..phy import LinkConfig, node_index
from ._diagnosis import NO_PREAMBLE, Diagnosis, broadcast_cause, slot_cause, uplink_cause
from ._frames import CHUNK, LinkBlock
from ._front_end import send
from ._network_decoder import NODE_PROBES, publish_probes
from ._node_traffic import PduTraffic, StreamTraffic
from ._outlet import Outlet
from ._relay_stages import RELAY_PROBES, REPORT_SECONDS, new_scheme, publish_llrs, publish_view
from .runtime import WORK_DONE, setter
from .tags import symbol, to_pmt

_LONGEST_DELAY = 1 << 21  # samples of a simulated channel, all of which may have to wait here


class Sending(Outlet):
    def __init__(self, link: LinkConfig, timeline: Timeline) -> None:
        super().__init__("station_output", link, np.complex64)
        self._timeline, self._asleep = timeline, False
        delay = max(2 * MAX_DELAY_SECONDS * link.sample_rate * link.streaming, _LONGEST_DELAY)
        self._most = delay + (2 * link.depth + 4) * link.round_samples
        self._offer_room(CHUNK)

    def is_full(self) -> bool:
        """Only a station that is not in a ring can get so far ahead."""
        return self._timeline.horizon - self._timeline.position > self._most

    def wake(self) -> None:
        with self.changed:
            self.changed.notify_all()
        if self._asleep or self.ending:
            super().wake()

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        # It waits a little for an answer, since being woken by a message costs two more calls.
        self._asleep = not self.wait_while(self._is_idle)
        self._timeline.modulate()  # outside the lock, so that the other half can go on hearing
        return super().general_work(inputs, outputs)

    def _fill(self, room: np.ndarray) -> int:
        return send(self, self._timeline, room)

    def _is_idle(self) -> bool:
        return self._timeline.horizon == self._timeline.position and not self.ending


class Receiving(LinkBlock, ABC):
    """Its output stays empty. Having one is how a block asks for a large input buffer."""

    ended = False

    def __init__(self, name: str, link: LinkConfig) -> None:
        super().__init__(name, link, [np.complex64], [np.uint8])
        self._offer_room(1)
        self.set_relative_rate(1, CHUNK)
        self._diagnosis, self._reported = Diagnosis(link, self._explain), 0.0
        self.after_round: Callable[[], None] = lambda: None
        self.add_outputs("status")

    def _seat(self, station: RelayStation | TrafficNode) -> None:
        self._station, self.sending = station, Sending(self._link, station.timeline)
        self._outlets: list[Any] = [self.sending]

    @abstractmethod
    def status(self) -> dict[str, Any]: ...

    @abstractmethod
    def _answered(self, tick: Any, grid: np.ndarray | None) -> None: ...

    def _report_is_due(self) -> bool:
        if due := self.ended or time.monotonic() > self._reported + REPORT_SECONDS:
            self._reported = time.monotonic()
            if self.wanted("status"):
                self.publish("status", self.status())
        return due

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [min(self._station.listener.missing, CHUNK // 2)]

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        for outlet in self._outlets:
            if not outlet.wait_while(outlet.is_full):
                return WORK_DONE if outlet.gone else 0
        self._hear(samples := inputs[0][:CHUNK])
        self.consume(0, samples.size)
        return WORK_DONE if self.ended else 0

    def _hear(self, samples: np.ndarray) -> None:
        station = self._station
        station.listener.heard.push(samples)
        while not self.ended and (step := station.listener.poll()):
            for answer in station.answers(*step):
                with self.sending.changed:
                    station.timeline.book(*answer)
                self.sending.wake()
            self._answered(*step)
            self.after_round()
        if trouble := station.listener.trouble:
            self._explain(trouble)

    def _begin_again(self) -> None:
        """The samples in the ring are lost. Each station takes that time for silence, up to the
        start of a round, so that all three are in step again and ahead with their output."""
        heard, timeline = self._station.listener.heard, self._station.timeline
        period = self._link.round_samples
        resume = -(-max(heard.end, timeline.position) // period) * period
        while heard.end < resume and not self.ended:
            self._hear(np.zeros(min(resume - heard.end, CHUNK), np.complex64))
        timeline.skip_to(resume)

    def _stopping(self, done: bool) -> None:
        if done:
            self._diagnosis.end()
            for outlet in self._outlets:
                outlet.end()


class RelayReceiving(Receiving):
    def __init__(self, link: LinkConfig) -> None:
        super().__init__("relay", link)
        self._relay = RelayStation(link)
        self._seat(self._relay)
        self.add_outputs("view", *RELAY_PROBES)

    @setter
    def set_link(self, link: LinkConfig) -> None:
        self._relay.relay.set_scheme(new_scheme(self, link))

    def end(self) -> None:
        self._relay.relay.end()

    def status(self) -> dict[str, Any]:
        return self._relay.relay.status()

    def _answered(self, tick: Slot, grid: np.ndarray | None) -> None:
        relay, estimate = self._relay, self._relay.estimate
        cause = uplink_cause(estimate) if estimate else slot_cause(tick, grid)
        self._diagnosis.note(tick.round * self._link.round_samples, cause, tick, estimate)
        self.ended = relay.relay.ended
        due = self._report_is_due()
        if grid is not None and estimate and relay.overhead:
            publish_llrs(self, relay.modem, tick, grid, estimate)
        if grid is not None and estimate and due:
            publish_view(self, relay.modem, grid, estimate, relay.overhead)


class _Node(TrafficNode):
    """Keeps what it made of the last broadcast."""

    def decide(
        self, arrival: Arrival, reception: Reception, llr: np.ndarray | None
    ) -> tuple[TransmitRequest, np.ndarray | None]:
        self.received = reception, llr
        return super().decide(arrival, reception, llr)


class NodeReceiving(Receiving):
    """The arguments are those of `end_node`."""

    def __init__(
        self,
        link: LinkConfig,
        node: str,
        traffic: Traffic | None,
        *,
        receive_only: bool,
        queue_bytes: int,
        give_up: bool,
        session: int | None,
    ) -> None:
        super().__init__(f"node_{'ab'[node_index(node)]}", link)
        self._pdus = PduTraffic(queue_bytes, self._warn)
        self._receive_only, self._session, self._over = receive_only, session, False
        self._traffic = traffic or self._pdus
        self._node = _Node(link, node_index(node), self._traffic, session)
        self._seat(self._node)
        if isinstance(traffic, StreamTraffic):
            self._outlets.append(traffic.outlet)
        self._ending, self._give_up, self._stalled = receive_only, give_up, False
        self.add_outputs("app_out", *NODE_PROBES)
        self.on_message("app_in", self._pdus.offer_pdu)
        self.on_message("system", self._end)

    def status(self) -> dict[str, Any]:
        return self._node.link_layer.status()

    def _begin_again(self) -> None:
        """A run that follows a finished one is a new exchange, unless the traffic is the user's."""
        if self._over and isinstance(self._traffic, PduTraffic | StreamTraffic):
            self._traffic.reopen()
            node = self._node
            node.link_layer = NodeLink(self._link, node.node, self._traffic, self._session)
            self.ended, self._ending = False, self._receive_only
        super()._begin_again()

    def _end(self, message: Any) -> None:
        """GNU Radio's word that the block before `app_in` is done. It may overtake the PDUs."""
        self._ending = True

    def _answered(self, tick: Arrival, grid: np.ndarray | None) -> None:
        layer, (reception, llr) = self._node.link_layer, self._node.received
        if self._ending and not self.nmsgs(symbol("app_in")):
            self._pdus.end()
        while (message := self._pdus.take()) is not None:
            if not self.wanted("app_out"):
                self._explain("PDUs arrive, but the port app_out is not connected")
            pdu = pmt.cons(pmt.make_dict(), to_pmt(np.frombuffer(message, np.uint8)))
            self.message_port_pub(symbol("app_out"), pdu)
        publish_probes(self, self._node.decoder, reception, llr)
        cause = NO_PREAMBLE if grid is None else broadcast_cause(reception)
        self._diagnosis.note(tick.due, cause, tick, reception)
        self.ended = layer.settled or layer.relay_ended or bool(self._give_up and layer.failed)
        if self._report_is_due() and not self._stalled and (why := layer.stalled):
            self._stalled = True
            if not self._diagnosis.said:
                self._explain(why)

    def _stopping(self, done: bool) -> None:
        super()._stopping(done)
        self._over = done
        if count := self._traffic.dropped:
            self._explain(f"{count:,} messages were dropped in all")
