"""The schemes and the modulations that a link's relay may use, and which of them a beacon means."""

import copy
from functools import cached_property
from typing import NamedTuple

from ...._errors import InputError
from ...._plugins import blame, broken, is_own
from ....maps import AMPLIFY, CODEBOOKS, Codebook, qam_codebook
from ...frame.headers import Beacon
from .checked import CheckedScheme, decoder_of, keeps_queues
from .scheme import QAM_PAIRS, SCHEMES, Pair, Scheme, scheme_object, supports
from .trial import alternatives_of

# In place of one choice for the whole frame:
BY_REGION = 0xFFFF  # each cell has the codebook's square for its region
BY_SELECT = 0xFFFE  # each cell has what the scheme's `select` gives for the signalled gains


class Option(NamedTuple):
    """One scheme on one pair of constellations, or several that take turns."""

    turns: list[CheckedScheme]
    efficiency: float = 1.0


class Candidate(NamedTuple):
    scheme: Scheme
    options: list[Option]
    time_shared: list[Option]


class Candidates:
    """own: the link's scheme on its fixed settings. schemes: those among which its relay chooses.

    corrects_in_place: one of them decodes adaptive frames, and sends them on in the same cells.
    """

    def __init__(self, scheme: Scheme, book: Codebook, shape: tuple[int, int]) -> None:
        self.shape = shape  # of the payload
        self._made = dict[tuple[int, Codebook], CheckedScheme]()
        self._readable, self._names = dict[Pair, bool](), dict[tuple[object, ...], str]()
        self.own, self.schemes = self.on(scheme, book), alternatives_of(scheme)
        if self.own.choices < 1:
            raise broken(scheme, "choices", "must be at least 1")
        self.corrects_in_place = any(s.decodes and not keeps_queues(s) for s in self.schemes)

    def relaying(self, chosen: CheckedScheme) -> CheckedScheme:
        """Whose `relay` makes the broadcast: a user's own holds for its alternatives too."""
        holder = self.own.scheme
        return self.on(holder, chosen.book) if is_own(holder, "relay") else chosen

    def on(self, scheme: Scheme, book: Codebook) -> CheckedScheme:
        if (key := (id(scheme), book)) not in self._made:
            self._made[key] = CheckedScheme(scheme, book)
        return self._made[key]

    @cached_property
    def fixed(self) -> list[Candidate]:
        book = self.own.book
        usable = (scheme for scheme in self.schemes if supports(scheme, book))
        return [Candidate(scheme, [Option([self.on(scheme, book)])], []) for scheme in usable]

    @cached_property
    def adaptive(self) -> list[Candidate]:
        found = [self._adapting(scheme) for scheme in self.schemes]
        if not any(candidate.options for candidate in found):
            raise InputError(
                f"an adaptive link uses square QAM, and the scheme {self.own.scheme} supports "
                "none: give it a --modulation"
            )
        return found

    def _adapting(self, scheme: Scheme) -> Candidate:
        queued = keeps_queues(scheme)
        if queued and (decoder := decoder_of(scheme)) is not scheme:
            own = {"name": scheme.name, "downlink_slots": scheme.downlink_slots}
            if is_own(scheme, "supports"):
                own |= {"adaptive_modulations": scheme.adaptive_modulations, "time_sharing": tuple}
            vars(scheme := copy.copy(decoder or scheme)).update(own)

        def usable(pair: Pair) -> bool:
            if pair not in QAM_PAIRS:
                raise broken(scheme, "adaptive_modulations", f"must be bits of QAM, not {pair!r}")
            book, plain = qam_codebook(*pair), queued or scheme.amplifies
            return plain or (book.name in CODEBOOKS and supports(scheme, book))

        def option(*turns: tuple[Scheme, Pair], efficiency: float = 1.0) -> Option:
            return Option([self.on(each, qam_codebook(*pair)) for each, pair in turns], efficiency)

        with blame(scheme, "adaptive_modulations"):
            pairs = [*filter(usable, scheme.adaptive_modulations())]
        with blame(scheme, "time_sharing"):
            shared = [
                option(*turns, efficiency=efficiency)
                for turns, efficiency in scheme.time_sharing()
                if all(pair in pairs for _, pair in turns)
            ]
        return Candidate(scheme, [option((scheme, pair)) for pair in pairs], shared)

    def for_beacon(self, beacon: Beacon) -> CheckedScheme | None:
        """What a node demaps the broadcast with; None if it has no overhead bits that fit.

        Schemes with one air name have the same nodes, whichever of them this one was given.
        """
        if not any(beacon.modes):
            return self.own
        scheme, book = self.own.scheme, qam_codebook(*beacon.bits)
        if not beacon.amplified and not beacon.decoded and beacon.bits not in self._readable:
            self._readable[beacon.bits] = book.name in CODEBOOKS and supports(scheme, book)
        known = not beacon.decoded and (beacon.amplified or self._readable[beacon.bits])
        return self.on(scheme, book) if known else None

    def name_in_use(self, beacon: Beacon, word: int | None) -> str:
        """The scheme that a broadcast shows, whose overhead bits hold the choice `word`.

        With fixed settings that is the link's own, unless the relay has changed to another.
        """
        if (key := (word, beacon.decoded, any(beacon.modes) and beacon.bits)) not in self._names:
            self._names[key] = self._name(beacon, word)
        return self._names[key]

    def _name(self, beacon: Beacon, word: int | None) -> str:
        own, mapped = self.own.scheme, word not in (None, AMPLIFY)
        book = ((mapped and self.for_beacon(beacon)) or self.own).book

        def fits(scheme: Scheme) -> bool:
            if word is None or beacon.decoded or not supports(scheme, book):
                return scheme.decodes and beacon.decoded
            checked = self.on(scheme, book)
            given = BY_REGION if checked.follows_regions else checked.only_choice
            return word == (BY_SELECT if given is None else given)

        if found := next(filter(fits, self.schemes), None):
            return str(found if any(beacon.modes) else own)
        kin = (
            s for s in map(scheme_object, SCHEMES) if own.air_name and s.air_name == own.air_name
        )
        others = (each for scheme in kin for each in alternatives_of(scheme))
        return str(own if fits(own) else next(filter(fits, others), own))
