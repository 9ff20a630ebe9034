"""Which pilots follow the preamble, and what a frame needs for the gains that they can follow."""

from typing import TYPE_CHECKING

import numpy as np

from .layout import RELAY, STATIONS, qpsk, sequence

if TYPE_CHECKING:
    from .layout import Layout


class ContinualPilots:
    """Some subcarriers of every row, which follow the phase of gains that otherwise stand still.

    interval: rows from one pilot symbol to the next, at most; 0 for none.
    """

    interval = 0

    def add(self, layout: "Layout", grid: np.ndarray, station: int) -> None:
        pilots = grid[layout.rows_of(station).header.start :, layout.subcarriers :]
        name = f"pilots {STATIONS[station]}"
        pilots[:] = qpsk(sequence(name, 2 * pilots.size)).reshape(pilots.shape)
        if station != RELAY:
            self._share(pilots, station)

    def _share(self, pilots: np.ndarray, node: int) -> None:
        pilots[1 - node :: 2] = 0

    def beacon_bits(self, load: float) -> int:
        """In each cell of a beacon that may count on `load` bits a cell."""
        return 2 if load >= 2 else 1

    def overhead_cells(self, layout: "Layout") -> int:
        return layout.overhead.cells


class NoPilots(ContinualPilots):
    """A single carrier has no room for any."""


class PilotSymbols(ContinualPilots):
    """Whole rows of pilots besides, with which receivers track gains that move.

    A node leaves half of all pilots to the other, and so has twice the power for each.
    """

    interval = 35

    def add(self, layout: "Layout", grid: np.ndarray, station: int) -> None:
        super().add(layout, grid, station)
        rows, comb = layout.rows_of(station).pilots, layout.comb(station)
        points = qpsk(sequence(f"pilot symbols {STATIONS[station]}", 2 * rows.size * comb.size))
        grid[rows] = 0
        grid[np.ix_(rows, comb)] = (1 if station == RELAY else 2**0.5) * points.reshape(
            -1, comb.size
        )

    def _share(self, pilots: np.ndarray, node: int) -> None:
        pilots *= 2**0.5 * (np.indices(pilots.shape).sum(axis=0) % 2 == node)

    def beacon_bits(self, load: float) -> int:
        return 1  # so that any link can read any other's beacon

    def overhead_cells(self, layout: "Layout") -> int:
        """Gains that move are coded to fit a fixed room. Without a fade state, little is needed."""
        return 448 + 2 * layout.symbols if layout.joint else 256 + layout.symbols // 2
