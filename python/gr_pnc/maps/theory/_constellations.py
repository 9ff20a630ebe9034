"""Signal sets: PAM, square QAM, PSK, a user's own points, and cuts from the hexagonal lattice."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._text import bare
from ._placement import best_placement

_SIZES = {"pam": (2, 4, 8, 16), "qam": (4, 16, 64, 256), "psk": (2, 4, 8, 16, 32, 64)}
_ALIASES = {"bpsk": "2psk", "qpsk": "4psk"}
MAX_POINTS = 64
# How far each coordinate of a user's point may be from its true value, at unit mean energy.
TOLERANCE = 5e-5
MAX_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Constellation:
    """Points of unit mean energy, with the bit label of each.

    `family` is "pam", "qam", "psk" or "own". `lattice` holds the Gaussian integers that PAM and
    QAM are scaled from. `tolerance` is the uncertainty of each coordinate.
    """

    name: str
    family: str
    points: np.ndarray
    labels: np.ndarray
    lattice: np.ndarray | None = None
    tolerance: float = 1e-10

    @property
    def differences(self) -> np.ndarray:
        """The difference constellation: every distinct x - x', zero included."""
        return difference_classes(self)[0]


def canonical_name(text: str) -> str | None:
    """`16qam+4qam` for `16-QAM + QAM4`; None if `text` is not shaped like such a name."""
    parts = [re.sub(r"^(pam|qam|psk)([0-9]+)$", r"\2\1", part) for part in bare(text).split("+")]
    # Beside a larger QAM, QPSK is the square that lies on the same lattice.
    larger_qam = any(part.endswith("qam") and part != "4qam" for part in parts)
    aliases = _ALIASES | ({"qpsk": "4qam"} if larger_qam else {})
    parts = [aliases.get(part, part) for part in parts]
    if not all(re.fullmatch(r"[0-9]{1,6}(pam|qam|psk)", part) for part in parts):
        return None
    return "+".join(dict.fromkeys(parts)) if len(parts) <= 2 else None


def constellation(
    source: "str | ArrayLike | Constellation", *, tolerance: float = TOLERANCE
) -> Constellation:
    """The constellation with a name such as `16qam`, `8psk` or `4pam`, or with the given points.

    QAM point `i * side + q` is the i-th from the left and the q-th from the bottom, as in the
    paper. PAM runs from left to right, and PSK anticlockwise from 1. Given points keep their
    order and are scaled to unit mean energy; there must be 2, 4, 8, 16, 32 or 64 of them.
    """
    if isinstance(source, Constellation):
        return source
    if not isinstance(source, str):
        return _own(source, tolerance)
    name = canonical_name(source) or "+"
    if "+" in name or int(name[:-3]) not in _SIZES[name[-3:]]:
        known = ", ".join(f"{size}{family}" for family in _SIZES for size in _SIZES[family])
        raise InputError(f"unknown constellation {source!r}: use one of {known}")
    size, family = int(name[:-3]), name[-3:]
    index = np.arange(size)
    if family == "psk":
        return Constellation(name, family, np.exp(2j * np.pi * index / size), _gray(index))
    if family == "pam":
        lattice, labels = 2 * index - (size - 1) + 0j, _gray(index)
    else:
        side = math.isqrt(size)
        i, q = np.divmod(index, side)
        lattice = 2 * (i + 1j * q) - (side - 1) * (1 + 1j)
        labels = _gray(i) * np.uint8(side) + _gray(q)
    return Constellation(name, family, unit_energy(lattice), labels, lattice)


def constellation_pair(
    a: "str | ArrayLike | Constellation", b: "str | ArrayLike | Constellation | None" = None
) -> tuple[Constellation, Constellation]:
    """A's and B's constellations. Without `b` they are the same, unless `a` is `A+B`."""
    if b is None and isinstance(a, str) and "+" in (name := canonical_name(a) or ""):
        a, b = name.split("+")
    first = constellation(a)
    second = first if b is None else constellation(b)
    return first, first if np.array_equal(first.points, second.points) else second


def hexagonal(size: int) -> np.ndarray:
    """The `size` points of the hexagonal lattice with the least energy, centred and scaled."""
    reach = np.arange(-math.isqrt(size) - 1, math.isqrt(size) + 2)
    sixth = np.exp(1j * np.pi / 3)
    lattice = (reach[:, None] + sixth * reach).ravel()
    steps = np.arange(12) / 12
    cuts = []
    for centre in (steps[:, None] + sixth * steps).ravel():
        cut = lattice[np.argsort(np.abs(lattice - centre).round(9), kind="stable")[:size]]
        cuts.append(cut - cut.mean())
    return unit_energy(min(cuts, key=lambda cut: round(float(np.sum(np.abs(cut) ** 2)), 6)))


def unit_energy(points: np.ndarray) -> np.ndarray:
    return points / np.sqrt(np.mean(points.real**2 + points.imag**2))


def distances(points: np.ndarray) -> np.ndarray:
    """The distance between every two points, with infinity from a point to itself."""
    apart = np.abs(points[:, None] - points)
    np.fill_diagonal(apart, np.inf)
    return apart


def least_distance(points: np.ndarray) -> float:
    return float(distances(points).min())


def hamming(labels: np.ndarray) -> np.ndarray:
    """The number of bits in which every two labels differ."""
    wrong = np.unpackbits((labels[:, None] ^ labels)[..., None], axis=-1)
    return wrong.sum(axis=-1, dtype=np.uint8)


def _gray(index: np.ndarray) -> np.ndarray:
    return (index ^ (index >> 1)).astype(np.uint8)


def _own(source: ArrayLike, tolerance: float) -> Constellation:
    try:
        points = np.asarray(source, np.complex128)
    except (TypeError, ValueError):
        raise InputError("a constellation is a name or a list of complex numbers") from None
    if points.ndim != 1 or not np.isfinite(points).all():
        raise InputError("a constellation's points must be a flat list of finite numbers")
    size = len(points)
    if not 2 <= size <= MAX_POINTS or size & (size - 1):
        raise InputError(
            f"the number of points must be a power of two from 2 to {MAX_POINTS}, not {size}"
        )
    if not 0 < tolerance <= MAX_TOLERANCE:
        raise InputError(f"tolerance must be above 0 and at most {MAX_TOLERANCE}, not {tolerance}")
    peak = np.abs(points.view(np.float64) if points.flags.c_contiguous else points).max()
    if peak > 0:
        points = unit_energy(points.real / peak + 1j * (points.imag / peak))
    apart = distances(points)
    first, second = np.unravel_index(apart.argmin(), apart.shape)
    if apart.min() < 50 * tolerance:
        fault = "repeated" if apart.min() == 0 else "repeated, or too close to tell apart"
        raise InputError(f"points {first + 1} and {second + 1} are {fault}")
    return Constellation(f"own{size}", "own", points, _nearly_gray(apart), None, tolerance)


def _nearly_gray(apart: np.ndarray) -> np.ndarray:
    """Labels under which near points differ in few bits."""
    index = np.arange(len(apart))
    confusion = np.exp(-3 * (apart / apart.min(axis=1).mean()) ** 2)
    bits = hamming(_gray(index)).astype(np.float64)
    return _gray(best_placement(confusion, bits, 4000 * len(apart), 0))


def difference_classes(signals: Constellation) -> tuple[np.ndarray, np.ndarray]:
    """The distinct differences, zero first, and the index among them of each x - x'."""
    every = (signals.points[:, None] - signals.points).ravel()
    if signals.lattice is not None:
        keys = whole_steps(signals, every)
    else:
        keys = close_groups(
            np.c_[every.real, every.imag], np.full(len(every), 3 * signals.tolerance)
        )
    _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
    group = np.argsort(np.argsort(firsts))[group]
    sums = np.bincount(group, every.real) + 1j * np.bincount(group, every.imag)
    return sums / np.bincount(group), group.reshape(len(signals.points), -1)


def lattice_step(signals: Constellation) -> float:
    return float(abs(signals.points[1] - signals.points[0]))


def whole_steps(signals: Constellation, differences: np.ndarray) -> np.ndarray:
    """Differences of PAM or QAM as Gaussian integers."""
    return np.round(differences / lattice_step(signals))


def close_groups(places: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Number the connected groups of overlapping balls."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    near = cKDTree(places).query_ball_point(places, 2 * radii, return_sorted=False)
    first = np.repeat(np.arange(len(places)), [len(found) for found in near])
    second = np.concatenate(near)
    touch = np.linalg.norm(places[first] - places[second], axis=1) <= radii[first] + radii[second]
    links = coo_matrix((touch[touch], (first[touch], second[touch])), (len(places),) * 2)
    return connected_components(links, directed=False)[1]
