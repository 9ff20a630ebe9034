"""Nakagami-m fading: pnc ber --fading nakagami.py:Nakagami"""

import numpy as np

from gr_pnc.channel import Fading


class Nakagami(Fading):
    """m = 1 is Rayleigh fading, and a larger m fades less."""

    def __init__(self, m: float = 2.0) -> None:
        self.m = m

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        power = rng.gamma(self.m, 1 / self.m, count)
        return np.sqrt(power) * np.exp(2j * np.pi * rng.random(count))
