"""The scheme `auto`: for each fade, the map, or plain amplification, that loses the fewest bits.

The expected number of wrong bits in an exchange of two symbols, both directions together, is

- for a map: the union bound over the pairs that the relay may mistake, each weighted by the bits
  that the mistake costs under this map, plus what the map's broadcast points lose on the way down;
- for amplification: the error rate of each node's constellation at its end-to-end SNR.

The relay does not know the downlinks, so it averages over Rician ones of the mean strength of the
two uplinks. Only ratios of gains and noise matter, never their scale.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._files import PathLike
from . import _choice_kernels as kernels
from ._codebook import Codebook
from ._confusions import broadcast_losses, deep_fade_confusion, differences
from .theory import hamming, least_distance

_K_FACTOR = 2.0  # of the supposed downlinks, as a ratio: between Rayleigh and a strong direct path
_WHOLE_TABLE = 1 << 26  # every map is tried if that takes at most this many steps to prepare
_MEMO_SIZE = 1 << 21
_LOG_GAINS = np.arange(-24, 2.5, 0.4)  # over which a downlink's fading is integrated


def best_map(
    book: Codebook | PathLike,
    h_a: ArrayLike,
    h_b: ArrayLike,
    noise: ArrayLike,
    *,
    among: ArrayLike | None = None,
) -> np.ndarray:
    """For each fade, return the square or `AMPLIFY` that should give the fewest bit errors.

    A square is an index into `book.table`. The complex gains, the relay's noise variance and
    `among` are broadcast together. With `among`, one index for each fade, the choice is only
    between that square and `AMPLIFY`. A fade whose gains are both zero, or are not finite, is
    amplified.
    """
    book, given = Codebook.of(book), 0 if among is None else among
    shape = np.broadcast(h_a, h_b, noise, given).shape
    # Fresh arrays of fixed types, so that no kind of argument makes Numba compile again.
    gains, variance = np.empty((2, *shape), np.complex128), np.empty(shape)
    gains[0], gains[1], variance[...] = h_a, h_b, noise
    allowed = np.full(0 if among is None else shape, given, np.int64).ravel()
    maps = len(book.table.symbols)
    if allowed.size and allowed.view(np.uint64).max() >= maps:  # negative ones wrap
        raise InputError(f"among must hold table indices from 0 to {maps - 1}")
    chosen = kernels.choose(*_prepare(book), gains.reshape(2, -1), variance.ravel(), allowed)
    return chosen.reshape(shape)


@lru_cache(maxsize=16)
def _prepare(book: Codebook) -> tuple[kernels.Tables, np.ndarray | None, kernels.Large | None]:
    table = book.table
    symbols = np.array(table.symbols, np.uint8, order="C")
    maps, rows, columns = symbols.shape
    classes = differences(book.points_a, book.points_b)
    wrong_a, wrong_b = hamming(book.labels_a), hamming(book.labels_b)
    mistakes = kernels.Mistakes(
        symbols, wrong_a, wrong_b, classes.first, classes.members, classes.pairs_a, classes.pairs_b
    )
    geometry = np.array([classes.a.real, classes.a.imag, classes.b, classes.neighbours], np.float32)
    whole = maps * (rows * columns) ** 2 <= _WHOLE_TABLE

    # A link loses `bits * erfc(radius / noise amplitude) / 2`. In deep fades that averages
    # `bits * variance / (4 radius**2)`, which gives `bits` from the confusions.
    points, wrong = (book.points_a, book.points_b), (wrong_a, wrong_b)
    radius = [least_distance(each) / 2 for each in points]
    confused = [(deep_fade_confusion(points[n]) * wrong[n]).sum() for n in (0, 1)]
    gray = [4 * radius[n] ** 2 * confused[n] / points[n].size for n in (0, 1)]
    broadcast = (4 * min(radius) ** 2 * broadcast_losses(book, whole)).astype(np.float32)
    # An amplified symbol meets the relay's noise, and the node's own over the relay's gain.
    amplified = [gray[n] * _faded_tail(radius[n], forwarded=1, added=2) for n in (0, 1)]
    links = np.array([*amplified, _faded_tail(min(radius), forwarded=0, added=1)])
    tail = _tail(np.arange(kernels.TAIL_SIZE) / kernels.TAIL_STEPS)
    tables = kernels.Tables(geometry, links, tail, broadcast, book.bits_a + book.bits_b)
    if whole:
        return tables, kernels.weigh_all(mistakes), None

    removable = (classes.a != 0) & (classes.b != 0)
    remedy = np.full(classes.b.size, table.independent, np.int64)
    remedy[removable] = book.select(-classes.a[removable] / classes.b[removable])
    usual = {table.independent, table.standard, table.xor, int(broadcast.argmin())}
    always = np.array(sorted(index for index in usual if index is not None), np.int64)
    return tables, None, kernels.Large(mistakes, remedy, always, np.zeros(_MEMO_SIZE, np.int64))


def _tail(x: np.ndarray) -> np.ndarray:
    return np.vectorize(math.erfc)(x) / 2


def _faded_tail(radius: float, *, forwarded: float, added: float) -> np.ndarray:
    """At each tabulated SNR, the mean tail when the noise is `forwarded + added / gain`."""
    gain = np.exp(_LOG_GAINS)
    scaled = (1 + _K_FACTOR) * gain
    density = gain * np.exp(-scaled) * np.i0(2 * np.sqrt(_K_FACTOR * scaled))
    snr = np.exp(kernels.LEAST_LOG_SNR + np.arange(kernels.SNR_SIZE) / kernels.SNR_STEPS)
    tails = _tail(radius * np.sqrt(snr[:, None] / (forwarded + added / gain)))
    return tails @ density / density.sum()
