"""Loads, schemes in turn, and edits to the settings file of running programs."""

import pytest
import virtual_radio
from helpers import assert_refused, pnc, pnc_json
from radio.transfers import ROLES

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab import steady_goodput

SCHEMES = ["auto", "latin"]


def test_the_testbed_gives_each_schemes_goodput(tmp_path):
    (tmp_path / "a.log").write_text("of an earlier run\n")
    words = "--load", "--scheme", ",".join(SCHEMES), "--dwell=2", "--channel=awgn", "--snr=30"
    steps = pnc_json("testbed", *words, "--log", tmp_path)["steps"]
    assert [step["scheme"] for step in steps] == SCHEMES
    for step in steps:
        link = LinkConfig(scheme=step["scheme"], adaptive=True)
        expected = steady_goodput(link, ChannelConfig("awgn", snr_db=30), 16)
        assert step["goodput"] == pytest.approx(expected, rel=0.1)
        assert step["snr_down_a_db"] == pytest.approx(30, abs=2)
        # A message passes through at least one station's pipeline.
        assert 1 <= step["delay_s"] * link.sample_rate / link.round_samples / link.depth < 8
    assert [step["seconds"] for step in steps] == pytest.approx([2, 2])
    result = pnc_json("report", tmp_path)
    assert result["steps"] == steps and not result["warnings"]


def test_three_programs_on_virtual_radios_follow_their_settings_file(programs, virtual_radios):
    folder, started = programs.folder, {}
    text = 'channel = "awgn"\nsnr = {}\nscheme = "{}"\nload = "200k"\n[a]\ntx_gain = {}'
    (settings := folder / "link.toml").write_text(text.format(30, "auto", 5))
    air = programs.air("--config", settings)
    for role in ROLES:
        radio, within = virtual_radio.station("usrp", programs.address, role, journal=folder / role)
        started[role] = programs.station(role, *radio, "--config", settings, within=within)
    relay, a, b = started.values()
    view = programs.pnc("report", *(each.log for each in started.values()), "--follow")
    b.reports(lambda status: status["bytes_received"] > 40_000)

    settings.write_text(text.format(20, "xor", 9))
    b.reports(lambda status: abs(status["snr_db"] - 20) < 2)
    relay.reports(lambda status: status["scheme"] == "xor")
    a.says("tx_gain is now 9")
    assert ["tx", "PGA", "9"] in virtual_radio.journal(folder / "a", "set")
    assert "snr is now 20" in air.messages

    settings.write_text("depth = 3\n" + text.format("1e9", "nonsense", 900))
    air.says("ignored an edit of snr")
    relay.says("unknown scheme 'nonsense'")
    relay.says("it cannot change while pnc relay runs")
    a.says("needs a transmit gain from")
    settings.write_text("snr = ")
    b.says("is not TOML")
    view.says("\nxor ")
    last = {role: started[role].interrupt() for role in reversed(ROLES)}
    assert (last["relay"]["scheme"], last["b"]["load_errors"]) == ("xor", 0)
    for station, change in (relay, {"scheme": "xor"}), (a, {"tx_gain": "9"}):
        assert [line["changes"] for line in station.statuses() if "changes" in line] == [change]
    steps = view.result()["steps"]
    assert (steps[0]["scheme"], steps[-1]["scheme"]) == ("auto", "xor")
    assert steps[0]["goodput"] == pytest.approx(2 * 200e3 / 1e6, rel=0.1)


def test_a_flag_overrides_an_edit_and_a_run_that_is_cut_short_fails(programs):
    (settings := programs.folder / "link.toml").write_text('scheme = "xor"')
    programs.air("--stations=1", "--channel=awgn", "--wall-clock")
    words = "--scheme=auto,latin", "--dwell=1", "--duration=3", "--config", settings
    relay = programs.station("relay", *words)
    relay.reports(lambda status: True)
    settings.write_text('scheme = "amplify"')
    assert "before the link came up, without node A and node B" in relay.result(1)["error"]
    assert "--scheme on the command line overrides it" in relay.messages


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("relay --scheme auto,latin", "need --dwell"),
        ("relay --scheme auto,nonsense --dwell 1", "unknown scheme 'nonsense'"),
        ("relay --dwell 0", "--dwell must be from"),
        ("node a --load --udp 0", "one kind of traffic"),
        ("node a --load fast", "--load must be a number"),
        ("testbed x y --load", "takes the place of the two files"),
        ("testbed x y", "required: --out"),
    ],
)
def test_a_wrong_call_is_refused_in_one_line(words, cause):
    assert_refused(pnc(*words.split()), cause)
