"""The schemes and the modulations that a link's relay may use, and which of them a beacon means."""

import copy
from functools import cached_property
from typing import NamedTuple

from ...._errors import InputError
from ...._plugins import blame, broken, is_own
from ....maps import AMPLIFY, CODEBOOKS, Codebook, qam_codebook
from ...frame.records import Beacon
from .checked import CheckedCombining, CheckedScheme, combines, decoder_of, keeps_queues, precodes
from .scheme import QAM_PAIRS, SCHEME_REGISTRY, SCHEMES, Pair, Scheme, scheme_object, supports
from .trial import alternatives_of

# In place of one choice for the whole frame:
BY_REGION = 0xFFFF  # each cell has the codebook's square for its region
BY_SELECT = 0xFFFE  # each cell has what the scheme's `select` gives for the signalled gains
_OWN_NUMBERS = range(16, 32)  # on the air, of a user's scheme or its alternatives


class Option(NamedTuple):
    """One scheme on one pair of constellations, or several that take turns."""

    turns: list[CheckedScheme]
    efficiency: float = 1.0


class Candidate(NamedTuple):
    scheme: Scheme
    options: list[Option]
    time_shared: list[Option]
    number: int = 0


class Candidates:
    """own: the link's scheme on its fixed settings. schemes: those among which its relay chooses.

    shaped: the link grants the shape of each round, so its schemes may have any slots.
    """

    def __init__(
        self, scheme: Scheme, book: Codebook, shape: tuple[int, int], shaped: bool = False
    ) -> None:
        self.shape, self.shaped = shape, shaped  # of the payload
        self._made = dict[tuple[int, Codebook], CheckedScheme]()
        self._readable, self._names = dict[object, bool](), dict[tuple[object, ...], str]()
        self.own, self.schemes = self.on(scheme, book), alternatives_of(scheme)
        if self.own.choices < 1:
            raise broken(scheme, "choices", "must be at least 1")
        if shaped and all(map(combines, self.schemes)):  # until the steering has locked
            self.schemes.append(scheme_object("amplify"))
        if shaped and len(self.schemes) > len(_OWN_NUMBERS):
            raise broken(scheme, "alternatives", f"must be at most {len(_OWN_NUMBERS)}")
        self._built_in = SCHEME_REGISTRY.is_built_in(scheme)
        self._same_slots = [
            each
            for each in self.schemes
            if self.on(each, book).slots == self.own.slots
            and (each is scheme or not combines(each))
        ]

    def number(self, scheme: Scheme) -> int:
        """By which a beacon names one of `schemes`."""
        if self._built_in:
            return SCHEMES.index(scheme.name)
        return _OWN_NUMBERS[[*map(id, self.schemes)].index(id(scheme))]

    def numbered(self, number: int) -> Scheme:
        """A user's scheme that this station lacks has the air name, and the nodes, of `latin`."""
        index = number - _OWN_NUMBERS.start
        if not self._built_in and 0 <= index < len(self.schemes):
            return self.schemes[index]
        return scheme_object(SCHEMES[number] if number < len(SCHEMES) else "latin")

    def precoder(self, beacon: Beacon) -> CheckedScheme:
        """Whose `precode` holds for the uplink that `beacon` grants."""
        if not any(beacon.shape.rows):  # the relay signals gains only if its scheme has weights
            weighs = precodes(self.own.scheme, True)
            return self.own if weighs else self.on(scheme_object("latin"), self.own.book)
        scheme, holder = self.numbered(beacon.shape.scheme), self.own.scheme
        if combines(scheme):
            return self.on(scheme, self.own.book)
        book = qam_codebook(beacon.grant_a.bits, beacon.grant_b.bits)
        holds = is_own(holder, "precode") and not combines(holder)
        return self.on(holder if holds else scheme, book)

    def corrects_in_place(self, beacon: Beacon) -> bool:
        """Whether the relay may have decoded the adaptive frames whose cells it sends on."""
        schemes = [self.numbered(beacon.scheme)] if self.shaped else self.schemes
        return any(scheme.decodes and not keeps_queues(scheme) for scheme in schemes)

    def relaying(self, chosen: CheckedScheme, beacon: Beacon | None = None) -> CheckedScheme:
        """Whose `relay` makes the broadcast: a user's own holds for its alternatives too."""
        holder = self.own.scheme
        listed = not (self.shaped and beacon and any(beacon.modes)) or beacon.scheme in _OWN_NUMBERS
        return self.on(holder, chosen.book) if listed and is_own(holder, "relay") else chosen

    def on(self, scheme: Scheme, book: Codebook) -> CheckedScheme:
        if (key := (id(scheme), book)) not in self._made:
            kind = CheckedCombining if combines(scheme) else CheckedScheme
            self._made[key] = kind(scheme, book)
        return self._made[key]

    @cached_property
    def fixed(self) -> list[Candidate]:
        book = self.own.book
        usable = (scheme for scheme in self._same_slots if supports(scheme, book))
        return [Candidate(scheme, [Option([self.on(scheme, book)])], []) for scheme in usable]

    @cached_property
    def adaptive(self) -> list[Candidate]:
        """Without those that combine, if the link can do that."""
        schemes = [each for each in self.schemes if not combines(each)]
        found = [*map(self._adapting, schemes if self.shaped else self._same_slots)]
        if not any(candidate.options for candidate in found):
            raise InputError(
                f"an adaptive link uses square QAM, and the scheme {self.own.scheme} supports "
                "none: give it a --modulation"
            )
        return found

    @cached_property
    def combining(self) -> list[Candidate]:
        return [
            Candidate(scheme, [Option([self.on(scheme, self.own.book)])], [], self.number(scheme))
            for scheme in self.schemes
            if combines(scheme)
        ]

    def _adapting(self, scheme: Scheme) -> Candidate:
        queued, number = keeps_queues(scheme), self.number(scheme) if self.shaped else 0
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
        return Candidate(scheme, [option((scheme, pair)) for pair in pairs], shared, number)

    def for_beacon(self, beacon: Beacon) -> CheckedScheme | None:
        """What a node demaps the broadcast with; None if it has no overhead bits that fit.

        Schemes with one air name have the same nodes, whichever of them this one was given.
        """
        if not any(beacon.modes):
            return self.own
        scheme, book = self.own.scheme, qam_codebook(*beacon.bits)
        if self.shaped and (self._built_in or beacon.scheme not in _OWN_NUMBERS):
            scheme = self.numbered(beacon.scheme)
        key = id(scheme), book
        if not beacon.amplified and not beacon.decoded and key not in self._readable:
            self._readable[key] = book.name in CODEBOOKS and supports(scheme, book)
        known = not beacon.decoded and (beacon.amplified or self._readable[key])
        return self.on(scheme, book) if known else None

    def name_in_use(self, beacon: Beacon, word: int | None) -> str:
        """The scheme that a broadcast shows, whose overhead bits hold the choice `word`.

        With fixed settings that is the link's own, unless the relay has changed to another.
        """
        if self.shaped and any(beacon.modes):
            return str(self.numbered(beacon.scheme))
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

        if found := next(filter(fits, self._same_slots), None):
            return str(found if any(beacon.modes) else own)
        kin = (
            s for s in map(scheme_object, SCHEMES) if own.air_name and s.air_name == own.air_name
        )
        others = (each for scheme in kin for each in alternatives_of(scheme))
        return str(own if fits(own) else next(filter(fits, others), own))
