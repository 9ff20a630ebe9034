"""The interface of a scheme whose relay decodes the channel code."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ....maps import Codebook, MapTable
from ...mapping.cells import Uplink
from ...payload.codewords import Frame
from .map_scheme import MapScheme, forwarding_table


class DecodingScheme(MapScheme):
    """A scheme whose relay decodes the channel code. Write `decode`, and the broadcast follows.

    What was recovered is encoded again, and sent as the XOR of both nodes' bits; with two downlink
    slots, as each node's own. With fixed settings it goes into the cells from which it came. On an
    adaptive link the relay queues the packets, and sends them on at the downlinks' own rates.

    aligned: on an adaptive link, both nodes are to use one modulation, and to put their codewords
        into the same cells, so that `a ^ b` has codewords. The relay then keeps no queues, and
        neither does it for a scheme that has its own `relay`, `demap`, `select` or squares.
    """

    decodes = True
    aligned = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.decodes = True

    @abstractmethod
    def decode(self, uplink: Uplink, a: Frame, b: Frame) -> Frame | Iterable[Frame]:
        """Decode from `uplink`, and return the frames to pass on: `a` and `b`, `a ^ b`, or all.

        `a` and `b` are the nodes' frames of this round, with nothing decoded yet.
        """

    def supports(self, book: Codebook) -> bool:
        return self.downlink_slots == 2 or book.table.xor is not None

    def table(self, book: Codebook, node: str) -> MapTable:
        return (forwarding_table if self.downlink_slots == 2 else super().table)(book, node)

    def select(
        self, book: Codebook, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        return self.table(book, "a").xor or 0
