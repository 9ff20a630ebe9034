"""Tracking and signalling of gains that move, on echoes whose delays and shifts the test knows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import Codebook, LinkConfig
from gr_pnc.maps import AMPLIFY
from gr_pnc.phy import RELAY, A, B, ChannelEstimator, Header, Modem, Overhead
from gr_pnc.phy.side_info.gain_bits import LARGEST_CODED as LARGEST
from gr_pnc.phy.side_info.gain_bits import table as rice_code
from gr_pnc.phy.side_info.region_rule import MovingRegionRule

LINK = LinkConfig(scheme="latin")
MODEM, LAYOUT = Modem(LINK), LINK.layout


def gains(generator, rows, doppler_hz, delays):
    """[row, column], of mean power 1: twelve echoes, each with its own Doppler shift."""
    shifts = doppler_hz * np.cos(generator.uniform(0, np.pi, 12))
    over_time = np.exp(2j * np.pi * np.outer(80e-6 * np.arange(rows), shifts))
    turns = np.outer(generator.uniform(0, delays, 12), LAYOUT.frequencies / 64)
    h = over_time @ np.exp(2j * np.pi * (generator.uniform(size=(12, 1)) - turns))
    return h / np.sqrt(np.mean(abs(h) ** 2))


def noise(generator, shape):
    """30 dB under a cell."""
    return generator.normal(0, (1e-3 / 2) ** 0.5, (*shape, 2)).view(complex)[..., 0]


def uplink(seed, doppler_hz, delays):
    generator = np.random.default_rng(seed)
    h = [gains(generator, LAYOUT.uplink.rows, doppler_hz, delays) for _ in "ab"]
    sent = [
        MODEM.node_grid(node, Header(0, True), generator.integers(16, size=(256, 48)))
        for node in (A, B)
    ]
    grid = h[A] * sent[A] + h[B] * sent[B] + noise(generator, h[A].shape)
    return MODEM.estimate_uplink(grid.astype(np.complex64)), [
        each[LAYOUT.uplink.payload, :48] for each in h
    ]


@pytest.mark.parametrize(("doppler_hz", "delays"), [(0, 0), (20, 0), (5, 3), (70, 3), (20, 7)])
def test_the_error_of_every_estimate_is_under_the_noise(doppler_hz, delays):
    errors = []
    for seed in range(4):
        estimate, true = uplink(seed, doppler_hz, delays)
        for channel, h in zip(estimate.channels, true, strict=True):
            errors.append(abs(channel.cells(LAYOUT, LAYOUT.uplink.payload, 48) - h) ** 2)
        generator, rows = np.random.default_rng(seed), LAYOUT.downlink
        h = gains(generator, rows.rows, doppler_hz, delays)
        heard = h * LAYOUT.known[RELAY] + noise(generator, h.shape)
        (channel,), _ = MODEM.estimator.estimate(heard, (RELAY,))
        errors.append(abs(channel.cells(LAYOUT, rows.payload, 48) - h[rows.payload, :48]) ** 2)
    assert np.mean(errors) < 0.6e-3


@pytest.mark.parametrize("doppler_hz", [0, 20, 70])
def test_the_signalled_fade_state_and_its_maps_follow_every_cell(doppler_hz):
    estimate, (h_a, h_b) = uplink(1, doppler_hz, 3)
    side = MODEM.signalling.side_info(MODEM.scheme, MODEM.select(estimate))
    told, true = side.h_b / side.h_a, h_b / h_a
    assert np.median(abs(told / true - 1)) < 0.05
    assert np.mean(side.choice == LINK.book.region_map(told)) > 0.85


@given(st.integers(0, 10**6), st.sampled_from([0.03, 0.5, 0.97]))
def test_any_overhead_bits_give_finite_gains_and_known_maps(seed, ones):
    bits = np.random.default_rng(seed).random(MODEM.signalling.capacity(2)) < ones
    bits[:16] = True
    side = MODEM.signalling.side_info(MODEM.scheme, Overhead(0, bits=bits.astype(np.uint8)))
    assert np.isfinite([side.a, side.b, side.phasor]).all()
    assert AMPLIFY <= side.choice.min() <= side.choice.max() < len(LINK.book.table.symbols)


@given(st.lists(st.integers(-3, 3) | st.integers(-LARGEST, LARGEST), min_size=24, max_size=24))
def test_a_rice_code_is_read_as_it_was_written(numbers):
    table, lengths, bits = np.reshape(numbers, (3, 4, 2)), np.array([4, 4, 4]), np.zeros(900, "u1")
    end, read = rice_code(bits, 0, table, lengths, True), np.zeros_like(table)
    assert rice_code(bits, 0, read, lengths, False) == end
    assert np.array_equal(read, table)


@pytest.mark.parametrize("name", ["4qam", "16qam"])
def test_the_integer_region_rule_equals_brute_force(name):
    book, generator = Codebook(name), np.random.default_rng(0)
    rule = MovingRegionRule(book)
    outside, x, y = generator.integers(2, size=3000), *generator.integers(-90, 91, (2, 3000))
    z = (x + 1j * y + 1e-9) / 128
    z = np.where(outside, 1 / z.conj(), z)
    cost = book.weights * abs(z[:, None] - book.fade_states)
    least = abs(book.points_a[1] - book.points_a[0]) * np.minimum(1, abs(z))
    clear = np.diff(np.sort(np.c_[cost, least])[:, :2])[:, 0] > 1e-3  # not on a boundary
    expected = np.where(cost.min(axis=1) < least, cost.argmin(axis=1), book.table.independent)
    grid = np.array([outside, x, y], np.int16)[:, None]
    assert clear.mean() > 0.8 and np.array_equal(rule(grid)[0, clear], expected[clear])


def test_a_subclass_of_the_estimator_still_tracks_gains_that_move():
    class Mine(ChannelEstimator):
        pass

    h = gains(np.random.default_rng(0), LAYOUT.downlink.rows, 70, 3)
    (channel,), _ = Mine(LINK).estimate(h * LAYOUT.known[RELAY], (RELAY,))
    assert np.mean(abs(channel.cells(LAYOUT, slice(0, len(h))) - h)[20:] ** 2) < 1e-3
