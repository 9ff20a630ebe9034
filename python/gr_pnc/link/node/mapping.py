"""From a node's frame, of any kind, to its symbols."""

from functools import cached_property

import numpy as np

from ...phy import PACKET_BYTES, Modem, scrambled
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
            form = self._format
            return form.coder_for(frame.mode.rows).symbols(form.planes(frame), self._node)
        return self._modem.payloads[self._node].symbols(frame)

    def message(self, frame: PacketFrame, packets: int) -> np.ndarray:
        """The bits for a `CombiningScheme`, of a frame with room for so many `packets`."""
        count = 8 * (frame.control.size + packets * PACKET_BYTES)
        bits = np.unpackbits(np.concatenate((frame.control, frame.bodies)), count=count)
        return scrambled(bits, self._node)
