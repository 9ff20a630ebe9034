"""How a round's rows are best divided among the hops.

Both directions get proportionally fair rates, and what one of them does not want goes to the other.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ...frame.layout import A, B, Layout, Part

CONTROL_BITS = 600  # the information in the cells of a usual control message
_SPARE = 0.06  # of its fair rate, which a node keeps however little it wants

Two = Sequence[float]  # of A's direction and of B's


class Split(NamedTuple):
    """bits: that each direction can carry in a round. used: those of them that it wants.

    up: each node's rows on the uplink. down: those of each direction in the broadcast.
    """

    bits: Two
    used: Two
    up: Two
    down: Two


class TimeSplit:
    """demands: the bits that each node wants to send in a round.

    movable: whether the boundary between uplink and broadcast may move.
    """

    def __init__(self, layout: Layout, movable: bool) -> None:
        self.demands: Two = math.inf, math.inf
        self.layout, self.most_shift = layout, layout.most_shift * movable
        self.uplink = layout.uplink.rows - layout.uplink.header.stop  # the usual, with pilots
        self.downlink = layout.downlink.rows - layout.downlink.header.stop
        self._rows = layout.without_pilots(self.uplink + self.downlink - 2)

    def free(self, slots: tuple[int, int], up: Two, down: Two) -> Split:
        """For a relay that sends at rates of its own. The rates are in bits a cell."""
        count = self.layout.subcarriers
        (ua, ub), (da, db) = ([1 / (count * max(r, 0.01)) for r in rates] for rates in (up, down))
        ups, downs = (
            [(a, b)] if n == 2 else [(a, 0), (0, b)]
            for n, a, b in ((slots[0], ua, ub), (slots[1], da, db))
        )
        control = CONTROL_BITS * ((ua + ub if slots[0] == 2 else max(ua, ub)) + da + db)
        rows = max(self._rows - control, self._rows / 2)
        # The rows for the rates x are the greatest of a x[A] + b x[B].
        costs = [(a + c, b + d) for a, b in ups for c, d in downs]

        def along(ratio: float) -> tuple[float, float]:
            rate = rows / max(a * ratio + b for a, b in costs)
            return ratio * rate, rate

        bits = [
            *max(
                map(along, [b / a for a, b in costs if a and b] + [ub / ua, db / da]), key=math.prod
            )
        ]
        wanted = [max(demand, _SPARE * x) for demand, x in zip(self.demands, bits, strict=True)]
        for node, other in (A, B), (B, A):
            if wanted[node] < bits[node] and wanted[other] > bits[other]:
                bits[node] = wanted[node]
                bits[other] = min(
                    (rows - cost[node] * bits[node]) / cost[other] for cost in costs if cost[other]
                )
                break
        a, b = (x + CONTROL_BITS for x in bits)
        uplinks = (a * ua, b * ub) if slots[0] == 2 else (max(a * ua, b * ub),) * 2
        return Split(bits, self.used(bits), uplinks, (a * da, b * db))

    def in_place(self, slots: tuple[int, int], rates: Two) -> Split:
        """For a relay that sends each cell on in its place."""
        rows = _equal_rows(self.layout, slots, self.most_shift)
        bits = [max(rows * self.layout.subcarriers * rate - CONTROL_BITS, rate) for rate in rates]
        return Split(bits, self.used(bits), (rows, rows), (rows, rows))

    def used(self, bits: Two) -> list[float]:
        """Of so many, those that each direction wants."""
        return [
            min(x, max(demand, CONTROL_BITS)) for demand, x in zip(self.demands, bits, strict=True)
        ]


def forwarded_rows(layout: Layout, slots: tuple[int, int], rows: int) -> int:
    """The length after the beacon of a broadcast that sends on frames of so many rows."""
    return layout.part(Part(rows, slots[0] == 1, (rows,) * slots[1], True)).downlink.rows


@lru_cache(maxsize=16)
def _equal_rows(layout: Layout, slots: tuple[int, int], most_shift: int) -> int:
    step, up, down = layout.row_step, layout.uplink, layout.downlink
    most = min(2 * layout.symbols // sum(slots) + 4 * step, layout.symbols)
    for rows in range(most // step * step, step, -step):
        spare = up.rows - up.header.stop - slots[0] * layout.with_pilots(rows)
        shift = min(spare // step * step, most_shift)
        room = down.rows - down.header.stop + shift
        if shift >= -most_shift and forwarded_rows(layout, slots, rows) <= room:
            return rows
    return step
