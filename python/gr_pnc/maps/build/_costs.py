"""The bits that a square is expected to lose in its own region, in a form that a search can use.

The model is fading without a direct path, at the SNR at which the joint constellation begins to
be told apart. It only has to rank squares: what they really gain is measured by `pnc ber`.
"""

import numpy as np

from ..._jit import FAST, kernel
from .._confusions import deep_fade_confusion
from .._select import Selector
from ..theory import SingularStates, hamming, least_distance
from ._assemble import broadcast_points
from ._search import Costs

_NOISE = 0.5  # the variance, times the number of cells: 27 dB for 16-QAM
_DEEP_FADES = 0.4  # how often a downlink fades deeply, against Rayleigh fading (Rician 5 dB: 0.2)
_ORDER = 4
_SAMPLES = 24


class CostModel:
    def __init__(self, states: SingularStates) -> None:
        a, b = states.a, states.b
        self._states, self._d_a, self._d_b = states, a.differences, b.differences
        self._least = least_distance(a.points), least_distance(b.points)
        self._select = Selector(states.values, states.weights, *self._least)
        self._variance = _NOISE / (len(a.points) * len(b.points))
        self._wrong_a, self._wrong_b = (hamming(x.labels).astype(np.float32) for x in (a, b))
        self._spiral = _spiral(4096)
        self._confusions: dict[int, np.ndarray] = {}

    def shares(self) -> np.ndarray:
        """[state]: how often Rayleigh fading falls in its region."""
        disc = _spiral(1 << 18)
        z = disc / np.sqrt(1 - np.abs(disc) ** 2)
        chosen = self._select(z, -1)
        return np.bincount(chosen[chosen >= 0], minlength=len(self._states)) / len(z)

    def confusion(self, size: int) -> np.ndarray:
        """[s, t]: the chance that a downlink turns s into t, plus that of the reverse."""
        if size not in self._confusions:
            points = broadcast_points(self._states, size)
            chance = deep_fade_confusion(points) * self._variance * _DEEP_FADES
            np.fill_diagonal(chance, 0)
            self._confusions[size] = (chance + chance.T).astype(np.float32)
        return self._confusions[size]

    def costs(self, k: int, merged: np.ndarray, size: int) -> Costs:
        """For state k and `size` symbols, scaled so that a cell's choice matters by 1."""
        class_a, class_b = self._states.class_a, self._states.class_b
        chance = self._mistakes(k)
        same = np.zeros((merged.max() + 1,) * 2, np.float32)
        # Points that lie on one another share the chance of being taken.
        share = (1 / np.bincount(merged.ravel())).astype(np.float32)
        for lines, own, other, wrong, table in (
            (merged, class_a, class_b, self._wrong_b, chance),
            (merged.T, class_b, class_a, self._wrong_a, chance.T),
        ):
            # A symbol that the node's line lacks costs about half the bits, which is the zero.
            lost = table[:, other].transpose(0, 2, 1) @ (wrong - wrong.mean())
            _add_uplink(np.ascontiguousarray(lines), own, lost, share, same)
        same += same.T
        first, mates, bits = self._mates(merged)
        same[np.repeat(np.arange(len(same)), np.diff(first)), mates] = 0
        np.fill_diagonal(same, 0)
        confusion = self.confusion(size)
        spread = np.vdot(same, same) / len(confusion) + np.vdot(bits, bits) * confusion.var()
        scale = np.float32(1 / np.sqrt(spread / len(same) + 1e-30))
        same *= scale
        return Costs(same, first, mates, bits * scale, confusion)

    def flow(self, square: np.ndarray, size: int) -> np.ndarray:
        """[s, t]: the bits that both nodes lose, over all their lines, if s is taken for t."""
        flow = np.zeros(size * size)
        for lines, wrong in (square, self._wrong_b), (square.T, self._wrong_a):
            pairs = lines[:, :, None] * size + lines[:, None, :]
            weights = np.broadcast_to(wrong - wrong.mean(), pairs.shape)
            flow += np.bincount(pairs.ravel(), weights.ravel(), size * size)
        return flow.reshape(size, size)

    def _mistakes(self, k: int) -> np.ndarray:
        """[d_k, d_l]: the chance that the relay errs by these differences, in state k's region."""
        h, weight = self._states.values[k], self._states.weights[k]
        z = h + self._spiral * min(self._least[0], 2 * abs(h) * self._least[1]) / weight
        z = z[self._select(z, -1) == k]
        z = z[:: -(-len(z) // _SAMPLES)] if len(z) else np.array([h])
        spread = 1 + np.abs(z) ** 2
        # In Rayleigh fading z is uniform on the Riemann sphere.
        density = spread**-2 / np.sum(spread**-2)
        # Given z, the two links share about twice the mean power of one.
        sharpness = 2 * 1.3 / (4 * self._variance * spread * _ORDER)
        return _mean_tail(self._d_a, self._d_b, z, density, sharpness)

    def _mates(self, merged: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        from scipy.sparse import coo_matrix

        parts = []
        for lines, wrong in (merged, self._wrong_b), (merged.T, self._wrong_a):
            i, j = np.nonzero(wrong)
            excess = np.broadcast_to(wrong[i, j] - wrong.mean(), (len(lines), len(i)))
            parts.append(np.stack([excess, lines[:, i], lines[:, j]]).reshape(3, -1))
        bits, *ends = np.concatenate(parts, axis=1)
        pairs = coo_matrix((bits, np.array(ends, int))).tocsr()
        kinds = (np.uint32, np.uint32, np.float32)
        first, mates, bits = map(np.asarray, (pairs.indptr, pairs.indices, pairs.data), kinds)
        return first, mates, bits


def total_cost(square: np.ndarray, merged: np.ndarray, costs: Costs) -> float:
    symbol = np.empty(len(costs.same), np.intp)
    symbol[merged] = square
    clusters = (np.flatnonzero(symbol == s) for s in range(len(costs.confusion)))
    up = sum(costs.same[np.ix_(groups, groups)].sum() for groups in clusters)
    down = costs.confusion[symbol.repeat(np.diff(costs.first)), symbol[costs.mates]] @ costs.bits
    return float(up + down) / 2


def _spiral(count: int) -> np.ndarray:
    """Points spread evenly over the unit disc."""
    turn = np.arange(count) + 0.5
    return np.sqrt(turn / count) * np.exp(1j * np.pi * (np.sqrt(5) - 1) * turn)


@kernel(fastmath=FAST)
def _mean_tail(
    d_a: np.ndarray, d_b: np.ndarray, z: np.ndarray, density: np.ndarray, sharpness: np.ndarray
) -> np.ndarray:
    """A Gaussian tail whose SNR fades with a diversity of four, averaged over the z."""
    mean = np.empty((len(d_a), len(d_b)), np.float32)
    for j in range(len(d_b)):
        x, y = (z * d_b[j]).real.copy(), (z * d_b[j]).imag.copy()
        for i in range(len(d_a)):
            total = 0.0
            for n in range(len(z)):
                apart = (x[n] + d_a[i].real) ** 2 + (y[n] + d_a[i].imag) ** 2
                total += density[n] / (1 + sharpness[n] * apart) ** _ORDER
            mean[i, j] = total / 3
    return mean


@kernel(fastmath=FAST)
def _add_uplink(
    lines: np.ndarray, classes: np.ndarray, lost: np.ndarray, share: np.ndarray, same: np.ndarray
) -> None:
    """The relay takes a cell of line `sent` for cell `place` of line `taken`. The node that sent
    that line then decodes its cell with the same symbol, and loses `lost[class, place, cell]`."""
    for taken in range(len(lines)):
        for place in range(lines.shape[1]):
            group = lines[taken, place]
            for sent in range(len(lines)):
                bits = lost[classes[sent, taken], place]
                for cell in range(lines.shape[1]):
                    same[group, lines[sent, cell]] += bits[cell] * share[group]
