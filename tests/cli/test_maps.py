import numpy as np
import pytest
from helpers import assert_refused, pnc, pnc_json

from gr_pnc import Codebook
from gr_pnc.cli import main

STAR = "I;Q\n1;1\n1;-1\n-1;1\n-1;-1\n2,7321;0\n-2,7321;0\n0;2,7321\n0;-2,7321\n"


@pytest.mark.parametrize("spelling", ["2+1j", "2+j", "2+1i", "2 + j1", "2.236@26.57"])
def test_the_square_at_a_fade_state(capsys, spelling):
    assert main(["maps", "--at", spelling]) == 0
    text = capsys.readouterr().out
    assert "380 of 16 symbols, 8 of 17 symbols" in text and "square of 2+1j" in text
    square = np.array([line.split() for line in text.splitlines()[-16:]], int)
    assert (np.sort(square) == np.arange(16)).all()


@pytest.mark.parametrize(
    ("kind", "suffix", "mark"),
    [
        ("states", "pdf", b"%PDF"),
        ("regions", "png", b"PNG"),
        ("region", "svg", b"<svg"),
        ("clusters", "png", b"PNG"),
        ("distance", "png", b"PNG"),
    ],
)
def test_pictures(tmp_path, kind, suffix, mark):
    path = tmp_path / f"picture.{suffix}"
    assert main(["maps", "4qam", "--picture", kind, "--at", "1+j", "--plot", str(path)]) == 0
    assert mark in path.read_bytes()[:400] and path.stat().st_size > 5000


def test_a_users_own_points_become_a_codebook_that_carries_files(tmp_path):
    (tmp_path / "star.csv").write_text(STAR)
    words = "--build", "star.csv", "--out", "star.npz", "--effort=0.1", "--verify"
    assert pnc_json("maps", *words, cwd=tmp_path)["verified"]
    assert abs(Codebook(tmp_path / "star.npz").points_a[4]) == pytest.approx(1.2559, abs=1e-3)
    words = "star.csv", "star.npz", "--out", "out", "--modulation", "star.npz", "--snr=30"
    assert pnc_json("exchange", *words, cwd=tmp_path)["delivered"]
    assert (tmp_path / "out" / "from_a").read_text() == STAR


def test_a_build_that_runs_out_of_time_writes_nothing(tmp_path):
    words = "--build", "16psk", "--out", tmp_path / "book.npz", "--time-limit=0"
    assert "time limit" in pnc_json("maps", *words, status=1)["error"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("32qam", "unknown constellation"),
        ("--at two", "complex number"),
        ("--plot x.doc", "png"),
        ("--build 4qam", "--out"),
        ("--build 256qam --out x", "at most 64 points"),
        ("--build missing.csv --out x", "cannot read"),
    ],
)
def test_a_wrong_call_is_refused(tmp_path, words, cause):
    assert_refused(pnc("maps", *words.split(), cwd=tmp_path), cause)
