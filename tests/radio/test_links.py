"""Whole links of three programs, on each kind of virtual radio and on several at once."""

import numpy as np
import pytest
import virtual_radio
from helpers import pnc_json
from radio.transfers import ROLES, assert_delivered, make_files, start

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab._goodput import Saturated, steady_goodput
from gr_pnc.link import Loop, RelayStation, TrafficNode
from gr_pnc.phy import Modem, PreambleDetector

FIXED = "--modulation=16qam", "--code-rate=3/4"


def transfer(programs, kinds, *words, size=30_000, **options):
    make_files(programs.folder, size)
    started = {}
    for role, kind in zip(ROLES, kinds.split(), strict=True):
        radio, within = virtual_radio.station(kind, programs.address, role, **options)
        started[role] = start(programs, role, *radio, *words, within=within)
    assert_delivered(programs, started)
    started["relay"].interrupt()
    return started["a"].statuses()


@pytest.mark.parametrize("kinds", ["pluto pluto pluto", "soapy soapy soapy", "usrp pluto hackrf"])
def test_files_cross(programs, virtual_radios, kinds):
    programs.air("--channel=usrp", "--snr=35", "--carrier=2.4G", "--oscillator-ppm=25,-20,-25")
    last = transfer(programs, kinds, *["--streaming"] * kinds.startswith("usrp"))[-1]
    assert last["bytes_received"] == 30_000 and last["adaptive"]


def test_usrps_with_slow_amplifiers_and_long_delays_reach_full_goodput(programs, virtual_radios):
    programs.air("--channel=awgn", "--snr=40", "--delay=20,100,60")
    statuses = transfer(programs, "usrp usrp usrp", *FIXED, size=220_000, turn_on=300e-6)
    ideal = steady_goodput(LinkConfig(depth=4), ChannelConfig("awgn", snr_db=40), 32) / 2
    assert max(status["recent_goodput"] for status in statuses) > 0.97 * ideal > 0.6


@pytest.mark.parametrize("delays", [(20, 100, 60), (100, 20, 100), (40, 54, 40), (100, 100, 100)])
def test_a_radios_delay_costs_only_the_way_of_one_report(delays):
    link = LinkConfig(depth=4, symbols=32)
    nodes = [TrafficNode(link, node, Saturated(), session=node) for node in range(2)]
    loop = Loop(link, ChannelConfig("usrp", delay_samples=delays), *nodes, RelayStation(link))
    # Beacon, first frame, report, second frame, broadcast; and a round for the second report.
    while nodes[0].listener.heard.end < (4 * link.depth + 3) * link.round_samples:
        loop.step()
    for node, delay in zip(nodes, delays, strict=False):
        assert node.link_layer.arrived_bytes
        assert node.link_layer.status()["delay_samples"] == pytest.approx(delay + delays[2], abs=4)


@pytest.mark.parametrize("hertz", [-120e3, -51e3, 0, 77e3, 120e3])
def test_the_search_covers_two_plutos_at_2400_mhz(hertz):
    link, generator = LinkConfig(symbols=16), np.random.default_rng(0)
    burst = np.pad(Modem(link).transmit("a", bytes(link.payload_bytes("a"))), 1000)
    noise = generator.normal(0, link.level / 4, (burst.size, 2)) @ [1, 1j]  # 9 dB under a cell
    heard = burst * np.exp(2j * np.pi * hertz / link.sample_rate * np.arange(burst.size)) + noise
    found = PreambleDetector(link).detect(heard)[0]
    assert (found.station, found.start) == (0, pytest.approx(1000, abs=1))
    assert found.cfo * link.sample_rate == pytest.approx(hertz, abs=300)


def test_the_pluto_channel_is_at_2400_mhz_unless_told_otherwise():
    assert (ChannelConfig("pluto").carrier_hz, ChannelConfig().carrier_hz) == (2.4e9, 915e6)
    assert ChannelConfig("pluto", carrier_hz=915e6).carrier_hz == 915e6


def test_the_testbed_delivers_between_the_farthest_plutos(programs):
    make_files(folder := programs.folder, 30_000)
    words = "--out", folder / "out", "--channel=pluto", "--oscillator-ppm=25,-25,-25"
    assert pnc_json("testbed", folder / "a", folder / "b", *words)["delivered"]
    assert (folder / "out" / "from_a").read_bytes() == (folder / "a").read_bytes()
