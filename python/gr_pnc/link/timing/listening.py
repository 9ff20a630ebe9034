"""The receivers' front ends: samples in, and for each round a grid with its time of arrival.

A listener decides what to look at from sample counts alone, never from how its input was cut.
It also speaks up when it found nothing, because that is what lets its transmitter move on.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ...phy import (
    RELAY,
    ROUNDS,
    A,
    B,
    Broadcast,
    BurstReceiver,
    Clipping,
    Detection,
    FlatSearch,
    LinkConfig,
    Modem,
    Report,
    UplinkEstimate,
    rounds_between,
    together,
)

MAX_DELAY_SECONDS = 1.0  # of a streaming transmitter
_MISSES = 4  # beacons in a row, after which a node searches again
_FIRST_ROWS = 6  # by which a first frame may be late
_UNCLIPPED = Clipping()

Tick = TypeVar("Tick")


class Listener(BurstReceiver, ABC, Generic[Tick]):
    """`_steps` yields either the count that it waits for, or a tick with its grid or None."""

    def __init__(self, link: LinkConfig, modem: Modem | None = None) -> None:
        super().__init__(link)
        self.link, self.layout, self.modem = link, link.layout, modem or Modem(link)
        self._flat = FlatSearch(link, self.heard) if link.wave.in_step else None
        self._awaited, self._running = 0, self._steps()

    @abstractmethod
    def _steps(self) -> Iterator[int | tuple[Tick, np.ndarray | None]]: ...

    @property
    def missing(self) -> int:
        """How many more samples `poll` needs before it can go on."""
        return max(self._awaited - self.heard.end, 0)

    @property
    def trouble(self) -> str | None:
        """What spoils the bursts that are found, if that is known."""
        return self._flat.trouble if self._flat else None

    def poll(self) -> tuple[Tick, np.ndarray | None] | None:
        """The next tick, if enough has been heard for it."""
        while self._awaited <= self.heard.end:
            step = next(self._running)
            if not isinstance(step, int):
                return step
            self._awaited = step
        return None

    def _agree(self, found: tuple[float, float], usual: tuple[float, float]) -> bool:
        """Two starts and CFOs. A preamble that interference has hit may be found a whole symbol
        away, or with half a cycle too many in a symbol."""
        late, cycles = found[0] - usual[0], (found[1] - usual[1]) * self.layout.row_samples
        return abs(late) < self.layout.row_samples / 2 and abs(cycles) < 1 / 4


@dataclass(frozen=True)
class Arrival:
    """A node's tick.

    due: the next tick comes at the latest when this count has been heard.
    start: where the broadcast began, or should have; None while the node is searching.
    cfo: the offset that was taken out of its grid.
    foreign, other_networks: beacons that the search has passed over, counted as by `Headers`.
    older_version: the air version of the last of those, if it was an older one.
    """

    due: int
    start: float | None = None
    cfo: float = 0.0
    foreign: int = 0
    other_networks: int = 0
    clipping: Clipping = _UNCLIPPED
    older_version: int = 0


class BeaconListener(Listener[Arrival]):
    """head: the beacon of the last tick, if it had to be read to learn the broadcast's length."""

    head: Broadcast | None = None

    def _steps(self) -> Iterator[int | tuple[Arrival, np.ndarray | None]]:
        layout, period = self.layout, self.layout.round_samples
        start = layout.broadcast_offset - period
        while self._flat:
            start, grid = yield from self._flat.next_burst(start + period, (RELAY,))
            yield Arrival(start + period + FlatSearch.REACH + layout.downlink_samples, start), grid
        at, stride, networks = 0, period // 4, self.link.air_format.networks
        reading = layout.downlink.header.stop * layout.row_samples * networks
        while True:
            yield self.needs(at + stride)
            found = self._beacons(at, at + stride)
            at += stride
            if found and networks:
                yield self.end(
                    round(max(each.start for each in found)), layout.downlink.header.stop
                )
                found = [each for each in found if not self._is_foreign(each)]
            detection = found[0] if found else None
            if detection is None:
                headers, due = self.modem.headers, self.needs(at + stride) + reading
                counts = headers.foreign, headers.other_networks, _UNCLIPPED, headers.older_version
                yield Arrival(due, None, 0.0, *counts), None
            else:
                yield Arrival(round(detection.start) + layout.downlink_samples), None
                at = yield from self._follow(detection)

    def _follow(
        self, detection: Detection | None
    ) -> Generator[int | tuple[Arrival, np.ndarray | None], None, int]:
        """Returns where the search is to go on."""
        layout, period = self.layout, self.layout.round_samples
        reach, misses = 2 * layout.row_samples + period // 2000, 0
        start = cfo = 0.0
        while True:
            grid, misses = None, 0 if detection else misses + 1
            if detection:
                start, cfo = detection.start, detection.cfo
                grid = yield from self._broadcast(round(start), cfo)
            expected = round(start) + period
            due = expected + reach + layout.downlink_samples + 8
            yield Arrival(due, start, cfo, clipping=self.clipping), grid
            if misses == _MISSES:
                return round(start) + reach
            yield self.needs(expected + reach)
            start, detection = (
                start + period,
                next(iter(self._beacons(expected - reach, expected + reach)), None),
            )
            if not (detection and self._agree((detection.start, detection.cfo), (start, cfo))):
                yield self.end(expected, layout.downlink.header.stop)
                detection = self._drowned_beacon(expected, cfo) or detection

    def _broadcast(self, start: int, cfo: float) -> Generator[int, None, np.ndarray]:
        rows = self.layout.downlink.rows
        if self.link.shaped:
            yield self.end(start, rows := self.layout.downlink.header.stop)
            clipping, grid = self.clipping, self.burst(start, rows, cfo).grid
            head = self.head = self.modem.read_broadcast(grid)
            if not (head and head.beacon.full):
                return grid
            longest = self.layout.downlink.rows + self.layout.most_shift
            rows = min(self.layout.broadcast_part(head.beacon)[1].stop, longest)
            self.clipping = clipping
        yield self.end(start, rows)
        return self.burst(start, rows, cfo).grid

    def _drowned_beacon(self, start: int, cfo: float) -> Detection | None:
        """Interference may hide a preamble from the detector, and leave the header readable."""
        grid = self.burst(start, self.layout.downlink.header.stop, cfo).grid
        found = self.modem.read_broadcast(grid)
        return Detection(RELAY, start + found.offsets.late, cfo, 0.0) if found else None

    def _beacons(self, start: int, stop: int) -> list[Detection]:
        """The strongest first."""
        beacons = (found for found in self.find(start, stop) if found.station == RELAY)
        return sorted(beacons, key=lambda found: -found.strength)

    def _is_foreign(self, detection: Detection) -> bool:
        """All networks have one preamble, and a node that followed another's would miss its own."""
        before, rows = self.modem.headers.foreign, self.layout.downlink.header.stop
        self.modem.read_broadcast(self.burst(round(detection.start), rows, detection.cfo).grid)
        return self.modem.headers.foreign > before


@dataclass(frozen=True)
class Slot:
    """The relay's tick for the uplink of one round, counted from its start.

    late, cfo: the offsets that were taken out of its grid. `late` includes the granted shift.
    delay: the relay's own, from sending to hearing; None until a streaming relay knows it.
    probe_a, probe_b: a burst that arrived apart from the slot.
    """

    round: int
    late: int = 0
    cfo: float = 0.0
    delay: int | None = 0
    probe_a: Report | None = None
    probe_b: Report | None = None
    foreign: int = 0
    other_networks: int = 0
    clipping: Clipping = _UNCLIPPED
    older_version: int = 0


def report(modem: Modem, estimate: UplinkEstimate, node: int, slot: Slot) -> Report | None:
    """What to tell a node of its burst, if its header verified."""
    if (header := estimate.headers[node]) is None:
        return None
    offsets = modem.estimator.offsets(estimate.channels[node], estimate.noise)
    late = (
        rounds_between(header.round, slot.round) * modem.link.round_samples
        + slot.late
        + offsets.late
    )
    long = 2 * estimate.channels[node].phase.size >= modem.link.symbols  # enough to show the clock
    return Report(header.round, late, slot.cfo + offsets.cfo, offsets.clock * long, offsets.snr_db)


class UplinkListener(Listener[Slot]):
    """`shift` gives the `Shape.shift` that was granted for a round."""

    def __init__(
        self,
        link: LinkConfig,
        modem: Modem | None = None,
        shift: Callable[[int], int] | None = None,
    ) -> None:
        super().__init__(link, modem)
        self._delay, self._shift = None if link.streaming else 0, shift or (lambda number: 0)

    def _steps(self) -> Iterator[int | tuple[Slot, np.ndarray | None]]:
        layout, period = self.layout, self.layout.round_samples
        reach, shift = max(self.link.guard // 2, self.link.prefix), 0
        headers = max(layout.probe_samples, layout.downlink.header.stop * layout.row_samples)
        scanned, start, cfo, grid = 0, -period, 0.0, None
        for number in itertools.count():
            slot = number * period + (self._delay or 0)
            if self._flat:
                start, grid = yield from self._flat.next_burst(start + period, (A, B))
                yield Slot(number, start - slot), grid
                continue
            start, shift = start - shift, self._shift(number) * layout.row_samples
            rows, granted = layout.uplink.rows - shift // layout.row_samples, slot + shift
            stop = granted + reach + layout.training_rows * layout.row_samples
            self.heard.forget(stop - 3 * period)
            yield max(self.needs(stop), stop + headers)
            detections = self.find(max(scanned, stop - 2 * period), stop)
            scanned = max(scanned, stop)
            near = [s for s in detections if s.station != RELAY and abs(s.start - granted) <= reach]
            frame = together(self.link, near) if self._delay is not None else None
            probes: list[Report | None] = [None, None]
            stray = None
            for detection in detections:
                if detection.station == RELAY:
                    self._hear_self(detection, number)
                elif self._delay is not None and not (frame and detection in near):
                    heard = self._probe(detection, number)
                    probes[detection.station] = heard or probes[detection.station]
                    stray = stray or (heard and self._stray_frame(detection, detections))
            joining = not self.link.streaming and number // self.link.depth in (1, 2)
            if joining and self.link.air_format.locates_first_frames:
                probes = [probes[node] or self._first_frame(node, number) for node in (A, B)]
            # A frame in the slot waits its turn if it comes from nodes that keep their own time.
            if stray and (not frame or abs(frame[0] - stray[0] - period) < self.link.prefix):
                frame = stray
            usual = start + period + shift, cfo
            if grid is not None and not (frame and self._agree(frame, usual)):
                frame = self._drowned_frame(*usual) or frame
            grid, (start, cfo) = None, frame or (granted, 0.0)
            if frame:
                yield (scanned := self.end(start, rows))
                grid = self.burst(start, rows, cfo).grid
            read = self.modem.headers
            counts = read.foreign, read.other_networks, self.clipping, read.older_version
            yield Slot(number, start - slot, cfo, self._delay, probes[A], probes[B], *counts), grid

    def _drowned_frame(self, start: int, cfo: float) -> tuple[int, float] | None:
        """`start` and `cfo`, if a frame is there whose preambles interference has hidden."""
        grid = self.burst(start, self.layout.uplink.header.stop, cfo).grid
        return (start, cfo) if any(self.modem.estimate_uplink(grid).headers) else None

    def _stray_frame(self, first: Detection, found: list[Detection]) -> tuple[int, float] | None:
        """The start and CFO, if both nodes' frames arrive together here, away from the slot.

        Stages without feedback never learn of a delay that they share.
        """
        near = (other for other in found if abs(other.start - first.start) < self.link.prefix)
        frame = together(self.link, near)
        if frame is None or self.link.streaming:
            return None
        grid = self.burst(frame[0], self.layout.uplink.header.stop, frame[1]).grid
        headers = self.modem.estimate_uplink(grid).headers
        return frame if all(h and h.full and not h.mode.rows for h in headers) else None

    def _probe(self, detection: Detection, number: int) -> Report | None:
        period, start = self.layout.round_samples, round(detection.start)
        grid = self.burst(start, self.layout.uplink.header.stop, detection.cfo).grid
        slot = Slot(number, start - number * period - (self._delay or 0), detection.cfo)
        return report(self.modem, self.modem.estimate_uplink(grid), detection.station, slot)

    def _first_frame(self, node: int, number: int) -> Report | None:
        """The first frames of radios with unequal delays overlap, so no header can be read.

        Their preambles still show the delays, which saves waiting for probes.
        """
        slot, row = number * self.layout.round_samples, self.layout.row_samples
        granted = slot + self._shift(number) * row
        start = self.locate(node, granted - row, granted + _FIRST_ROWS * row)
        return None if start is None else Report(number % ROUNDS, start - slot, 0.0, 0.0, 0.0)

    def _hear_self(self, detection: Detection, number: int) -> None:
        """A streaming relay learns its transmit delay from its own beacon. Others are counted."""
        layout, start = self.layout, round(detection.start)
        since = start - layout.broadcast_offset
        if self._delay is not None and abs(
            since - self._delay - (number - 1) * layout.round_samples
        ) <= (2 if self.link.streaming else self.link.guard):
            return
        if broadcast := self.modem.read_broadcast(
            self.burst(start, layout.downlink.header.stop, detection.cfo).grid
        ):
            sent = number + rounds_between(number, broadcast.beacon.round)
            delay = since - sent * layout.round_samples
            if self.link.streaming and sent >= 0 and plausible_delay(self.link, delay):
                self._delay = delay


def plausible_delay(link: LinkConfig, samples: float) -> bool:
    if not link.streaming:
        return abs(samples) <= link.round_samples / 8
    return -link.round_samples / 2 <= samples <= MAX_DELAY_SECONDS * link.sample_rate
