"""Sweeps on a Dask cluster of real processes, on loopback."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import ROOT

from gr_pnc import ChannelConfig, InputError, JobError
from gr_pnc.lab import Results, Sweep, run_goodput_sweep, run_sweep
from gr_pnc.phy import MapScheme

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")


@pytest.fixture
def cluster(tmp_path):
    """A scheduler, and a function that starts a worker for it."""
    workers = []

    def start_worker():
        words = [local.scheduler_address, "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        words += ["--nthreads", "1", "--local-directory", tmp_path]
        command = [sys.executable, "-m", "distributed.cli.dask_worker", *words]
        workers.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return workers[-1]

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=0, **options) as local:
        yield local, start_worker
        for worker in workers:
            worker.kill()
            worker.wait()


def wait_until(condition, running):
    while not condition():
        assert not running.done(), running.result()
        time.sleep(0.005)


def test_a_killed_worker_changes_nothing(cluster, tmp_path):
    (local, start_worker), out = cluster, tmp_path / "r.json"
    sweep = Sweep(schemes="latin,routing", snr_db="25,35", blocks=400_000, seed=5)
    expected = run_sweep(sweep)
    victim, _ = start_worker(), start_worker()
    local.wait_for_workers(2, timeout=120)
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(run_sweep, sweep, scheduler=local.scheduler_address, out=out)
        workers = local.scheduler.workers
        wait_until(lambda: out.exists() and all(w.processing for w in [*workers.values()]), running)
        victim.kill()
        assert not Results.load(out).complete
        assert running.result() == expected
    assert len(workers) == 1


def test_a_lost_scheduler_fails_the_job_and_keeps_what_was_measured(cluster, tmp_path):
    (local, start_worker), out = cluster, tmp_path / "r.json"
    start_worker()
    with ThreadPoolExecutor(1) as thread:
        sweep = Sweep(snr_db=30, blocks=10**9)
        running = thread.submit(run_sweep, sweep, scheduler=local.scheduler_address, out=out)
        wait_until(out.exists, running)
        local.close()
        with pytest.raises(JobError, match=r"cluster|scheduler"):
            running.result()
    assert Results.load(out).points[0].blocks


@pytest.mark.parametrize("address", ["", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="not an address"):
        run_sweep(Sweep(), scheduler=address)


def test_plug_ins_and_a_trace_reach_the_workers(cluster):
    class Local(MapScheme):
        def select(self, book, h_a, h_b, noise_var):
            return book.region_map(h_b / h_a)

    local, start_worker = cluster
    start_worker()
    modulo = ROOT / "examples" / "plugins" / "modulo_forward.py"
    sweep = Sweep(schemes=[f"{modulo}:ModuloForward", Local()], snr_db=25, blocks=5000)
    assert run_sweep(sweep, scheduler=local.scheduler_address) == run_sweep(sweep)
    sweep = Sweep(
        schemes="amplify", snr_db=25, waveform="flat", link={"symbols": 512}, blocks=5,
        channel=ChannelConfig("rician", fading=([[[1, 0.5]], [[1j, 2]]], 0, 1)),
        vary="relay-position=0.3,0.5",
    )  # fmt: skip
    there = run_goodput_sweep(sweep, scheduler=local.scheduler_address)
    assert there == run_goodput_sweep(sweep, workers=1)
