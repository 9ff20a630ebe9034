"""Singular fade states: the ratios z = -d_k / d_l at which two pairs of symbols collide."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from ._constellations import (
    Constellation,
    close_groups,
    constellation_pair,
    difference_classes,
    lattice_step,
    whole_steps,
)

MAX_STATES = 30_000


@dataclass(frozen=True, eq=False)
class SingularStates:
    """The singular fade states of two constellations, without 0 and infinity.

    `values` are the states h, and `weights` the least abs(d_l) with -d_k / d_l = h.
    Cells (row, column) and (row', column') collide at the state
    `state_of[class_a[row, row'], class_b[column, column']]`, which is -1 if they never do.
    """

    a: Constellation
    b: Constellation
    values: np.ndarray
    weights: np.ndarray
    class_a: np.ndarray
    class_b: np.ndarray
    state_of: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def nearest(self, z: complex) -> int:
        """The index of the state that is closest to z."""
        return int(np.abs(self.values - z).argmin())

    def collisions(self, k: int) -> np.ndarray:
        """Every ordered pair of cells that collide at state k, as flat indices [2, pair]."""
        order, starts = self._by_state
        columns = len(self.class_b)
        found = []
        for place in order[starts[k] : starts[k + 1]]:
            d_k, d_l = divmod(place, self.state_of.shape[1])
            in_a, in_b = np.array(np.nonzero(self.class_a == d_k)), np.nonzero(self.class_b == d_l)
            found.append((in_a[:, :, None] * columns + np.array(in_b)[:, None]).reshape(2, -1))
        return np.concatenate(found, axis=1)

    @cached_property
    def _by_state(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.state_of, axis=None, kind="stable")
        return order, np.searchsorted(self.state_of.ravel()[order], np.arange(len(self) + 1))


def singular_states(
    a: "str | ArrayLike | Constellation", b: "str | ArrayLike | Constellation | None" = None
) -> SingularStates:
    """Enumerate the states for A's and B's constellations, given by name or as points.

    PAM, QAM and PSK are counted in integers. For other points and for PSK against another
    constellation, states that the points' tolerance cannot tell apart are one state, and more
    than 30,000 states are refused.
    """
    first, second = constellation_pair(a, b)
    (d_a, class_a), (d_b, class_b) = difference_classes(first), difference_classes(second)
    # Difference 0 is zero.
    d_k, d_l = d_a[1:], d_b[1:]
    if first.lattice is not None and second.lattice is not None:
        keys = _fractions(whole_steps(first, d_k), whole_steps(second, d_l))
    elif first.family == "psk" and first is second:
        keys = _chord_ratios(d_k, len(first.points))
    else:
        keys = _merged_ratios(d_k, d_l, first.tolerance, second.tolerance)
    _, state = np.unique(keys.ravel(), return_inverse=True)
    length = np.tile(np.abs(d_l), len(d_k))
    order = np.lexsort((length.round(9), state))
    shortest = order[np.searchsorted(state[order], np.arange(state.max() + 1))]
    values = (-d_k[:, None] / d_l).ravel()[shortest]
    if first.lattice is not None and second.lattice is not None:
        values = _exact_values(first, second, d_k[shortest // len(d_l)], d_l[shortest % len(d_l)])
    state_of = np.full((len(d_a), len(d_b)), -1)
    state_of[1:, 1:] = state.reshape(keys.shape)
    return SingularStates(first, second, values, length[shortest], class_a, class_b, state_of)


def _fractions(d_k: np.ndarray, d_l: np.ndarray) -> np.ndarray:
    """One integer for each -d_k / d_l, from the fraction (re + j im) / norm in lowest terms."""
    top = -d_k[:, None] * d_l.conj()
    real, imag = top.real.astype(np.int64), top.imag.astype(np.int64)
    norm = (d_l * d_l.conj()).real.astype(np.int64)
    common = np.gcd(np.gcd(real, imag), norm)
    return (norm // common * 1024 + real // common) * 1024 + imag // common


def _exact_values(
    a: Constellation, b: Constellation, d_k: np.ndarray, d_l: np.ndarray
) -> np.ndarray:
    """-d_k / d_l with one rounding, so that 2+j is exactly 2+j."""
    top, bottom = whole_steps(a, d_k), whole_steps(b, d_l)
    top, norm = -top * bottom.conj(), (bottom * bottom.conj()).real
    return (top.real / norm + 1j * (top.imag / norm)) * (lattice_step(a) / lattice_step(b)) + 0.0


def _chord_ratios(chords: np.ndarray, size: int) -> np.ndarray:
    """One integer for each ratio of PSK differences 2 sin(pi n / M) exp(j pi m / M).

    Two ratios of such sines are equal only if they are the same pair of n or both are 1.
    """
    n = np.round(np.arccos(1 - np.abs(chords).round(12) ** 2 / 2) * size / (2 * np.pi)).astype(int)
    m = np.round(np.angle(chords) * size / np.pi).astype(int)
    ring = np.where(n[:, None] == n, 0, n[:, None] * size + n)
    return ring * 2 * size + (m[:, None] - m + size) % (2 * size)


def _merged_ratios(d_k: np.ndarray, d_l: np.ndarray, error_a: float, error_b: float) -> np.ndarray:
    """One integer for each -d_k / d_l, the same for ratios that rounding could have parted."""
    # A part of the differences is enough to show that there are far too many states.
    count = 256
    while True:
        top, bottom = d_k[:count, None], d_l[:count]
        log = np.log(-top / bottom).ravel()
        # Each coordinate of two points is off by the tolerance at most: 2 sqrt(2) < 3.
        doubt = 3 * (error_a / np.abs(top) + error_b / np.abs(bottom)).ravel()
        groups = close_groups(np.c_[log.real, np.cos(log.imag), np.sin(log.imag)], doubt)
        if groups.max() >= MAX_STATES or (count >= 1024 and count < max(len(d_k), len(d_l))):
            raise InputError(
                f"these points have more than {MAX_STATES:,} singular fade states: "
                "use fewer points or a more regular set"
            )
        if count >= max(len(d_k), len(d_l)):
            return groups.reshape(len(d_k), len(d_l))
        count *= 2
