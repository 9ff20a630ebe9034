"""The relay: what it broadcasts in answer to each uplink, and when."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...phy import (
    RELAY,
    ROUNDS,
    STATIONS,
    A,
    B,
    Beacon,
    Header,
    LinkConfig,
    Modem,
    Overhead,
    Precoding,
    Report,
    Scheme,
    Shape,
    UplinkEstimate,
    harmful_clipping,
    older_version_hint,
    precodes,
)
from .._air_share import AirShare
from ..timing.listening import Slot, report
from ..timing.streams import Timeline, TransmitRequest
from .payloads import AdaptivePayloads
from .scheduler import Scheduler
from .steering import SteeringLoop

TIMEOUT_ROUNDS = 8  # without a node, after which the relay holds the link
_QUIET_ROUNDS = 32  # without traffic, after which nodes with fixed settings send no frames
_ENDING_ROUNDS = 8  # in which the beacon says so, besides those that are under way


class Relay:
    """Answers the uplink of each round with the broadcast `link.relay_delay` rounds later.

    whole: its receiver follows `shift`, and its estimates pass through `precoded`. Otherwise, as
        among the stage blocks, the uplink keeps its usual place and nothing is steered.
    scheme: the name of the one that made the last broadcast, or that was set since.
    """

    def __init__(self, link: LinkConfig, whole: bool = False) -> None:
        self._link, self._layout = link, link.layout
        self.modem, self.scheme = Modem(link), str(link.relay_scheme)
        self._steering = SteeringLoop(self.modem) if whole and link.steers else None
        self._precodes = precodes(link.relay_scheme, link.shared_clock)
        self._precoding: Precoding | None = None  # of the uplink at hand
        self._scheduler = Scheduler(self.modem, self._steering, whole) if link.adaptive else None
        self._payloads = AdaptivePayloads(self.modem, self._scheduler) if self._scheduler else None
        self._reports: list[Report | None] = [None, None]
        self._sent, self._reported = self._reports.copy(), B
        # Radios that time their bursts need no probes, so they get time for a first frame.
        self._last_heard = 2 * [-2 * TIMEOUT_ROUNDS if link.streaming else link.depth]
        self._slot, self._hold = Slot(-1, delay=None), link.streaming
        self._estimate: UplinkEstimate | None = None  # the last
        self._headers: list[Header | None] = [None, None]
        self._air = [AirShare(link, station) for station in (A, B, RELAY)]
        self._frames = self._joins = self._slips = self._bursts = self._idle = 0
        self._ends_at: int | None = None
        self._fade_state: complex | None = None

    def set_scheme(self, scheme: Scheme) -> None:
        """Go on with another scheme of the same air name. Any thread may call this."""
        self.modem.set_scheme(scheme)
        self.scheme = str(scheme)

    def end(self) -> None:
        """Tell the nodes to stop. Soon after, it has `ended`."""
        self._ends_at = self._ends_at or self._slot.round + _ENDING_ROUNDS + 2 * self._link.depth

    @property
    def ended(self) -> bool:
        return self._ends_at is not None and self._slot.round >= self._ends_at

    def shift(self, number: int) -> int:
        """The rows by which the uplink of this round was told to begin later than usual."""
        shapes = self._scheduler and self._scheduler.shapes
        return shapes.shift(number) if shapes else 0

    def timeline(self) -> Timeline:
        """With the first beacons, which answer nothing."""
        timeline = Timeline(self._link, 0)
        for number in range(self._link.relay_delay):
            beacon = Beacon(number, hold=self._link.streaming)
            beacon = self._scheduler.grant(beacon, None) if self._scheduler else beacon
            timeline.add(self._request(number, None), self.modem.relay_grid(beacon))
        return timeline

    def precoded(self, slot: Slot, estimate: UplinkEstimate) -> UplinkEstimate:
        """`estimate`, with the weights that the nodes have used."""
        number = next((header.round for header in estimate.headers if header), slot.round)
        beacon = self._steering.beacon_for(number) if self._steering and estimate.full else None
        precoding = self._precoding = self.modem.precoding(beacon) if beacon else None
        if precoding is None or precoding.weights is None:
            return estimate
        used = [[header is None or header.steered] for header in estimate.headers]
        return replace(estimate, weights=np.where(used, precoding.weights, np.complex64(1)))

    def step(
        self,
        slot: Slot,
        grid: np.ndarray,
        estimate: UplinkEstimate | None,
        overhead: Overhead | None,
    ) -> tuple[TransmitRequest, np.ndarray]:
        """`overhead` is what `Modem.select` gave."""
        self._slips += self._slot.delay not in (None, slot.delay)
        self._bursts += estimate.bursts if estimate else 0
        self._slot, self._estimate = slot, estimate or self._estimate
        in_slot = self._hear(slot, estimate)
        if self._steering and estimate and len(in_slot) == 2:
            self._steering.measure(grid, estimate, in_slot)
        number = slot.round + self._link.relay_delay
        beacon = self._beacon(number % ROUNDS, estimate)
        payload = self._relay(beacon, grid, estimate, overhead)
        self._frames += payload is not None
        if estimate and (
            estimate.overlaps or (estimate.full and not any(map(estimate.part_of, (A, B))))
        ):
            middle = self._layout.subcarriers // 2
            a, b = (complex(channel.gain[middle]) for channel in estimate.weighted().channels)
            self._fade_state = b / (a or 1e-30)
        request = self._request(number, payload)
        self._air[RELAY].note(request.rows)
        return request, self.modem.relay_grid(beacon) if payload is None else payload

    def _hear(self, slot: Slot, estimate: UplinkEstimate | None) -> list[Report]:
        """Returns, for the steering, the reports on the bursts that came in their slot."""
        in_slot = []
        for node, probe in enumerate((slot.probe_a, slot.probe_b)):
            header = estimate.headers[node] if estimate else None
            self._air[node].note_header(header or (Header(probe.round, False) if probe else None))
            self._headers[node] = header or self._headers[node]
            if heard := (estimate and report(self.modem, estimate, node, slot)) or probe:
                self._reports[node], self._last_heard[node] = heard, slot.round
                if header and header.round == slot.round % ROUNDS and self._steering:
                    in_slot.append(self._as_granted(heard))
            elif slot.round - self._last_heard[node] > TIMEOUT_ROUNDS:
                self._reports[node] = self._headers[node] = None
        hold = slot.round - min(self._last_heard) > TIMEOUT_ROUNDS and not self._link.wave.in_step
        self._joins += self._hold and not hold
        self._hold = hold
        return in_slot

    def _as_granted(self, heard: Report) -> Report:
        """With its lateness from the granted start."""
        return replace(heard, late=heard.late - self.shift(heard.round) * self._layout.row_samples)

    def _beacon(self, number: int, estimate: UplinkEstimate | None) -> Beacon:
        report_a, report_b = self._reports
        if "report_of_b" in self._layout.beacon_fields:  # room for one: the longest unsent
            waiting = [node for node in (1 - self._reported, self._reported) if self._reports[node]]
            fresh = [node for node in waiting if self._reports[node] is not self._sent[node]]
            self._reported = node = (fresh or waiting or [A])[0]
            self._sent[node] = self._reports[node]
            report_a, report_b = (report_a, None) if node == A else (None, report_b)
        headers = estimate.headers if estimate and self._link.air_format.shapes else [None, None]
        beacon = Beacon(
            number, self._hold, heard_a=bool(headers[A]), heard_b=bool(headers[B]),
            report_a=report_a, report_b=report_b, overhead_coding=self._layout.overhead_coding,
            ending=self._ends_at is not None,
        )  # fmt: skip
        if self._scheduler:
            beacon = self._scheduler.grant(beacon, estimate)
        busy = self._hold or any(header and header.queue for header in headers)
        self._idle = 0 if busy else self._idle + all(headers)
        if self._idle > _QUIET_ROUNDS and not beacon.adaptive:
            beacon = replace(beacon, shape=Shape(quiet=True))
        if self._steering and (beacon.adaptive or self._precodes):
            return self._steering.signal(beacon)
        return beacon

    def _relay(
        self, beacon: Beacon, grid: np.ndarray, estimate: UplinkEstimate | None,
        overhead: Overhead | None,
    ) -> np.ndarray | None:  # fmt: skip
        """The broadcast; None if it is only a beacon."""
        modem, number, payloads = self.modem, self._slot.round % ROUNDS, self._payloads
        if estimate and estimate.full:
            beacon = estimate.answered_by(beacon)
        else:
            beacon, estimate = replace(beacon, full=True, frame_a=number, frame_b=number), None
        if estimate and overhead:
            self.scheme = overhead.scheme or self.scheme
            return modem.relay_grid(beacon, modem.uplink_cells(grid, estimate), overhead)
        if payloads is None or (self._hold and estimate is None):
            return None
        payloads.scheme = None
        broadcast = payloads.broadcast(beacon, grid, estimate, self._precoding)
        self.scheme = payloads.scheme or self.scheme
        return broadcast

    def _request(self, number: int, payload: np.ndarray | None) -> TransmitRequest:
        layout = self._layout
        start = number * layout.round_samples + layout.broadcast_offset
        rows = layout.downlink.header.stop if payload is None else len(payload)
        return TransmitRequest(start + layout.round_samples, number % ROUNDS, rows, start)

    def status(self) -> dict[str, Any]:
        link, slot, z = self._link, self._slot, self._fade_state
        counted: list[Slot | UplinkEstimate] = [slot, *filter(None, [self._estimate])]
        missing = names_of([node for node in (A, B) if not self._reports[node]])
        state = "joining" if self._hold or missing else "linked"
        steering = self._steering.status() if self._steering else {}
        if steering and not (self._precodes or (self._scheduler and self._scheduler.adapts)):
            steering["not_steered"] = f"with fixed settings, {link.relay_scheme} does not steer"
        status: dict[str, Any] = {
            "role": "relay",
            "state": "searching" if slot.delay is None else state,
            "missing": missing,
            "rounds": slot.round + 1,
            "round": slot.round % ROUNDS if slot.round >= 0 else None,
            "samples": (slot.round + 1) * link.round_samples,
            "air_share": self._air[RELAY].share,
            "frames_relayed": self._frames,
            "frames_unusable": self._payloads.unusable if self._payloads else 0,
            "joins": self._joins,
            "slips": self._slips,
            "foreign_frames": sum(counts.foreign for counts in counted),
            "other_network_frames": sum(counts.other_networks for counts in counted),
            **slot.clipping.status(),
            "interference_bursts": self._bursts,
            "stalled": self._reason(),
            "scheme": self.scheme,
            "delay_samples": slot.delay,
            "fade_state": None if z is None else [z.real, z.imag],
            **{"steering_error_deg": None, "not_steered": None} | steering,
        }
        for node in (A, B):
            header = self._headers[node]
            in_slot = not self._hold and bool(header and (header.full or link.air_format.shapes))
            last = self._reports[node]
            heard = describe(link, last and self._as_granted(last), in_slot)
            status[STATIONS[node]] = heard and heard | {"air_share": self._air[node].share}
        return status

    def _reason(self) -> str | None:
        """Only the nodes know whether packets arrive."""
        if self._slot.older_version:
            return f"the relay {older_version_hint(self._slot.older_version)}"
        names = names_of([node for node, h in enumerate(self._headers) if h and h.stalled])
        clips = harmful_clipping("the relay", self._slot.clipping.share)
        return names and f"{names} reported that nothing gets through" + f": {clips}" * bool(clips)


def names_of(nodes: list[int]) -> str | None:
    return " and ".join(f"node {'AB'[node]}" for node in nodes) or None


def describe(link: LinkConfig, heard: Report | None, in_slot: bool) -> dict[str, Any] | None:
    """A report in users' units. A probe's lateness is chosen by its node, and says nothing."""
    if heard is None:
        return None
    return {
        "snr_db": heard.snr_db,
        "late_samples": heard.late if in_slot else None,
        "carrier_offset_hz": heard.cfo * link.sample_rate,
        "clock_offset_ppm": heard.clock * 1e6,
    }
