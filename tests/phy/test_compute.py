"""Construction A, on arrays: the relay's combination against the paper's standard square."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_pnc import Codebook, LinkConfig
from gr_pnc.phy import Modem, Uplink, steering_weights
from gr_pnc.phy.schemes.compute import Compute

BOOK, ROWS = Codebook("16qam"), 40
SEEDS = st.integers(0, 2**32)


def gains(generator, snr_db, taps=4):
    paths = generator.normal(size=(2, 2 * taps)).view(complex)
    paths /= np.linalg.norm(paths, axis=1, keepdims=True)
    frequencies = LinkConfig().layout.frequencies[:48]
    return (
        10 ** (snr_db / 20) * paths @ np.exp(-2j * np.pi * np.outer(range(taps), frequencies) / 64)
    )


@given(SEEDS, st.integers(1, 4))
def test_the_weights_bring_the_fade_state_to_1_with_no_more_power(seed, taps):
    h_a, h_b = gains(np.random.default_rng(seed), 20, taps) * [[1], [1.5]]
    w_a, w_b = (steering_weights(node, h_a, h_b) for node in "ab")
    assert np.allclose(h_a * w_a, h_b * w_b)
    assert max(np.mean(abs(w) ** 2) for w in (w_a, w_b)) == pytest.approx(1)


@settings(max_examples=25)
@given(SEEDS, st.floats(6, 33), st.integers(1, 4))
def test_each_node_recovers_the_other_at_the_predicted_rate(seed, snr_db, taps):
    generator = np.random.default_rng(seed)
    h_a, h_b = gains(generator, snr_db, taps)
    rate = Compute().rate(h_a / 1.4, h_b / 1.4)  # with 3 dB to spare
    assert 0 < rate < np.log2(0.5 + 10 ** (snr_db / 10))  # the limit of lattice codes
    code = Compute().for_frame(h_a, h_b, ROWS, bits := int(rate * ROWS * 48))
    a, b = generator.integers(2, size=(2, bits), dtype=np.uint8)
    w_a, w_b = (code.precode(BOOK, node, h_a, h_b, np.ones(48)) for node in "ab")
    x_a, x_b = code.encode(a) * w_a, code.encode(b) * w_b
    assert max(np.mean(abs(x) ** 2) for x in (x_a, x_b)) < 1.15
    noise = generator.normal(size=(ROWS, 96)).view(complex) / 2**0.5
    heard = h_a * x_a + h_b * x_b + noise, *(np.tile(h, (ROWS, 1)) for h in (h_a * w_a, h_b * w_b))
    combination = code.combine(Uplink(BOOK, *heard, np.ones(48)))
    assert np.array_equal(code.recover(combination, a), b)
    assert np.array_equal(code.recover(combination, b), a)


def test_the_combination_is_the_cluster_of_the_standard_square():
    flat, generator = np.full(48, 30.0 + 0j), np.random.default_rng(0)
    code = Compute().for_frame(flat, flat, ROWS, bits := int(3.5 * ROWS * 48))
    a, b = generator.integers(2, size=(2, bits), dtype=np.uint8)
    x_a, x_b, h = code.encode(a), code.encode(b), np.ones((ROWS, 48), complex)
    combination = code.combine(Uplink(BOOK, x_a + x_b, h, h, np.full(48, 1e-3)))
    rows, columns, sums = (
        abs(x[..., None] - BOOK.points_a).argmin(axis=2).ravel()
        for x in (x_a, x_b, code.encode(combination))
    )
    clusters = BOOK.table.symbols[BOOK.table.standard][rows, columns]
    assert set(code.sides) == {4} and len({*zip(clusters, sums, strict=True)}) == 16


@given(SEEDS, st.integers(1, 4), st.floats(-1.5, 1.5))
def test_the_signalled_gains_keep_the_fade_state_to_a_degree_or_two(seed, taps, delay):
    modem = Modem(LinkConfig(shared_clock=True))
    true = gains(np.random.default_rng(seed), 25, taps)
    true[1] *= np.exp(-2j * np.pi * delay * modem.layout.frequencies[:48] / 64)
    told = modem.precoder.gains.read(modem.precoder.gains.write(true))
    missed = abs(true[0] * told[1] - true[1] * told[0]) ** 2 / np.sum(abs(true) ** 2, axis=0)
    assert np.sqrt(missed.mean() / 10**2.5) < np.radians(1.5)
