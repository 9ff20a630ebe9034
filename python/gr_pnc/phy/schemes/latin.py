"""The paper's scheme: the Latin square of the fade state's region."""

import numpy as np
from numpy.typing import ArrayLike

from gr_pnc.maps import Codebook
from gr_pnc.phy import MapScheme, steering_weights


class Latin(MapScheme):
    name = "latin"
    air_name = "latin"
    steers = True

    def precode(
        self, book: Codebook, node: str, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        return steering_weights(node, h_a, h_b)

    def select(
        self, book: Codebook, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        return book.region_map(h_b / h_a)

    def select_region(
        self,
        book: Codebook,
        h_a: np.ndarray,
        h_b: np.ndarray,
        noise_var: np.ndarray,
        regions: np.ndarray,
    ) -> np.ndarray:
        return regions
