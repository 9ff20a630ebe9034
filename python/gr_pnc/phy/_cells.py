"""What a scheme works on: the payload's cells at the relay and at a node, and what both know.

Arrays are [symbol, subcarrier]. One that is the same for every symbol may have a single row.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._jit import kernel
from ..maps import Codebook
from ._demapping import bit_llrs, joint_llrs


@dataclass(frozen=True, eq=False)
class SideInfo:
    """What the relay has signalled of a frame, so that relay and nodes hold the same values.

    a, b: abs(h_a) and abs(h_b), over the amplitude of the relay's noise.
    phasor: exp(j angle(h_b / h_a)). It is 1 if each node has an uplink slot of its own.
    choice: what `Scheme.select` gave, as int32.
    """

    a: np.ndarray
    b: np.ndarray
    phasor: np.ndarray
    choice: np.ndarray

    @cached_property
    def h_a(self) -> np.ndarray:
        """A's gain in `Uplink.aligned`, where the stronger of the two gains is real."""
        return self.a.astype(np.float32) * np.where(self.b > self.a, self.phasor.conj(), _ONE)

    @cached_property
    def h_b(self) -> np.ndarray:
        """B's gain in `Uplink.aligned`."""
        return self.b.astype(np.float32) * np.where(self.b > self.a, _ONE, self.phasor)

    def gains(self, node: str) -> tuple[np.ndarray, np.ndarray]:
        """The gain of `node`, "a" or "b", and then the other's."""
        return (self.h_a, self.h_b) if node == "a" else (self.h_b, self.h_a)

    @property
    def unit_scale(self) -> np.ndarray:
        """The factor that gives `Uplink.aligned` unit power."""
        return (self.a**2 + self.b**2 + 1) ** -0.5


@dataclass(frozen=True, eq=False)
class Uplink:
    """What the relay heard: y = h_a x_a + h_b x_b + noise.

    With two `slots`, the first half of the rows is A's and the second B's, and the gain of the
    silent node is 0. `noise_vars` holds the noise variance on each subcarrier.
    """

    book: Codebook
    y: np.ndarray
    h_a: np.ndarray
    h_b: np.ndarray
    noise_vars: np.ndarray
    slots: int = 1

    @property
    def noise_var(self) -> float:
        """The mean noise variance."""
        return float(np.mean(self.noise_vars))

    def detect(self) -> tuple[np.ndarray, np.ndarray]:
        """The indices of A's and of B's likeliest points, by joint maximum likelihood."""
        return self._own_slots(*self.book.detect(self.y, self.h_a, self.h_b))

    def llrs(self) -> tuple[np.ndarray, np.ndarray]:
        """Max-log LLRs [symbol, subcarrier, bit] of A's and of B's labels; above 0 for a 0."""
        return self._own_slots(*joint_llrs(self.book, self.y, self.h_a, self.h_b, self.noise_vars))

    def slot(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """y and that node's gains in the slot of node 0 (A) or 1 (B)."""
        return self._own_slots(self.y, self.y)[node], self._own_slots(self.h_a, self.h_b)[node]

    def without(self, node: int, symbols: np.ndarray) -> "Uplink":
        """With the signal of node 0 (A) or 1 (B) cancelled, given the indices of its points."""
        h, points = ((self.h_a, self.book.points_a), (self.h_b, self.book.points_b))[node]
        x = np.tile(points.astype(np.complex64)[symbols], (self.slots, 1))
        h_a, h_b = (0 * h, self.h_b) if node == 0 else (self.h_a, 0 * h)
        return Uplink(self.book, self.y - h * x, h_a, h_b, self.noise_vars, self.slots)

    def aligned(self, side: SideInfo, scale: ArrayLike = 1.0) -> np.ndarray:
        """`scale` times side.h_a x_a + side.h_b x_b + noise of variance 1, for one uplink slot.

        This is y, turned and scaled so that a node knows its gains from the side information.
        """
        factor = np.asarray(scale * np.maximum(side.a, side.b), np.float32)
        arrays = (np.require(x, np.complex64, ["C", "W"]) for x in (self.y, self.h_a, self.h_b))
        return _aligned(*arrays, side.b > side.a, factor)

    def _own_slots(self, of_a: np.ndarray, of_b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        symbols = len(self.y) // self.slots
        return of_a[:symbols], of_b[-symbols:]


@dataclass(frozen=True, eq=False)
class Downlink:
    """What `node`, "a" or "b", heard of the relay: y = h x_relay + noise.

    noise_vars: the noise variance on each subcarrier.
    own: the index of the point that the node itself sent in each cell.
    trust_relay: the LLRs need not allow for the relay's errors, because it decoded or because
        only their signs count.
    """

    book: Codebook
    node: str
    y: np.ndarray
    h: np.ndarray
    noise_vars: np.ndarray
    own: np.ndarray
    trust_relay: bool = False

    @property
    def x_own(self) -> np.ndarray:
        """The points that the node itself sent."""
        return (self.book.points_a if self.node == "a" else self.book.points_b)[self.own]

    @property
    def candidates(self) -> np.ndarray:
        """The other node's constellation."""
        return self.book.points_b if self.node == "a" else self.book.points_a

    def llrs(self, cost: ArrayLike) -> np.ndarray:
        """LLRs for `Scheme.demap`, from -log p(y | candidate): [symbol, subcarrier, candidate]."""
        return bit_llrs(cost, self.book.labels_b if self.node == "a" else self.book.labels_a)


_ONE = np.complex64(1)


@kernel()
def _aligned(
    y: np.ndarray, h_a: np.ndarray, h_b: np.ndarray, b_stronger: np.ndarray, factor: np.ndarray
) -> np.ndarray:
    """A cell whose gain is lost in a fade, or is not finite, becomes 0."""
    out = np.empty_like(y)
    for s in range(len(y)):
        row, told, scaled = (
            min(s, len(h_a) - 1),
            min(s, len(b_stronger) - 1),
            min(s, len(factor) - 1),
        )
        for k in range(y.shape[1]):
            h, wanted = h_b[row, k] if b_stronger[told, k] else h_a[row, k], factor[scaled, k]
            value = y[s, k] * np.conj(h) * (wanted / (h.real * h.real + h.imag * h.imag))
            out[s, k] = value if abs(value.real) + abs(value.imag) < 100 * wanted else 0
    return out


def uplink_of(
    book: Codebook, y: np.ndarray, h_a: np.ndarray, h_b: np.ndarray, noise: np.ndarray, slots: int
) -> Uplink:
    """From each node's gains in its own slot."""
    if slots == 2:
        gains = np.zeros((2, 2, len(y) // 2, y.shape[1]), np.complex64)
        gains[0, 0], gains[1, 1] = h_a, h_b
        h_a, h_b = gains.reshape(2, *y.shape)
    return Uplink(book, y, h_a, h_b, noise, slots)


def noiseless_uplink(
    book: Codebook, sent: list[np.ndarray], h_a: np.ndarray, h_b: np.ndarray,
    noise_vars: np.ndarray, slots: int,
) -> Uplink:  # fmt: skip
    """For the symbols `sent` by A and by B, with one gain for each column."""
    x_a, x_b = (np.tile(x, (slots, 1)) for x in (book.points_a[sent[0]], book.points_b[sent[1]]))
    uplink = uplink_of(book, x_a, h_a[None], h_b[None], noise_vars, slots)
    return replace(uplink, y=(uplink.h_a * x_a + uplink.h_b * x_b).astype(np.complex64))
