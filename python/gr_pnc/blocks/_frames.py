"""Streams of whole frames, each with its tags on its first item."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
import pmt
from gnuradio import gr

from .._errors import InputError
from ..link import warm_up
from ..phy import LinkConfig
from .runtime import Block
from .tags import from_pmt, symbol, to_pmt

BATCH = 8  # frames in one call, for a block that has fallen behind
CHUNK = 1 << 16  # samples in one call
# NumPy lets go of the GIL hundreds of times a frame, and each time another block would seize it.
# Taking turns, a whole call at a time, makes the relay a third faster.
_turn = threading.Lock()

Record = TypeVar("Record")
Port = tuple[type, int]  # the type of an item, and how many make a frame


@contextmanager
def out_of_turn() -> Iterator[None]:
    """Within `process`, let other blocks run beside work that is nearly all in long kernels."""
    _turn.release()
    try:
        yield
    finally:
        _turn.acquire()


class Tags:
    """The tags of one frame. Each value is a dataclass, as a PMT dictionary."""

    def __init__(self, values: dict[str, Any] | None = None) -> None:
        self.values = values or {}

    @classmethod
    def of(cls, tags: Iterable[Any]) -> "Tags":
        """From GNU Radio's tags of one item."""
        return cls({str(tag.key): tag.value for tag in tags})

    def get(self, kind: type[Record], key: str) -> Record | None:
        value = self.values.get(key, pmt.PMT_NIL)
        return None if value is pmt.PMT_NIL else from_pmt(kind, value)

    def need(self, kind: type[Record], key: str, source: str) -> Record:
        record = self.get(kind, key)
        if record is None:
            raise InputError(
                f"a frame lacks its {key} tag: connect the {source} of this link before it"
            )
        return record

    def set(self, key: str, record: object) -> None:
        self.values[key] = to_pmt(record)


class LinkBlock(Block):
    """A block of one link, whose kernels are compiled before anything streams."""

    def __init__(self, name: str, link: LinkConfig, inputs: Any, outputs: Any) -> None:
        if not isinstance(link, LinkConfig):
            raise InputError(f"{name} needs a LinkConfig as its link, not {link!r}")
        super().__init__(name, inputs, outputs)
        self._link = link
        self.set_tag_propagation_policy(gr.TPP_DONT)
        warm_up(link)

    def wanted(self, port: str) -> bool:
        """Whether anything listens to this message output."""
        return not pmt.is_null(self.message_subscribers(symbol(port)))

    def publish(self, port: str, value: object) -> None:
        self.message_port_pub(symbol(port), to_pmt(value))

    def publish_pdu(self, port: str, metadata: object, make: Callable[[], np.ndarray]) -> None:
        """`make` is called only if anything listens."""
        if self.wanted(port):
            self.message_port_pub(symbol(port), pmt.cons(to_pmt(metadata), to_pmt(make())))

    def read_tags(self, skip: int = 0) -> Tags:
        """Those of the input item `skip` of this call."""
        return Tags.of(self.get_tags_in_window(0, skip, skip + 1))

    def write_tags(self, tags: Tags, skip: int) -> None:
        for key, value in tags.values.items():
            self.add_item_tag(0, self.nitems_written(0) + skip, symbol(key), value)


class Stage(LinkBlock, ABC):
    """A block with one input and one output."""

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        with _turn:
            return self.process(inputs[0], outputs[0])

    @abstractmethod
    def process(self, items: np.ndarray, room: np.ndarray) -> int:
        """Consume some of `items`, and return how much of `room` is filled."""


class FrameBlock(Stage):
    """Calls `frame` for each frame of its input. The tags pass on, as `frame` leaves them."""

    def __init__(self, name: str, link: LinkConfig, takes: Port, gives: Port) -> None:
        super().__init__(name, link, [takes[0]], [gives[0]])
        self._taken, self._given = takes[1], gives[1]
        self._offer_room(gives[1], BATCH)
        self.set_relative_rate(gives[1], takes[1])

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._taken]

    @abstractmethod
    def frame(self, items: np.ndarray, tags: Tags, out: np.ndarray) -> None:
        """Fill `out`."""

    def process(self, items: np.ndarray, room: np.ndarray) -> int:
        frames = min(items.size // self._taken, room.size // self._given)
        for index in range(frames):
            taken, given = index * self._taken, index * self._given
            tags = self.read_tags(taken)
            self.frame(items[taken:][: self._taken], tags, room[given:][: self._given])
            self.write_tags(tags, given)
        self.consume(0, frames * self._taken)
        return frames * self._given
