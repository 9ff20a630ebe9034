"""The ideal model against a brute-force one, closed forms, and an independent model's figures."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from gr_pnc import ChannelConfig, Codebook
from gr_pnc.lab import Sweep, run_sweep
from gr_pnc.lab._ideal import Blocks, Model
from gr_pnc.maps._choice import best_map
from gr_pnc.maps._choice_kernels import AMPLIFY
from gr_pnc.phy._config import scheme_object

# 16-QAM at 20, 25 and 30 dB, from a brute-force model that shares no code with this package.
REFERENCE = {
    "rayleigh": {
        "xor": (1.842e-1, 8.466e-2, 3.166e-2),
        "standard": (1.866e-1, 8.559e-2, 3.198e-2),
        "latin": (1.287e-1, 4.349e-2, 1.169e-2),
        "amplify": (7.307e-2, 3.089e-2, 1.213e-2),
        "three-slot": (5.348e-2, 1.826e-2, 5.921e-3),
        "routing": (3.632e-2, 1.224e-2, 3.953e-3),
    },
    "rician": {
        "xor": (1.366e-1, 5.556e-2, 1.860e-2),
        "standard": (1.069e-1, 4.353e-2, 1.459e-2),
        "latin": (8.271e-2, 1.723e-2, 2.456e-3),
        "amplify": (3.314e-2, 8.567e-3, 2.302e-3),
        "three-slot": (1.640e-2, 3.968e-3, 1.113e-3),
        "routing": (1.097e-2, 2.643e-3, 7.420e-4),
    },
}


def nearest(heard, candidates):
    return int(np.argmin(np.abs(heard - candidates)))


def plain_exchange(book, scheme, sent, gains, noise, variance):
    """One pair of symbols: what B and A decide, and whether the relay erred in each direction."""
    (row, column), (h_a, h_b, to_a, to_b), (at_relay, at_a, at_b, alone) = sent, gains, noise
    a, b, table = book.points_a, book.points_b, book.table
    heard = h_a * a[row] + h_b * b[column] + at_relay
    pair = divmod(nearest(heard, (h_a * a[:, None] + h_b * b).ravel()), len(b))
    if scheme in ("three-slot", "routing"):
        pair = nearest(h_a * a[row] + at_relay, h_a * a), nearest(h_b * b[column] + alone, h_b * b)
    if scheme == "routing":
        decided = (
            nearest(to_b * a[pair[0]] + at_b, to_b * a),
            nearest(to_a * b[pair[1]] + at_a, to_a * b),
        )
        return decided, (pair[0] != row, pair[1] != column)
    m = {
        "latin": book.region_map(h_b / h_a),
        "auto": best_map(book, h_a, h_b, variance),
        "standard": table.standard,
        "amplify": AMPLIFY,
    }.get(scheme, table.xor)
    if m == AMPLIFY:
        scale = (abs(h_a) ** 2 + abs(h_b) ** 2 + variance) ** -0.5
        relayed, pairs, wrong = scale * heard, scale * (h_a * a[:, None] + h_b * b), False
    else:
        pairs = table.points[table.constellation[m]][table.symbols[m]]
        relayed, wrong = pairs[pair], pairs[pair] != pairs[row, column]
    by_b = nearest(to_b * relayed + at_b, to_b * pairs[:, column])
    return (by_b, nearest(to_a * relayed + at_a, to_a * pairs[row])), (wrong, wrong)


def by_methods(name):
    """The built-in scheme, made to run through the methods that the modem calls."""

    class Plain(type(scheme_object(name))):
        def relay(self, *arguments):
            return super().relay(*arguments)

    return Plain()


def test_amplifying_through_the_modems_methods_agrees_with_the_reference():
    sweep = Sweep(schemes=by_methods("amplify"), snr_db=20, block_symbols=4, precision=0.03)
    ber = run_sweep(sweep).points[0].ber.value
    assert ber == pytest.approx(REFERENCE["rician"]["amplify"][0], rel=0.1)


@settings(max_examples=4)
@pytest.mark.parametrize("name", ["16qam", "4qam", "8psk", "4pam", "16qam+4qam"])
@given(seed=st.integers(0, 2**32), snr_db=st.integers(5, 28))
def test_every_count_equals_brute_force(name, seed, snr_db):
    book, rng, variance = Codebook(name), np.random.default_rng(seed), 10 ** (-snr_db / 10)
    sent = np.array([rng.integers(len(p), size=(20, 3)) for p in (book.points_a, book.points_b)])
    gains = (rng.normal(size=(4, 20, 2)) @ [1, 1j] * 0.7).astype(np.complex64)
    noise = (rng.normal(size=(4, 20, 3, 2)) @ [1, 1j] * (variance / 2) ** 0.5).astype(np.complex64)
    for scheme in Sweep(modulation=name, schemes="all").schemes:
        expected = np.zeros((20, 2, 6), int)
        for block, i in np.ndindex(20, 3):
            pair = sent[:, block, i]
            decided, missed = plain_exchange(
                book, scheme, pair, gains[:, block], noise[:, block, i], variance
            )
            for way, labels in enumerate((book.labels_a, book.labels_b)):
                wrong = int(labels[pair[way]] ^ labels[decided[way]]).bit_count()
                expected[block, way, :5] += np.array(
                    [np.log2(len(labels)), wrong, 1, wrong > 0, missed[way]], int
                )
                expected[block, way, 5] |= wrong > 0
        blocks = Blocks(sent.astype(np.uint8), gains, noise, variance)
        assert np.array_equal(Model(book, scheme_object(scheme)).exchange(blocks), expected), scheme
        if scheme not in ("amplify", "auto"):  # whose relay turns the noise before it amplifies
            assert np.array_equal(Model(book, by_methods(scheme)).exchange(blocks), expected), (
                scheme
            )


@pytest.fixture(scope="module", params=REFERENCE)
def measured(request):
    sweep = Sweep(
        schemes="all", snr_db="20:30:5", channel=request.param, block_symbols=4, precision=0.03
    )
    results = run_sweep(sweep)
    found = {s: np.array([p.ber.value for p in results.curve(s)]) for s in sweep.schemes}
    return found, {s: np.array(bers) for s, bers in REFERENCE[request.param].items()}


@pytest.mark.parametrize("scheme", ["xor", "standard", "amplify", "three-slot", "routing"])
def test_baselines_agree_with_the_reference(measured, scheme):
    found, reference = measured
    assert found[scheme] == pytest.approx(reference[scheme], rel=0.1)


def test_latin_beats_the_first_completion_found(measured):
    found, reference = measured
    assert np.all(found["latin"] / reference["latin"] <= [1.05, 0.9, 1.05])


def test_auto_beats_both_latin_and_amplify(measured):
    found, reference = measured
    better = np.minimum(reference["latin"], reference["amplify"])
    assert np.all(found["auto"] / better <= [1.05, 0.85, 0.85])


def two_hops_of_16qam(first_snr, second_snr):
    """The exact BER and SER of Gray 16-QAM that is detected and sent again: 4-PAM on each axis."""
    levels, edges = np.array([-3, -1, 1, 3]), np.array([-np.inf, -2, 0, 2, np.inf])
    first, second = (
        np.diff(stats.norm.cdf((edges - levels[:, None]) * np.sqrt(snr / 5)))
        for snr in (first_snr, second_snr)
    )
    wrong_bits = [[0, 1, 2, 1], [1, 0, 1, 2], [2, 1, 0, 1], [1, 2, 1, 0]]
    return (first @ second * wrong_bits).sum() / 8, 1 - (np.trace(first @ second) / 4) ** 2


@pytest.mark.parametrize("snr_db", [4, 12, 17])
def test_routing_on_awgn_matches_the_closed_form(snr_db):
    sweep = Sweep(schemes="routing", snr_db=snr_db, channel="awgn", precision=0.01)
    (point,), snr = run_sweep(sweep).points, 10 ** (snr_db / 10)
    ber, ser = two_hops_of_16qam(snr, snr)
    assert point.ber.value == pytest.approx(ber, rel=0.02)
    assert point.rate("ser").value == pytest.approx(ser, rel=0.02)
    assert point.rate("fer").value == pytest.approx(1 - (1 - ser) ** 16, rel=0.02)
    assert point.rate("cer").value == pytest.approx(two_hops_of_16qam(snr, 1e9)[1], rel=0.03)


def test_fade_state_and_gains_reach_the_right_links():
    channel = ChannelConfig("awgn", fade_state="0.5j", gain_a_db=-2, gain_b_db=3)
    (point,) = run_sweep(Sweep(schemes="routing", snr_db=15, channel=channel, blocks=50_000)).points
    a, b = 10**1.3, 10**1.8
    for direction, hops in (("a_to_b", (a, b)), ("b_to_a", (b / 4, a))):
        ber, _ = two_hops_of_16qam(*hops)
        assert point.rate("ber", direction).value == pytest.approx(ber, rel=0.03)


def test_latin_removes_a_singular_state_that_xor_cannot():
    channel = ChannelConfig("awgn", fade_state="0.5+0.5j")
    results = run_sweep(Sweep(schemes="latin,xor", snr_db=40, channel=channel, blocks=1000))
    assert results.point("latin", 40).ber.errors == 0
    assert results.point("xor", 40).ber.value > 0.1


def rayleigh_routing_of_2psk(snr):
    hop = (1 - np.sqrt(snr / (1 + snr))) / 2
    return 2 * hop * (1 - hop)


def test_rician_gains_have_the_k_factor_asked_for():
    k, snr = 10**0.8, 10.0
    power = stats.ncx2(2, 2 * k, scale=1 / (2 * (k + 1)))
    hop = integrate.quad(lambda g: power.pdf(g) * special.erfc(np.sqrt(g * snr)) / 2, 0, 5)[0]
    channel = ChannelConfig("rician", k_factor_db=8)
    sweep = Sweep(modulation="2psk", schemes="routing", snr_db=10, channel=channel, precision=0.02)
    assert run_sweep(sweep).points[0].ber.value == pytest.approx(2 * hop * (1 - hop), rel=0.04)


@pytest.mark.parametrize(
    ("snr_db", "stop", "most"),
    [(10, {"blocks": 400}, 0.98), (25, {"blocks": 300}, 1.0), (17, {"precision": 0.14}, 0.98)],
    ids=["many bursts", "a few bursts", "stopped by precision"],
)
def test_intervals_cover_the_true_rate_as_often_as_they_claim(snr_db, stop, most):
    truth = rayleigh_routing_of_2psk(10 ** (snr_db / 10))
    common = {"modulation": "2psk", "schemes": "routing", "channel": "rayleigh", "snr_db": snr_db}
    sweeps = [Sweep(**common, **stop, block_symbols=128, seed=seed) for seed in range(300)]
    rates = [run_sweep(sweep, workers=1).points[0].ber for sweep in sweeps]
    assert 0.92 <= np.mean([found.low <= truth <= found.high for found in rates]) <= most
    # Taking the bits for independent, the interval would mostly miss.
    naive = [abs(found.value - truth) < 1.96 * np.sqrt(truth / found.trials) for found in rates]
    assert np.mean(naive) < 0.6
