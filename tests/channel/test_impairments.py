"""Each impairment against its formula."""

import numpy as np
import pytest
from scipy import signal, stats

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.channel import Hearing
from gr_pnc.channel._hearing import OnAir

LINK = LinkConfig("4qam", waveform="ofdm")


def heard(channel, a, b=None, listener="relay", link=LINK, **options):
    hearing = Hearing(link, channel, listener, half_duplex=False, **options)
    streams = {"a": a, "relay": a, "b": np.zeros_like(a) if b is None else b}
    for talker in hearing.talkers:
        hearing.push(talker, streams[talker])
    return hearing.pull()


def clean(profile="awgn", **settings):
    return ChannelConfig(profile, **{"snr_db": 200, **settings})


def tone(frequency, count, amplitude=1.0):
    return amplitude * np.exp(2j * np.pi * frequency * np.arange(count))


def decibels(values):
    return 10 * np.log10(np.mean(np.abs(values) ** 2))


def test_noise_is_white_circular_gaussian_at_the_set_level():
    count = 1 << 21
    noise = heard(ChannelConfig("awgn", snr_db=17), np.zeros(count)) / LINK.level * 10 ** (17 / 20)
    assert decibels(noise) == pytest.approx(0, abs=0.015)
    for part in noise.real, noise.imag:
        assert stats.kstest(part * np.sqrt(2), "norm").pvalue > 0.001
    assert stats.kstest(np.angle(noise), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.001
    power = np.abs(noise) ** 2
    for level in 4, 8, 11:
        expected = count * np.exp(-level)
        assert abs(np.sum(power > level) - expected) < 4 * np.sqrt(expected)
    for series in noise, power - 1:
        correlation = np.fft.ifft(np.abs(np.fft.fft(series)) ** 2) / count
        assert np.abs(correlation[1:]).max() < 6 / np.sqrt(count)
    assert abs(np.mean(noise**2)) < 6 / np.sqrt(count)


def test_noise_differs_between_listeners_and_seeds():
    zeros = np.zeros(1 << 16)
    rows = [
        heard(ChannelConfig("awgn", seed=seed), zeros, listener=listener)
        for seed in (0, 1)
        for listener in ("a", "b", "relay")
    ]
    assert np.abs(np.corrcoef(rows) - np.eye(6)).max() < 0.02


@pytest.mark.parametrize(("profile", "k"), [("rayleigh", 0), ("rician", 10**0.5)])
def test_flat_fading_has_the_rice_distribution_and_independent_links(profile, k):
    ones = np.ones(40_000)
    gains = [
        heard(clean(profile), ones, block_samples=1),
        heard(clean(profile), 0 * ones, ones, block_samples=1),
        heard(clean(profile), ones, listener="a", block_samples=1),
        heard(clean(profile), ones, listener="b", block_samples=1),
    ]
    rice = stats.ncx2(2, 2 * k + 1e-9, scale=0.5 / (k + 1))
    for gain in gains:
        assert stats.kstest(np.abs(gain) ** 2, rice.cdf).pvalue > 0.001
        assert gain.mean() == pytest.approx(np.sqrt(k / (k + 1)), abs=0.015)
    assert np.abs(np.corrcoef(gains) - np.eye(4)).max() < 0.02


def test_multipath_makes_every_carrier_rician_with_unit_power():
    period = LINK.quiet_samples + 8
    pulses = np.zeros((20_000, period))
    pulses[:, 0] = 1
    responses = heard(clean("rician", taps=4), pulses.ravel()).reshape(-1, period)
    assert np.abs(responses[:, 4:]).max() < 1e-6
    carriers = np.fft.fft(responses[:, :4], 16)
    k = np.abs(carriers.mean(axis=0)) ** 2 / carriers.var(axis=0)
    assert 10 * np.log10(k) == pytest.approx(5, abs=0.2)
    assert np.mean(np.abs(carriers) ** 2, axis=0) == pytest.approx(1, abs=0.02)


def test_fading_is_redrawn_only_after_silence():
    gap = LINK.quiet_samples
    sent = np.concatenate([np.ones(500), np.zeros(gap - 1), np.ones(500), np.zeros(gap), [1] * 500])
    gains = heard(clean("rayleigh"), sent)[sent != 0]
    assert np.abs(gains[:1000] - gains[0]).max() < 1e-6
    assert np.abs(gains[1000:] - gains[-1]).max() < 1e-6
    assert abs(gains[-1] - gains[0]) > 0.01


def test_flat_fading_lasts_one_round():
    link = LinkConfig("4qam", waveform="flat")
    gains = heard(clean("rayleigh"), np.ones(5 * link.round_samples), link=link).reshape(5, -1)
    assert np.abs(gains - gains[:, :1]).max() < 1e-6
    assert np.abs(np.diff(gains[:, 0])).min() > 0.01


def test_fade_state_and_gains_give_the_papers_equation():
    a, b = tone(0.1, 100), tone(-0.23, 100)
    channel = clean("rician", fade_state="2 - 0.5i", gain_a_db=-20, gain_b_db=20)
    assert heard(channel, a, b) == pytest.approx(0.1 * a + 10 * (2 - 0.5j) * b, abs=1e-4)
    assert heard(channel, a, listener="b") == pytest.approx(10 * a, abs=1e-4)


@pytest.mark.parametrize("delay", [0.25, 0.5, 2.9, 7, 1000.37])
def test_a_delay_is_a_linear_phase_over_all_used_carriers(delay):
    for frequency in -0.41, -0.2, 0.03, 0.41:
        out = heard(clean(delay_samples=(delay, 0, 0)), tone(frequency, 3000))
        expected = tone(frequency, out.size) * np.exp(-2j * np.pi * frequency * delay)
        assert decibels((out - expected)[int(delay) + 30 :]) < -55


def test_a_carrier_offset_turns_uplink_and_downlink_opposite_ways():
    channel = clean(carrier_offset_hz=(12_345, 0, 345))
    ones = np.ones(300_000)
    assert decibels(heard(channel, ones) - tone(0.012, ones.size)) < -100
    assert decibels(heard(channel, ones, listener="a") - tone(-0.012, ones.size)) < -100


def test_a_clock_offset_stretches_the_signal():
    channel = clean(clock_offset_ppm=(40, 0, 0))
    for listener, ratio in ("relay", 1 + 40e-6), ("a", 1 / (1 + 40e-6)):
        out = heard(channel, tone(0.3, 400_000), listener=listener)
        assert decibels((out - tone(0.3 * ratio, out.size))[30:]) < -55


def test_one_oscillator_moves_carrier_and_clock():
    out = heard(clean(oscillator_ppm=(10, 0, 0), carrier_hz=2e9), tone(0.3, 200_000))[30:]
    residue = out / tone(0.3 * (1 + 1e-5) + 20e3 / 1e6, out.size)
    assert decibels(residue - residue.mean()) < -55


def test_phase_noise_is_a_random_walk_of_both_oscillators():
    phase = np.unwrap(np.angle(heard(clean(linewidth_hz=50), np.ones(1 << 21))))
    for lag in 64, 512:
        expected = 2 * 2 * np.pi * 50 * lag / 1e6
        assert np.var(np.diff(phase[::lag])) == pytest.approx(expected, rel=0.08)


def test_one_oscillator_serves_sending_and_receiving():
    channel, ones = clean(linewidth_hz=50), np.ones(300_000)
    up, down = heard(channel, ones), heard(channel, ones, listener="a")
    assert np.abs(up - 1).max() > 1
    assert np.abs(up * down - 1).max() < 1e-4


def test_dc_stands_at_its_level_over_the_noise():
    out = heard(ChannelConfig("awgn", dc_db=20), np.zeros(200_000))
    assert decibels(out.mean()) - decibels(out - out.mean()) == pytest.approx(20, abs=0.05)


@pytest.mark.parametrize(("gain_db", "degrees"), [(0.3, 1), (1, 0), (0, -5)])
def test_iq_imbalance_has_the_textbook_image(gain_db, degrees):
    air = OnAir(LINK, clean(iq_gain_db=gain_db, iq_phase_deg=degrees), "a")
    air.push("a", tone(1 / 8, 64))
    spectrum = np.abs(np.fft.fft(air.pull())) ** 2
    g, cos = 10 ** (gain_db / 20), np.cos(np.radians(degrees))
    image = (1 - 2 * g * cos + g * g) / (1 + 2 * g * cos + g * g)
    assert spectrum[-8] / spectrum[8] == pytest.approx(image, rel=1e-3)
    both = heard(clean(iq_gain_db=gain_db, iq_phase_deg=degrees), tone(1 / 8, 64))
    spectrum = np.abs(np.fft.fft(both)) ** 2
    assert spectrum[-8] / spectrum[8] == pytest.approx(4 * image, rel=0.02)


@pytest.mark.parametrize("bits", [8, 12])
def test_a_converter_adds_a_twelfth_of_a_step_squared_and_clips(bits):
    sent, step = tone(0.01234567, 50_000, 0.9), 2.0 ** (1 - bits)
    error = heard(clean(converter_bits=bits), sent) - sent
    assert decibels(error) == pytest.approx(10 * np.log10(2 * step**2 / 12), abs=0.3)
    loud = heard(clean(converter_bits=bits), np.array([3 - 3j, 0.75]), np.array([0, 0.75]))
    assert loud.tolist() == [1 - step - 1j, 1 - step]


def test_interference_is_looped_at_its_level():
    recording = np.random.default_rng(1).normal(size=2000).view(complex) * 1234
    out = heard(clean(interference=recording, interference_db=-25), np.zeros(5000))
    assert decibels(out / LINK.level) == pytest.approx(-25, abs=0.01)
    match = np.abs(signal.correlate(out, recording, "valid")).max()
    assert match == pytest.approx(np.linalg.norm(out[:1000]) * np.linalg.norm(recording), rel=1e-4)


@pytest.mark.parametrize("recording", [None, tone(0.1, 70)])
def test_bursts_have_their_length_period_and_level_at_every_receiver(recording):
    bursts = {"interference_ms": 0.3, "interference_period_ms": 2.5, "interference_db": 10}
    channel, silence = clean(interference=recording, **bursts), np.zeros(100_000)
    out, at_a = (heard(channel, silence, listener=who) / LINK.level for who in ("relay", "a"))
    on = np.abs(out) > 1e-6
    assert set(np.diff(np.flatnonzero(on[1:] & ~on[:-1]))) == {2500} and on.sum() == 40 * 300
    assert decibels(out[on]) == pytest.approx(10, abs=0.1)
    assert np.array_equal(np.abs(at_a) > 1e-6, on)


def test_a_set_adc_gain_lets_a_receiver_clip():
    sent = np.array([0.01, 0.05, 0.2])
    out = heard(clean(converter_bits=16, gain_a_db=14, adc_gain_db=6), sent)
    assert out == pytest.approx([0.1, 0.5, 1], abs=1e-3)


def test_a_half_duplex_station_hears_only_itself_while_it_sends():
    hearing = Hearing(LINK, clean(), "a")
    hearing.push("relay", np.ones(300))
    hearing.push("a", np.repeat([0, 0.5j, 0], 100))
    assert hearing.pull() == pytest.approx(np.repeat([1, 0.5j, 1], 100), abs=1e-6)


@pytest.mark.parametrize(("profile", "ppm", "delay"), [("usrp", 2.5, 3), ("hackrf", 20, 50_000)])
def test_profiles_draw_each_radio_within_its_bounds(profile, ppm, delay):
    offsets, delays = [], []
    for seed in range(40):
        air = OnAir(LINK, ChannelConfig(profile, seed=seed), "a")
        air.push("a", np.full(2000, 0.5))
        out = air.pull()
        delays.append(np.argmax(np.abs(out) > 0.25))
        offsets.append(np.angle(np.vdot(out[-1001:-1], out[-1000:])) / (2 * np.pi) * 1e6 / 915)
    assert 1.2 * ppm < np.abs(offsets).max() <= 2 * ppm
    assert min(delays) < 0.2 * delay < 0.8 * delay < max(delays) <= delay
