"""The interface of a relaying scheme."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...._plugins import Plugin, Registry, blame
from ....maps import CODEBOOKS, Codebook, qam_codebook
from ...mapping.cells import Downlink, SideInfo, Uplink
from ...mapping.qam import QAM_BITS
from .prediction import ChannelHistory

MAX_CHOICES = 0xFFF0  # the overhead bits keep the values above this for themselves
Pair = tuple[int, int]  # the bits in a symbol of A and of B
QAM_PAIRS = tuple((a, b) for a in QAM_BITS for b in QAM_BITS)


class TimeSharing(NamedTuple):
    """Settings that take turns, such as two corners of a rate region, and count by their mean.

    turns: each a scheme, with the bits in a symbol of A and of B.
    efficiency: its goodput for each bit of predicted information, over that of other settings.
    """

    turns: Sequence[tuple["Scheme", Pair]]
    efficiency: float = 1.0


class Scheme(Plugin, ABC):
    """Any relay function, with its demapper at the nodes. One object serves every waveform.

    uplink_slots: 1 if A and B send at once, or 2 if they take turns.
    downlink_slots: 1 for one broadcast, or 2 for one to B and then one to A.
    air_name: schemes that share it have the same nodes, so a relay may change between them
        while it runs. By default it is the scheme's own name.
    decodes: the relay decodes the channel code, so that `Uplink.detect` gives the symbols of the
        corrected codewords. To say how it decodes, write a `DecodingScheme`.
    amplifies: the relay only ever amplifies, which an adaptive link can do without squares.
    alternatives: under a code, the relay uses whichever of these schemes will carry most. Each is
        a name, a class or an object.
    steers: its `precode` steers the fade state, and is used only on a link with `shared_clock`.
    """

    uplink_slots = downlink_slots = 1
    air_name: str | None = None
    decodes = amplifies = steers = False
    alternatives: Sequence["str | Scheme | type[Scheme]"] = ()
    has_clusters = False  # whether a sweep reports the relay's cluster error rate

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A changed scheme must never run, in silence, as the one that it was derived from.
        for name in ("air_name", "amplifies", "alternatives"):
            setattr(cls, name, vars(cls).get(name, getattr(Scheme, name)))
        for changed, name in (
            ("select", "select_region"),
            ("supports", "adaptive_modulations"),
            ("precode", "steers"),
        ):
            if changed in vars(cls) and name not in vars(cls):
                setattr(cls, name, getattr(Scheme, name))
        if vars(cls).keys() & {"relay", "decode", "select", "uplink_slots", "downlink_slots"}:
            cls.capacity = vars(cls).get("capacity", Scheme.capacity)  # type: ignore[method-assign]

    def supports(self, book: Codebook) -> bool:
        """Whether the scheme has a meaning for these constellations."""
        return True

    def adaptive_modulations(self) -> Iterable[Pair]:
        """The square QAMs among which an adaptive link chooses, as bits in a symbol of A and of B.

        By default they are the pairs that `supports` allows, of those that have a codebook.
        """
        books = {pair: qam_codebook(*pair) for pair in QAM_PAIRS}
        usable = (pair for pair, book in books.items() if self.amplifies or book.name in CODEBOOKS)
        return [pair for pair in usable if self.supports(books[pair])]

    def predict_information(self, book: Codebook, history: ChannelHistory) -> ArrayLike | None:
        """Return the mutual information, in bits a cell, that A's and B's symbols would deliver.

        The relay chooses scheme and rate by it. With None, it simulates the scheme's own methods.
        """
        return None

    def capacity(self, history: ChannelHistory) -> ArrayLike | None:
        """Return the bits [node, fade] that a symbol of A and of B could deliver in each fade.

        That is with ideal codes and Gaussian inputs, and before the slots are counted. With None,
        the scheme has no formula, and `pnc capacity` refuses it.
        """
        return None

    def time_sharing(self) -> Iterable[TimeSharing]:
        """What an adaptive link may choose besides the `adaptive_modulations`."""
        return ()

    def precode(
        self, book: Codebook, node: str, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        """Return the complex weight on the cells of `node` ("a" or "b"), for each fade or for all.

        The arguments are as for `select`, but the gains are the uplinks' own: the true ones in
        `ideal`, and otherwise the latest that the relay signalled, one for each subcarrier. The
        weights' mean power must be at most 1. `select`, `relay` and `demap` see the gains times
        the weights. The phase of h_b / h_a lasts until it is used only with `shared_clock`.
        """
        return 1

    def choices(self, book: Codebook) -> int:
        """`select` returns numbers below this."""
        return MAX_CHOICES

    def select(
        self, book: Codebook, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        """Choose what the relay does in each fade, as an integer for each or one for all.

        The result reaches `relay` and `demap` as `side.choice`. `h_a` and `h_b` are the uplinks'
        complex gains, and `noise_var` is the relay's noise variance; all three are one-dimensional
        and equally long. Use only h_b / h_a and the SNRs abs(h)**2 / noise_var, and no random
        numbers: on OFDM, the relay and both nodes each call this with the signalled gains of every
        cell, and must get the same answer.
        """
        return 0

    def select_region(
        self,
        book: Codebook,
        h_a: np.ndarray,
        h_b: np.ndarray,
        noise_var: np.ndarray,
        regions: np.ndarray,
    ) -> np.ndarray:
        """Optional, in place of `select` on OFDM: `regions` or AMPLIFY for each fade.

        Only the relay calls this. It signals where it amplifies, and every other cell gets the
        codebook's square for its region, which stations find in integer arithmetic.
        """
        return regions

    @abstractmethod
    def relay(self, book: Codebook, uplink: Uplink, side: SideInfo) -> np.ndarray:
        """Return the complex cells [symbol, subcarrier] to broadcast, of mean power at most 1.

        With two downlink slots there are twice as many rows: those for B, then those for A.
        """

    @abstractmethod
    def demap(self, book: Codebook, downlink: Downlink, side: SideInfo) -> np.ndarray:
        """Return the LLRs [symbol, subcarrier, bit] of the other node's symbols, at a node.

        An LLR is log(P(0) / P(1)), and the most significant bit of a label comes first.
        """


SCHEME_REGISTRY: Registry[Scheme] = Registry(
    "scheme",
    Scheme,  # type: ignore[type-abstract]
    {  # Their order gives their numbers on the air.
        "latin": "gr_pnc.phy.schemes.latin:Latin",
        "xor": "gr_pnc.phy.schemes.xor:Xor",
        "standard": "gr_pnc.phy.schemes.standard:Standard",
        "amplify": "gr_pnc.phy.schemes.amplify:Amplify",
        "auto": "gr_pnc.phy.schemes.auto:Auto",
        "three-slot": "gr_pnc.phy.schemes.three_slot:ThreeSlot",
        "routing": "gr_pnc.phy.schemes.routing:Routing",
        "df-joint": "gr_pnc.phy.schemes.df_joint:DfJoint",
        "df-three-slot": "gr_pnc.phy.schemes.df_three_slot:DfThreeSlot",
        "df-routing": "gr_pnc.phy.schemes.df_routing:DfRouting",
        "xor-cd": "gr_pnc.phy.schemes.xor_cd:XorCd",
        "compute": "gr_pnc.phy.schemes.compute:Compute",
    },
)
SCHEMES = SCHEME_REGISTRY.names
_made_once = cache(SCHEME_REGISTRY.make)  # one object each, which keeps its tables


def scheme_object(given: object) -> Scheme:
    """The scheme that a name, a class or an object stands for."""
    once = isinstance(given, type) or given in SCHEMES
    return _made_once(given) if once else SCHEME_REGISTRY.make(given)


def supports(scheme: Scheme, book: Codebook) -> bool:
    with blame(scheme, "supports"):
        return bool(scheme.supports(book))
