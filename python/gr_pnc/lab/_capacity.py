"""What a scheme could carry in each fade, with ideal codes and Gaussian inputs."""

from typing import NamedTuple

import numpy as np

from .._errors import InputError
from ..channel import ChannelConfig
from ..phy import SCHEMES, ChannelHistory, Scheme, capacity_of, scheme_object
from . import _draws

OUTAGE_AT = 1.0  # bits a channel use in one direction, unless the sweep says otherwise
_CHUNK_BLOCKS = 1 << 15  # few enough to stay in the cache


class CapacitySums(NamedTuple):
    """Sums over fades. They add from batch to batch."""

    rate: float = 0.0  # of both directions together
    rate_squared: float = 0.0
    outages: float = 0.0  # of 0, 1 or 2 directions
    outages_squared: float = 0.0
    up_a: float = 0.0  # the capacity of each hop alone, for the cut-set bound
    up_b: float = 0.0
    down_a: float = 0.0
    down_b: float = 0.0


def has_formula(scheme: Scheme) -> bool:
    return capacity_of(scheme, ChannelHistory.still(1.0)) is not None


def schemes_with_formula() -> list[str]:
    """The built-in schemes that `run_capacity_sweep` takes."""
    return [name for name in SCHEMES if has_formula(scheme_object(name))]


def check_formula(scheme: Scheme) -> None:
    if not has_formula(scheme):
        raise InputError(
            f"the scheme {scheme} has no formula for its capacity: use "
            f"{', '.join(schemes_with_formula())}, or write the method `capacity`"
        )


def capacity_sums(
    scheme: Scheme, channel: ChannelConfig, blocks: range, seeds: np.random.SeedSequence,
    *, outage_at: float, boost: float,
) -> CapacitySums:  # fmt: skip
    """Over the fades with these numbers. The scheme sends with `boost` times the usual power."""
    rng, sums = np.random.Generator(np.random.SFC64(seeds)), np.array(CapacitySums())
    for start in range(0, len(blocks), _CHUNK_BLOCKS):
        gains = _draws.gains(rng, channel, blocks[start : start + _CHUNK_BLOCKS])
        gains = gains * hop_snrs(channel) ** 0.5
        snrs = gains.real**2 + gains.imag**2
        rates = capacity_of(scheme, ChannelHistory(gains[:2] * boost**0.5, snrs[2:] * boost))
        if rates is None:
            raise InputError(f"the scheme {scheme} has a capacity only for some channels")
        total, outages = rates.sum(axis=0), (rates < outage_at).sum(axis=0)
        sums[:4] += total.sum(), np.sum(total**2), outages.sum(), np.sum(outages**2)
        sums[4:] += np.log2(1 + snrs).sum(axis=1)
    return CapacitySums(*sums.tolist())


def hop_snrs(channel: ChannelConfig) -> np.ndarray:
    """[hop, 1]: the SNRs at unit gain, as ratios, in the order of `_draws.gains`."""
    return 10 ** (np.repeat([channel.snr_at("relay"), channel.snr_at("a")], 2)[:, None] / 10)


def cut_set_rate(up_a: float, up_b: float, down_a: float, down_b: float) -> float:
    """The sum rate that no half-duplex relay can pass, from the hops' ergodic capacities.

    Each direction is limited by its uplink in the share t of the time, and by its downlink in the
    rest. Their sum is greatest at a t where one direction's two hops carry the same.
    """
    ways = (up_a, down_b), (up_b, down_a)
    shares = [down / (up + down) for up, down in ways if up + down]
    sums = (sum(min(t * up, (1 - t) * down) for up, down in ways) for t in shares)
    return float(max(sums, default=0))
