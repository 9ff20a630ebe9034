import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gr_pnc.lab import _draws
from gr_pnc.lab._statistics import rate, tally


@given(st.integers(0, 2**32), st.integers(0, 30))
def test_tally_is_the_plain_sums(seed, blocks):
    counts = np.random.default_rng(seed).integers(0, 1000, (blocks, 2, 6))
    ways = [counts[:, 0], counts[:, 1], counts.sum(axis=1)]
    for found, way, frames in zip(tally(counts), ways, (blocks, blocks, 2 * blocks), strict=True):
        trials = [way[:, 0].sum(), way[:, 2].sum(), way[:, 2].sum(), frames]
        errors = way[:, [1, 3, 4, 5]]
        assert np.array_equal(found.T, [trials, errors.sum(axis=0), (errors**2).sum(axis=0)])


@pytest.mark.parametrize(("errors", "blocks"), [(0, 10), (1, 10), (7, 1000), (10, 10), (0, 10**9)])
def test_whole_blocks_give_clopper_and_pearson(errors, blocks):
    exact = stats.binomtest(errors, blocks).proportion_ci()
    found = rate(blocks, errors, errors, blocks)
    assert (found.low, found.high) == pytest.approx((exact.low, exact.high), rel=1e-3)


@given(st.lists(st.integers(0, 64), min_size=1, max_size=50), st.sampled_from([1, 0.5, 0.01]))
def test_an_interval_holds_its_rate_and_has_a_width(errors, burst):
    found = rate(64 * len(errors), sum(errors), sum(e * e for e in errors), len(errors), burst)
    assert 0 <= found.low <= found.value <= found.high <= 1
    assert found.low < found.high


def test_noise_is_white_circular_and_gaussian_far_into_the_tail():
    noise = _draws.noise(np.random.default_rng(0), 0.25, (4_000_000,))
    power = np.abs(noise) ** 2 / 0.25
    assert stats.kstest(power[:200_000], "expon").pvalue > 0.001
    assert stats.kstest(np.angle(noise[:200_000]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.001
    for beyond, chance in ((power > 9, np.exp(-9)), (power < 1e-4, 1e-4)):
        assert beyond.mean() == pytest.approx(chance, rel=0.2)
    for product in (noise, noise**2, noise[1:] * noise[:-1].conj(), noise * power):
        assert abs(product.mean(dtype=complex)) < 4 * np.std(product) / 2000
