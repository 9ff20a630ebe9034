import shutil
import tempfile
from pathlib import Path

import pytest
import virtual_radio
from radio.programs import Programs


@pytest.fixture
def programs():
    # Not tmp_path: a socket's path must be short.
    with tempfile.TemporaryDirectory(prefix="pnc") as folder, Programs(Path(folder)) as started:
        yield started


@pytest.fixture(scope="session")
def virtual_module(tmp_path_factory):
    if not shutil.which("c++"):
        pytest.skip("the virtual radios need a C++ compiler: run scripts/setup --test")
    return virtual_radio.build(tmp_path_factory.getbasetemp().parent / "virtual_radio")


@pytest.fixture
def virtual_radios(virtual_module, monkeypatch):
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(virtual_module))
