"""Decodes a broadcast with the frame that the node sent for it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...maps import AMPLIFY
from ...phy import (
    Beacon,
    Broadcast,
    CheckedCombining,
    Downlink,
    LinkConfig,
    Mode,
    Modem,
    Offsets,
    combines,
)
from ..arq.control import PacketFrame
from ..arq.harq_receiver import Decoded, Recent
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
    information, failed: as in `Header`, but in bits a cell.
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
    information: float = 0.0
    failed: bool = False


class Sent(NamedTuple):
    """A node's own frame: its symbols; or if it has a `code` to be combined in, its message."""

    symbols: np.ndarray
    mode: Mode = Mode()
    code: CheckedCombining | None = None


class NodeDecoder:
    """`remember` takes each frame that the node sends, and keeps the last `memory` of them."""

    def __init__(self, link: LinkConfig, node: int, memory: int) -> None:
        self.modem = Modem(link)
        self.payload = self.modem.payloads[1 - node]
        self.cells: Downlink | None = None  # of the last payload
        self._node, self._sent = node, Recent[Sent](memory)
        self.packets = PacketDecoder(self.modem, node) if link.adaptive else None

    def remember(
        self, number: int, symbols: np.ndarray, frame: PacketFrame | None = None,
        code: CheckedCombining | None = None,
    ) -> None:  # fmt: skip
        self._sent.put(number, Sent(symbols, frame.mode if frame else Mode(), code))
        if frame and self.packets:
            self.packets.remember(frame)

    def code_llrs(self, llr: np.ndarray | None) -> np.ndarray:
        """One for each coded bit, of what `decode` last gave. Adaptive ones go cell by cell."""
        if llr is not None:
            return self.payload.code_llrs(llr)
        return self.packets.llr.T.ravel() if self.packets else np.zeros(0, np.float32)

    def read(self, grid: np.ndarray | None, head: Broadcast | None = None) -> Broadcast | None:
        return None if grid is None else self.modem.read_broadcast(grid, head)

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
        counts = {"foreign": modem.headers.foreign, "other_networks": modem.headers.other_networks}
        if grid is None or broadcast is None:
            return Reception(**counts), None  # type: ignore[arg-type]
        beacon = broadcast.beacon
        heard = Reception(beacon, broadcast.offsets, **counts)  # type: ignore[arg-type]
        if not broadcast.whole:
            return heard, None
        sent = self._sent.pop((beacon.frame_a, beacon.frame_b)[node], None)
        if self.packets and beacon.decoded and any(beacon.modes):
            return self._decoded(heard, grid, broadcast, sent), None
        return self._forwarded(heard, grid, broadcast, sent)

    def _decoded(
        self, heard: Reception, grid: np.ndarray, broadcast: Broadcast, sent: Sent | None
    ) -> Reception:
        """After a relay that sent codewords of its own."""
        assert self.packets
        modem, node, beacon = self.modem, self._node, broadcast.beacon
        combined = modem.link.shaped and combines(modem.candidates.numbered(beacon.scheme))
        if not beacon.modes[1 - node] or (combined and not (sent and sent.code)):
            return heard
        cells = self.cells = modem.downlink_cells(grid, broadcast, node, _NOTHING)
        frame = (beacon.frame_a, beacon.frame_b)[1 - node]
        heard = replace(heard, frame=frame, scheme=modem.candidates.name_in_use(beacon, None))
        if not (combined and sent and sent.code):
            return replace(heard, packets=self.packets.from_router(beacon, cells))
        packets, information, failed = self.packets.from_combination(
            beacon, cells, sent.code, sent.symbols, sent.mode
        )
        return replace(heard, packets=packets, information=information, failed=failed)

    def _forwarded(
        self, heard: Reception, grid: np.ndarray, broadcast: Broadcast, sent: Sent | None
    ) -> tuple[Reception, np.ndarray | None]:
        """After a relay that sent each cell on in its place."""
        modem, node, beacon = self.modem, self._node, broadcast.beacon
        candidates, overhead = modem.candidates_for(beacon), broadcast.overhead
        layout, modes = modem.layout.broadcast_part(beacon)[0], beacon.modes
        if modes[1 - node].rows and not modes[node].rows:  # the other's frame was alone
            sent = Sent(np.zeros((layout.symbols, layout.subcarriers), np.uint8), modes[1 - node])
        elif not (sent and _as_sent(beacon, node, sent.mode)):
            return heard, None
        if not (overhead and (scheme := candidates.for_beacon(beacon))):
            return heard, None
        signalling = modem.signalling_for(layout)
        side = signalling.side_info(scheme, overhead)
        counts = np.bincount(side.choice.ravel() - AMPLIFY)
        amplified = float(counts[0] / side.choice.size)
        if beacon.amplified and amplified < 1:  # there may be no squares for the other cells
            return heard, None
        cells = self.cells = modem.downlink_cells(grid, broadcast, node, sent.symbols)
        combined = layout.downlink_slots == 1 and candidates.on(
            scheme.scheme, modem.link.book
        ).table("a")
        heard = replace(
            heard, frame=(beacon.frame_a, beacon.frame_b)[1 - node], amplified=amplified,
            evm=broadcast.evm, maps=np.flatnonzero(counts[1:]) if combined else None,
            fade_state=signalling.fade_state(overhead, side),
            scheme=candidates.name_in_use(beacon, overhead.map if amplified < 1 else AMPLIFY),
        )  # fmt: skip
        if not (sent.mode and self.packets):
            return heard, scheme.demap(cells, side)
        if not modes[1 - node]:
            return heard, None
        return replace(heard, packets=self.packets.from_overlap(beacon, scheme, cells, side)), None


def _as_sent(beacon: Beacon, node: int, mode: Mode) -> bool:
    """A relay that missed the node's header may have taken its frame for another kind."""
    told = beacon.modes[node]
    same = (mode.bits, mode.rows) == (told.bits, told.rows)
    return same and bool(mode) == any(beacon.modes) and not mode.combined


def memory_for(link: LinkConfig) -> int:
    """How many frames a node in the closed loop must keep."""
    return 4 * link.depth + 4
