"""The regions of the fade plane, with their boundaries as exact arcs and segments.

State h wins over h' where w abs(z - h) <= w' abs(z - h'). In the plane of u = 1 / (z - h) that is
the outside of a disc, so the region of h is what a union of discs leaves uncovered.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..._text import integer
from ._counts import qam_side
from ._states import SingularStates

if TYPE_CHECKING:
    from .._codebook import Codebook

_SHORTEST = 1e-6  # radians; a shorter arc is two regions that touch at a point
_TURN = 2 * math.pi


@dataclass(frozen=True)
class Circle:
    """A circle in the complex plane of fade states."""

    centre: complex
    radius: float


@dataclass(frozen=True)
class Line:
    """A line in the plane of fade states, through `point` along the unit vector `direction`."""

    point: complex
    direction: complex


@dataclass(frozen=True)
class Edge:
    """The piece of `curve` that a region shares with that of the state `neighbour`."""

    neighbour: int
    curve: Circle | Line
    _state: complex
    _disc: Circle
    _angles: tuple[float, float]

    def at(self, share: ArrayLike) -> np.ndarray:
        """Its points: 0 gives the start and 1 the end. A line's may be infinite."""
        with np.errstate(all="ignore"):
            return self._state + 1 / self._inverted(share)

    def _inverted(self, share: ArrayLike) -> np.ndarray:
        first, last = self._angles
        angle = first + np.asarray(share) * (last - first)
        return self._disc.centre + self._disc.radius * np.exp(1j * angle)


@dataclass(frozen=True)
class Region:
    """Where `Codebook.select` gives `index`, whose singular fade state is `state`."""

    index: int
    state: complex
    edges: tuple[Edge, ...]

    @property
    def neighbours(self) -> list[int]:
        """The indices of the singular fade states whose regions share an edge with this one."""
        return sorted({edge.neighbour for edge in self.edges})

    def contains(self, z: ArrayLike) -> np.ndarray:
        """Return whether each fade state lies in the region, judged from its edges alone."""
        offset = np.asarray(z, complex) - self.state
        u = 1 / np.where(offset == 0, 1e-100, offset)
        outside, winding = np.ones(u.shape, bool), np.zeros(u.shape)
        for edge in self.edges:
            outside &= np.abs(u - edge._disc.centre) >= edge._disc.radius
            winding += np.angle((edge._inverted(1) - u) * np.conj(edge._inverted(0) - u))
        return outside & (np.abs(winding) < math.pi)


def region(states: "Codebook | SingularStates", k: int) -> Region:
    """The region of state k, of a codebook or of the result of `singular_states`."""
    values = states.values if isinstance(states, SingularStates) else states.fade_states
    k, weights = integer("the state's index", k, 0, len(values) - 1), states.weights
    rivals = np.delete(np.arange(len(values)), k)
    centres = 1 / (values[rivals] - values[k])
    radii = np.abs(centres) * weights[k] / weights[rivals]
    # Most discs lie within one of the largest.
    large = np.argsort(-radii)[:32]
    room = radii[large] - radii[:, None] - np.abs(centres[:, None] - centres[large])
    shown = room.max(axis=1) < 1e-9 * radii
    rivals, centres, radii = rivals[shown], centres[shown], radii[shown]
    edges = [
        Edge(
            int(rival),
            tie_curve(values[k], weights[k], values[rival], weights[rival]),
            complex(values[k]),
            Circle(complex(centres[n]), float(radii[n])),
            angles,
        )
        for n, rival in enumerate(rivals)
        for angles in _uncovered(centres[n], radii[n], np.delete(centres, n), np.delete(radii, n))
    ]
    return Region(k, complex(values[k]), tuple(edges))


def tie_curve(h: complex, w: float, other: complex, other_w: float) -> Circle | Line:
    """Where w abs(z - h) = other_w abs(z - other)."""
    if math.isclose(w, other_w, rel_tol=1e-9):
        return Line(complex(h + other) / 2, cmath.rect(1, cmath.phase(other - h)) * 1j)
    excess = w**2 - other_w**2
    centre = (w**2 * h - other_w**2 * other) / excess
    return Circle(complex(centre), float(w * other_w * abs(h - other) / abs(excess)))


def _uncovered(
    centre: complex, radius: float, centres: np.ndarray, radii: np.ndarray
) -> Iterator[tuple[float, float]]:
    """The first and last angle of each arc of a circle that lies in none of the discs."""
    apart = np.abs(centres - centre)
    cosine = (radius**2 + apart**2 - radii**2) / (2 * radius * apart)
    cuts = cosine < 1 - _SHORTEST**2
    if not cuts.any():
        yield 0.0, _TURN
        return
    half = np.arccos(np.maximum(cosine[cuts], -1))
    starts = (np.angle(centres[cuts] - centre) - half) % _TURN
    order = np.argsort(starts)
    starts, ends = starts[order], (starts + 2 * half)[order]
    # The covers that run past a full turn also cover the beginning.
    reach = np.maximum(np.maximum.accumulate(ends), ends.max() - _TURN)
    for first, last in zip(reach, np.append(starts[1:], starts[0] + _TURN), strict=True):
        if last - first > _SHORTEST:
            yield float(first), float(last)


def independent_circles(name: str) -> tuple[list[Circle], list[Circle | Line]]:
    """For square QAM, the ring of unit circles outside which any square serves, and its inverse."""
    reach = qam_side(name) - 1
    steps = range(-reach, reach + 1)
    ring = [complex(x, y) for x in steps for y in steps if reach in (abs(x), abs(y))]
    # abs(1 / z - c) = 1 is abs(c) abs(z - 1 / c) = abs(z).
    return [Circle(c, 1.0) for c in ring], [tie_curve(1 / c, abs(c), 0, 1) for c in ring]


def in_independent_region(name: str, z: ArrayLike) -> np.ndarray:
    """Return whether each fade state z lies in square QAM's clustering-independent region.

    That is so if z or 1 / z lies outside the ring of `independent_circles`.
    """
    ring, _ = independent_circles(name)
    with np.errstate(all="ignore"):
        both = np.array([z, 1 / np.asarray(z, complex)], complex)
    outside = ~(np.maximum(np.abs(both.real), np.abs(both.imag)) <= qam_side(name) - 1)
    for circle in ring:
        outside &= ~(np.abs(both - circle.centre) < circle.radius)
    return outside.any(axis=0)
