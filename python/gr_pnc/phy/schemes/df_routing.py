"""Decode-and-forward in four slots, as a router does it: no network coding at all."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from gr_pnc.maps import Codebook
from gr_pnc.phy import QAM_PAIRS, ChannelHistory, DecodingScheme, Frame, Uplink


class DfRouting(DecodingScheme):
    name = "df-routing"
    uplink_slots = downlink_slots = 2

    def decode(self, uplink: Uplink, a: Frame, b: Frame) -> Iterable[Frame]:
        for node, frame in enumerate((a, b)):
            frame.decode(uplink.llrs_alone(node))
        return a, b

    def adaptive_modulations(self) -> Iterable[tuple[int, int]]:
        return QAM_PAIRS

    def predict_information(self, book: Codebook, history: ChannelHistory) -> ArrayLike:
        return history.information(book, history.up)

    def capacity(self, history: ChannelHistory) -> ArrayLike:
        """A direction carries what the weaker of its two hops does."""
        return np.log2(1 + np.minimum(history.up, history.down[::-1]))
