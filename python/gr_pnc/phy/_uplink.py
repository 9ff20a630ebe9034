"""What the relay learns from two nodes' frames that arrive at once."""

from dataclasses import dataclass, replace

import numpy as np

from .._jit import brief_kernel
from ._config import LinkConfig
from ._variants import Stage
from .estimation.estimator import ChannelEstimate, ChannelEstimator, Estimates, residual_noise
from .estimation.row_noise import count_bursts, worth_blanking
from .estimation.statistics import power
from .frame.grid_rows import take_cells
from .frame.headers import Beacon, Header, Headers
from .frame.layout import A, B
from .frame.pilots import NoPilots, PilotSymbols
from .mapping.cells import Uplink, uplink_of
from .mapping.whitening import whitened_uplink

_DECISION_ROUNDS = 2  # of detecting the payload and estimating again with it


@dataclass(frozen=True, eq=False)
class UplinkEstimate:
    """The two uplinks of one round. A header that failed its CRC, or is foreign, is None.

    foreign, other_networks: the counts of `Headers` so far.
    """

    channel_a: ChannelEstimate
    channel_b: ChannelEstimate
    noise: np.ndarray
    header_a: Header | None = None
    header_b: Header | None = None
    foreign: int = 0
    other_networks: int = 0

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

    @property
    def fixed(self) -> bool:
        """Whether there is a payload, and all of it is in the link's fixed settings."""
        return self.full and not any(header.mode for header in self.headers if header)

    @property
    def bursts(self) -> int:
        """How many bursts of interference the round met."""
        if self.channel_a.row_noise is None:
            return 0
        signal = sum(power(channel.coefficients) for channel in self.channels)
        return count_bursts(self.channel_a.row_noise, signal / float(self.noise.mean()))

    def answered_by(self, beacon: Beacon) -> Beacon:
        """`beacon`, naming the two frames. One whose header failed is presumed to be in step."""
        a, b = self.headers
        presumed = next(header.round for header in (a, b) if header)
        return replace(
            beacon, full=True, heard_a=a is not None, frame_a=a.round if a else presumed,
            heard_b=b is not None, frame_b=b.round if b else presumed,
        )  # fmt: skip


class UplinkEstimator(Stage):
    """For gains that stand still, which the detected payload can then refine."""

    def __init__(self, link: LinkConfig, estimator: ChannelEstimator, headers: Headers) -> None:
        self._estimator, self._headers = estimator, headers
        self._book, self._layout = link.book, link.layout
        self._points = [p.astype(np.complex64) for p in (link.book.points_a, link.book.points_b)]

    def __call__(self, grid: np.ndarray) -> UplinkEstimate:
        """From a whole uplink grid, or from its rows up to the end of the headers."""
        layout, rows = self._layout, self._layout.uplink
        channels, noise = self._for_headers(grid)
        header_a, header_b = (
            self._headers.read_header(
                grid, node, channels[node].weighted(layout, rows.header), noise
            )
            for node in (A, B)
        )
        if len(grid) == rows.rows and any(h and h.full for h in (header_a, header_b)):
            channels, noise = self._weak_bursts_as_noise(*self._refined(grid, channels, noise))
        counts = self._headers.foreign, self._headers.other_networks
        return UplinkEstimate(channels[A], channels[B], noise, header_a, header_b, *counts)

    def _weak_bursts_as_noise(
        self, channels: list[ChannelEstimate], noise: np.ndarray
    ) -> Estimates:
        if (by_row := channels[A].row_noise) is None:
            return channels, noise
        snr_db = min(self._estimator.offsets(channel, noise).snr_db for channel in channels)
        by_row, mean = worth_blanking(by_row, 10 ** (snr_db / 10))
        return [replace(channel, row_noise=by_row) for channel in channels], noise * mean

    def _for_headers(self, grid: np.ndarray) -> Estimates:
        return self._estimator.estimate(grid, (A, B))

    def _refined(
        self, grid: np.ndarray, channels: list[ChannelEstimate], noise: np.ndarray
    ) -> Estimates:
        layout, rows = self._layout, self._layout.uplink
        symbols = [layout.known[node].copy() for node in (A, B)]
        for _ in range(_DECISION_ROUNDS):
            for node, decided in enumerate(self.cells(grid, channels, noise).detect()):
                own = layout.own_payload(node, rows)
                symbols[node][own, : layout.subcarriers] = self._points[node].take(decided)
            channels, rest = self._estimator.refine(grid, channels, symbols, noise)
        return channels, residual_noise(rest[rows.payload], noise)

    def cells(self, grid: np.ndarray, channels: list[ChannelEstimate], noise: np.ndarray) -> Uplink:
        """The payload's data cells, with their gains."""
        layout, count = self._layout, self._layout.subcarriers
        h_a, h_b = map(self._gains, channels, (A, B))
        y = take_cells(grid, layout.uplink.payload, count)
        cells = uplink_of(self._book, y, h_a, h_b, noise[:count], layout.uplink_slots)
        return whitened_uplink(cells, channels[A].noise_in(layout.uplink.payload))

    def _gains(self, channel: ChannelEstimate, node: int) -> np.ndarray:
        layout = self._layout
        return channel.cells(layout, layout.own_payload(node, layout.uplink), layout.subcarriers)

    def alone(self, grid: np.ndarray, node: int) -> tuple[Header, Uplink] | None:
        """The header and the cells in a grid that holds only this node's frame."""
        channels, noise = self._for_headers(grid)
        gains = channels[node].weighted(self._layout, self._layout.uplink.header)
        header = self._headers.read_header(grid, node, gains, noise)
        if not (header and header.full):
            return None
        channels[1 - node] = replace(channels[node], gain=0 * channels[node].gain)
        return header, self.cells(grid, *self._refined(grid, channels, noise))


class _SingleCarrier(UplinkEstimator):
    serves = NoPilots

    def _refined(
        self, grid: np.ndarray, channels: list[ChannelEstimate], noise: np.ndarray
    ) -> Estimates:
        return channels, noise

    def _gains(self, channel: ChannelEstimate, node: int) -> np.ndarray:
        return channel.gain.reshape(1, 1).astype(np.complex64)


class _Tracking(UplinkEstimator):
    serves = PilotSymbols

    def _for_headers(self, grid: np.ndarray) -> Estimates:
        return super()._for_headers(grid[: self._layout.uplink.header.stop])

    def _refined(
        self, grid: np.ndarray, channels: list[ChannelEstimate], noise: np.ndarray
    ) -> Estimates:
        channels, finer = self._estimator.estimate(grid, (A, B))
        # Training shows interference on one subcarrier more sharply than a fit over all.
        return channels, _raised(finer, noise)


@brief_kernel()
def _raised(noise: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`noise`, raised in place to `other` wherever that stands above its own least."""
    least = other.min()
    for k in range(noise.size):
        if other[k] > least and not noise[k] > other[k]:
            noise[k] = other[k]
    return noise
