"""`pnc` where the streams, the disk, the thread or the libraries are not what it hopes for."""

import json
import os
import resource
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import pnc

from gr_pnc import JobError
from gr_pnc.cli import main
from gr_pnc.cli._station import _log_file


def redirected(words, streams, **options):
    command = f'exec "$0" -m gr_pnc {words} {streams}'
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.run(["sh", "-c", command, sys.executable], **options)


@pytest.mark.parametrize(
    ("words", "streams", "cause"),
    [
        ("companion --list --json", ">&-", "it is closed"),
        ("companion --list --json", ">/dev/full", "No space left on device"),
        ("companion --list", ">/dev/full", "No space left on device"),
        ("--help", ">/dev/full", "No space left on device"),
        ("companion --list --json", "", "Broken pipe"),
    ],
)
def test_output_that_cannot_be_written_is_one_line_and_a_failure(words, streams, cause):
    reading, writing = os.pipe()
    os.close(reading)
    done = redirected(words, streams, stdout=writing)
    os.close(writing)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1] == f"pnc: cannot write to standard output: {cause}"


@pytest.mark.parametrize("streams", ["2>&-", "2>/dev/full"])
def test_json_stays_clean_without_standard_error(streams):
    done = redirected("companion absent --json", streams)
    assert done.returncode == 2 and "absent" in json.loads(done.stdout)["error"]


def test_a_log_on_a_full_disk_is_named_and_keeps_whole_lines(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with _log_file(str(path := tmp_path / "relay.log")) as append:
        append("first")
        resource.setrlimit(resource.RLIMIT_FSIZE, (9, limits[1]))
        try:
            with pytest.raises(JobError, match=r"cannot write .*relay\.log: File too large"):
                append("second")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_text() == "first\n"


def test_it_runs_in_a_thread(capsys):
    with ThreadPoolExecutor() as pool:
        assert pool.submit(main, ["companion", "--list"]).result() == 0
    assert "loopback" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("tag", "error", "cause"),
    [("39", "ImportError", "for Python 3.9"), (None, "AttributeError", "numpy/__init__.py: a b")],
)
def test_a_library_that_does_not_load_is_one_line(tmp_path, tag, error, cause):
    (core := tmp_path / "numpy" / "core").mkdir(parents=True)
    (core.parent / "__init__.py").write_text(f"raise {error}('a\\nb')")
    if tag:
        (core / f"_multiarray_umath.cpython-{tag}-x86_64-linux-gnu.so").touch()
    path = os.pathsep.join([str(tmp_path), os.getenv("PYTHONPATH", "")])
    done = pnc("exchange", "a", "b", "--out=c", "--json", env=os.environ | {"PYTHONPATH": path})
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert cause in json.loads(done.stdout)["error"] and str(tmp_path) in done.stderr
