"""Runs `pnc` commands as processes that cannot outlive the one that started them."""

import argparse
import json
import os
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._children import pnc_command

_GRACE = 20.0  # seconds between asking a process to stop and killing it


def add_supervision_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--supervised", action="store_true", help=argparse.SUPPRESS)


def obey_supervisor(args: argparse.Namespace) -> None:
    """Stop when standard input ends, which it does even if the supervisor is killed."""

    def watch() -> None:
        while os.read(0, 1):
            pass
        if os.name == "nt":  # where `kill` ends a process at once
            signal.raise_signal(signal.SIGTERM)
        else:
            os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE)
        os._exit(1)

    if args.supervised:
        threading.Thread(target=watch, name="supervisor", daemon=True).start()


class Child:
    """`pnc WORDS`, with what it prints kept in `folder`."""

    def __init__(self, name: str, words: Sequence[str], folder: Path) -> None:
        self.name = name
        self._result, self._messages = folder / f"{name}.json", folder / f"{name}.txt"
        with self._result.open("wb") as result, self._messages.open("wb") as messages:
            self.process = subprocess.Popen(
                [*pnc_command(), *words, "--supervised", "--json"],
                stdin=subprocess.PIPE,
                stdout=result,
                stderr=messages,
                start_new_session=True,  # Ctrl-C is for the supervisor alone
            )

    def result(self) -> dict[str, Any]:
        """Its JSON object, once it has ended. One that crashed gets an object with `error`."""
        with suppress(ValueError):
            return dict(json.loads(self._result.read_bytes()))
        status = self.process.returncode
        if status < 0:
            return {"error": f"it was ended by signal {-status}"}
        lines = self._messages.read_text(errors="replace").strip().splitlines()
        return {"error": lines[-1] if lines else f"it ended with status {status}"}


def stop_all(children: Sequence[Child]) -> None:
    deadline = time.monotonic() + _GRACE
    try:
        for child in children:
            assert child.process.stdin is not None
            child.process.stdin.close()
        for child in children:
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(max(deadline - time.monotonic(), 0))
    finally:  # also on a second Ctrl-C
        for child in children:
            child.process.kill()
            child.process.wait()
