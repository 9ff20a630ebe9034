import os

import pytest
import virtual_radio
from helpers import pnc_json

from gr_pnc._share import block_folder

WITHOUT_FIND = """import sys
if "USRP" in " ".join(sys.orig_argv):
    from gnuradio import uhd
    del uhd.find
"""


def doctor(*words, status=0, **environment):
    result = pnc_json("doctor", *words, status=status, env=os.environ | environment)
    assert result["healthy"] == (status == 0)
    return {check["name"]: check for check in result["checks"]}


def test_a_sound_install_passes_and_no_radio_is_looked_for():
    checks = doctor(GRC_BLOCKS_PATH=str(block_folder()))
    for name in "Python", "GNU Radio", "numpy", "numba", "pyzmq", "UHD":
        assert checks[name]["verdict"] == "ok"
    assert "Companion finds" in checks["Blocks"]["found"]
    assert not {"USRP", "HackRF", "Pluto"} & set(checks)


@pytest.mark.parametrize(
    ("module", "source", "remedy"),
    [
        ("pmt", "", "uninstall pmt"),
        ("gnuradio", "raise ImportError('compiled using NumPy 1.x')", "uninstall numpy"),
        ("gnuradio", "raise ImportError(\"No module named 'gnuradio'\")", "venv|apt-get"),
        ("gnuradio", "import os; os.kill(os.getpid(), 9)", "reinstall"),
    ],
    ids=["foreign pmt", "replaced NumPy", "absent", "crash"],
)
def test_a_broken_gnu_radio_comes_with_its_remedy(tmp_path, module, source, remedy):
    (tmp_path / f"{module}.py").write_text(source)
    (tmp_path / "numba.py").write_text("__version__ = '0.56.4'")
    (tmp_path / "sigmf.py").write_text("raise ImportError('absent')")
    checks = doctor(status=1, PYTHONPATH=str(tmp_path))
    assert checks["GNU Radio"]["verdict"] == "fault"
    assert any(words in checks["GNU Radio"]["remedy"] for words in remedy.split("|"))
    assert checks["numba"]["verdict"] == checks["sigmf"]["verdict"] == "note"
    assert "slower" in checks["numba"]["found"]


def test_it_finds_the_radio_that_it_is_asked_for(virtual_radios, programs, tmp_path, monkeypatch):
    def found(*words, status=0, within=None):
        doctor = programs.pnc("doctor", *words, within=within or virtual_radio.offline())
        return doctor.result(status)["checks"][-1]["found"]

    # As in GNU Radio 3.10.1, which has no uhd.find.
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_FIND)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    device = virtual_radio.device("usrp", programs.address, "a", serial="31A2B3C")
    assert "serial=31A2B3C" in found("--device", device)
    assert found("--device", "type=soapy,driver=pnc_virtual", status=1) == "none found"
    libiio = virtual_radio.mocked("libiio", programs.address, "a")
    assert found("--radio=pluto", within=libiio).startswith("usb:1.2.5")
