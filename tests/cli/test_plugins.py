"""The plug-ins under examples/, and a user's own, through every command that takes one."""

import json
import os
import shutil

import numpy as np
import pytest
from helpers import ROOT, assert_refused, pnc, pnc_json

from gr_pnc import ChannelConfig, InputError, LinkConfig
from gr_pnc.lab import Results, Sweep, run_sweep
from gr_pnc.phy import MapScheme, Modem

PLUGINS = ROOT / "examples" / "plugins"
SQUARES = f"{PLUGINS}/two_squares.py:TwoSquares"
MODULO = f"{PLUGINS}/modulo_forward.py:ModuloForward"
HAMMING = f"{PLUGINS}/hamming.py:Hamming"
TELLTALE = """
open(__file__ + ".ran", "w").close()
from gr_pnc.phy import MapScheme
class Mine(MapScheme):
    def select(self, book, h_a, h_b, noise_var):
        return book.region_map(h_b / h_a)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_bytes(np.random.default_rng(0).bytes(20_000))
    (tmp_path / "mine.py").write_text(TELLTALE)
    return tmp_path


def assert_delivered(folder):
    for name in "from_a", "from_b":
        assert (folder / "out" / name).read_bytes() == (folder / "file").read_bytes()


def test_each_example_is_short():
    lengths = [len(path.read_text().splitlines()) for path in PLUGINS.glob("*.py")]
    assert len(lengths) == 5 and max(lengths) < 60


@pytest.mark.parametrize("waveform", ["ideal", "flat", "ofdm"])
def test_the_second_square_removes_the_state_that_the_standard_one_cannot(waveform):
    channel = ChannelConfig("awgn", fade_state=1j)
    sweep = Sweep(
        schemes=[SQUARES, "standard"], waveform=waveform, channel=channel, snr_db=36, blocks=6
    )
    results = run_sweep(sweep, workers=1)
    assert results.point("two-squares", 36).ber.errors == 0
    assert results.point("standard", 36).ber.value > 0.1


@pytest.mark.parametrize(("waveform", "blocks"), [("ideal", 20_000), ("flat", 20), ("ofdm", 8)])
def test_modulo_and_forward_matches_its_closed_form(waveform, blocks):
    from scipy.stats import norm

    # At z = 1 a period holds 4 levels on each axis, and both hops add their noise.
    variance = 10**-1.7 * (1 + 64 / 60)
    expected = 1 - (1 - 2 * norm.sf(10**-0.5 / (variance / 2) ** 0.5)) ** 2
    channel = ChannelConfig("awgn", fade_state=1)
    sweep = Sweep(schemes=MODULO, waveform=waveform, channel=channel, snr_db=17, blocks=blocks)
    (point,) = run_sweep(sweep, workers=1).points
    assert 0.95 < point.rate("ser").value / expected < (1.05 if waveform == "ideal" else 1.6)
    assert point.scheme == "modulo" and not point.rate("cer").trials


def test_the_hamming_code_corrects_errors():
    def ber(**link):
        air = {"channel": ChannelConfig("awgn", fade_state=1j), "snr_db": 21}
        sweep = Sweep(schemes="amplify", waveform="ofdm", link=link, blocks=6, **air)
        return run_sweep(sweep, workers=1).points[0].ber.value

    assert ber(code=HAMMING) < 0.1 * ber()


@pytest.mark.parametrize(("command", "scheme"), [("exchange", SQUARES), ("testbed", MODULO)])
def test_files_arrive(folder, command, scheme):
    words = "--scheme", scheme, "--code", HAMMING, "--modulation", "4qam"
    link = pnc_json(command, "file", "file", "--out", "out", *words)["link"]
    assert link["scheme"] in ("two-squares", "modulo") and link["code"] == "hamming"
    assert_delivered(folder)


def test_stations_with_a_scheme_and_a_radio_of_their_own_meet_on_an_air_that_loads_neither(
    folder, programs
):
    (folder / "radio.py").write_text(
        "from gr_pnc.radio import Radio, air_sink, air_source\n"
        "class Wire(Radio):\n"
        "    def __init__(self, link, role, socket):\n"
        "        super().__init__()\n"
        "        self.connect(self, air_sink(link, role, socket))\n"
        "        self.connect(air_source(link, role, socket), self)\n"
    )
    programs.air()
    words = "--scheme", "mine.py:Mine", "--radio", "radio.py:Wire"
    words += "--radio-option", f"socket={programs.address}"
    programs.station("relay", *words)
    nodes = [
        programs.station(node, *words, "--send=file", f"--receive=out/from_{other}")
        for node, other in ("ab", "ba")
    ]
    assert all(node.result()["verified"] for node in nodes)
    assert_delivered(folder)
    assert_refused(pnc("relay", *words, "--tx-gain=3"), "--tx-gain needs", "not Wire")


def test_workers_give_the_same_for_a_file_and_for_an_object(folder):
    class Mine(MapScheme):
        def select(self, book, h_a, h_b, noise_var):
            return book.region_map(h_b / h_a)

    sweep = Sweep(schemes=["latin", Mine()], snr_db=20, blocks=2_000_000)
    latin, local = run_sweep(sweep, workers=2).points
    words = "--snr=20", "--blocks=2M", "--workers=2", "--plot=curve.svg"
    (point,) = pnc_json("ber", "--scheme", "mine.py:Mine", *words)["points"]
    assert (
        point["scheme"] == local.scheme == "Mine" and "Mine" in (folder / "curve.svg").read_text()
    )
    assert point["errors"] == local.ber.errors == latin.ber.errors


def test_results_load_no_code_and_do_not_outlive_an_edit(folder):
    words = "ber", "--scheme=mine.py", "--snr=20", "--blocks=10", "--out=run.json"
    pnc_json(*words)
    (folder / "mine.py.ran").unlink()
    assert "Mine" in str(Results.load("run.json")) and not (folder / "mine.py.ran").exists()
    (folder / "mine.py").write_text(TELLTALE.replace("h_b / h_a", "h_a / h_b"))
    assert_refused(pnc(*words), "other settings", "scheme Mine")


def test_a_recording_loads_no_code_until_the_user_names_it(folder):
    pnc_json("exchange", "file", "file", "--out=out", "--record=air", "--scheme=mine.py:Mine")
    (folder / "mine.py.ran").unlink()
    replay = "replay", "a", "air/a_rx", "--sent=air/a_tx", "--out=again"
    assert_refused(pnc(*replay), "'Mine'", "--scheme FILE.py:Class")
    assert not (folder / "mine.py.ran").exists()
    assert pnc_json(*replay, "--scheme=mine.py:Mine")["delivered"]


@pytest.mark.parametrize("setting", ["scheme", "code"])
@pytest.mark.parametrize("more", [{}, {"slots": [1, 1]}])
def test_stored_settings_that_name_a_file_load_nothing(folder, setting, more):
    stored = LinkConfig().to_dict() | {setting: f"{folder}/mine.py:Mine", **more}
    with pytest.raises(InputError, match=r"unknown scheme|not built in"):
        Modem(LinkConfig.from_dict(json.loads(json.dumps(stored)))).transmit("a", b"")
    assert not (folder / "mine.py.ran").exists()


def test_an_installed_package_adds_a_name(folder):
    (about := folder / "site" / "thesis-1.dist-info").mkdir(parents=True)
    (about / "METADATA").write_text("Name: thesis\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[gr_pnc.schemes]\nmy-idea = thesis:Mine\n")
    shutil.copy("mine.py", "site/thesis.py")
    path = os.pathsep.join(filter(None, (str(folder / "site"), os.getenv("PYTHONPATH"))))
    for name in "My_Idea", "thesis:Mine":
        found = pnc_json(
            "ber", "--scheme", name, "--snr=20", "--blocks=9", env=os.environ | {"PYTHONPATH": path}
        )
        assert found["points"][0]["scheme"] == "Mine"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("absent.py:Mine", "cannot read"),
        ("mine.py:Yours", "has no class Yours; it has Mine"),
        ("bad.py:Mine", "SyntaxError"),
        ("no.such.module:Mine", "No module named"),
        (HAMMING, "must be a subclass of Scheme"),
        ("latim", "unknown scheme"),
    ],
)
def test_a_wrong_reference_names_its_cause(folder, text, cause):
    (folder / "bad.py").write_text("class Mine(:")
    with pytest.raises(InputError, match=cause):
        LinkConfig(scheme=text)


def test_a_plug_in_that_exits_in_mid_run_is_a_failure_that_names_it(folder):
    (folder / "quits.py").write_text(
        "import sys, itertools\n"
        "from gr_pnc.phy import MapScheme\n"
        "calls = itertools.count()\n"
        "class Quits(MapScheme):\n"
        "    def relay(self, *given):\n"
        "        return sys.exit(0) if next(calls) > 40 else super().relay(*given)\n"
    )
    words = "--scheme=quits.py", "--snr=20", "--modulation=4qam", "--symbols=32", "--workers=1"
    assert_refused(pnc("goodput", *words), "Quits.relay raised SystemExit", "quits.py, line 6")


def test_a_radio_that_exits_in_mid_run_is_a_failure_that_names_it(programs, folder):
    (folder / "quits.py").write_text(
        "import sys\n"
        "from gr_pnc.radio.devices.air import air\n"
        "class Quits(air):\n"
        "    def mishaps(self):\n"
        "        sys.exit(0)\n"
    )
    words = "--radio=quits.py", "--air", programs.address
    assert_refused(pnc("relay", *words), "Quits.mishaps raised SystemExit", "quits.py, line 5")


def test_goodput_adapts_a_scheme_that_supports_only_4qam(folder):
    only = "    def supports(self, book):\n        return book.name == '4qam'\n"
    (folder / "mine.py").write_text(TELLTALE + only)
    words = "--scheme=mine.py", "--snr=25", "--symbols=64", "--rounds=80", "--workers=1"
    found = pnc_json("goodput", *words)
    assert found["settings"]["link"]["adaptive"] and 0.4 < found["points"][0]["goodput"] < 0.8


def test_an_adaptive_link_says_what_a_given_modulation_is_for(folder):
    done = pnc("exchange", "file", "file", "--out=out", "--modulation=bpsk", "--adaptive")
    assert done.returncode == 0 and "uses --modulation only while another station" in done.stderr
