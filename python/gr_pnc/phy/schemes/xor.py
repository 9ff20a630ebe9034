"""The XOR of the two Gray labels, whatever the fade."""

import numpy as np
from numpy.typing import ArrayLike

from gr_pnc.maps import Codebook
from gr_pnc.phy import MapScheme


class Xor(MapScheme):
    name = "xor"
    air_name = "latin"

    def supports(self, book: Codebook) -> bool:
        return book.table.xor is not None

    def select(
        self, book: Codebook, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        return book.table.xor or 0
