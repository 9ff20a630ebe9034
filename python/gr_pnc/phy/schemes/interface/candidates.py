"""The schemes and codebooks among which a relay chooses, each with its overhead bits."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from ...._errors import InputError
from ....maps import CODEBOOKS, Codebook, canonical_name
from ..._config import LinkConfig, scheme_object, supports
from ..._uplink import UplinkEstimate
from ...frame.headers import Beacon
from ...mapping.qam import QAM_BITS, qam
from ...side_info.moving import MovingSignalling
from ...side_info.static import Signalling
from .checked import CheckedScheme
from .prediction import Hops, simulated_information
from .scheme import Scheme

Pair = tuple[int, int]  # the bits in a symbol of A and of B

_MOST_BITS = 4  # of squares among other schemes
_DOUBT = 0.9  # a relay that decides suffers more than is simulated from errors in its gains
_WATERFALL = 1.05, 1.3  # information over the load, between which a code begins to work
_SAFE = 4.0  # SNR over Shannon's limit at which any code here works


class Repertoire:
    """own: for the link's fixed settings. schemes: its scheme, or that scheme's alternatives."""

    def __init__(self, link: LinkConfig) -> None:
        self._link, self._made = link, dict[tuple[int, int], Signalling]()
        self.own = self.signalling(link.relay_scheme, link.book)
        self.schemes = [*map(scheme_object, link.relay_scheme.alternatives)] or [link.relay_scheme]
        self._books: dict[Pair, Codebook] = {}

    def signalling(self, scheme: Scheme, book: Codebook) -> Signalling:
        if (key := (id(scheme), book.fingerprint)) not in self._made:
            kind = MovingSignalling if self._link.layout.tracks else Signalling
            self._made[key] = kind(self._link, CheckedScheme(scheme, book))
        return self._made[key]

    def book(self, pair: Pair) -> Codebook:
        if pair not in self._books:
            self._books[pair] = Codebook(_book_name(pair))
        return self._books[pair]

    def on_pair(self, scheme: Scheme, pair: Pair) -> CheckedScheme:
        return self.signalling(scheme, self.book(pair)).scheme

    @staticmethod
    def simulates(scheme: Scheme) -> bool:
        """Whether it needs a codebook and a simulation, or else sees plain QAM on each hop."""
        return not (scheme.amplifies or (scheme.decodes and scheme.uplink_slots == 2))

    def pairs(self, scheme: Scheme) -> list[Pair]:
        """The modulations that `scheme` can relay on an adaptive link."""
        return self._pairs[id(scheme)]

    @cached_property
    def _pairs(self) -> dict[int, list[Pair]]:
        return {id(scheme): self._possible(scheme) for scheme in self.schemes}

    def _possible(self, scheme: Scheme) -> list[Pair]:
        every = [(a, b) for a in QAM_BITS for b in QAM_BITS]
        if not self.simulates(scheme):
            return every
        if scheme.decodes:  # as many pairs of points, which is what joint demapping costs
            every = [pair for pair in every if sum(pair) <= 2 * _MOST_BITS]
        elif len(self.schemes) > 1:
            every = [pair for pair in every if max(pair) <= _MOST_BITS]
        shipped = [pair for pair in every if _book_name(pair) in CODEBOOKS]
        pairs = [pair for pair in shipped if scheme.decodes or supports(scheme, self.book(pair))]
        if (2, 2) not in pairs:
            raise InputError(f"an adaptive link begins with 4qam, which the scheme {scheme} lacks")
        return pairs

    def for_beacon(self, beacon: Beacon) -> Signalling | None:
        """What reads the broadcast's overhead bits; None if it has none that this link can use."""
        if not any(beacon.modes):
            return self.own
        if not self._link.adaptive or beacon.decoded:
            return None
        if beacon.amplified:
            return self.own
        pair = beacon.mode_a.bits, beacon.mode_b.bits
        # Schemes with one air name have the same nodes, whichever of them this one was given.
        scheme = self._link.relay_scheme
        known = _book_name(pair) in CODEBOOKS and supports(scheme, self.book(pair))
        return self.signalling(scheme, self.book(pair)) if known else None

    @cached_property
    def _fixed(self) -> tuple[np.ndarray, np.ndarray, list[Signalling]]:
        """Each node's bits in a symbol, its message bits, and the schemes to try."""
        link, bits = self._link, np.array(self._link.layout.bits)
        options = [self.signalling(s, link.book) for s in self.schemes if supports(s, link.book)]
        return bits, bits * float(Fraction(link.code_rate)), options

    def for_frame(self, estimate: UplinkEstimate) -> Signalling:
        """With fixed settings: the scheme under which most of the two frames should decode."""
        link = self._link
        if len(self.schemes) == 1 or not (link.layout.tracks and link.channel_code.corrects_errors):
            return self.own
        hops = Hops.of(link.layout, estimate, [h.snr_db if h else None for h in estimate.headers])
        bits, load, options = self._fixed
        if options[0].scheme.scheme.amplifies and hops.amplifying_carries(bits, load, _SAFE):
            return options[0]
        down = np.log2(1 + hops.down[::-1] / 1.5).mean(axis=1)  # what is left for QAM

        def promise(option: Signalling) -> tuple[float, float]:
            rates = np.minimum(simulated_information(option.scheme, hops), down)
            room = rates / load * (1 if option is options[0] else _DOUBT)
            return float(np.interp(room, _WATERFALL, (0, 1)) @ load), float(room.sum())

        return max(options, key=promise)


def scheme_of(link: LinkConfig, beacon: Beacon) -> str:
    """The name of the link's scheme; of its alternative, if an adaptive broadcast shows which."""
    for name in link.relay_scheme.alternatives if any(beacon.modes) else ():
        scheme = scheme_object(name)
        if (scheme.decodes, scheme.amplifies) == (beacon.decoded, beacon.amplified):
            return name
    return str(link.relay_scheme)


def _book_name(pair: Pair) -> str:
    return canonical_name("+".join(qam(bits).name for bits in pair)) or ""
