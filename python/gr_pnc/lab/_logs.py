"""Reads the stations' logs, as far as they go, also while they grow."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError
from .._files import PathLike
from ..phy import STATIONS

LOG_VERSION = 1
_SUFFIXES = (".log", ".jsonl")  # of the files that count in a folder
_LONGEST_LINE = 1 << 16  # bytes
_LARGEST = 1e18  # of any figure
_NAN = float("nan")


class Line(NamedTuple):
    """What a report needs of one status. A number that the log does not have is NaN."""

    time: float
    samples: float
    rounds: float
    round: float
    joins: float
    bytes_sent: float
    bytes_received: float
    bytes_arrived: float
    packets_sent: float
    retransmissions: float
    round_trip_s: float
    load_messages: float
    load_errors: float
    load_age_samples: float
    step_start: float
    step_end: float
    snr_db: float
    snr_a_db: float  # at the relay
    snr_b_db: float
    state: str
    scheme: str  # in use
    link: Mapping[str, Any]
    changes: Mapping[str, str]
    stopped: bool


_NUMBERS = list(takewhile(lambda name: name != "snr_a_db", Line.__annotations__))


@dataclass
class _File:
    """How far one log has been read."""

    start: bytes = b""  # by which a file that was replaced is known
    offset: int = 0
    count: int = 0
    damaged: list[int] = field(default_factory=list)
    lines: dict[str, list[Line]] = field(default_factory=dict)


class Logs:
    """paths: logs, or folders of them. A log may hold several stations, and several runs.

    lines: each station's, oldest first. warnings: what the last `read` could not use.
    """

    def __init__(self, paths: Sequence[PathLike]) -> None:
        self.lines: dict[str, list[Line]] = {}
        self.warnings: list[str] = []
        self._paths = [Path(path).expanduser() for path in paths]
        self._files: dict[Path, _File] = {}

    def read(self) -> None:
        """Take in what has been written since the last call."""
        self.warnings, files = [], {}
        for path in {os.path.realpath(path): path for path in self._logs()}.values():
            try:
                files[path] = self._read(path, self._files.get(path, _File()))
            except OSError as error:
                self.warnings.append(f"cannot read {path}: {error.strerror}")
        self._files, self.lines = files, {}
        for role in STATIONS:
            parts = [file.lines[role] for file in files.values() if role in file.lines]
            parts.sort(key=lambda part: part[0].time)
            # A copy of a log adds nothing.
            unique = {(line.time, line.samples): line for part in parts for line in part}
            if unique:
                self.lines[role] = list(unique.values())

    def _logs(self) -> Iterator[Path]:
        for path in self._paths:
            if not os.path.isdir(path):
                yield path
            elif found := sorted(each for each in path.glob("*") if each.suffix in _SUFFIXES):
                yield from found
            else:
                self.warnings.append(f"{path} has no file that ends in {' or '.join(_SUFFIXES)}")

    def _read(self, path: Path, file: _File) -> _File:
        with path.open("rb") as stream:
            if file.offset and stream.seekable():
                if stream.read(len(file.start)) != file.start:
                    file = _File()
                stream.seek(file.offset)
            while text := stream.readline(_LONGEST_LINE):
                status = _status(path, text)
                if not (status or text.endswith(b"\n") or len(text) == _LONGEST_LINE):
                    break  # the rest may yet be written
                file.start, file.offset = file.start or text, file.offset + len(text)
                if status:
                    lines = file.lines.setdefault(status["role"], [])
                    lines.append(_line(status, lines[-1].link if lines else {}))
                elif text.strip():
                    file.damaged.append(file.count + 1)
                file.count += text.endswith(b"\n")
                if len(text) == _LONGEST_LINE and not file.lines:
                    break  # some other kind of file, and perhaps without end
        if file.damaged and not file.lines:
            self.warnings.append(f"{path} is not a station's log")
        elif file.damaged:
            more = f", and {len(file.damaged) - 1} more," * (len(file.damaged) > 1)
            self.warnings.append(f"{path}: line {file.damaged[0]}{more} cannot be read")
        elif not (file.lines or text):
            self.warnings.append(f"{path} is empty")
        if text and (file.lines or not file.damaged):
            self.warnings.append(f"{path} is cut off in line {file.count + 1}")
        return file


def _status(path: Path, text: bytes) -> dict[str, Any] | None:
    try:
        status = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if not isinstance(status, dict) or status.get("role") not in STATIONS:
        return None
    if (version := status.get("version", 1)) != LOG_VERSION:
        raise InputError(
            f"{path} has version {str(version)[:20]!r}, and this release knows {LOG_VERSION}"
        )
    whole = all(figure(status.get(key)) >= 0 for key in ("time", "samples", "rounds"))
    return status if whole else None


def _line(status: dict[str, Any], last_link: Mapping[str, Any]) -> Line:
    link, changes = _table(status.get("link")), _table(status.get("changes"))
    fields: list[Any] = [
        *(figure(status.get(key)) for key in _NUMBERS),
        *(figure(_table(status.get(node)).get("snr_db")) for node in "ab"),
        *(printable(status.get(key, "")) for key in ("state", "scheme")),
        last_link if link == last_link else link,  # a long log keeps one copy
        {printable(key): printable(value) for key, value in changes.items()},
        status.get("stopped") is True,
    ]
    return Line(*fields)


def figure(value: object) -> float:
    return float(value) if isinstance(value, int | float) and abs(value) < _LARGEST else _NAN


def printable(value: object) -> str:
    """A log's text must not steer the terminal."""
    return "".join(char if char.isprintable() else "?" for char in str(value)[:60])


def _table(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
