"""How the stages tell, in their frames' bytes, where a stream ends.

A stream of k whole frames takes k rounds. If bytes are left over, two notices follow, and then a
notice whose first bytes are replaced by those. A node that has ended before the other sends
notices until the other has too. A notice repeats k, the count left over and a check, up to the end
of the frame, so that a majority vote reads it through many bit errors.
"""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

NOTICES = 2  # before the last bytes, so that a decoder need not hold every frame back
_COUNTS = struct.Struct(">IH")
RECORD_BYTES = _COUNTS.size + 4


def _record(counts: bytes) -> bytes:
    return counts + zlib.crc32(b"gr-pnc end of stream" + counts).to_bytes(4, "big")


@dataclass(frozen=True)
class StreamEnd:
    frames: int
    rest: int

    @property
    def rounds(self) -> int:
        return self.frames + (NOTICES + 1) * bool(self.rest)

    def bytes_in(self, place: int, size: int) -> int:
        """How many of the stream's bytes the frame in round `place` holds."""
        return size if place < self.frames else self.rest * (place == self.frames + NOTICES)

    def notice(self, size: int) -> np.ndarray:
        record = np.frombuffer(_record(_COUNTS.pack(self.frames, self.rest)), np.uint8)
        return np.tile(record, size // RECORD_BYTES + 1)[-size:].copy()

    @classmethod
    def read(cls, frame: np.ndarray) -> "StreamEnd | None":
        """None for a frame of data."""
        copies = frame[frame.size % RECORD_BYTES :].reshape(-1, RECORD_BYTES)
        if not copies.size:
            return None
        voted = np.packbits(2 * np.unpackbits(copies[-64:], axis=1).mean(axis=0) > 1)
        for record in voted.tobytes(), copies[-1].tobytes():
            if record == _record(counts := record[: _COUNTS.size]):
                return cls(*_COUNTS.unpack(counts))
        return None
