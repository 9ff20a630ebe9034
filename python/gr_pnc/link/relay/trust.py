"""The outer loop of the choice of scheme and modulation: what the nodes say has really arrived."""

from ...phy import Candidate, CheckedScheme, keeps_queues

# Hybrid ARQ delivers about 92% of the predicted information. A choice is marked down once it
# delivers less than a share that fading alone seldom explains.
_USUAL, _DOUBTFUL = 0.92, 0.8
_SMOOTHING = 1 / 24  # for each direction of each round
_RECOVERY = 1 / 256  # in a round, so that a choice is tried again after a while

Key = tuple[int, int, int]


class Trust:
    def __init__(self) -> None:
        self._delivered: dict[Key, float] = {}  # over that predicted

    def __call__(self, candidate: Candidate, scheme: CheckedScheme) -> float:
        """The factor on the prediction for this choice."""
        return min(self._share(_key(candidate, scheme)) / _DOUBTFUL, 1.0)

    def note(self, candidate: Candidate, scheme: CheckedScheme, share: float) -> None:
        """In one round, one busy direction delivered this `share` of its prediction."""
        old = self._share(key := _key(candidate, scheme))
        self._delivered[key] = old + _SMOOTHING * (min(share, 2) - old)

    def age(self) -> None:
        for key, share in self._delivered.items():
            self._delivered[key] = share + _RECOVERY * (_USUAL - share)

    def _share(self, key: Key) -> float:
        """An untried modulation is half as doubtful as the scheme's others."""
        if key in self._delivered:
            return self._delivered[key]
        others = [share for other, share in self._delivered.items() if other[0] == key[0]]
        return (_USUAL + min(others, default=_USUAL)) / 2


def _key(candidate: Candidate, scheme: CheckedScheme) -> Key:
    """A relay that queues packets measures each hop itself."""
    book = scheme.book
    return (
        candidate.number,
        *((0, 0) if keeps_queues(candidate.scheme) else (book.bits_a, book.bits_b)),
    )
