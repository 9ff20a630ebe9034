"""The shape of each round: from the nodes' queues and the chosen scheme to the rows granted."""

import math
from typing import NamedTuple

from ...phy import (
    PACKET_BITS,
    ROUNDS,
    A,
    B,
    Header,
    LinkConfig,
    Scheme,
    Shape,
    Split,
    TimeSplit,
    forwarded_rows,
    keeps_queues,
)
from ..arq.control import LEAST_ROWS
from ..arq.harq_receiver import Recent

_HEADROOM = 1.3  # of a demand over the queue, since a short frame is sent at a safe rate
_FADING = 0.85  # of a demand, with each round in which the queue is shorter


class _Granted(NamedTuple):
    shape: Shape
    answer: int  # the rows after the beacon that its broadcast must have


class Shapes:
    """The broadcast of round n and the uplink of round n + 1 share the time between two beacons."""

    def __init__(self, link: LinkConfig, movable: bool) -> None:
        self.time = TimeSplit(link.layout, movable)
        self._link, self._layout, self._step = link, link.layout, link.layout.row_step
        self._granted = Recent[_Granted](8 * link.depth)  # for each round of the nodes
        self._usual = _Granted(Shape(), 0)

    def hear(self, headers: list[Header | None]) -> None:
        demands = [*self.time.demands]
        for node, header in enumerate(headers):
            if header:
                queued = header.queue and _HEADROOM * PACKET_BITS * 2 ** ((header.queue - 1) / 2)
                # A node that had more than could be sent has no demand that is worth remembering.
                most = 4 * 8 * self._layout.symbols * self._layout.subcarriers
                demands[node] = max(queued, _FADING * min(demands[node], most))
        self.time.demands = demands

    def shift(self, number: int) -> int:
        return self._granted.get(number % ROUNDS, self._usual).shape.shift

    def room(self, number: int) -> int:
        """The rows after the beacon that the broadcast of this round may have."""
        return self.time.downlink + self.shift(number + 1)

    def least_shift(self, number: int) -> int:
        """That the uplink of this round must have, to leave room for the broadcast before it."""
        before = self._granted.get((number - 1 - self._link.relay_delay) % ROUNDS, self._usual)
        return self.shift_for(before.answer)

    def shift_for(self, broadcast: int) -> int:
        """The least that leaves a broadcast so many rows after its beacon."""
        shift = -((self.time.downlink - broadcast) // self._step) * self._step
        return max(shift, -self.time.most_shift)

    def grant(self, number: int, shape: Shape, answer: int = 0) -> Shape:
        self._granted.put(number, _Granted(shape, answer))
        return shape

    def grant_split(self, number: int, index: int, scheme: Scheme, split: Split) -> Shape:
        """For the uplink of round `number`, under the scheme of this `index`."""
        layout, time, step = self._layout, self.time, self._step
        slots, least = (scheme.uplink_slots, scheme.downlink_slots), self.least_shift(number)
        turns, wanted = slots[0] == 2, [math.ceil(rows) for rows in split.up[: slots[0]]]
        spare = (time.uplink - sum(map(layout.with_pilots, wanted))) / step
        if not keeps_queues(scheme):
            shift, rows = min(math.floor(spare) * step, time.most_shift), wanted[A]
            if shift < least:  # for a few rounds after another scheme
                return self.grant(number, Shape(index, shift=least))
            answer = forwarded_rows(layout, slots, rows)
            return self.grant(number, Shape(index, rows, rows, shift, turns), answer)
        shift = min(max(round(spare) * step, least), time.most_shift)
        of_a = of_b = layout.without_pilots(room := time.uplink - shift)
        if turns:
            fewest, rows = -(-LEAST_ROWS // step) * step, layout.without_pilots(room - 2)
            of_a = round(rows * split.up[A] / (split.up[A] + split.up[B]) / step) * step
            of_a = min(max(of_a, fewest), layout.without_pilots(room - layout.with_pilots(fewest)))
            of_b = layout.without_pilots(room - layout.with_pilots(of_a))
        return self.grant(number, Shape(index, of_a, of_b, shift, turns))
