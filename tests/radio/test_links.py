"""Whole links of three programs, on each kind of virtual radio and on several at once."""

import pytest
import virtual_radio
from helpers import pnc_json
from radio.transfers import ROLES, assert_delivered, make_files, start

from gr_pnc import ChannelConfig, LinkConfig

FIXED = "--modulation=16qam", "--code-rate=3/4"


def transfer(programs, kinds, *words, size=60_000, **options):
    make_files(programs.folder, size)
    started = {}
    for role, kind in zip(ROLES, kinds.split(), strict=True):
        radio, within = virtual_radio.station(kind, programs.address, role, **options)
        started[role] = start(programs, role, *radio, *words, within=within)
    results = assert_delivered(programs, started)
    return results | {"relay": started["relay"].interrupt()}


@pytest.mark.parametrize("kinds", ["pluto pluto pluto", "soapy soapy soapy", "usrp pluto hackrf"])
def test_files_cross(programs, virtual_radios, kinds):
    programs.air("--channel=usrp", "--snr=35", "--oscillator-ppm=20")
    a = transfer(programs, kinds, *["--streaming"] * kinds.startswith("usrp"))["a"]
    assert a["slips"] == 0


def test_slow_amplifiers_and_long_delays_cost_usrps_no_frame(programs, virtual_radios):
    programs.air("--channel=awgn", "--snr=40", "--delay=20,100,60")
    a = transfer(programs, "usrp usrp usrp", *FIXED, size=300_000, turn_on=300e-6)["a"]
    print(a)
    assert 0
