"""`pnc check` measures the phase between the two nodes, and says whether steering will hold."""

from types import SimpleNamespace

import numpy as np
import pytest
import virtual_radio

from gr_pnc import LinkConfig
from gr_pnc.radio.check import PhaseMeter, phase_figures, phase_findings
from gr_pnc.radio.check._phase import tone

LINK = LinkConfig(symbols=16, depth=4)
HORIZON = 7 * LINK.round_samples / LINK.sample_rate


def measure(fade_state, link=LINK):
    """Through a receiver that is off frequency, with phase noise, DC and an I/Q image."""
    meter, bench, period = PhaseMeter(link), SimpleNamespace(heard=0), link.round_samples
    generator, script = np.random.default_rng(0), meter.listen(bench, 0.1)
    a, b = (np.pad(burst := tone(link, node), (0, period - burst.size)) for node in "ab")
    with pytest.raises(StopIteration):
        next(script)
        while True:
            counts = bench.heard + np.arange(period)
            sent = a + np.roll(b, period // 3) * fade_state(counts / link.sample_rate)
            heard = sent * np.exp(1j * (0.1 * counts + generator.normal(0, 0.02, period).cumsum()))
            noise = generator.normal(0, link.level / 30, (period, 2)) @ [1, 1j]
            bench.heard += period
            script.send(heard + 0.03 * heard.conj() + 0.05 + noise)
    verdicts = {finding.name: finding.verdict for finding in phase_findings(meter.result)}
    return phase_figures(meter.result), verdicts


@pytest.mark.parametrize(
    ("degrees", "hertz", "qam"),
    [(1.8, 0.9, 256), (2.2, -0.9, 64), (4.4, 0, 16), (8.8, 0, None), (1, 1.1, None)],
)
def test_a_swaying_phase_gives_its_rms_error_and_a_slow_turn_none(degrees, hertz, qam):
    """The horizon is half a period of the sway, so the error is twice the sway."""
    sway = np.radians(degrees) / np.sqrt(2)
    seen, verdicts = measure(
        lambda t: 0.3 * np.exp(1j * (2 * np.pi * hertz * t + sway * np.sin(np.pi * t / HORIZON)))
    )
    assert seen["phase_error_degrees"] == pytest.approx(degrees, rel=0.05)
    assert seen["turn_hz"] == pytest.approx(abs(hertz), abs=0.03)
    assert (seen["steering_qam"], verdicts["steering"]) == (qam, "ok" if qam else "fault")


def test_a_whole_turn_in_each_round_does_not_pass_for_none():
    hertz = 3 * LINK.sample_rate / LINK.round_samples
    seen, verdicts = measure(lambda t: np.exp(2j * np.pi * hertz * t))
    assert seen["turn_hz"] == pytest.approx(hertz) and verdicts["steering"] == "fault"


@pytest.mark.parametrize("until", [0, 0.2])
def test_one_node_alone_or_one_that_stops_gets_no_verdict(until):
    seen, verdicts = measure(lambda t: t < until)
    assert not seen["heard"] and verdicts == {"signal": "fault"}


def check(programs, role, *words, **options):
    radio, within = virtual_radio.station(
        "usrp", programs.address, role.replace(",", ""), **options
    )
    return programs.pnc(
        "check", f"--role={role}", "--symbols=16", "--duration=3", *radio, *words, within=within
    )


def walk_degrees(linewidth):
    return np.degrees(np.sqrt(2 * np.pi * linewidth * HORIZON))


@pytest.mark.parametrize(("linewidth", "qam"), [(0.0005, 256), (0.2, None)])
def test_two_channels_of_a_usrp_are_measured_by_themselves(
    programs, virtual_radios, linewidth, qam
):
    programs.air("--stations=2", "--channel=awgn", "--snr=30")
    picture = programs.folder / "phase.png"
    nodes = check(programs, "a,b", "--plot", picture, star=1, turn=0.4, linewidth=linewidth)
    result = nodes.result(0 if qam else 1)
    assert result["phase_error_degrees"] == pytest.approx(walk_degrees(linewidth), rel=0.35)
    assert result["steering_qam"] == qam and picture.exists()
    assert ("will hold up to 256-QAM" if qam else "will not hold") in nodes.messages


@pytest.mark.parametrize(("ppm", "qam"), [(2, 256), (3, None)])
def test_the_relay_tells_whether_two_radios_have_one_reference(programs, virtual_radios, ppm, qam):
    programs.air("--channel=awgn", "--snr=30", f"--oscillator-ppm=2,{ppm},-2")
    for node in "ab":
        check(programs, node, "--phase", "--send")
    result = check(programs, "relay", "--phase", "--listen").result(0 if qam else 1)
    assert result["steering_qam"] == qam
    assert result["turn_hz"] == pytest.approx(915 * (ppm - 2), rel=0.15, abs=0.2)
