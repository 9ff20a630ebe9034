"""Each quick way against the plain one."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from gr_pnc import InputError
from gr_pnc.maps import AMPLIFY, Codebook
from gr_pnc.phy import (
    PACKET_BYTES,
    ChannelHistory,
    Downlink,
    LinkConfig,
    Modem,
    PacketCoder,
    SideInfo,
    llr_information,
    span_information,
)
from gr_pnc.phy.estimation import tracking as _tracking
from gr_pnc.phy.estimation import wiener as _wiener
from gr_pnc.phy.estimation.polynomials import polynomials
from gr_pnc.phy.estimation.statistics import pooled
from gr_pnc.phy.fec import Convolutional
from gr_pnc.phy.side_info import gain_polynomials as _gain_polynomials
from gr_pnc.phy.waveform import tone as _tone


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
def test_moving_gains_follow_their_formula_in_any_rows(rows, columns):
    generator, rows = np.random.default_rng(1), np.array(rows)
    coefficients, frequency = noise(generator, 3, 52), np.arange(-26, 26)
    basis = generator.normal(size=(200, 9)).astype(np.float32)
    phase = generator.normal(size=200).astype(np.float32)
    trajectory = _tracking.Trajectory(coefficients, basis, phase, 1e-3, frequency)
    turns = np.exp(1j * (phase[rows, None] + 1e-3 * np.outer(rows, frequency)))
    expected = (basis[rows, :3] @ coefficients * turns)[:, :columns]
    np.testing.assert_allclose(_tracking.evaluate(trajectory, rows, columns), expected, atol=2e-4)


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
        residuals = generator.exponential(size=(13, 26))
        (residuals if generator.random() < 0.5 else residuals.T)[3] *= boost
        found += (outliers := any(each.any() for each in _wiener._outliers(residuals)))
        assert _wiener.kernels.may_have_outliers(residuals) >= outliers
        assert boost > 2 or not _wiener.kernels.may_have_outliers(residuals)
    assert found > 50


@given(st.lists(st.sampled_from([1.0, 2.0, 50.0]) | st.floats(0.1, 99), min_size=1, max_size=60))
def test_pooling_by_counting_equals_pooling_by_sorting(values):
    miss = np.array(values, np.float32)
    usual = np.minimum(miss, 5 * np.sort(miss)[miss.size // 2]).mean(dtype=float)
    assume(np.abs(miss / usual - 6).min() > 1e-4)
    expected = np.where(miss > 6 * usual, miss, usual) / 2
    np.testing.assert_allclose(pooled(miss, 2, 1.0), expected, rtol=1e-5)


def test_the_snr_after_amplifying_is_that_of_the_two_noises():
    generator = np.random.default_rng(4)
    gains, down = 9 * noise(generator, 2, 72), generator.uniform(9, 400, (2, 72)).astype("f4")
    up = np.abs(gains) ** 2
    onward = down[::-1] / (up[0] + up[1] + 1)  # the relay's gain, and the other's downlink
    assert ChannelHistory(gains, down).amplified == pytest.approx(onward * up / (onward + 1), 1e-4)


def test_path_metrics_do_not_wrap_on_the_surest_llrs():
    generator, code = np.random.default_rng(5), Convolutional("1/2")
    bits = generator.integers(2, size=4000, dtype=np.uint8)
    llr = np.where(code.encode(bits), -1e9, 1e9)
    llr[::41] *= -1
    assert np.array_equal(code.decode(llr, bits.size), bits)


@pytest.mark.parametrize("start", [0, 20, 50])
def test_a_first_transmission_is_decoded_with_all_of_its_parity(start):
    code, generator = PacketCoder(256, 48).code, np.random.default_rng(start)
    llr = noise(generator, 2, 1900).real + np.float32(0.5)
    code.accumulate(buffer := code.new_buffer(), llr.ravel(), start=start)
    buffers, span = code.new_buffers(1), (0, 1900, start, 0)
    decoded = code.decode_spans(buffers, 4 * llr, [span], patient=True)
    assert np.array_equal(decoded[0], code.decode(4 * buffer, patient=True)[0])


def test_a_frames_packets_are_combined_and_decoded_as_each_alone_is():
    generator, coder = np.random.default_rng(6), PacketCoder(256, 48)
    code, edges, starts = coder.code, [7, 900, 900, 1400, 4400, 5400], [0, 3, 65, 60, 0]
    bodies, planes = [generator.bytes(PACKET_BYTES) for _ in starts], coder.empty(4)
    spans = [*map(slice, edges, edges[1:])]
    for span, body, start in zip(spans, bodies, starts, strict=True):
        coder.write_packets(planes, [span], [body], [start])
    llr = np.where(planes, -6, 6) + 2 * noise(generator, *planes.shape).real
    llr = llr.astype(np.float32)
    llr[1, 20] = np.nan
    llr[2, 1000] = np.inf
    buffers, rows = code.new_buffers(3), [0, 1, 2, 0, 3]
    buffers[1:3] = [[0.25], [-0.5]]
    table, expected = [*zip(edges, edges[1:], starts, rows, strict=False)], buffers[rows]
    decoded = code.decode_spans(buffers, llr, table)
    for bits, buffer, span, start in zip(decoded, expected, spans, starts, strict=True):
        code.accumulate(buffer, llr[:, span].ravel(), start=start)
        assert np.array_equal(bits, code.decode(buffer)[0])
    assert np.packbits(decoded[3]).tobytes() == bodies[3]
    code.accumulate_spans(buffers, llr, [span for span in table if span[3]])
    assert np.array_equal(buffers[1:], expected[[1, 2, 4]]) and not buffers[0].any()
    assert code.decode_spans(buffers, llr, []).shape == (0, 8 * PACKET_BYTES)
    with pytest.raises(InputError, match="start must be a whole number from 0 to 65"):
        code.decode_spans(buffers, llr, [(0, 900, 66, 0)])
    with pytest.raises(InputError, match="row must be a whole number from 1 to 3"):
        code.accumulate_spans(buffers, llr, [(0, 900, 0, 4)])
    information = [llr_information(llr[:, span]) for span in spans]
    assert span_information(llr, edges) == pytest.approx(information)


@pytest.mark.parametrize("link", [LinkConfig(symbols=16), LinkConfig(symbols=16, fft_size=128)])
@given(
    seed=st.integers(0, 999), cfo=st.floats(-0.12, 0.12), error=st.sampled_from([0, 0.004, 0.02])
)
def test_a_guess_of_the_cfo_changes_no_detection_and_a_good_one_spares_the_search(
    link, seed, cfo, error
):
    generator, modem = np.random.default_rng(seed), Modem(link)
    burst = sum(modem.transmit(node, bytes(link.payload_bytes(node))) for node in "ab")
    heard = np.convolve(np.pad(burst, 700 + seed), [1, 0, 0.4j])[:4000]
    heard = heard * np.exp(2j * np.pi * cfo * np.arange(heard.size))
    heard = (heard + 0.03 * link.level * noise(generator, heard.size)).astype(np.complex64)
    searched = modem.detector.find(heard, 0)
    if not error:
        modem.detector._search = lambda symbol: (0.0, 0, 0, 0.0)
    guessed = modem.detector.find(heard, 0, np.full(3, cfo + error))
    assert [found.station for found in searched] == [0, 1]
    np.testing.assert_allclose([*map(astuple, guessed)], [*map(astuple, searched)], rtol=1e-5)


@pytest.mark.parametrize("degrees", [(1, 1), (1, 3), (2, 0)])
def test_signalled_gains_are_the_sums_of_their_polynomials_whether_or_not_they_move(degrees):
    generator, one = np.random.default_rng(7), _gain_polynomials.ONE
    whole = generator.integers(-300, 300, (2, 4, 5, 2))
    for node, count in enumerate(degrees):
        whole[node, count:] = 0
    time = np.rint(one * np.tile(polynomials(tuple(range(9)), 4), (2, 1, 1)))
    frequency = np.rint(one * polynomials(tuple(range(12)), 5).T.copy())
    turns = generator.integers(one, size=(9, 12), dtype=np.int32)
    bases, units = _gain_polynomials.Bases(time, frequency), np.ones(12, np.float32)
    size_a, size_b, phasor, _ = _gain_polynomials.polar(whole, bases, turns, units, 0)
    a, b = 8 * time @ (whole @ [1, 1j]) @ frequency / one**2
    np.testing.assert_allclose([size_a, size_b], np.abs([a, b]), atol=1)
    expected = a.conj() * b * np.exp(2j * np.pi * turns / one)
    np.testing.assert_allclose(size_a * size_b * phasor, expected, rtol=5e-3, atol=1)
