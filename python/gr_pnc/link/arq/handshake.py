"""Which run of the other node a node is talking to, and when both directions must begin afresh."""

import hashlib
from enum import Enum, auto

from .packets import Control

_CALLS = 3  # in a row from a node that knows no partner, before it is taken for a restart


class Verdict(Enum):
    STRANGER = auto()  # ignore the frame
    KNOWN = auto()  # go on
    OPENED = auto()  # the first partner: receive from it, and go on sending
    RESTARTED = auto()  # begin both directions afresh


class Handshake:
    """Each node names its stream by a random number, and echoes its partner's, or 0 for none.

    Packets are checked against both numbers, and a pair of numbers is never used twice. So no old
    or foreign frame can be taken for a new one. To save a round trip, a node in its `first`
    connection also takes packets that were sent before its number was known. If it must give up
    that connection and meets the same partner again, it says `reopened`, so that the partner does
    not send those messages a second time.

    patience: control packets in a row that are not of this connection, before it is given up.
    """

    def __init__(self, seed: int, patience: int) -> None:
        self.own = self.peer = 0
        self.first, self.reopened = True, False
        self._seed, self._patience = seed, patience
        self.confirmed = False  # the partner has echoed `own`
        self._past: set[int] = set()  # earlier partners of `own`
        self._first_peer = self._strangers = self._caller = self._calls = 0

    def begin(self, number: int) -> None:
        """The first round's number tells apart two runs that were given the same seed."""
        self.own = self.own or _hashed(self._seed, number)

    @property
    def addresses(self) -> tuple[int, ...]:
        """The streams to which an acceptable packet may have been sent."""
        return (self.own, 0) if self.first and not self.confirmed else (self.own,)

    def hear(self, control: Control, plausible: bool) -> Verdict:
        """`plausible`: it acknowledges only what was sent, and no less than it did before."""
        stream, to_us = control.stream, control.acknowledges == self.own
        calling = not control.acknowledges
        if stream == self.peer and (plausible if to_us else calling and not self.confirmed):
            self.confirmed |= to_us
            self._strangers = self._calls = 0
            return Verdict.KNOWN
        if not self.peer and (calling or (to_us and plausible)):
            self._adopt(stream, to_us)
            self._first_peer = self._first_peer or stream
            return self._restart(stream, True, False) if control.reopened else Verdict.OPENED
        if to_us and self.peer and stream not in self._past:
            return self._restart(stream, not control.first, control.first)
        self._calls = self._calls + 1 if calling and stream == self._caller else int(calling)
        self._caller, self._strangers = stream, self._strangers + 1
        if self._calls >= _CALLS:
            return self._restart(stream, False, True)
        if self._strangers >= self._patience and (self.peer or to_us):
            return self._restart(0, False, True)
        return Verdict.STRANGER

    def _restart(self, peer: int, confirmed: bool, renew: bool) -> Verdict:
        if renew:
            self.own, self._past = _hashed(self.own, peer), set()
        self.first = False
        self._adopt(peer, confirmed)
        return Verdict.RESTARTED

    def _adopt(self, peer: int, confirmed: bool) -> None:
        self.reopened = peer == self._first_peer != 0 and not self.first
        self.peer, self.confirmed, self._strangers, self._calls = peer, confirmed, 0, 0
        self._past.add(peer)


def _hashed(*numbers: int) -> int:
    """32 bits, and never 0."""
    return int.from_bytes(hashlib.sha256(repr(numbers).encode()).digest()[:4], "big") or 1
