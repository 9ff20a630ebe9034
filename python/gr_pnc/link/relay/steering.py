"""The relay's half of steering: it measures the fade state, and tells the nodes what to send with.

On a shared clock it also names their common correction of frequency and timing.
"""

import cmath
import math
from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...phy import (
    COMMON_CFO_SPAN,
    COMMON_CFO_STEPS,
    COMMON_TIMING_SPAN,
    ROUNDS,
    A,
    B,
    Beacon,
    Modem,
    Report,
    UplinkEstimate,
    rounds_between,
)
from ..arq.harq_receiver import Recent

_ROWS = 8  # of a payload, over which the fade state is averaged
_ERRORS = 16  # rounds of which the steering error is the rms
_LEAST_GAIN = 1 / 32  # of the means of the drifts, which so follow a warming crystal
_CFO_GAIN = 0.5
_OUTLIER = 3.5  # times the rms error: a Gaussian wander exceeds that once in 2,000 rounds
_STALE = 8  # rounds without a measurement, after which nothing is signalled
_MOST_ERROR = math.radians(8)  # beyond which not even 16-QAM is of use
_FREE_RUNNING = 2e-4  # turns of the fade state in a row, which is 2.5 Hz at 1 MS/s


class _Named(NamedTuple):
    beacon: Beacon
    timing: int
    fade_state: np.ndarray
    run: int  # that of the measurement on which it rests


class _Measured(NamedTuple):
    """At the time `round` + `within`."""

    round: int
    within: float
    gains: np.ndarray
    run: int


class _Mean:
    """Of all values so far, and later of the recent ones."""

    value, _count = 0.0, 0

    def add(self, value: float) -> None:
        self._count += 1
        self.value += (value - self.value) * max(1 / self._count, _LEAST_GAIN)


class SteeringLoop:
    """A run is a stretch of rounds in which both nodes follow the common correction."""

    def __init__(self, modem: Modem) -> None:
        self._modem, self._layout, self._depth = modem, modem.layout, modem.link.depth
        self._shared_clock = modem.link.shared_clock
        self._named = Recent[_Named](8 * self._depth)  # for each round of the nodes
        self._last: _Measured | None = None
        self._timing = 0, 0.0  # a round, and what would have brought its bursts in on time
        self._errors, self._missed = deque[float](maxlen=_ERRORS), Recent[float](8 * self._depth)
        self._turn, self._drift, self._apart = _Mean(), _Mean(), _Mean()  # in a round; in a row
        self._cfo, self._run = 0j, 0

    @property
    def gains(self) -> np.ndarray | None:
        """The last that were measured, [node, subcarrier], over the amplitude of the noise."""
        return self._last.gains if self._last else None

    @property
    def error(self) -> float | None:
        """The rms of the fade state over that predicted, less 1; so radians, if it is small."""
        errors = self._errors.copy()  # another thread may ask
        return math.sqrt(sum(errors) / len(errors)) if len(errors) > 1 else None

    def held(self, number: int, error: float) -> bool:
        """Whether this round was steered about as well as an rms `error` allows for."""
        return self._missed.get(number, math.inf) < _OUTLIER * error

    def beacon_for(self, number: int) -> Beacon | None:
        """The one whose gains held for the uplink of this round."""
        return named.beacon if (named := self._named.get(number)) else None

    def measure(self, grid: np.ndarray, estimate: UplinkEstimate, reports: list[Report]) -> None:
        """An uplink with both headers. The lateness in `reports` is from the granted start."""
        number, last = reports[A].round, self._last
        named, rounds = self._named.get(number), rounds_between(last.round, number) if last else 0
        steered = all(header and header.steered for header in estimate.headers) and named
        gains, row = self._gains(grid, estimate)
        row += named.beacon.shape.shift if named else 0
        within = row * self._layout.row_samples / self._layout.round_samples
        self._apart.add((reports[B].cfo - reports[A].cfo) * self._layout.row_samples)
        if not (named and steered):
            # A node that has only missed a beacon will come back to the common correction.
            if not (self._shared_clock and last and last.run == self._run):
                self._last = _Measured(number, within, gains, self._run)
            self._run += 1
            return
        self._last = _Measured(number, within, gains, self._run)
        timing = named.timing - (reports[A].late + reports[B].late) / 2
        (then, before), self._timing = self._timing, (number, timing)
        if named.run == self._run:
            with np.errstate(all="ignore"):
                missed = np.fmin(abs(gains[B] / (gains[A] * named.fade_state) - 1), 2)
            power = abs(gains).min(axis=0) ** 2
            self._errors.append(float(np.sum(power * missed**2) / (power.sum() + 1e-30)))
            self._missed.put(number, math.sqrt(self._errors[-1]))
        if not self._shared_clock:
            return
        sent = named.beacon.common_cfo / COMMON_CFO_STEPS
        turns = (sent - report.cfo / COMMON_CFO_SPAN for report in reports)
        self._cfo += _CFO_GAIN * (sum(cmath.rect(0.5, 2 * math.pi * t) for t in turns) - self._cfo)
        if rounds_between(then, number) == 1 and then in self._named:
            self._drift.add(timing - before)
        if last and rounds == 1 and last.run == self._run:
            moved = np.sum(gains[B] * gains[A].conj() * last.gains[B].conj() * last.gains[A])
            self._turn.add(cmath.phase(moved) / (1 + within - last.within))

    def _gains(self, grid: np.ndarray, estimate: UplinkEstimate) -> tuple[np.ndarray, float]:
        """Both nodes' mean gains in the rows that they shared, and the middle of those."""
        layout, count, first = self._layout, self._layout.subcarriers, 0
        channels, noise = estimate.channels, estimate.noise
        if estimate.overlaps or (estimate.fixed and layout.joint):
            part = estimate.layout_of(layout, A) or layout
            rows = part.uplink.numbers(part.uplink.payload)
            first = layout.uplink.header.stop * (part is not layout)
        else:
            part, rows = layout, layout.uplink.numbers(layout.uplink.header)
            channels, noise = self._modem.estimator.estimate(grid[: rows[-1] + 1], (A, B))
        if not channels[A].phase.size:  # a single carrier's gain stands still
            return np.array([c.gain / np.sqrt(noise) for c in channels], complex), 0.0
        rows = rows[(2 * np.arange(_ROWS) + 1) * rows.size // (2 * _ROWS)]
        h_a, h_b = (c.cells(part, rows, count).astype(complex) + 1e-30 for c in channels)
        power = np.mean(h_a.real**2 + h_a.imag**2, axis=0)
        of_a = h_a[_ROWS // 2] / abs(h_a[_ROWS // 2]) * np.sqrt(power / noise[:count])
        gains = np.array([of_a, of_a * np.mean(h_b * h_a.conj(), axis=0) / power])
        return np.nan_to_num(gains), first + float(rows.mean())

    def signal(self, beacon: Beacon) -> Beacon:
        """`beacon`, with the gains and the correction for the uplink that it grants."""
        number, last, layout = (beacon.round + self._depth) % ROUNDS, self._last, self._layout
        self._named.pop(number, None)
        self._missed.pop(number, None)
        if last and not 0 < rounds_between(last.round, beacon.round) <= _STALE + self._depth:
            self._last = last = None
            self._errors.clear()
        if last is None:
            return beacon
        rounds = rounds_between(last.round, number)
        middle = (layout.uplink.rows + beacon.shape.shift) / 2 * layout.row_samples
        ahead = rounds + middle / layout.round_samples - last.within
        gains = last.gains * np.array([[1], [cmath.rect(1, self._turn.value * ahead)]])
        then, timing = self._timing
        timing = (
            round(timing + self._drift.value * rounds_between(then, number)) * self._shared_clock
        )
        cfo = round(cmath.phase(self._cfo) / (2 * math.pi) * COMMON_CFO_STEPS) % COMMON_CFO_STEPS
        bits = self._modem.precoder.gains.write(gains)
        beacon = replace(
            beacon, gains=bits, common_cfo=cfo, common_timing=timing % COMMON_TIMING_SPAN
        )
        told = self._modem.precoder.gains.read(bits)
        self._named.put(number, _Named(beacon, timing, told[B] / told[A], last.run))
        return beacon

    def status(self) -> dict[str, Any]:
        if not self._shared_clock:
            return {}
        error, why, limit = self.error, None, _MOST_ERROR
        rate = self._modem.link.sample_rate / self._layout.row_samples
        if error is None:
            why = "the nodes have not yet followed the relay's correction for long enough"
        if (error is None or error > limit) and abs(self._apart.value) > _FREE_RUNNING:
            hertz = abs(self._apart.value) * rate
            why = f"the nodes do not share a clock: their carriers are {hertz:.0f} Hz or more apart"
        elif error is not None and error > limit:
            why = (
                f"the fade state moves by {math.degrees(error):.0f} degrees before the nodes can "
                "follow it: the channel moves, or the nodes do not share a clock"
            )
        return {"steering_error_deg": error and round(math.degrees(error), 2), "not_steered": why}
