"""Annealing searches: a square with given symbols, a better one, and the best order of points.

Cells that arrive at one point are one *group*. A square gives each group a symbol that no other
group in its rows and columns has. Both searches keep a valid partial square and a queue of groups
without a symbol; a group that takes a symbol throws out the groups that held it in its lines.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import FAST, kernel
from ..theory import annealing_noise, next_random, random_below

_HEAT = np.float32(0.3)
_NONE = np.float32(0)
# Added to costs so that they are positive, and so sort as their bits do.
_LIFT = np.float32(16)


class Groups(NamedTuple):
    """Group g lies in `lines[starts[g] : starts[g + 1]]`: rows, and then columns numbered on."""

    starts: np.ndarray
    lines: np.ndarray

    @classmethod
    def of(cls, merged: np.ndarray) -> "Groups":
        rows, columns = np.indices(merged.shape).reshape(2, -1)
        group, line = np.tile(merged.ravel(), 2), np.r_[rows, columns + len(merged)]
        order = np.argsort(group, kind="stable")
        starts = np.searchsorted(group[order], np.arange(merged.max() + 2))
        return cls(starts.astype(np.uint32), line[order].astype(np.uint32))


class Costs(NamedTuple):
    """A square's cost, less a constant. Symbol s is broadcast point s.

    Groups g and h add `same[g, h]` if they have one symbol. If they share a line, and so h is
    `mates[i]` for an i from `first[g]` to `first[g + 1]`, they add `bits[i] * confusion[s, t]`.
    """

    same: np.ndarray
    first: np.ndarray
    mates: np.ndarray
    bits: np.ndarray
    confusion: np.ndarray


def fit(merged: np.ndarray, size: int, steps: int, seed: int, insist: bool) -> np.ndarray | None:
    """A square of `size` symbols, or None. With `insist`, merged cells never wait for a chance."""
    groups, rng = Groups.of(merged), np.random.default_rng(seed)
    symbol = np.empty(merged.max() + 1, np.int32)
    queue = rng.permutation(len(symbol)).astype(np.int32)
    lines = sum(merged.shape)
    found = _fit(*groups, lines, size, queue, annealing_noise(rng, size), steps, insist, symbol)
    return symbol[merged] if found else None


def improve(
    merged: np.ndarray, costs: Costs, steps: int, seed: int, reward: float
) -> np.ndarray | None:
    """The cheapest square that one annealing met, or None if it met no whole one.

    The lower the `reward` for filling a cell, the cheaper the squares and the more rarely whole.
    """
    groups, rng = Groups.of(merged), np.random.default_rng(seed)
    symbol = np.full(merged.max() + 1, -1, np.int32)
    queue = rng.permutation(len(symbol)).astype(np.int32)
    noise = _HEAT * annealing_noise(rng, len(costs.confusion))
    rewards = (reward * np.diff(groups.starts) / 2).astype(np.float32)
    _improve(*groups, sum(merged.shape), costs, rewards, queue, noise, steps, symbol)
    return symbol[merged] if symbol[0] >= 0 else None


@kernel(fastmath=FAST, inline="always")
def _cheapest(cost: np.ndarray) -> np.integer:
    best = np.int32(0x7FFFFFFF)
    for s in range(len(cost)):
        best = min(best, np.int32(np.float32(cost[s]).view(np.int32) & ~255 | s))
    return best & 255


@kernel(fastmath=FAST)
def _fit(
    starts: np.ndarray, lines: np.ndarray, line_count: int, size: int, queue: np.ndarray,
    noise: np.ndarray, steps: int, insist: bool, symbol: np.ndarray,
) -> bool:  # fmt: skip
    holder = np.full((line_count, size), -1, np.int32)
    load = np.zeros((line_count, size), np.float32)
    cost, part = np.empty(size, np.float32), np.empty(size, np.float32)
    head, waiting, state = 0, len(queue), np.uint64(queue[0])
    for step in range(steps):
        g = queue[head]
        head, waiting, state = (head + 1) % len(queue), waiting - 1, next_random(state)
        heat, luck = np.float32(0.25 - 0.15 * step / steps), noise[state >> np.uint64(52) :]
        for s in range(size):
            cost[s] = _LIFT + heat * luck[s]
        for i in range(starts[g], starts[g + 1]):
            line = lines[i]
            for s in range(size):
                part[s] = load[line, s]
            for j in range(starts[g], i):  # a group in two of the lines is thrown out only once
                other = lines[j]
                for s in range(size):
                    part[s] = _NONE if holder[line, s] == holder[other, s] else part[s]
            for s in range(size):
                cost[s] += part[s]
        s, cells = _cheapest(cost), (starts[g + 1] - starts[g]) / 2
        if cost[s] > _LIFT + cells + heat * luck[size] and not (insist and cells > 1):
            queue[(head + waiting) % len(queue)] = g
            waiting += 1
            continue
        for i in range(starts[g], starts[g + 1]):
            rival = holder[lines[i], s]
            if rival >= 0:
                for j in range(starts[rival], starts[rival + 1]):
                    holder[lines[j], s], load[lines[j], s] = -1, 0
                queue[(head + waiting) % len(queue)] = rival
                waiting += 1
            holder[lines[i], s], load[lines[i], s] = g, cells
        symbol[g] = s
        if waiting == 0:
            return True
    return False


@kernel(fastmath=FAST)
def _improve(
    starts: np.ndarray, lines: np.ndarray, line_count: int, costs: Costs, rewards: np.ndarray,
    queue: np.ndarray, noise: np.ndarray, steps: int, best: np.ndarray,
) -> None:  # fmt: skip
    same, first, mates, bits, confusion = costs
    count, size = len(queue), len(confusion)
    holder, symbol = np.full((line_count, size), -1, np.int32), best.copy()
    # What a group would add to the cost with each symbol, on the way up and on the way down.
    up, down = np.zeros((size, count), np.float32), np.zeros((count, size), np.float32)
    cost, seen = np.empty(size, np.float32), np.full(count, -1)
    leaving, reward = np.empty(line_count + 1, np.int32), rewards.copy()
    head, waiting, state, total, least = 0, count, np.uint64(queue[0]), 0.0, np.inf
    for step in range(steps):
        if step % count == 0:
            for h in range(count):
                reward[h] = (reward[h] + rewards[h]) / 2
        state = next_random(state)
        luck, g = noise[state >> np.uint64(52) :], random_below(state, 20, count)
        if waiting and (step & 3 or symbol[g] < 0):
            g, head, waiting = queue[head], (head + 1) % count, waiting - 1
            # Waiting raises a group's reward for a while, or the last gaps would never move.
            reward[g] += step / steps
        held = symbol[g]
        for s in range(size):
            cost[s] = _LIFT + up[s, g] + down[g, s] + luck[s]
            for i in range(starts[g], starts[g + 1]):
                rival = holder[lines[i], s]
                if rival >= 0 and rival != g and seen[rival] != step:
                    seen[rival] = step
                    cost[s] += reward[rival] - up[s, rival] - down[rival, s]
        s = _cheapest(cost)
        if s == held:
            continue
        if held < 0 and cost[s] > _LIFT + reward[g] + luck[size]:
            queue[(head + waiting) % count] = g
            waiting += 1
            continue
        moves = 0
        if held >= 0:
            leaving[0], moves = g, 1
        for i in range(starts[g], starts[g + 1]):
            rival = holder[lines[i], s]
            if rival >= 0 and seen[rival] == step:
                seen[rival], leaving[moves], queue[(head + waiting) % count] = -1, rival, rival
                moves, waiting = moves + 1, waiting + 1
        for move in range(moves + 1):
            enters = move == moves
            h = g if enters else leaving[move]
            t, sign = (s, np.float32(1)) if enters else (symbol[h], np.float32(-1))
            total += sign * (up[t, h] + down[h, t])
            symbol[h] = t if enters else -1
            for i in range(starts[h], starts[h + 1]):
                holder[lines[i], t] = h if enters else -1
            for other in range(count):
                up[t, other] += sign * same[h, other]
            for i in range(first[h], first[h + 1]):
                mate, weight = mates[i], sign * bits[i]
                for other in range(size):
                    down[mate, other] += weight * confusion[t, other]
        if waiting == 0 and total < least:
            least = total
            for h in range(count):
                best[h] = symbol[h]
