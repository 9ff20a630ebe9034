"""From the costs of a constellation's points, minus their log-likelihoods, to max-log LLRs."""

import numpy as np
from numpy.typing import ArrayLike

from ..._jit import FAST, kernel

TILE = 256  # cells that are worked on together, so that the loops vectorise
FAR = np.float32(1e30)  # a cost that any point beats
_LEAST_LIKELIHOOD = 1e-8  # so that a cell far from every point says nothing


def bit_llrs(cost: ArrayLike, labels: np.ndarray) -> np.ndarray:
    """Turn the costs [..., point] of a constellation's points into max-log LLRs [..., bit].

    A cost is a negative log-likelihood, and point i has the bit label `labels[i]`. An LLR is
    log(P(0) / P(1)), and the most significant bit comes first.
    """
    costs = np.moveaxis(np.asarray(cost, np.float32), -1, 0)
    ones = [labels >> bit & 1 == 1 for bit in reversed(range(len(labels).bit_length() - 1))]
    return np.stack([costs[one].min(axis=0) - costs[~one].min(axis=0) for one in ones], axis=-1)


@kernel(fastmath=FAST)
def tile_llrs(
    cost: np.ndarray, labels: np.ndarray, exact: bool, out: np.ndarray, first: int
) -> None:
    """`bit_llrs` of a tile's costs [point, cell], into `out` [bit, cell] from the cell `first`.

    If `exact`, it takes likelihoods instead, and gives P(0) / P(1).
    """
    count = min(TILE, out.shape[1] - first)
    zeros, ones = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    for bit in range(len(out)):
        zeros[:count] = ones[:count] = np.float32(_LEAST_LIKELIHOOD) if exact else FAR
        mask, llr = 1 << (len(out) - 1 - bit), out[bit, first:]
        for j in range(len(cost)):
            line, side = cost[j], ones if labels[j] & mask else zeros
            for n in range(count):
                value, so_far = line[n], side[n]
                least = value if value < so_far else so_far
                side[n] = so_far + value if exact else least
        for n in range(count):
            llr[n] = zeros[n] / ones[n] if exact else ones[n] - zeros[n]
