"""What the relay says in each beacon, and when it sends it."""

from typing import Any

import numpy as np

from ...phy import (
    ROUNDS,
    STATIONS,
    A,
    B,
    Beacon,
    Header,
    LinkConfig,
    Modem,
    Overhead,
    Report,
    UplinkEstimate,
)
from ..timing.listening import Slot, report
from ..timing.streams import Timeline, TransmitRequest
from .adaptive import AdaptiveRelay

_PATIENCE = 8  # rounds without a node, after which the relay holds the link


class RelaySchedule:
    """Answers the uplink of each round with the broadcast `depth` rounds later."""

    def __init__(self, link: LinkConfig) -> None:
        self._link, self._layout = link, link.layout
        self.modem = Modem(link)
        self.adaptive = AdaptiveRelay(link) if link.adaptive else None
        self._reports: list[Report | None] = [None, None]
        self._sent, self._reported = self._reports.copy(), B
        # Radios that time their bursts need no probes, so they get time for a first frame.
        self._last_heard = 2 * [-2 * _PATIENCE if link.streaming else link.depth]
        self._slot, self._hold = Slot(-1, delay=None), link.streaming
        self._estimate: UplinkEstimate | None = None  # the last
        self._headers: list[Header | None] = [None, None]
        self._frames = self._joins = self._slips = 0
        self._fade_state: complex | None = None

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
        self._slot, self._estimate = slot, estimate or self._estimate
        for node, heard in enumerate((slot.probe_a, slot.probe_b)):
            if estimate:
                heard = report(self.modem, estimate, node, slot) or heard
            if estimate and estimate.headers[node]:
                self._headers[node] = estimate.headers[node]
            if heard:
                self._reports[node], self._last_heard[node] = heard, slot.round
            elif slot.round - self._last_heard[node] > _PATIENCE:
                self._reports[node] = self._headers[node] = None
        hold = slot.round - min(self._last_heard) > _PATIENCE and not self._layout.flat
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
        if self.adaptive:
            beacon = self.adaptive.advise(beacon, estimate)
        payload = self._relay(beacon, grid, estimate, overhead) if estimate else None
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
        if overhead:
            cells = self.modem.uplink_cells(grid, estimate)
            return self.modem.relay_grid(estimate.answered_by(beacon), cells, overhead)
        return (
            self.adaptive.relay(beacon, grid, estimate) if self.adaptive and estimate.full else None
        )

    def _request(self, number: int, full: bool) -> TransmitRequest:
        layout = self._layout
        start = number * layout.round_samples + layout.broadcast_offset
        rows = layout.downlink.rows if full else layout.downlink.header.stop
        return TransmitRequest(start + layout.round_samples, number % ROUNDS, rows, start)

    def status(self) -> dict[str, Any]:
        link, slot, z = self._link, self._slot, self._fade_state
        counted: list[Slot | UplinkEstimate] = [slot, *filter(None, [self._estimate])]
        status: dict[str, Any] = {
            "role": "relay",
            "state": "searching" if slot.delay is None else "joining" if self._hold else "linked",
            "rounds": slot.round + 1,
            "samples": (slot.round + 1) * link.round_samples,
            "frames_relayed": self._frames,
            "joins": self._joins,
            "slips": self._slips,
            "foreign_frames": sum(counts.foreign for counts in counted),
            "other_network_frames": sum(counts.other_networks for counts in counted),
            "stalled": self._reason(),
            "scheme": str((self.adaptive and self.adaptive.scheme) or link.relay_scheme),
            "delay_samples": slot.delay,
            "fade_state": None if z is None else [z.real, z.imag],
        }
        for node in (A, B):
            in_slot = not self._hold and bool((header := self._headers[node]) and header.full)
            status[STATIONS[node]] = describe(link, self._reports[node], in_slot)
        return status

    def _reason(self) -> str | None:
        """Only the nodes know whether packets arrive."""
        names = [name for name, h in zip("AB", self._headers, strict=True) if h and h.stalled]
        return (
            f"node {' and node '.join(names)} reported that nothing gets through" if names else None
        )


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
