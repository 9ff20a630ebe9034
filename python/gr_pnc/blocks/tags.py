"""Dataclasses and arrays as PMTs. A dataclass is a dictionary of its fields, and None is nil."""

import dataclasses
import functools
import struct
import typing
from typing import Any, TypeVar

import numpy as np
import pmt

Record = TypeVar("Record")

# PMT's bindings copy a vector element by element through Python. Its serial form is far quicker.
_UNIFORM_VECTOR = 0x0A
_HEAD = struct.Struct(">BBIBB")  # kind, element type, length, bytes of padding, the padding
_ELEMENTS: dict[int, np.dtype] = {0: np.dtype("u1"), 5: np.dtype(">i4"), 8: np.dtype(">f4")}
_KINDS = {"u": 0, "b": 0, "i": 5, "f": 8}

BURST_TAG = "burst_len"
symbol = functools.cache(pmt.intern)
_look_up, _ABSENT, _NIL = pmt.dict_ref, pmt.PMT_EOF, pmt.PMT_NIL
# Fields whose keys in tags and messages are spelt otherwise.
_KEYS = {"cfo": "carrier", "channel_a": "track_a", "channel_b": "track_b"}


def to_pmt(value: Any) -> Any:
    if value is None:
        return pmt.PMT_NIL
    if isinstance(value, pmt.pmt_base):
        return value
    if isinstance(value, np.ndarray):
        return _vector(value.ravel())
    if isinstance(value, np.generic):
        value = value.item()
    if convert := _SCALARS.get(type(value)):
        return convert(value)
    if isinstance(value, list):
        return _vector(np.array(value, float))
    fields = pmt.make_dict()
    items = value if isinstance(value, dict) else vars(value)
    for name, item in items.items():
        if name in getattr(value, "__dataclass_fields__", items):  # and not a cached property
            fields = pmt.dcons(pmt.cons(symbol(_KEYS.get(name, name)), to_pmt(item)), fields)
    return fields


def _vector(values: np.ndarray) -> Any:
    if values.dtype.kind == "c":
        return pmt.init_c32vector(values.size, values.tolist())
    element = _KINDS[values.dtype.kind]
    head = _HEAD.pack(_UNIFORM_VECTOR, element, values.size, 1, 0)
    return pmt.deserialize_str(head + values.astype(_ELEMENTS[element]).tobytes())


def to_array(vector: Any) -> np.ndarray:
    """Whole numbers come back as uint8 or int64, others in single precision."""
    if pmt.is_c32vector(vector):
        return np.array(pmt.c32vector_elements(vector), np.complex64)
    serial = pmt.serialize_str(vector)
    if serial[0] != _UNIFORM_VECTOR or serial[1] not in _ELEMENTS:
        raise TypeError("a vector of u8, s32, f32 or c32 was expected")
    _, element, length, padding, _ = _HEAD.unpack_from(serial)
    values = np.frombuffer(serial, _ELEMENTS[element], length, _HEAD.size - 1 + padding)
    return values.astype({0: np.uint8, 5: np.int64, 8: np.float32}[element])


def entry(dictionary: Any, key: str) -> Any:
    """The value of `key`, such as `a.snr_db` in nested dictionaries; nil if there is none."""
    for name in key.strip().split("."):
        if not pmt.is_dict(dictionary):
            return pmt.PMT_NIL
        dictionary = pmt.dict_ref(dictionary, pmt.intern(name), pmt.PMT_NIL)
    return dictionary


def from_pmt(kind: type[Record], value: Any) -> Record:
    """The dataclass `kind`, from a dictionary. A field that it lacks takes its default."""
    fields = {}
    for name, key, read in _readers(kind):  # type: ignore[arg-type]
        if (item := _look_up(value, key, _ABSENT)) is not _ABSENT:
            fields[name] = None if item is _NIL else read(item)
    return kind(**fields)


@functools.cache
def _readers(kind: type) -> list[tuple[str, Any, Any]]:
    readers = []
    for name, hint in typing.get_type_hints(kind).items():
        base = hint if isinstance(hint, type) else typing.get_args(hint)[0]  # of `X | None`
        nested = dataclasses.is_dataclass(base)
        read = functools.partial(from_pmt, base) if nested else _READERS[base]
        readers.append((name, symbol(_KEYS.get(name, name)), read))
    return readers


def _from_int(value: int) -> Any:
    """On Windows a C long has 32 bits, which a sample count outgrows within the hour."""
    try:
        return pmt.from_long(value)
    except (TypeError, OverflowError):
        return pmt.from_uint64(value) if value > 0 else pmt.from_double(value)


def _to_int(item: Any) -> int:
    try:
        return pmt.to_long(item)
    except ValueError:
        return pmt.to_uint64(item) if pmt.is_uint64(item) else round(pmt.to_double(item))


_SCALARS: dict[type, Any] = {
    bool: pmt.from_bool,
    int: _from_int,
    float: pmt.from_double,
    complex: pmt.from_complex,
    str: pmt.intern,
}
_READERS = {
    bool: pmt.to_bool,
    int: _to_int,
    float: pmt.to_double,
    complex: pmt.to_complex,
    str: pmt.symbol_to_string,
    np.ndarray: to_array,
}
