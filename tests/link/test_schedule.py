"""When a node sends, and with which corrections, against a relay that the test plays."""

import pytest

from gr_pnc import LinkConfig
from gr_pnc.link import Arrival, NodeSchedule
from gr_pnc.phy import Beacon, Offsets, Report

LINK = LinkConfig()
CFO, CLOCK = 0.01, 2e-5  # as the downlink shows them


def requests(rounds, late=0.0, cfo=0.0, clock=0.0, lost=()):
    """The uplink differs from the downlink by these offsets, which only the relay can see."""
    schedule, sent, period = NodeSchedule(LINK, 0), {}, LINK.round_samples * (1 + CLOCK)
    for number in range(rounds):
        start, report = number * period + LINK.layout.broadcast_offset * (1 + CLOCK), None
        if (old := sent.get(number - LINK.depth)) and old.rows:
            errors = old.start + late - old.round * period, old.cfo + cfo - CFO
            report = Report(old.round, *errors, old.clock + clock - CLOCK, 30)
        beacon = Beacon(number, full=True, report_a=report)
        offsets = Offsets(start - round(start), 0.0, CLOCK, 30)
        heard = (None, None) if number in lost else (beacon, offsets)
        arrival = Arrival(round(start + period) + LINK.layout.downlink_samples, start, CFO)
        sent[number + LINK.depth] = schedule.step(arrival, *heard)
    return sent


def test_the_relays_reports_take_out_what_the_downlink_cannot_show():
    last = requests(80, late=7.3, cfo=2e-4, clock=-3e-6)[81]
    assert last.start + 7.3 == pytest.approx(81 * LINK.round_samples * (1 + CLOCK), abs=0.05)
    assert last.cfo == pytest.approx(CFO - 2e-4, abs=2e-6)
    assert last.clock == pytest.approx(CLOCK + 3e-6, abs=3e-8)


def test_a_node_keeps_its_timing_through_eight_lost_beacons_and_then_falls_silent():
    sent = requests(40, lost=range(20, 40))
    assert [number for number, request in sent.items() if request.rows][-1] == 27 + LINK.depth
    assert sent[29].start == pytest.approx(29 * LINK.round_samples * (1 + CLOCK), abs=0.05)
