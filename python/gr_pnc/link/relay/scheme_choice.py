"""Which scheme to keep while the fades come and go.

A change of scheme costs about two round trips and the relay's queues. So the modulation follows the
fading, but the scheme follows its mean over many fades.
"""

from collections.abc import Callable

from ...phy import HISTORY_FRAMES, HYSTERESIS

# Weighing all schemes takes as long as relaying five frames, so after the first few it is rarer.
_FIRST, _RARER = 4, 3
_LEAST_GAIN = 1 / 12  # which makes a memory of 20 s at 1 MS/s
_HOPELESS = 0.4  # of the best scheme's worth: no fade explains that


class SchemeChoice:
    """kept: the scheme's number; None while the air is new, and any scheme may be taken."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """The air or the traffic has changed at a stroke."""
        self.kept: int | None = None
        self._means: dict[int, float] = {}
        self._frames = self._count = 0

    def hear(self, in_use: int, worths: Callable[[], dict[int, float]]) -> None:
        """For each frame. `worths` gives the schemes' over the last `HISTORY_FRAMES`."""
        self._frames += 1
        if self._frames % (HISTORY_FRAMES * (1 if self._count < _FIRST else _RARER)):
            return
        now, means = worths(), self._means
        if self.kept is not None and now[in_use] < _HOPELESS * max(now.values()):
            self._count = 0
        self._count += 1
        gain = max(1 / self._count, _LEAST_GAIN)
        for number, worth in now.items():
            means[number] = (1 - gain) * means.get(number, 0.0) + gain * worth
        self.kept = max(means, key=lambda n: means[n] * (HYSTERESIS if n == in_use else 1))
