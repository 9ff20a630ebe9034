"""Decode-and-forward in three slots: the relay decodes each node alone, and broadcasts the XOR."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from gr_pnc.maps import Codebook
from gr_pnc.phy import QAM_PAIRS, ChannelHistory, DecodingScheme, Frame, Uplink


class DfThreeSlot(DecodingScheme):
    name = "df-three-slot"
    uplink_slots = 2

    def decode(self, uplink: Uplink, a: Frame, b: Frame) -> Iterable[Frame]:
        for node, frame in enumerate((a, b)):
            frame.decode(uplink.llrs_alone(node))
        return a, b

    def adaptive_modulations(self) -> Iterable[tuple[int, int]]:
        return QAM_PAIRS

    def predict_information(self, book: Codebook, history: ChannelHistory) -> ArrayLike:
        return history.information(book, history.up)

    def capacity(self, history: ChannelHistory) -> ArrayLike:
        """A node knows its own message, so the one broadcast serves each at its own rate."""
        return np.log2(1 + np.minimum(history.up, history.down[::-1]))
