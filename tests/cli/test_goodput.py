"""`pnc goodput`, and the bound that it draws."""

import csv
import json

import numpy as np
import pytest
from helpers import assert_refused, pnc, pnc_json

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab import cut_set_bound


@pytest.mark.parametrize(("up", "down", "bits"), [(5, 5, 1.88), (20, 20, 6.29), (30, 30, 9.59)])
def test_the_cut_set_bound_is_that_of_an_independent_trial(up, down, bits):
    channel = ChannelConfig("rician", snr_db=up, downlink_snr_db=down)
    assert cut_set_bound(LinkConfig(), channel) == pytest.approx(bits * 48 / 80, rel=0.01)


def test_the_cut_set_bound_splits_the_time_between_unequal_hops():
    up, down = np.log2(1 + 1000), np.log2(1 + 10)
    channel = ChannelConfig("awgn", snr_db=30, downlink_snr_db=10)
    expected = 2 * up * down / (up + down) * 48 / 80
    assert cut_set_bound(LinkConfig(), channel) == pytest.approx(expected, rel=0.002)


def test_a_sweep_writes_its_results_a_table_and_a_plot(tmp_path):
    files = "--out", "r.json", "--csv", "r.csv", "--plot", "r.svg"
    words = "--scheme", "auto,df-routing", "--snr", "25", "--rounds", 60, "--workers", 1
    result = pnc_json("goodput", *words, *files, cwd=tmp_path)
    ours, router = result["points"]
    assert 1.05 < router["goodput"] < ours["goodput"] / 1.3 < ours["cut_set_bound"] / 1.3
    assert json.loads((tmp_path / "r.json").read_text())["points"] == result["points"]
    rows = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert [float(row["goodput"]) for row in rows] == [ours["goodput"], router["goodput"]]
    assert "cut-set bound" in (tmp_path / "r.svg").read_text()


def test_goodput_needs_real_frames():
    assert_refused(pnc("goodput", "--waveform", "ideal"), "real frames")
