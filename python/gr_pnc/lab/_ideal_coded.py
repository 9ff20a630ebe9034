"""The ideal model under a channel code: each block is one codeword, and meets one fade."""

from fractions import Fraction

import numpy as np

from ..phy import (
    A,
    B,
    Candidates,
    ChannelHistory,
    CheckedScheme,
    FixedFrame,
    LinkConfig,
    Payload,
    select_scheme,
)
from ._ideal import Blocks, Draws, demap_at_nodes, hear_uplink
from ._statistics import (
    BIT_ERRORS,
    BITS,
    CLUSTER_ERRORS,
    FRAME_ERROR,
    SYMBOL_ERRORS,
    SYMBOLS,
    tally,
)


def run_coded_blocks(link: LinkConfig, draws: Draws, blocks: range) -> np.ndarray:
    """The `tally` of the blocks with these numbers. `link` is flat, and gives code and length."""
    stations = _Stations(link)
    counts = np.zeros((len(blocks), 2, 6), np.int64)
    for row, number in zip(counts, blocks, strict=True):
        data = [np.frombuffer(draws.rng.bytes(p.size), np.uint8) for p in stations.payloads]
        sent = np.array([p.symbols(x).T for p, x in zip(stations.payloads, data, strict=True)])
        block = draws.blocks(sent, range(number, number + 1), link.relay_scheme.uplink_slots)
        llrs, wrong_clusters = stations.exchange(block)
        for way, (payload, llr) in enumerate(zip(stations.payloads, llrs, strict=True)):
            errors = np.count_nonzero(np.unpackbits(payload.data(llr) ^ data[way]))
            row[way, [BITS, BIT_ERRORS, FRAME_ERROR]] = 8 * payload.size, errors, errors > 0
            wrong_symbols = np.count_nonzero(sent[way] != payload.decisions(llr).T)
            row[way, [SYMBOLS, SYMBOL_ERRORS]] = link.symbols, wrong_symbols
        row[:, CLUSTER_ERRORS] = wrong_clusters[:, 0]
    return tally(counts)


class _Stations:
    """They do with a frame what `Modem` does, but for synchronisation and estimation."""

    def __init__(self, link: LinkConfig) -> None:
        self.payloads = Payload(link, A), Payload(link, B)
        self._candidates = Candidates(link.relay_scheme, link.book, (link.symbols, 1))
        self._code_rate = float(Fraction(link.code_rate))

    def exchange(self, block: Blocks) -> tuple[list[np.ndarray], np.ndarray]:
        """The LLRs of A's and of B's symbols at the far node, and the wrong clusters."""
        own, scheme = self._candidates.own, self._chosen(block)
        uplink, side = hear_uplink(scheme, block)
        if scheme.decoder:
            uplink = scheme.corrected(uplink, [*map(FixedFrame, self.payloads, (A, B))])
        relay = self._candidates.relaying(scheme)
        cells = relay.check_finite("relay", relay.relay(uplink, side))
        return demap_at_nodes(own, block, cells, side, trust_relay=bool(scheme.decoder))

    def _chosen(self, block: Blocks) -> CheckedScheme:
        candidates = self._candidates
        if candidates.schemes[0] is candidates.own.scheme or not candidates.fixed:
            return candidates.own
        # The chooser expects as many cells as it samples from a real frame.
        gains = np.tile(block.known / block.variance**0.5, ChannelHistory.still(1).gains.shape[1])
        history = ChannelHistory(gains[:2], np.abs(gains[2:]) ** 2)
        best = select_scheme(candidates, history, self._code_rate)
        return candidates.on(best, candidates.own.book)
