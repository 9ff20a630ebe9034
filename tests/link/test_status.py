"""The status tells the truth at light load, with short frames, and while a station is missing."""

import numpy as np
import pytest

from gr_pnc import ChannelConfig, LinkConfig

from .scenes import Scene

LINK = LinkConfig(adaptive=True)
RATES = "tx_code_rate", "rx_code_rate"


def test_a_light_load_has_no_repeats_and_the_rate_of_a_full_one():
    channel = ChannelConfig("awgn", snr_db=30)
    (full := Scene(LINK, channel)).run(20)
    light = Scene(LINK, channel)
    for traffic in light.traffic:
        offer, turns = traffic.next_message, iter(range(10**6))
        traffic.next_message = lambda offer=offer, turns=turns: None if next(turns) % 4 else offer()
    light.run(40)  # it changes to a scheme with short bursts, and repeats what is under way
    before = light.status()["retransmissions"]
    light.run(30)
    status = light.status()
    assert light.lost_nothing() and status["packets_sent"] > 100
    assert status["retransmissions"] == before <= 3
    for key in RATES:
        assert status[key] == pytest.approx(full.status()[key], rel=0.1)


def test_a_packet_that_spans_frames_has_a_rate_that_the_channel_can_bear():
    scene = Scene(LinkConfig(adaptive=True, symbols=36), ChannelConfig("usrp", snr_db=10))
    scene.run(30)
    for _ in range(20):
        scene.run(1)
        assert all(0.1 < scene.status()[key] <= 8 / 9 for key in RATES)


@pytest.mark.parametrize(
    ("silent", "at_relay", "at_a"),
    [
        ([], None, None),
        (["b"], "node B", "node B"),
        (["a", "b"], "node A and node B", "node A and node B"),
        (["relay"], "node A and node B", "the relay"),
    ],
)
def test_no_station_is_linked_while_one_is_missing(silent, at_relay, at_a):
    scene = Scene(LinkConfig(symbols=32), ChannelConfig("usrp"))
    for name, station in zip(("a", "b", "relay"), (*scene.nodes, scene.relay), strict=True):
        if name in silent:
            station.send = lambda send=station.send: np.zeros_like(send())
    for _ in range(30):
        scene.run(1)
        both = scene.relay.relay.status(), scene.status(0)
        assert not silent or "linked" not in [status["state"] for status in both]
    assert [status["missing"] for status in both] == [at_relay, at_a]
    assert silent or [status["state"] for status in both] == ["linked", "linked"]
