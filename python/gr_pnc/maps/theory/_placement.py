"""Annealing the order of points, and the random numbers that every annealing search uses."""

import numpy as np

from ..._jit import FAST, kernel

_NOISE = 1 << 12


def annealing_noise(rng: np.random.Generator, size: int) -> np.ndarray:
    """With this added, the least of some costs is a draw from their Boltzmann distribution."""
    return -rng.gumbel(size=_NOISE + size + 1).astype(np.float32)


@kernel(inline="always")
def next_random(state: np.uint64) -> np.uint64:
    """Knuth's 64-bit congruential generator. Only its high bits are good."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@kernel(inline="always")
def random_below(state: np.uint64, shift: int, limit: int) -> np.integer:
    """A number below `limit`, from the 16 bits of `state` above `shift`."""
    return (np.int64(state >> np.uint64(shift)) & 0xFFFF) * limit >> 16


def best_placement(flow: np.ndarray, distance: np.ndarray, steps: int, seed: int) -> np.ndarray:
    """A permutation p with a small sum of `flow[i, j] * distance[p[i], p[j]]`, never above 0..n's.

    Both matrices are symmetric; their diagonals are ignored.
    """
    flow, distance = (np.array(x - np.diag(np.diag(x)), np.float32) for x in (flow, distance))
    apart = ~np.eye(len(flow), dtype=bool)
    heat = 0.5 * np.sqrt(len(flow)) * float(flow[apart].std()) * float(distance[apart].std())
    return _place(flow, distance, heat, annealing_noise(np.random.default_rng(seed), 0), steps)


@kernel(fastmath=FAST)
def _place(
    flow: np.ndarray, distance: np.ndarray, heat: float, noise: np.ndarray, steps: int
) -> np.ndarray:
    """`distance` is kept in the order of the current permutation."""
    size, state = len(flow), np.uint64(abs(noise[0]) * 1e6)
    place, best, total, least = np.arange(size), np.arange(size), 0.0, 0.0
    for step in range(steps):
        state = next_random(state)
        i, j = random_below(state, 36, size), random_below(state, 20, size)
        change = 2 * flow[i, j] * distance[i, j]
        for k in range(size):
            change += (flow[i, k] - flow[j, k]) * (distance[j, k] - distance[i, k])
        if change > heat * (1 - step / steps) * np.exp(noise[state >> np.uint64(52)]):
            continue
        place[i], place[j], total = place[j], place[i], total + change
        for k in range(size):
            distance[i, k], distance[j, k] = distance[j, k], distance[i, k]
        for k in range(size):
            distance[k, i], distance[k, j] = distance[k, j], distance[k, i]
        if total < least - 1e-4 * heat:
            least = total
            for k in range(size):
                best[k] = place[k]
    return best
