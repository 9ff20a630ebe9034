"""Starts `pnc` commands in the background, as a user with several terminals would."""

import json
import signal
import sys
import time

import forks

PATIENCE = 240  # seconds; enough for a cold compiler cache on a busy computer


def eventually(condition, what=lambda: ""):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"it never happened\n{what()}"
        time.sleep(0.02)
    return outcome


class Program:
    def __init__(self, command, stem):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        self.log = stem.with_suffix(".log")
        self.process = forks.start(command, self._out, self._err)

    @property
    def messages(self):
        return self._err.read_text()

    @property
    def output(self):
        return self._out.read_text()

    def statuses(self, first=0):
        lines = self.log.read_text().splitlines(keepends=True) if self.log.exists() else []
        return list(map(json.loads, [line for line in lines if line.endswith("\n")][first:]))

    def until(self, condition):
        """Wait for `condition()`, which must come true before this program ends."""

        def check():
            ended = self.process.poll() is not None
            outcome = condition()
            assert outcome or not ended, self.messages
            return outcome

        return eventually(check, lambda: f"{self.messages}{self.statuses(-1)}")

    def says(self, words, times=1):
        self.until(lambda: self.messages.count(words) >= times)

    def reports(self, condition):
        """The newest status line, once it meets `condition`."""
        return self.until(lambda: list(filter(condition, self.statuses(-1))))[0]

    def result(self, status=0):
        self.until(lambda: self.process.poll() is not None)
        assert self.process.returncode == status, self.messages
        assert "Traceback" not in self.messages
        return json.loads(self.output)

    def interrupt(self, status=0):
        self.process.send_signal(signal.SIGINT)
        return self.result(status)


class Programs:
    """Kills those that still run when it is left."""

    def __init__(self, folder):
        self.folder = folder
        self.address = f"ipc://{folder}/air"
        self._started = []

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for program in self._started:
            program.process.kill()
            program.process.wait()

    def _stem(self):
        return self.folder / f"program{len(self._started)}"

    def run(self, *command):
        self._started.append(Program(command, self._stem()))
        return self._started[-1]

    def pnc(self, *words, within=()):
        return self.run(*within, sys.executable, "-m", "gr_pnc", *words, "--json")

    def air(self, *words):
        return self.pnc("air", "--air", self.address, *words)

    def station(self, role, *words, within=()):
        """On this air, unless `words` name a radio."""
        command = ["relay"] if role == "relay" else ["node", role]
        if "--radio" not in words:
            command += ["--air", self.address]
        log = ["--log", self._stem().with_suffix(".log"), "--interval", "0.05"]
        return self.pnc(*command, *log, *words, within=within)
