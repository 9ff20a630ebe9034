"""The messages between the air and a station. docs/testbed.md describes them."""

import json
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

VERSION = 1
ROLES = ("relay", "a", "b")
MAX_SAMPLES = 1 << 15  # in one message
MAX_TEXT = 1 << 14
MAX_UNREAD = 1 << 19  # samples that the air sends beyond what a station has taken
MAX_AHEAD = 1 << 24  # samples by which a burst may lie beyond what its station has taken
HEARTBEAT = 0.25  # seconds
_MAGIC = b"PNCA"
_STABLE = struct.Struct("<4sH")  # the same in every version
_HEADER = struct.Struct("<4sHHQQ")
_SAMPLE = np.dtype("<c8")
_MAX_COUNT = 1 << 62
MAX_BYTES = _HEADER.size + MAX_SAMPLES * _SAMPLE.itemsize


class WireError(ValueError):
    """A message breaks the protocol."""


class VersionError(WireError):
    """A message belongs to another version of the protocol."""

    def __init__(self, version: int) -> None:
        super().__init__(f"protocol version {version} met version {VERSION}")
        self.version = version


class Kind(IntEnum):
    JOIN = 1
    WELCOME = 2
    REFUSED = 3
    SAMPLES = 4
    DROPPED = 5
    LEAVE = 6


@dataclass(frozen=True)
class Message:
    """`position` is on the station's own sample count.

    `count` is, from a station, the samples that it has taken; from the air, its late bursts.
    """

    kind: Kind
    position: int = 0
    count: int = 0
    body: bytes = b""

    @classmethod
    def of_samples(cls, position: int, count: int, samples: np.ndarray) -> "Message":
        return cls(Kind.SAMPLES, position, count, samples.astype(_SAMPLE, copy=False).tobytes())

    @classmethod
    def of_fields(cls, kind: Kind, position: int = 0, **fields: Any) -> "Message":
        return cls(kind, position, 0, json.dumps(fields).encode())

    @classmethod
    def decode(cls, data: bytes) -> "Message":
        if len(data) < _STABLE.size or not data.startswith(_MAGIC):
            raise WireError("not a gr-pnc message")
        if (version := _STABLE.unpack_from(data)[1]) != VERSION:
            raise VersionError(version)
        if not _HEADER.size <= len(data) <= MAX_BYTES:
            raise WireError(f"a message of {len(data)} bytes")
        _, _, kind, position, count = _HEADER.unpack_from(data)
        body = data[_HEADER.size :]
        if kind not in list(Kind) or max(position, count) >= _MAX_COUNT:
            raise WireError("a header field is out of range")
        if len(body) % _SAMPLE.itemsize if kind == Kind.SAMPLES else len(body) > MAX_TEXT:
            raise WireError(f"a body of {len(body)} bytes")
        return cls(Kind(kind), position, count, body)

    def encode(self) -> bytes:
        return _HEADER.pack(_MAGIC, VERSION, self.kind, self.position, self.count) + self.body

    @property
    def samples(self) -> np.ndarray:
        return np.frombuffer(self.body, _SAMPLE)

    @property
    def fields(self) -> dict[str, Any]:
        try:
            fields = json.loads(self.body)
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            raise WireError("the body is not a JSON object")
        return fields


def station_name(role: str) -> str:
    return "the relay" if role == "relay" else f"node {role}"


def one_line(text: object) -> str:
    """Words from the other end, made fit for a terminal."""
    printable = "".join(letter if letter.isprintable() else " " for letter in str(text)[:500])
    return " ".join(printable.split())


def loud_parts(samples: np.ndarray, quiet: int) -> Iterator[tuple[int, int]]:
    """Start and end of each stretch of `samples` that lies between runs of `quiet` zeros."""
    loud = np.flatnonzero(samples != 0)
    if loud.size:
        gaps = np.flatnonzero(np.diff(loud) > quiet)
        starts, lasts = loud[np.append(0, gaps + 1)], loud[np.append(gaps, -1)]
        yield from zip(starts.tolist(), (lasts + 1).tolist(), strict=True)
