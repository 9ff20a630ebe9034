"""Which scheme and which modulations will carry most, on the hops as they have lately been."""

import math
from dataclasses import dataclass

import numpy as np

from ...phy import QAM_BITS, A, B, Grant, Hops, Repertoire, Scheme, qam, simulated_information

_FULLEST = 0.97  # of a symbol's bits: more information is of no use at the highest code rate
_PER_BIT = 0.99  # a denser constellation loses a little more in its decoder
_LOYALTY = 1.05  # to the scheme in use, since a change costs some repeats

Table = list[dict[int, Grant]]  # for the packets of A and of B, a grant for each size of symbol


@dataclass(frozen=True, eq=False)
class Advice:
    """grants: for A and for B. down: for the relay's own frames of their packets, if it decodes."""

    scheme: Scheme
    grants: list[Grant]
    down: list[Grant]


def advise(repertoire: Repertoire, hops: Hops, now: Scheme | None) -> Advice:
    """Of the repertoire's schemes, the one whose two rates have the greatest product."""
    up, down = _table(hops.up), _table(hops.down[::-1])
    best, most = None, -1.0
    for scheme in repertoire.schemes:
        onward = _together(down) if scheme.downlink_slots == 1 else _apart(down)
        limit = onward if scheme.decodes else _apart(down)
        favour = _LOYALTY if scheme is now else 1.0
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
    assert best is not None
    return best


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
