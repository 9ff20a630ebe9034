"""Decodes a broadcast with the frame that the node sent for it."""

from collections import OrderedDict
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...maps import AMPLIFY
from ...phy import Beacon, Broadcast, Downlink, LinkConfig, Mode, Modem, Offsets
from ..arq.control import PacketFrame
from ..arq.harq_receiver import Decoded
from .packet_decoder import PacketDecoder

_NOTHING = np.zeros((0, 0), np.uint8)


@dataclass(frozen=True, eq=False)
class Reception:
    """What a node made of one broadcast. `beacon` is None if the header failed.

    frame: the round of the other's frame, if that was decoded.
    maps: the indices of the squares that the relay used.
    amplified: the share of cells that it amplified instead.
    evm: of the downlink, as in `ReceivedFrame`.
    packets: on an adaptive link, what decoded of the other's frame.
    scheme: the one that the broadcast shows the relay to have used.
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
    packets: Decoded | None = None
    scheme: str | None = None


class NodeDecoder:
    """`remember` takes each frame that the node sends, and keeps the last `memory` of them."""

    def __init__(self, link: LinkConfig, node: int, memory: int) -> None:
        self.modem = Modem(link)
        self.payload = self.modem.payloads[1 - node]
        self.cells: Downlink | None = None  # of the last payload
        self._node, self._memory = node, memory
        self._sent: OrderedDict[int, tuple[np.ndarray, Mode]] = OrderedDict()
        self.packets = PacketDecoder(self.modem, node) if link.adaptive else None

    def remember(self, number: int, symbols: np.ndarray, frame: PacketFrame | None = None) -> None:
        self._sent.pop(number, None)
        self._sent[number] = symbols, frame.mode if frame else Mode()
        if frame and self.packets:
            self.packets.remember(frame)
        if len(self._sent) > self._memory:
            self._sent.popitem(last=False)

    def code_llrs(self, llr: np.ndarray | None) -> np.ndarray:
        """One for each coded bit, of what `decode` last gave. Adaptive ones go cell by cell."""
        if llr is not None:
            return self.payload.code_llrs(llr)
        return self.packets.llr.T.ravel() if self.packets else np.zeros(0, np.float32)

    def read(self, grid: np.ndarray | None) -> Broadcast | None:
        return None if grid is None else self.modem.read_broadcast(grid)

    def lacks(self, broadcast: Broadcast | None) -> int | None:
        """The round of the node's own frame, if `broadcast` needs it and it is not remembered."""
        if broadcast is None or not (broadcast.overhead or broadcast.beacon.decoded):
            return None
        own = (broadcast.beacon.frame_a, broadcast.beacon.frame_b)[self._node]
        return None if own in self._sent else own

    def decode(
        self, grid: np.ndarray | None, broadcast: Broadcast | None
    ) -> tuple[Reception, np.ndarray | None]:
        """The reception, and LLRs for `payload.data` if a frame in the fixed settings came."""
        modem, node = self.modem, self._node
        reception = partial(
            Reception, foreign=modem.headers.foreign, other_networks=modem.headers.other_networks
        )
        if grid is None or broadcast is None:
            return reception(), None
        beacon, overhead = broadcast.beacon, broadcast.overhead
        reception = partial(reception, beacon=beacon, offsets=broadcast.offsets)
        frames, modes = (beacon.frame_a, beacon.frame_b), beacon.modes
        own, mode = self._sent.pop(frames[node], (None, Mode())) if beacon.full else (None, Mode())
        if (
            self.packets
            and beacon.decoded
            and modes[1 - node]
            and len(grid) == modem.layout.downlink.rows
        ):
            self.cells = modem.downlink_cells(grid, broadcast, node, _NOTHING)
            packets = self.packets.from_router(beacon, self.cells)
            name = modem.candidates.name_in_use(beacon, None)
            return reception(frame=frames[1 - node], packets=packets, scheme=name), None
        scheme = modem.candidates.for_beacon(beacon) if overhead else None
        if not (overhead and scheme) or own is None or not _as_sent(beacon, node, mode):
            return reception(), None
        side = modem.signalling.side_info(scheme, overhead)
        counts = np.bincount(side.choice.ravel() - AMPLIFY)
        amplified = float(counts[0] / side.choice.size)
        if beacon.amplified and amplified < 1:  # there may be no squares for the other cells
            return reception(), None
        cells = self.cells = modem.downlink_cells(grid, broadcast, node, own)
        combined = modem.scheme.table("a") and modem.layout.downlink_slots == 1
        reception = partial(
            reception, frame=frames[1 - node], amplified=amplified, evm=broadcast.evm,
            maps=np.flatnonzero(counts[1:]) if combined else None,
            fade_state=modem.signalling.fade_state(overhead, side),
            scheme=modem.candidates.name_in_use(beacon, overhead.map if amplified < 1 else AMPLIFY),
        )  # fmt: skip
        if not (mode and self.packets):
            return reception(), modem.scheme.demap(cells, side)
        packets = self.packets.from_overlap(beacon, cells, side) if modes[1 - node] else None
        return reception(packets=packets), None


def _as_sent(beacon: Beacon, node: int, mode: Mode) -> bool:
    """A relay that missed the node's header may have taken its frame for another kind."""
    return bool(mode) == any(beacon.modes) and mode.bits == beacon.modes[node].bits


def memory_for(link: LinkConfig) -> int:
    """How many frames a node in the closed loop must keep."""
    return 4 * link.depth + 4
