"""When an adaptive relay chooses its scheme and rates again, and what it has granted."""

from collections import deque
from dataclasses import replace

import numpy as np

from ...phy import (
    ROUNDS,
    UNKNOWN_SNR_DB,
    Beacon,
    ChannelHistory,
    CheckedScheme,
    Grant,
    Modem,
    Schedule,
    UplinkEstimate,
    select_mcs,
)
from ..arq.harq_receiver import Recent

_HISTORY_FRAMES = 12  # enough to average over the fading, and half a second at 1 MS/s
_SELECT_EVERY = 3  # frames, since a prediction takes about as long as relaying one
# So many frames in a row, all so far beyond the earlier ones, are a step in the SNR and not fading.
_STEP_FRAMES, _STEP_DB = 2, 5.0
_OVERHEAD_SNRS_DB = (13, 21)  # of the weaker downlink, from which each denser coding is safe


class Scheduler:
    """latest: the last choice, or None before the first."""

    def __init__(self, modem: Modem) -> None:
        self.latest: Schedule | None = None
        self._modem, self._link, self._candidates = modem, modem.link, modem.candidates
        self._history = deque[tuple[ChannelHistory, float]](maxlen=_HISTORY_FRAMES)  # with its dB
        self._granted = Recent[Schedule](8 * self._link.depth)  # for each round of the nodes
        self._frames = 0
        self._adaptive: list[bool | None] = [None, None]
        self._down_db: list[float] = [UNKNOWN_SNR_DB] * 2

    @property
    def overhead_coding(self) -> int:
        return sum(min(self._down_db) >= db for db in _OVERHEAD_SNRS_DB)

    def grant(self, beacon: Beacon, estimate: UplinkEstimate | None) -> Beacon:
        """`beacon` with the grants, which hold for the frames of `depth` rounds later."""
        if self._candidates is not self._modem.candidates:
            self._candidates, self.latest = self._modem.candidates, None
        for node, header in enumerate(estimate.headers if estimate else ()):
            if header:
                self._adaptive[node], self._down_db[node] = header.adaptive, header.snr_db
        if False in self._adaptive:
            return beacon
        if estimate and estimate.full and all(self._adaptive):
            self._learn(ChannelHistory.of(self._link.layout, estimate, self._down_db))
        if self.latest is None:
            return replace(beacon, adaptive=True)
        self._granted.put((beacon.round + self._link.depth) % ROUNDS, self.latest)
        grant_a, grant_b = (Grant.of(*rate) for rate in self.latest.up)
        return replace(beacon, adaptive=True, grant_a=grant_a, grant_b=grant_b)

    def _learn(self, frame: ChannelHistory) -> None:
        # The SNR after amplify-and-forward is one figure that a change on any hop moves.
        self._history.append((frame, float(10 * np.log10(frame.amplified).mean())))
        if self._forget_before_step() or not self.latest or not self._frames % _SELECT_EVERY:
            hops = zip(*((each.gains, each.down) for each, _ in self._history), strict=True)
            history = ChannelHistory(*map(np.hstack, hops))
            self.latest = select_mcs(self._candidates, history, self.latest)
        self._frames += 1

    def _forget_before_step(self) -> bool:
        """Whether the last frames all differ so much from the earlier ones that only they count."""
        levels = [level for _, level in self._history]
        before, since = levels[:-_STEP_FRAMES], levels[-_STEP_FRAMES:]
        if len(before) < _STEP_FRAMES:
            return False
        stepped = max(min(before) - max(since), min(since) - max(before)) > _STEP_DB
        for _ in before if stepped else ():
            self._history.popleft()
        return stepped

    def for_frames(self, beacon: Beacon) -> tuple[CheckedScheme, Schedule] | None:
        """The scheme for the frames that `beacon` names, and what was granted for them.

        A node that missed its grant may need another scheme, or have a modulation that none takes.
        """
        if self.latest is None:
            return None
        granted = self._granted.get(beacon.frame_a, self.latest)
        candidates = sorted(self._candidates.adaptive, key=lambda c: c is not granted.candidate)
        for candidate in candidates:
            for (scheme,), _ in candidate.options:
                if (scheme.book.bits_a, scheme.book.bits_b) == beacon.bits:
                    turn = granted.scheme if candidate is granted.candidate else scheme
                    return self._candidates.on(turn.scheme, scheme.book), granted
        return None
