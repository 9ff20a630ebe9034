"""Decode-and-forward in two slots: the relay decodes both nodes from their overlap, by successive
interference cancellation, and broadcasts the XOR of the codewords."""

import copy
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from gr_pnc.maps import Codebook
from gr_pnc.phy import A, B, ChannelHistory, DecodingScheme, Frame, TimeSharing, Uplink

# At a corner of the rate region one node is always decoded first. For it and for the other: the
# share of its mean information that is granted. The first must decode in weak frames too.
CORNER_SHARES = 0.68, 0.95
# Their bits in a symbol, and the goodput measured for each bit granted, over that of equal turns.
CORNERS = {(2, 4): 1.06, (2, 6): 0.97}


class DfJoint(DecodingScheme):
    """first: the node whose rate is so low that the relay can nearly always cancel it, if any."""

    name = "df-joint"
    first: int | None = None

    def decode(self, uplink: Uplink, a: Frame, b: Frame) -> Iterable[Frame]:
        # LLRs that are added up over repeats, and measured, must be exact.
        frames, joint = (a, b), uplink.llrs(exact=a.checked)
        for frame, llr in zip(frames, joint, strict=True):
            frame.decode(llr)
        unaided, cancelled = (a.information, b.information), [0, 0]  # codewords of the other
        order = sorted((A, B), key=lambda node: frames[node].doubt(), reverse=True)
        while waiting := [node for node in order if frames[1 - node].decoded > cancelled[node]]:
            node = min(waiting, key=cancelled.__getitem__)
            other = frames[1 - node]
            cancelled[node], (symbols, known) = other.decoded, other.symbols()
            clean = uplink.without(1 - node, symbols).llrs_alone(node)
            frames[node].decode(np.where(known[..., None], clean, joint[node]))
        self._limit_rates(frames, unaided)
        return frames

    def _limit_rates(self, frames: tuple[Frame, Frame], unaided: tuple[float, float]) -> None:
        """A node must not take a clean channel for a higher rate: at a corner it would use up its
        margin, and elsewhere the other would always have to be first."""
        for node, (mine, theirs) in enumerate((frames, frames[::-1])):
            whole = mine.decoded == len(mine.codewords)
            if node == self.first:
                mine.information = min(mine.information, mine.granted)
            elif self.first is None and whole and len(theirs.codewords) > 1:
                fair = unaided[1 - node] * mine.granted / theirs.granted
                mine.information = min(mine.information, max(unaided[node], fair))

    def adaptive_modulations(self) -> Iterable[tuple[int, int]]:
        """At most 256 pairs of points, since that is what joint demapping costs."""
        return [(2, 2), (2, 4), (2, 6), (4, 2), (4, 4), (6, 2)]

    def time_sharing(self) -> Iterable[TimeSharing]:
        a_first, b_first = copy.copy(self), copy.copy(self)
        a_first.first, b_first.first = A, B
        for bits, efficiency in CORNERS.items():
            yield TimeSharing([(a_first, bits), (b_first, bits[::-1])], efficiency)

    def predict_information(self, book: Codebook, history: ChannelHistory) -> ArrayLike:
        """In each frame one node must decode beside the other, which then decodes alone."""
        made = history.simulate(book)

        def in_each_frame(llrs: Iterable[np.ndarray]) -> np.ndarray:
            cells = [made.information(node, llr).mean(axis=0) for node, llr in enumerate(llrs)]
            return np.reshape(cells, (2, history.frames, -1)).mean(axis=2)

        beside = np.maximum(in_each_frame(made.uplink.llrs(exact=True)), 0)
        cleaned = (made.uplink.without(1 - node, made.sent[1 - node]) for node in (A, B))
        alone = in_each_frame(uplink.llrs_alone(node) for node, uplink in enumerate(cleaned))
        if self.first is None:
            return np.maximum(beside, np.minimum(alone, beside[::-1])).mean(axis=1)
        first, second = beside[self.first].mean(), alone[1 - self.first].mean()
        corner = np.multiply((first, second), CORNER_SHARES)
        return corner if self.first == A else corner[::-1]

    def capacity(self, history: ChannelHistory) -> ArrayLike:
        """Of the pairs of rates with the greatest sum, the most equal one."""
        alone = np.log2(1 + np.minimum(history.up, history.down[::-1]))
        together = np.log2(1 + history.up.sum(axis=0))  # the multiple-access channel's limit
        return np.minimum(alone, np.maximum(together / 2, together - alone[::-1]))
