"""Generated traffic that the far end checks."""

import hashlib
import math
import struct
from collections import deque
from typing import Any

from .._errors import JobError
from ..phy import LinkConfig
from ._traffic import Traffic

_MARK = b"\xf3PNC"
_HEAD = struct.Struct(">4sBIQ")  # the mark, the sender, a serial number, the sample of its making
_LEAST_BYTES, _MOST_BYTES = 64, 1024
_MESSAGES_A_SECOND = 50  # which shorter messages keep up at a low rate


class Load(Traffic):
    """Sends numbered messages of known content, and checks those of the other node's `Load`.

    node: 0 for A, 1 for B.
    rate: bits a second of air time; by default as many as the link takes.
    limit_bytes: how much may wait at that rate. More is dropped.
    errors: messages that arrived altered or out of turn. Their bytes do not count as received.
    """

    def __init__(
        self, link: LinkConfig, node: int, rate: float = math.inf, limit_bytes: int = 1 << 17
    ) -> None:
        self.errors = 0
        self._node, self._rate, self._sample_rate = node, rate, link.sample_rate
        self._size = int(min(max(rate / 8 / _MESSAGES_A_SECOND, _LEAST_BYTES), _MOST_BYTES))
        self._most_waiting = max(limit_bytes // self._size, 1)
        self._waiting = deque[int]()  # the sample at which each was made
        self._now = self._made = self._sent = 0
        self._start: int | None = None  # when the link first took a message
        self._expected: int | None = None
        self._checked = 0, 0  # messages, and the sum of their ages in samples

    @property
    def queued_bytes(self) -> int | None:
        """What waits to be sent; None without a limit to the rate."""
        return None if math.isinf(self._rate) else len(self._waiting) * self._size

    def tick(self, samples: int) -> None:
        self._now = samples
        if self._start is None or not 0 < self._rate < math.inf:
            return
        spacing = 8 * self._size / self._rate * self._sample_rate
        due = range(self._made, max(int((samples - self._start) / spacing), self._made))
        fitting = due[: self._most_waiting - len(self._waiting)]
        self._waiting.extend(self._start + round((n + 1) * spacing) for n in fitting)
        self.dropped += len(due) - len(fitting)
        self._made = due.stop

    def next_message(self) -> bytes | None:
        if self._start is None:
            self._start = self._now
        if self.queued_bytes == 0:
            return None
        made = self._waiting.popleft() if self._waiting else self._now
        head = _HEAD.pack(_MARK, self._node, self._sent % (1 << 32), made)
        self._sent += 1
        self.sent_bytes += self._size
        return _filled(head, self._size)

    def deliver(self, message: bytes) -> None:
        if len(message) < _LEAST_BYTES or not message.startswith(_MARK):
            if not self._checked[0]:
                raise JobError("the other node sends something else: give both nodes --load")
            self.errors += 1
            return
        _, sender, number, made = _HEAD.unpack_from(message)
        expected, self._expected = self._expected, (number + 1) % (1 << 32)
        whole = message == _filled(message[: _HEAD.size], len(message))
        if not whole or sender == self._node or expected not in (None, number):
            self.errors += 1
            return
        self.received_bytes += len(message)
        self._checked = self._checked[0] + 1, self._checked[1] + self._now - made

    def restart_receiving(self) -> None:
        self._expected = None

    def status(self) -> dict[str, Any]:
        """An age is the delay plus the offset between the two nodes' counts of samples.

        The offset cancels in the mean of both directions.
        """
        messages, ages = self._checked
        return {
            "load_rate": None if math.isinf(self._rate) else self._rate,
            "load_messages": messages,
            "load_errors": self.errors,
            "load_age_samples": ages,
        }


def _filled(head: bytes, size: int) -> bytes:
    """The rest follows from the head and the size, so a change to any byte shows."""
    return head + hashlib.shake_128(head + size.to_bytes(2, "big")).digest(size - len(head))
