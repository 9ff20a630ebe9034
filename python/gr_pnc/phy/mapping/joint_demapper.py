"""The relay's soft demapper, for two nodes that overlap."""

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._jit import FAST, kernel
from ...maps import Codebook
from .llrs import FAR, TILE, tile_llrs


def joint_llrs(
    book: Codebook | str,
    y: ArrayLike,
    h_a: ArrayLike,
    h_b: ArrayLike,
    noise_var: ArrayLike,
    *,
    exact: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Demap both nodes from y = h_a x_a + h_b x_b + noise, and return A's and B's LLRs.

    The four arrays are broadcast together, and `noise_var` is the variance of the complex noise.
    Each result has that shape and one more axis, for the bits of the label from the most
    significant on. An LLR is log(P(0) / P(1)), with the other node's symbol taken as unknown. They
    are max-log LLRs unless `exact`, which sums the likelihoods and saturates at about 18.
    """
    book = Codebook.of(book)
    try:
        *cells, variance = np.broadcast_arrays(y, h_a, h_b, noise_var)
    except ValueError as error:
        raise InputError(f"the gains and the noise variance must fit y: {error}") from None
    if np.any(variance <= 0):
        raise InputError("the noise variance must be above 0")
    scaled = (np.array(cells) / np.sqrt(variance)).reshape(3, -1)
    parts = np.array([scaled.real, scaled.imag], np.float32)
    points = tuple(np.array(each, np.complex64) for each in (book.points_a, book.points_b))
    labels = tuple(np.array(each, np.uint8) for each in (book.labels_a, book.labels_b))
    llrs = np.empty((book.bits_a + book.bits_b, variance.size), np.float32)
    _demap(parts, points, labels, exact, llrs[: book.bits_a], llrs[book.bits_a :])
    if exact:
        np.log(llrs, out=llrs)
    llrs = llrs.T.reshape(*variance.shape, len(llrs))
    return llrs[..., : book.bits_a], llrs[..., book.bits_a :]


@kernel(fastmath=FAST)
def _demap(
    parts: np.ndarray, points: tuple[np.ndarray, ...], labels: tuple[np.ndarray, ...], exact: bool,
    out_a: np.ndarray, out_b: np.ndarray,
) -> None:  # fmt: skip
    """`parts` is [real or imaginary; y, h_a or h_b; cell], at a noise variance of 1.

    If `exact`, a point's cost is its likelihood instead, and the results are likelihood ratios.
    """
    (points_a, points_b), (labels_a, labels_b) = points, labels
    cost_a = np.empty((points_a.size, TILE), np.float32)
    cost_b = np.empty((points_b.size, TILE), np.float32)
    re, im, cost = [np.empty(TILE, np.float32) for _ in range(3)]
    for first in range(0, parts.shape[2], TILE):
        count = min(TILE, parts.shape[2] - first)
        y_re, a_re, b_re = parts[0, 0, first:], parts[0, 1, first:], parts[0, 2, first:]
        y_im, a_im, b_im = parts[1, 0, first:], parts[1, 1, first:], parts[1, 2, first:]
        cost_a[:] = cost_b[:] = 0 if exact else FAR
        for i, x_a in enumerate(points_a):
            for n in range(count):
                re[n] = y_re[n] - a_re[n] * x_a.real + a_im[n] * x_a.imag
                im[n] = y_im[n] - a_re[n] * x_a.imag - a_im[n] * x_a.real
            for j, x_b in enumerate(points_b):
                of_a, of_b = cost_a[i], cost_b[j]
                for n in range(count):
                    error_re = re[n] - b_re[n] * x_b.real + b_im[n] * x_b.imag
                    error_im = im[n] - b_re[n] * x_b.imag - b_im[n] * x_b.real
                    cost[n] = error_re * error_re + error_im * error_im
                if exact:
                    for n in range(count):
                        likelihood = _exp_minus(cost[n])
                        of_a[n] += likelihood
                        of_b[n] += likelihood
                else:
                    for n in range(count):
                        value, least_a, least_b = cost[n], of_a[n], of_b[n]
                        of_a[n] = value if value < least_a else least_a
                        of_b[n] = value if value < least_b else least_b
        tile_llrs(cost_a, labels_a, exact, out_a, first)
        tile_llrs(cost_b, labels_b, exact, out_b, first)


@kernel(fastmath=FAST, inline="always")
def _exp_minus(cost: np.float32) -> np.float32:
    """exp(-cost / 64) to second order, to the 64th, which vectorises. NaN counts as far."""
    part = (cost if cost < np.float32(32) else np.float32(32)) * np.float32(1 / 64)
    value = np.float32(1) - part * (np.float32(1) - np.float32(0.5) * part)
    for _ in range(6):
        value *= value
    return value
