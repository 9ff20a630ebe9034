"""The channel as a stream, and its settings."""

import argparse
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import ChannelConfig, InputError, LinkConfig
from gr_pnc.channel import PROFILES, Hearing
from gr_pnc.cli._channel_options import add_channel_options, channel_from, channel_words

LINK = LinkConfig("4qam", waveform="ofdm")


def bursts(generator, count):
    edges = generator.integers(1, 30 * LINK.quiet_samples, 100).cumsum()
    gate = np.searchsorted(edges, np.arange(count)) % 2
    return (0.1 * gate * generator.normal(size=2 * count).view(complex)).astype(np.complex64)


@given(st.sampled_from(PROFILES), st.sampled_from(["a", "relay"]), st.integers(0, 1000))
def test_cutting_the_streams_changes_no_bit(profile, listener, seed):
    generator = np.random.default_rng(seed)
    gated = {"interference_ms": 0.3, "interference_period_ms": 1.2345} if seed % 3 else {}
    loop = None if seed % 3 == 1 else np.arange(777.0)
    channel = ChannelConfig(profile, seed=seed, interference=loop, **gated)
    whole, cut = Hearing(LINK, channel, listener), Hearing(LINK, channel, listener)
    pieces = {}
    for talker in whole.talkers:
        samples = bursts(generator, 140_000)
        whole.push(talker, samples)
        pieces[talker] = np.split(samples, np.sort(generator.integers(0, samples.size, 20)))
    parts = []
    for talker in generator.permutation(np.repeat(whole.talkers, 21)):
        cut.push(talker, pieces[talker].pop(0))
        parts.append(cut.pull(generator.integers(20_000)))
    expected = whole.pull()
    assert expected.size > 139_000
    assert np.array_equal(np.concatenate([*parts, cut.pull()]), expected)


def test_memory_stays_flat():
    hearing, zeros = Hearing(LINK, ChannelConfig("hackrf"), "a"), np.zeros(50_000, np.complex64)

    def run(steps):
        for _ in range(steps):
            for talker in hearing.talkers:
                hearing.push(talker, zeros)
            hearing.pull()

    run(3)
    tracemalloc.start()
    run(200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # of 160 MB that went in


def test_nan_and_infinity_do_not_outlast_their_burst():
    hearing = Hearing(LINK, ChannelConfig("usrp", converter_bits=0), "a", half_duplex=False)
    hearing.push("relay", np.concatenate(([np.nan, np.inf], np.ones(500))))
    assert np.isfinite(hearing.pull()[50:]).all()


def test_adjust_changes_levels_and_refuses_clocks():
    channel = ChannelConfig("awgn", snr_db=200)
    hearing = Hearing(LINK, channel, "relay", half_duplex=False)
    hearing.adjust(replace(channel, fade_state=2j, gain_a_db=-20, snr_db=40))
    for talker in "ab":
        hearing.push(talker, np.ones(50_000))
    out = hearing.pull()
    assert out.mean() == pytest.approx(0.1 + 2j, abs=1e-3)
    assert out.std() == pytest.approx(0.01 * LINK.level, rel=0.02)
    with pytest.raises(InputError, match="delay_samples cannot change"):
        hearing.adjust(replace(channel, delay_samples=2))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"profile": "moon"}, "unknown channel"),
        ({"snr_db": float("nan")}, "snr_db"),
        ({"seed": -1}, "seed"),
        ({"delay_samples": (1, 2)}, "three"),
        ({"fade_state": "north"}, "complex number"),
        ({"converter_bits": 1}, "2 bits"),
        ({"profile": "awgn", "taps": 3}, "no scattered paths"),
        ({"interference": np.zeros(9)}, "all zeros"),
        ({"interference": [1, np.nan]}, "NaN"),
        ({"interference_period_ms": 10}, "needs the bursts' length"),
        ({"interference_ms": 200}, "longer than its period of 102.4"),
        ({"profile": "awgn", "adc_gain_db": 6}, "without a converter"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        ChannelConfig(**settings)


def test_flat_is_refused_on_radios_that_share_no_clock():
    with pytest.raises(InputError, match="usrp needs the ofdm waveform"):
        Hearing(LinkConfig("4qam", waveform="flat"), ChannelConfig("usrp"), "a")


def parse(words):
    parser = argparse.ArgumentParser()
    add_channel_options(parser)
    return parser.parse_args(words)


def test_options_reach_the_channel_and_pass_on_to_another_command():
    args = parse(["--channel=HackRF", "--snr=25 dB", "--carrier=2.4G", "--delay=1, 2.5, 0"])
    expected = ChannelConfig("hackrf", snr_db=25, carrier_hz=2.4e9, delay_samples=(1, 2.5, 0))
    assert channel_from(args) == channel_from(parse(channel_words(args))) == expected
    assert channel_from(parse([]), "flat").profile == "rician"
    with pytest.raises(InputError, match="--snr must be"):
        channel_from(parse(["--snr=loud"]))


def test_interference_comes_from_a_file(tmp_path):
    np.array([100, 0, 0, -100], "<i2").tofile(tmp_path / "noise.ci16")
    channel = channel_from(parse([f"--interference={tmp_path / 'noise.ci16'}"]))
    assert channel.interference == pytest.approx([1, -1j])
    with pytest.raises(InputError, match="need --interference"):
        channel_from(parse(["--interference-db=3"]))
