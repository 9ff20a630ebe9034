"""What the relay broadcasts of adaptive frames: their cells, its own packets, or combinations."""

from dataclasses import replace

import numpy as np

from ...phy import (
    SCHEMES,
    A,
    B,
    Beacon,
    CheckedScheme,
    Grant,
    Mode,
    Modem,
    Precoding,
    Schedule,
    Uplink,
    UplinkEstimate,
    combination_cells,
    keeps_queues,
    packet_coder,
    qam_codebook,
    scheme_object,
)
from .combining import Combination
from .frames import AdaptiveFrame
from .queues import Queues
from .scheduler import Scheduler


class AdaptivePayloads:
    """scheme: the name of the one that made the last broadcast.

    unusable: uplinks that it could not use, as when a node had missed its grant.
    """

    def __init__(self, modem: Modem, scheduler: Scheduler) -> None:
        self.scheme: str | None = None
        self.unusable, self._queued = 0, False
        self._modem, self._link, self._scheduler = modem, modem.link, scheduler
        self._modulations = [0, 0]  # in each node's last header
        self._queuing: Schedule | None = None  # the last under which it queued packets

    def broadcast(
        self, beacon: Beacon, grid: np.ndarray, estimate: UplinkEstimate | None,
        precoding: Precoding | None,
    ) -> np.ndarray | None:  # fmt: skip
        """The whole grid; None if there is nothing to send. `beacon` names the frames."""
        scheduler, shaped = self._scheduler, self._link.shaped
        self._queued = False
        found = self._of_frames(beacon, grid, estimate, precoding) if estimate else None
        self.unusable += estimate is not None and found is None and not self._queued
        if found is not None or not (scheduler.queues and self._queuing):
            return found
        if not self._queued:
            if not shaped:
                return None
            scheduler.queues.take([beacon.frame_a, beacon.frame_b], [None, None], [0, 0])
        return self._from_queues(beacon, scheduler.queues, self._queuing)

    def _of_frames(
        self,
        beacon: Beacon,
        grid: np.ndarray,
        estimate: UplinkEstimate,
        precoding: Precoding | None,
    ) -> np.ndarray | None:
        modem, scheduler = self._modem, self._scheduler
        if any(h and h.full and not h.mode for h in estimate.headers):
            return None
        granted = scheduler.granted(beacon.frame_a)
        modes = [self._mode(node, estimate, granted.schedule) for node in (A, B)]
        if any(mode.combined for mode in modes):
            return self._combined(beacon, grid, estimate, granted.combination, precoding)
        beacon, slots = replace(beacon, mode_a=modes[A], mode_b=modes[B]), {self._link.slots[0]}
        senders = [node for node in (A, B) if estimate.part_of(node)]
        if senders:
            slots = {1 + bool(header.turn) for header in map(estimate.part_of, senders) if header}
        if not (planned := scheduler.for_frames(beacon.frame_a, beacon.bits, slots)):
            return None
        scheme, schedule = planned
        beacon = replace(beacon, scheme=schedule.candidate.number)
        if self._link.shaped and scheme.slots[0] == 1 and not estimate.overlaps:
            senders = senders[:1]
        if len(senders) == 1 and (scheme.slots[0] == 1 or not keeps_queues(scheme.scheme)):
            return self._alone(beacon, grid, estimate, senders[0], scheme, schedule)
        if not self._link.shaped:
            uplink = modem.uplink_cells(grid, estimate)
        else:
            uplink = modem.estimate_uplink.part_cells(grid, estimate.weighted(), scheme.slots[0])
        return self._with_scheme(beacon, uplink, estimate.weighted(), scheme, schedule)

    def _alone(
        self, beacon: Beacon, grid: np.ndarray, estimate: UplinkEstimate, node: int,
        scheme: CheckedScheme, schedule: Schedule,
    ) -> np.ndarray | None:  # fmt: skip
        """A frame without a partner has nothing to be mapped with, so it is amplified instead."""
        estimate, modes = estimate.alone(node), [Mode(mode.modulation) for mode in beacon.modes]
        modes[node] = beacon.modes[node]
        beacon = replace(beacon, mode_a=modes[A], mode_b=modes[B])
        uplink = self._modem.estimate_uplink.part_cells(grid, estimate, 1, node)
        if not keeps_queues(scheme.scheme):
            scheme = self._modem.candidates.on(scheme_object("amplify"), qam_codebook(*beacon.bits))
            beacon = replace(beacon, scheme=SCHEMES.index("amplify"))
        return self._with_scheme(beacon, uplink, estimate, scheme, schedule)

    def _with_scheme(
        self, beacon: Beacon, uplink: Uplink, estimate: UplinkEstimate, scheme: CheckedScheme,
        schedule: Schedule,
    ) -> np.ndarray | None:  # fmt: skip
        modem, scheduler, frames = self._modem, self._scheduler, []
        self.scheme, uplink = str(scheme.scheme), replace(uplink, book=scheme.book)
        # After a scheme that does not decode, the nodes send all again.
        queues = (scheduler.queues or Queues(self._link)) if scheme.decoder else None
        scheduler.queues, self._queuing = queues, None
        for node, receiver in enumerate(queues.receivers if queues else ()):
            height = len(uplink.slot(node)[0]) * self._link.shaped
            own = beacon.modes[node], Grant.of(*schedule.up[node]), receiver, height
            frames.append(AdaptiveFrame(scheme.book, node, *own))
        if queues and keeps_queues(scheme.scheme):
            recovered, self._queuing, self._queued = scheme.decode(uplink, frames), schedule, True
            decoded = [frame.close(frame in recovered) for frame in frames]
            granted = [rate.information for rate in schedule.up]
            queues.take([beacon.frame_a, beacon.frame_b], decoded, granted)
            return None
        beacon = replace(
            beacon, amplified=scheme.scheme.amplifies, turns=scheme.slots[0] == 2,
            split=scheme.slots[1] == 2,
        )  # fmt: skip
        (layout, rows), broadcast = modem.layout.broadcast_part(beacon), None
        if not uplink.split and rows.stop - rows.start <= self._room(beacon, rows.stop):
            coding = scheduler.overhead_coding
            overhead = modem.signalling_for(layout).select(scheme, estimate, coding)
            broadcast = modem.forward(beacon, scheme, uplink, overhead, frames)
        for frame in frames:
            frame.close(False)
        return broadcast

    def _from_queues(self, beacon: Beacon, queues: Queues, schedule: Schedule) -> np.ndarray | None:
        scheduler, slots = self._scheduler, schedule.scheme.slots[1]
        latest, split = scheduler.latest or schedule, scheduler.split
        # One slot needs one modulation, which only a choice for such a scheme has.
        same = latest.candidate is schedule.candidate
        down = [Grant.of(*rate) for rate in (latest if same else schedule).down]
        rows = self._link.layout.without_pilots(self._room(beacon, 0))
        of_a = split.down[A] / sum(split.down) if split else 0.5
        if not (
            made := queues.broadcast([beacon.frame_a, beacon.frame_b], down, slots, rows, of_a)
        ):
            return None
        beacon = replace(
            beacon, decoded=True, mode_a=made[0][A], mode_b=made[0][B], split=slots == 2,
            scheme=schedule.candidate.number,
        )  # fmt: skip
        return self._modem.broadcast_grid(beacon, made[1])

    def _combined(
        self, beacon: Beacon, grid: np.ndarray, estimate: UplinkEstimate, plan: Combination | None,
        precoding: Precoding | None,
    ) -> np.ndarray | None:  # fmt: skip
        sound = all(h is None or (h.steered and h.mode.combined) for h in estimate.headers)
        if not (plan and precoding and precoding.code and sound and estimate.overlaps):
            return None
        layout, uplink = self._link.layout, self._modem.uplink_cells(grid, estimate)
        rows = min(
            layout.without_pilots(self._room(beacon, 0)), plan.mode.rows + 2 * layout.row_step
        )
        if uplink.y.shape != precoding.code.shape or rows < plan.mode.rows:
            return None
        self.scheme, self._scheduler.queues = str(plan.candidate.scheme), None
        mode, coder = replace(plan.mode, rows=rows), packet_coder(rows, layout.subcarriers)
        cells = combination_cells(coder, mode, precoding.code.combine(uplink))
        beacon = replace(
            beacon, decoded=True, mode_a=mode, mode_b=mode, scheme=plan.candidate.number
        )
        return self._modem.broadcast_grid(beacon, cells)

    def _room(self, beacon: Beacon, usual: int) -> int:
        shapes = self._scheduler.shapes
        return shapes.room(beacon.round) if shapes else usual

    def _mode(self, node: int, estimate: UplinkEstimate, granted: Schedule | None) -> Mode:
        """A frame whose header failed most likely has the modulation that was granted, or else
        that of the one before."""
        header, part = estimate.headers[node], estimate.part_of(node)
        if header and (header.mode or not self._link.shaped):
            self._modulations[node] = header.mode.modulation
            return header.mode
        if granted and self._link.shaped:
            self._modulations[node] = Grant.of(*granted.up[node]).modulation
        return Mode(self._modulations[node], rows=part.mode.rows if part else 0)
