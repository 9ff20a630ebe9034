"""The standard Latin square, which is that of the fade state 1, whatever the fade."""

import numpy as np
from numpy.typing import ArrayLike

from gr_pnc.maps import Codebook
from gr_pnc.phy import MapScheme, steering_weights


class Standard(MapScheme):
    name = "standard"
    air_name = "latin"
    steers = True

    def precode(
        self, book: Codebook, node: str, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        return steering_weights(node, h_a, h_b)

    def supports(self, book: Codebook) -> bool:
        return book.table.standard is not None

    def select(
        self, book: Codebook, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        return book.table.standard or 0
