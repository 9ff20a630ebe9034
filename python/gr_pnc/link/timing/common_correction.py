"""On a shared clock, both nodes send with the one correction that the relay names."""

from ...phy import (
    COMMON_CFO_SPAN,
    COMMON_CFO_STEPS,
    COMMON_TIMING_SPAN,
    Beacon,
    LinkConfig,
    rounds_between,
)


def wrapped(value: float, span: float) -> float:
    """`value` modulo `span`, around zero."""
    return (value + span / 2) % span - span / 2


class CommonCorrection:
    """The nodes count their samples from different origins, so each keeps its own `_origin`, to
    which it adds the rounds and the relay's timing. Both bursts then move by the same steps."""

    def __init__(self, link: LinkConfig) -> None:
        self._layout, self._reach = link.layout, link.prefix / 4
        self._origin: int | None = None
        self._round = 0

    def apply(self, beacon: Beacon, start: float, cfo: float) -> tuple[int, float, bool]:
        """The values nearest to the node's own `start` and `cfo`, and whether the start goes on
        from the last one. It does not if that would be too far from the node's own."""
        layout, first = self._layout, self._origin is None
        moved = beacon.shape.shift * layout.row_samples + beacon.common_timing
        origin = (self._origin or 0) + rounds_between(
            self._round, beacon.round
        ) * layout.round_samples
        off = wrapped(origin + moved - start, COMMON_TIMING_SPAN)
        kept = not first and abs(off) <= self._reach
        common = round(start + off * kept)
        self._origin, self._round = common - moved, beacon.round
        named = beacon.common_cfo * COMMON_CFO_SPAN / COMMON_CFO_STEPS
        return common, cfo + wrapped(named - cfo, COMMON_CFO_SPAN), kept or first
