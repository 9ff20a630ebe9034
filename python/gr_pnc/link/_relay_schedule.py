"""What the relay says in each beacon, and when it sends it."""

from typing import Any

import numpy as np

from ..phy import (
    ROUNDS,
    STATIONS,
    A,
    B,
    Beacon,
    LinkConfig,
    Modem,
    Overhead,
    Report,
    UplinkEstimate,
)
from ._listening import Slot, report
from ._streams import Timeline, TransmitRequest

_PATIENCE = 8  # rounds without a node, after which the relay holds the link


class RelaySchedule:
    """Answers the uplink of each round with the broadcast `depth` rounds later."""

    def __init__(self, link: LinkConfig) -> None:
        self._link, self._layout = link, link.layout
        self.modem = Modem(link)
        self._reports: list[Report | None] = [None, None]
        # Radios that time their bursts need no probes, so they get time for a first frame.
        self._last_heard = 2 * [-2 * _PATIENCE if link.streaming else link.depth]
        self._slot, self._hold = Slot(-1, delay=None), link.streaming
        self._frames = self._joins = self._slips = 0
        self._fade_state: complex | None = None

    def timeline(self) -> Timeline:
        """With the first beacons, which answer nothing."""
        timeline = Timeline(self._link, 0)
        for number in range(self._link.depth):
            beacon = Beacon(number, hold=self._link.streaming)
            timeline.add(self._request(number, beacon), self.modem.relay_grid(beacon))
        return timeline

    def step(
        self,
        slot: Slot,
        grid: np.ndarray,
        estimate: UplinkEstimate | None,
        overhead: Overhead | None,
    ) -> tuple[TransmitRequest, np.ndarray]:
        """`overhead` is None if there is no payload to relay."""
        self._slips += self._slot.delay not in (None, slot.delay)
        self._slot = slot
        for node, heard in enumerate((slot.probe_a, slot.probe_b)):
            if estimate:
                heard = report(self.modem, estimate, node, slot) or heard
            if heard:
                self._reports[node], self._last_heard[node] = heard, slot.round
            elif slot.round - self._last_heard[node] > _PATIENCE:
                self._reports[node] = None
        hold = slot.round - min(self._last_heard) > _PATIENCE and not self._layout.flat
        self._joins += self._hold and not hold
        self._hold = hold

        number = slot.round + self._link.depth
        beacon = Beacon(number % ROUNDS, hold, report_a=self._reports[A], report_b=self._reports[B])
        if estimate is None or overhead is None:
            return self._request(number, beacon), self.modem.relay_grid(beacon)
        beacon, cells = estimate.answered_by(beacon), self.modem.uplink_cells(grid, estimate)
        self._frames += 1
        middle = self._layout.subcarriers // 2
        self._fade_state = complex(estimate.channel_b.gain[middle]) / (
            complex(estimate.channel_a.gain[middle]) or 1e-30
        )
        return self._request(number, beacon), self.modem.relay_grid(beacon, cells, overhead)

    def _request(self, number: int, beacon: Beacon) -> TransmitRequest:
        layout = self._layout
        start = number * layout.round_samples + layout.broadcast_offset
        rows = layout.downlink.rows if beacon.full else layout.downlink.header.stop
        return TransmitRequest(start + layout.round_samples, number % ROUNDS, rows, start)

    def status(self) -> dict[str, Any]:
        link, slot, z = self._link, self._slot, self._fade_state
        status: dict[str, Any] = {
            "role": "relay",
            "state": "searching" if slot.delay is None else "joining" if self._hold else "linked",
            "rounds": slot.round + 1,
            "samples": (slot.round + 1) * link.round_samples,
            "frames_relayed": self._frames,
            "joins": self._joins,
            "slips": self._slips,
            "foreign_frames": slot.foreign,
            "delay_samples": slot.delay,
            "fade_state": None if z is None else [z.real, z.imag],
        }
        for node in (A, B):
            status[STATIONS[node]] = describe(link, self._reports[node], in_slot=not self._hold)
        return status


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
