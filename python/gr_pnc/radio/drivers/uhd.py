"""UHD's C interface, in the library that gr-uhd has loaded."""

import ctypes
import os
from ctypes import byref, c_size_t, c_void_p

_TEXT = 2048  # bytes


def find(arguments: str) -> list[str]:
    """The USRPs that match. Early releases of GNU Radio 3.10 have no `uhd.find`."""
    from gnuradio.uhd import uhd_python

    library = ctypes.CDLL("uhd" if os.name == "nt" else uhd_python.__file__)
    found, count, text = c_void_p(), c_size_t(), ctypes.create_string_buffer(_TEXT)
    library.uhd_string_vector_make(byref(found))
    try:
        if library.uhd_usrp_find(arguments.encode(), byref(found)):
            library.uhd_get_last_error(text, c_size_t(_TEXT - 1))
            raise RuntimeError(os.fsdecode(text.value))
        library.uhd_string_vector_size(found, byref(count))
        radios = []
        for index in range(count.value):
            library.uhd_string_vector_at(found, c_size_t(index), text, c_size_t(_TEXT - 1))
            radios.append(os.fsdecode(text.value))
        return radios
    finally:
        library.uhd_string_vector_free(byref(found))
