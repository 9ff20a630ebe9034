"""scripts/demo, on smaller files."""

import re
import runpy
import sys

import helpers
import numpy as np
import pytest

from gr_pnc import ChannelConfig, Codebook

SCRIPT = helpers.ROOT / "scripts" / "run_demo.py"


def test_it_reports_both_channels_and_saves_files_and_picture(tmp_path):
    done = helpers.run(sys.executable, SCRIPT, "--kilobytes", "200", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    times = list(map(float, re.findall(r"(\S+) s of air", done.stdout)))
    bench, air = map(float, re.findall(r"(\S+) times as fast", done.stdout))
    assert [bench, air] == pytest.approx([times[0] / times[1], times[2] / times[3]], abs=0.02)
    assert 1.2 < bench < 2 and 1 < air < 2
    on_the_bench, in_the_air = done.stdout.split("free oscillators")
    assert "Latin square" in on_the_bench and "Latin square" not in in_the_air
    for node in "ab":
        assert (tmp_path / node).read_bytes() == (tmp_path / f"from_{node}").read_bytes()
    assert (tmp_path / "demo.png").stat().st_size > 20_000


def test_the_colours_are_the_clusters_of_the_papers_standard_square():
    files = tuple(np.random.default_rng(seed).bytes(150_000) for seed in (0, 1))
    run = runpy.run_path(SCRIPT)["send"]("auto", ChannelConfig("bench", snr_db=21), files)
    cells, clusters, side = run.constellation
    book = Codebook(f"{side**2}qam")
    pairs = book.detect((cells * np.sqrt(6 / (side**2 - 1))).astype(np.complex64), 1, 1)
    entries = book.table.symbols[book.table.standard][pairs]
    # The relay has decoded, and so differs from a hard decision in the few cells where that errs.
    counts = [np.bincount(entries[clusters == cluster]) for cluster in np.unique(clusters)]
    assert sorted(map(np.argmax, counts)) == list(range(side**2))
    assert 0.85 < sum(map(max, counts)) / cells.size < 1
