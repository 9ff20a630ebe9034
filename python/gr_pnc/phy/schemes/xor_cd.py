"""XOR channel decoding: the relay decodes only the XOR of the two nodes' codewords.

The code is linear, so that XOR is a codeword too. The relay needs one decoder, and never learns
what either node sent.
"""

from collections.abc import Iterable

import numpy as np

from gr_pnc.phy import DecodingScheme, Frame, Uplink


class XorCd(DecodingScheme):
    name = "xor-cd"
    aligned = True

    def decode(self, uplink: Uplink, a: Frame, b: Frame) -> Frame:
        both = a ^ b
        both.decode(xor_llrs(uplink))
        return both

    def adaptive_modulations(self) -> Iterable[tuple[int, int]]:
        """Beyond 16-QAM, so many pairs of points overlap that their XOR says little."""
        return [(2, 2), (4, 4)]


def xor_llrs(uplink: Uplink) -> np.ndarray:
    """The LLRs [symbol, subcarrier, bit] of the XOR of the two labels."""
    book, noise = uplink.book, uplink.noise_vars
    of_b = (
        np.multiply.outer(book.points_b.astype(np.complex64), np.ones_like(uplink.y)) * uplink.h_b
    )
    # For each value of the XOR: the log of the summed likelihoods of the pairs that have it.
    likely = np.full(of_b.shape, -np.inf, np.float32)
    for x_a, label in zip(book.points_a.astype(np.complex64), book.labels_a, strict=True):
        values = label ^ book.labels_b
        cost = abs(uplink.y - uplink.h_a * x_a - of_b) ** 2 / noise
        likely[values] = log_sum(np.stack((likely[values], -cost)))
    ones = [np.arange(len(likely)) >> bit & 1 == 1 for bit in reversed(range(book.bits_a))]
    return np.stack([log_sum(likely[~one]) - log_sum(likely[one]) for one in ones], axis=-1)


def log_sum(logs: np.ndarray) -> np.ndarray:
    """log(sum(exp(logs))) over the first axis, without overflow."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))
