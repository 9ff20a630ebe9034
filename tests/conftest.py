import gc
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
import virtual_radio
from hypothesis import HealthCheck, settings
from radio.programs import Programs

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
gc.set_threshold(50_000)  # as `pnc` does

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A worker takes a whole file. With the slowest ones first, all workers end at about the same time.
# Those that often wait lead, because .ci/run has other work for the idle cores at first.
SLOWEST = [
    "tests/test_installs.py",
    "tests/companion/test_examples.py",
    "tests/radio/test_links.py",
    "tests/radio/test_stations.py",
    "tests/radio/test_radios.py",
    "tests/radio/test_check.py",
    "tests/test_docs.py",
    "tests/cli/test_exchange.py",
    "tests/link/test_adaptive.py",
    "tests/test_notebooks.py",
    "tests/link/test_warm.py",
    "tests/radio/test_doctor.py",
    "tests/radio/test_air.py",
]


def pytest_collection_modifyitems(items):
    ranks = {path: rank for rank, path in enumerate(SLOWEST)}
    items.sort(key=lambda item: ranks.get(item.nodeid.split("::")[0], len(ranks)))


@pytest.fixture(scope="module", autouse=True)
def settled():
    """Numba's many objects live for good. This keeps them out of the search for garbage."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def programs():
    # Not tmp_path: a socket's path must be short.
    with tempfile.TemporaryDirectory(prefix="pnc") as folder, Programs(Path(folder)) as started:
        yield started


@pytest.fixture
def own_network():
    """The words that put a command into a network namespace, in which it may use TUN."""
    if not all(map(shutil.which, ("unshare", "nsenter", "ip", "ping"))):
        pytest.skip("needs unshare, nsenter, ip and ping")
    probe = ["unshare", "--net", "ip", "tuntap", "add", "pnc0", "mode", "tun"]
    if (done := subprocess.run(probe, capture_output=True, text=True)).returncode:
        pytest.skip(f"no privilege for namespaces and TUN: {done.stderr.strip()}")
    return probe[:2]


@pytest.fixture(scope="session")
def virtual_module(tmp_path_factory):
    if not shutil.which("c++"):
        pytest.skip("the virtual radios need a C++ compiler: run scripts/setup --test")
    return virtual_radio.build(tmp_path_factory.getbasetemp().parent / "virtual_radio")


@pytest.fixture
def virtual_radios(virtual_module, monkeypatch):
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(virtual_module))
