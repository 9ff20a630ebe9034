"""Between grids and samples."""

from typing import Any

import numpy as np
import pmt

from .._text import choice
from ..link import (
    BeaconListener,
    Listener,
    Relay,
    Timeline,
    TransmitRequest,
    UplinkListener,
    first_horizon,
)
from ..phy import STATIONS, LinkConfig
from ._diagnosis import NO_PREAMBLE, Diagnosis, slot_cause
from ._frames import BATCH, CHUNK, LinkBlock, Stage, Tags
from .tags import BURST_TAG, symbol


def send(block: LinkBlock, timeline: Timeline, room: np.ndarray) -> int:
    """Fill the block's `room` from `timeline`, and tag the bursts. Returns how far."""
    shift = block.nitems_written(0) - timeline.position
    count, bursts = timeline.read(room)
    for start, length in bursts:
        block.add_item_tag(0, start + shift, symbol(BURST_TAG), pmt.from_long(length))
    return count


class transmitter(Stage):
    """Turns the grids of `station` ("a", "b" or "relay") into bursts, with zeros in between.

    Input: grids, each with an `order` tag that says when to send it and with which corrections.
    Output: samples without gaps. The first of each burst has the tag `burst_len`.
    """

    def __init__(self, link: LinkConfig, station: str) -> None:
        relay = choice("station", station, STATIONS) == "relay"
        super().__init__("transmitter", link, [np.complex64], [np.complex64])
        self._cells = link.downlink_cells if relay else link.uplink_cells
        self._width = link.layout.width
        self._is_relay = relay
        self._begin_again()
        self._offer_room(CHUNK)
        self.set_relative_rate(CHUNK, self._cells)  # so that the input's buffer holds two grids

    def _begin_again(self) -> None:
        if self._is_relay:
            self._timeline = Relay(self._link).timeline()
        else:
            self._timeline = Timeline(self._link, first_horizon(self._link))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._timeline.horizon > self._timeline.position else self._cells]

    def process(self, items: np.ndarray, room: np.ndarray) -> int:
        timeline = self._timeline
        if timeline.horizon == timeline.position:
            request = self.read_tags().need(TransmitRequest, "order", "QAM mapper or relay mapper")
            timeline.add(request, items[: self._cells].reshape(-1, self._width))
            self.consume(0, self._cells)
        return send(self, timeline, room)


class _Receiver(Stage):
    def __init__(
        self, name: str, link: LinkConfig, listener: type[Listener[Any]], cells: int, key: str
    ) -> None:
        super().__init__(name, link, [np.complex64], [np.complex64])
        self._kind, self._cells, self._key = listener, cells, key
        self._begin_again()
        self._offer_room(cells, BATCH)
        self.set_relative_rate(cells, CHUNK)  # so that the input's buffer holds two chunks

    def _begin_again(self) -> None:
        self._listener = self._kind(self._link)
        self._diagnosis = Diagnosis(self._link, self._explain)

    def _stopping(self, done: bool) -> None:
        super()._stopping(done)
        if done:
            self._diagnosis.end()

    def _cause(self, tick: Any, grid: np.ndarray | None) -> str | None:
        return NO_PREAMBLE if grid is None else None

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [min(self._listener.missing, CHUNK // 2)]

    def process(self, items: np.ndarray, room: np.ndarray) -> int:
        listener, samples, given = self._listener, items, 0
        while given < room.size:
            if step := listener.poll():
                tick, grid = step
                cells = items[:0] if grid is None else grid.ravel()[: self._cells]
                out = room[given:][: self._cells]
                out[: cells.size], out[cells.size :] = cells, 0
                self._diagnosis.note(listener.heard.end, self._cause(tick, grid), tick)
                tags = Tags()
                tags.set(self._key, tick)
                self.write_tags(tags, given)
                given += self._cells
            elif samples.size:
                listener.heard.push(samples[:CHUNK])
                samples = samples[CHUNK:]
            else:
                break
        if listener.trouble:
            self._explain(listener.trouble)
        self.consume(0, items.size - samples.size)
        return given


class uplink_receiver(_Receiver):
    """The relay's front end: finds the nodes' bursts and demodulates them together.

    Input: all that the relay hears. Output: one uplink grid for each round, with the tag `slot`.
    A round in which nothing was found has a grid of zeros.
    """

    def __init__(self, link: LinkConfig) -> None:
        super().__init__("uplink_receiver", link, UplinkListener, link.uplink_cells, "slot")

    def _cause(self, tick: Any, grid: np.ndarray | None) -> str | None:
        return slot_cause(tick, grid)


class broadcast_receiver(_Receiver):
    """A node's front end: finds the relay's bursts, follows them, and demodulates them.

    Input: all that the node hears. Output: downlink grids with the tag `arrival`: one for each
    round, and four of zeros for each round that it spends searching.
    """

    def __init__(self, link: LinkConfig) -> None:
        super().__init__("broadcast_receiver", link, BeaconListener, link.downlink_cells, "arrival")


def grid_of(items: np.ndarray, link: LinkConfig) -> np.ndarray | None:
    """None for the grid of zeros that stands for no burst."""
    grid = items.reshape(-1, link.layout.width)
    # Numba compiles a kernel again for a read-only array, as GNU Radio's input is.
    return grid.copy() if grid[: link.layout.uplink.header.stop].any() else None
