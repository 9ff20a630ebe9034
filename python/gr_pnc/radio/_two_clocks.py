"""The blocks that make a transmitter and a receiver with a crystal each look like one radio."""

from collections.abc import Callable

import numpy as np
import pmt

from ..blocks.runtime import SyncBlock
from ..blocks.tags import BURST_TAG
from ._clock_loop import ClockLoop, EchoFinder

_UNHEARD = 20  # bursts in a row, after which the user is told


class burst_tap(SyncBlock):
    """Hands `finder` the beginning of each burst that the station sends."""

    def __init__(self, finder: EchoFinder) -> None:
        super().__init__("pnc_burst_tap", [np.complex64], None)
        self._finder = finder
        self._begin_again()

    def _begin_again(self) -> None:
        self._start = self._missing = 0
        self._parts: list[np.ndarray] = []

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        sent, skipped = inputs[0], 0
        if not self._missing:
            tags = self.get_tags_in_window(0, 0, sent.size, pmt.intern(BURST_TAG))
            if not (tags := [tag for tag in tags if pmt.to_long(tag.value) > 0]):
                return sent.size
            tag = min(tags, key=lambda tag: tag.offset)
            self._start, skipped = tag.offset, tag.offset - self.nitems_read(0)
            self._missing, self._parts = min(pmt.to_long(tag.value), self._finder.head_samples), []
        self._parts.append(part := sent[skipped : skipped + self._missing].copy())
        self._missing -= part.size
        if not self._missing:
            self._finder.sent(self._start, np.concatenate(self._parts))
        return skipped + part.size


class clock_tracker(SyncBlock):
    """Reads the corrected stream, and closes the loop.

    `correct` applies the loop's CFO and ratio, and returns the count from which they hold.
    """

    def __init__(
        self, finder: EchoFinder, loop: ClockLoop, correct: Callable[[float, float], int]
    ) -> None:
        super().__init__("pnc_clock_tracker", [np.complex64], None)
        self._finder, self._loop, self._correct = finder, loop, correct
        self._settled = 0

    def _begin_again(self) -> None:
        self._finder.reset()
        self._settled = 0

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        for echo in self._finder.hear(inputs[0]):
            if echo.start >= self._settled and self._loop.update(echo):
                self._settled = self._correct(self._loop.cfo, self._loop.ratio)
        if self._finder.unheard >= _UNHEARD:
            self._warn(
                "the receiver does not hear this station's own bursts, so a difference between "
                "the two devices' clocks is not corrected: run pnc check"
            )
        return inputs[0].size
