"""What a scheme works on: the payload's cells at the relay and at a node, and what both know.

Arrays are [symbol, subcarrier]. One that is the same for every symbol may have a single row.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._jit import brief_kernel, fused, kernel
from ...maps import Codebook
from .._arrays import for_kernel
from .joint_demapper import joint_llrs
from .llrs import bit_llrs
from .qam import square_qam


@dataclass(frozen=True, eq=False)
class SideInfo:
    """The channel state that the relay signalled for one frame, the same at all three stations.

    The arrays broadcast to [symbol, subcarrier], and are quantised as the overhead bits are.

    a, b: abs(h_a) and abs(h_b), divided by the rms amplitude of the relay's noise. Their squares
        are the two uplinks' SNRs, as ratios.
    phasor: exp(j angle(h_b / h_a)). It is 1 if each node has an uplink slot of its own.
    choice: what `Scheme.select` returned, as int32.
    """

    a: np.ndarray
    b: np.ndarray
    phasor: np.ndarray
    choice: np.ndarray

    @cached_property
    def h_a(self) -> np.ndarray:
        """A's complex gain in `Uplink.aligned`, where the stronger of the two gains is real."""
        return self.a.astype(np.float32) * np.where(self.b > self.a, self.phasor.conj(), _ONE)

    @cached_property
    def h_b(self) -> np.ndarray:
        """B's complex gain in `Uplink.aligned`."""
        return self.b.astype(np.float32) * np.where(self.b > self.a, _ONE, self.phasor)

    def gains(self, node: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the gain of `node` ("a" or "b"), and then that of the other node."""
        return (self.h_a, self.h_b) if node == "a" else (self.h_b, self.h_a)

    @cached_property
    def unit_scale(self) -> np.ndarray:
        """The factor that gives `Uplink.aligned` unit power."""
        if self.a.shape == self.b.shape and len(self.a) > 1 and self.a.dtype == np.float32:
            return _unit_scale(*(for_kernel(x, np.float32) for x in (self.a, self.b)))
        return (self.a**2 + self.b**2 + 1) ** -0.5


@dataclass(frozen=True, eq=False)
class Uplink:
    """The payload as the relay received it: y = h_a x_a + h_b x_b + noise.

    book: the codebook, which holds the constellations of x_a and x_b at unit mean energy.
    y: the received cells, complex [symbol, subcarrier].
    h_a, h_b: the relay's channel estimates, which broadcast to the shape of `y`.
    noise_vars: the variance of the complex noise on each subcarrier, in the units of abs(y)**2.
    slots: 1 if the nodes sent at once. If it is 2, the first rows are A's and the others B's, and
        the gain of the silent node is 0.
    split: how many rows are A's, if that is not half. Only a relay that queues packets meets this.
    row_noise: None, unless bursts of interference hit some rows. Then it is each row's noise over
        the usual, and that row of `y` and of the gains is already divided by its square root.
    """

    book: Codebook
    y: np.ndarray
    h_a: np.ndarray
    h_b: np.ndarray
    noise_vars: np.ndarray
    slots: int = 1
    row_noise: np.ndarray | None = field(default=None, kw_only=True)
    split: int | None = field(default=None, kw_only=True)

    @property
    def noise_var(self) -> float:
        """The noise variance, averaged over the subcarriers."""
        return float(np.mean(self.noise_vars))

    def detect(self) -> tuple[np.ndarray, np.ndarray]:
        """Detect both nodes' symbols by joint maximum likelihood.

        Returns two arrays [symbol, subcarrier] of indices into `book.points_a` and `book.points_b`.
        They are the row and the column at which to look up a square.
        """
        return self._own_slots(*self.book.detect(self.y, self.h_a, self.h_b))

    def llrs(self, exact: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return A's and B's LLRs, each [symbol, subcarrier, bit], as `joint_llrs` does.

        An LLR is log(P(0) / P(1)), and the most significant bit of a label comes first.
        """
        cells = self.y, self.h_a, self.h_b, self.noise_vars
        return self._own_slots(*joint_llrs(self.book, *cells, exact=exact))

    def llrs_alone(self, node: int) -> np.ndarray:
        """Return the max-log LLRs of node 0 (A) or 1 (B) where the other is silent: in a slot of
        its own, or after `without`. This is much quicker than `llrs`."""
        shape = square_qam(self.book, node)
        return shape.demap(*self.slot(node), self.noise_vars) if shape else self.llrs()[node]

    def slot(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """Return y and the gains of node 0 (A) or 1 (B), in the slot in which that node sent."""
        return self._own_slots(self.y, self.y)[node], self._own_slots(self.h_a, self.h_b)[node]

    def without(self, node: int, symbols: np.ndarray) -> "Uplink":
        """Cancel the signal of node 0 (A) or 1 (B), as in successive interference cancellation.

        `symbols` holds the indices [symbol, subcarrier] of the points that the node sent.
        """
        h, points = ((self.h_a, self.book.points_a), (self.h_b, self.book.points_b))[node]
        x = np.zeros_like(self.y, np.complex64)
        self._own_slots(x, x)[node][:] = points.astype(np.complex64)[symbols]
        h_a, h_b = (0 * h, self.h_b) if node == 0 else (self.h_a, 0 * h)
        return Uplink(
            self.book, self.y - h * x, h_a, h_b, self.noise_vars, self.slots, split=self.split
        )

    def aligned(self, side: SideInfo, scale: ArrayLike = 1.0) -> np.ndarray:
        """Return y, rotated and scaled so that its gains are those that the nodes were told.

        The result is `scale` times (side.h_a x_a + side.h_b x_b + noise of variance 1), shaped like
        y. A relay that amplifies must forward this and not y, because a node can cancel its own
        signal only with a gain that it knows. It needs a single uplink slot.
        """
        factor = np.asarray(scale * np.maximum(side.a, side.b), np.float32)
        arrays = (for_kernel(x, np.complex64) for x in (self.y, self.h_a, self.h_b))
        return _aligned(*arrays, side.b > side.a, factor)

    def _own_slots(self, of_a: np.ndarray, of_b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        symbols = len(self.y) // self.slots
        return of_a[: self.split or symbols], of_b[self.split or -symbols :]


@dataclass(frozen=True, eq=False)
class Downlink:
    """The payload as a node received it: y = h x_relay + noise.

    book: the codebook.
    node: the node that is listening, "a" or "b".
    y, h: the received cells and the channel estimates, complex [symbol, subcarrier]. Both are
        scaled down in a row that interference hit, or that the relay blanked for that reason.
    noise_vars: the variance of the complex noise on each subcarrier.
    own: the index of the point that this node itself sent in each cell.
    trust_relay: true if the LLRs need not allow for the relay's errors, either because the relay
        decoded or because the link is uncoded and only their signs count.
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
        """The points that this node itself sent, complex [symbol, subcarrier]."""
        return (self.book.points_a if self.node == "a" else self.book.points_b)[self.own]

    @property
    def candidates(self) -> np.ndarray:
        """The other node's constellation, as a one-dimensional array of unit mean energy."""
        return self.book.points_b if self.node == "a" else self.book.points_a

    def llrs(self, cost: ArrayLike) -> np.ndarray:
        """Turn costs into the max-log LLRs [symbol, subcarrier, bit] that `Scheme.demap` returns.

        `cost` is -log p(y | candidate), up to a constant, as [symbol, subcarrier, candidate].
        """
        return bit_llrs(cost, self.book.labels_b if self.node == "a" else self.book.labels_a)


_ONE, _ZERO = np.complex64(1), np.float32(0)


@brief_kernel()
def _unit_scale(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    scale, of_a, of_b = np.empty(a.size, np.float32), a.ravel(), b.ravel()
    for n in range(scale.size):
        scale[n] = np.float32(1) / np.sqrt(of_a[n] * of_a[n] + of_b[n] * of_b[n] + np.float32(1))
    return scale.reshape(a.shape)


@kernel()
def _aligned(
    y: np.ndarray, h_a: np.ndarray, h_b: np.ndarray, b_stronger: np.ndarray, factor: np.ndarray
) -> np.ndarray:
    """A cell whose gain is lost in a fade, or is not finite, becomes 0."""
    out = np.empty_like(y)
    for s in range(len(y)):
        row = min(s, len(h_a) - 1)
        a, b, cells = h_a[row].view(np.float32), h_b[row].view(np.float32), y[s].view(np.float32)
        of_b, factors = b_stronger[min(s, len(b_stronger) - 1)], factor[min(s, len(factor) - 1)]
        parts = out[s].view(np.float32)
        for k in range(y.shape[1]):
            a_re, a_im, b_re, b_im = a[2 * k], a[2 * k + 1], b[2 * k], b[2 * k + 1]
            h_re, h_im = b_re if of_b[k] else a_re, b_im if of_b[k] else a_im
            scale = factors[k] / (h_re * h_re + h_im * h_im)
            re = fused(cells[2 * k + 1], h_im, cells[2 * k] * h_re) * scale
            im = fused(cells[2 * k + 1], h_re, -cells[2 * k] * h_im) * scale
            sound = abs(re) + abs(im) < np.float32(100) * factors[k]
            parts[2 * k], parts[2 * k + 1] = re if sound else _ZERO, im if sound else _ZERO
    return out


def uplink_of(
    book: Codebook, y: np.ndarray, h_a: np.ndarray, h_b: np.ndarray, noise: np.ndarray, slots: int,
    split: int | None = None,
) -> Uplink:  # fmt: skip
    """From each node's gains in its own slot."""
    if slots == 2:
        gains, first = np.zeros((2, *y.shape), np.complex64), split or len(y) // 2
        gains[0, :first], gains[1, first:] = h_a, h_b
        h_a, h_b = gains
    return Uplink(book, y, h_a, h_b, noise, slots, split=split)
