"""libiio's C interface, for settings: gr-iio only logs one that the radio refuses."""

import ctypes
import ctypes.util
import os
import weakref
from ctypes import byref, c_bool, c_char_p, c_size_t, c_ssize_t, c_uint32, c_ulong, c_void_p
from functools import cache
from typing import Any

_TEXT = 1024  # bytes


class Context:
    """A connection to one radio. A refusal raises `OSError`. USB allows one at a time."""

    def __init__(self, uri: str) -> None:
        self._handle = _pointer("iio_create_context_from_uri", uri.encode())
        self.close = weakref.finalize(self, _call, "iio_context_destroy", None, self._handle)

    def read(self, device: str, channel: str, output: bool, attribute: str) -> str:
        text, place = ctypes.create_string_buffer(_TEXT), self._channel(device, channel, output)
        name, room = attribute.encode(), c_size_t(_TEXT)
        _checked(_call("iio_channel_attr_read", c_ssize_t, place, name, text, room))
        return os.fsdecode(text.value)

    def write(self, device: str, channel: str, output: bool, attribute: str, value: object) -> None:
        place, words = self._channel(device, channel, output), (attribute, str(value))
        _checked(_call("iio_channel_attr_write", c_ssize_t, place, *map(str.encode, words)))

    def take_flag(self, device: str, register: int, bit: int) -> bool:
        """Read a status bit that is cleared by writing it."""
        place, address, value = self._device(device), c_uint32(register), c_uint32()
        _checked(_call("iio_device_reg_read", ctypes.c_int, place, address, byref(value)))
        if value.value & bit:
            _checked(_call("iio_device_reg_write", ctypes.c_int, place, address, c_uint32(bit)))
        return bool(value.value & bit)

    def set_ad9361_rate(self, device: str, rate: int) -> None:
        """Loads the decimating filter too, without which the rate cannot go below 2.08 MS/s."""
        _checked(_library("ad9361").ad9361_set_bb_rate(self._device(device), c_ulong(rate)))

    def _device(self, name: str) -> c_void_p:
        if found := _call("iio_context_find_device", c_void_p, self._handle, name.encode()):
            return c_void_p(found)
        raise LookupError(f"it has no device {name}")

    def _channel(self, device: str, name: str, output: bool) -> c_void_p:
        words = self._device(device), name.encode(), c_bool(output)
        if found := _call("iio_device_find_channel", c_void_p, *words):
            return c_void_p(found)
        raise LookupError(f"its {device} has no channel {name}")


def find_on_usb() -> list[tuple[str, str]]:
    """The URI and the description of each IIO device on USB."""
    scan, found = _pointer("iio_create_scan_context", b"usb", 0), ctypes.POINTER(c_void_p)()
    try:
        count = _checked(_call("iio_scan_context_get_info_list", c_ssize_t, scan, byref(found)))

        def text(name: str, index: int) -> str:
            info = c_void_p(found[index])
            return os.fsdecode(_call(f"iio_context_info_get_{name}", c_char_p, info))

        return [(text("uri", index), text("description", index)) for index in range(count)]
    finally:
        _call("iio_context_info_list_free", None, found)
        _call("iio_scan_context_destroy", None, scan)


@cache
def _library(name: str) -> ctypes.CDLL:
    path = ctypes.util.find_library(name) or ctypes.util.find_library(f"lib{name}")
    if path is None:
        raise OSError(f"the library lib{name} is not installed")
    return ctypes.CDLL(path, use_errno=True)


def _call(name: str, result: Any, *arguments: Any) -> Any:
    function = getattr(_library("iio"), name)
    function.restype = result
    return function(*arguments)


def _pointer(name: str, *arguments: Any) -> c_void_p:
    if not (address := _call(name, c_void_p, *arguments)):
        raise OSError(os.strerror(abs(ctypes.get_errno())))
    return c_void_p(address)


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(-result, os.strerror(-result))
    return result
