"""Says when a station falls behind its radio, and what rate this computer could hold."""

import time
from typing import Any

from ..link import sustainable_rate
from ..phy import LinkConfig

_MISHAPS = ("late", "overflows", "underflows", "slips")
_OFTEN, _WITHIN_SECONDS = 5, 10.0  # a few mishaps at the start, or now and then, are usual
_HEADROOM = 2  # the driver and the scheduler need about as much again as the station


class Overload:
    """sustainable_rate: in samples a second; None as long as the station keeps up."""

    def __init__(self, link: LinkConfig, role: str) -> None:
        self.sustainable_rate: float | None = None
        self._link, self._role = link, role
        self._since: tuple[float, dict[str, Any]] | None = None

    def warning(self, status: dict[str, Any]) -> str | None:
        """Takes each status. Gives one warning, when mishaps first become frequent."""
        now = time.monotonic()
        if self._since is None or status["waiting_for"] or now > self._since[0] + _WITHIN_SECONDS:
            self._since = now, status
        then, before = self._since
        new = {name: status[name] - before[name] for name in _MISHAPS}
        if not status["uncounted"]:  # slips have other causes too, so they are only a stand-in
            del new["slips"]
        if self.sustainable_rate or sum(new.values()) < _OFTEN:
            return None
        self.sustainable_rate = most = sustainable_rate(self._link, self._role)
        # An air with `--wall-clock SPEED` runs faster than the link's rate.
        asked = max(self._link.sample_rate, (status["samples"] - before["samples"]) / (now - then))
        signs = ", ".join(f"{name} {status[name]}" for name, count in new.items() if count)
        could = f"one core could hold about {most / 1e6:.2g} MS/s on this link"
        if most < _HEADROOM * asked:
            return (
                f"this computer cannot keep up ({signs}): {could}, and the radio needs its share. "
                f"Use a --sample-rate of at most {most / _HEADROOM / 1e6:.2g}M"
            )
        return (
            f"this station falls behind ({signs}), although {could}. "
            "Stop other programs, or raise --depth at all three stations"
        )
