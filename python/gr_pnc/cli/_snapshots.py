"""The stations' status at chosen moments, on its way from their threads to the log."""

import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from ..lab import LOG_VERSION
from ..phy import LinkConfig

Status = dict[str, Any]


class Snapshots:
    """Simulated air may run far ahead of the clock, so a log can also be paced by the rounds.

    sources: by role, what gives its status.
    rounds: from one snapshot to the next; None to take only those asked for.
    """

    def __init__(
        self, link: LinkConfig, sources: Mapping[str, Callable[[], Status]], rounds: int | None
    ) -> None:
        self._link, self._sources, self._rounds = link, sources, rounds
        self._settings = link.to_dict()
        self._counts = dict.fromkeys(sources, 0)
        self._taken: list[Status] = []
        self._lock = threading.Lock()  # which keeps them in the order of their air time

    def after_round(self, role: str, news: bool) -> None:
        self._counts[role] += 1
        if news or (self._rounds and not self._counts[role] % self._rounds):
            self._take(role, {})

    def collect(self, now: Status | None = None) -> list[Status]:
        """Those taken so far. With `now`, also one of each station, with these further keys."""
        for role in self._sources if now is not None else ():
            self._take(role, now or {})
        with self._lock:
            taken, self._taken = self._taken, []
        return taken

    def _take(self, role: str, more: Status) -> None:
        with self._lock:
            status = {"version": LOG_VERSION, "time": time.time(), **self._sources[role]()}
            status.setdefault("link", self._settings)
            status["seconds"] = status["samples"] / self._link.sample_rate
            self._taken.append(status | more)
