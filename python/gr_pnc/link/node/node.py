"""All that a node decides between hearing a broadcast and sending its next frame."""

import math
from collections import Counter, deque
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ...phy import (
    NOT_CONNECTED,
    STATIONS,
    Beacon,
    Broadcast,
    Candidates,
    Clipping,
    Header,
    LinkConfig,
    Mode,
    combines,
    harmful_clipping,
    is_aligned,
    keeps_queues,
    older_version_hint,
)
from .._air_share import AirShare
from .._traffic import Traffic
from ..arq.control import ModeInUse, PacketFrame
from ..arq.hybrid import Allowance, HybridArq
from ..arq.selective_repeat import Arq
from ..relay.relay import describe, names_of
from ..timing.listening import Arrival
from ..timing.node_schedule import NodeSchedule
from ..timing.streams import TransmitRequest
from .reception import Reception
from .round_trip import RoundTrip

_POOREST = 0.01  # a link that delivers less than this share of its packets has stalled
_RECENT = 32  # rounds
_UNHEARD = 4  # beacons in a row without word of a node; each has a report on at least one of two
_LINGER = 100  # rounds that a finished node waits for word that the other has finished too


class NodeLink:
    """settled: both have everything, and the other has been told so or has gone.

    relay_ended: the relay has said that it stops.
    failed: why the last long stretch of rounds delivered next to nothing; None if it did better.
    """

    def __init__(
        self, link: LinkConfig, node: int, traffic: Traffic, session: int | None = None
    ) -> None:
        self.settled = self.relay_ended = False
        self.failed: str | None = None
        self._recent = deque[dict[str, int]](maxlen=max(_RECENT, 8 * link.depth))  # while linked
        self._link, self._node, self._traffic = link, node, traffic
        self._schedule, self._session = NodeSchedule(link, node), session
        self._arq: Arq | HybridArq = Arq(link, node, traffic, session)  # which checks the settings
        self._scheme = str(link.relay_scheme)
        if link.adaptive:
            self._arq = HybridArq(link, node, traffic, session)
        self._candidates = Candidates(link.relay_scheme, link.book, (0, 0), link.shaped)
        self._air, self._told = AirShare(link, node), Header(0, False)
        self._now = self._last_word = self._arrived = self._older_version = 0
        self._round_trip = RoundTrip(link.sample_rate)
        self._passed_over, self._clipping = Arrival(0), Clipping()
        self._planned: TransmitRequest | None = None
        self._unheard = [_UNHEARD, _UNHEARD]  # beacons since the relay last spoke of A, and of B
        self._finished_at: int | None = None
        self._leave_at: int | None = None
        self._counts: Counter[str] = Counter()
        self._stretch: tuple[int, Counter[str]] = (0, Counter())
        self._squares: set[int] = set()
        self._carried = Counter[str]()  # the bytes that have arrived under each scheme
        self._amplified = 0.0
        self._lately = deque([(0, 0, 0)], _RECENT)  # count, bytes received, bytes arrived
        self._snr_db: float | None = None
        self._evm: float | None = None
        self._fade_state: complex | None = None

    def plan(self, arrival: Arrival, broadcast: Broadcast | None) -> TransmitRequest:
        """The request that the next `step` will return. It does not depend on the payload."""
        heard = (broadcast.beacon, broadcast.offsets) if broadcast else (None, None)
        self._planned = self._schedule.step(arrival, *heard)
        return self._planned

    def step(
        self, arrival: Arrival, reception: Reception, data: bytes | None
    ) -> tuple[TransmitRequest, bytes | PacketFrame | None]:
        """Take a tick with the other's frame. Returns the request, and a frame if it sends one."""
        if beacon := reception.beacon:
            heard = beacon.heard_a or beacon.report_a, beacon.heard_b or beacon.report_b
            self._unheard = [0 if heard[n] else self._unheard[n] + 1 for n in (0, 1)]
            self.relay_ended |= beacon.ending
            if self._link.adaptive:
                self._follow(beacon)
        link, arq, counts = self._link, self._arq, self._counts
        self._older_version = arrival.older_version
        if arrival.start is None:
            self._now = max(self._now, arrival.due - link.layout.downlink_samples)
        else:
            self._now = round(arrival.start) + link.layout.downlink_samples + link.guard
        if arrival.foreign:
            self._passed_over = arrival
        counts["foreign"] = reception.foreign + self._passed_over.foreign
        counts["networks"] = reception.other_networks + self._passed_over.other_networks
        if arrival.start is not None:
            self._clipping = arrival.clipping
        if reception.offsets:
            counts["beacons"] += 1
            counts["bursts"] += reception.offsets.bursts
            self._snr_db = reception.offsets.snr_db
        if reception.frame is not None:
            self._take(reception, reception.frame, data)
        request = self._planned or self._schedule.step(arrival, reception.beacon, reception.offsets)
        self._planned = None
        self._traffic.tick(self._now)
        frame = arq.outgoing(request.round) if self._may_send(request) else None
        self._told = self._header(request, frame, reception)
        self._air.note_header(self._told if request.rows else None)
        self._round_trip.note(arq.sender, self._now)
        counts["frames_sent"] += frame is not None
        counts["asked"] += arq.asks or not link.air_format.shapes
        counts["sent"], counts["acknowledged"] = arq.packets_sent, arq.packets_acknowledged
        counts["words"], counts["strangers"] = arq.controls_received, arq.strangers
        if self._schedule.state != "linked":
            self._recent.clear()
        self._recent.append(dict(counts))
        self._lately.append((self._now, self._traffic.received_bytes, self.arrived_bytes))
        self._watch_the_end()
        self._watch_progress()
        return request, frame

    def _follow(self, beacon: Beacon) -> None:
        """A relay that has just started says that it adapts before it has heard of the other."""
        link, old, grant = self._link, self._arq, (beacon.grant_a, beacon.grant_b)[self._node]
        kind = Arq if not beacon.adaptive else HybridArq if grant.rate else type(old)
        if not isinstance(old, kind):
            self._arq = kind(link, self._node, self._traffic, self._session)
            self._arq.take_over(old)
        if not isinstance(arq := self._arq, HybridArq):
            return
        if link.shaped:
            scheme, shape = self._candidates.numbered(beacon.shape.scheme), beacon.shape
            sparing, packets = shape.turns and keeps_queues(scheme), grant.rate * combines(scheme)
            arq.allowance = Allowance(shape.rows[self._node], sparing, is_aligned(scheme), packets)
        if grant.rate and not arq.allowance.packets:
            arq.grant = grant

    def _may_send(self, request: TransmitRequest) -> bool:
        arq = self._arq
        if request.rows != self._link.layout.uplink.rows:
            return False
        if not (isinstance(arq, HybridArq) and self._link.shaped):
            return not self._schedule.shape.quiet
        return arq.allowance.rows > 0 and (request.steered or not arq.allowance.packets)

    def _header(
        self, request: TransmitRequest, frame: bytes | PacketFrame | None, reception: Reception
    ) -> Header:
        link, arq, shape = self._link, self._arq, self._schedule.shape
        mode = frame.mode if isinstance(frame, PacketFrame) else Mode()
        waiting = arq.waiting_packets() if link.air_format.shapes else 0
        queue = waiting and 1 + round(min(2 * math.log2(max(waiting, 1)), 30))
        arrived = int(arq.receiver.arrived_packets * 4 / link.layout.row_step)
        delivered, self._arrived = min(max(arrived - self._arrived, 0), NOT_CONNECTED - 1), arrived
        delivered = delivered if arq.connected else NOT_CONNECTED
        return Header(
            request.round, frame is not None, False, self._schedule.snr_db, link.adaptive, mode,
            request.steered, shape.rows_a * shape.turns, int(queue), delivered,
            min(round(16 * reception.information), 127), reception.failed,
        )  # fmt: skip

    def _take(self, reception: Reception, number: int, data: bytes | None) -> None:
        self._fade_state, self._evm = reception.fade_state, reception.evm
        self._scheme = reception.scheme or self._scheme
        if not self._arq.finished:
            self._counts["frames_received"] += 1
            self._amplified += reception.amplified
            if reception.maps is not None:
                self._squares.update(reception.maps.tolist())
        before, arrived = self._arq.controls_received, self.arrived_bytes
        if isinstance(self._arq, HybridArq):
            if reception.packets:
                self._arq.incoming(number, reception.packets)
        elif data is not None and not (reception.beacon and any(reception.beacon.modes)):
            self._arq.incoming(number, data)
        self._carried[self._scheme] += self.arrived_bytes - arrived
        if self._arq.controls_received > before:
            self._last_word = self._now

    @property
    def finished(self) -> bool:
        """Whether this node has everything, and knows that the other has too."""
        return self._finished_at is not None

    @property
    def packets_to_combine(self) -> int:
        """How many the last frame had room for, if it is for a `CombiningScheme`."""
        return self._arq.allowance.packets if isinstance(self._arq, HybridArq) else 0

    @property
    def arrived_bytes(self) -> int:
        """Of packets that have arrived, once each, also those that wait for an earlier one."""
        return self._arq.receiver.arrived_bytes

    @property
    def ordered_bytes(self) -> int:
        """Of those packets that wait for no earlier one."""
        return self._arq.receiver.ordered_bytes

    @property
    def stalled(self) -> str | None:
        """Why next to nothing gets through; None if it does, or if it is too early to say."""
        recent = self._recent.copy()  # another thread may ask
        if self._older_version:
            return f"node {'AB'[self._node]} {older_version_hint(self._older_version)}"
        if self.failed or len(recent) != recent.maxlen or self._arq.finished:
            return self.failed
        old, new = recent[0], recent[-1]
        words, sent, acknowledged = (new[k] - old[k] for k in ("words", "sent", "acknowledged"))
        # The other node may have joined later, and its first answer takes two round trips.
        unanswered = words <= 0 and new["asked"] - old["asked"] == len(recent) - 1
        deaf = unanswered or (old["words"] and sent > len(recent) // 4 and acknowledged <= 0)
        return self._cause(Counter(new) - Counter(old), len(recent)) if deaf else None

    def header(self, request: TransmitRequest, full: bool) -> Header:
        """For the request that `step` has just returned."""
        return self._told if self.stalled is None else replace(self._told, stalled=True)

    def _watch_the_end(self) -> None:
        period = self._link.round_samples
        if not self._arq.finished:
            self._finished_at = self._leave_at = None
            return
        self._finished_at = self._finished_at or self._now
        if self._arq.other_finished:
            # A few more frames say that this node has finished too, and they must leave first.
            self._leave_at = self._leave_at or self._now + (2 * self._link.depth + 2) * period
        self.settled = self._now >= (self._leave_at or self._last_word + _LINGER * period)

    def _watch_progress(self) -> None:
        rounds = 128 + 64 * self._link.depth
        began, before = self._stretch
        if self._now - began < rounds * self._link.round_samples:
            return
        self._stretch, lately = (self._now, self._counts.copy()), self._counts - before
        sender = self._arq.sender
        idle = self._schedule.state == "linked" and not lately["asked"]
        busy = sender.waiting or not (lately["frames_sent"] or sender.done or idle)
        busy |= lately["frames_sent"] > 0 == lately["words"]  # not even the handshake gets through
        poor = busy and lately["acknowledged"] <= _POOREST * lately["sent"]
        self.failed = self._cause(lately, rounds) if poor else None

    def _cause(self, lately: Counter[str], rounds: int) -> str:
        amid = f", amid {lately['bursts']} bursts of interference" * bool(lately["bursts"])
        return self._symptom(lately, rounds) + amid

    def _symptom(self, lately: Counter[str], rounds: int) -> str:
        name = f"node {STATIONS[self._node].upper()}"
        if lately["networks"] > lately["beacons"]:
            return f"{name} hears the relay of another network"
        if lately["foreign"] > lately["beacons"]:
            return f"{name} hears a relay whose link has other settings"
        if lately["strangers"] > lately["words"]:
            return f"{name} gets the frames of a node that is connected to another of this name"
        if clips := harmful_clipping(name, self._clipping.share):
            return clips
        if lately["beacons"] < rounds / 4:
            return (
                f"{name} could read only {lately['beacons']} of the relay's last {rounds} beacons"
            )
        if lately["frames_received"] < rounds / 4:
            return (
                f"the relay heard both nodes in only {lately['frames_received']} of {rounds} rounds"
            )
        if not lately["sent"]:
            return f"frames get through to {name}, but with errors in all of the last {rounds}"
        return (
            f"frames get through but their packets have errors: of {lately['sent']} that {name} "
            f"sent in {rounds} rounds, {lately['acknowledged']} were acknowledged"
        )

    def _modes(self) -> dict[str, Any]:
        """The keys of the status that say how each direction is sent."""
        link, arq = self._link, self._arq
        names = (link.book.name.split("+") * 2)[:2]
        modes: list[ModeInUse | None] = [
            ModeInUse(names[node], link.layout.bits[node], float(Fraction(link.code_rate)))
            for node in (self._node, 1 - self._node)
        ]
        if isinstance(arq, HybridArq):
            modes = [arq.sending, arq.receiving]
        status: dict[str, Any] = {"adaptive": isinstance(arq, HybridArq), "scheme": self._scheme}
        for way, mode in zip(("tx", "rx"), modes, strict=True):
            status[f"{way}_modulation"] = mode and mode.modulation
            status[f"{way}_code_rate"] = mode and mode.code_rate
            status[f"{way}_bits_per_symbol"] = mode and mode.bits * mode.code_rate
        carried = +self._carried.copy()  # another thread may ask
        status["usual_scheme"] = max(carried, key=carried.__getitem__, default=None)
        usual = arq.usual_mode if isinstance(arq, HybridArq) else modes[0]
        status["usual_mode"] = usual and {
            "modulation": usual.modulation,
            "code_rate": usual.code_rate,
        }
        return status

    def status(self) -> dict[str, Any]:
        link, schedule, arq, traffic = self._link, self._schedule, self._arq, self._traffic
        z, counts, (then, received, arrived) = self._fade_state, self._counts, self._lately[0]
        missing = names_of([node for node in (0, 1) if self._unheard[node] >= _UNHEARD])
        searching = schedule.state == "searching"
        return {
            "role": STATIONS[self._node],
            "state": "joining" if missing and not searching else schedule.state,
            "missing": "the relay" if searching else missing,
            "rounds": round(self._now / link.round_samples),
            "round": None if searching else schedule.round,
            "samples": self._now,
            "air_share": self._air.share,
            "joins": schedule.joins,
            "slips": schedule.slips + max(schedule.joins - 1, 0),
            "foreign_frames": counts["foreign"] + counts["strangers"],
            "other_network_frames": counts["networks"],
            **self._clipping.status(),
            "interference_bursts": counts["bursts"],
            **self._modes(),
            "snr_db": self._snr_db,
            "evm": self._evm,
            "carrier_offset_hz": schedule.cfo * link.sample_rate,
            "clock_offset_ppm": schedule.clock * 1e6,
            "delay_samples": schedule.advance,
            "uplink": describe(link, schedule.report, in_slot=True),
            "fade_state": None if z is None else [z.real, z.imag],
            "squares_used": len(self._squares),
            "amplified": self._amplified / max(counts["frames_received"], 1),
            "frames_sent": counts["frames_sent"],
            "frames_received": counts["frames_received"],
            "packets_sent": arq.packets_sent,
            "retransmissions": arq.retransmissions,
            "bytes_sent": traffic.sent_bytes,
            "bytes_received": traffic.received_bytes,
            "bytes_arrived": self.arrived_bytes,
            "dropped": traffic.dropped,
            "goodput": 8 * traffic.received_bytes / max(self._finished_at or self._now, 1),
            "recent_goodput": 8
            * max(traffic.received_bytes - received, 0)
            / max(self._now - then, 1),
            "recent_packet_goodput": 8
            * max(self.arrived_bytes - arrived, 0)
            / max(self._now - then, 1),
            **self._round_trip.status(),
            "finished_at": self._finished_at,
            "settled": self.settled,
            "relay_ended": self.relay_ended,
            "stalled": self.stalled,
        }
