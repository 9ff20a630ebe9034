"""Blocks that turn what a link does into numbers, for the stock sinks."""

from collections import OrderedDict, deque
from typing import Any

import numpy as np
import pmt

from .._text import integer
from ..link import Arrival, Reception
from ..phy import LinkConfig
from ._frames import FrameBlock, Tags
from ._node_stages import Sent, frames_in_flight
from .runtime import WORK_DONE, SyncBlock
from .tags import from_pmt, symbol

_GRACE = 8  # times the depth: rounds in which a link may still be starting


class error_counter(FrameBlock):
    """Counts the errors in the bytes that `sender` ("a" or "b") sent to the other node.

    Input: the other node's `network_decoder`, and the message `sent` of the sender's `qam_mapper`.
    Output: for each round, the bit error rate of the last `window` frames. A lost frame has half
    its bits wrong. `bits`, `errors`, `frames` and `lost_frames` hold the totals.
    """

    def __init__(self, link: LinkConfig, sender: str, window: int = 20) -> None:
        takes = (np.uint8, link.payload_bytes(sender))
        super().__init__("error_counter", link, takes, (np.float32, 1))
        self.bits = self.errors = self.frames = self.lost_frames = 0
        self._memory, self._started = (
            frames_in_flight(link),
            _GRACE * link.depth * link.round_samples,
        )
        self._sent: OrderedDict[int, np.ndarray] = OrderedDict()
        self._recent: deque[float] = deque()
        self.set_window(window)
        self.on_message("sent", self._remember)

    def set_window(self, window: int) -> None:
        self._recent = deque(self._recent.copy(), integer("window", window, 1, 1_000_000))

    def ber(self) -> float:
        """Over all frames so far."""
        return self.errors / self.bits if self.bits else float("nan")

    def _remember(self, message: Any) -> None:
        sent = from_pmt(Sent, message)
        self._sent.pop(sent.round, None)
        self._sent[sent.round] = sent.data
        if len(self._sent) > self._memory:
            self._sent.popitem(last=False)

    def frame(self, items: np.ndarray, tags: Tags, out: np.ndarray) -> int | None:
        number = tags.need(Reception, "reception", "network decoder").frame
        if number is not None and number not in self._sent and self.nmsgs(symbol("sent")):
            return None
        sent = None if number is None else self._sent.pop(number, None)
        if sent is None and not self.frames:
            arrival = tags.need(Arrival, "arrival", "broadcast receiver")
            if arrival.due < self._started:
                return 0
        errors = 4 * items.size if sent is None else np.count_nonzero(np.unpackbits(items ^ sent))
        self.frames, self.lost_frames = self.frames + 1, self.lost_frames + (sent is None)
        self.bits, self.errors = self.bits + 8 * items.size, self.errors + errors
        self._recent.append(errors / (8 * items.size))
        out[0] = sum(self._recent) / len(self._recent)
        tags.values.clear()
        return 1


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
        self._path = key.strip().split(".")

    def _read(self, message: Any) -> None:
        for name in self._path:
            if not pmt.is_dict(message):
                return
            message = pmt.dict_ref(message, pmt.intern(name), pmt.PMT_NIL)
        if pmt.is_real(message) or pmt.is_integer(message):
            self._values.append(pmt.to_double(message))

    def _end(self, message: Any) -> None:
        self._ending = True

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(len(self._values), outputs[0].size)
        outputs[0][:count] = [self._values.popleft() for _ in range(count)]
        done = self._ending and not count and not self.nmsgs(symbol("status"))
        return WORK_DONE if done else count
