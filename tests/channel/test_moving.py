"""Fading that moves, delays in seconds, drift and compression, each against its formula."""

import numpy as np
import pytest
from scipy import integrate, special

from gr_pnc import ChannelConfig, InputError, LinkConfig
from gr_pnc.channel import Hearing

IDEAL = {
    "snr_db": 200,
    "oscillator_ppm": 0,
    "linewidth_hz": 0,
    "converter_bits": 0,
    "delay_samples": 0,
}


def through(samples, profile="rayleigh", rate=1e6, cuts=1, **settings):
    channel = ChannelConfig(profile, **IDEAL | settings)
    hearing, heard = Hearing(LinkConfig(sample_rate=rate), channel, "a", half_duplex=False), []
    for part in np.array_split(samples, cuts):
        hearing.push("relay", part)
        heard.append(hearing.pull())
    return np.concatenate(heard)


def autocorrelation(gain, lags):
    return np.array([np.mean(gain[lag:] * gain[: gain.size - lag].conj()) for lag in lags])


def test_the_autocorrelation_is_that_of_jakes():
    gain, lags = through(np.ones(2_000_000), rate=1e4, doppler_hz=20), np.arange(0, 1000, 50)
    expected = special.j0(2 * np.pi * 20 * lags / 1e4)
    assert np.abs(autocorrelation(gain, lags) - expected).max() < 0.05


def test_indoors_the_spectrum_is_tgns_bell_at_1_hz_for_900_mhz():
    gain = through(np.ones(2_000_000), "indoor", 1e3, k_factor_db=-100, carrier_hz=900e6)[50:]
    lags = np.arange(0, 1200, 100)
    bell = [
        integrate.quad(lambda f, t=t: np.cos(2 * np.pi * f * t) / (1 + 9 * f**2), 0, 5)[0]
        for t in lags / 1e3
    ]
    assert np.abs(autocorrelation(gain, lags) - np.array(bell) / bell[0]).max() < 0.08


@pytest.mark.parametrize("k_db", [-100, 5])
@pytest.mark.parametrize("level", [0.3, 1.0])
def test_level_crossings_and_the_time_below_are_those_of_rice(k_db, level):
    gain = through(np.ones(2_000_000), "rician", 1e4, doppler_hz=30, k_factor_db=k_db)
    k, below = 10 ** (k_db / 10), np.abs(gain) < level

    def shape(r):
        return r * np.exp(-k - (k + 1) * r**2) * special.i0(2 * r * np.sqrt(k * (k + 1)))

    crossings = np.sum(below[1:] & ~below[:-1]) / 200
    assert crossings == pytest.approx(np.sqrt(2 * np.pi * (k + 1)) * 30 * shape(level), rel=0.1)
    assert below.mean() == pytest.approx(2 * (k + 1) * integrate.quad(shape, 0, level)[0], rel=0.1)


@pytest.mark.parametrize(
    ("profile", "spread"), [("indoor", 16), ("pedestrian", 43), ("vehicular", 357)]
)
def test_the_rms_delay_spread_in_nanoseconds(profile, spread):
    pulses = np.zeros((4001, 400))
    pulses[:, 20] = 1
    heard = through(pulses.ravel(), profile, 100e6, k_factor_db=-100, doppler_hz=10e3)
    power = np.mean(np.abs(heard[: 4000 * 400].reshape(-1, 400)) ** 2, axis=0)
    delay = 10 * (np.arange(400) - 20)
    mean = np.average(delay, weights=power)
    assert np.average((delay - mean) ** 2, weights=power) ** 0.5 == pytest.approx(spread, rel=0.08)
    assert power.sum() == pytest.approx(1, abs=0.1) and np.flatnonzero(power > 1e-3)[0] == 20


@pytest.mark.parametrize("rate", [1e6, 10e6])
def test_a_delay_in_seconds_is_the_same_at_any_rate(rate):
    tone = np.exp(2j * np.pi * 300e3 * np.arange(2000) / rate)
    heard = through(tone, "rician", rate, k_factor_db=100, path_delays_s="1.35 us")
    assert heard[100:1900] == pytest.approx(tone[100:1900] * np.exp(-2j * np.pi * 0.405), abs=3e-3)


def test_the_carrier_drifts():
    heard = through(np.ones(3_000_000), "awgn", drift_hz_per_s=(-400, 0, 100))
    assert (
        np.abs(heard - np.exp(1j * np.pi * 500 * (np.arange(heard.size) / 1e6) ** 2)).max() < 0.01
    )


def test_the_amplifier_follows_rapps_curve():
    drive, saturation = np.linspace(0.01, 1, 100), 0.2 * (52 / 64) ** 0.5 * 10 ** (8 / 20)
    expected = drive / (1 + (drive / saturation) ** 4) ** 0.25
    assert through(1j * drive, "awgn", backoff_db=8) == pytest.approx(1j * expected, rel=1e-4)


def test_moving_air_is_the_same_however_the_stream_is_cut():
    samples = np.random.default_rng(0).normal(0, 0.1, 400_000).view(complex)
    settings = {"drift_hz_per_s": 50, "backoff_db": 8, "oscillator_ppm": 3}
    assert np.array_equal(*(through(samples, "vehicular", cuts=n, **settings) for n in (1, 173)))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"profile": "awgn", "doppler_hz": 5}, "no Doppler"),
        ({"path_delays_s": "0,50"}, "from 0 to 0.01"),
        ({"path_delays_s": "0,5ms"}, "at most 1024 samples"),
        ({"path_delays_s": "0,1us", "path_gains_db": "0"}, "2 path delays and 1 path gains"),
        ({"path_delays_s": "0,1us", "taps": 2}, "give one"),
    ],
)
def test_paths_that_cannot_be_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        ChannelConfig(**settings).check(LinkConfig())
