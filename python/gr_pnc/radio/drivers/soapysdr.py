"""SoapySDR's C interface, in the library that gr-soapy has loaded."""

import ctypes
import os
import re
import weakref
from collections.abc import Callable
from ctypes import POINTER, byref, c_char_p, c_int, c_long, c_longlong, c_size_t, c_void_p
from typing import Any

from gnuradio import gr

_TX, _RX, _UNDERFLOW = 0, 1, -7


class _Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))

    def words(self) -> str:
        pairs = (self.keys[index] + b"=" + self.values[index] for index in range(self.size))
        return os.fsdecode(b",".join(pairs))


def parsed(text: str, default_key: str) -> dict[str, str]:
    """The arguments in `key=value,...`. A word without a key is the value of `default_key`."""
    arguments = {}
    for word in filter(None, map(str.strip, text.split(","))):
        key, equals, value = word.partition("=")
        arguments[key.strip() if equals else default_key] = value.strip() if equals else word
    return arguments


def joined(arguments: dict[str, str]) -> str:
    return ",".join(f"{key}={value}" for key, value in arguments.items())


def tags_overflows() -> bool:
    """Whether gr-soapy marks where samples were lost."""
    return tuple(map(int, re.findall(r"\d+", gr.version())[:3])) >= (3, 10, 5)


def modules() -> list[str]:
    return _listed("SoapySDR_listModules", c_char_p, os.fsdecode)


def find(arguments: str) -> list[str]:
    """The radios that match. Without `driver=`, every driver would search, the network too."""
    return _listed("SoapySDRDevice_enumerateStrArgs", _Kwargs, _Kwargs.words, arguments.encode())


class Device:
    """The radio that gr-soapy has opened with these arguments, which SoapySDR shares."""

    def __init__(self, arguments: str) -> None:
        handle = _function("SoapySDRDevice_makeStrArgs", c_void_p)(arguments.encode())
        self._handle = _checked(handle)
        self._status = _function("SoapySDRDevice_readStreamStatus", c_int)
        weakref.finalize(self, _function("SoapySDRDevice_unmake", c_int), self._handle)

    def full_duplex(self) -> bool:
        ask = _function("SoapySDRDevice_getFullDuplex", ctypes.c_bool)
        return bool(ask(self._handle, _TX, c_size_t(0)))

    def try_streams(self, receives: bool) -> None:
        """Raises if one cannot be set up. In gr-soapy's `start`, that would hang the flowgraph."""
        set_up = _function("SoapySDRDevice_setupStream", c_void_p)
        for way in [_TX, _RX][: 1 + receives]:
            stream = set_up(self._handle, way, b"CF32", byref(c_size_t(0)), c_size_t(1), None)
            _function("SoapySDRDevice_closeStream", c_int)(self._handle, _checked(stream))

    def underflowed(self, stream: int) -> bool:
        """Whether the stream with this handle ran dry since the last call."""
        unused = byref(c_size_t()), byref(c_int()), byref(c_longlong())
        return self._status(self._handle, c_void_p(stream), *unused, c_long(0)) == _UNDERFLOW


def _checked(handle: int | None) -> c_void_p:
    if not handle:
        raise RuntimeError(os.fsdecode(_function("SoapySDRDevice_lastError", c_char_p)()))
    return c_void_p(handle)


def _function(name: str, result: Any) -> Any:
    from gnuradio.soapy import soapy_python

    # On Windows a library does not pass on the names of those that it has loaded.
    function = getattr(ctypes.CDLL("SoapySDR" if os.name == "nt" else soapy_python.__file__), name)
    function.restype = result
    return function


def _listed(name: str, item: Any, read: Callable[[Any], str], *arguments: bytes) -> list[str]:
    length = c_size_t()
    items = _function(name, POINTER(item))(*arguments, byref(length))
    return [read(items[index]) for index in range(length.value)]
