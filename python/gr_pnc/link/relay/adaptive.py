"""The relay of an adaptive link: it advises the nodes, and relays their frames as it advised."""

from collections import deque
from dataclasses import replace

import numpy as np

from ...phy import (
    RELAY,
    ROUNDS,
    A,
    B,
    Beacon,
    Hops,
    LinkConfig,
    Mode,
    Modem,
    Scheme,
    UplinkEstimate,
)
from ..arq.harq_receiver import Recent
from .queues import Router
from .scheduler import Advice, advise

_REMEMBERED = 12  # frames from which the hops are foretold
_ADVISE_EVERY = 3  # frames
_STEP_FRAMES, _STEP_DB = 2, 5.0
_OVERHEAD_SNRS_DB = (13, 21)  # of the weaker downlink, from which each denser coding is safe


class AdaptiveRelay:
    """scheme: that of the last frame."""

    def __init__(self, link: LinkConfig) -> None:
        self.scheme: Scheme | None = None
        self._link, self._modem = link, Modem(link)
        self._next = self._modem
        self._router = Router(link, self._modem.repertoire)
        self._hops: deque[Hops] = deque(maxlen=_REMEMBERED)
        self._advice: Advice | None = None
        self._given = Recent[Advice](8 * link.depth)  # for each round of the nodes
        self._frames = 0
        self._adaptive: list[bool | None] = [None, None]
        self._down_db: list[float | None] = [None, None]
        self._modulations = [0, 0]

    def set_link(self, link: LinkConfig) -> None:
        """Go on with another scheme of the same air name. Any thread may call this."""
        self._next = Modem(replace(link, adaptive=True))

    def advise(self, beacon: Beacon, estimate: UplinkEstimate | None) -> Beacon:
        """`beacon` with the grants, which hold for the frames of `depth` rounds later."""
        if self._next is not self._modem:
            self._modem, self._advice = self._next, None
        for node, header in enumerate(estimate.headers if estimate else ()):
            if header:
                self._adaptive[node], self._down_db[node] = header.adaptive, header.snr_db
        if False in self._adaptive:
            return beacon
        if estimate and estimate.full and all(self._adaptive):
            self._hops.append(Hops.of(self._link.layout, estimate, self._down_db))
            if self._forget_before_step() or not self._advice or not self._frames % _ADVISE_EVERY:
                hops = Hops.joined([*self._hops])
                self._advice = advise(self._modem.repertoire, hops, self._advice)
            self._frames += 1
        if self._advice is None:
            return replace(beacon, adaptive=True)
        self._given.put((beacon.round + self._link.depth) % ROUNDS, self._advice)
        grant_a, grant_b = self._advice.grants
        return replace(beacon, adaptive=True, grant_a=grant_a, grant_b=grant_b)

    def _forget_before_step(self) -> bool:
        """Whether the last frames all differ so much from the earlier ones that only they count."""
        levels = [hops.level_db for hops in self._hops]
        before, since = levels[:-_STEP_FRAMES], levels[-_STEP_FRAMES:]
        if len(before) < _STEP_FRAMES:
            return False
        stepped = max(min(before) - max(since), min(since) - max(before)) > _STEP_DB
        for _ in before if stepped else ():
            self._hops.popleft()
        return stepped

    def relay(
        self, beacon: Beacon, grid: np.ndarray, estimate: UplinkEstimate
    ) -> np.ndarray | None:
        """The broadcast; None if the frames are not both adaptive, or no scheme suits them."""
        modem, repertoire, advice = self._modem, self._modem.repertoire, self._advice
        if advice is None or any(h and h.full and not h.mode for h in estimate.headers):
            return None
        for node, header in enumerate(estimate.headers):
            self._modulations[node] = header.mode.modulation if header else self._modulations[node]
        modes = [
            h.mode if h else Mode(self._modulations[n]) for n, h in enumerate(estimate.headers)
        ]
        beacon, pair = estimate.answered_by(beacon), (modes[A].bits, modes[B].bits)
        numbers = [beacon.frame_a, beacon.frame_b]
        given = self._given.get(numbers[A], advice)
        suited = [s for s in repertoire.schemes if pair in repertoire.pairs(s)]
        if not suited:
            return None
        scheme = given.scheme if given.scheme in suited else suited[0]
        if scheme.decodes and self.scheme and not self.scheme.decodes:
            self._router = Router(self._link, repertoire)  # the nodes have resent all
        self.scheme, uplink = scheme, modem.uplink_cells(grid, estimate)
        out, layout = modem.layout.known[RELAY].copy(), modem.layout
        if scheme.decodes:
            self._router.take(uplink, numbers, modes, given)
            modes, cells = self._router.broadcast(numbers, advice.down)
            if not any(modes):
                return None
        else:
            weaker = min(db or 0 for db in self._down_db)
            beacon = replace(beacon, overhead_coding=sum(weaker >= db for db in _OVERHEAD_SNRS_DB))
            book = self._link.book if scheme.amplifies else repertoire.book(pair)
            signalling = repertoire.signalling(scheme, book)
            overhead = signalling.select(estimate, beacon.overhead_coding)
            signalling.write(out, beacon, overhead)
            cells = signalling.scheme.relay(
                replace(uplink, book=book), signalling.side_info(overhead)
            )
        beacon = replace(
            beacon, decoded=scheme.decodes, amplified=scheme.amplifies,
            mode_a=modes[A], mode_b=modes[B]
        )  # fmt: skip
        modem.headers.write_beacon(out, beacon)
        out[layout.downlink.payload, : layout.subcarriers] = cells
        return out
