import fcntl
import json
import os
import pty
import signal
import struct
import subprocess
import sys
import termios
import time
from contextlib import suppress

import pytest
from helpers import assert_refused, pnc, pnc_json

from gr_pnc.cli import main
from gr_pnc.lab import Results, Sweep, run_sweep

COMMAND = [sys.executable, "-m", "gr_pnc", "ber"]


def test_json_has_the_points_of_the_same_sweep_from_python():
    found = pnc_json("ber", "--scheme", "xor,Three_Slot", "--snr", "-5:5:10", "--blocks", "1k")
    expected = run_sweep(Sweep(schemes=["xor", "three-slot"], snr_db=[-5, 5], blocks=1000))
    assert found == expected.to_dict()
    for point in found["points"]:
        assert (
            point["ber_low"] < point["ber"] == point["errors"] / point["bits"] < point["ber_high"]
        )


def test_the_defaults_are_the_papers_model(capsys):
    assert main(["ber", "--blocks", "100"]) == 0
    title, _, *rows = capsys.readouterr().out.splitlines()
    assert title == "16qam, ideal waveform, rician channel, K = 5 dB, seed 0"
    assert [row.split()[:2] for row in rows[:7]] == [["latin", str(n)] for n in range(10, 41, 5)]


def test_every_file_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = ["ber", "--snr", "20", "--blocks", "100", "--gain-b", "-3", "--seed", "9"]
    files = ["--out", "r.json", "--csv", "r.txt", "--plot", "r.svg", "--measure", "SER"]
    assert main([*words, *files]) == main([*words, "--out", "s.csv"]) == 0
    assert Results.load("r.json").settings["channel"]["gain_b_db"] == -3
    assert (tmp_path / "r.txt").read_text() == (tmp_path / "s.csv").read_text()
    assert "symbol error rate" in (tmp_path / "r.svg").read_text()
    assert len(os.listdir()) == 4


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--snr 40:20:5", "40:20:5"),
        ("--workers 0", "workers"),
        ("--workers 2 --scheduler tcp://127.0.0.1:1", "only one"),
        ("--prefix 8", "real frames"),
        ("--plot r.doc", ".png"),
        ("--measure ser", "--plot"),
        ("--csv .", "folder"),
        ("--out r --csv ./r", "own"),
        ("--paper figures --modulation 4qam", "--modulation"),
        ("--paper figures --vary k-factor=1,2", "--vary"),
        ("--plot r.png --x-axis doppler", "not varied"),
        ("--fading rayleigh", "--channel"),
        ("--paper figures --k-factor 3", "--k-factor"),
    ],
)
def test_a_wrong_call_is_refused_before_any_work(words, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["ber", "--blocks", "1e10", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not os.listdir()


def test_a_scheme_without_meaning_is_refused_with_the_reason():
    done = pnc("ber", "--modulation", "16qam+4qam", "--scheme", "standard", "--json")
    assert_refused(done, "standard", "same constellation")
    assert json.loads(done.stdout)["points"] == []


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_sweep_that_was_stopped_resumes(tmp_path, ending):
    out = tmp_path / "r.json"
    words = ["--snr", "35", "--blocks", "2e6", "--workers", "1", "--out", str(out)]
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, text=True) as sweep:
        while not out.exists() and sweep.poll() is None:
            time.sleep(0.005)
        sweep.send_signal(ending)
        said = sweep.stderr.read()
    assert ending == signal.SIGKILL or (sweep.returncode == 130 and "resumes" in said)
    assert not Results.load(out).complete
    assert main(["ber", *words]) == 0
    assert Results.load(out) == run_sweep(Sweep(snr_db=35, blocks=2e6))


def test_a_terminal_gets_a_progress_bar():
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    subprocess.run([*COMMAND, "--blocks", "100"], stderr=terminal, check=True)
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as stream:
        while text := stream.read(4096):
            shown += text
    assert b"0/7 points" in shown


def test_one_command_redraws_the_papers_figures(tmp_path, capsys):
    assert main(["ber", "--paper", str(tmp_path), "--snr", "20,35,50", "--blocks", "20k"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    needs = {" ".join(row[:2]): [float(word) for word in row[-4::2]] for row in rows[2:10]}
    for channel, name in enumerate(("rayleigh", "rician")):
        assert (tmp_path / f"ber-{name}.png").read_bytes().startswith(b"\x89PNG")
        qam = Results.load(tmp_path / f"ber-{name}-16qam.json")
        assert qam.settings["channel"]["profile"] == name
        # The paper's claims, in their order.
        curves = "16-QAM routing", "16-QAM latin", "16-PSK latin", "16-QAM xor"
        snrs = [needs[curve][channel] for curve in curves]
        assert snrs == sorted(snrs)
