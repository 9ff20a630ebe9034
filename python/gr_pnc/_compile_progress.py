"""Shows that kernels are being compiled: a bar on a terminal, and now and then a line elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# Seconds of this process's own work, which a busy computer does not stretch. A stray kernel or two
# take less, and pass in silence.
_BEFORE_BAR, _BETWEEN_LINES = 2.0, 10.0
_FORMAT = "pnc: compiling kernels, once: {n} of at most {total} |{bar:20}| {elapsed}"


class Progress:
    """`count` gives how many kernels are ready, and how many there are."""

    def __init__(self, count: Callable[[], tuple[int, int]]) -> None:
        self._count = count
        self._began: float | None = None
        self._worked, self._next_line, self._depth = 0.0, _BETWEEN_LINES, 0

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Around one kernel, and those that it calls. The bar is gone whenever others may print."""
        self._began = self._began or time.monotonic()
        before, self._depth = time.thread_time(), self._depth + 1
        try:
            drawn = self._show()
            yield
        finally:
            self._depth -= 1
            if not self._depth:
                self._worked += time.thread_time() - before
        if drawn and not self._depth:
            _write(f"\r{' ' * drawn}\r")

    def _show(self) -> int:
        """Returns the width of the bar, if one was drawn."""
        live = sys.stderr is not None and sys.stderr.isatty()
        if self._worked < (_BEFORE_BAR if live else self._next_line):
            return 0
        from tqdm import tqdm

        elapsed = time.monotonic() - (self._began or 0)
        line = tqdm.format_meter(*self._count(), elapsed, ascii=" #", bar_format=_FORMAT)
        _write(f"\r{line}" if live else f"{line}\n")
        self._next_line = self._worked + _BETWEEN_LINES
        return (len(line) + 1) * live  # the count may gain a digit


def _write(text: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            print(text, end="", file=sys.stderr, flush=True)
