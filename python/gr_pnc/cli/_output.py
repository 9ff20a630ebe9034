"""The standard streams, which may be closed, full, or shared with libraries that print."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TextIO


def plug_closed_streams() -> list[int]:
    """Returns the standard descriptors that were closed. They now lead nowhere.

    Otherwise the next file to be opened would take the number, and a driver would print into it.
    """
    closed = []
    while (number := os.open(os.devnull, os.O_RDWR)) <= 2:
        closed.append(number)
        os.set_inheritable(number, True)
    os.close(number)
    if sys.stderr is None:  # `print` would turn to standard output
        sys.stderr = os.fdopen(2, "w", closefd=False)
    return closed


def deliver(text: str, stream: TextIO | None) -> str | None:
    """Write `text` and all that waits before it. Returns the cause, if that fails."""
    if stream is None:
        return None
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # What is left in its buffer would fail once more at exit.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        return error.strerror or str(error)
    return None


@contextmanager
def output_aside() -> Iterator[None]:
    """Send standard output to standard error, also what C++ libraries write."""
    if sys.stdout is not None:
        with suppress(OSError):  # which will be met again, and reported, when the JSON is written
            sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        import ctypes

        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
