"""From the costs of a constellation's points, minus their log-likelihoods, to max-log LLRs."""

import numpy as np
from numpy.typing import ArrayLike

from ..._jit import FAST, kernel

TILE = 256  # cells that are worked on together, so that the loops vectorise
FAR = np.float32(1e30)


def bit_llrs(cost: ArrayLike, labels: np.ndarray) -> np.ndarray:
    """Turn the costs [..., point] of a constellation's points into max-log LLRs [..., bit].

    A cost is a negative log-likelihood, and point i has the bit label `labels[i]`. An LLR is
    log(P(0) / P(1)), and the most significant bit comes first.
    """
    costs = np.moveaxis(np.asarray(cost, np.float32), -1, 0)
    ones = [labels >> bit & 1 == 1 for bit in reversed(range(len(labels).bit_length() - 1))]
    return np.stack([costs[one].min(axis=0) - costs[~one].min(axis=0) for one in ones], axis=-1)


@kernel(fastmath=FAST)
def difference(
    count: int, cost: np.ndarray, labels: np.ndarray, mask: int, zeros: np.ndarray,
    ones: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    zeros[:count] = ones[:count] = FAR
    for j in range(len(cost)):
        line, least = cost[j], ones if labels[j] & mask else zeros
        for n in range(count):
            value, so_far = line[n], least[n]
            least[n] = value if value < so_far else so_far
    for n in range(count):
        out[n] = ones[n] - zeros[n]
