"""Finds every burst in a recording. A live station looks only where one is due."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..phy import RELAY, Detection, LinkConfig
from ._listening import Listener, together

_STRIDE = 1 << 13


@dataclass(frozen=True, eq=False)
class Burst:
    start: int
    cfo: float
    grid: np.ndarray


class _Scanner(Listener[Burst]):
    def __init__(self, link: LinkConfig, stations: tuple[int, ...]) -> None:
        super().__init__(link)
        self._stations = stations
        self._rows = (link.layout.downlink if RELAY in stations else link.layout.uplink).rows

    def _steps(self) -> Iterator[int | tuple[Burst, None]]:
        layout = self._layout
        if layout.flat:
            first = layout.broadcast_offset * (RELAY in self._stations)
            for start in itertools.count(first, layout.round_samples):
                yield start + self._rows
                yield Burst(start, 0.0, self._grid(start, self._rows)), None
        # B's training comes after A's, so each search looks that far beyond its stride.
        beyond, last = layout.probe_samples, -layout.probe_samples
        for at in itertools.count(0, _STRIDE):
            yield self._needs(at + _STRIDE + beyond)
            found = self._find(at - layout.row_samples, at + _STRIDE + beyond)
            for start, cfo in self._bursts(found):
                if last + self._link.prefix < start < at + _STRIDE:
                    yield self._end(start, self._rows)
                    yield (
                        Burst(last := start, cfo, self._grid(start, self._rows, cfo)),
                        None,
                    )

    def _bursts(self, found: list[Detection]) -> Iterator[tuple[int, float]]:
        """Two nodes' bursts are one if the prefix covers both."""
        wanted = sorted((s for s in found if s.station in self._stations), key=lambda s: s.start)
        while wanted:
            count = 2 if together(self._link, wanted[:2]) else 1
            yield from filter(None, [together(self._link, wanted[:count])])
            del wanted[:count]


def bursts(
    link: LinkConfig, chunks: Iterable[np.ndarray], stations: tuple[int, ...]
) -> Iterator[Burst]:
    """Those of the relay, of one node, or of both nodes together. The last may be cut short."""
    scanner = _Scanner(link, stations)
    silence = np.zeros(link.round_samples + 2 * _STRIDE, np.complex64)
    for chunk in itertools.chain(chunks, [silence]):
        scanner.heard.push(chunk)
        while step := scanner.poll():
            yield step[0]
