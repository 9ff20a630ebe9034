"""A gapless stream of received samples, addressed by their count."""

import numpy as np

from ..._jit import kernel


class SampleBuffer:
    """The recent past. Samples that are forgotten, yet to come or not finite read as zero."""

    def __init__(self) -> None:
        self.end = 0
        self._buffer = np.empty(0, np.complex64)
        self._origin = self._oldest = 0

    def push(self, samples: np.ndarray) -> None:
        if self.end + samples.size - self._origin > self._buffer.size:
            oldest = min(self._oldest, self.end)
            kept = self._buffer[oldest - self._origin : self.end - self._origin]
            if 2 * (kept.size + samples.size) > self._buffer.size:
                self._buffer = np.empty(4 * (kept.size + samples.size), np.complex64)
            self._buffer[: kept.size] = kept
            self._origin = oldest
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        parts.flags.writeable = False  # as some are, so that one compiled kernel serves all
        _copy_finite(parts, self._buffer.view(np.float32), 2 * (self.end - self._origin))
        self.end += samples.size

    def forget(self, before: int) -> None:
        self._oldest = max(self._oldest, before)

    def take(self, start: int, stop: int) -> np.ndarray:
        """Valid until the next `push`."""
        first, last = max(start, self._oldest), min(stop, self.end)
        if (first, last) == (start, stop):
            return self._buffer[start - self._origin : stop - self._origin]
        out = np.zeros(stop - start, np.complex64)
        if first < last:
            out[first - start : last - start] = self._buffer[
                first - self._origin : last - self._origin
            ]
        return out


@kernel()
def _copy_finite(parts: np.ndarray, buffer: np.ndarray, at: int) -> None:
    room = buffer[at:]
    for n in range(parts.size):
        room[n] = parts[n] if abs(parts[n]) < np.float32(1e30) else np.float32(0)
