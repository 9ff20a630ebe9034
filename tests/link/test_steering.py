"""On a shared clock the fade state is steered to 1, and the relay decodes the standard square."""

from dataclasses import replace

import numpy as np
import pytest
import stock_air

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab import Sweep, run_sweep

from .scenes import Scene

LINK = LinkConfig(adaptive=True, shared_clock=True)
ROUTER = LinkConfig(adaptive=True, scheme="df-routing")
BENCH = ChannelConfig("bench", snr_db=21)


def relay(scene):
    return scene.relay.relay.status()


@pytest.mark.parametrize(
    ("settings", "ratio"),
    [
        ({"snr_db": 15}, 1.6),
        ({}, 1.75),
        ({"taps": 4}, 1.55),
        ({"gain_a_db": 1}, 1.7),
        ({"carrier_offset_hz": (0, 0.4, 2000)}, 1.7),
    ],
)
def test_compute_beats_the_router(settings, ratio):
    channel = replace(BENCH, **settings)
    ours, router = Scene(LINK, channel), Scene(ROUTER, channel)
    assert ours.steady(40) >= ratio * router.steady(20) and ours.lost_nothing()
    status = relay(ours)
    assert status["scheme"] == ours.status()["scheme"] == "compute" and not status["not_steered"]
    assert 0.5 < status["steering_error_deg"] < 3
    assert abs(complex(*status["fade_state"]) - 1) < 0.1


def test_the_rate_has_no_steps_of_6_db():
    link = replace(LINK, scheme="compute")
    rates = [Scene(link, replace(BENCH, snr_db=db)).steady(12) for db in (16, 18, 20, 22)]
    assert all(0.1 < step < 0.55 for step in np.diff(rates))


def test_the_steering_error_is_that_of_the_wander():
    scene = Scene(replace(LINK, scheme="compute"), replace(BENCH, snr_db=30, wander_deg=3))
    scene.run(30)
    errors = [scene.run(16) is None or relay(scene)["steering_error_deg"] for _ in range(5)]
    # A random walk over the three rounds from the measured frame to the steered one.
    expected = 3 * (3 * LINK.round_samples / 1e5) ** 0.5
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(expected, rel=0.3)


def test_over_gnu_radios_own_blocks():
    assert stock_air.bench_goodput(LINK, 21, rounds=30) >= 2.6


def test_no_burst_is_louder_than_the_routers():
    def loudest(link):
        scene, powers = Scene(link, replace(BENCH, taps=4, gain_b_db=3)), []
        scene.run(24)

        def watch(name, sent, heard):
            if (burst := sent[sent != 0]).size:
                powers.append(np.mean(abs(burst) ** 2))

        scene.loop._watch = watch
        scene.run(10)
        return max(powers), relay(scene)["scheme"]

    (ours, scheme), theirs = loudest(LINK), loudest(replace(ROUTER, scheme="amplify"))[0]
    assert scheme == "compute" and ours <= 1.03 * theirs


def test_auto_falls_back_within_a_second_when_the_channel_moves_and_returns():
    scene, second = Scene(LINK, BENCH), round(1e6 / LINK.round_samples)
    scene.run(25)
    send, turn = scene.nodes[1].send, np.random.default_rng(0)
    scene.nodes[1].send = lambda: send() * np.complex64(np.exp(0.5j * turn.normal()))
    scene.run(second)
    assert relay(scene)["scheme"] != "compute" and "channel moves" in relay(scene)["not_steered"]
    assert scene.run(second).sum() > 1.5
    scene.nodes[1].send = send
    scene.run(3 * second)
    assert relay(scene)["scheme"] == "compute" and scene.lost_nothing()


@pytest.mark.parametrize(
    ("channel", "why"),
    [
        (replace(BENCH, oscillator_ppm=(1, -1.5, 0)), "share a clock"),
        (replace(BENCH, doppler_hz=4), "channel moves"),
    ],
)
def test_a_clock_that_does_not_help_costs_little(channel, why):
    declared, plain = (Scene(replace(LINK, shared_clock=each), channel) for each in (True, False))
    assert declared.steady(120) >= 0.95 * plain.steady(120) and declared.lost_nothing()
    assert relay(declared)["scheme"] != "compute" and why in relay(declared)["not_steered"]


@pytest.mark.parametrize("event", ["a lost beacon", "a", "relay"])
def test_the_loop_bears_a_lost_beacon_and_a_restart(event):
    scene = Scene(LINK, BENCH)
    scene.run(25)
    if event == "a lost beacon":
        scene.deafen(scene.nodes[1], 1)
        assert scene.run(12).sum() > 2.2 and scene.lost_nothing()
    else:
        scene.restart(event)
        scene.run(45)
    assert scene.run(8).sum() > 2.5 and relay(scene)["scheme"] == "compute"


@pytest.mark.parametrize(("nodes", "relays"), [("auto", "standard"), ("latin", "amplify")])
def test_on_a_fixed_link_the_nodes_steer_if_the_relays_scheme_does(nodes, relays):
    a, of_relay = (LinkConfig(scheme=s, shared_clock=True, symbols=64) for s in (nodes, relays))
    scene = Scene((a, a, of_relay), replace(BENCH, snr_db=27, fade_state=np.exp(0.4j)))
    assert scene.steady(12) > 1 and scene.lost_nothing()
    assert (relay(scene)["not_steered"] is None) == (relays == "standard")


@pytest.mark.parametrize("scheme", ["standard", "latin"])
@pytest.mark.parametrize("waveform", ["ideal", "flat", "ofdm"])
def test_steered_squares_err_as_they_do_at_the_fade_state_1(waveform, scheme):
    def ber(fade_state, **link):
        channel = ChannelConfig("awgn", fade_state=fade_state)
        sweep = Sweep(
            schemes=scheme, waveform=waveform, channel=channel, snr_db=16, link=link,
            blocks=20_000 if waveform == "ideal" else 12,
        )  # fmt: skip
        return run_sweep(sweep, workers=1).points[0].ber.value

    unlucky, at_one = np.exp(0.4j), ber(1)
    assert ber(unlucky, shared_clock=True) == pytest.approx(at_one, rel=0.25)
    assert ber(unlucky) > 5 * at_one > 0


def test_a_fixed_fade_state_is_held_on_ofdm():
    def ber(waveform, blocks):
        channel = ChannelConfig("awgn", fade_state=1)
        sweep = Sweep(
            modulation="qpsk", schemes="xor", waveform=waveform, channel=channel, snr_db=12,
            blocks=blocks,
        )  # fmt: skip
        return run_sweep(sweep, workers=1).points[0].ber.value

    assert 0.7 < ber("ofdm", 40) / ber("flat", 200) < 2.5
