"""Gives a scheme the same noise in every row, however a burst of interference hit them.

A receiver scales a noisy row of y and of the gains alike. A relay that forwards cannot pass such a
weight on, so it blanks the row, and the nodes know a blank row by its missing power.
"""

from dataclasses import replace

import numpy as np

from ..._jit import FAST, brief_kernel
from .._arrays import for_kernel
from .cells import Downlink, Uplink

_SNR_PER_POINT = 4  # M-QAM has about 1% of its bits wrong at an SNR of 4 M, in mild fading
_BLANK_NOISE = 1e9  # leaves LLRs of nothing, and y / h finite
# A blank row has at most so many times the noise, and besides a share of the signal as distortion.
_MOST_NOISE, _MOST_LEAKAGE = 2.0, 0.01
_MOST_POWER = 0.4  # of the loudest row's, so that at a low SNR no other row passes for blank


def whitened_uplink(uplink: Uplink, row_noise: np.ndarray | None) -> Uplink:
    """`row_noise` is each row's noise over the usual, or None if all are alike."""
    if row_noise is None:
        return uplink
    y, h_a, h_b = (x * row_noise[:, None] ** -0.5 for x in (uplink.y, uplink.h_a, uplink.h_b))
    return replace(uplink, y=y, h_a=h_a, h_b=h_b, row_noise=row_noise)


def blank_spoilt_rows(cells: np.ndarray, uplink: Uplink) -> np.ndarray:
    """The broadcast `cells`, without the rows in which a burst spoilt a node's symbols."""
    if uplink.row_noise is None:
        return cells
    symbols = len(uplink.y) // uplink.slots
    hit, spoilt = uplink.row_noise.reshape(-1, symbols) > 1, np.zeros((2, symbols), bool)
    for node, points in enumerate((uplink.book.points_a, uplink.book.points_b)):
        snr = np.mean(abs(uplink.slot(node)[1][hit[-node]]) ** 2 / uplink.noise_vars, axis=1)
        spoilt[node, hit[-node]] = snr < _SNR_PER_POINT * len(points)
    if len(cells) == symbols:
        spoilt = spoilt.any(axis=0)
    return np.where(spoilt.reshape(-1, 1), np.complex64(0), cells)


def whitened_downlink(downlink: Downlink, row_noise: np.ndarray | None) -> Downlink:
    """As `whitened_uplink`, and with next to no weight for the rows that the relay blanked."""
    y, h = downlink.y, downlink.h
    if y.shape[1] == 1:  # a single carrier, whose relay never blanks
        return downlink
    parts = (for_kernel(cells, np.complex64).view(np.float32) for cells in (y, h))
    blank = _blank_rows(*parts, float(downlink.noise_vars.sum()))
    if row_noise is None and not np.count_nonzero(blank):
        return downlink
    noise = np.where(blank, _BLANK_NOISE, 1 if row_noise is None else row_noise)
    weight = noise[:, None].astype(np.float32) ** -0.5
    return replace(downlink, y=y * weight, h=h * weight)


@brief_kernel(fastmath=FAST)
def _blank_rows(y: np.ndarray, h: np.ndarray, noise: float) -> np.ndarray:
    """`y` and `h` are pairs of floats, and `noise` is that of a whole row."""
    share, quiet = np.empty(len(y)), np.empty(len(y), np.bool_)
    for s in range(len(y)):
        heard = signal = np.float32(0)
        for k in range(y.shape[1]):
            heard, signal = heard + y[s, k] * y[s, k], signal + h[s, k] * h[s, k]
        share[s] = heard / (signal + noise)
        quiet[s] = heard < _MOST_NOISE * noise + _MOST_LEAKAGE * signal
    return quiet & (share < _MOST_POWER * min(share.max(), 1.0))
