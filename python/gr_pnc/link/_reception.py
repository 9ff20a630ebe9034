"""Decodes a broadcast with the frame that the node sent for it."""

from collections import OrderedDict
from dataclasses import dataclass

import numpy as np

from ..maps import AMPLIFY
from ..phy import Beacon, Broadcast, Downlink, LinkConfig, MapScheme, Modem, Offsets


@dataclass(frozen=True, eq=False)
class Reception:
    """What a node made of one broadcast. `beacon` is None if the header failed.

    frame: the round of the other's frame, if that was decoded.
    maps: the indices of the squares that the relay used.
    amplified: the share of cells that it amplified instead.
    evm: of the downlink, as in `ReceivedFrame`.
    """

    beacon: Beacon | None = None
    offsets: Offsets | None = None
    frame: int | None = None
    maps: np.ndarray | None = None
    amplified: float = 0.0
    fade_state: complex | None = None
    foreign: int = 0
    evm: float | None = None
    other_networks: int = 0


class NodeDecoder:
    """`remember` takes each frame that the node sends, and keeps the last `memory` of them."""

    def __init__(self, link: LinkConfig, node: int, memory: int) -> None:
        self.modem = Modem(link)
        self.payload = self.modem.payloads[1 - node]
        self.cells: Downlink | None = None  # of the last payload
        self._node, self._memory = node, memory
        self._sent: OrderedDict[int, np.ndarray] = OrderedDict()

    def remember(self, number: int, symbols: np.ndarray) -> None:
        self._sent.pop(number, None)
        self._sent[number] = symbols
        if len(self._sent) > self._memory:
            self._sent.popitem(last=False)

    def read(self, grid: np.ndarray | None) -> Broadcast | None:
        return None if grid is None else self.modem.read_broadcast(grid)

    def lacks(self, broadcast: Broadcast | None) -> int | None:
        """The round of the node's own frame, if `broadcast` needs it and it is not remembered."""
        if broadcast is None or broadcast.overhead is None:
            return None
        own = (broadcast.beacon.frame_a, broadcast.beacon.frame_b)[self._node]
        return None if own in self._sent else own

    def decode(
        self, grid: np.ndarray | None, broadcast: Broadcast | None
    ) -> tuple[Reception, np.ndarray | None]:
        """The reception, and LLRs for `payload.data` if there was a payload for us."""
        foreign, networks = self.modem.headers.foreign, self.modem.headers.other_networks
        if grid is None or broadcast is None:
            return Reception(foreign=foreign, other_networks=networks), None
        beacon, overhead, modem = broadcast.beacon, broadcast.overhead, self.modem
        frames = (beacon.frame_a, beacon.frame_b)
        own = self._sent.pop(frames[self._node], None) if overhead else None
        if overhead is None or own is None:
            return Reception(
                beacon, broadcast.offsets, foreign=foreign, other_networks=networks
            ), None
        self.cells = modem.downlink_cells(grid, broadcast, self._node, own)
        side = modem.signalling.side_info(overhead)
        counts = np.bincount(side.choice.ravel() - AMPLIFY)
        combined = (
            isinstance(modem.link.relay_scheme, MapScheme) and modem.layout.downlink_slots == 1
        )
        reception = Reception(
            beacon, broadcast.offsets, frames[1 - self._node],
            np.flatnonzero(counts[1:]) if combined else None, float(counts[0] / side.choice.size),
            modem.signalling.fade_state(overhead, side), foreign, broadcast.evm, networks,
        )  # fmt: skip
        return reception, modem.scheme.demap(self.cells, side)


def memory_for(link: LinkConfig) -> int:
    """How many frames a node in the closed loop must keep."""
    return 4 * link.depth + 4
