"""Compiles every kernel that a link needs, so that none is compiled while a radio streams."""

import sys
import threading
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..phy import A, B, CheckedScheme, LinkConfig, joint_llrs
from ._listening import Arrival
from ._node_schedule import NodeSchedule
from ._reception import Reception
from ._stations import NodeStation, RelayStation
from ._streams import TransmitRequest

_PATIENCE = 3.0  # seconds; loading from the cache takes less


class _IdleNode(NodeStation):
    def __init__(self, link: LinkConfig, node: int) -> None:
        super().__init__(link, node)
        self.decoded = False
        self._schedule = NodeSchedule(link, node)
        self._symbols = self.payload.symbols(np.zeros(self.payload.size, np.uint8))

    def decide(
        self, arrival: Arrival, reception: Reception, llr: np.ndarray | None
    ) -> tuple[TransmitRequest, np.ndarray | None]:
        if llr is not None:
            self.decoder.payload.data(llr)
            self.decoded = True
        request = self._schedule.step(arrival, reception.beacon, reception.offsets)
        return request, self._symbols if request.rows else None


@lru_cache(maxsize=16)
def warm_up(link: LinkConfig) -> None:
    """Pass one short frame each way, through a wire. Numba's cache makes a second run quick."""
    notice = threading.Timer(_PATIENCE, _explain)
    notice.start()
    try:
        symbols = 32 if isinstance(link.code, str) else link.symbols  # a user's code may be long
        _pass_a_frame(replace(link, symbols=symbols, guard=200, depth=2, streaming=False))
        CheckedScheme(link.relay_scheme, link.book).trial()  # which meets many kinds of fade
        joint_llrs(link.book, 0, 1, 1, 1)
    finally:
        notice.cancel()


def _explain() -> None:
    if sys.stderr.isatty():
        print("\rpnc: compiling the kernels, once, in about a minute", file=sys.stderr)


def _pass_a_frame(short: LinkConfig) -> None:
    a, b, relay = _IdleNode(short, A), _IdleNode(short, B), RelayStation(short)
    uplinks = [np.zeros(0, np.complex64)] * 2
    for _ in range(40):
        if a.decoded and b.decoded:
            break
        uplinks = [np.append(held, n.send()) for held, n in zip(uplinks, (a, b), strict=True)]
        count = min(held.size for held in uplinks)
        relay.hear(uplinks[A][:count] + uplinks[B][:count])
        uplinks = [held[count:] for held in uplinks]
        broadcast = relay.send()
        a.hear(broadcast)
        b.hear(broadcast)
