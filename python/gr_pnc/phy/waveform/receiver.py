"""A receiver's front end: from a stream of samples to the grids of the bursts in it."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .._config import LinkConfig
from .buffer import SampleBuffer
from .clipping import Clipping
from .ofdm import Ofdm
from .sync import Detection, PreambleDetector

_STRIDE = 1 << 13


@dataclass(frozen=True, eq=False)
class Burst:
    """`grid` has about unit power on OFDM. Times `scale`, it is in the units of a sender's grid."""

    start: int
    cfo: float
    grid: np.ndarray
    scale: float


class BurstReceiver:
    """Looks at `heard` by sample counts alone, so that the cutting of the stream cannot matter."""

    def __init__(self, link: LinkConfig) -> None:
        self.heard, self.clipping = SampleBuffer(), Clipping()
        self._link, self._layout = link, link.layout
        self._ofdm, self._detector = Ofdm(link), PreambleDetector(link)
        self._last_cfo = np.full(3, np.nan)  # of each station
        self._lead = 0 if link.wave.in_step else min(link.guard, 512)  # silence that shows the DC

    def needs(self, stop: int) -> int:
        """How far must have been heard before `find` up to `stop`."""
        return stop + self._detector.after

    def find(self, start: int, stop: int) -> list[Detection]:
        """The bursts whose training begins from `start` to `stop`."""
        first = (start - self._detector.before - 4) & ~1  # the detector tries every second sample
        self.heard.forget(first - self._lead - self._layout.probe_samples)
        if stop <= start:
            return []
        found = self._detector.find(self.heard.take(first, self.needs(stop)), first, self._last_cfo)
        for detection in found:
            self._last_cfo[detection.station] = detection.cfo
        return found

    def locate(self, station: int, start: int, stop: int) -> int | None:
        """The start of a burst without CFO from `start` to `stop`, which another may overlap."""
        end = stop + self._layout.own_training(station).stop * self._layout.row_samples
        at = self._detector.locate(self.heard.take(start, end), station)
        return at if at is None else start + at

    def end(self, start: int, rows: int) -> int:
        """How far must have been heard before `burst`."""
        return start + rows * self._layout.row_samples - self._ofdm.spare

    def burst(self, start: int, rows: int, cfo: float = 0.0) -> Burst:
        samples = self.heard.take(start - self._lead, self.end(start, rows))
        if self._link.wave.in_step:  # nothing before it will be looked at again
            self.heard.forget(start)
        else:
            self.clipping = self.clipping.after(samples[self._lead :], self._layout.probe_samples)
        return Burst(start, cfo, *self._ofdm.unit_grid(samples, self._lead, rows, cfo))

    def scan(self, chunks: Iterable[np.ndarray], stations: tuple[int, ...]) -> Iterator[Burst]:
        """Every burst of the relay, of one node, or of both together. The last may be cut short."""
        layout, link = self._layout, self._link
        rows = layout.rows_of(stations[0]).rows + layout.most_shift * link.shaped
        stream = itertools.chain(chunks, [np.zeros(link.round_samples + 2 * _STRIDE, np.complex64)])

        def hear(count: int) -> bool:
            while self.heard.end < count and (chunk := next(stream, None)) is not None:
                self.heard.push(chunk)
            return self.heard.end >= count

        # B's training comes after A's, so each search looks that far beyond its stride.
        beyond, last = layout.probe_samples, -layout.probe_samples
        for stop in itertools.count(_STRIDE, _STRIDE):
            if not hear(self.needs(stop + beyond)):
                return
            found = self.find(stop - _STRIDE - layout.row_samples, stop + beyond)
            wanted = sorted((d for d in found if d.station in stations), key=lambda d: d.start)
            while wanted:
                count = 2 if together(link, wanted[:2]) else 1
                start, cfo = together(link, wanted[:count]) or (last, 0.0)
                del wanted[:count]
                if last + link.prefix < start < stop and hear(self.end(start, rows)):
                    yield self.burst(last := start, rows, cfo)


def together(link: LinkConfig, detections: Iterable[Detection]) -> tuple[int, float] | None:
    """The start and CFO for one grid of these bursts, if the prefix covers them all."""
    found = list(detections)
    starts = [detection.start for detection in found]
    if not found or max(starts) - min(starts) > 0.75 * link.prefix:
        return None
    strengths = [detection.strength for detection in found]
    cfo = sum(s.cfo * s.strength for s in found) / sum(strengths)
    return round(sum(starts) / len(starts)), cfo
