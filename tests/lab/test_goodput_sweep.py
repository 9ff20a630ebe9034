"""Goodput's intervals, its files, and what it asks of the workers."""

import csv
import gc
import json
import resource
import weakref
from dataclasses import replace

import numpy as np
import pytest

from gr_pnc import ChannelConfig, InputError, JobError, LinkConfig
from gr_pnc.lab import GoodputResults, Sweep, _goodput, _workers, run_goodput_sweep, run_sweep
from gr_pnc.phy.schemes.xor import Xor

SHORT = Sweep(
    modulation="4qam", schemes="amplify", snr_db=12, waveform="flat", channel="rayleigh",
    link={"symbols": 512, "packet_bytes": 32, "adaptive": False}, blocks=20,
)  # fmt: skip


@pytest.fixture
def lossy(monkeypatch):
    """In place of the stations: a link whose rounds carry 100 bits each way, or with the
    probability 0.3 nothing. Under Doppler, all rounds of a run share a random factor of mean 1."""

    class Link:
        meter = _goodput.PowerMeter(LinkConfig())

        def __init__(self, link, channel, traffic):
            self.rng = np.random.default_rng(channel.seed)
            self.factor = self.rng.uniform(0.7, 1.3) if channel.doppler else 1

        def run(self, rounds):
            bits = 100 * self.factor * self.rng.binomial(rounds, 0.7)
            return np.array([[bits, 1000 * rounds]] * 2)

    monkeypatch.setattr(_goodput, "LoadedLink", Link)
    monkeypatch.setattr(_goodput, "cut_set_bound", lambda link, channel: 1.0)


@pytest.mark.parametrize(("rounds", "doppler"), [(40, None), (200, None), (750, None), (300, 0.1)])
def test_the_interval_covers_the_true_mean(lossy, rounds, doppler):
    channel, vary = ChannelConfig("rician", doppler_hz=doppler), "seed=1:200"
    sweep = replace(SHORT, channel=channel, blocks=rounds, vary=vary)
    found = [point.estimate() for point in run_goodput_sweep(sweep, workers=1).points]
    assert 0.91 <= np.mean([each.low <= 0.14 <= each.high for each in found]) <= 0.99


def test_the_interval_of_real_stations_is_as_wide_as_their_results_scatter():
    points = run_goodput_sweep(replace(SHORT, vary="seed=1:30"), workers=1).points
    values = np.array([point.goodput for point in points])
    found = [point.estimate() for point in points]
    assert sum(each.low <= values.mean() <= each.high for each in found) >= 26
    assert np.mean([each.high - each.low for each in found]) < 8 * values.std()


def test_a_long_sweep_hands_out_only_a_few_runs_at_a_time_and_keeps_them(
    lossy, tmp_path, monkeypatch
):
    submitted, submit = [], _workers.ThreadPoolExecutor.submit

    def counted(*arguments):
        submitted.append(arguments)
        assert len(submitted) < 20
        return submit(*arguments)

    def progress(done, total):
        assert total == 10**7
        if done >= 10:
            raise KeyboardInterrupt

    monkeypatch.setattr(_workers.ThreadPoolExecutor, "submit", counted)
    with pytest.raises(KeyboardInterrupt):
        run_goodput_sweep(
            replace(SHORT, blocks="1G"), out=tmp_path / "g", workers=1, progress=progress
        )
    assert GoodputResults.load(tmp_path / "g").points[0].rounds >= 1000


def test_a_runs_stations_are_freed_although_they_refer_to_each_other(lossy, monkeypatch):
    made, begin = weakref.WeakSet(), _goodput.LoadedLink.__init__

    def begin_with_a_cycle(link, *arguments):
        assert not made
        made.add(link)
        link.itself = link
        begin(link, *arguments)

    monkeypatch.setattr(_goodput.LoadedLink, "__init__", begin_with_a_cycle)
    gc.disable()
    try:
        run_goodput_sweep(replace(SHORT, blocks=300), workers=1)
    finally:
        gc.enable()


def test_the_file_of_another_command_is_refused_and_kept(tmp_path):
    run_sweep(Sweep(snr_db=10, blocks=5), out=tmp_path / "r.json")
    before = (tmp_path / "r.json").read_bytes()
    with pytest.raises(InputError, match="not a JSON results file of pnc goodput"):
        run_goodput_sweep(SHORT, out=tmp_path / "r.json")
    assert (tmp_path / "r.json").read_bytes() == before


def test_a_write_that_fails_names_the_file_and_hands_over_the_points(lossy, tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(JobError, match=r"cannot write .*g\.json") as failure:
            run_goodput_sweep(SHORT, out=tmp_path / "g.json", workers=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert failure.value.result["points"][0]["goodput"] > 0 and not list(tmp_path.iterdir())


def test_the_names_of_schemes_stay_text(lossy, tmp_path):
    names = "=1+1", "cut-set bound"
    schemes = [type("Mine", (Xor,), {"name": name})() for name in names]
    results = run_goodput_sweep(replace(SHORT, schemes=schemes))
    results.save(tmp_path / "g.csv")
    rows = csv.DictReader((tmp_path / "g.csv").read_text().splitlines())
    assert [row["scheme"] for row in rows] == [" =1+1", "cut-set bound"]
    assert [*results.curves()] == [*names, "cut-set bound (theory)"]
    assert str(results).splitlines()[3].startswith("cut-set bound")


def test_a_sweep_resumes_although_the_release_has_changed(lossy, tmp_path):
    sweep, path = replace(SHORT, blocks=300), tmp_path / "g.json"
    whole = run_goodput_sweep(sweep, workers=1)
    begun = run_goodput_sweep(replace(sweep, blocks=100), workers=1).to_dict()
    begun["settings"]["blocks"], begun["points"][0]["stopped"] = 300, None
    path.write_text(json.dumps(begun | {"release": "0.0.1"}))
    assert run_goodput_sweep(sweep, out=path, workers=1) == whole


def test_the_bound_of_a_trace_is_the_mean_over_its_subcarriers():
    channel = ChannelConfig("awgn", snr_db=20, fading=([[[1], [-1]]] * 2, [0, 2e-6], 1))
    bins = [k for k in range(-26, 27) if k and abs(k) not in (7, 20)]
    power = 4 * np.sin(np.pi * np.array(bins) * 2 / 64) ** 2
    expected = np.log2(1 + 100 * power).mean() * 48 / 80
    assert _goodput.cut_set_bound(LinkConfig(), channel) == pytest.approx(expected, rel=1e-3)
