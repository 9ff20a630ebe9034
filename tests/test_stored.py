"""What a user stored with one release must open in every later one. Never remake the samples.

`v1` is from the release with air format 1, and `v2` from the one that added air format 2.
`v3` has recordings of air format 3, the results of sweeps that vary a setting, and an experiment's
logs and report.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, pnc_json

from gr_pnc import Codebook, maps
from gr_pnc.cli import main
from gr_pnc.cli._main import _parse
from gr_pnc.cli._radio_options import link_for_radio
from gr_pnc.lab import CapacityResults, GoodputResults, Results

STORED, V2, V3 = (ROOT / "tests" / "stored" / name for name in ("v1", "v2", "v3"))


@pytest.fixture
def run(capfd):
    def result(*words):
        assert main([*map(str, words), "--json"]) == 0
        return json.loads(capfd.readouterr().out)

    return result


def keys(value, path=()):
    """The path of every key in a JSON value."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    items = value.items() if isinstance(value, dict) else ()
    return {path}.union(*(keys(item, (*path, key)) for key, item in items))


def test_a_recording_gives_its_file(tmp_path):
    pnc_json("replay", "a", STORED / "a_rx", "--sent", STORED / "a_tx", "--out", tmp_path / "file")
    assert (tmp_path / "file").read_text() == "Sent by B with air format 1.\n"


def test_a_codebook_keeps_its_fingerprint():
    book = Codebook(STORED / "own.npz")
    assert book.fingerprint == 0x23AE51CE and not maps.codebook_faults(book)


def test_the_shipped_codebooks_keep_the_fingerprints_that_recordings_name():
    found = " ".join(f"{Codebook(name).fingerprint:08x}" for name in maps.CODEBOOKS)
    assert found == (
        "f9ed7ec0 17cfb0f8 2d19fa12 0d70fa27 e55db8cd b018ccd4 "
        "d4dd5da1 d0110295 c0dbf96e 0f08f4ec e51c6103 "
        "57a3b0a5 91acd871 e175cd9f 123068b2 6e167251"
    )


def test_results_keep_their_counts():
    ber = Results.load(STORED / "sweep.json").point("latin", 20).ber
    assert (ber.errors, ber.trials) == (6861, 128_000)


def test_a_flowgraph_compiles_and_runs(tmp_path):
    (script,) = pnc_json("companion", STORED / "loopback.grc", "--compile", tmp_path)["scripts"]
    assert subprocess.check_output([sys.executable, script], text=True).count("This is A") == 1


@pytest.mark.parametrize(
    ("stored", "words"),
    [
        (STORED / "sweep.json", "--snr 20 --blocks 1000"),
        (
            V2 / "sweep.json",
            "--waveform ofdm --modulation 4qam --code ldpc --code-rate 1/2 --symbols 16 "
            "--channel pedestrian --doppler 5 --snr 8 --blocks 12",
        ),
    ],
    ids=["v1", "v2"],
)
def test_the_command_of_a_finished_sweep_accepts_its_file(run, tmp_path, stored, words):
    (point,) = run("ber", *words.split(), "--out", shutil.copy(stored, tmp_path))["points"]
    (before,) = json.loads(stored.read_text())["points"]
    assert point["state"] == before["state"] and point["errors"] == before["errors"] > 0


def test_an_interrupted_sweep_of_real_frames_resumes_on_air_format_1(run, tmp_path):
    words = "--waveform ofdm --modulation 4qam --symbols 16 --channel rician --snr 12 --blocks 40"
    path = Path(shutil.copy(STORED / "unfinished.json", tmp_path))
    assert not Results.load(path).complete
    run("ber", *words.split(), "--workers=1", "--out", path)
    resumed = Results.load(path)
    assert resumed.complete and "air_version" not in resumed.settings["link"]
    # That release counted as many without the interruption. Another processor may round a few.
    assert resumed.points[0].ber.trials == 122_880
    assert resumed.points[0].ber.errors == pytest.approx(7285, abs=5)


@pytest.mark.parametrize(
    ("link", "text"),
    [("fixed", "Sent by B with air format 2.\n"), ("adaptive", "Sent by B on an adaptive link.\n")],
)
def test_a_recording_of_air_format_2_gives_its_file(run, tmp_path, link, text):
    heard, sent = (V2 / f"{link}_a_{way}" for way in ("rx", "tx"))
    result = run("replay", "a", heard, "--sent", sent, "--out", tmp_path / "file")
    assert (tmp_path / "file").read_text() == text
    assert (result["air_version"], result["adaptive"] > 0) == (2, link == "adaptive")


@pytest.mark.parametrize(
    ("link", "text"),
    [
        ("fixed", "Sent by B on a link of air format 3: fixed.\n"),
        ("compute", "Sent by B under compute.\n" * 500),  # amplified, until the steering locks
    ],
    ids=["fixed", "compute"],
)
def test_a_recording_of_air_format_3_gives_its_file(run, tmp_path, link, text):
    heard, sent = (V3 / f"{link}_a_{way}" for way in ("rx", "tx"))
    result = run("replay", "a", heard, "--sent", sent, "--out", tmp_path / "file")
    assert (tmp_path / "file").read_text() == text and result["air_version"] == 3


def test_a_settings_file_keeps_its_meaning():
    args = _parse("node", ["node", "a", "--config", str(V2 / "link.toml")])
    link = link_for_radio(args)
    assert (link.network, link.sample_rate, link.adaptive) == ("lab 3", 500e3, False)
    assert (args.radio, args.device, args.udp) == ("pluto", "usb:1.4.5", "9001")
    assert (float(args.frequency), float(args.tx_gain)) == (915e6, 70)


def test_goodput_results_keep_their_keys(run):
    stored = json.loads((V2 / "goodput.json").read_text())
    words = "--scheme auto --snr 20 --rounds 4 --symbols 32 --workers 1"
    fresh = run("goodput", *words.split())
    assert (fresh["format"], fresh["version"]) == (stored["format"], stored["version"])
    assert keys(stored) <= keys(fresh)


def test_the_command_of_a_goodput_file_without_intervals_accepts_it(run, tmp_path):
    words = "--scheme auto --snr 20 --rounds 4 --symbols 32"
    path = Path(shutil.copy(V2 / "goodput.json", tmp_path))
    (point,) = run("goodput", *words.split(), "--out", path)["points"]
    assert json.loads(path.read_text())["points"][0].items() <= point.items()
    assert point["goodput_low"] is None and path.read_bytes() == (V2 / "goodput.json").read_bytes()


@pytest.mark.parametrize("kind", [Results, GoodputResults, CapacityResults])
def test_results_with_varied_settings_keep_their_figures(kind):
    path = V3 / f"{kind.command}.json"
    stored, loaded = json.loads(path.read_text()), kind.load(path).to_dict()
    for before, now in zip(stored["points"], loaded["points"], strict=True):
        assert (now["varied"], now["state"]) == (before["varied"], before["state"])
        figures = {key: value for key, value in before.items() if isinstance(value, float)}
        assert {key: now[key] for key in figures} == pytest.approx(figures)


@pytest.mark.parametrize("station", ["relay", "node a --udp 0"])
def test_the_status_log_keeps_its_keys(run, programs, station):
    log = programs.folder / "log"
    run(*station.split(), "--air", programs.address, "--no-adaptive", "--duration=0", "--log", log)
    fresh = json.loads(log.read_text().splitlines()[-1])
    lines = map(json.loads, (V2 / "status.jsonl").read_text().splitlines())
    (stored,) = (line for line in lines if line["role"] == fresh["role"])
    assert fresh["version"] == stored["version"] and stored.keys() <= fresh.keys()


def test_a_status_log_without_settings_opens(run):
    result = run("report", V2 / "status.jsonl")
    assert result["stations"] == ["a", "relay"] and result["steps"][0]["scheme"] == "amplify"


def test_an_experiments_logs_keep_their_report(run):
    stored, fresh = json.loads((V3 / "report.json").read_text()), run("report", V3 / "experiment")
    assert fresh["format_version"] == stored["format_version"] and keys(stored) <= keys(fresh)
    assert [step["scheme"] for step in fresh["steps"]] == ["auto", "latin"]
    # What `steady_goodput` gave on that link: awgn at 30 dB, with air format 2.
    assert [step["goodput"] for step in fresh["steps"]] == pytest.approx([3.56, 2.73], rel=0.1)


def test_a_flowgraph_with_stream_nodes_compiles(run, tmp_path):
    (script,) = run("companion", V2 / "stock_channels.grc", "--compile", tmp_path)["scripts"]
    assert "stream_node(" in Path(script).read_text()
