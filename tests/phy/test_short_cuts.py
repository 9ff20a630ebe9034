"""Each quick way against the plain one."""

import numpy as np
import pytest

from gr_pnc.maps import AMPLIFY, Codebook
from gr_pnc.phy import Downlink, LinkConfig, SideInfo, _tone, _tracking, _wiener


def noise(generator, *shape):
    return generator.normal(size=(*shape, 2)).astype(np.float32).view(np.complex64)[..., 0]


@pytest.mark.parametrize("node", "ab")
@pytest.mark.parametrize("name", ["16qam", "4qam+64qam", "8psk"])
def test_llrs_after_amplifying_are_those_of_every_candidates_likelihood(name, node):
    generator, book, shape = np.random.default_rng(0), Codebook(name), (5, 48)
    a, b = generator.uniform(1, 9, (2, *shape)).astype(np.float32)
    phasor = np.exp(1j * generator.uniform(0, 7, shape)).astype(np.complex64)
    side = SideInfo(a, b, phasor, np.full((1, 48), AMPLIFY, np.int32))
    own = generator.integers(4, size=shape, dtype=np.uint8)
    variances = generator.uniform(0.01, 0.1, 48).astype(np.float32)
    cells = Downlink(book, node, noise(generator, *shape), noise(generator, *shape), variances, own)

    (h_own, h_other), h = side.gains(node), cells.h * side.unit_scale
    rest = cells.y - h * h_own * cells.x_own
    miss = rest[..., None] - (h * h_other)[..., None] * cells.candidates
    expected = cells.llrs(np.abs(miss) ** 2 / (variances + np.abs(h) ** 2)[..., None])
    llr = LinkConfig(scheme="amplify").relay_scheme.demap(book, cells, side)
    np.testing.assert_allclose(llr, expected, rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize("columns", [4, 48, 52])
@pytest.mark.parametrize("rows", [[7], [0, 1, 2, 5, 6, 40, 150, 151, 199], range(200)])
def test_moving_gains_follow_their_formula_in_any_rows_and_stay_in_their_array(rows, columns):
    generator, rows = np.random.default_rng(1), np.array(rows)
    coefficients, frequency = noise(generator, 3, 52), np.arange(-26, 26)
    basis = generator.normal(size=(200, 9)).astype(np.float32)
    phase = generator.normal(size=200).astype(np.float32)
    out = np.zeros((rows.size + 4, columns), np.complex64)
    _tracking.moving_course(coefficients, basis, phase, 1e-3, frequency, rows, out[:-4])
    turns = np.exp(1j * (phase[rows, None] + 1e-3 * np.outer(rows, frequency)))
    expected = (basis[rows, :3] @ coefficients * turns)[:, :columns]
    np.testing.assert_allclose(out[:-4], expected, atol=2e-4)
    assert not out[-4:].any()


def test_the_bound_on_a_spectrum_holds_for_tones_and_spares_plain_noise():
    generator = np.random.default_rng(2)
    for amplitude in np.linspace(0, 10, 50):
        x = noise(generator, 184) + amplitude * np.exp(7j * generator.random() * np.arange(184))
        energy = np.vdot(x, x).real
        bound = _tone._highest_peak(x, energy)
        assert bound >= np.max(np.abs(np.fft.fft(x, 4096)) ** 2)
        assert amplitude or bound < _tone._LEAST_SHARE * 184 * energy


def test_counting_misses_no_interference_that_sorting_finds():
    generator, found = np.random.default_rng(3), 0
    for boost in np.linspace(1, 12, 200):
        misses = generator.exponential(size=(13, 26))
        (misses if generator.random() < 0.5 else misses.T)[3] *= boost
        found += (outliers := _wiener._outliers(misses).any())
        assert _wiener.kernels.is_uneven(misses) >= outliers
        assert boost > 2 or not _wiener.kernels.is_uneven(misses)
    assert found > 50
