"""Why a receiver gets nothing useful."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..link import MAX_DELAY_SECONDS, Reception, Slot
from ..phy import LinkConfig, UplinkEstimate, older_version_hint

NO_PREAMBLE = (
    "found no preamble: check that the sender runs, that its signal is above the noise, "
    "and that both have the same waveform, FFT size and prefix"
)
_BAD_HEADERS = (
    "finds preambles but cannot read the headers: the signal is too weak or too distorted, "
    "or the sender has another air version or frame format"
)
_APART = (
    "does not hear A and B together: one of them is missing, "
    "or their delays differ by more than the cyclic prefix"
)
_NO_PAYLOAD = "hears the relay, but the relay does not hear both nodes together"
_OTHER_SETTINGS = "hears a station whose link has other settings"
_OTHER_NETWORK = "hears a station of another network"
# A later one explains those before it.
_CAUSES = [NO_PREAMBLE, _BAD_HEADERS, _APART, _NO_PAYLOAD, _OTHER_SETTINGS, _OTHER_NETWORK]
_CAUSES += map(older_version_hint, (1, 2))
_TIMEOUT_ROUNDS = 32  # a link needs a few to start


class Diagnosis:
    """Gives `say` the likeliest cause, once for each long stretch without a useful frame."""

    def __init__(self, link: LinkConfig, say: Callable[[str], None]) -> None:
        delay = link.streaming * 2 * MAX_DELAY_SECONDS * link.sample_rate
        self._timeout = (_TIMEOUT_ROUNDS + 4 * link.depth) * link.round_samples + delay
        self._say, self.said = say, False
        self._cause: str | None = None
        self._useful_at: int | None = None
        self._counts: dict[type, tuple[int, int]] = {}

    def note(self, now: int, cause: str | None, *counters: Any) -> None:
        """At the sample `now`: why this round was of no use, or None if it was.

        Each of `counters` that is not None has the totals `foreign` and `other_networks`.
        """
        causes = [self._cause or NO_PREAMBLE, cause or NO_PREAMBLE]
        for counter in filter(None, counters):
            foreign, networks = self._counts.get(type(counter), (0, 0))
            if counter.foreign > foreign:
                causes += [_OTHER_NETWORK if counter.other_networks > networks else _OTHER_SETTINGS]
                self._counts[type(counter)] = counter.foreign, counter.other_networks
                if version := getattr(counter, "older_version", 0):
                    causes.append(older_version_hint(version))
        if cause is None:
            self._cause, self._useful_at, self.said = None, now, False
            return
        self._cause = max(causes, key=_CAUSES.index)
        if now - (self._useful_at or 0) > self._timeout:
            self._conclude()

    def end(self) -> None:
        """The input has ended, perhaps too soon for `note` to have spoken."""
        if self._useful_at is None:
            self._conclude()

    def _conclude(self) -> None:
        if self._cause and not self.said:
            self.said = True
            self._say(self._cause)


def slot_cause(slot: Slot, grid: np.ndarray | None) -> str | None:
    if grid is not None:
        return None
    return _APART if slot.probe_a or slot.probe_b else NO_PREAMBLE


def uplink_cause(estimate: UplinkEstimate) -> str | None:
    return None if any(estimate.headers) else _BAD_HEADERS


def broadcast_cause(reception: Reception) -> str | None:
    if (beacon := reception.beacon) is None:
        return _BAD_HEADERS
    return None if beacon.heard_a and beacon.heard_b else _NO_PAYLOAD
