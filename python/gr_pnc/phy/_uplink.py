"""A node's frame: how it is made, and what the relay can learn from two of them at once."""

from dataclasses import dataclass

import numpy as np

from ._config import LinkConfig
from ._estimate import Estimator, Track, residual_noise
from ._headers import Header, Headers
from ._layout import A, B
from ._payload import Payload

_DECISION_ROUNDS = 2  # of detecting the payload and estimating again with it


class NodeMapper:
    """Bytes to the grid that one node sends."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        self.payload = Payload(link, node)
        self._layout, self._node, self._headers = link._layout, node, Headers(link)
        self._points = (link.book.points_a, link.book.points_b)[node].astype(np.complex64)

    def grid(self, number: int, symbols: np.ndarray | None) -> np.ndarray:
        """The frame of round `number`, from `payload.symbols`. Without symbols, a probe."""
        layout = self._layout
        grid = layout.known[self._node].copy()
        self._headers.write_header(grid, self._node, Header(number, symbols is not None))
        if symbols is not None:
            rows = layout.own_payload(self._node, layout.uplink)
            grid[rows, : layout.carriers] = self._points.take(symbols)
        return grid


@dataclass(frozen=True, eq=False)
class Estimate:
    """The two uplinks of one round. A header that failed its CRC is None."""

    track_a: Track
    track_b: Track
    noise: np.ndarray
    header_a: Header | None = None
    header_b: Header | None = None

    @property
    def tracks(self) -> list[Track]:
        return [self.track_a, self.track_b]

    @property
    def headers(self) -> list[Header | None]:
        return [self.header_a, self.header_b]

    @property
    def full(self) -> bool:
        """Whether there is a payload to relay."""
        return any(header and header.full for header in self.headers)


class UplinkEstimator:
    def __init__(self, link: LinkConfig) -> None:
        self.links, self.headers = Estimator(link), Headers(link)
        self._link, self._layout = link, link._layout
        self._points = [p.astype(np.complex64) for p in (link.book.points_a, link.book.points_b)]

    def __call__(self, grid: np.ndarray) -> Estimate:
        """From a whole uplink grid, or from its rows up to the end of the headers."""
        layout, rows = self._layout, self._layout.uplink
        tracks, noise = self.links.acquire(grid, (A, B))
        header_a, header_b = (
            self.headers.read_header(grid, node, tracks[node].cells(layout, rows.header), noise)
            for node in (A, B)
        )
        estimate = Estimate(tracks[A], tracks[B], noise, header_a, header_b)
        if len(grid) < rows.rows or not estimate.full:
            return estimate
        tracks, noise = self.refined(grid, tracks, noise)
        return Estimate(tracks[A], tracks[B], noise, header_a, header_b)

    def refined(
        self, grid: np.ndarray, tracks: list[Track], noise: np.ndarray
    ) -> tuple[list[Track], np.ndarray]:
        """Better tracks and noise, with the detected payload as more training."""
        layout, rows = self._layout, self._layout.uplink
        if layout.flat:
            return tracks, noise
        cells = self.payload(grid)
        symbols = [layout.known[node].copy() for node in (A, B)]
        for _ in range(_DECISION_ROUNDS):
            for node, decided in enumerate(detect(self._link, cells, tracks)):
                own = layout.own_payload(node, rows)
                symbols[node][own, : layout.carriers] = self._points[node].take(decided)
            tracks, rest = self.links.refine(grid, tracks, symbols, noise)
        return tracks, residual_noise(rest[rows.payload], noise)

    def payload(self, grid: np.ndarray) -> np.ndarray:
        """The payload's data cells [row, carrier]."""
        return np.ascontiguousarray(grid[self._layout.uplink.payload, : self._layout.carriers])


def payload_gains(link: LinkConfig, tracks: list[Track]) -> list[np.ndarray]:
    """Each node's gains in the cells of its payload; on `flat`, its one gain."""
    layout = link._layout
    if layout.flat:
        return [track.gain for track in tracks]
    return [
        track.cells(layout, layout.own_payload(node, layout.uplink), layout.carriers)
        for node, track in enumerate(tracks)
    ]


def detect(
    link: LinkConfig, cells: np.ndarray, tracks: list[Track]
) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest symbols of A and of B: jointly, unless each had a slot of its own."""
    h_a, h_b = payload_gains(link, tracks)
    if link._layout.joint:
        return link.book.detect(cells, h_a, h_b)
    rows, _ = link.book.detect(cells[: link.symbols], h_a, 0)
    _, columns = link.book.detect(cells[link.symbols :], 0, h_b)
    return rows, columns
