"""Blocks that turn what a link does into numbers, for the stock sinks."""

from collections import deque
from typing import Any

import numpy as np
import pmt

from .._text import integer
from ..link import Reception
from ..phy import LinkConfig
from ._frames import BATCH
from ._network_decoder import SentReader
from .runtime import WORK_DONE, SyncBlock, setter
from .tags import entry, symbol

_WIDEST_WINDOW = 1_000_000


class error_counter(SentReader):
    """Counts the errors in the bytes that `sender` ("a" or "b") sent to the other node.

    Input: the other node's `network_decoder`, and the message `sent` of the sender's `qam_mapper`.
    Output: for each frame, the bit error rate of the last `window` frames. A lost frame has half
    its bits wrong. `bits`, `errors`, `frames` and `lost_frames` hold the totals.
    """

    def __init__(self, link: LinkConfig, sender: str, window: int = 20) -> None:
        super().__init__("error_counter", link, sender, np.uint8, np.float32)
        self.bits = self.errors = self.frames = self.lost_frames = 0
        self._recent: deque[float] = deque(maxlen=integer("window", window, 1, _WIDEST_WINDOW))
        self._offer_room(1, BATCH)
        self.set_relative_rate(1, link.payload_bytes(sender))

    @setter
    def set_window(self, window: int) -> None:
        self._recent = deque(self._recent.copy(), integer("window", window, 1, _WIDEST_WINDOW))

    def ber(self) -> float:
        """Over all frames so far."""
        return self.errors / self.bits if self.bits else float("nan")

    def _remember(self, message: Any) -> None:
        super()._remember(message)
        if not self._sent[-1].data.size:
            self._sent.pop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._sent[0].data.size if self._sent else 1]

    def process(self, items: np.ndarray, room: np.ndarray) -> int:
        if not self._sent:  # what follows the sender's last byte is not counted
            self.consume(0, items.size if self._up_to_date() else 0)
            return 0
        taken = given = 0
        while given < room.size and self._sent and taken + self._sent[0].data.size <= items.size:
            sent = self._sent.popleft().data
            reception = self.read_tags(taken).need(Reception, "reception", "network decoder")
            self._count(sent, None if reception.frame is None else items[taken:][: sent.size])
            room[given] = sum(self._recent) / len(self._recent)
            taken, given = taken + sent.size, given + 1
        self.consume(0, taken)
        return given

    def _count(self, sent: np.ndarray, got: np.ndarray | None) -> None:
        errors = 4 * sent.size if got is None else np.count_nonzero(np.unpackbits(got ^ sent))
        self.frames, self.lost_frames = self.frames + 1, self.lost_frames + (got is None)
        self.bits, self.errors = self.bits + 8 * sent.size, self.errors + errors
        self._recent.append(errors / (8 * sent.size))

    def _stopping(self, done: bool) -> None:
        """A decoder that has never found a frame has given no bytes."""
        super()._stopping(done)
        if done and not self.frames:
            while self._sent:
                self._count(self._sent.popleft().data, None)


class status_reader(SyncBlock):
    """One figure of a station's `status` messages as a stream of floats, one for each message.

    `key` names it, such as `goodput`, or `a.snr_db` for one inside another. A message that
    lacks the figure gives nothing.
    """

    def __init__(self, key: str = "goodput") -> None:
        super().__init__("status_reader", None, [np.float32])
        self._values: deque[float] = deque(maxlen=4096)
        self._ending = False
        self.set_key(key)
        self.on_message("status", self._read)
        self.on_message("system", self._end)

    def set_key(self, key: str) -> None:
        self._key = str(key)

    def _read(self, message: Any) -> None:
        message = entry(message, self._key)
        if pmt.is_real(message) or pmt.is_integer(message):
            self._values.append(pmt.to_double(message))

    def _starting(self) -> None:
        self._ending = False

    def _end(self, message: Any) -> None:
        self._ending = True

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(len(self._values), outputs[0].size)
        outputs[0][:count] = [self._values.popleft() for _ in range(count)]
        done = self._ending and not count and not self.nmsgs(symbol("status"))
        return WORK_DONE if done else count
