"""From a node's frame, of either kind, to its symbols."""

from functools import cached_property

import numpy as np

from ...phy import Modem
from ..arq.control import Format, PacketFrame


class FrameMapper:
    def __init__(self, modem: Modem, node: int) -> None:
        self._modem, self._node = modem, node

    @cached_property
    def _format(self) -> Format:
        return Format(self._modem.link, self._node)

    def symbols(self, frame: bytes | np.ndarray | PacketFrame) -> np.ndarray:
        """The index of the point in each cell [symbol, subcarrier]."""
        if isinstance(frame, PacketFrame):
            return self._format.coder.symbols(self._format.planes(frame), self._node)
        return self._modem.payloads[self._node].symbols(frame)
