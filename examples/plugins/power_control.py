"""Power control that keeps XOR away from the singular fade states.

pnc ber --scheme examples/plugins/power_control.py:PowerControl,xor --modulation 4qam

All singular states of 4-QAM have an abs(z) between 0.71 and 1.41. So the weaker node backs off
until it arrives with at most half the other's amplitude. That takes no phase, and no shared clock.
"""

import numpy as np

from gr_pnc import Codebook
from gr_pnc.phy.schemes.xor import Xor


class PowerControl(Xor):
    name = "power-control"

    def precode(
        self, book: Codebook, node: str, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> np.ndarray:
        a, b = abs(h_a), abs(h_b)
        own, other, weaker = (a, b, a < b) if node == "a" else (b, a, b <= a)
        return np.where(weaker & (2 * own > other), other / (2 * own), 1)
