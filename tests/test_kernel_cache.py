"""The cache of compiled kernels, on a small package that borrows ours."""

import io
import os
import shutil
import subprocess
import sys
import time

import pytest
from helpers import ROOT

from gr_pnc._compile_progress import Progress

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
# Neither kernel can finish compiling until the other has begun.
STEPS = """
import os, time, numba
from ._jit import intrinsic, kernel

def meeting(name):
    def generate(context, *_):
        with open("log", "a") as log:
            print(name, os.getpid(), file=log)
        deadline = time.monotonic() + 30
        while len(open("log").readlines()) < 2 and time.monotonic() < deadline:
            time.sleep(0.02)
        return context.get_constant(numba.int64, 1)
    return intrinsic(lambda _: (numba.int64(), generate))

one, other = meeting("first"), meeting("second")
@kernel()
def first():
    return one()
@kernel()
def second():
    return other()

STEPS = first, second
def code():
    return "from gr_pnc import steps, _all_cores; _all_cores.help_with(steps.STEPS)"
"""
PROGRAM = "from gr_pnc.top import total; print(total(0), len(total.stats.cache_hits))"


def run(package, before="", **environment):
    """The kernel's result, whether it came from the cache, and what was logged."""
    clean = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-c", before + PROGRAM],
        cwd=package.parent,
        env=clean | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return (*map(int, done.stdout.split()), done.stderr)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    (package := tmp_path_factory.mktemp("compiled") / "gr_pnc").mkdir()
    for name in (
        "_jit.py",
        "_kernel_cache.py",
        "_compile_progress.py",
        "_all_cores.py",
        "_children.py",
    ):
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


def test_a_full_disk_is_named_and_leaves_no_old_machine_code_in_use(package):
    (package / "lanes.py").write_text(FILES["lanes.py"].replace("100", "200"))
    # There is room for the index, and not for the code.
    result, _, log = run(
        package, "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (4000, 4000));"
    )
    assert result == 211 and "cannot keep compiled kernels" in log
    assert run(package) == (211, 0, "")


@pytest.mark.parametrize("home", ["writable", "read-only"])
def test_kernels_beside_a_package_that_cannot_be_written_are_used(package, home):
    refuse = f"""
import tempfile
def refuse(dir, real=tempfile.TemporaryFile):
    if {home == "read-only"} or dir.endswith("__pycache__"):
        raise PermissionError
    return real(dir=dir)
tempfile.TemporaryFile = refuse
"""
    assert run(package, refuse, XDG_CACHE_HOME=str(package.parent / "home")) == (111, 1, "")


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_two_processes_share_the_compiling_and_none_starts_once_it_is_done(package):
    (package / "steps.py").write_text(STEPS)
    steps = "from gr_pnc import steps, _all_cores as a; a.run_steps(steps.STEPS, steps.code);"
    run(package, steps)
    (first, one), (second, other) = sorted(map(str.split, (package.parent / "log").open()))
    assert (first, second) == ("first", "second") and one != other
    run(package, steps.replace("steps.code", "lambda: 1 / 0"))
    assert len((package.parent / "log").read_text().splitlines()) == 2


@pytest.mark.parametrize("terminal", [False, True])
def test_long_compiling_shows_its_progress(monkeypatch, terminal):
    stream, now = io.StringIO(), [0.0]
    monkeypatch.setattr(stream, "isatty", lambda: terminal)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(time, "thread_time", lambda: now[0])
    progress = Progress(lambda: (int(now[0]), 40))
    for second in range(25):
        with progress.compiling():
            assert bool(stream.getvalue()) == (second >= (2 if terminal else 10))
            now[0] += 1
    shown = stream.getvalue()
    assert "20 of at most 40 |##########          |" in shown
    assert shown.count("\n") == (0 if terminal else 2) and shown.endswith(" \r") == terminal
