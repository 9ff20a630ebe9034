"""CoDel (RFC 8289): drops packets, ever more often, while a queue's delay stays above a target."""

import math

_MEMORY = 16  # intervals for which the last rate of drops is still a good first guess


class CoDel:
    """`target` and `interval` have the unit of the times that it is given."""

    def __init__(self, target: float, interval: float) -> None:
        self._target, self._interval = target, interval
        self._above_since: float | None = None
        self._dropping = False
        self._drop_next, self._count, self._last_count = -math.inf, 0, 0

    def drops(self, now: float, sojourn: float) -> bool:
        """Whether to drop the packet that leaves the queue now, after waiting for `sojourn`."""
        if sojourn < self._target:
            self._above_since, self._dropping = None, False
            return False
        if self._above_since is None:
            self._above_since = now
        if now < (self._drop_next if self._dropping else self._above_since + self._interval):
            return False
        if self._dropping:
            self._count += 1
        else:
            recent = now - self._drop_next < _MEMORY * self._interval
            self._count = self._last_count = max(recent * (self._count - self._last_count), 1)
            self._dropping, self._drop_next = True, now
        self._drop_next += self._interval / math.sqrt(self._count)
        return True
