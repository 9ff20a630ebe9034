"""A node's reading of the broadcast."""

from dataclasses import dataclass

import numpy as np

from ._arrays import for_kernel
from ._config import LinkConfig
from .estimation.estimator import ChannelEstimate, ChannelEstimator, Offsets, residual_noise
from .estimation.statistics import unexplained, with_interference
from .frame.headers import Beacon, Headers
from .frame.layout import RELAY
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


class BroadcastReader:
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
        beacon = self._headers.read_beacon(grid, channel.cells(layout, rows.header), noise)
        if beacon is None:
            return None
        overhead = evm = None
        signalling, followed = self._signalling, self._adaptive or not any(beacon.modes)
        if beacon.full and len(grid) == rows.rows:
            if not layout.flat:
                (channel,), noise = self._estimator.estimate(grid, (RELAY,))
            if scheme := followed and candidates.for_beacon(beacon):
                read = signalling.read(grid, beacon, channel.cells(layout, rows.overhead), noise)
                sound = read and not (beacon.amplified and read.map)  # which needs no squares
                overhead = read if read and sound and signalling.knows(scheme, read) else None
        if overhead:
            # The headers have passed their CRCs, so they serve as more training.
            known = layout.known[RELAY].copy()
            signalling.write(known, beacon, overhead)
            head = rows.overhead
            if not layout.tracks:
                self._headers.write_beacon(known, beacon)
                head = slice(0, rows.rows - layout.symbols * layout.downlink_slots)
            if not (layout.flat or layout.tracks):
                (channel,), rest = self._estimator.refine(grid, [channel], [known], noise)
                noise = residual_noise(rest[head], noise)
            cells, gains = for_kernel(grid[head], np.complex64), channel.cells(layout, head)
            left, evm = unexplained(cells, gains, known[head])
            if layout.tracks:  # where interference on one subcarrier shows best
                noise = with_interference(noise, left)
        offsets = self._estimator.offsets(channel, noise)
        return Broadcast(beacon, overhead, channel, noise, offsets, evm)
