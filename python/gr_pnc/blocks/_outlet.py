"""The second half of a block that GNU Radio must see as two.

The scheduler allows no ring of streams, and ends a block as soon as its input has ended. So the
first half takes the input, and hands its results to a source, which may outlast it.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import pmt

from ..phy import LinkConfig
from ._frames import LinkBlock
from .runtime import WORK_DONE
from .tags import symbol

_WAIT_SECONDS = 0.05  # after which the scheduler gets its chance to stop the waiting block


class Outlet(LinkBlock, ABC):
    """`changed` guards what the two halves share.

    ending: the first half has ended, so nothing more will come.
    gone: this half has ended, which the blocks after it may have caused.
    """

    def __init__(self, name: str, link: LinkConfig, item: type) -> None:
        super().__init__(name, link, None, [item])
        self.changed = threading.Condition()
        self.ending = self.gone = False
        self.on_message("wake", lambda message: None)

    def wake(self) -> None:
        """A source that had nothing to give sleeps until it gets a message."""
        self._post(symbol("wake"), pmt.PMT_NIL)

    def end(self) -> None:
        self.ending = True
        self.wake()

    def wait_while(self, blocked: Callable[[], bool]) -> bool:
        """Returns whether the waiting half may go on, or else should be called again."""
        with self.changed:
            return self.changed.wait_for(lambda: not blocked(), _WAIT_SECONDS)

    def _starting(self) -> None:
        super()._starting()
        self.ending = self.gone = False

    def _stopping(self, done: bool) -> None:
        super()._stopping(done)
        self.gone = done

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        with self.changed:
            ending = self.ending
            count = self._fill(outputs[0])
            self.changed.notify_all()
        return count or (WORK_DONE if ending and self._may_end() else 0)

    @abstractmethod
    def _fill(self, room: np.ndarray) -> int:
        """Returns how much of `room` is filled."""

    def _may_end(self) -> bool:
        """Asked once all that the first half gave has left."""
        return True
