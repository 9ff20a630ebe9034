"""The geometry behind a codebook's errors: what can be taken for what, and how easily."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._jit import FAST, kernel
from .theory import hamming, least_distance

if TYPE_CHECKING:
    from ._codebook import Codebook

_GRID = 1e4  # differences that agree to four decimals are one
_OFFSETS = 233  # a Fibonacci number, which spreads the spiral in `deep_fade_confusion` evenly


@dataclass(frozen=True)
class Differences:
    """Every way to take one pair of symbols for another, in classes that lie equally far apart.

    The relay hears the two pairs of class c at the distance `abs(h_a * a[c] + h_b * b[c])`.
    The class is the rows `first[c]` to `first[c + 1]` of `members`. Each names a run of
    `pairs_a` and a run of `pairs_b` (start, stop, start, stop), which hold (sent, taken).
    """

    a: np.ndarray
    b: np.ndarray
    neighbours: np.ndarray  # how many pairs of this class a sent pair has, on average
    first: np.ndarray
    members: np.ndarray
    pairs_a: np.ndarray
    pairs_b: np.ndarray


def differences(points_a: np.ndarray, points_b: np.ndarray) -> Differences:
    d_a, runs_a, pairs_a = _steps(points_a)
    d_b, runs_b, pairs_b = _steps(points_b)
    i, j = np.nonzero((d_a[:, None] != 0) | (d_b != 0))
    # Turning both differences together changes no distance, so make B's real.
    b = np.abs(d_b[j])
    a = np.where(b > 0, d_a[i] * np.exp(-1j * np.angle(d_b[j])), np.abs(d_a[i]))
    order, first = _group(a.real, a.imag, b)
    i, j = i[order], j[order]
    cells = np.diff(runs_a)[i] * np.diff(runs_b)[j]
    return Differences(
        a=a[order[first[:-1]]],
        b=b[order[first[:-1]]],
        neighbours=np.add.reduceat(cells, first[:-1]) / (points_a.size * points_b.size),
        first=first,
        members=np.stack([runs_a[i], runs_a[i + 1], runs_b[j], runs_b[j + 1]], axis=1),
        pairs_a=pairs_a,
        pairs_b=pairs_b,
    )


def deep_fade_confusion(points: np.ndarray) -> np.ndarray:
    """[sent, taken]: the chance of each mistake on a fading link, over the noise variance.

    At a high SNR, errors come from deep fades. Noise over gain then has a length r for which
    1 / r**2 is uniform, whatever the kind of fading, so a spiral of offsets samples it.
    """
    reach = (2 / least_distance(points)) ** 2
    turn = np.arange(_OFFSETS) + 0.5
    offsets = np.exp(1j * np.pi * (np.sqrt(5) - 1) * turn) / np.sqrt(reach * turn / _OFFSETS)
    taken = np.abs((points[:, None] + offsets)[..., None] - points).argmin(axis=-1)
    counts = np.stack([np.bincount(row, minlength=points.size) for row in taken])
    return counts * (reach / _OFFSETS)


def broadcast_losses(book: "Codebook", whole: bool) -> np.ndarray:
    """[map]: the bits that both nodes lose in deep fades of the downlinks, over the variance.

    Unless `whole`, three rows and three columns of each map stand for all.
    """
    table = book.table
    confusion = np.zeros((len(table.sizes), *2 * [table.points.shape[1]]))
    for matrix, points, size in zip(confusion, table.points, table.sizes, strict=True):
        matrix[:size, :size] = deep_fade_confusion(points[:size])
    kinds, losses = np.array(table.constellation, np.int64), np.zeros(len(table.symbols))
    sides = (table.symbols, book.labels_b), (table.symbols.swapaxes(1, 2), book.labels_a)
    for lines, labels in sides:
        some = np.array(lines[:, :: 1 if whole else lines.shape[1] // 3 + 1], np.uint8, order="C")
        _add_line_losses(some, kinds, confusion, hamming(labels), losses)
    return losses


@kernel(fastmath=FAST)
def _add_line_losses(
    lines: np.ndarray, kinds: np.ndarray, confusion: np.ndarray, wrong: np.ndarray, out: np.ndarray
) -> None:
    maps, count, size = lines.shape
    for m in range(maps):
        total = 0.0
        for line in range(count):
            for sent in range(size):
                for taken in range(size):
                    chance = confusion[kinds[m], lines[m, line, sent], lines[m, line, taken]]
                    total += chance * wrong[sent, taken]
        out[m] += total / (count * size)


def _steps(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct differences of two points, where each one's run of pairs starts, the pairs."""
    steps = (points[None, :] - points[:, None]).astype(np.complex128).ravel()
    order, first = _group(steps.real, steps.imag)
    return steps[order[first[:-1]]], first, np.stack(np.divmod(order, points.size), axis=1)


def _group(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An order that brings equal keys together, and the bounds of the groups in that order."""
    rounded = np.round(np.stack(keys) * _GRID)
    order = np.lexsort(rounded)
    changes = np.flatnonzero(np.diff(rounded[:, order]).any(axis=0)) + 1
    return order, np.concatenate([[0], changes, [order.size]])
