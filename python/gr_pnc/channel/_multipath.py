"""Tapped delay lines in seconds, and the standard ones."""

from functools import cache

import numpy as np

from ._kernels import BEHIND, PHASES, SPAN

DelayLine = tuple[tuple[float, ...], tuple[float, ...]]  # delays in seconds, and mean powers in dB


def _paths(*pairs: tuple[float, float]) -> DelayLine:
    return tuple(nanoseconds / 1e9 for nanoseconds, _ in pairs), tuple(db for _, db in pairs)


# IEEE 802.11-03/940r4, model B: two clusters.
TGN_B = _paths(
    (0, 0), (10, -5.4), (20, -10.8), (30, -16.2), (40, -21.7),
    (20, -3.2), (30, -6.3), (40, -9.4), (50, -12.5), (60, -15.6), (70, -18.7), (80, -21.8),
)  # fmt: skip
# 3GPP TS 36.104, annex B.2.
EPA = _paths((0, 0), (30, -1), (70, -2), (90, -3), (110, -8), (190, -17.2), (410, -20.8))
EVA = _paths(
    (0, 0), (30, -1.5), (150, -1.4), (310, -3.6), (370, -0.6), (710, -9.1), (1090, -7),
    (1730, -12), (2510, -16.9),
)  # fmt: skip
LEAD = BEHIND  # taps of `path_filters` that come before a path without delay
_KAISER_BETA = 6.5  # 68 dB of stopband


@cache
def interpolator() -> np.ndarray:
    """Row p reads a signal p / PHASES of a sample late: a sinc under a Kaiser window."""
    return _windowed_sinc(np.arange(SPAN) - BEHIND - np.arange(PHASES)[:, None] / PHASES)


def path_filters(delays: np.ndarray) -> np.ndarray:
    """[path, tap]: filters that delay by LEAD plus these numbers of samples."""
    return _windowed_sinc(np.arange(SPAN + int(delays.max())) - LEAD - delays[:, None])


def _windowed_sinc(distance: np.ndarray) -> np.ndarray:
    inside = 1 - (2 * distance / SPAN) ** 2
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(inside, 0))) / np.i0(_KAISER_BETA)
    return (np.sinc(distance) * (window * (inside >= 0))).astype(np.float32)
