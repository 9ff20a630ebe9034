"""Goodput on air that moves or is shared, at 30 dB with 16-QAM at rate 3/4."""

from dataclasses import replace

import numpy as np
import pytest
import stock_air

from gr_pnc import ChannelConfig, LinkConfig

from .scenes import Scene

LINK = LinkConfig()
POOR = {"drift_hz_per_s": (25, 25, -25), "linewidth_hz": 3, "backoff_db": 8, "gain_b_db": -8}


@pytest.mark.parametrize(
    ("settings", "least"),
    [
        ({}, 1.45),
        ({"doppler_hz": 20}, 1.3),
        ({"doppler_hz": 20, "taps": 1}, 1.2),
        ({"doppler_hz": 70}, 1.0),
        ({"doppler_hz": 10, **POOR}, 1.1),
    ],
)
def test_goodput_on_our_model(settings, least):
    scene = Scene(LINK, ChannelConfig("usrp", seed=1, **settings))
    assert scene.steady(100 if "backoff_db" in settings else 30) >= least and scene.lost_nothing()


def test_a_safe_setting_finds_room_for_gains_that_move_fast():
    link = replace(LINK, modulation="4qam", code_rate="1/2")
    still, moving = (
        Scene(link, ChannelConfig("usrp", doppler_hz=hertz)).steady(16) for hertz in (None, 100)
    )
    assert moving >= 0.85 * still > 0.4


def test_goodput_over_gnu_radios_own_fading_blocks():
    assert stock_air.goodput(LINK, 20, rounds=24) >= 1.3


@pytest.mark.parametrize("scheme", ["latin", "routing"])
def test_the_maps_and_the_baselines_follow_the_fading(scheme):
    still, moving = (
        Scene(replace(LINK, scheme=scheme), ChannelConfig("usrp", doppler_hz=hertz)).steady(16)
        for hertz in (None, 20)
    )
    assert moving >= 0.8 * still > 0.6


@pytest.mark.parametrize("name", ["theirs", "ours"])
def test_the_link_outlives_another_networks_node(name):
    """For 0.3 s the relay hears a stranger's node B, 12 dB louder and in step with its own."""
    link = LinkConfig("4qam", scheme="amplify", code_rate="1/2", symbols=64, network="ours")
    channel = ChannelConfig("awgn", fade_state=0.8j)
    scene, other = Scene(link, channel), Scene(replace(link, network=name), channel, b"other")
    stranger = 4 * other.record(other.nodes[1], 44)[: 42 * scene.period]
    stranger[: 22 * scene.period] = 0
    scene.overlay(scene.relay, stranger)
    scene.run(12)
    clean = scene.run(8)
    scene.run(90)
    assert np.all(scene.run(16) > 0.9 * clean) and clean.min() > 0.1
    if name == "theirs":
        assert scene.relay.relay.status()["other_network_frames"] >= 5 and scene.lost_nothing()
    else:
        assert scene.status()["foreign_frames"] >= 5


def test_a_node_says_that_it_hears_only_another_network():
    ours, theirs = (LinkConfig(symbols=16, network=name) for name in ("ours", "theirs"))
    scene = Scene((ours, theirs, theirs), ChannelConfig("awgn"))
    scene.run(270)
    status = scene.status()
    assert status["state"] != "linked" and status["other_network_frames"] > 200
    assert "another network" in status["stalled"] and not scene.traffic[0].got


def test_a_link_that_carries_nothing_gives_a_reason_at_all_three_stations():
    scene = Scene(LinkConfig(code_rate="1", symbols=32), ChannelConfig("usrp", snr_db=15))
    scene.run(60)
    for status in scene.status(0), scene.status(1), scene.relay.relay.status():
        assert status["state"] == "linked" and status["stalled"]
    assert "errors" in scene.status()["stalled"] and not scene.traffic[0].got


def test_the_relay_never_shows_a_probes_lateness_as_that_of_a_frame():
    scene = Scene(LinkConfig(symbols=64, streaming=True), ChannelConfig("pluto"))
    shown = []
    while len(shown) < 8:
        scene.run(0.5)
        if (heard := scene.relay.relay.status()["a"]) and heard["late_samples"] is not None:
            shown.append(heard["late_samples"])
        assert scene.now() < 100 * scene.period
    assert np.abs(shown).max() < LINK.prefix
