import os

import pytest
import virtual_radio
from helpers import pnc_json

from gr_pnc._share import block_folder


def doctor(*words, status=0, **environment):
    result = pnc_json("doctor", *words, status=status, env=os.environ | environment)
    assert result["healthy"] == (status == 0)
    return {check["name"]: check for check in result["checks"]}


def test_a_sound_install_passes_and_no_radio_is_looked_for():
    checks = doctor(GRC_BLOCKS_PATH=str(block_folder()))
    for name in "Python", "GNU Radio", "numpy", "numba", "pyzmq", "UHD":
        assert checks[name]["verdict"] == "ok"
    assert "Companion finds" in checks["Blocks"]["found"]
    assert not {"USRP", "HackRF"} & set(checks)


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


def test_it_finds_the_usrp_that_it_is_asked_for(virtual_radios, programs):
    device = virtual_radio.device("usrp", programs.address, "a", serial="31A2B3C")
    checks = doctor("--device", device, GRC_BLOCKS_PATH="")
    assert "serial=31A2B3C" in checks["USRP"]["found"]
    absent = doctor("--device", "type=soapy,driver=pnc_virtual", status=1)
    assert absent["USRP"]["found"] == "none found"
