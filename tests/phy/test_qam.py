"""Soft demapping and mutual information, against brute force."""

import numpy as np
import pytest
from scipy.special import logsumexp

from gr_pnc import Codebook
from gr_pnc.phy import QAM_BITS, joint_llrs, llr_information, qam
from gr_pnc.phy.mapping.information import expected_information


def complex_normal(seed, *shape):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("bits", QAM_BITS)
def test_max_log_llrs(bits):
    shape, x = qam(bits), complex_normal(bits, 500)
    cost = 20 * abs(x[:, None] - shape.points) ** 2
    for llr, bit in zip(shape.llrs(x, np.full(500, 20)), shape.planes, strict=True):
        one = shape.labels >> (bits - 1 - bit) & 1 == 1
        assert llr == pytest.approx(cost[:, one].min(1) - cost[:, ~one].min(1), abs=1e-3)


def test_4qam_carries_one_bit_at_the_known_limit_of_rate_one_half():
    """BPSK at rate 1/2 needs an Eb/N0 of 0.187 dB."""
    snr = 10**0.0187
    assert expected_information(Codebook("4qam"), 0, np.array([snr])) == pytest.approx(1, abs=0.005)
    x = qam(2).points[0] + complex_normal(0, 100_000) / snr**0.5
    assert llr_information(qam(2).llrs(x, np.full(x.size, snr))) == pytest.approx(1e5, rel=0.01)


@pytest.mark.parametrize("name", ["4qam", "16qam+4qam"])
def test_exact_joint_llrs(name):
    book, (noise, h_a, h_b) = Codebook(name), complex_normal(1, 3, 200)
    pairs = h_a[:, None, None] * book.points_a[:, None] + h_b[:, None, None] * book.points_b
    y = pairs[:, 1, 2] + 0.5**0.5 * noise
    likely = -(abs(y[:, None, None] - pairs) ** 2) / 0.5
    sides = (logsumexp(likely, 2), book.labels_a), (logsumexp(likely, 1), book.labels_b)
    found = joint_llrs(book, y, h_a, h_b, 0.5, exact=True)
    for llr, (each, labels) in zip(found, sides, strict=True):
        for bit in range(llr.shape[1]):
            one = labels >> (llr.shape[1] - 1 - bit) & 1 == 1
            expected = logsumexp(each[:, ~one], 1) - logsumexp(each[:, one], 1)
            assert llr[:, bit].clip(-10, 10) == pytest.approx(
                expected.clip(-10, 10), rel=0.01, abs=0.02
            )
