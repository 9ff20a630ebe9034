"""Network coding above the physical layer: the XOR of two symbols heard one at a time."""

import numpy as np
from numpy.typing import ArrayLike

from gr_pnc.maps import Codebook
from gr_pnc.phy import MapScheme


class ThreeSlot(MapScheme):
    name = "three-slot"
    uplink_slots = 2

    def supports(self, book: Codebook) -> bool:
        return book.table.xor is not None

    def select(
        self, book: Codebook, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        return book.table.xor or 0
