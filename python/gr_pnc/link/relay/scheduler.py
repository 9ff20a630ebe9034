"""When an adaptive relay chooses its scheme and rates again, and what it has granted."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...phy import (
    HISTORY_FRAMES,
    HYSTERESIS,
    NOT_CONNECTED,
    PACKET_BITS,
    QAM_BITS,
    ROUNDS,
    UNKNOWN_SNR_DB,
    A,
    B,
    Beacon,
    Candidate,
    ChannelHistory,
    CheckedScheme,
    Grant,
    Header,
    Modem,
    Schedule,
    Shape,
    Split,
    TimeSplit,
    UplinkEstimate,
    keeps_queues,
    scheme_worths,
    select_mcs,
    split_for,
    useful,
)
from ..arq.harq_receiver import Recent
from .combining import Combination, CombiningRate
from .queues import Queues
from .scheme_choice import SchemeChoice
from .shapes import Shapes
from .steering import SteeringLoop
from .trust import Trust

_SELECT_EVERY = 3  # frames, since a prediction takes about as long as relaying one
# So many frames in a row, all so far beyond the earlier ones, are a step in the SNR and not fading.
_STEP_FRAMES, _STEP_DB = 2, 5.0
_OVERHEAD_SNRS_DB = (13, 21)  # of the weaker downlink, from which each denser coding is safe

_BUSY = 3  # a node that wants so many frames at once surely fills the next
# What the other schemes would have to predict, for each bit that is combined.
_AS_INFORMATION = 1.05


@dataclass(frozen=True)
class Granted:
    """For one uplink: its `schedule`, or else its `combination`.

    bits: those that each direction should carry if it is busy, or 0 while that says nothing.
    """

    schedule: Schedule | None = None
    combination: Combination | None = None
    bits: tuple[float, float] = (0.0, 0.0)


class Scheduler:
    """latest: the last choice that does not combine, or None before the first.

    split: of the round, for that choice. queues: the relay's, while it keeps any.
    """

    def __init__(self, modem: Modem, steering: SteeringLoop | None, movable: bool) -> None:
        self.latest: Schedule | None = None
        self.split: Split | None = None
        self.queues: Queues | None = None
        self._modem, self._link, self._candidates = modem, modem.link, modem.candidates
        self.shapes = Shapes(self._link, movable) if self._link.shaped else None
        self._rate = self.shapes and steering and CombiningRate(self._link, self.shapes)
        self._steering, self._trust, self._choice = steering, Trust(), SchemeChoice()
        self._saturated = [False, False]
        self._history = deque[tuple[ChannelHistory, float]](maxlen=HISTORY_FRAMES)  # with its dB
        self._granted = Recent[Granted](8 * self._link.depth)  # for each round of the nodes
        self._combination: Combination | None = None
        self._frames = self._settled = 0  # in all, and under the present scheme
        self._in_use: int | None = None
        self._adaptive: list[bool | None] = [None, None]
        self._down_db: list[float] = [UNKNOWN_SNR_DB] * 2

    @property
    def overhead_coding(self) -> int:
        return sum(min(self._down_db) >= db for db in _OVERHEAD_SNRS_DB)

    @property
    def adapts(self) -> bool:
        """As far as it knows, both nodes do."""
        return False not in self._adaptive

    def granted(self, number: int) -> Granted:
        return self._granted.get(number) or Granted(self.latest)

    def grant(self, beacon: Beacon, estimate: UplinkEstimate | None) -> Beacon:
        """`beacon` with the grants, which hold for the frames of `depth` rounds later."""
        number, shapes = (beacon.round + self._link.depth) % ROUNDS, self.shapes
        if self._candidates is not self._modem.candidates:
            self._candidates, self._trust = self._modem.candidates, Trust()
            self.latest = self._combination = None
            self._choice.forget()
        for node, header in enumerate(estimate.headers if estimate else ()):
            if header:
                self._adaptive[node], self._down_db[node] = header.adaptive, header.snr_db
        if not self.adapts:
            return replace(beacon, shape=shapes.grant(number, Shape())) if shapes else beacon
        if estimate and shapes:
            shapes.hear(estimate.headers)
            self._hear_deliveries(estimate.headers, shapes.time.demands)
        heard = estimate and (all(estimate.headers) if shapes else estimate.full)
        due = bool(estimate and heard and all(self._adaptive) and self._learn(estimate))
        if self._history and (due or (self.latest is None and shapes)):
            self._select(number)
        elif self._combination:
            self._combination = self._combined(number)
        beacon = replace(beacon, adaptive=True)
        if self._combination and shapes:
            return self._grant_combination(beacon, number, shapes, self._combination)
        if self.latest:
            grant_a, grant_b = (Grant.of(*rate) for rate in self.latest.up)
            beacon = replace(beacon, grant_a=grant_a, grant_b=grant_b)
            self._granted.put(number, Granted(self.latest))
        return replace(beacon, shape=self._shape(number, shapes)) if shapes else beacon

    def _learn(self, estimate: UplinkEstimate) -> bool:
        """Returns whether it is time to choose again."""
        combined = any(header and header.mode.combined for header in estimate.headers)
        estimate = estimate if combined else estimate.weighted()
        frame = ChannelHistory.of(self._link.layout, estimate, self._down_db)
        # The SNR after amplify-and-forward is one figure that a change on any hop moves.
        self._history.append((frame, float(10 * np.log10(frame.amplified).mean())))
        self._frames += 1
        stepped = self._forget_before_step()
        if self.shapes and self.latest and len(self._candidates.adaptive) > 1:
            self._weigh_schemes(self.latest.candidate, self.shapes.time, stepped)
        return stepped or not self.latest or not (self._frames - 1) % _SELECT_EVERY

    def _weigh_schemes(self, in_use: Candidate, time: TimeSplit, stepped: bool) -> None:
        most = max(QAM_BITS) * self._link.symbols * self._link.carriers  # that a frame can carry
        before, self._saturated = self._saturated, [demand > most for demand in time.demands]
        if stepped or before != self._saturated:
            self._choice.forget()
        self._choice.hear(
            in_use.number,
            lambda: scheme_worths(self._candidates, self._channel(), in_use, time, self._trust),
        )

    def _channel(self) -> ChannelHistory:
        hops = zip(*((each.gains, each.down) for each, _ in self._history), strict=True)
        return ChannelHistory(*map(np.hstack, hops))

    def _select(self, number: int) -> None:
        history, time = self._channel(), self.shapes.time if self.shapes else None
        kept = next((c for c in self._candidates.adaptive if c.number == self._choice.kept), None)
        was, least = self._combination, -1.0
        if self._rate and self._candidates.combining:
            self._rate.predict(history)
        if time and self.latest and (combination := self._combined(number)):
            bits = _AS_INFORMATION * PACKET_BITS * combination.packets
            least = math.sqrt(math.prod(time.used([bits, bits]))) * (HYSTERESIS if was else 1)
            least *= self._trust(combination.candidate, combination.candidate.options[0].turns[0])
            if combination.candidate.scheme is self._candidates.own.scheme:  # which was asked for
                least = math.inf if max(time.demands) > PACKET_BITS else -1.0
        last = None if was else self.latest
        found = select_mcs(self._candidates, history, last, time, self._trust, least, kept)
        self.latest, self._combination = found or self.latest, None if found else combination

    def _combined(self, number: int) -> Combination | None:
        """The best, while the steering holds."""
        steering, rate = self._steering, self._rate
        if not (rate and steering and self.shapes) or steering.gains is None:
            return None
        if (error := steering.error) is None:
            return None
        least = self.shapes.least_shift(number)
        plans = (
            rate.plan(each, steering.gains, error, least) for each in self._candidates.combining
        )
        return max(filter(None, plans), key=lambda plan: plan.packets, default=None)

    def _grant_combination(
        self, beacon: Beacon, number: int, shapes: Shapes, plan: Combination
    ) -> Beacon:
        shape = Shape(plan.candidate.number, plan.rows, plan.rows, plan.shift)
        shapes.grant(number, shape, self._link.layout.with_pilots(plan.mode.rows))
        bits = self._busy(plan.candidate.number, [_AS_INFORMATION * PACKET_BITS * plan.packets] * 2)
        self._granted.put(number, Granted(None, plan, bits))
        grant = Grant(0, plan.packets)
        return replace(beacon, shape=shape, grant_a=grant, grant_b=grant)

    def _shape(self, number: int, shapes: Shapes) -> Shape:
        latest, time = self.latest, shapes.time
        candidate = latest.candidate if latest else self._candidates.adaptive[0]
        hops = (
            [[*map(useful, hop)] for hop in (latest.mean, latest.down)] if latest else [[1, 1]] * 2
        )
        split = split_for(time, candidate.scheme, *hops)
        if latest:
            self._granted.put(
                number, Granted(latest, None, self._busy(candidate.number, split.bits))
            )
        if latest and self.queues and keeps_queues(candidate.scheme):
            up, down = ([Grant.of(*rate) for rate in hop] for hop in (latest.mean, latest.down))
            split = split_for(time, candidate.scheme, *self.queues.rates(up, down, [*split.bits]))
        self.split = split
        return shapes.grant_split(number, candidate.number, candidate.scheme, split)

    def _busy(self, scheme: int, bits: Sequence[float]) -> tuple[float, float]:
        """`Granted.bits`. After a change of scheme, the repeats take two round trips to settle."""
        assert self.shapes
        self._settled, self._in_use = (self._settled + 1) * (scheme == self._in_use), scheme
        settled, demands = self._settled > 4 * self._link.depth, self.shapes.time.demands
        a, b = (bits[node] * (settled and demands[node] > _BUSY * bits[node]) for node in (A, B))
        return a, b

    def _hear_deliveries(self, headers: list[Header | None], demands: Sequence[float]) -> None:
        link, rate, steering = self._link, self._rate, self._steering
        self._trust.age()
        if rate and not self._combination:
            rate.age()
        for node, header in enumerate(headers):
            if header is None or header.delivered == NOT_CONNECTED:
                continue
            number = (header.round - link.depth - link.relay_delay) % ROUNDS
            granted = self._granted.get(number) or Granted()
            bits = granted.bits[1 - node] * (demands[1 - node] > _BUSY * granted.bits[1 - node])
            if (plan := granted.combination) and rate and steering:
                if not steering.held(number, plan.error):  # which the inner loop answers for
                    continue
                rate.learn(node, header, plan, bits > 0)
                choice = plan.candidate, plan.candidate.options[0].turns[0]
            elif schedule := granted.schedule:
                choice = schedule.candidate, schedule.scheme
            if bits:
                packets = header.delivered * link.layout.row_step / 4
                self._trust.note(*choice, packets * PACKET_BITS / bits)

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

    def for_frames(
        self, number: int, bits: tuple[int, int], slots: set[int]
    ) -> tuple[CheckedScheme, Schedule] | None:
        """The scheme for the frames of a round, and what was granted for them. Their symbols have
        so many `bits`, and they suit these numbers of uplink `slots`.

        A node that missed its grant may need another scheme, or have a modulation that none takes.
        """
        if (granted := self.granted(number).schedule or self.latest) is None:
            return None
        candidates = sorted(self._candidates.adaptive, key=lambda c: c is not granted.candidate)
        if granted.candidate not in candidates:  # the scheme has been changed since
            candidates.insert(0, granted.candidate)
        for candidate in (each for each in candidates if each.scheme.uplink_slots in slots):
            for (scheme,), _ in candidate.options:
                if (scheme.book.bits_a, scheme.book.bits_b) == bits:
                    turn = granted.scheme if candidate is granted.candidate else scheme
                    chosen = self._candidates.on(turn.scheme, scheme.book)
                    return chosen, replace(granted, candidate=candidate)
        return None
