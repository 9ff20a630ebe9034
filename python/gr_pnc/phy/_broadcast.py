"""A node's reading of the broadcast."""

from dataclasses import dataclass

import numpy as np

from ._arrays import for_kernel
from ._config import LinkConfig
from ._variants import Stage
from .estimation.estimator import ChannelEstimate, ChannelEstimator, Offsets, residual_noise
from .estimation.statistics import unexplained, with_interference
from .frame.headers import Beacon, Headers
from .frame.layout import RELAY
from .frame.pilots import PilotSymbols
from .schemes.interface.candidates import Candidates
from .side_info.static import Overhead, Signalling


@dataclass(frozen=True, eq=False)
class Broadcast:
    """All of a broadcast but its payload. `overhead` is None if none came, or its CRC failed.

    evm: the rms error of the equalised cells that the node knows, over their rms amplitude.
    """

    beacon: Beacon
    overhead: Overhead | None
    channel: ChannelEstimate
    noise: np.ndarray
    offsets: Offsets
    evm: float | None = None


class BroadcastReader(Stage):
    def __init__(
        self,
        link: LinkConfig,
        estimator: ChannelEstimator,
        headers: Headers,
        signalling: Signalling,
    ) -> None:
        self._layout, self._estimator, self._adaptive = link.layout, estimator, link.adaptive
        self._headers, self._signalling = headers, signalling

    def __call__(self, grid: np.ndarray, candidates: Candidates) -> Broadcast | None:
        """From a whole grid or its rows up to the end of the beacon. None if the beacon fails."""
        layout, rows = self._layout, self._layout.downlink
        (channel,), noise = self._estimator.estimate(grid[: rows.header.stop], (RELAY,))
        beacon = self._headers.read_beacon(grid, channel.weighted(layout, rows.header), noise)
        if beacon is None:
            return None
        overhead = evm = None
        signalling, followed = self._signalling, self._adaptive or not any(beacon.modes)
        if beacon.full and len(grid) == rows.rows:
            (channel,), noise = self._estimator.estimate(grid, (RELAY,))
            if scheme := followed and candidates.for_beacon(beacon):
                read = signalling.read(grid, beacon, channel.weighted(layout, rows.overhead), noise)
                sound = read and not (beacon.amplified and read.map)  # which needs no squares
                overhead = read if read and sound and signalling.knows(scheme, read) else None
        if overhead:
            # The headers have passed their CRCs, so they serve as more training.
            signalling.write(known := layout.known[RELAY].copy(), beacon, overhead)
            channel, noise, evm = self._retrained(grid, known, beacon, channel, noise)
        offsets = self._estimator.offsets(channel, noise)
        return Broadcast(beacon, overhead, channel, noise, offsets, evm)

    def _retrained(
        self, grid: np.ndarray, known: np.ndarray, beacon: Beacon, channel: ChannelEstimate,
        noise: np.ndarray,
    ) -> tuple[ChannelEstimate, np.ndarray, float]:  # fmt: skip
        """The channel, the noise and the EVM. `known` has the overhead bits, but no beacon yet."""
        layout = self._layout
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
        self, grid: np.ndarray, known: np.ndarray, beacon: Beacon, channel: ChannelEstimate,
        noise: np.ndarray,
    ) -> tuple[ChannelEstimate, np.ndarray, float]:  # fmt: skip
        """Interference on one subcarrier shows best in the overhead bits."""
        rows = self._layout.downlink.overhead
        if (by_row := channel.noise_in(rows)) is not None:
            rows = self._layout.downlink.numbers(rows)[by_row == by_row.min()]
        cells, gains = for_kernel(grid[rows], np.complex64), channel.cells(self._layout, rows)
        left, evm = unexplained(cells, gains, known[rows])
        return channel, with_interference(noise, left), evm
