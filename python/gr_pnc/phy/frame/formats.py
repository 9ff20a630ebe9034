"""Each version of the air format, as an object that the one modem asks."""

import hashlib
import struct
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from .fields import ROUND_BITS, ROW_BITS
from .layout import name_number
from .pilots import ContinualPilots, NoPilots, PilotSymbols

PacketCheck = Callable[..., bytes]
Fields = dict[str, int]  # the name and the width of each, in the order of sending

_REPORT = {"valid": 1, "round": ROUND_BITS, "late": 28, "cfo": 16, "clock": 12, "snr_db": 6}
_MODE = {"modulation": 2, "control_words": 6, "control_rate": 4}
_GRANT = {"modulation": 2, "rate": 8}
_SHAPE = {"scheme": 5, "rows_a": ROW_BITS, "rows_b": ROW_BITS, "shift": ROW_BITS, "turns": 1}
_SHAPE |= {"quiet": 1}


def _nested(name: str, fields: Fields) -> Fields:
    return {f"{name}.{key}": width for key, width in fields.items()}


class AirFormat(ABC):
    """mark: the first fields of every header, which say whose it is.

    header, beacon: the other fields of a node's header and of the relay's.
    feedback, reports: what the two add for stations that are not in step.
    networks: whether networks have names, and connections begin with a handshake.
    locates_first_frames: the relay looks for first frames that overlap, without waiting for probes.
    packet_bytes: the usual size of a coded packet, with fixed settings.
    express: small flows have packets of their own, which do not wait for the others.
    shapes: the relay grants the shape of each round, and can signal gains for precoding.
    """

    version: int
    mark: Fields
    header: Fields
    beacon: Fields
    reports: Fields
    networks: bool
    locates_first_frames: bool
    packet_bytes: int
    feedback: ClassVar[Fields] = {}
    express = shapes = False

    @abstractmethod
    def pilots(self, carriers: int) -> ContinualPilots: ...

    @abstractmethod
    def identity(self, settings: str) -> int:
        """The number `link` of the headers."""

    @abstractmethod
    def packet_check(self, key: str) -> PacketCheck:
        """The four bytes that guard a packet. The streams and the number are not sent."""


_VERSION = {"version": 3}
_HEADER = {"round": ROUND_BITS, "full": 1}
_BEACON = {"round": ROUND_BITS, "hold": 1, "full": 1}
_BEACON |= {"heard_a": 1, "frame_a": ROUND_BITS, "heard_b": 1, "frame_b": ROUND_BITS}


class Version1(AirFormat):
    version, packet_bytes = 1, 512
    mark, header, beacon = _VERSION | {"link": 8}, _HEADER, _BEACON
    reports = _nested("report_a", _REPORT) | _nested("report_b", _REPORT)
    networks = locates_first_frames = False

    def pilots(self, carriers: int) -> ContinualPilots:
        return ContinualPilots() if carriers > 1 else NoPilots()

    def identity(self, settings: str) -> int:
        return zlib.crc32(settings.encode()) & 0xFF

    def packet_check(self, key: str) -> PacketCheck:
        def check(body: bytes, stream: int = 0, to: int = 0, number: int = 0) -> bytes:
            return zlib.crc32(struct.pack(">IQ", stream, number) + body).to_bytes(4, "big")

        return check


class Version2(AirFormat):
    version, packet_bytes = 2, 256
    mark = _VERSION | {"network": 10, "link": 24}
    header = _HEADER | {
        "stalled": 1,
        "snr_db": 6,
        "adaptive": 1,
        **_nested("mode", _MODE),
        "spare": 3,
    }
    beacon = _BEACON | {"overhead_coding": 2, "adaptive": 1, "decoded": 1, "amplified": 1}
    beacon |= _nested("mode_a", _MODE) | _nested("mode_b", _MODE)
    beacon |= _nested("grant_a", _GRANT) | _nested("grant_b", _GRANT)
    reports = {"report_of_b": 1} | _nested("report", _REPORT)
    networks = locates_first_frames = True

    def pilots(self, carriers: int) -> ContinualPilots:
        return PilotSymbols() if carriers > 1 else NoPilots()

    def identity(self, settings: str) -> int:
        return name_number(f"link {settings}", self.mark["link"])

    def packet_check(self, key: str) -> PacketCheck:
        """The code and a CRC are both affine, so under version 1 the XOR of three frames, which a
        node gets by cancelling the wrong frame of its own, verifies. A hash has no such sums."""
        secret = hashlib.sha256(key.encode(errors="surrogatepass")).digest()
        keyed = hashlib.blake2s(digest_size=4, key=secret)

        def check(body: bytes, stream: int = 0, to: int = 0, number: int = 0) -> bytes:
            digest = keyed.copy()
            digest.update(struct.pack(">IIQ", stream, to, number) + body)
            return digest.digest()

        return check


class Version3(Version2):
    version = 3
    express = shapes = True
    mark = Version2.mark | {"link": 18}
    header = {name: n for name, n in Version2.header.items() if name != "spare"} | {"steered": 1}
    feedback: ClassVar[Fields] = {"mode.rows": ROW_BITS, "turn": ROW_BITS, "queue": 5}
    feedback |= {"delivered": 6, "information": 7, "failed": 1}
    reports = Version2.reports | {
        "report.cfo": 20,
        "mode_a.rows": ROW_BITS,
        "mode_b.rows": ROW_BITS,
    }
    reports |= {"scheme": 5, "turns": 1, "split": 1, "ending": 1} | _nested("shape", _SHAPE)


AIR_FORMATS = {1: Version1(), 2: Version2(), 3: Version3()}
