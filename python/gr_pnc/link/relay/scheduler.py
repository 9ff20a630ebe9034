"""Which scheme and which modulations will carry most, on the hops as they have lately been."""

import math
from dataclasses import dataclass

import numpy as np

from ...phy import QAM_BITS, A, B, Grant, Hops, Repertoire, Scheme, qam, simulated_information

_FULLEST = 0.97  # of a symbol's bits: more information is of no use at the highest code rate
_PER_BIT = 0.985  # a denser constellation loses a little more in its decoder
_LOYALTY = 1.05  # to the scheme in use, since a change costs some repeats
# For the node that is decoded first and for the other: the share of its mean information that is
# granted. The first must decode in weak frames too.
_ORDERED_SHARES = 0.68, 0.95
# Their bits in a symbol, and the measured goodput for each bit granted, over that of other advice.
_ORDERED_BITS = {(2, 4): 1.06, (2, 6): 0.97}

Bits = tuple[int, int]
Table = list[dict[int, Grant]]  # for the packets of A and of B, a grant for each size of symbol


@dataclass(frozen=True, eq=False)
class Advice:
    """grants: for A and for B. down: for the relay's own frames of their packets, if it decodes.

    first: a node whose rate is so low that the relay can nearly always decode and cancel it.
    """

    scheme: Scheme
    grants: list[Grant]
    down: list[Grant]
    first: int | None = None


def advise(repertoire: Repertoire, hops: Hops, last: Advice | None) -> Advice:
    """Of the repertoire's schemes, the one whose two rates have the greatest product."""
    up, down = _table(hops.up), _table(hops.down[::-1])
    best, most = None, -1.0
    for scheme in repertoire.schemes:
        onward = _together(down) if scheme.downlink_slots == 1 else _apart(down)
        limit = onward if scheme.decodes else _apart(down)
        favour = _LOYALTY if last and scheme is last.scheme else 1.0
        if not repertoire.simulates(scheme):
            grants = _apart(_table(hops.amplified) if scheme.amplifies else up)
            if (worth := favour * _worth(grants, limit)) > most:
                best, most = Advice(scheme, grants, onward), worth
            continue
        # A simulation is spared where each uplink alone would not carry enough to win.
        bounds = {(a, b): _worth([up[A][a], up[B][b]], limit) for a, b in repertoire.pairs(scheme)}
        for pair in sorted(bounds, key=bounds.__getitem__, reverse=True):
            if favour * bounds[pair] > most:
                rates = simulated_information(repertoire.on_pair(scheme, pair), hops)
                grants = [Grant.of(bits, rate) for bits, rate in zip(pair, rates, strict=True)]
                if (worth := favour * _worth(grants, limit)) > most:
                    best, most = Advice(scheme, grants, onward), worth
        first = B if last and last.first == A else A
        for bits, efficiency in _ORDERED_BITS.items() if scheme.decodes else ():
            if favour * _worth(_mean(up, bits), limit) <= most:
                continue
            turns = [_in_order(repertoire, scheme, hops, node, bits) for node in (A, B)]
            table = [{each[node].bits: each[node] for each in turns} for node in (A, B)]
            if (worth := favour * efficiency * _worth(_mean(table, bits), limit)) > most:
                best, most = Advice(scheme, turns[first], onward, first), worth
    assert best is not None
    return best


def _in_order(
    repertoire: Repertoire, scheme: Scheme, hops: Hops, first: int, bits: Bits
) -> list[Grant]:
    """A corner of the multiple-access channel's rate region. The two corners take turns."""
    pair = bits if first == A else bits[::-1]
    rates = simulated_information(repertoire.on_pair(scheme, pair), hops, first)
    rates *= _ORDERED_SHARES if first == A else _ORDERED_SHARES[::-1]
    return [*map(Grant.of, pair, rates)]


def _mean(table: Table, bits: Bits) -> list[Grant]:
    """Of each node's grants as the first and as the second."""
    means = (sum(grants[each].information for each in bits) / 2 for grants in table)
    return [Grant.of(max(bits), mean) for mean in means]


def _table(snrs: np.ndarray) -> Table:
    return [{bits: Grant.of(bits, qam(bits).information(snr)) for bits in QAM_BITS} for snr in snrs]


def _useful(grant: Grant) -> float:
    return min(grant.information, _FULLEST * grant.bits) * _PER_BIT**grant.bits


def _apart(table: Table) -> list[Grant]:
    return [max(grants.values(), key=_useful) for grants in table]


def _together(table: Table) -> list[Grant]:
    """With one modulation for both."""
    pairs = ([table[A][bits], table[B][bits]] for bits in QAM_BITS)
    return max(pairs, key=lambda grants: _worth(grants, grants))


def _worth(first: list[Grant], second: list[Grant]) -> float:
    """The geometric mean of the two directions' rates over two hops."""
    rates = (min(_useful(one), _useful(two)) for one, two in zip(first, second, strict=True))
    return math.sqrt(math.prod(rates))
