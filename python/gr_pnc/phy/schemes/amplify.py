"""Amplify-and-forward: the relay sends what it heard, and a node subtracts its own signal."""

import numpy as np
from numpy.typing import ArrayLike

from gr_pnc.maps import AMPLIFY, Codebook
from gr_pnc.phy import ChannelHistory, MapScheme


class Amplify(MapScheme):
    name = "amplify"
    air_name = "latin"
    amplifies = True
    has_clusters = False

    def select(
        self, book: Codebook, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        return AMPLIFY

    def predict_information(self, book: Codebook, history: ChannelHistory) -> ArrayLike:
        return history.information(book, history.amplified)

    def capacity(self, history: ChannelHistory) -> ArrayLike:
        return np.log2(1 + history.amplified)
