"""Compiles every kernel that a link needs, so that none is compiled while a radio streams."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice

import numpy as np

from .._all_cores import Step, help_with, run_steps
from ..phy import (
    PACKET_BYTES,
    A,
    B,
    Beacon,
    ChannelHistory,
    Header,
    LinkConfig,
    Modem,
    UplinkEstimate,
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

_GAIN_B = 0.5 + 0.25j  # beside A's 1, so that the two can be told apart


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
def warm_up(link: LinkConfig, *, real_time: bool = True) -> None:
    """Pass short frames each way, through a wire. Numba's cache makes a second run quick.

    Without `real_time`, what only some runs need is left to be compiled when it is first used.
    """
    real_time |= not _built_in(link)  # the trial names a user's mistakes

    def helper_code() -> str:
        return f"from {__name__} import _help; _help({json.dumps(link.to_dict())!r}, {real_time})"

    run_steps(_steps(link, real_time), helper_code)


def _help(stored: str, real_time: bool) -> None:
    help_with(_steps(LinkConfig.from_dict(json.loads(stored)), real_time))


def _built_in(link: LinkConfig) -> bool:
    return isinstance(link.code, str) and isinstance(link.scheme, str)


def _steps(link: LinkConfig, real_time: bool) -> list[Step]:
    """Each starts in another part of the modem, so that several cores have work at once."""
    # A user's code may be long, and a user's scheme may depend on the frame.
    symbols = 32 if _built_in(link) else link.symbols
    short = replace(link, symbols=symbols, guard=200, depth=2, streaming=False, adaptive=False)
    steps: list[Step] = [partial(_pass_frames, short), partial(_relay_grid, short)]
    if real_time:
        # The trial meets many fades.
        steps.append(partial(trial, link.relay_scheme, link.book, (symbols, link.carriers)))
        steps.append(partial(joint_llrs, link.book, 0, 1, 1, 1))
    if link.adaptive:
        steps.append(partial(_code_packets, link))
    if real_time and link.can_adapt:
        steps.append(partial(_predict, link))
    # Any relay may amplify, whichever scheme the nodes were given. The others add the kernels for
    # squares, and for a relay's own frames.
    others = [("amplify", False), *[("latin", False), ("df-joint", True)] * link.adaptive]
    for name, adaptive in others if real_time and link.can_adapt else ():
        other = LinkConfig("4qam", scheme=name, symbols=64, adaptive=adaptive)
        steps.append(partial(_pass_frames, other))
    return steps


def _relay_grid(short: LinkConfig) -> None:
    """The relay's work on a payload, without the synchronisation and the headers before it."""
    modem, header = Modem(short), Header(0, True)
    grid = modem.layout.known[A] + _GAIN_B * modem.layout.known[B]
    channels, noise = modem.estimator.estimate(grid, (A, B))
    estimate = UplinkEstimate(channels[A], channels[B], noise, header, header)
    beacon = estimate.answered_by(Beacon(0, overhead_coding=modem.layout.overhead_coding))
    modem.relay_grid(beacon, modem.uplink_cells(grid, estimate), modem.select(estimate))


def _predict(link: LinkConfig) -> None:
    """The schemes and the codebooks to which the relay may change."""
    candidates, history = Modem(link).candidates, ChannelHistory.still(100.0)
    choosing = candidates.fixed if len(candidates.fixed) > 1 else []
    for candidate in choosing + (candidates.adaptive if link.adaptive else []):
        for (scheme,), _ in candidate.options:
            scheme.predicted(history, candidates.shape)
            history.information(scheme.book, history.up)


def _code_packets(link: LinkConfig) -> None:
    """The short frames end before their first packet."""
    coder = packet_coder(link.symbols, link.carriers)
    coder.write_packets(coder.empty(2), [slice(0, 1)], [bytes(PACKET_BYTES)], [0])
    for step in coder.code.accumulate_spans, coder.code.decode_spans:
        step(coder.code.new_buffers(1), coder.empty(2), [(0, 1, 0, 1)])


def _pass_frames(short: LinkConfig) -> None:
    nodes = [(_PacketNode if short.adaptive else _IdleNode)(short, node) for node in (A, B)]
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
        yield relay, uplinks[A][:count] + _GAIN_B * uplinks[B][:count]
        uplinks = [held[count:] for held in uplinks]
        broadcast = relay.send()
        for node in nodes:
            yield node, broadcast
