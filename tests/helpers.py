"""What tests in every folder share."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import forks

ROOT = Path(__file__).resolve().parent.parent


def run(*command, timeout=240, cwd=None):
    """Run a command to its end. Python runs as a fork: see forks.py."""
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        process = forks.start(command, out, err, cwd)
        try:
            status = process.wait(timeout)
        finally:
            process.kill()
        return subprocess.CompletedProcess(command, status, out.read_text(), err.read_text())


def pnc(*words, timeout=240, **options):
    """Run `pnc` in a process of its own: a fork, or a new Python for any option besides `cwd`."""
    command = [sys.executable, "-m", "gr_pnc", *map(str, words)]
    if options.keys() <= {"cwd"}:
        return run(*command, timeout=timeout, **options)
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def pnc_json(*words, status=0, **options):
    """Run `pnc --json`, check its exit status, and return the one object that it printed."""
    done = pnc(*words, "--json", **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return json.loads(done.stdout)


def assert_refused(done, *causes):
    """A wrong call: status 2, and one line that names the cause."""
    assert done.returncode == 2, done.stderr
    assert len(done.stderr.strip().splitlines()) == 1, done.stderr
    for cause in causes:
        assert cause in done.stderr
