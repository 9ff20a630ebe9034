"""Modulo-and-forward: a relay that detects nothing, and so has no Latin square.

pnc ber --scheme examples/plugins/modulo_forward.py:ModuloForward,amplify

The relay folds I and Q of what it hears into one period, which takes less power than the sum
of the two signals. A node subtracts its own signal, and measures distances modulo that period.
"""

import numpy as np

from gr_pnc import Codebook
from gr_pnc.phy import Downlink, Scheme, SideInfo, Uplink


def fold(x: np.ndarray, period: np.ndarray) -> np.ndarray:
    return x - period * np.round(x / period)


def period_of(book: Codebook, side: SideInfo) -> np.ndarray:
    """Wide enough that neither node's constellation overlaps its own copy."""
    widths = []
    for h, points in (side.h_a, book.points_a), (side.h_b, book.points_b):
        spacing = np.abs(points[1:] - points[0]).min()
        reach = np.abs(points.real).max() * abs(h.real) + np.abs(points.imag).max() * abs(h.imag)
        turned = np.abs(points.real).max() * abs(h.imag) + np.abs(points.imag).max() * abs(h.real)
        widths.append(2 * np.maximum(reach, turned) + spacing * abs(h))
    return np.maximum(*widths)


class ModuloForward(Scheme):
    name = "modulo"

    def relay(self, book: Codebook, uplink: Uplink, side: SideInfo) -> np.ndarray:
        period = period_of(book, side)
        # A point spread evenly over one period has the power period**2 / 6.
        return fold(uplink.aligned(side), period) * 6**0.5 / period

    def demap(self, book: Codebook, downlink: Downlink, side: SideInfo) -> np.ndarray:
        period = period_of(book, side)
        h_own, h_other = side.gains(downlink.node)
        gain = downlink.h * 6**0.5 / period
        rest = downlink.y / gain - h_own * downlink.x_own
        variance = 1 + downlink.noise_vars / np.abs(gain) ** 2  # the relay's noise, and the node's
        miss = fold(rest[..., None] - h_other[..., None] * downlink.candidates, period[..., None])
        return downlink.llrs(np.abs(miss) ** 2 / variance[..., None])
