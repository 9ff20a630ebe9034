"""Studies from the command line, with users' own files."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, assert_refused, pnc, pnc_json

from gr_pnc import Codebook
from gr_pnc.cli import main
from gr_pnc.lab import GoodputResults

MEASURED = ROOT.parent / "shared" / "channels" / "indoor_5g3.npz"
STILL = """
import numpy as np
from gr_pnc.channel import Fading

class Still(Fading):
    def draw(self, rng, count):
        return np.full(count, {})
"""


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    def result(text):
        assert main([*text.split(), "--json"]) == 0
        return json.loads(capfd.readouterr().out)

    monkeypatch.chdir(tmp_path)
    return result


def test_goodput_over_the_relays_position_resumes_to_the_same_bytes(run, tmp_path):
    words = (
        "goodput --scheme amplify,df-routing --snr 15 --vary relay-position=0.3 0.5 --rounds 30 "
        "--waveform flat --modulation 4qam --symbols 1024 --workers 1"
    )
    command = [sys.executable, "-m", "gr_pnc", *words.split(), "--out", "part.json"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as sweep:
        while not Path("part.json").exists() and sweep.poll() is None:
            time.sleep(0.002)
        sweep.send_signal(signal.SIGINT)
        assert "resumes" in sweep.stderr.read()
    assert sweep.returncode == 130 and not GoodputResults.load("part.json").complete
    for name in "part", "whole":
        result = run(f"{words} --out {name}.json --csv {name}.csv --plot {name}.pdf")
    for kind in "json", "csv", "pdf":
        assert Path(f"part.{kind}").read_bytes() == Path(f"whole.{kind}").read_bytes()
    assert [point["varied"]["relay-position"] for point in result["points"]] == [0.3, 0.5] * 2
    assert all(p["goodput_low"] < p["goodput"] < p["goodput_high"] for p in result["points"])


def test_capacity_has_every_scheme_with_a_formula_beside_the_bound(run):
    result = run("capacity --snr 5,20 --blocks 30k --plot c.svg --measure outage --workers 1")
    bounds = {point["snr_db"]: point["cut_set_bound"] for point in result["points"]}
    assert bounds == pytest.approx({5: 1.88, 20: 6.30}, rel=0.01)  # from an independent trial
    assert len(result["points"]) >= 8 and "outage probability" in Path("c.svg").read_text()
    assert all(0 < p["sum_rate"] < p["cut_set_bound"] and p["outage"] for p in result["points"])


def test_a_sweep_does_not_resume_after_its_fading_was_edited(run, capfd):
    words = "ber --scheme routing --snr 26 --blocks 50 --fading still.py:Still --out r.json"
    Path("still.py").write_text(STILL.format(0.1))
    expected = run("ber --scheme routing --snr 6 --blocks 50 --channel awgn")["points"][0]
    assert run(words)["points"][0]["errors"] == pytest.approx(expected["errors"], abs=1)
    Path("still.py").write_text(STILL.format(0.2))
    assert main(words.split()) == 2 and "fading" in capfd.readouterr().err


def test_a_settings_file_cannot_load_a_fading_class(tmp_path):
    (tmp_path / "s.toml").write_text('fading = "still.py:Still"')
    assert_refused(pnc("air", "--config", tmp_path / "s.toml"), "cannot load code")


@pytest.mark.parametrize("measured", [False, True])
def test_files_cross_a_trace(run, measured):
    if measured and not MEASURED.exists():
        pytest.skip("needs a measured trace in the folder shared, beside the checkout")
    np.savez("t.npz", a=[[[1], [0.3j]], [[0.5], [0.8]]], tau=[0, 1.5e-6], snapshot_rate=1)
    Path("f").write_bytes(bytes(range(256)) * 20)
    run(f"exchange f f --out got --scheme amplify --fading {MEASURED if measured else 't.npz'}")
    assert Path("got/from_b").read_bytes() == Path("f").read_bytes()


def test_points_and_labels_are_enough_for_a_scheme_without_latin_squares(run, tmp_path):
    book = Codebook("16qam")
    rows = (f"{x.real},{x.imag},{n:04b}" for x, n in zip(book.points_a, book.labels_a, strict=True))
    Path("own.csv").write_text("\n".join(["I,Q,bits", *rows]))
    words = "ber --snr 20 --blocks 500 --modulation"
    own = run(f"{words} own.csv --scheme all")["points"]
    same = run(f"{words} 16qam --scheme xor,amplify,three-slot,routing")["points"]
    assert [p["errors"] for p in own] == pytest.approx([p["errors"] for p in same], abs=2)
    exchange = "exchange", "own.csv", "own.csv", "--out=got", "--modulation=own.csv", "--scheme"
    assert pnc_json(*exchange, "amplify", cwd=tmp_path)["delivered"]
    for scheme in "latin", "auto":
        assert_refused(pnc(*exchange, scheme, cwd=tmp_path), "pnc maps --build")
