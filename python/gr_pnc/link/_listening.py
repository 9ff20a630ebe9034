"""The receivers' front ends: samples in, and for each round a grid with its time of arrival.

A listener decides what to look at from sample counts alone, never from how its input was cut.
It also speaks up when it found nothing, because that is what lets its transmitter move on.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..phy import LinkConfig
from ..phy._decoder import BroadcastReader
from ..phy._fields import rounds_between
from ..phy._headers import Report
from ..phy._layout import RELAY, A, B
from ..phy._ofdm import Waveform
from ..phy._preamble import Finder, Sighting
from ..phy._uplink import Estimate, UplinkEstimator
from ._streams import Heard

MAX_DELAY_SECONDS = 1.0  # of a streaming transmitter
_MISSES = 4  # beacons in a row, after which a node searches again

Tick = TypeVar("Tick")


class Listener(ABC, Generic[Tick]):
    """`_steps` yields either the count that it waits for, or a tick with its grid or None."""

    def __init__(self, link: LinkConfig) -> None:
        self.heard = Heard()
        self._link, self._layout = link, link._layout
        self._waveform = Waveform(link)
        self._finder = None if link._layout.flat else Finder(link)
        self._lead = 0 if link._layout.flat else min(link.guard, 512)  # silence that shows the DC
        self._awaited, self._running = 0, self._steps()

    @abstractmethod
    def _steps(self) -> Iterator[int | tuple[Tick, np.ndarray | None]]: ...

    @property
    def missing(self) -> int:
        """How many more samples `poll` needs before it can go on."""
        return max(self._awaited - self.heard.end, 0)

    def poll(self) -> tuple[Tick, np.ndarray | None] | None:
        """The next tick, if enough has been heard for it."""
        while self._awaited <= self.heard.end:
            step = next(self._running)
            if not isinstance(step, int):
                return step
            self._awaited = step
        return None

    def _needs(self, stop: int) -> int:
        """How far must have been heard before `_find` up to `stop`."""
        assert self._finder
        return stop + self._finder.after

    def _find(self, start: int, stop: int) -> list[Sighting]:
        """The bursts whose training begins from `start` to `stop`."""
        assert self._finder
        first = (start - self._finder.before - 4) & ~1  # the finder tries every second sample
        self.heard.forget(first - self._lead - self._layout.probe_samples)
        if stop <= start:
            return []
        return self._finder.find(self.heard.take(first, self._needs(stop)), first)

    def _end(self, start: int, rows: int) -> int:
        return start + rows * self._layout.row_samples - self._waveform.spare

    def _grid(self, start: int, rows: int, carrier: float = 0.0) -> np.ndarray:
        samples = self.heard.take(start - self._lead, self._end(start, rows))
        if self._layout.flat:
            self.heard.forget(start)
        return self._waveform.demodulate(samples, self._lead, rows, carrier)


@dataclass(frozen=True)
class Arrival:
    """A node's tick.

    due: the next tick comes at the latest when this count has been heard.
    start: where the broadcast began, or should have; None while the node is searching.
    carrier: the offset that was taken out of its grid.
    """

    due: int
    start: float | None = None
    carrier: float = 0.0


class BeaconListener(Listener[Arrival]):
    def _steps(self) -> Iterator[int | tuple[Arrival, np.ndarray | None]]:
        layout, period = self._layout, self._layout.round_samples
        if layout.flat:
            for start in itertools.count(layout.broadcast_offset, period):
                yield (end := start + layout.downlink_samples)
                yield Arrival(end + period, start), self._grid(start, layout.downlink.rows)
        at, stride = 0, period // 4
        while True:
            yield self._needs(at + stride)
            sighting = self._beacon(at, at + stride)
            at += stride
            if sighting is None:
                yield Arrival(self._needs(at + stride)), None
            else:
                yield Arrival(round(sighting.start) + layout.downlink_samples), None
                at = yield from self._follow(sighting)

    def _follow(
        self, sighting: Sighting | None
    ) -> Generator[int | tuple[Arrival, np.ndarray | None], None, int]:
        """Returns where the search is to go on."""
        layout, period = self._layout, self._layout.round_samples
        reach, misses = 2 * layout.row_samples + period // 2000, 0
        start = carrier = 0.0
        while True:
            grid, misses = None, 0 if sighting else misses + 1
            if sighting:
                start, carrier = sighting.start, sighting.carrier
                yield self._end(round(start), layout.downlink.rows)
                grid = self._grid(round(start), layout.downlink.rows, carrier)
            expected = round(start) + period
            yield Arrival(expected + reach + layout.downlink_samples + 8, start, carrier), grid
            if misses == _MISSES:
                return round(start) + reach
            yield self._needs(expected + reach)
            start, sighting = start + period, self._beacon(expected - reach, expected + reach)

    def _beacon(self, start: int, stop: int) -> Sighting | None:
        beacons = (found for found in self._find(start, stop) if found.station == RELAY)
        return max(beacons, key=lambda found: found.strength, default=None)


@dataclass(frozen=True)
class Slot:
    """The relay's tick for the uplink of one round, counted from its start.

    late, carrier: the offsets that were taken out of its grid.
    delay: the relay's own, from sending to hearing; None until a streaming relay knows it.
    probe_a, probe_b: a burst that arrived apart from the slot.
    """

    round: int
    late: int = 0
    carrier: float = 0.0
    delay: int | None = 0
    probe_a: Report | None = None
    probe_b: Report | None = None
    foreign: int = 0


def report(
    estimator: UplinkEstimator, estimate: Estimate, node: int, slot: Slot, period: int
) -> Report | None:
    """What to tell a node of its burst, if its header verified."""
    if (header := estimate.headers[node]) is None:
        return None
    offsets = estimator.links.offsets(estimate.tracks[node], estimate.noise)
    late = rounds_between(header.round, slot.round) * period + slot.late + offsets.late
    return Report(header.round, late, slot.carrier + offsets.carrier, offsets.clock, offsets.snr_db)


def together(link: LinkConfig, sightings: Iterable[Sighting]) -> tuple[int, float] | None:
    """The start and carrier offset for one grid of these bursts, if the prefix covers them all."""
    found = list(sightings)
    starts = [sighting.start for sighting in found]
    if not found or max(starts) - min(starts) > 0.75 * link.prefix:
        return None
    strengths = [sighting.strength for sighting in found]
    carrier = sum(s.carrier * s.strength for s in found) / sum(strengths)
    return round(sum(starts) / len(starts)), carrier


class UplinkListener(Listener[Slot]):
    def __init__(self, link: LinkConfig) -> None:
        super().__init__(link)
        self._estimator = UplinkEstimator(link)
        self._reader = BroadcastReader(link) if link.streaming else None
        self._delay = None if link.streaming else 0

    def _steps(self) -> Iterator[int | tuple[Slot, np.ndarray | None]]:
        layout, period = self._layout, self._layout.round_samples
        rows, reach = layout.uplink.rows, max(self._link.guard // 2, self._link.prefix)
        headers = max(layout.probe_samples, layout.downlink.header.stop * layout.row_samples)
        scanned = 0
        for number in itertools.count():
            slot = number * period + (self._delay or 0)
            if layout.flat:
                yield slot + layout.uplink_samples
                yield Slot(number), self._grid(slot, rows)
                continue
            stop = slot + reach + layout.training_rows * layout.row_samples
            self.heard.forget(stop - 3 * period)
            yield max(self._needs(stop), stop + headers)
            sightings = self._find(max(scanned, stop - 2 * period), stop)
            scanned = max(scanned, stop)
            near = [s for s in sightings if s.station != RELAY and abs(s.start - slot) <= reach]
            frame = together(self._link, near) if self._delay is not None else None
            probes: list[Report | None] = [None, None]
            for sighting in sightings:
                if sighting.station == RELAY:
                    self._hear_self(sighting, number)
                elif self._delay is not None and not (frame and sighting in near):
                    probes[sighting.station] = (
                        self._probe(sighting, number) or probes[sighting.station]
                    )
            grid, (start, carrier) = None, frame or (slot, 0.0)
            if frame:
                yield (scanned := self._end(start, rows))
                grid = self._grid(start, rows, carrier)
            foreign = self._estimator.headers.foreign
            yield (
                Slot(number, start - slot, carrier, self._delay, probes[A], probes[B], foreign),
                grid,
            )

    def _probe(self, sighting: Sighting, number: int) -> Report | None:
        period, start = self._layout.round_samples, round(sighting.start)
        grid = self._grid(start, self._layout.uplink.header.stop, sighting.carrier)
        slot = Slot(number, start - number * period - (self._delay or 0), sighting.carrier)
        return report(self._estimator, self._estimator(grid), sighting.station, slot, period)

    def _hear_self(self, sighting: Sighting, number: int) -> None:
        """A streaming relay learns its transmit delay from its own beacon."""
        if self._reader is None:
            return
        layout, start = self._layout, round(sighting.start)
        since = start - layout.broadcast_offset
        if (
            self._delay is not None
            and abs(since - self._delay - (number - 1) * layout.round_samples) <= 2
        ):
            return
        if broadcast := self._reader(
            self._grid(start, layout.downlink.header.stop, sighting.carrier)
        ):
            sent = number + rounds_between(number, broadcast.beacon.round)
            delay = since - sent * layout.round_samples
            if sent >= 0 and plausible_delay(self._link, delay):
                self._delay = delay


def plausible_delay(link: LinkConfig, samples: float) -> bool:
    if not link.streaming:
        return abs(samples) <= link.round_samples / 8
    return -link.round_samples / 2 <= samples <= MAX_DELAY_SECONDS * link.sample_rate
