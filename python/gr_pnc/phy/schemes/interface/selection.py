"""The one chooser of scheme and rate, which is the inner loop of link adaptation.

It takes the scheme and the modulations that should deliver the greatest geometric mean of the two
directions' rates, so that a weak node neither starves nor takes the other down. With fixed settings
each scheme has only one modulation to offer, and the code rate is given.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ....maps import Codebook, qam_codebook
from ...frame.layout import A, B
from ...frame.records import Grant
from ...mapping.qam import QAM_BITS
from .candidates import Candidate, Candidates, Option
from .checked import CheckedScheme, is_aligned, keeps_queues
from .prediction import ChannelHistory
from .scheme import Scheme
from .time_split import Split, TimeSplit

HISTORY_FRAMES = 12  # enough to average over the fading, and half a second at 1 MS/s
HYSTERESIS = 1.05  # in favour of the scheme in use, since a change costs some repeats
_FAR_BEHIND = 0.7  # a scheme that is worth less of the one in use is not worked out any further
_SPARING = 1.15  # in favour of bursts that can be short, where a node has rows to spare
_FULLEST = 0.97  # of a symbol's bits: more information is of no use at the highest code rate
_LOSS_PER_BIT = 0.985  # a denser constellation loses a little more in its decoder
# With fixed settings: the information, over a frame's message, at which half of the frames decode,
# and the width of that waterfall.
_WATERFALL, _WATERFALL_WIDTH = 1.175, 0.0625
# No outer loop then corrects the prediction, which leaves out the errors in the relay's gains. They
# cost most where it must decide, so each alternative after the first counts with this share.
_BACK_OFF = 0.9


class Rate(NamedTuple):
    """Of one direction on one hop: the bits in a symbol, and their information in bits a cell."""

    bits: int
    information: float

    @classmethod
    def of(cls, bits: int, information: float) -> "Rate":
        """Rounded as a grant is."""
        return cls(bits, Grant.of(2, information).information)


Rates = list[Rate]  # of A's packets and of B's
Table = list[dict[int, Rate]]  # the same for each size of symbol
Delivery = Callable[[Rate], float]  # the bits a cell that the code makes of a rate
Trust = Callable[[Candidate, CheckedScheme], float]  # the share of a prediction that comes true


@dataclass(frozen=True, eq=False)
class Schedule:
    """scheme: of the `candidate`; with time sharing, that of the `turn`.

    up: for the nodes' frames. down: for the relay's own frames, if it queues their packets.
    mean: `up` over all the turns.
    """

    candidate: Candidate
    scheme: CheckedScheme
    up: Rates
    down: Rates
    turn: int | None
    mean: Rates


def select_mcs(
    candidates: Candidates, history: ChannelHistory, last: Schedule | None,
    time: TimeSplit | None = None, trust: Trust = lambda *choice: 1.0, least: float = -1.0,
    only: Candidate | None = None,
) -> Schedule | None:  # fmt: skip
    """For an adaptive link, which has followed `last` so far. None unless it is worth `least`.

    With `time`, each scheme gets its best split of the round, for what the nodes want to send.
    """
    search = _Search(candidates, history, adaptive=True, time=time, trust=trust, least=least)
    turn = 0 if last is None or last.turn is None else last.turn + 1
    in_use = last.candidate if last else candidates.adaptive[0] if time and least < 0 else None
    # Fewer frames predict less surely.
    margin = (HYSTERESIS - 1) * (math.sqrt(HISTORY_FRAMES / history.frames) if time else 1)
    for candidate in [only] if only else candidates.adaptive:
        favour = 1 + margin * (candidate is in_use)
        search.consider(candidate, useful, favour=favour, turn=turn)
    return search.best


def scheme_worths(
    candidates: Candidates, history: ChannelHistory, in_use: Candidate, time: TimeSplit,
    trust: Trust,
) -> dict[int, float]:  # fmt: skip
    """What each scheme should deliver at its best, by its number."""
    search = _Search(candidates, history, adaptive=True, time=time, trust=trust)
    search.consider(in_use, useful)
    worths = {in_use.number: search.most}
    for candidate in candidates.adaptive:
        if candidate is not in_use:
            search.most = _FAR_BEHIND * worths[in_use.number]
            search.consider(candidate, useful)
            worths[candidate.number] = search.most
    return worths


def split_for(time: TimeSplit, scheme: Scheme, up: Sequence[float], down: Sequence[float]) -> Split:
    """From the bits a cell of each direction's two hops."""
    slots = scheme.uplink_slots, scheme.downlink_slots
    if keeps_queues(scheme):
        return time.free(slots, up, down)
    return time.in_place(slots, [*map(min, up, down)])


def select_scheme(candidates: Candidates, history: ChannelHistory, code_rate: float) -> Scheme:
    """For one frame in the link's fixed settings."""
    delivery, book = partial(_at_code_rate, code_rate), candidates.own.book
    first = candidates.on(candidates.fixed[0].scheme, book)
    if not first.decoder:  # a short cut for every frame of a good channel: no other could do better
        rates = _rates(book, first.predicted(history, candidates.shape))
        ceiling = [Rate.of(bits, _BACK_OFF * bits) for bits, _ in rates]
        if math.prod(map(delivery, rates)) >= math.prod(map(delivery, ceiling)):
            return first.scheme
    search = _Search(candidates, history, adaptive=False)
    for index, candidate in enumerate(candidates.fixed):
        search.consider(candidate, delivery, _BACK_OFF if index else 1.0)
    assert search.best
    return search.best.candidate.scheme


def useful(rate: Rate) -> float:
    """The information in a cell, as far as the code can use it."""
    return min(rate.information, _FULLEST * rate.bits) * _LOSS_PER_BIT**rate.bits


def _at_code_rate(code_rate: float, rate: Rate) -> float:
    """The mean of this frame and one that arrives. No direction starves of one lost frame, so a
    hopeless one must not cost the other its frame too."""
    message = code_rate * rate.bits
    shortfall = _WATERFALL - rate.information / message
    return message * (1 + 1 / (1 + math.exp(shortfall / _WATERFALL_WIDTH))) / 2


class _Search:
    best: Schedule | None = None

    def __init__(
        self, candidates: Candidates, history: ChannelHistory, adaptive: bool,
        time: TimeSplit | None = None, trust: Trust = lambda *choice: 1.0, least: float = -1.0,
    ) -> None:  # fmt: skip
        self._history, self._shape, self._adaptive = history, candidates.shape, adaptive
        self._time, self._trust, self.most = time, trust, least
        books = [qam_codebook(n, n) for n in QAM_BITS] if adaptive else [candidates.own.book]
        self._up, self._down = (
            _table(books, history, snrs) for snrs in (history.up, history.down[::-1])
        )

    def consider(
        self, candidate: Candidate, delivery: Delivery, share: float = 1.0, *,
        favour: float = 1.0, turn: int = 0,
    ) -> None:  # fmt: skip
        """Its uplinks count with this `share` of their information."""
        scheme, time = candidate.scheme, self._time
        queued = self._adaptive and keeps_queues(scheme)
        down = self._downlinks(delivery, shared=queued and scheme.downlink_slots == 1)

        def worth(up: Rates, trust: float = 1.0) -> float:
            if time is None:
                return favour * trust * _worth(delivery, up, down)
            rates = ([trust * delivery(rate) for rate in hop] for hop in (up, down))
            split = split_for(time, scheme, *rates)
            light = any(map(operator.le, time.demands, split.bits))
            bonus = _SPARING if queued and scheme.uplink_slots == 2 and light else 1.0
            return favour * bonus * math.sqrt(math.prod(split.used))

        def alone(option: Option) -> Rates:
            return _mean([_entries(self._up, each.book) for each in option.turns], share)

        def promise(option: Option) -> tuple[float, float]:
            """Of equal ones, nodes that take turns gain by the better uplinks, and others only
            interfere more."""
            up = alone(option)
            spare = _worth(delivery, up, up) if scheme.uplink_slots == 2 else 0
            return _worth(delivery, up, up if time and queued else down), spare

        for options in candidate.options, candidate.time_shared:
            for option in sorted(options, key=promise, reverse=True):
                # No scheme beats each uplink alone, which spares most predictions.
                if worth(alone(option)) <= self.most:
                    break
                turns = [self._predicted(each, queued) for each in option.turns]
                mean, now = _mean(turns, share), turn % len(turns)
                found = option.efficiency * worth(mean, self._trust(candidate, option.turns[0]))
                if found > self.most:
                    self.most, which = found, now if len(turns) > 1 else None
                    self.best = Schedule(
                        candidate, option.turns[now], turns[now], down, which, mean
                    )

    def _downlinks(self, delivery: Delivery, shared: bool) -> Rates:
        """The best rates; if `shared`, with one modulation for both."""
        if not shared:
            return [max(rates.values(), key=delivery) for rates in self._down]
        pairs = ([self._down[A][bits], self._down[B][bits]] for bits in self._down[A])
        return max(pairs, key=lambda rates: _worth(delivery, rates, rates))

    def _predicted(self, scheme: CheckedScheme, queued: bool) -> Rates:
        bits = scheme.predicted(self._history, self._shape)
        if scheme.decoder and self._adaptive and not queued:  # both hops have one modulation
            onward = (rate.information for rate in _entries(self._down, scheme.book))
            bits = [*map(min, bits, onward)]
        return _rates(scheme.book, [min(bits)] * 2 if is_aligned(scheme.scheme) else bits)


def _rates(book: Codebook, information: Sequence[float]) -> Rates:
    return [*map(Rate.of, (book.bits_a, book.bits_b), information)]


def _table(books: list[Codebook], history: ChannelHistory, snrs: np.ndarray) -> Table:
    rates = [_rates(book, history.information(book, snrs)) for book in books]
    return [{each[node].bits: each[node] for each in rates} for node in (A, B)]


def _entries(table: Table, book: Codebook) -> Rates:
    return [table[A][book.bits_a], table[B][book.bits_b]]


def _mean(turns: list[Rates], share: float) -> Rates:
    if len(turns) == share == 1:
        return turns[0]
    columns = (zip(*rates, strict=True) for rates in zip(*turns, strict=True))
    return [
        Rate.of(max(bits), share * sum(information) / len(turns)) for bits, information in columns
    ]


def _worth(delivery: Delivery, first: Rates, second: Rates) -> float:
    """The geometric mean of the two directions' rates over two hops."""
    return math.sqrt(math.prod(map(min, map(delivery, first), map(delivery, second))))
