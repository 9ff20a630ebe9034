"""A node's frame: how it is made, and what the relay can learn from two of them at once."""

from dataclasses import dataclass

import numpy as np

from ._config import LinkConfig
from ._estimation import ChannelEstimate, ChannelEstimator, residual_noise
from ._frame import A, B
from ._headers import Header, Headers
from ._payload import Payload

_DECISION_ROUNDS = 2  # of detecting the payload and estimating again with it


class NodeMapper:
    """Bytes to the grid that one node sends."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        self.payload = Payload(link, node)
        self._layout, self._node, self._headers = link.layout, node, Headers(link)
        self._points = (link.book.points_a, link.book.points_b)[node].astype(np.complex64)

    def grid(self, number: int, symbols: np.ndarray | None) -> np.ndarray:
        """The frame of round `number`, from `payload.symbols`. Without symbols, a probe."""
        layout = self._layout
        grid = layout.known[self._node].copy()
        self._headers.write_header(grid, self._node, Header(number, symbols is not None))
        if symbols is not None:
            rows = layout.own_payload(self._node, layout.uplink)
            grid[rows, : layout.subcarriers] = self._points.take(symbols)
        return grid


@dataclass(frozen=True, eq=False)
class UplinkEstimate:
    """The two uplinks of one round. A header that failed its CRC is None."""

    channel_a: ChannelEstimate
    channel_b: ChannelEstimate
    noise: np.ndarray
    header_a: Header | None = None
    header_b: Header | None = None

    @property
    def channels(self) -> list[ChannelEstimate]:
        return [self.channel_a, self.channel_b]

    @property
    def headers(self) -> list[Header | None]:
        return [self.header_a, self.header_b]

    @property
    def full(self) -> bool:
        """Whether there is a payload to relay."""
        return any(header and header.full for header in self.headers)


class UplinkEstimator:
    def __init__(self, link: LinkConfig) -> None:
        self.links, self.headers = ChannelEstimator(link), Headers(link)
        self._link, self._layout = link, link.layout
        self._points = [p.astype(np.complex64) for p in (link.book.points_a, link.book.points_b)]

    def __call__(self, grid: np.ndarray) -> UplinkEstimate:
        """From a whole uplink grid, or from its rows up to the end of the headers."""
        layout, rows = self._layout, self._layout.uplink
        channels, noise = self.links.acquire(grid, (A, B))
        header_a, header_b = (
            self.headers.read_header(grid, node, channels[node].cells(layout, rows.header), noise)
            for node in (A, B)
        )
        estimate = UplinkEstimate(channels[A], channels[B], noise, header_a, header_b)
        if len(grid) < rows.rows or not estimate.full:
            return estimate
        channels, noise = self.refined(grid, channels, noise)
        return UplinkEstimate(channels[A], channels[B], noise, header_a, header_b)

    def refined(
        self, grid: np.ndarray, channels: list[ChannelEstimate], noise: np.ndarray
    ) -> tuple[list[ChannelEstimate], np.ndarray]:
        """Better channels and noise, with the detected payload as more training."""
        layout, rows = self._layout, self._layout.uplink
        if layout.flat:
            return channels, noise
        cells = self.payload(grid)
        symbols = [layout.known[node].copy() for node in (A, B)]
        for _ in range(_DECISION_ROUNDS):
            for node, decided in enumerate(detect(self._link, cells, channels)):
                own = layout.own_payload(node, rows)
                symbols[node][own, : layout.subcarriers] = self._points[node].take(decided)
            channels, rest = self.links.refine(grid, channels, symbols, noise)
        return channels, residual_noise(rest[rows.payload], noise)

    def payload(self, grid: np.ndarray) -> np.ndarray:
        """The payload's data cells [row, subcarrier]."""
        return np.ascontiguousarray(grid[self._layout.uplink.payload, : self._layout.subcarriers])


def payload_gains(link: LinkConfig, channels: list[ChannelEstimate]) -> list[np.ndarray]:
    """Each node's gains in the cells of its payload; on `flat`, its one gain."""
    layout = link.layout
    if layout.flat:
        return [channel.gain for channel in channels]
    return [
        channel.cells(layout, layout.own_payload(node, layout.uplink), layout.subcarriers)
        for node, channel in enumerate(channels)
    ]


def detect(
    link: LinkConfig, cells: np.ndarray, channels: list[ChannelEstimate]
) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest symbols of A and of B: jointly, unless each had a slot of its own."""
    h_a, h_b = payload_gains(link, channels)
    if link.layout.joint:
        return link.book.detect(cells, h_a, h_b)
    rows, _ = link.book.detect(cells[: link.symbols], h_a, 0)
    _, columns = link.book.detect(cells[link.symbols :], 0, h_b)
    return rows, columns
