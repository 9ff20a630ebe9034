"""What tests in every folder share."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def pnc(*words, timeout=240, **options):
    """Run the `pnc` command in a process of its own."""
    command = [sys.executable, "-m", "gr_pnc", *map(str, words)]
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
