"""The header of a stereo WAV file, whose left channel is I and whose right channel is Q.

The standard library reads no floating-point WAV, and SciPy streams no 24-bit one.
"""

import re
import struct
from typing import BinaryIO

from ..._errors import InputError
from ._recording import Contents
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
# What a program leaves as the length when it writes to a pipe.
_STREAMED_LENGTHS = (0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
_MAX_CHUNKS, _TAIL_BYTES = 1000, 1 << 16
_TRAILERS = re.compile(rb"LIST|id3 |ID3 |auxi|cue |bext|iXML|JUNK|PEAK|_PMX")


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def wav_contents(name: str, stream: BinaryIO, size: int) -> Contents:
    """The file's size overrules a length that is stale, or that wrapped at 4 GiB."""
    layout, long_length, offset = None, None, 12
    for _ in range(_MAX_CHUNKS):
        if offset + 8 > size:
            raise InputError(f"{name} is cut off: it ends before its samples begin")
        stream.seek(offset)
        chunk, length = struct.unpack("<4sI", stream.read(8))
        offset += 8
        if chunk == b"data":
            break
        body = stream.read(min(length, 40))
        if chunk == b"fmt " and offset + length <= size:
            layout = _layout(name, body)
        elif chunk == b"ds64" and len(body) >= 16:
            long_length = int.from_bytes(body[8:16], "little")
        offset += length + length % 2
    if layout is None or chunk != b"data":
        raise InputError(f"{name} is a damaged WAV file: it lacks its format or its samples")
    if length in (0, *_STREAMED_LENGTHS):
        length = long_length or length
    found, warnings = length, []
    if not _only_chunks(stream, offset + length + length % 2, size):
        found = _end_of_samples(stream, offset, size) - offset
    if found != length and length not in _STREAMED_LENGTHS:
        warnings.append(
            f"the header of {name} gives {length:,} bytes of samples and the file has {found:,}"
            + (": it is cut off" if found < length else ": all are used")
        )
    return Contents(layout[0], lambda: [(offset, found)], layout[1], warnings)


def _only_chunks(stream: BinaryIO, offset: int, size: int) -> bool:
    """Whether the file from `offset` on is made of whole chunks, which hold tags and the like."""
    for _ in range(_MAX_CHUNKS):
        if offset + 8 > size:
            break
        stream.seek(offset)
        chunk, length = struct.unpack("<4sI", stream.read(8))
        if not re.fullmatch(rb"[\w ]{4}", chunk):
            return False
        offset += 8 + length
        if offset == size:  # without its padding
            break
        offset += length % 2
    return offset == size


def _end_of_samples(stream: BinaryIO, offset: int, size: int) -> int:
    tail = max(offset, size - _TAIL_BYTES)
    stream.seek(tail)
    starts = [tail + found.start() for found in _TRAILERS.finditer(stream.read(_TAIL_BYTES))]
    return next((start for start in starts[:20] if _only_chunks(stream, start, size)), size)


def _layout(name: str, body: bytes) -> tuple[SampleType, float]:
    if len(body) < 16:
        raise InputError(f"{name} is a damaged WAV file: its format is too short")
    encoding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", body)
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(body[24:26], "little")
    if channels != 2:
        raise InputError(f"{name} has {channels} channel(s); I and Q need a stereo WAV file")
    if (encoding, bits) not in _TYPES:
        raise InputError(
            f"{name} has WAV encoding {encoding} with {bits} bits; "
            "save it as PCM of 8 to 32 bits or as floating point"
        )
    if not rate:
        raise InputError(f"{name} is a damaged WAV file: its sample rate is 0")
    return _TYPES[encoding, bits], float(rate)
