"""The relay's three steps on a grid: estimate, select, map."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from ..link import RelaySchedule, Slot, warm_up
from ..maps import AMPLIFY
from ..phy import (
    TWO_SLOT_SCHEMES,
    LinkConfig,
    Overhead,
    UplinkEstimate,
    UplinkEstimator,
    maps_of,
    payload_gains,
    select,
)
from ._frames import FrameBlock, Tags
from ._front_end import grid_of

REPORT_SECONDS = 0.05  # between two messages that are meant for people
_VIEW_POINTS = 1024


class channel_estimator(FrameBlock):
    """Estimates both uplinks and the noise, and reads the nodes' headers.

    Input: uplink grids. Output: the same, with the tag `estimate` unless the grid is empty.
    """

    def __init__(self, link: LinkConfig) -> None:
        grids = (np.complex64, link.uplink_cells)
        super().__init__("channel_estimator", link, grids, grids)
        self._link, self._estimator = link, UplinkEstimator(link)

    def frame(self, items: np.ndarray, tags: Tags, out: np.ndarray) -> int:
        if (grid := grid_of(items, self._link)) is not None:
            tags.set("estimate", self._estimator(grid))
        out[:] = items
        return out.size


class map_selector(FrameBlock):
    """Chooses the squares, or amplification, as the link's scheme demands.

    Input: uplink grids from `channel_estimator`. Output: the same, with the tag `overhead` on
    those that hold a payload.
    """

    def __init__(self, link: LinkConfig) -> None:
        grids = (np.complex64, link.uplink_cells)
        super().__init__("map_selector", link, grids, grids)
        self._link = link

    def set_link(self, link: LinkConfig) -> None:
        """Go on with another two-slot scheme. The nodes follow the overhead bits."""
        free = {link.scheme, self._link.scheme} <= set(TWO_SLOT_SCHEMES)
        if changes := link.differences(
            replace(self._link, scheme=link.scheme) if free else self._link
        ):
            raise InputError(f"only a two-slot scheme can change while running: {changes[0]}")
        warm_up(link)
        self._link = link

    def frame(self, items: np.ndarray, tags: Tags, out: np.ndarray) -> int:
        estimate = tags.get(UplinkEstimate, "estimate")
        if estimate and estimate.full:
            tags.set("overhead", select(self._link, estimate))
        out[:] = items
        return out.size


class relay_mapper(FrameBlock):
    """Detects both symbols in each cell, and makes the broadcast: beacon, overhead and clusters.

    Input: uplink grids from `map_selector`. Output: downlink grids with the tag `order`.
    The message outputs `view`, for the Qt views, and `status` speak at most 20 times a second.
    """

    def __init__(self, link: LinkConfig) -> None:
        takes, gives = (np.complex64, link.uplink_cells), (np.complex64, link.downlink_cells)
        super().__init__("relay_mapper", link, takes, gives)
        self._link, self._schedule = link, RelaySchedule(link)
        self._reported = 0.0
        self.add_outputs("view", "status")

    def status(self) -> dict[str, Any]:
        """The relay's figures, which docs/testbed.md lists."""
        return self._schedule.status()

    def frame(self, items: np.ndarray, tags: Tags, out: np.ndarray) -> int:
        layout = self._link.layout
        slot = tags.need(Slot, "slot", "uplink receiver")
        estimate, overhead = tags.get(UplinkEstimate, "estimate"), tags.get(Overhead, "overhead")
        if estimate and estimate.full and not overhead:
            tags.need(Overhead, "overhead", "map selector")
        cells = items.reshape(-1, layout.width)[layout.uplink.payload, : layout.subcarriers].copy()
        request, grid = self._schedule.step(slot, cells, estimate, overhead)
        out[:] = grid.ravel()
        tags.values.clear()
        tags.set("order", request)
        if time.monotonic() > self._reported + REPORT_SECONDS:
            self._reported = time.monotonic()
            if estimate and overhead and layout.joint and self.wanted("view"):
                self.publish("view", _view(self._link, cells, estimate, overhead))
            if self.wanted("status"):
                self.publish("status", self.status())
        return out.size


def _view(
    link: LinkConfig, cells: np.ndarray, estimate: UplinkEstimate, overhead: Overhead
) -> dict[str, np.ndarray]:
    h_a, h_b = (np.atleast_2d(gains) for gains in payload_gains(link, estimate.channels))
    with np.errstate(all="ignore"):
        return {
            "fade_states": h_b[0] / h_a[0],
            "maps": np.where(overhead.amplified, AMPLIFY, maps_of(link, overhead)[0]),
            "points": (cells[:, 0] / h_a[:, 0])[:_VIEW_POINTS],
        }
