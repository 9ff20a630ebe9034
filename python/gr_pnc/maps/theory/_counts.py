"""The paper's closed forms for the number of singular fade states, with its misprints mended."""

import itertools
import math

from ..._errors import InputError
from ._constellations import constellation
from ._lattice import gaussian_gcd


def closed_form_count(name: str) -> int:
    """Count the singular fade states by the paper's formula, leaving out 0 and infinity.

    `name` is the PAM, square QAM or PSK constellation that both nodes use, such as `16qam`.
    """
    signals = constellation(name)
    size = len(signals.points)
    if signals.family == "psk":
        return size * (size * size // 4 - size // 2 + 1)
    if signals.family == "pam":
        return 2 + 4 * sum(_totient(n) for n in range(2, size))
    side = math.isqrt(size)
    quadrant = [complex(re, im) for re in range(1, side) for im in range(side)]
    coprime = sum(abs(gaussian_gcd(p, q)) == 1 for p, q in itertools.combinations(quadrant, 2))
    return 4 + 8 * coprime


def count_bound(name: str) -> int:
    """Return the paper's upper bound on the number of singular fade states of square QAM."""
    n = (2 * qam_side(name) - 1) ** 2 // 4
    return 4 * (n * n - n + 1)


def qam_side(name: str) -> int:
    signals = constellation(name)
    if signals.family != "qam":
        raise InputError(f"this result of the paper is for square QAM, not {signals.name}")
    return math.isqrt(len(signals.points))


def _totient(n: int) -> int:
    return sum(math.gcd(n, k) == 1 for k in range(1, n + 1))
