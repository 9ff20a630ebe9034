"""The cache of compiled kernels, on a small package that borrows ours."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

FILES = {
    "__init__.py": "",
    "lanes.py": """
import numba
from ._jit import intrinsic
LIMIT = 100
@intrinsic
def step(_):
    return numba.int64(), lambda context, *_: context.get_constant(numba.int64, 1)
""",
    "parts.py": """
import numpy as np
from ._jit import subroutine
from .lanes import step
TABLE = np.array([10])
@subroutine
def plus(x):
    return x + step()
""",
    "top.py": """
from . import parts
from ._jit import kernel
from .lanes import LIMIT
@kernel()
def total(x):
    return parts.plus(x) + parts.TABLE[0] + LIMIT
""",
}
PROGRAM = "from gr_pnc.top import total; print(total(0), len(total.stats.cache_hits))"


def run(package):
    """The kernel's result, whether it came from the cache, and what was logged."""
    clean = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-c", PROGRAM],
        cwd=package.parent,
        env=clean,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return (*map(int, done.stdout.split()), done.stderr)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    (package := tmp_path_factory.mktemp("compiled") / "gr_pnc").mkdir()
    for name in "_jit.py", "_kernel_cache.py":
        shutil.copy(ROOT / "python" / "gr_pnc" / name, package)
    for name, text in FILES.items():
        (package / name).write_text(text)
    assert run(package) == (111, 0, "")
    return package


@pytest.fixture
def package(compiled, tmp_path):
    return shutil.copytree(compiled, tmp_path / "gr_pnc", copy_function=shutil.copy)


def test_the_same_source_is_not_compiled_again_in_another_place_or_at_another_time(package):
    assert run(package) == (111, 1, "")


@pytest.mark.parametrize(
    ("name", "old", "new", "result"),
    [
        ("lanes.py", "int64, 1", "int64, 2", 112),
        ("lanes.py", "100", "200", 211),
        ("parts.py", "[10]", "[20]", 121),
    ],
)
def test_a_change_in_another_file_reaches_the_kernel(package, name, old, new, result):
    (package / name).write_text(FILES[name].replace(old, new))
    assert run(package) == (result, 0, "")


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_entry_is_compiled_again_and_mended(package, suffix):
    (entry,) = package.glob(f"__pycache__/*.{suffix}")
    entry.write_bytes(b"")
    result, hits, log = run(package)
    assert (result, hits) == (111, 0) and "is damaged" in log
    assert run(package) == (111, 1, "")
