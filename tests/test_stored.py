"""What a user stored with format version 1 must open in every release. Never remake the samples."""

import subprocess
import sys

from helpers import ROOT, pnc_json

from gr_pnc import Codebook, maps
from gr_pnc.lab import Results

STORED = ROOT / "tests" / "stored" / "v1"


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
