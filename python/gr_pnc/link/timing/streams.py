"""A station's gapless output: its bursts, with silence between them."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ...phy import LinkConfig, Ofdm


@dataclass(frozen=True)
class TransmitRequest:
    """What a transmitter is to do next.

    horizon: no later order begins before this count, so silence may be sent up to it.
    rows: how much of the grid to send, from the count `start`; 0 for nothing.
    cfo, clock: the offsets to send it with.
    steered: the beacon's gains hold for it, as does the common correction on a shared clock.
    """

    horizon: int
    round: int = 0
    rows: int = 0
    start: float = 0.0
    cfo: float = 0.0
    clock: float = 0.0
    steered: bool = False


class Timeline:
    """What is still to be sent: bursts, and silence up to the horizon."""

    def __init__(self, link: LinkConfig, horizon: int) -> None:
        self.position, self.horizon = 0, horizon
        self._ofdm = Ofdm(link)
        self._row_samples = link.layout.row_samples
        self._grids: deque[tuple[TransmitRequest, np.ndarray]] = deque()
        self._bursts: deque[tuple[int, np.ndarray]] = deque()

    def add(self, request: TransmitRequest, grid: np.ndarray) -> None:
        self.book(request, grid)
        self.modulate()

    def book(self, request: TransmitRequest, grid: np.ndarray) -> None:
        """`add`, but leave the work to the thread that reads. `grid` must stay as it is."""
        start = round(request.start)
        if request.rows and start >= self.horizon:
            self._grids.append((request, rows := grid[: request.rows]))
            self.horizon = start + len(rows) * self._row_samples
        self.horizon = max(self.horizon, request.horizon)

    def modulate(self) -> None:
        """All that is booked. Another thread may book meanwhile."""
        while self._grids:
            request, grid = self._grids.popleft()
            start = round(request.start)
            burst = self._ofdm.modulate(grid, request.start - start, request.cfo, request.clock)
            self._bursts.append((start, burst.copy() if np.shares_memory(burst, grid) else burst))

    def skip_to(self, position: int) -> None:
        """Go on from a later count. A burst that begins before it is not sent."""
        self.modulate()
        while self._bursts and self._bursts[0][0] < position:
            self._bursts.popleft()
        self.position, self.horizon = position, max(self.horizon, position)

    def read(self, out: np.ndarray) -> tuple[int, list[tuple[int, int]]]:
        """Fill `out` as far as is known. Returns how far, and each new burst's count and length."""
        self.modulate()
        count, begun, filled = min(out.size, self.horizon - self.position), [], 0
        while self._bursts and (at := self._bursts[0][0] - self.position) < count:
            start, burst = self._bursts[0]
            if at >= 0:
                begun.append((start, burst.size))
            part = burst[max(-at, 0) : count - at]
            out[filled : max(at, 0)] = 0
            filled = max(at, 0) + part.size
            out[max(at, 0) : filled] = part
            if at + burst.size > count:
                break
            self._bursts.popleft()
        out[filled:count] = 0
        self.position += count
        return count, begun
