"""Streams of whole frames, each with its tags on its first item."""

from typing import Any, TypeVar

import numpy as np
import pmt
from gnuradio import gr

from .._errors import InputError
from ..link._warm import warm_up
from ..phy import LinkConfig
from ._base import Block
from ._pmt import from_pmt, symbol, to_pmt

Record = TypeVar("Record")
Port = tuple[type, int]  # the type of an item, and how many make a frame


class Tags:
    """The tags of one frame. Each value is a dataclass, as a PMT dictionary."""

    def __init__(self, values: dict[str, Any] | None = None) -> None:
        self.values = values or {}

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
        self.set_tag_propagation_policy(gr.TPP_DONT)
        warm_up(link)

    def offer_room(self, count: int, times: int = 4) -> None:
        """Be called only with room for exactly `count` items, of which any part may be used."""
        self.set_output_multiple(count)
        self.set_max_noutput_items(count)
        self.set_min_output_buffer(0, times * count)

    def read_tags(self) -> Tags:
        return Tags({str(tag.key): tag.value for tag in self.get_tags_in_window(0, 0, 1)})

    def write_tags(self, tags: Tags) -> None:
        at = self.nitems_written(0)
        for key, value in tags.values.items():
            self.add_item_tag(0, at, symbol(key), value)

    def wanted(self, port: str) -> bool:
        """Whether anything listens to this message output."""
        return not pmt.is_null(self.message_subscribers(symbol(port)))

    def publish(self, port: str, value: object) -> None:
        self.message_port_pub(symbol(port), to_pmt(value))


class FrameBlock(LinkBlock):
    """Calls `frame` for each frame of its input. The tags pass on, as `frame` leaves them."""

    def __init__(self, name: str, link: LinkConfig, takes: Port, gives: Port | None) -> None:
        super().__init__(name, link, [takes[0]], gives and [gives[0]])
        self._taken = takes[1]
        if gives:
            self.offer_room(gives[1], max(4, 64 // gives[1]))
            self.set_relative_rate(gives[1], takes[1])
        else:
            self.set_output_multiple(takes[1])

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._taken]

    def frame(self, items: np.ndarray, tags: Tags, out: np.ndarray) -> int | None:
        """Returns how much of `out` is filled, or None to be given this frame again."""
        raise TypeError("a frame block needs a frame method")

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        tags, items = self.read_tags(), inputs[0][: self._taken]
        count = self.frame(items, tags, outputs[0] if outputs else items[:0])
        if count is None:
            return 0
        if count > 0:
            self.write_tags(tags)
        self.consume(0, self._taken)
        return count
