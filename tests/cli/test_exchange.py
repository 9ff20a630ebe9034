import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import assert_refused, pnc
from radio.programs import eventually

from gr_pnc.cli import main

FLAT = "--waveform flat --code-rate 1"


@pytest.fixture
def exchange(tmp_path, capfd):
    """Runs the command, and holds whatever it wrote against what was sent."""

    def run(words, sizes=(40_000, 12_000), status=0):
        out = tmp_path / "out"
        for seed, (node, size) in enumerate(zip("ab", sizes, strict=True)):
            (tmp_path / node).write_bytes(np.random.default_rng(seed).bytes(size))
        files = [str(tmp_path / node) for node in "ab"]
        assert main(["exchange", *files, "--out", str(out), "--json", *words.split()]) == status
        result = json.loads(capfd.readouterr().out)
        for path in out.iterdir():
            assert path.read_bytes() == (tmp_path / path.name.removeprefix("from_")).read_bytes()
        assert result["delivered"] == (len(os.listdir(out)) == 2) == (status == 0)
        return result

    return run


@pytest.mark.parametrize(
    "words",
    [
        f"{FLAT} --scheme latin --channel rician",
        f"{FLAT} --scheme latin --channel rayleigh",
        f"{FLAT} --scheme latin --modulation 4qam --snr 20",
        f"{FLAT} --scheme latin --channel awgn --snr 30",
        f"{FLAT} --scheme standard --channel awgn --snr 30",
        "--waveform flat --scheme amplify",
        "--modulation 4qam --snr 15",
        "--modulation 64qam --snr 42",
        "--modulation 8-PSK --code-rate 2/3",
        "--modulation 16qam+4qam --gain-b -6",
        "--channel hackrf",
    ],
)
def test_files_arrive(exchange, words):
    exchange(words)


@pytest.mark.parametrize("sizes", [(0, 1), (30_000, 0)])
def test_an_empty_file(exchange, sizes):
    exchange("", sizes)


def test_interference_25_db_below_the_signal(exchange, tmp_path):
    count = np.arange(50_000)
    pulses = np.exp(1e-5j * count**2) * (count % 5000 < 500)
    pulses.astype(np.complex64).tofile(tmp_path / "radar.cf32")
    exchange(f"--interference {tmp_path}/radar.cf32 --interference-db -25")


def test_xor_fails_cleanly_where_the_gains_are_equal(exchange):
    result = exchange(f"{FLAT} --scheme xor --channel awgn --snr 30", status=1)
    assert "packets have errors" in result["error"]


@pytest.mark.parametrize("snr", [-10, 4, 10])
def test_a_link_too_poor_gives_up_and_delivers_no_wrong_byte(exchange, snr):
    assert "gave up" in exchange(f"--snr {snr} --symbols 32 --no-adaptive", status=1)["error"]


def test_a_seed_repeats_its_result(exchange):
    first, again, other = (exchange(f"--snr 20 --seed {seed}") for seed in (2, 2, 1))
    assert first == again != other and first["retransmissions"]


@pytest.mark.parametrize(("version", "least"), [(1, 1.5), (2, 1.45)])  # pilot symbols cost 4%
def test_two_slots_do_nearly_the_work_of_four(exchange, version, least):
    words = f"--snr 35 --no-adaptive --air-version {version} --scheme"
    two, three, four = (
        exchange(f"{words} {scheme}", (1_000_000,) * 2)["goodput"]
        for scheme in ("latin", "three-slot", "routing")
    )
    assert least <= two < 1.8 and two >= 1.8 * four and two >= 1.35 * three


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("missing a --out out", "cannot read missing"),
        ("a . --out out", "cannot read ."),
        ("a a --out a/out", "cannot write"),
        ("a a --out out --modulation 17qam", "unknown modulation"),
        ("a a --out out --waveform flat --channel usrp", "ofdm"),
        ("a a --out out --snr loud", "--snr"),
        ("a from_a --out .", "overwritten"),
    ],
)
def test_a_wrong_call_is_refused(tmp_path, words, cause):
    for name in "a", "from_a":
        (tmp_path / name).write_text("kept")
    assert_refused(pnc("exchange", *words.split(), cwd=tmp_path), cause)
    assert sorted(os.listdir(tmp_path)) == ["a", "from_a"]


def test_ctrl_c_ends_cleanly_and_leaves_no_file(tmp_path):
    command = [sys.executable, "-m", "gr_pnc", "exchange", "/dev/zero", "/dev/zero", "--out", "."]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            eventually(lambda: sum(os.path.getsize(p) for p in tmp_path.glob(".from_a*")))
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30)[1] == "pnc: interrupted\n"
        finally:
            process.kill()
    assert process.returncode == 130 and not os.listdir(tmp_path)
