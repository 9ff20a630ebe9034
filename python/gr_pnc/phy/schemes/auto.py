"""The best of the built-in schemes.

Uncoded, that is the square, or amplify-and-forward, that should lose the fewest bits in each fade.
Under a code, it is the alternative that should carry most after decoding. Those with more
slots, and `compute`, need an adaptive link.
"""

import numpy as np
from numpy.typing import ArrayLike

from gr_pnc.maps import Codebook, best_map
from gr_pnc.phy import MapScheme
from gr_pnc.phy.schemes.latin import Latin


class _SmallSquares(Latin):
    """Up to 16-QAM: beyond that, amplifying carries more, and the squares take long to load."""

    name = "latin"

    def adaptive_modulations(self) -> list[tuple[int, int]]:
        return [(2, 2), (2, 4), (4, 2), (4, 4)]


class Auto(MapScheme):
    name = "auto"
    air_name = "latin"
    alternatives = ("amplify", "df-joint", _SmallSquares, "df-three-slot", "df-routing", "compute")

    def select(
        self, book: Codebook, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        return best_map(book, h_a, h_b, noise_var)

    def select_region(
        self,
        book: Codebook,
        h_a: np.ndarray,
        h_b: np.ndarray,
        noise_var: np.ndarray,
        regions: np.ndarray,
    ) -> np.ndarray:
        return best_map(book, h_a, h_b, noise_var, among=regions)
