"""Python processes that are forked from one which has loaded the package and its kernels.

That saves seconds of start-up. A fork has its own arguments, folder, environment and output, takes
signals, and ends as any Python does. It is no test of imports, or of a variable that is read at
start-up, such as PYTHONPATH.
"""

import atexit
import ctypes
import gc
import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stdout
from functools import cache

OFFLINE = ["unshare", "--net"]
_CLONE_NEWNET = 0x40000000
# Taken now, so that the server does not depend on which test happens to start it.
_START = {
    "cwd": os.getcwd(),
    "env": {"OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "Agg", **os.environ},
}


def start(command, out, err, cwd=None):
    """Run `command`, with its output in two files: as a fork if it is Python, else as it stands."""
    words = list(map(str, command))
    offline = words[:2] == OFFLINE
    program, *arguments = words[2 * offline :]
    with open(out, "w") as stdout, open(err, "w") as stderr:
        if program != sys.executable or arguments[0] == "-c":
            streams = {"stdin": subprocess.DEVNULL, "stdout": stdout, "stderr": stderr}
            return subprocess.Popen(words, cwd=cwd, **streams)
    paths = [os.path.abspath(path) for path in (out, err, cwd or ".")]
    return Fork(_ask([arguments, dict(os.environ), offline, *paths]))


class Fork:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, pid):
        self.pid, self.returncode = pid, None

    def poll(self):
        if self.returncode is None:
            self.returncode = _ask(self.pid)
        return self.returncode

    def wait(self, timeout=240):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            assert time.monotonic() < deadline, f"it still runs after {timeout} s"
            time.sleep(0.02)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    server = subprocess.Popen([sys.executable, __file__], text=True, **pipes, **_START)
    atexit.register(server.communicate)
    return server


def _ask(request):
    # The mark sets this answer apart from one that a test's timeout left unread.
    mark = f"{time.monotonic_ns()} "
    print(mark + json.dumps(request), file=_server().stdin, flush=True)
    for line in _server().stdout:
        if line.startswith(mark):
            return json.loads(line.removeprefix(mark))
    raise RuntimeError(f"the fork server ended with status {_server().wait()}")


def _load():
    """All but GNU Radio, whose import starts threads that a fork would lack."""
    import matplotlib.figure  # noqa: F401
    import scipy.signal  # noqa: F401

    from gr_pnc.cli import main

    with tempfile.TemporaryDirectory() as out, redirect_stdout(None):
        assert main(["exchange", os.devnull, os.devnull, "--out", out]) == 0
    assert "gnuradio" not in sys.modules
    gc.freeze()


def _serve():
    """Answers a process id with its exit status, and a job with a fork. Only a fork returns."""
    for line in sys.stdin:
        mark, _, text = line.partition(" ")
        if isinstance(request := json.loads(text), int):
            ended, status = os.waitpid(request, os.WNOHANG)
            answer = os.waitstatus_to_exitcode(status) if ended else None
        elif not (answer := os.fork()):
            return request
        print(mark, json.dumps(answer), flush=True)
    os._exit(0)


def _run(arguments, environment, offline, out, err, cwd):
    for number, (path, mode) in enumerate(((os.devnull, "r"), (out, "w"), (err, "w"))):
        with open(path, mode) as stream:
            os.dup2(stream.fileno(), number)
    if offline and ctypes.CDLL(None).unshare(_CLONE_NEWNET):
        sys.exit("no network namespace")
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None  # so that TMPDIR is read again
    if arguments[0] == "-u":
        sys.stdout.reconfigure(line_buffering=True)
        del arguments[0]
    if arguments[0] == "-m":
        sys.argv, sys.path[0] = arguments[1:], cwd
        runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
    else:
        sys.argv, sys.path[0] = arguments, os.path.dirname(arguments[0])
        runpy.run_path(arguments[0], run_name="__main__")


if __name__ == "__main__":
    _load()
    _run(*_serve())
