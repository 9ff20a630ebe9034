"""No network coding: the relay detects each symbol and sends it on in a slot of its own."""

from functools import lru_cache

import numpy as np

from ...maps import Codebook, MapTable
from .. import MapScheme


class Routing(MapScheme):
    name = "routing"
    uplink_slots = downlink_slots = 2

    def table(self, book: Codebook, node: str) -> MapTable:
        return _forwarding(book, node)


@lru_cache(maxsize=16)
def _forwarding(book: Codebook, node: str) -> MapTable:
    """One square, whose clusters are the other node's symbols."""
    rows, columns = np.indices((len(book.points_a), len(book.points_b)), np.uint8)
    square, points = (columns, book.points_b) if node == "a" else (rows, book.points_a)
    broadcast, sizes = np.array([points], np.complex64), np.array([len(points)])
    return MapTable(square[None], np.zeros(1, np.intp), broadcast, sizes, None, None, 0)
