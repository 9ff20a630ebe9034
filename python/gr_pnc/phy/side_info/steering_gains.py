"""Both uplinks' gains as the beacon signals them, for the nodes to precode with."""

import math

import numpy as np

from .._arrays import finite, for_kernel
from ..estimation.polynomials import polynomials
from ..frame.fields import clipped, signed
from ..frame.headers import steering_room
from ..frame.layout import Layout
from . import gain_bits
from .gain_polynomials import ONE

_DEGREES = 24
_DELAY_BITS, _DELAY_UNIT = 14, 2 * math.pi / (1 << 15)  # radians for each subcarrier


class SteeringGains:
    """Gains are [node, subcarrier], over the amplitude of the relay's noise.

    Each is a polynomial in frequency without its mean delay. B's delay over A's is sent apart.
    """

    def __init__(self, layout: Layout) -> None:
        self._frequencies = layout.frequencies[: layout.subcarriers]
        self._basis = np.rint(ONE * polynomials(tuple(self._frequencies), _DEGREES))
        self._adjacent = np.flatnonzero(np.diff(self._frequencies) == 1)
        self._room = steering_room(layout) - _DELAY_BITS
        self._places = np.arange(_DELAY_BITS)[::-1]

    def write(self, gains: np.ndarray) -> np.ndarray:
        gains = finite(gains).astype(complex)
        turns = np.angle((gains[:, self._adjacent + 1] * gains[:, self._adjacent].conj()).sum(1))
        delay = clipped((turns[1] - turns[0]) / _DELAY_UNIT, _DELAY_BITS)
        turns[1] = turns[0] + delay * _DELAY_UNIT
        level = gains * np.exp(-1j * np.outer(turns, self._frequencies))
        exact = np.einsum("nk,kd->nd", level, self._basis) / (ONE * self._frequencies.size)
        parts = np.ascontiguousarray(exact).view(float).reshape(2, 1, -1, 2)
        flags, noise = np.zeros((1, 1), np.int64), np.zeros(1, np.int64)
        given = gain_bits.Gains(0, flags, 0, 0, 0, np.zeros(0), noise, 0, parts)
        bits = gain_bits.fit(self._room, False, given)[0]
        return np.concatenate((delay >> self._places & 1, bits)).astype(np.uint8)

    def read(self, bits: np.ndarray) -> np.ndarray:
        delay = signed(int(bits[:_DELAY_BITS] @ (1 << self._places)), _DELAY_BITS)
        rest = for_kernel(bits[_DELAY_BITS:], np.uint8)
        told = gain_bits.read(rest, False, 1, 1, (1, self._basis.shape[1]))
        # Whole numbers, so that all stations get the same sums.
        sums = np.einsum("ndp,kd->nkp", told.coefficients[:, 0].astype(float), self._basis)
        gains = (sums[..., 0] + 1j * sums[..., 1]) * 2 ** ((told.step - gain_bits.STEP_ZERO) / 4)
        gains[1] *= np.exp(1j * delay * _DELAY_UNIT * self._frequencies)
        return np.where(gains == 0, 1e-3, gains / ONE)
