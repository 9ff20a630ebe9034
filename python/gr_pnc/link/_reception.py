"""Decodes a broadcast with the frame that the node sent for it."""

from collections import OrderedDict
from dataclasses import dataclass

import numpy as np

from ..phy import Beacon, Broadcast, BroadcastReader, Decoder, LinkConfig, Offsets


@dataclass(frozen=True, eq=False)
class Reception:
    """What a node made of one broadcast. `beacon` is None if the header failed.

    frame: the round of the other's frame, if that was decoded.
    maps: the indices in `Codebook.table` that the relay used.
    amplified: the share of subcarriers that it amplified instead.
    """

    beacon: Beacon | None = None
    offsets: Offsets | None = None
    frame: int | None = None
    maps: np.ndarray | None = None
    amplified: float = 0.0
    fade_state: complex | None = None
    foreign: int = 0


class NodeDecoder:
    """`remember` takes each frame that the node sends, and keeps the last `memory` of them."""

    def __init__(
        self, link: LinkConfig, node: int, memory: int, *, trust_relay: bool = False
    ) -> None:
        self._reader = BroadcastReader(link)
        self._decoder = Decoder(link, node, trust_relay=trust_relay)
        self.payload = self._decoder.payload
        self._layout, self._node, self._memory = link.layout, node, memory
        self._sent: OrderedDict[int, np.ndarray] = OrderedDict()

    def remember(self, number: int, symbols: np.ndarray) -> None:
        self._sent.pop(number, None)
        self._sent[number] = symbols
        if len(self._sent) > self._memory:
            self._sent.popitem(last=False)

    def read(self, grid: np.ndarray | None) -> Broadcast | None:
        return None if grid is None else self._reader(grid)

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
        foreign = self._reader.headers.foreign
        if grid is None or broadcast is None:
            return Reception(foreign=foreign), None
        beacon, overhead, layout = broadcast.beacon, broadcast.overhead, self._layout
        frames = (beacon.frame_a, beacon.frame_b)
        own = self._sent.pop(frames[self._node], None) if overhead else None
        if overhead is None or own is None:
            return Reception(beacon, broadcast.offsets, foreign=foreign), None
        llr, maps = self._decoder(grid, broadcast, own)
        mapped = maps[:, overhead.amplified == 0] if overhead.amplified.any() else maps
        used = np.flatnonzero(np.bincount(mapped.ravel())) if not layout.routing else None
        middle, form = layout.subcarriers // 2, layout.format
        angle = 2 * np.pi * overhead.angles[middle] / (1 << form.bits)
        z = complex(np.exp(overhead.log_magnitudes(form)[middle] + 1j * angle))
        other, share = frames[1 - self._node], float(overhead.amplified.mean())
        fade_state = z if layout.joint else None
        return Reception(beacon, broadcast.offsets, other, used, share, fade_state, foreign), llr


def memory_for(link: LinkConfig) -> int:
    """How many frames a node in the closed loop must keep."""
    return 4 * link.depth + 4
