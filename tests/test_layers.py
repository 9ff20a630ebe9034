import subprocess
import sys

import pytest
from helpers import ROOT


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("from ..maps import Codebook", ""),
        ("from .. import link", "phy imports the later layer link"),
        ("def late(): import gnuradio.gr", "phy imports gnuradio"),
    ],
)
def test_the_check_on_imports_finds_what_points_down(tmp_path, line, fault):
    (tmp_path / "phy").mkdir()
    (tmp_path / "phy" / "module.py").write_text(line)
    command = [sys.executable, ROOT / "scripts" / "check_imports.py", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == bool(fault) and fault in done.stderr
