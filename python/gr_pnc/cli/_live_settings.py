"""Applies the edits to a running program's settings file."""

import argparse
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._errors import InputError, JobError

_POLL = 0.25  # seconds


class LiveSettings:
    """appliers: by option, what takes its new text, or raises an `InputError` and changes nothing.

    An option whose applier is None is another program's to apply.
    """

    def __init__(
        self,
        args: argparse.Namespace,
        appliers: Mapping[str, Callable[[str], None] | None],
        say: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        self._args, self._appliers, self._say, self._warn = args, appliers, say, warn
        self._path = Path(args.config or "").expanduser()
        self._due = float("inf")
        self._in_file: dict[str, Any] = {}
        self._stamp: object = None
        self._read_at: object = None
        if self._path.is_file():  # a pipe can be read only once
            self._due, self._in_force, self._wanted = 0.0, dict(args.by_option), args.by_option
            with suppress(InputError):  # which `poll` reports
                self._in_file = self._without_flags()

    def poll(self) -> dict[str, str]:
        """Call it often. Returns what it has just changed, by the file's keys."""
        if time.monotonic() < self._due:
            return {}
        self._due, before, self._stamp = time.monotonic() + _POLL, self._stamp, "missing"
        with suppress(OSError):
            found = self._path.stat()
            self._stamp = found.st_mtime_ns, found.st_size, found.st_ino
        # An editor may be half way through saving, so the file has to stand still first.
        if self._stamp != before or self._stamp == self._read_at:
            return {}
        self._read_at = self._stamp
        try:
            wanted = self._args.parse(self._args.command, self._args.words).by_option
            in_file = self._without_flags()
        except InputError as error:
            self._warn(f"ignored an edit: {error}")
            return {}
        changes = {}
        for option, value in wanted.items():
            key, edited = option[2:].replace("-", "_"), value != self._wanted[option]
            try:
                if self._in_file.get(option, in_file[option]) != in_file[option] != value:
                    raise InputError(f"{option} on the command line overrides it")
                if edited and value != self._in_force[option] and self._apply(option, value):
                    self._say(f"{key} is now {value}")
                    changes[key] = self._in_force[option] = value
            except (InputError, JobError) as error:
                self._warn(f"ignored an edit of {key} in {self._args.config}: {error}")
        self._wanted, self._in_file = wanted, in_file
        return changes

    def _apply(self, option: str, value: str | None) -> bool:
        if option not in self._appliers:
            raise InputError(f"it cannot change while pnc {self._args.command} runs")
        if (apply := self._appliers[option]) is None:
            return False
        if value is None:
            raise InputError(f"without a value it stays {self._in_force[option]}")
        apply(value)
        return True

    def _without_flags(self) -> dict[str, Any]:
        args = self._args
        node = [args.node] if args.command == "node" else []
        return args.parse(args.command, [args.command, *node, f"--config={args.config}"]).by_option
