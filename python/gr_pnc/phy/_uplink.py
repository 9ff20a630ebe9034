"""What the relay learns from two nodes' frames that arrive at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._jit import brief_kernel
from ._config import LinkConfig
from ._variants import Stage
from .estimation.estimator import ChannelEstimate, ChannelEstimator, Estimates, residual_noise
from .estimation.row_noise import count_bursts, worth_blanking
from .estimation.statistics import power
from .frame.grid_rows import take_cells
from .frame.headers import Headers
from .frame.layout import A, B, Layout
from .frame.pilots import NoPilots, PilotSymbols
from .frame.records import Beacon, Header, Mode
from .mapping.cells import Uplink, uplink_of
from .mapping.whitening import whitened_uplink

_DECISION_ROUNDS = 2  # of detecting the payload and estimating again with it
_ABSENT = 1e-6  # as the gain of a node that sent no payload, over the other's


@dataclass(frozen=True, eq=False)
class UplinkEstimate:
    """The two uplinks of one round. A header that failed its CRC, or is foreign, is None.

    foreign, other_networks: the counts of `Headers` so far.
    weights: [node, subcarrier], with which the nodes precoded their payloads, if they did.

    If frames have granted lengths, a channel covers that node's part, or else its header.
    """

    channel_a: ChannelEstimate
    channel_b: ChannelEstimate
    noise: np.ndarray
    header_a: Header | None = None
    header_b: Header | None = None
    foreign: int = 0
    other_networks: int = 0
    weights: np.ndarray | None = None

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
        hit = {id(c.row_noise): c.row_noise for c in self.channels if c.row_noise is not None}
        if not hit:
            return 0
        snr = sum(power(channel.coefficients) for channel in self.channels) / self.noise.mean()
        return sum(count_bursts(rows, float(snr)) for rows in hit.values())

    def part_of(self, node: int) -> Header | None:
        """The header that says where this node's part lies; None if it sent none.

        Nodes that send at once have the same rows, so there the other's header serves too.
        """
        own, other = self.headers[node], self.headers[1 - node]
        if own is None and other and not other.turn:
            own = other
        return own if own and own.mode.rows else None

    def layout_of(self, layout: Layout, node: int) -> Layout | None:
        """That of the node's channel, if it covers a payload."""
        if header := self.part_of(node):
            return layout.uplink_part(node, header)[0]
        whole = self.channels[node].phase.size != layout.uplink.header.stop
        return layout if whole and self.full and not self.part_of(1 - node) else None

    @property
    def overlaps(self) -> bool:
        """Whether both nodes sent parts, in the same rows."""
        a, b = map(self.part_of, (A, B))
        return bool(a and b and not (a.turn or b.turn) and a.mode.rows == b.mode.rows)

    def weighted(self) -> "UplinkEstimate":
        """With the gains that the payload met, which include the weights."""
        if self.weights is None:
            return self
        a, b = map(ChannelEstimate.times, self.channels, self.weights)
        return replace(self, channel_a=a, channel_b=b, weights=None)

    def alone(self, node: int) -> "UplinkEstimate":
        """As if the other node had sent in this one's rows, and nothing of it had arrived."""
        own, header = self.weighted().channels[node], self.part_of(node)
        both = (own, own.times(np.full(own.gain.size, _ABSENT)))[:: 1 - 2 * node]
        return UplinkEstimate(both[A], both[B], self.noise, header, header)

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

    def __init__(
        self, link: LinkConfig, estimators: Callable[[Layout], ChannelEstimator], headers: Headers
    ) -> None:
        self._estimators, self._headers = estimators, headers
        self._estimator = estimators(link.layout)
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
        counts = self._headers.foreign, self._headers.other_networks
        estimate = UplinkEstimate(channels[A], channels[B], noise, header_a, header_b, *counts)
        if len(grid) > rows.header.stop and (estimate.part_of(A) or estimate.part_of(B)):
            return self._with_parts(grid, estimate)
        if len(grid) < rows.rows or not estimate.full:
            return estimate
        refined = self._refined(grid[: rows.rows], channels, noise)
        channels, noise = self._weak_bursts_as_noise(*refined)
        return UplinkEstimate(channels[A], channels[B], noise, header_a, header_b, *counts)

    def _with_parts(self, grid: np.ndarray, head: UplinkEstimate) -> UplinkEstimate:
        layout, channels, found = self._layout, head.channels, dict[tuple[int, int], Estimates]()
        a, b = (
            replace(header, full=False, mode=Mode())  # it followed an earlier grant
            if header and header.mode.rows and layout.uplink_part(node, header)[1].stop > len(grid)
            else header
            for node, header in enumerate(head.headers)
        )
        head = replace(head, header_a=a, header_b=b)
        for node in A, B:
            if header := head.part_of(node):
                part, rows = layout.uplink_part(node, header)
                if (key := (rows.start, rows.stop)) not in found:
                    # The pilots of a node that is silent show the noise.
                    both, noise = self._estimators(part).estimate(grid[rows], (A, B))
                    found[key] = self._weak_bursts_as_noise(both, _raised(noise, head.noise), node)
                channels[node] = found[key][0][node]
        weights = [stop - start for start, stop in found]
        noises = [n * (w / sum(weights)) for (_, n), w in zip(found.values(), weights, strict=True)]
        noise = sum(noises[1:], noises[0]) if noises else head.noise
        return replace(head, channel_a=channels[A], channel_b=channels[B], noise=noise)

    def _weak_bursts_as_noise(
        self, channels: list[ChannelEstimate], noise: np.ndarray, sender: int | None = None
    ) -> Estimates:
        if (by_row := channels[A].row_noise) is None:
            return channels, noise
        senders = channels if sender is None else [channels[sender]]
        snr_db = min(self._estimator.offsets(channel, noise).snr_db for channel in senders)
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

    def part_cells(
        self, grid: np.ndarray, estimate: UplinkEstimate, slots: int, sender: int | None = None
    ) -> Uplink:
        """The same for frames of granted lengths. A node without one gets a row of nothing.

        With one slot, `estimate` must overlap, or be that of the `sender` alone.
        """
        count = self._layout.subcarriers
        found: list[tuple[np.ndarray, np.ndarray, np.ndarray | None]] = []
        for node, channel in enumerate(estimate.channels):
            if header := estimate.part_of(node):
                part, rows = self._layout.uplink_part(node if sender is None else sender, header)
                own = part.uplink.payload
                y = found[A][0] if node and slots == 1 else take_cells(grid[rows], own, count)
                found.append((y, channel.cells(part, own, count), channel.noise_in(own)))
            else:
                nothing = np.zeros((1, count), np.complex64)
                found.append((nothing, nothing + np.float32(_ABSENT), None))
        (y, h_a, by_row), (of_b, h_b, in_b) = found
        split = len(y) if slots == 2 and len(y) != len(of_b) else None
        if slots == 2 and not (by_row is None and in_b is None):
            each = (np.ones(len(y), "f4") if rows is None else rows for y, _, rows in found)
            by_row = np.concatenate([*each])
        y = np.concatenate((y, of_b)) if slots == 2 else y
        cells = uplink_of(self._book, y, h_a, h_b, estimate.noise[:count], slots, split)
        return whitened_uplink(cells, by_row)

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
        if header.mode.rows:
            both = [header, replace(header, mode=Mode())][:: 1 - 2 * node]
            head = UplinkEstimate(channels[A], channels[B], noise, both[A], both[B])
            return header, self.part_cells(grid, self._with_parts(grid, head), 2)
        grid = grid[: self._layout.uplink.rows]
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
