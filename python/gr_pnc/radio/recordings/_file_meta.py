"""The headers of GNU Radio's File Meta Sink: one before each segment, or all in `NAME.hdr`.

A header is a serialised PMT dictionary of fixed size, followed by the stream's tags. It is read
here by its keys, so that neither GNU Radio is needed nor a damaged file reaches its C++ parser.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..._errors import InputError
from ..._files import open_input
from ._recording import Contents
from ._types import SampleType

HEADER_BYTES = 149
# By `gr_file_types`: byte, short, int, long, float and double.
_TYPES = {0: ("i", 1), 1: ("i", 2), 2: ("i", 4), 3: ("i", 4), 5: ("f", 4), 6: ("f", 8)}
_PMT_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_PMT_TRUE, _PMT_FALSE = 0x00, 0x01


@dataclass(frozen=True)
class _Header:
    size: int  # with the tags
    data_bytes: int
    sample_rate: float
    type: int
    is_complex: bool
    item_bytes: int


def is_file_meta(head: bytes) -> bool:
    return head[:1] in (b"\x07", b"\x09") and _symbol("strt") in head[:HEADER_BYTES]


def attached_contents(name: str, path: Path, size: int) -> Contents:
    def segments() -> Iterator[tuple[int, int, _Header | None]]:
        """The last has no header if the sink never wrote its length, or the next is damaged."""
        offset = 0
        with open_input(path) as stream:
            while offset < size:
                stream.seek(offset)
                header = _parse(stream.read(HEADER_BYTES))
                if header is None:
                    yield offset, size - offset, None
                    return
                offset += header.size
                yield offset, max(min(header.data_bytes, size - offset), 0), header
                offset += header.data_bytes

    first = last = None
    rates, warnings, end = set[float](), [], size
    for offset, length, header in segments():
        first = first or header
        if header is None and (last is None or last.data_bytes):
            end = offset
            warnings.append(f"{name} has a damaged header at byte {end:,}: the rest is not used")
        elif header is None:
            warnings.append(
                f"{name} was not closed, so its last header lacks a length: all is used"
            )
        elif length < header.data_bytes:
            warnings.append(f"{name} is cut off: its last segment has {length:,} bytes")
        if (last := header) and length and len(rates) < 2:
            rates.add(last.sample_rate)
    if first is None:
        raise InputError(f"{name} has a File Meta Sink header that is cut off or damaged")
    if len(rates) > 1:
        warnings.append(f"the sample rate of {name} changes on the way; it is read as one stream")
    return Contents(
        _sample_type(name, first),
        lambda: ((offset, length) for offset, length, _ in segments() if length and offset < end),
        _rate(min(rates, default=first.sample_rate)),
        warnings,
    )


def detached_contents(header_path: Path, size: int) -> Contents | None:
    """For a data file of `size` bytes. None if `header_path` is another program's file."""
    with open_input(header_path) as stream:
        header = _parse(stream.read(HEADER_BYTES))
    if header is None:
        return None
    kind = _sample_type(str(header_path), header)
    return Contents(kind, lambda: [(0, size)], _rate(header.sample_rate))


def _rate(value: float) -> float | None:
    return value if 1 < value <= 1e12 else None  # 1 is the sink's default


def _sample_type(name: str, header: _Header) -> SampleType:
    if header.type not in _TYPES:
        raise InputError(f"{name} has File Meta Sink's item type {header.type}, which is not read")
    kind = SampleType(*_TYPES[header.type])
    # Integer I and Q travel through GNU Radio interleaved, as real items.
    if kind.kind == "f" and not header.is_complex and header.item_bytes != kind.size:
        raise InputError(f"{name} says that its samples are real, and I and Q are needed")
    return kind


def _symbol(key: str) -> bytes:
    return struct.pack(">BH", 0x02, len(key)) + key.encode()


def _parse(data: bytes) -> _Header | None:
    def value(key: str) -> float:
        at = data.index(_symbol(key)) + len(_symbol(key))
        if data[at] in (_PMT_TRUE, _PMT_FALSE):
            return data[at] == _PMT_TRUE
        return struct.unpack_from(_PMT_NUMBERS[data[at]], data, at + 1)[0]

    if not is_file_meta(data):
        return None
    try:
        size, data_bytes, kind, item = (int(value(k)) for k in ("strt", "bytes", "type", "size"))
        header = _Header(size, data_bytes, value("rx_rate"), kind, bool(value("cplx")), item)
    except (ValueError, LookupError, OverflowError, struct.error):
        return None
    return header if size >= HEADER_BYTES and data_bytes >= 0 else None
