"""Air time follows the traffic, and the nodes follow the relay."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_pnc import ChannelConfig, InputError, LinkConfig
from gr_pnc.lab import Sweep, run_goodput_sweep
from gr_pnc.phy import SCHEMES, TimeSplit, scheme_object

from .scenes import Scene

LINK = LinkConfig(adaptive=True)
SHORT = replace(LINK, symbols=64)


def one_way(scene, node):
    """The samples until a datagram from `node` has arrived."""
    began = scene.now()
    scene.traffic[node].offer(b"x" * 100)
    while scene.traffic[1 - node].take() is None:
        scene.loop.step()
        assert scene.now() < began + 60 * scene.period
    return scene.now() - began


@pytest.mark.parametrize(
    ("link", "profile"),
    [
        (LINK, "usrp"),
        (replace(LINK, scheme="latin"), "usrp"),
        (replace(LINK, shared_clock=True), "bench"),
        (replace(LINK, streaming=True), "hackrf"),
    ],
    ids=["auto", "latin", "bench", "hackrf"],
)
def test_an_idle_link_is_nearly_silent_and_the_first_datagram_is_not_late(link, profile):
    scene = Scene.idle(link, ChannelConfig(profile))
    scene.run(70)
    shares = scene.air_shares(60)
    assert 0.05 < shares.sum() <= 0.1
    statuses = scene.status(0), scene.status(1), scene.relay.relay.status()
    assert [each["air_share"] for each in statuses] == pytest.approx(shares, abs=0.003)
    assert {(s["state"], s["stalled"], s["slips"]) for s in statuses} == {("linked", None, 0)}
    there_and_back = one_way(scene, 0) + one_way(scene, 1)
    assert there_and_back <= 466_000 + 200_000 * link.streaming  # whose radios add up to 50 ms
    assert not scene.status(0)["retransmissions"] + scene.status(1)["retransmissions"]


def test_an_idle_link_with_fixed_settings_falls_silent_too_and_wakes():
    scene = Scene.idle(LinkConfig(), ChannelConfig("usrp"))
    scene.run(60)
    assert scene.air_shares(20).sum() <= 0.1 and scene.status()["stalled"] is None
    assert one_way(scene, 1) <= 10 * scene.period and one_way(scene, 0) <= 6 * scene.period


def test_a_burst_is_no_longer_than_its_data():
    scene, shares = Scene.idle(LINK, ChannelConfig("usrp")), []
    scene.run(30)
    for size in 300, 3000:
        total = 0
        for _ in range(20):
            scene.traffic[0].offer(bytes(size))
            total += scene.air_shares(1)[0] / 20
        shares.append(total)
    # 8 x 3000 bits at about 6 bits a cell are 83 of 587 rows.
    assert shares[0] < 0.08 and 0.14 < shares[1] < 0.3


@pytest.mark.parametrize(("snr_db", "least"), [(10, 0.54), (20, 1.15)])
def test_one_busy_direction_gets_the_air(snr_db, least):
    sweep = Sweep(
        schemes="auto", waveform="ofdm", channel="usrp", snr_db=snr_db, blocks=80, traffic="0:1",
        link={"adaptive": True},
    )  # fmt: skip
    (point,) = run_goodput_sweep(sweep, workers=1).points
    assert point.from_a == 0 and point.from_b >= least


def test_traffic_is_offered_in_the_ratio_that_was_asked():
    sweep = Sweep(
        schemes="auto", waveform="ofdm", channel="awgn", snr_db=20, blocks=60, traffic="4 : 1",
        link={"adaptive": True},
    )  # fmt: skip
    (point,) = run_goodput_sweep(sweep, workers=1).points
    assert point.from_a / point.from_b == pytest.approx(4, rel=0.2) and point.goodput > 1.35


@pytest.mark.parametrize("text", ["10", "0:0", "1:2:3", "-1:1", "a:b"])
def test_a_wrong_ratio_is_refused(text):
    with pytest.raises(InputError, match="traffic"):
        Sweep(waveform="ofdm", traffic=text)


def test_the_router_fits_its_slots_to_unequal_hops():
    channel = ChannelConfig("awgn", snr_db=30, downlink_snr_db=6)
    fitted, equal = (
        Scene(replace(LINK, scheme="df-routing", air_version=version), channel).steady(30)
        for version in (3, 2)
    )
    # Hops of 7.1 and 1.9 bits a cell allow 2 / (1 + 1.9 / 7.1) = 1.58 times the equal split.
    assert 1.3 < fitted / equal < 1.58


RATES = st.tuples(st.floats(0.5, 7), st.floats(0.5, 7))


@given(st.sampled_from([(1, 1), (2, 1), (2, 2)]), RATES, RATES)
def test_no_other_split_is_fairer(slots, up, down):
    bits = TimeSplit(LINK.layout, True).free(slots, up, down).bits

    def rows(a, b):
        hops = zip(slots, (up, down), strict=True)
        return sum((np.add if n == 2 else np.maximum)(a / r[0], b / r[1]) for n, r in hops)

    ratios = np.geomspace(0.01, 100, 2001)
    scale = rows(*bits) / rows(ratios, 1)
    assert (ratios * scale**2).max() <= bits[0] * bits[1] * (1 + 1e-6)


def test_only_the_relay_is_told_the_scheme_and_it_changes_among_all():
    link = replace(SHORT, shared_clock=True)
    scene = Scene((link, link, replace(link, scheme="df-routing")), ChannelConfig("bench"))
    for name in (name for name in SCHEMES if name != "auto"):
        scene.relay.relay.set_scheme(scheme_object(name))
        scene.run(14)
        assert scene.run(6).min() > 0.1, name
        assert {scene.relay.relay.status()["scheme"], scene.status(1)["scheme"]} == {name}
    assert scene.lost_nothing()


EVENTS = st.one_of(
    st.tuples(st.just("scheme"), st.sampled_from(["auto", "compute", "df-routing", "three-slot"])),
    st.tuples(st.just("deafen"), st.sampled_from(["a", "b", "relay"]), st.sampled_from([1, 2, 11])),
    st.tuples(st.just("restart"), st.sampled_from(["a", "b", "relay"])),
    st.tuples(st.just("offer"), st.integers(0, 1), st.sampled_from([1, 60])),
)


@settings(max_examples=8)
@given(st.lists(st.tuples(EVENTS, st.integers(1, 9)), min_size=5, max_size=10))
def test_whole_stations_outlast_any_changes_lost_grants_and_restarts(events):
    scene = Scene.idle(replace(LINK, symbols=32, shared_clock=True), ChannelConfig("bench"))
    sent = [], []

    def offer(node, count):
        for _ in range(count):
            sent[node].append(b"%d %d " % (node, len(sent[node])) + bytes(400))
            scene.traffic[node].offer(sent[node][-1])

    for (kind, *given_), rounds in [(("offer", 0, 60), 1), (("offer", 1, 60), 16), *events]:
        if kind == "scheme":
            scene.relay.relay.set_scheme(scheme_object(*given_))
        elif kind == "deafen":
            scene.deafen(scene.loop._stations[given_[0]], given_[1])
        else:
            {"restart": scene.restart, "offer": offer}[kind](*given_)
        scene.run(rounds)
    scene.run(60)
    offer(0, 1), offer(1, 1)
    got = [], []
    while any(got[n][-1:] != sent[n][-1:] for n in (0, 1)):
        scene.run(5)
        assert scene.now() < 1500 * scene.period, "the link did not recover"
        for node in 0, 1:
            got[node].extend(iter(scene.traffic[1 - node].take, None))
    restarted = any(event[0] == "restart" and event[1] != "relay" for event, _ in events)
    for own, arrived in zip(sent, got, strict=True):
        assert arrived == ([m for m in own if m in arrived] if restarted else own)


@pytest.mark.parametrize("version", [1, 2])
def test_a_node_that_hears_an_older_relay_names_the_option(version):
    new, old = LinkConfig(symbols=32), LinkConfig(symbols=32, air_version=version)
    scene = Scene((new, old, old), ChannelConfig("usrp"))
    scene.run(6)
    assert f"--air-version {version}" in scene.status(0)["stalled"]
    assert scene.status(1)["stalled"] is None
