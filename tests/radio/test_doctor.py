import os
import re
import shutil
import subprocess

import pytest
import virtual_radio
from helpers import ROOT, pnc_json

from gr_pnc._share import block_folder
from gr_pnc.cli._doctor import _blocks, _gnuradio_remedy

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
    assert checks["kernels"]["verdict"] == "ok"


def test_the_advice_for_a_checkout_makes_grcc_work(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", os.defpath)
    advice = _blocks([]).remedy
    command = re.search(r"GRC_BLOCKS_PATH=.*companion", advice)[0].replace(
        "gnuradio-companion", "grcc"
    )
    shutil.copy(ROOT / "examples" / "loopback.grc", tmp_path)
    subprocess.run(f"{command} loopback.grc", shell=True, cwd=tmp_path, check=True)
    assert (tmp_path / "loopback.py").exists()
    # The blocks alone are not enough for a Companion that runs another Python.
    (editor := tmp_path / "gnuradio-companion").write_text("#!/absent/python3\n")
    editor.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "/absent/python3 cannot import gr_pnc" in _blocks([str(block_folder())]).found


def test_the_advice_fits_the_surroundings(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "absent"))
    assert "set HOME" in _gnuradio_remedy("RuntimeError: filesystem error")
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr("sys.base_prefix", str(tmp_path))
    assert "conda install" in _gnuradio_remedy("No module named 'gnuradio'")
    (core := tmp_path / "numpy" / "core").mkdir(parents=True)
    (core / "_multiarray_umath.cpython-39-x86_64-linux-gnu.so").touch()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "out of PYTHONPATH" in _gnuradio_remedy("Importing the numpy C-extensions failed")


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
