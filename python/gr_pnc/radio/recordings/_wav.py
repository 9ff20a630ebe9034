"""The header of a stereo WAV file, whose left channel is I and whose right channel is Q.

The standard library reads no floating-point WAV, and SciPy streams no 24-bit one.
"""

import struct
from pathlib import Path
from typing import BinaryIO

from ..._errors import InputError
from ._types import SampleType

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {
    (_PCM, 8): SampleType("u", 1),
    (_PCM, 16): SampleType("i", 2),
    (_PCM, 24): SampleType("i", 3),
    (_PCM, 32): SampleType("i", 4),
    (_FLOAT, 32): SampleType("f", 4),
    (_FLOAT, 64): SampleType("f", 8),
}
# What a program leaves as the length when it writes to a pipe or is stopped while recording.
_UNKNOWN_LENGTHS = (0, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF)
_MAX_CHUNKS = 1000


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64") and head[8:12] == b"WAVE"


def read_header(path: Path, stream: BinaryIO, size: int) -> tuple[SampleType, float, int, int]:
    """The sample type, the sample rate, and the offset and length of the samples in bytes."""
    layout, long_length, offset = None, None, 12
    for _ in range(_MAX_CHUNKS):
        if offset + 8 > size:
            raise InputError(f"{path} is cut off: it ends before its samples begin")
        stream.seek(offset)
        name, length = struct.unpack("<4sI", stream.read(8))
        offset += 8
        if name == b"data":
            break
        body = stream.read(min(length, 40))
        if name == b"fmt " and offset + length <= size:
            layout = _layout(path, body)
        elif name == b"ds64" and len(body) >= 16:
            long_length = int.from_bytes(body[8:16], "little")
        offset += length + length % 2
    if layout is None or name != b"data":
        raise InputError(f"{path} is a damaged WAV file: it lacks its format or its samples")
    if length in _UNKNOWN_LENGTHS:
        length = long_length or size - offset
    if offset + length > size:
        raise InputError(
            f"{path} is cut off: its header promises {length:,} bytes of samples "
            f"and it has {size - offset:,}"
        )
    return *layout, offset, length


def _layout(path: Path, body: bytes) -> tuple[SampleType, float]:
    if len(body) < 16:
        raise InputError(f"{path} is a damaged WAV file: its format is too short")
    encoding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", body)
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(body[24:26], "little")
    if channels != 2:
        raise InputError(f"{path} has {channels} channel(s); I and Q need a stereo WAV file")
    if (encoding, bits) not in _TYPES:
        raise InputError(
            f"{path} has WAV encoding {encoding} with {bits} bits; "
            "save it as PCM of 8 to 32 bits or as floating point"
        )
    if not rate:
        raise InputError(f"{path} is a damaged WAV file: its sample rate is 0")
    return _TYPES[encoding, bits], float(rate)
