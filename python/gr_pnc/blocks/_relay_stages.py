"""The relay's three steps on a grid: estimate, select, map."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError
from ..link import Relay, Slot, warm_up
from ..maps import AMPLIFY
from ..phy import (
    ROUNDS,
    LinkConfig,
    Modem,
    Overhead,
    Scheme,
    UplinkEstimate,
)
from ._diagnosis import Diagnosis, uplink_cause
from ._frames import FrameBlock, LinkBlock, Tags
from ._front_end import grid_of
from .runtime import setter

REPORT_SECONDS = 0.05  # between two messages that are meant for people
RELAY_PROBES = ("llr_a", "llr_b")
_VIEW_POINTS = 1024


class channel_estimator(FrameBlock):
    """Estimates both uplinks and the noise, and reads the nodes' headers.

    Input: uplink grids. Output: the same, with the tag `estimate` unless the grid is empty.
    """

    def __init__(self, link: LinkConfig) -> None:
        grids = (np.complex64, link.uplink_cells)
        super().__init__("channel_estimator", link, grids, grids)
        self._modem, self._now = Modem(link), 0
        self._diagnosis = Diagnosis(link, self._explain)

    def _stopping(self, done: bool) -> None:
        super()._stopping(done)
        if done:
            self._diagnosis.end()

    def frame(self, items: np.ndarray, tags: Tags, out: np.ndarray) -> None:
        self._now += self._link.round_samples
        if (grid := grid_of(items, self._link)) is not None:
            tags.set("estimate", estimate := self._modem.estimate_uplink(grid))
            self._diagnosis.note(self._now, uplink_cause(estimate), estimate)
        out[:] = items


class map_selector(FrameBlock):
    """Chooses the squares, or amplification, as the link's scheme demands.

    Input: uplink grids from `channel_estimator`. Output: the same, with the tag `overhead` on
    those that hold a payload.
    """

    def __init__(self, link: LinkConfig) -> None:
        grids = (np.complex64, link.uplink_cells)
        super().__init__("map_selector", link, grids, grids)
        self._modem = Modem(link)

    @setter
    def set_link(self, link: LinkConfig) -> None:
        """Go on with another scheme of the same air name. Other changes are logged and ignored."""
        self._modem.set_scheme(new_scheme(self, link))

    def frame(self, items: np.ndarray, tags: Tags, out: np.ndarray) -> None:
        estimate = tags.get(UplinkEstimate, "estimate")
        if estimate and (overhead := self._modem.select(estimate)):
            tags.set("overhead", overhead)
        out[:] = items


class relay_mapper(FrameBlock):
    """Detects both symbols in each cell, and makes the broadcast: beacon, overhead and clusters.

    Input: uplink grids from `map_selector`. Output: downlink grids with the tag `order`.
    The message outputs `view`, for the Qt views, and `status` speak at most 20 times a second.
    `llr_a` and `llr_b` give a PDU for each uplink: the joint demapper's LLR for each coded bit.
    """

    def __init__(self, link: LinkConfig) -> None:
        takes, gives = (np.complex64, link.uplink_cells), (np.complex64, link.downlink_cells)
        super().__init__("relay_mapper", link, takes, gives)
        self._relay, self._reported = Relay(link), 0.0
        self.add_outputs("view", "status", *RELAY_PROBES)

    def _begin_again(self) -> None:
        scheme, self._relay = self._relay.modem.scheme.scheme, Relay(self._link)
        self._relay.set_scheme(scheme)

    @setter
    def set_link(self, link: LinkConfig) -> None:
        """Go on with another scheme for adaptive frames, as `map_selector` does for the others."""
        self._relay.set_scheme(new_scheme(self, link))

    def status(self) -> dict[str, Any]:
        """The relay's figures, which docs/testbed.md lists."""
        return self._relay.status()

    def frame(self, items: np.ndarray, tags: Tags, out: np.ndarray) -> None:
        layout = self._link.layout
        slot = tags.need(Slot, "slot", "uplink receiver")
        estimate, overhead = tags.get(UplinkEstimate, "estimate"), tags.get(Overhead, "overhead")
        if estimate and estimate.fixed and not overhead:
            tags.need(Overhead, "overhead", "map selector")
        heard = items.reshape(-1, layout.width)
        request, grid = self._relay.step(slot, heard, estimate, overhead)
        if estimate and overhead:
            publish_llrs(self, self._relay.modem, slot, heard, estimate)
        out[: grid.size], out[grid.size :] = grid.ravel(), 0
        tags.values.clear()
        tags.set("order", request)
        if time.monotonic() > self._reported + REPORT_SECONDS:
            self._reported = time.monotonic()
            if estimate:
                publish_view(self, self._relay.modem, heard, estimate, overhead)
            if self.wanted("status"):
                self.publish("status", self.status())


def new_scheme(block: LinkBlock, link: LinkConfig) -> Scheme:
    """The scheme of `link`, which the nodes follow by the overhead bits.

    Other changes are logged. A scheme to which a running relay cannot change is refused.
    """
    now = block._link
    new = replace(now, scheme=link.scheme)
    if changes := link.differences(new):
        block._warn(f"ignored a new setting: only the scheme can change in a run: {changes[0]}")
    free = (new.air_name or "") == now.air_name and new.steers == now.steers
    if not free and new.differences(now):
        raise InputError(
            f"the scheme cannot change from {now.relay_scheme} to {link.relay_scheme} while "
            "running, because the nodes would have to change too"
        )
    warm_up(new)
    return new.relay_scheme


def publish_llrs(
    block: LinkBlock, modem: Modem, slot: Slot, grid: np.ndarray, estimate: UplinkEstimate
) -> None:
    if any(map(block.wanted, RELAY_PROBES)):
        llrs = modem.uplink_cells(grid, estimate).llrs()
        for port, payload, llr in zip(RELAY_PROBES, modem.payloads, llrs, strict=True):
            block.publish_pdu(port, {"round": slot.round % ROUNDS}, partial(payload.code_llrs, llr))


def publish_view(
    block: LinkBlock,
    modem: Modem,
    grid: np.ndarray,
    estimate: UplinkEstimate,
    overhead: Overhead | None,
) -> None:
    """Adaptive frames have no `overhead`, and use no square of the link's codebook."""
    if estimate.full and block.wanted("view"):
        if (uplink := modem.uplink_cells(grid, estimate)).slots == 2:
            return
        maps = np.full(uplink.y.shape[1], AMPLIFY)
        if overhead:
            maps = modem.signalling.side_info(modem.chosen(overhead), overhead).choice[0]
        with np.errstate(all="ignore"):
            view = {
                "fade_states": uplink.h_b[0] / uplink.h_a[0],
                "maps": maps,
                "points": (uplink.y[:, 0] / uplink.h_a[:, 0])[:_VIEW_POINTS],
            }
            if estimate.weights is not None:
                view["unsteered"] = view["fade_states"] * np.divide(*estimate.weights)
        block.publish("view", view)
