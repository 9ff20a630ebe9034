import re
import subprocess
import sys

import pytest
from helpers import ROOT

from gr_pnc.phy import SCHEMES

TREE = {
    "maps/__init__.py": "from ._book import Codebook, helper\n__all__ = ['Codebook']",
    "maps/_book.py": "class Codebook:\n def __init__(self): self._table = 0\ndef helper(): ...",
    "phy/frame/__init__.py": "",
    "phy/frame/layout.py": "A = 0",
    "phy/_other.py": "from . import _module",
}


@pytest.mark.parametrize(
    ("path", "line", "fault"),
    [
        ("_module", "from ..maps import Codebook", ""),
        ("_module", "from .._errors import InputError", ""),
        ("_module", "from .. import link", "phy imports the later layer link"),
        ("_module", "def late(): import gnuradio.gr", "phy imports gnuradio"),
        ("_module", "from ..maps._book import Codebook", "is private to gr_pnc.maps"),
        ("_module", "from ..maps import helper", "gr_pnc.maps does not export helper"),
        ("_module", "def size(book): return book._table", "_table is private to maps"),
        ("_module", "def late(): from ._other import name", "a circle of imports"),
        ("_module", "if TYPE_CHECKING: from ._other import name", ""),
        ("schemes/mine", "from gr_pnc.phy.frame.layout import A", "is not what gr_pnc.phy exports"),
        ("schemes/mine", "from .._other import name", "is private to gr_pnc.phy"),
    ],
)
def test_the_check_on_imports_finds_each_kind_of_fault(tmp_path, path, line, fault):
    for name, text in {**TREE, f"phy/{path}.py": line}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    command = [sys.executable, ROOT / "scripts" / "check_imports.py", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == bool(fault) and fault in done.stderr


def test_no_code_branches_on_a_schemes_name():
    names = "|".join(SCHEMES)
    asking = re.compile(rf"""(==|!=| in) [(\[{{]?"({names})"|"({names})" (==|!=|in) """)
    for path in (ROOT / "python").rglob("*.py"):
        assert not asking.search(path.read_text()), path


def test_only_the_schemes_interface_asks_what_kind_a_scheme_is():
    asking = re.compile(r"isinstance\([^)]*, (Map|Decoding)Scheme|\.(decodes|alternatives)\b")
    found = (path for path in (ROOT / "python").rglob("*.py") if asking.search(path.read_text()))
    # A sweep of `all` schemes picks between the two interfaces.
    assert {path.name for path in found if path.parent.name != "interface"} == {"_settings.py"}
