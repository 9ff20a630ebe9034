"""Which scheme the relay is set to: each of a list in turn, or the one in its settings file."""

from typing import Any

from .._errors import InputError
from ..phy import LinkConfig
from ._experiment import links_in_turn


class Turns:
    """A step is the time under one scheme. The first begins when the first frame is relayed.

    dwell: the seconds of each step, after the last of which the relay ends; None for no limit.
    finished: how many steps have had their time.
    """

    def __init__(self, links: list[LinkConfig], dwell: float | None) -> None:
        self.finished = 0
        self._links, self._settings = links, links[0].to_dict()
        self._dwell = dwell and round(dwell * links[0].sample_rate)
        self._start: int | None = None
        self._edited: list[LinkConfig] = []

    def relay(self) -> Any:
        """Make the relay's block. A list that it could not follow is refused now."""
        from ..blocks import relay

        self._relay = relay(self._links[0])
        for link in self._links[1:]:
            self._relay.prepare(link)
        return self._relay

    def change(self, scheme: str) -> None:
        """From the next round on. Any thread may call this."""
        links = links_in_turn(self._links[0], scheme)
        if self._dwell or len(links) > 1:
            raise InputError("a list of schemes with --dwell is fixed when the relay starts")
        self._relay.prepare(links[0])
        self._edited += links

    def after_round(self) -> bool:
        """Call it in the relay's thread, so that a seed gives one result. True if a step begins."""
        status = self._relay.status()
        now, start, link = status["samples"], self._start, None
        if self._edited:
            link = self._edited.pop(0)
        elif start is None:
            if status["state"] == "linked" and status["frames_relayed"]:
                self._start = now
        elif self._dwell and now >= start + self._dwell and self.finished < len(self._links):
            self.finished += 1
            if self.finished == len(self._links):
                self._relay.end()
            else:
                link = self._links[self.finished]
        if link:
            self._relay.set_link(link)
            self._settings, self._start = link.to_dict(), None if start is None else now
        return self._start != start

    def status(self) -> dict[str, Any]:
        end = self._start + self._dwell if self._dwell and self._start is not None else None
        return {"link": self._settings, "step_start": self._start, "step_end": end}
