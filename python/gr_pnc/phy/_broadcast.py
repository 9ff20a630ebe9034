"""A node's reading of the broadcast."""

from dataclasses import dataclass

import numpy as np

from . import _demapping
from ._config import LinkConfig
from ._estimation import ChannelEstimate, ChannelEstimator, Offsets, residual_noise
from ._frame import RELAY, A
from ._headers import Beacon, Headers
from ._overhead import FOLLOW, Overhead, maps_of
from ._payload import Payload
from ._relay import overhead_field


@dataclass(frozen=True, eq=False)
class Broadcast:
    """All of a broadcast but its payload. `overhead` is None if none came, or its CRC failed."""

    beacon: Beacon
    overhead: Overhead | None
    channel: ChannelEstimate
    noise: np.ndarray
    offsets: Offsets


class BroadcastReader:
    def __init__(self, link: LinkConfig) -> None:
        self.headers = Headers(link)
        self._layout, self._maps = link.layout, len(link.book.table.symbols)
        self._links, self._overhead = ChannelEstimator(link), overhead_field(link)

    def __call__(self, grid: np.ndarray) -> Broadcast | None:
        """From a whole grid or its rows up to the end of the beacon. None if the beacon fails."""
        layout, rows = self._layout, self._layout.downlink
        (channel,), noise = self._links.acquire(grid[: rows.header.stop], (RELAY,))
        beacon = self.headers.read_beacon(grid, channel.cells(layout, rows.header), noise)
        if beacon is None:
            return None
        overhead = None
        if beacon.full and len(grid) == rows.rows:
            if not layout.flat:
                (channel,), noise = self._links.acquire(grid, (RELAY,))
            values = self._overhead.read(grid, channel.cells(layout, rows.overhead), noise)
            if values is not None:
                overhead = self._checked(Overhead.of(values, layout.format))
            if overhead is not None and not layout.flat:
                # The headers have passed their CRCs, so they serve as more training.
                known = layout.known[RELAY].copy()
                self.headers.write_beacon(known, beacon)
                self._overhead.write(known, overhead.values(layout.format))
                (channel,), rest = self._links.refine(grid, [channel], [known], noise)
                noise = residual_noise(rest[: rows.overhead.stop], noise)
        return Broadcast(beacon, overhead, channel, noise, self._links.offsets(channel, noise))

    def _checked(self, overhead: Overhead) -> Overhead | None:
        follows = overhead.map == FOLLOW and not self._layout.flat
        return overhead if follows or overhead.map < self._maps else None


class Decoder:
    """Recovers the other's payload. Unless `trust_relay`, a coded link allows for its errors."""

    def __init__(self, link: LinkConfig, node: int, *, trust_relay: bool = False) -> None:
        self.payload = Payload(link, 1 - node)
        self._link, self._node = link, node
        self._lines = _lines(link, node, trust_relay or link.code_rate == "1")

    def __call__(
        self, grid: np.ndarray, broadcast: Broadcast, own: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Soft values for `payload.data`, and the cells' maps. `own` holds the node's symbols."""
        layout, overhead, node = self._link.layout, broadcast.overhead, self._node
        assert overhead is not None
        rows = layout.own_payload(1 - node, layout.downlink)
        maps = maps_of(self._link, overhead)
        a, b, scale = overhead.strengths(layout.format)
        phasors = overhead.phasors(layout)
        if layout.routing:
            own, maps = np.zeros_like(own), np.zeros_like(maps)
        soft = np.empty((layout.subcarriers, layout.bits[1 - node], layout.symbols), np.float32)
        _demapping.soft_values(
            self._lines,
            np.ascontiguousarray(grid[rows]),
            broadcast.channel.cells(layout, rows, layout.subcarriers),
            broadcast.noise,
            own,
            maps,
            phasors if node == A else phasors.conj(),
            (a if node == A else b).astype(np.float32),
            (b if node == A else a).astype(np.float32),
            b > a if node == A else b <= a,
            (scale * overhead.amplified).astype(np.float32),
            soft,
        )
        return soft, maps


def _lines(link: LinkConfig, node: int, trust_relay: bool) -> _demapping.DemapperTable:
    book, table = link.book, link.book.table
    points = [np.array(p, np.complex64) for p in (book.points_a, book.points_b)]
    other = points[1 - node]
    if link.layout.routing:  # as a square of one row, whose clusters are the other's points
        symbols = np.arange(other.size, dtype=np.uint8)[None, None]
        constellation, broadcast, sizes = np.array([0]), other[None], np.array([other.size])
    else:
        symbols = table.symbols if node == A else table.symbols.transpose(0, 2, 1)
        constellation, broadcast, sizes = table.constellation, table.points, table.sizes
    symbols = np.array(symbols, order="C")
    return _demapping.DemapperTable(
        symbols=symbols,
        others=_demapping.invert(symbols[:0] if trust_relay else symbols, broadcast.shape[1]),
        constellation=np.array(constellation, np.int64),
        broadcast=np.array(broadcast, np.complex64),
        sizes=np.array(sizes, np.int64),
        own_points=points[node],
        other_points=other,
        labels=np.array((book.labels_a, book.labels_b)[1 - node], np.uint8),
        joint=link.layout.joint,
    )
