"""A node's reading of the broadcast."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ._arrays import for_kernel
from ._config import LinkConfig
from ._variants import Stage
from .estimation.estimator import ChannelEstimate, ChannelEstimator, Offsets, residual_noise
from .estimation.statistics import unexplained, with_interference
from .frame.headers import Headers
from .frame.layout import RELAY, Layout
from .frame.pilots import PilotSymbols
from .frame.records import Beacon
from .schemes.interface.candidates import Candidates
from .side_info.static import Overhead, Signalling


@dataclass(frozen=True, eq=False)
class Broadcast:
    """All of a broadcast but its payload. `overhead` is None if none came, or its CRC failed.

    evm: the rms error of the equalised cells that the node knows, over their rms amplitude.
    whole: the payload was there, and `channel` covers it.
    """

    beacon: Beacon
    overhead: Overhead | None
    channel: ChannelEstimate
    noise: np.ndarray
    offsets: Offsets
    evm: float | None = None
    whole: bool = False


class BroadcastReader(Stage):
    def __init__(
        self,
        link: LinkConfig,
        estimators: Callable[[Layout], ChannelEstimator],
        headers: Headers,
        signallings: Callable[[Layout], Signalling],
    ) -> None:
        self._layout, self._estimator = link.layout, estimators(link.layout)
        self._estimators, self._signallings = estimators, signallings
        self._headers, self._adaptive = headers, link.adaptive

    def __call__(self, grid: np.ndarray, candidates: Candidates, head: Broadcast) -> Broadcast:
        """The rest of a broadcast after its `head`, if the grid holds it."""
        beacon, (layout, rows) = head.beacon, self._layout.broadcast_part(head.beacon)
        if not beacon.full or len(grid) < rows.stop:
            return head
        grid, estimator, overhead, evm = grid[rows], self._estimators(layout), None, None
        (channel,), noise = estimator.estimate(grid, (RELAY,))
        if scheme := (self._adaptive or not any(beacon.modes)) and candidates.for_beacon(beacon):
            signalling = self._signallings(layout)
            gains = channel.weighted(layout, layout.downlink.overhead)
            read = signalling.read(grid, beacon, gains, noise)
            sound = read and not (beacon.amplified and read.map)  # which needs no squares
            if read and sound and signalling.knows(scheme, read):
                # The headers have passed their CRCs, so they serve as more training.
                signalling.write(known := layout.known[RELAY].copy(), beacon, overhead := read)
                channel, noise, evm = self._retrained(layout, grid, known, beacon, channel, noise)
        return Broadcast(
            beacon, overhead, channel, noise, estimator.offsets(channel, noise), evm, whole=True
        )

    def head(self, grid: np.ndarray) -> Broadcast | None:
        """From the rows up to the end of the beacon. None if that fails."""
        layout, rows = self._layout, self._layout.downlink.header
        (channel,), noise = self._estimator.estimate(grid[: rows.stop], (RELAY,))
        beacon = self._headers.read_beacon(grid, channel.weighted(layout, rows), noise)
        offsets = self._estimator.offsets(channel, noise)
        return Broadcast(beacon, None, channel, noise, offsets) if beacon else None

    def _retrained(
        self, layout: Layout, grid: np.ndarray, known: np.ndarray, beacon: Beacon,
        channel: ChannelEstimate, noise: np.ndarray,
    ) -> tuple[ChannelEstimate, np.ndarray, float]:  # fmt: skip
        """The channel, the noise and the EVM. `known` has the overhead bits, but no beacon yet."""
        self._headers.write_beacon(known, beacon)
        head = slice(0, layout.downlink.rows - layout.symbols * layout.downlink_slots)
        if channel.phase.size:  # a single carrier's long preamble needs no help
            (channel,), rest = self._estimator.refine(grid, [channel], [known], noise)
            noise = residual_noise(rest[head], noise)
        cells = for_kernel(grid[head], np.complex64)
        return channel, noise, unexplained(cells, channel.cells(layout, head), known[head])[1]


class _Tracking(BroadcastReader):
    serves = PilotSymbols

    def _retrained(
        self, layout: Layout, grid: np.ndarray, known: np.ndarray, beacon: Beacon,
        channel: ChannelEstimate, noise: np.ndarray,
    ) -> tuple[ChannelEstimate, np.ndarray, float]:  # fmt: skip
        """Interference on one subcarrier shows best in the overhead bits."""
        rows = layout.downlink.overhead
        if (by_row := channel.noise_in(rows)) is not None:
            rows = layout.downlink.numbers(rows)[by_row == by_row.min()]
        cells, gains = for_kernel(grid[rows], np.complex64), channel.cells(layout, rows)
        left, evm = unexplained(cells, gains, known[rows])
        return channel, with_interference(noise, left), evm
