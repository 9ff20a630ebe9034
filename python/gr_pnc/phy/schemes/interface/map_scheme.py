"""Schemes whose relay detects both symbols and looks them up in a square, or amplifies."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...._jit import kernel
from ...._plugins import blame, broken
from ....maps import AMPLIFY, Codebook, MapTable, hexagonal, obeys_exclusive_law
from ...mapping.cells import Downlink, SideInfo, Uplink
from ...mapping.node_demapper import DemapperTable, node_llrs
from ...mapping.qam import square_qam
from ...mapping.self_interference import other_signal
from .scheme import MAX_CHOICES, Scheme

T = TypeVar("T")
_MAX_CLUSTERS = 255


class MapScheme(Scheme):
    """A scheme whose relay detects both symbols and looks the pair up in a square.

    Override `squares`, `select` or both. For each fade, `select` returns the index of a square, or
    `AMPLIFY` for amplify-and-forward. The relay function and the nodes' demapper follow.
    """

    has_clusters = True

    def squares(self, book: Codebook) -> ArrayLike:
        """Return the squares, as integers [map, row, column]. By default they are the codebook's.

        An entry is the cluster that the relay broadcasts for A's point `row` and B's point
        `column`. By the exclusive law, no cluster may occur twice in a row or in a column.
        """
        return book.table.symbols

    def broadcast_points(self, book: Codebook, size: int) -> ArrayLike:
        """Return `size` complex points of mean energy 1. The relay sends point c for cluster c.

        They serve the squares whose clusters are 0 to `size` - 1. By default they are the nodes'
        constellation if it has that size, and otherwise a cut from the hexagonal lattice.
        """
        own = max(book.points_a, book.points_b, key=len)
        return own if size == len(own) else hexagonal(size)

    def table(self, book: Codebook, node: str) -> MapTable:
        """The squares, with their broadcast points, of the slot that `node` listens to."""
        return self._kept((book,), lambda: self._checked_table(book))

    def choices(self, book: Codebook) -> int:
        return len(self.table(book, "a").symbols)

    def network_code(
        self, book: Codebook, choice: np.ndarray, rows: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """Return the points that the relay sends for A's symbols `rows` and B's `columns`.

        The arrays are [symbol, subcarrier]. A cell whose `choice` is `AMPLIFY` gives 0.
        """
        tables = [self.table(book, node) for node in "ba"[: self.downlink_slots]]
        slots = [
            _clusters(rows, columns, choice, table.symbols, table.constellation, table.points)
            for table in tables
        ]
        return slots[0] if len(slots) == 1 else np.concatenate(slots)

    def relay(self, book: Codebook, uplink: Uplink, side: SideInfo) -> np.ndarray:
        count = np.count_nonzero(amplified := side.choice == AMPLIFY)
        if count == amplified.size:
            return uplink.aligned(side, side.unit_scale)
        cells = self.network_code(book, side.choice, *uplink.detect())
        if count:
            np.copyto(cells, uplink.aligned(side, side.unit_scale), where=amplified)
        return cells

    def demap(self, book: Codebook, downlink: Downlink, side: SideInfo) -> np.ndarray:
        node, trust = downlink.node, downlink.trust_relay
        # A short cut for air version 2, whose gains differ from row to row.
        if len(side.a) > 1 and not np.count_nonzero(side.choice != AMPLIFY):
            own = book.points_a if node == "a" else book.points_b
            if shape := square_qam(book, int(node == "a")):
                return shape.label_llrs(*other_signal(downlink, side, own.astype(np.complex64)))
        table = self._kept(
            (book, node, trust),
            lambda: DemapperTable.of(book, self.table(book, node), node, self.uplink_slots, trust),
        )
        return node_llrs(table, downlink, side)

    def _kept(self, key: tuple[Any, ...], make: Callable[[], T]) -> T:
        kept = vars(self).setdefault("_kept_tables", {})  # a subclass need not call __init__
        return kept[key] if key in kept else kept.setdefault(key, make())

    def _checked_table(self, book: Codebook) -> MapTable:
        with blame(self, "squares"):
            squares = np.asarray(self.squares(book))
        usual_points = type(self).broadcast_points is MapScheme.broadcast_points
        if squares is book.table.symbols and usual_points:
            return book.table
        squares = self._checked_squares(book, squares[None] if squares.ndim == 2 else squares)
        sizes, constellation = np.unique(squares.max(axis=(1, 2)) + 1, return_inverse=True)
        points = np.zeros((len(sizes), sizes[-1]), np.complex64)
        for row, size in zip(points, sizes.tolist(), strict=True):
            with blame(self, "broadcast_points"):
                given = np.asarray(self.broadcast_points(book, size), complex)
            if given.shape != (size,) or not abs(np.mean(np.abs(given) ** 2) - 1) < 0.01:
                raise broken(self, "broadcast_points", f"must be {size} points of mean energy 1")
            row[:size] = given
        return MapTable(squares, constellation, points, sizes.astype(np.intp), None, None, 0)

    def _checked_squares(self, book: Codebook, squares: np.ndarray) -> np.ndarray:
        rows, columns = len(book.points_a), len(book.points_b)
        if squares.shape[1:] != (rows, columns) or not 0 < len(squares) <= MAX_CHOICES:
            rule = f"must have the shape (maps, {rows}, {columns}), not {squares.shape}"
        elif squares.dtype.kind not in "iu":
            rule = f"must hold integers, not {squares.dtype}"
        elif not 0 <= squares.min() <= squares.max() < _MAX_CLUSTERS:
            rule = f"must number the clusters from 0 to at most {_MAX_CLUSTERS - 1}"
        elif not obeys_exclusive_law(squares):
            first = next(m for m, square in enumerate(squares) if not obeys_exclusive_law(square))
            rule = f"breaks the exclusive law: square {first} repeats a cluster in a row or column"
        else:
            return np.array(squares, np.uint8, order="C")
        raise broken(self, "squares", rule)


@lru_cache(maxsize=32)
def forwarding_table(book: Codebook, node: str) -> MapTable:
    """Return the `MapScheme.table` of a router: one square, whose clusters are the symbols of the
    other node than `node`."""
    rows, columns = np.indices((len(book.points_a), len(book.points_b)), np.uint8)
    square, points = (columns, book.points_b) if node == "a" else (rows, book.points_a)
    broadcast, sizes = np.array([points], np.complex64), np.array([len(points)])
    return MapTable(square[None], np.zeros(1, np.intp), broadcast, sizes, None, None, 0)


@kernel()
def _clusters(
    rows: np.ndarray, columns: np.ndarray, choice: np.ndarray, symbols: np.ndarray,
    constellation: np.ndarray, points: np.ndarray,
) -> np.ndarray:  # fmt: skip
    out = np.empty(rows.shape, np.complex64)
    if choice.size == 1 and choice[0, 0] != AMPLIFY:
        square, broadcast = symbols[choice[0, 0]], points[constellation[choice[0, 0]]]
        cells, of_a, of_b = out.reshape(-1), rows.ravel(), columns.ravel()
        for n in range(cells.size):
            cells[n] = broadcast[square[of_a[n], of_b[n]]]
        return out
    out[:] = 0
    for s in range(len(rows)):
        maps = choice[min(s, len(choice) - 1)]
        for k in range(rows.shape[1]):
            if maps[k] != AMPLIFY:
                m = np.uint32(maps[k])
                cluster = symbols[m, rows[s, k], columns[s, k]]
                out[s, k] = points[np.uint32(constellation[m]), cluster]
    return out
