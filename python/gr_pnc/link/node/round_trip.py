"""How long a packet takes to reach the other node and be acknowledged. It decides nothing."""

import statistics
import time
from collections import deque

from ..arq.segments import Segmenter

_REMEMBERED = 15  # round trips


class RoundTrip:
    """Times one packet at a time, as TCP does, with its repeats and those of earlier packets."""

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        self._sender: Segmenter | None = None
        self._cut = 0  # packets so far
        self._timed: tuple[int, float, float] | None = None  # its number, air time and wall time
        self._taken: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)

    def note(self, sender: Segmenter, now: int) -> None:
        """Call once a round, when `now` samples have been heard."""
        air, wall = now / self._sample_rate, time.monotonic()
        if sender is not self._sender:
            self._sender, self._cut, self._timed = sender, 0, None
        if self._timed and sender.base > self._timed[0]:
            self._taken.append((air - self._timed[1], wall - self._timed[2]))
            self._timed = None
        if self._timed is None and sender.next > self._cut:
            self._timed = self._cut, air, wall
        self._cut = sender.next

    def status(self) -> dict[str, float | None]:
        """Medians in seconds; None until a packet has been acknowledged."""
        taken = self._taken.copy()  # another thread may ask
        air, wall = map(statistics.median, zip(*taken, strict=True)) if taken else (None, None)
        return {"round_trip_s": air, "round_trip_wall_s": wall}
