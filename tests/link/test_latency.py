import numpy as np
import pytest

from gr_pnc.channel import ChannelConfig
from gr_pnc.cli import _overload
from gr_pnc.lab._goodput import LoadedLink, steady_goodput
from gr_pnc.lab.bench._latency import round_trips
from gr_pnc.link import sustainable_rate
from gr_pnc.link._stations import Station
from gr_pnc.phy import INTERACTIVE_SYMBOLS, LinkConfig

INTERACTIVE = LinkConfig(adaptive=True, symbols=INTERACTIVE_SYMBOLS)


def test_the_interactive_setting_answers_in_a_tenth_of_a_second_and_keeps_most_of_the_goodput():
    channel = ChannelConfig()
    seconds = np.median(round_trips(INTERACTIVE, channel, 5))
    # Each way: a round's wait for a frame, `depth` rounds up, and one less down.
    assert seconds == pytest.approx(8 * INTERACTIVE.round_samples / 1e6, rel=1e-3)
    assert seconds <= 0.1
    usual = steady_goodput(LinkConfig(adaptive=True), channel, 60)
    assert steady_goodput(INTERACTIVE, channel, 100) >= 0.6 * usual


@pytest.mark.parametrize("depth", [2, 3])
def test_the_status_times_a_packet_until_it_is_acknowledged(depth):
    link = LinkConfig("4qam", symbols=32, depth=depth, sample_rate=2e6)
    loaded = LoadedLink(link, ChannelConfig("usrp", snr_db=40))
    assert loaded.nodes[0].link_layer.status()["round_trip_s"] is None
    loaded.run(24 * depth)
    status = loaded.nodes[0].link_layer.status()
    assert status["round_trip_s"] == pytest.approx(4 * depth * link.round_samples / 2e6, rel=1e-3)
    assert status["round_trip_wall_s"] > 0


@pytest.mark.parametrize(("role", "rate"), [("relay", 5e6), ("b", 3e6)])
def test_the_sustainable_rate_is_samples_over_the_stations_own_time(role, rate, monkeypatch):
    clock, hear = [0.0], Station.hear

    def costly(station, samples):
        clock[0] += samples.size / speeds[getattr(station, "node", "relay")]
        hear(station, samples)

    speeds = {0: 2e6, 1: 3e6, "relay": 5e6}
    monkeypatch.setattr(Station, "hear", costly)
    monkeypatch.setattr("time.thread_time", lambda: clock[0])
    assert sustainable_rate(INTERACTIVE, role) == pytest.approx(rate)


@pytest.mark.parametrize(
    ("most", "advice"), [(1.2e6, "--sample-rate of at most 0.6M"), (9e6, "raise --depth")]
)
def test_frequent_mishaps_bring_one_warning_with_the_right_remedy(most, advice, monkeypatch):
    monkeypatch.setattr(_overload, "sustainable_rate", lambda link, role: most)
    overload = _overload.Overload(INTERACTIVE, "a")
    calm = {"overflows": 0, "underflows": 0, "samples": 0, "uncounted": [], "waiting_for": None}
    said = [overload.warning(calm | {"late": n, "slips": 9 * n}) for n in (0, 2, 4, 6, 20)]
    assert said[:3] + said[4:] == [None] * 4
    assert advice in said[3] and "late 6" in said[3] and overload.sustainable_rate == most
