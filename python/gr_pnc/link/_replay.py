"""Stations that work through a recording, with no say in what they hear."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..phy import (
    RELAY,
    ROUNDS,
    A,
    B,
    Beacon,
    BurstReceiver,
    Header,
    LinkConfig,
    Modem,
    Precoding,
    Uplink,
    rounds_between,
)
from ._traffic import Traffic
from .arq.control import PacketFrame
from .arq.harq_receiver import Recent
from .arq.hybrid import HybridArq
from .arq.selective_repeat import Arq
from .node.reception import NodeDecoder
from .relay.relay import Relay
from .timing.listening import Slot
from .timing.streams import Timeline

Chunks = Iterable[np.ndarray]
_REMEMBERED = 64  # frames


@dataclass
class Tally:
    """frames: whose header verified. payloads: those that were relayed, or decoded.

    foreign: headers of a link with other settings. unmatched: payloads whose sent frame is missing.
    adaptive: payloads whose modulation and code rate were chosen for the frame.
    """

    frames: int = 0
    payloads: int = 0
    foreign: int = 0
    unmatched: int = 0
    adaptive: int = 0


def replay_relay(
    link: LinkConfig,
    heard: Chunks,
    write: Callable[[np.ndarray], None],
) -> Tally:
    """Answer each uplink frame `link.relay_delay` rounds later, on the recording's own count."""
    layout, tally, delay, link = link.layout, Tally(), link.relay_delay, _following(link)
    relay, timeline = Relay(link), Timeline(link, 0)
    modem, out = relay.modem, np.empty(1 << 16, np.complex64)
    for burst in BurstReceiver(link).scan(heard, (A, B)):
        estimate = modem.estimate_uplink(burst.grid)
        tally.frames += any(estimate.headers)
        if not estimate.full:
            continue
        tally.payloads += 1
        tally.adaptive += any(header and header.mode for header in estimate.headers)
        slot = Slot(next(h.round for h in estimate.headers if h), cfo=burst.cfo)
        request, grid = relay.step(slot, burst.grid, estimate, modem.select(estimate))
        start = burst.start + delay * link.round_samples + layout.broadcast_offset
        start = max(start, timeline.horizon)
        horizon = start + layout.downlink_samples + link.guard
        timeline.add(replace(request, start=start, horizon=horizon), grid)
        while count := timeline.read(out)[0]:
            write(out[:count])
    tally.foreign = modem.headers.foreign
    return tally


def replay_node(
    link: LinkConfig, node: int, heard: Chunks, sent: Chunks, traffic: Traffic
) -> Tally:
    """Decode each broadcast with the frame of that round in `sent`, and deliver to `traffic`."""
    tally, link = Tally(), _following(link)
    decoder, arq = NodeDecoder(link, node, _REMEMBERED), Arq(link, node, traffic)
    hybrid = HybridArq(link, node, traffic) if link.adaptive else None
    if decoder.packets:
        decoder.packets.be_patient()
    own, grants = sent_frames(link, node, sent), Recent[Beacon](_REMEMBERED)
    upcoming = next(own, None)
    for burst in BurstReceiver(link).scan(heard, (RELAY,)):
        if broadcast := decoder.read(burst.grid):
            grants.put((broadcast.beacon.round + link.depth) % ROUNDS, broadcast.beacon)
        while upcoming and (wanted := decoder.lacks(broadcast)) is not None:
            header, cells = upcoming
            if 0 < rounds_between(wanted, header.round) <= _REMEMBERED:
                break  # the node sent nothing in that round
            beacon = grants.get(header.round) if header.steered else None
            precoding = decoder.modem.precoding(beacon) if beacon else None
            _recall(decoder, node, header, cells, precoding)
            upcoming = next(own, None)
        tally.unmatched += decoder.lacks(broadcast) is not None
        reception, llr = decoder.decode(burst.grid, broadcast)
        tally.frames += reception.beacon is not None
        tally.foreign = reception.foreign
        if llr is not None and reception.frame is not None:
            tally.payloads += 1
            arq.overhear(reception.frame, decoder.payload.data(llr).tobytes())
        elif hybrid and reception.packets and reception.frame is not None:
            tally.payloads += 1
            tally.adaptive += 1
            hybrid.overhear(reception.frame, reception.packets)
    return tally


def sent_frames(link: LinkConfig, node: int, sent: Chunks) -> Iterator[tuple[Header, Uplink]]:
    """Each frame in a recording of what the node sent."""
    modem = Modem(link)
    for burst in BurstReceiver(link).scan(sent, (node,)):
        if found := modem.estimate_uplink.alone(burst.grid, node):
            yield found


def _recall(
    decoder: NodeDecoder, node: int, header: Header, cells: Uplink, precoding: Precoding | None
) -> None:
    """Give `decoder` the frame that the node sent in these cells."""
    if precoding and precoding.weights is not None:
        h_a, h_b = cells.h_a * precoding.weights[A], cells.h_b * precoding.weights[B]
        cells = replace(cells, h_a=h_a, h_b=h_b)
    if not header.mode:
        decoder.remember(header.round, cells.detect()[node])
    elif decoder.packets and not header.mode.combined:
        decoder.remember(header.round, *decoder.packets.recall(cells, header.mode))
    elif precoding and (code := precoding.code) and header.mode.rows == code.shape[0]:
        # Combined with a message of zeros, it is what the other node would recover from that.
        (y, h), zeros = cells.slot(node), np.zeros(code.bits, np.uint8)
        both = Uplink(cells.book, y + h * code.encode(zeros), h, h, cells.noise_vars)
        frame = PacketFrame.of(header.mode, b"", {})
        decoder.remember(header.round, code.recover(code.combine(both), zeros), frame, code)


def _following(link: LinkConfig) -> LinkConfig:
    """An adaptive station follows the headers, so it can replay either kind of link."""
    adaptive = replace(link, adaptive=link.can_adapt)
    return adaptive if adaptive.slots == link.slots else link
