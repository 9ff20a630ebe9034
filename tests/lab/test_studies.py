"""Varied settings, users' channels, coded ideal blocks and capacity, against closed forms."""

import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, special, stats

from gr_pnc import ChannelConfig, Codebook, InputError
from gr_pnc.channel import Fading
from gr_pnc.lab import (
    SETTINGS,
    CapacityResults,
    Results,
    Sweep,
    _batches,
    run_capacity_sweep,
    run_sweep,
)
from gr_pnc.phy import SCHEMES
from gr_pnc.phy.schemes.amplify import Amplify

LDPC = {"code": "ldpc", "code_rate": "1/2"}


class Nakagami(Fading):
    def __init__(self, m=2):
        self.m = m

    def draw(self, rng, count):
        return rng.gamma(self.m, 1 / self.m, count) ** 0.5 * np.exp(2j * np.pi * rng.random(count))


def agrees(found, expected):
    """Within twice the 95% interval, since many values are compared."""
    return 2 * found.low - found.value <= expected <= 2 * found.high - found.value


def two_hops(p):
    return 2 * p * (1 - p)


def points(run=run_sweep, **settings):
    return run(Sweep(**settings), workers=1).points


@pytest.mark.parametrize("m", [1, 3])
def test_bpsk_in_a_users_nakagami_fading(m):
    channel = ChannelConfig("rician", fading=Nakagami(m))
    settings = {"modulation": "bpsk", "schemes": "routing", "block_symbols": 4, "blocks": 100_000}
    for point in points(channel=channel, snr_db="0,5,10", **settings):
        snr = 10 ** (point.snr_db / 10)
        mu = (snr / (m + snr)) ** 0.5  # Proakis, for m branches of diversity
        series = sum(special.comb(m - 1 + k, k) * ((1 + mu) / 2) ** k for k in range(m))
        assert agrees(point.ber, two_hops(((1 - mu) / 2) ** m * series))
        assert point.ber.precision < 0.1


def test_xor_over_the_fade_states_angle_is_that_of_brute_force():
    book, variance = Codebook("4qam"), 10**-1.2
    axis = np.arange(-3.5, 3.5, 0.02) + 0.003
    plane = (axis[:, None] + 1j * axis).ravel()
    clusters = (book.labels_a[:, None] ^ book.labels_b).ravel()
    settings = {"modulation": "4qam", "schemes": "xor", "snr_db": 12, "blocks": 10_000}
    channel = ChannelConfig("rician", fade_state=0.9)
    found = points(channel=channel, vary="fade-angle=0:75:25", **settings)
    assert [point.varied for point in found] == [{"fade-angle": a} for a in (0, 25, 50, 75)]
    for point in found:
        z = 0.9 * np.exp(1j * np.radians(point.varied["fade-angle"]))
        cost = abs(plane[:, None] - (book.points_a[:, None] + z * book.points_b).ravel()) ** 2
        wrong = clusters[cost.argmin(axis=1), None] != clusters
        density = np.exp(-cost / variance) / (np.pi * variance)
        assert agrees(point.rate("cer"), np.sum(wrong * density) * 0.02**2 / 16)


def test_a_varied_point_is_the_point_of_that_setting():
    vary = {"K_factor": "0,8", "relay-position": [0.3], "block-symbols": [4, 8]}
    results = run_sweep(Sweep(schemes="xor,amplify", snr_db="10,20", blocks=500, vary=vary))
    assert len(results.points) == 16
    channel = ChannelConfig("rician", k_factor_db=8, relay_position=0.3)
    (alone,) = points(schemes="amplify", snr_db=20, blocks=500, channel=channel, block_symbols=8)
    assert results.point("amplify", 20, {"k-factor": 8, "block_symbols": 8}).sums == alone.sums
    with pytest.raises(InputError, match="name the value of k-factor"):
        results.point("amplify", 20)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"vary": "k-facter=1,2"}, "did you mean k-factor"),
        ({"vary": "modulation=4qam,16qam"}, "not a numeric setting"),
        ({"vary": "k-factor"}, "NAME=LIST"),
        ({"vary": ["k-factor=1", "k_factor_db=2"]}, "twice"),
        ({"vary": "relay-position=0.5,1"}, "at relay-position=1: .* from 0.01 to 0.99"),
        ({"vary": "doppler=0,5"}, "real frames"),
        ({"vary": "k-factor=0,5", "channel": "rayleigh"}, "changes nothing"),
        ({"vary": "path-loss=2,3"}, "changes nothing"),
        ({"vary": ["k-factor=0:99", "gain-a=-99:0"]}, "at most 5,000 points"),
        ({"csi_error": 20}, "from -100 to 0"),
        ({"csi_error": -20, "waveform": "flat"}, "ideal"),
        ({"link": LDPC | {"symbols": 64}, "block_symbols": 16}, "give one"),
    ],
)
def test_a_study_that_cannot_work_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Sweep(**settings)


def test_the_varied_setting_reaches_the_plot_and_the_files(tmp_path):
    results = run_sweep(Sweep(snr_db="10,15", blocks=200, vary="gain-b=0,-6,-3"))
    axes = results.plot(Figure().subplots())
    assert axes.get_xlabel() == "gain of B's links (dB)"
    curve = [[db, results.point("latin", 15, {"gain-b": db}).ber.value] for db in (-6, -3, 0)]
    assert (axes.lines[1].get_label(), axes.lines[1].get_xydata().tolist()) == (
        "latin, SNR 15 dB",
        curve,
    )
    assert len(results.plot(Figure().subplots(), x_axis="SNR").lines) == 3
    for name in "r.json", "r.csv":
        results.save(tmp_path / name)
    assert Results.load(tmp_path / "r.json") == results
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert rows[2]["varied_gain-b"] == rows[2]["channel_gain_b_db"] == "-6.0"


def test_equal_energy_gives_the_slower_schemes_half_as_much_power_again():
    sweep = Sweep(schemes="amplify,three-slot,routing", snr_db=15, blocks=500)
    assert [point.power for point in run_sweep(sweep).points] == [3 / 2, 3 / 3, 4 / 4]
    equal = run_sweep(replace(sweep, equal_energy=True)).points
    (louder,) = points(schemes="routing", snr_db=15 + 10 * np.log10(1.5), blocks=500)
    assert {point.power for point in equal} == {1.5}
    assert equal[2].ber.errors == pytest.approx(louder.ber.errors, abs=1)


def test_real_frames_measure_their_power_and_can_be_given_equal_energy():
    sweep = Sweep(schemes="amplify", snr_db=20, blocks=3, waveform="ofdm")
    layout = sweep.link_for("amplify").layout
    bursts = 2 * layout.uplink_samples + layout.downlink_samples
    (point,) = run_sweep(sweep, workers=1).points
    assert point.power == pytest.approx(bursts / layout.round_samples, rel=0.02)
    sweep = replace(sweep, schemes="amplify,routing", waveform="flat")
    usual = run_sweep(sweep, workers=1).points[0].power
    equal = run_sweep(replace(sweep, equal_energy=True), workers=1).points
    assert [point.power for point in equal] == pytest.approx([usual, usual], rel=0.02)


@pytest.mark.parametrize(("waveform", "blocks"), [("ideal", 2000), ("flat", 3), ("ofdm", 3)])
def test_a_trace_that_holds_one_fade_state_gives_what_that_state_gives(waveform, blocks):
    z, link = 0.5 + 0.5j, {} if waveform == "ideal" else {"symbols": 32}
    trace = np.reshape([1, z, 1, 1], (4, 1, 1)).repeat(5, axis=2), [0], 100
    settings = {
        "schemes": "xor",
        "snr_db": 17,
        "waveform": waveform,
        "blocks": blocks,
        "link": link,
    }
    traced, fixed = (
        points(channel=ChannelConfig("rician", **given), **settings)
        for given in ({"fading": trace}, {"fade_state": z})
    )
    assert traced == fixed and fixed[0].ber.errors


@pytest.mark.parametrize(("waveform", "good"), [("ideal", 8192), ("flat", 140)])
def test_later_batches_go_on_in_the_trace(waveform, good):
    a = np.where(np.arange(2 * good) < good, 1, 0.001) * np.ones((2, 1, 1))
    link = {"symbols": 16} if waveform == "flat" else {}
    channel = ChannelConfig("rician", fading=(a, 0, 1))
    settings = {"schemes": "routing", "snr_db": 30, "waveform": waveform, "link": link}
    (point,) = points(channel=channel, blocks=2 * good, **settings)
    assert 0.2 < point.ber.value < 0.4  # half of the bits are wrong in half of the blocks


def test_a_point_does_not_stop_before_the_end_of_its_trace():
    a = np.where(np.arange(20_000) < 10_000, 0.1, 1) * np.ones((2, 1, 1))
    (point,) = points(snr_db=20, channel=ChannelConfig("rician", fading=(a, 0, 1)))
    assert point.stopped == "precision" and point.blocks >= 20_000


@pytest.mark.parametrize(
    "settings",
    [
        {"channel": ChannelConfig("rician", fading=(np.ones((2, 3, 4)) * 1j, [0, 1e-7, 2e-7], 9))},
        {"channel": ChannelConfig("rician", fading=Nakagami(4), reciprocal=True)},
        {"link": {"code_rate": "2/3"}, "vary": ["block-symbols=64,128", "csi-error=-9"]},
        {"vary": ["code-rate=1,1/2", "fade-state=1,1@30"], "equal_energy": True},
    ],
)
def test_a_worker_gets_the_very_same_study(settings):
    ours = Sweep(**settings)
    theirs = _batches.unpack(_batches.pack(ours), _batches.own_objects(ours))
    batch = _batches.Batch("ber", *ours.keys[-1], blocks=3)
    assert _batches.run_batch(theirs, batch) == _batches.run_batch(ours, batch)


def test_every_numeric_option_can_be_varied():
    from gr_pnc.cli._channel_options import _SETTINGS
    from gr_pnc.cli._options import _OPTIONS

    options = {option[2:]: each for option, each in (_SETTINGS | _OPTIONS).items()}
    numeric = {name: each[0] for name, each in options.items() if each[1] not in ("NAME", "LIST")}
    assert numeric.items() <= {name: setting.field for name, setting in SETTINGS.items()}.items()


def test_every_scheme_has_a_waterfall_on_coded_ideal_blocks():
    channel = ChannelConfig("awgn", fade_state=0.6 + 0.3j)
    settings = {"modulation": "4qam", "link": LDPC, "block_symbols": 256, "blocks": 3}
    found = points(schemes="all", snr_db="-3,20", channel=channel, **settings)
    assert [point.scheme for point in found[::2]] == [name for name in SCHEMES if name != "compute"]
    assert [point.rate("fer").value for point in found] == [1, 0] * (len(SCHEMES) - 1)
    assert found[0].ber.trials == pytest.approx(3 * 2 * 256, rel=0.1)


def test_only_a_relay_that_decodes_the_xor_comes_near_capacity_at_the_fade_state_1():
    """Both messages are 3 bits a symbol, which the sum of two 4-QAMs holds only without noise."""
    settings = {"modulation": "4qam", "link": LDPC | {"code_rate": "3/4"}, "blocks": 4}
    xor, joint = points(schemes="xor-cd,df-joint", snr_db=7, channel="awgn", **settings)
    assert (xor.ber.errors, joint.rate("fer").value) == (0, 1) and xor.rate("ser").errors


def test_coded_frames_in_fading_fail_a_little_more_often_than_the_outage_probability():
    settings = {"modulation": "4qam", "link": LDPC, "block_symbols": 512, "blocks": 300}
    (point,) = points(schemes="df-routing", snr_db=10, channel="rayleigh", **settings)
    shannon, with_3_db = (1 - np.exp(-2 * snr / 10) for snr in (1, 2))
    assert shannon < point.rate("fer").value < with_3_db


def test_an_error_in_the_estimates_costs_bpsk_what_theory_says():
    settings = {"modulation": "bpsk", "schemes": "routing", "block_symbols": 1, "blocks": 60_000}
    channel = ChannelConfig("rayleigh", gain_a_db=-5, gain_b_db=-5)
    for point in points(channel=channel, snr_db=25, vary="csi-error=-20,-10", **settings):
        # Proakis, appendix C: mu is the correlation of the estimate with what is received.
        mu = ((1 + 10 ** (point.varied["csi-error"] / 10)) * (1 + 1 / 100)) ** -0.5
        assert agrees(point.ber, two_hops((1 - mu) / 2))


def test_two_way_amplify_and_forward_has_the_published_outage():
    """Björnson, Matthaiou and Debbah, arXiv 1307.2923, with equal powers."""
    channel = ChannelConfig("rayleigh", reciprocal=True)
    settings = {"schemes": "amplify", "snr_db": "10:40:10", "vary": "outage-at=1,2"}
    for point in points(run_capacity_sweep, channel=channel, precision=0.1, **settings):
        x, power = 4 ** point.varied["outage-at"] - 1, 10 ** (point.snr_db / 10)
        root = 2 * (x + 2 * x**2) ** 0.5 / power
        assert agrees(point.outage, 1 - np.exp(-3 * x / power) * root * special.k1(root))
        assert point.stopped == "precision"


def test_the_sum_rates_without_fading_are_the_textbooks():
    names, c = "amplify,df-joint,df-three-slot,df-routing", np.log2(101)
    found = points(run_capacity_sweep, schemes=names, snr_db=20, channel="awgn", outage_at=2)
    expected = np.log2(1 + 100**2 / 301), np.log2(201) / 2, 2 * c / 3, c / 2
    assert [point.sum_rate.value for point in found] == pytest.approx(expected)
    assert [(point.outage.low, point.outage.high) for point in found] == [(0, 0), (1, 1)] * 2
    assert [point.cut_set_bound for point in found] == pytest.approx([c] * 4)


def test_a_routers_mean_rate_in_rayleigh_fading(tmp_path):
    sweep = Sweep(schemes="df-routing", snr_db=10, channel="rayleigh")
    results = run_capacity_sweep(sweep, out=tmp_path / "r.json", workers=1)
    weaker = stats.expon(scale=10 / 2)  # of two hops
    expected = integrate.quad(lambda snr: np.log2(1 + snr) * weaker.pdf(snr), 0, np.inf)[0] / 2
    assert agrees(results.points[0].sum_rate, expected)
    assert CapacityResults.load(tmp_path / "r.json") == results


@pytest.mark.parametrize(("x", "down"), list(itertools.product((0.2, 0.45), (0, 25))))
def test_joint_decoding_and_the_bound_are_those_of_a_search(x, down):
    channel = ChannelConfig("awgn", relay_position=x, path_loss=2, downlink_snr_db=down)
    (point,) = points(run_capacity_sweep, schemes="df-joint", snr_db=10, channel=channel)
    gains = np.array([2 * x, 2 - 2 * x]) ** -2
    up, onward = np.log2(1 + 10 * gains), np.log2(1 + 10 ** (down / 10) * gains[::-1])
    most = min(np.minimum(up, onward).sum(), np.log2(1 + 10 * gains.sum()))
    t = np.linspace(0, 1, 10_001)[:, None]
    bound = np.minimum(t * up, (1 - t) * onward).sum(axis=1).max()
    assert (point.sum_rate.value, point.cut_set_bound) == pytest.approx((most / 2, bound), rel=1e-3)


def test_a_changed_scheme_does_not_inherit_a_formula():
    class Clipping(Amplify):
        def relay(self, *arguments):
            return 0.5 * super().relay(*arguments)

    for scheme in "latin", Clipping:
        with pytest.raises(InputError, match=r"no formula.*use amplify, df-joint"):
            run_capacity_sweep(Sweep(schemes=scheme))
