"""The examples: opened in Companion, compiled by grcc with an empty HOME, and run."""

import copy
import json
import re
import subprocess
import sys
from pathlib import Path

import helpers
import pytest
import virtual_radio
import yaml
from helpers import ROOT, pnc_json

from gr_pnc.phy import SCHEMES

HERE = Path(__file__).parent
EXAMPLES = sorted(ROOT.glob("examples/*.grc"))
SCREEN = "printenv DISPLAY XAUTHORITY; cat"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(folder := tmp_path_factory.mktemp("home")))
        yield folder


@pytest.fixture(scope="module")
def scripts(home):
    assert len(pnc_json("companion", "--compile", home)["scripts"]) == len(EXAMPLES)
    return home


@pytest.fixture(scope="module")
def display():
    """xvfb-run keeps its screen until the shell's input ends."""
    command = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24 -noreset", "sh", "-c", SCREEN]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen(command, text=True, **pipes) as shell,
        pytest.MonkeyPatch.context() as patch,
    ):
        for name in "DISPLAY", "XAUTHORITY":
            patch.setenv(name, shell.stdout.readline().strip())
        yield


def run(*words):
    done = helpers.run(sys.executable, *words)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_example_opens_without_errors_fits_a_screen_and_reads_from_left_to_right(
    home, display
):
    output = run(HERE / "open_examples.py", ROOT / "grc", *EXAMPLES)
    clean = {"errors": [], "overlaps": [], "backwards": [], "out of sight": []}
    assert json.loads(output.splitlines()[-1]) == {path.stem: clean for path in EXAMPLES}


def test_stages_runs_to_its_end(scripts):
    found = re.findall(r"BER (\S+) in (\d+) frames", run(scripts / "stages.py"))
    assert len(found) == 2
    assert all(float(ber) < 0.02 and int(frames) > 10 for ber, frames in found)


def test_loopback_runs_to_its_end(scripts):
    output = run(scripts / "loopback.py")
    assert (
        "Hello, B. This is A, by relay." in output and "And this is B, in the same slot." in output
    )


def test_the_teaching_controls_make_xor_fail_at_1_while_latin_holds(scripts, display):
    output = run(HERE / "drive.py", scripts / "teaching.py")
    seen = json.loads(output.splitlines()[-1])
    assert seen["xor at 1"] > 0.05 and seen["latin in noise"] > 0.01
    assert max(seen[key] for key in ("xor far from 1", "latin at 1", "latin near 2+j")) < 1e-3
    assert seen["lag"] < 1 and seen["dots in view at 4"] == 1
    assert seen["first square"] == [4, 4] and seen["sliders after the drag"] == [1, 90]
    assert seen["4-QAM xor at j"] > 0.05 and seen["4-QAM latin at j"] < 1e-3
    assert seen["sliders kept"] == [1, 90]


def test_the_live_ofdm_link_carries_data(scripts, display):
    output = run(HERE / "drive.py", scripts / "ofdm_live.py")
    seen = json.loads(output.splitlines()[-1])
    assert seen["state"] == "linked" and seen["bytes_received"] > 10_000
    assert seen["subcarriers drawn"] == 48 and seen["squares_used"] > 50 and not seen["amplified"]
    assert ":warning:" not in output
    assert set(seen["shown"]) == {"a", "b"} and None not in seen["shown"]["a"].values()


def test_controls_for_what_cannot_change_are_logged_and_ignored(home, display):
    graph = yaml.safe_load((ROOT / "examples" / "ofdm_live.grc").read_text())
    named = {block["name"]: block for block in graph["blocks"]}
    graph["options"]["parameters"]["id"] = "wrong_controls"
    graph["blocks"].append(slider := copy.deepcopy(named["snr"]) | {"name": "offset"})
    slider["parameters"] |= {"value": "0", "start": "0", "stop": "1000", "gui_hint": "3,0,1,1"}
    named["channel"]["parameters"]["carrier_offset_hz"] = "offset"
    named["scheme"]["parameters"]["options"] = str(["latin", "routing", "nonsense", "amplify"])
    (path := home / "wrong_controls.grc").write_text(yaml.safe_dump(graph))
    (script,) = pnc_json("companion", path, "--compile", home)["scripts"]
    output = run(HERE / "drive.py", script)
    ignored = re.findall(r"(\w+) :warning: ignored a new setting: (.*)", output)
    for block, words in (
        ("multiple_access_channel", "carrier_offset_hz cannot change"),
        ("relay", "from latin to routing"),
        ("LinkConfig", "nonsense"),
    ):
        assert sum(name == block and words in line for name, line in ignored) == 1


def test_the_adaptive_link_follows_the_sliders_in_each_direction(scripts, display):
    output = run(HERE / "drive.py", scripts / "adaptive.py")
    seen = json.loads(output.splitlines()[-1])
    assert seen["offered"] == list(SCHEMES) and ":warning:" not in output
    for high, low in zip(seen["high"], seen["low"], strict=True):
        assert high["bits"] > 2 * low["bits"] > 0 and high["goodput"] > 2 * low["goodput"] > 0
        assert high["modulation"] != low["modulation"]
    assert seen["subcarriers drawn"] == 48
    # The relay decodes now. B's downlink keeps its rate, but gets less from A to carry.
    (to_b, to_a), high = seen["weak a"], seen["high"][0]
    assert 0 < to_a["bits"] < 0.75 * min(high["bits"], to_b["bits"]), seen
    assert all(0 < weak["goodput"] < 0.75 * high["goodput"] for weak in (to_a, to_b)), seen


def test_the_subcarriers_gather_on_1_and_return_after_a_disturbance(scripts, display):
    output = run(HERE / "drive.py", scripts / "steering.py")
    seen = json.loads(output.splitlines()[-1])
    assert seen["at first"] > 0.3 and seen["amplified"] > 0.3 and 0.5 < seen["error"] < 8
    assert seen["grey over first"] == pytest.approx(1, abs=0.1) and ":warning:" not in output


def test_network_coding_wins_the_race_and_the_slider_reaches_both_links(scripts, display):
    seen = json.loads(run(HERE / "drive.py", scripts / "race.py").splitlines()[-1])
    router, coded = seen["samples"]
    assert seen["intact"] == [True, True] and 1.3 < router / coded < 2
    assert 0.4 < seen["router's share then"] < 1
    assert f"Network coding was {router / coded:.2f} times as fast" in seen["verdict"]
    assert max(seen["snr"]) < 14 and seen["schemes"] == ["df-routing", "compute"]
    assert seen["rounds of lag"] < 8


def test_streams_cross_the_stock_channel_blocks_at_the_snr_that_was_asked_for(scripts):
    output = run(scripts / "stock_channels.py")
    found = re.findall(r"200,000 bytes, intact, at an SNR of (\S+) dB", output)
    assert list(map(float, found)) == pytest.approx([25, 25], abs=1.5)
    assert ":warning:" not in output


@pytest.mark.parametrize("kinds", ["air air air", "usrp usrp usrp", "pluto soapy pluto"])
def test_the_testbed_examples_greet_each_other(scripts, programs, virtual_radios, kinds):
    def start(script, role, *words):
        kind = kinds.split()[("relay", "a", "b").index(role)]
        options, within = ["--address", programs.address], []
        if kind != "air":
            (_, _, *options), within = virtual_radio.station(kind, programs.address, role)
        path = scripts / f"{kind}_{script}.py"
        return programs.run(*within, sys.executable, "-u", path, *words, *options)

    programs.air()
    start("relay", "relay")
    nodes = [start("node", role, "--role", role) for role in "ab"]
    for node, other in zip(nodes, "ba", strict=True):
        node.until(lambda node=node, other=other: f"Hello from node {other}" in node.output)


def test_both_nodes_on_one_usrp_greet_each_other(scripts, programs, virtual_radios):
    programs.air("--oscillator-ppm=2,2,-2")
    for script, role in ("relay", "relay"), ("both_nodes", "ab"):
        (_, _, *options), within = virtual_radio.station("usrp", programs.address, role)
        last = programs.run(*within, sys.executable, "-u", scripts / f"usrp_{script}.py", *options)
    last.until(lambda: all(f"Hello from node {node}" in last.output for node in "ab"))


@pytest.mark.parametrize("role", ["relay", "node"])
@pytest.mark.parametrize("kind", ["usrp", "hackrf", "pluto", "soapy"])
def test_no_hardware_example_opens_a_radio_without_a_frequency(scripts, kind, role):
    command = [*virtual_radio.offline(), sys.executable, scripts / f"{kind}_{role}.py"]
    done = helpers.run(*command)
    assert done.returncode and "needs a frequency" in done.stderr
