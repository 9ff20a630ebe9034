"""The relay: what it broadcasts in answer to each uplink, and when."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...phy import (
    ROUNDS,
    STATIONS,
    A,
    B,
    Beacon,
    Grant,
    Header,
    LinkConfig,
    Mode,
    Modem,
    Overhead,
    Report,
    Scheme,
    UplinkEstimate,
    harmful_clipping,
    keeps_queues,
)
from ..timing.listening import Slot, report
from ..timing.streams import Timeline, TransmitRequest
from .frames import AdaptiveFrame
from .queues import Queues
from .scheduler import Scheduler

TIMEOUT_ROUNDS = 8  # without a node, after which the relay holds the link


class Relay:
    """Answers the uplink of each round with the broadcast `depth` rounds later.

    scheme: the name of the one that made the last broadcast, or that was set since.
    """

    def __init__(self, link: LinkConfig) -> None:
        self._link, self._layout = link, link.layout
        self.modem, self.scheme = Modem(link), str(link.relay_scheme)
        self._scheduler = Scheduler(self.modem) if link.adaptive else None
        self._queues: Queues | None = None  # while the scheme decodes adaptive frames
        self._modulations = [0, 0]  # in each node's last header
        self._reports: list[Report | None] = [None, None]
        self._sent, self._reported = self._reports.copy(), B
        # Radios that time their bursts need no probes, so they get time for a first frame.
        self._last_heard = 2 * [-2 * TIMEOUT_ROUNDS if link.streaming else link.depth]
        self._slot, self._hold = Slot(-1, delay=None), link.streaming
        self._estimate: UplinkEstimate | None = None  # the last
        self._headers: list[Header | None] = [None, None]
        self._frames = self._joins = self._slips = self._bursts = 0
        self._fade_state: complex | None = None

    def set_scheme(self, scheme: Scheme) -> None:
        """Go on with another scheme of the same air name. Any thread may call this."""
        self.modem.set_scheme(scheme)
        self.scheme = str(scheme)

    def timeline(self) -> Timeline:
        """With the first beacons, which answer nothing."""
        timeline = Timeline(self._link, 0)
        for number in range(self._link.depth):
            beacon = Beacon(number, hold=self._link.streaming, adaptive=self._link.adaptive)
            timeline.add(self._request(number, False), self.modem.relay_grid(beacon))
        return timeline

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
        for node, heard in enumerate((slot.probe_a, slot.probe_b)):
            if estimate:
                heard = report(self.modem, estimate, node, slot) or heard
            if estimate and estimate.headers[node]:
                self._headers[node] = estimate.headers[node]
            if heard:
                self._reports[node], self._last_heard[node] = heard, slot.round
            elif slot.round - self._last_heard[node] > TIMEOUT_ROUNDS:
                self._reports[node] = self._headers[node] = None
        hold = slot.round - min(self._last_heard) > TIMEOUT_ROUNDS and not self._link.wave.in_step
        self._joins += self._hold and not hold
        self._hold = hold

        number = slot.round + self._link.depth
        report_a, report_b = self._reports
        if "report_of_b" in self._layout.beacon_fields:  # room for one: the longest unsent
            waiting = [node for node in (1 - self._reported, self._reported) if self._reports[node]]
            fresh = [node for node in waiting if self._reports[node] is not self._sent[node]]
            self._reported = node = (fresh or waiting or [A])[0]
            self._sent[node] = self._reports[node]
            report_a, report_b = (report_a, None) if node == A else (None, report_b)
        beacon = Beacon(
            number % ROUNDS, hold, report_a=report_a, report_b=report_b,
            overhead_coding=self._layout.overhead_coding,
        )  # fmt: skip
        if self._scheduler:
            beacon = self._scheduler.grant(beacon, estimate)
        full = estimate and estimate.full
        payload = self._relay(beacon, grid, estimate, overhead) if estimate and full else None
        if estimate is None or payload is None:
            return self._request(number, False), self.modem.relay_grid(beacon)
        self._frames += 1
        middle = self._layout.subcarriers // 2
        self._fade_state = complex(estimate.channel_b.gain[middle]) / (
            complex(estimate.channel_a.gain[middle]) or 1e-30
        )
        return self._request(number, True), payload

    def _relay(
        self, beacon: Beacon, grid: np.ndarray, estimate: UplinkEstimate, overhead: Overhead | None
    ) -> np.ndarray | None:
        """The broadcast; None if the two frames are not of one kind, or no scheme suits them."""
        modem, scheduler, beacon = self.modem, self._scheduler, estimate.answered_by(beacon)
        uplink = modem.uplink_cells(grid, estimate)
        if overhead:
            self.scheme = overhead.scheme or self.scheme
            return modem.relay_grid(beacon, uplink, overhead)
        if not scheduler or any(h and h.full and not h.mode for h in estimate.headers):
            return None
        modes = [self._mode(node, header) for node, header in enumerate(estimate.headers)]
        beacon = replace(beacon, mode_a=modes[A], mode_b=modes[B])
        if not (scheduler.latest and (planned := scheduler.for_frames(beacon))):
            return None
        (scheme, granted), frames = planned, []
        self.scheme, uplink = str(scheme.scheme), replace(uplink, book=scheme.book)
        # After a scheme that does not decode, the nodes send all again.
        self._queues = queues = (self._queues or Queues(self._link)) if scheme.decoder else None
        for node, receiver in enumerate(queues.receivers if queues else ()):
            grant = Grant.of(*granted.up[node])
            frames.append(AdaptiveFrame(scheme.book, node, modes[node], grant, receiver))
        if queues and keeps_queues(scheme.scheme):
            numbers, recovered = [beacon.frame_a, beacon.frame_b], scheme.decode(uplink, frames)
            queues.take(numbers, [frame.close(frame in recovered) for frame in frames])
            modes, cells = queues.broadcast(numbers, [Grant.of(*r) for r in scheduler.latest.down])
            beacon = replace(beacon, decoded=True, mode_a=modes[A], mode_b=modes[B])
            return modem.broadcast_grid(beacon, cells) if any(modes) else None
        beacon = replace(beacon, amplified=scheme.scheme.amplifies)
        overhead = modem.signalling.select(scheme, estimate, scheduler.overhead_coding)
        broadcast = modem.forward(beacon, scheme, uplink, overhead, frames)
        for frame in frames:
            frame.close(False)
        return broadcast

    def _mode(self, node: int, header: Header | None) -> Mode:
        """A frame whose header failed most likely has the modulation of the one before."""
        if header:
            self._modulations[node] = header.mode.modulation
        return header.mode if header else Mode(self._modulations[node])

    def _request(self, number: int, full: bool) -> TransmitRequest:
        layout = self._layout
        start = number * layout.round_samples + layout.broadcast_offset
        rows = layout.downlink.rows if full else layout.downlink.header.stop
        return TransmitRequest(start + layout.round_samples, number % ROUNDS, rows, start)

    def status(self) -> dict[str, Any]:
        link, slot, z = self._link, self._slot, self._fade_state
        counted: list[Slot | UplinkEstimate] = [slot, *filter(None, [self._estimate])]
        missing = names_of([node for node in (A, B) if not self._reports[node]])
        state = "joining" if self._hold or missing else "linked"
        status: dict[str, Any] = {
            "role": "relay",
            "state": "searching" if slot.delay is None else state,
            "missing": missing,
            "rounds": slot.round + 1,
            "samples": (slot.round + 1) * link.round_samples,
            "frames_relayed": self._frames,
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
        }
        for node in (A, B):
            in_slot = not self._hold and bool((header := self._headers[node]) and header.full)
            status[STATIONS[node]] = describe(link, self._reports[node], in_slot)
        return status

    def _reason(self) -> str | None:
        """Only the nodes know whether packets arrive."""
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
