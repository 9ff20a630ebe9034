"""When a node sends, and with which corrections, so that it arrives in step at the relay."""

import zlib
from collections import OrderedDict, deque
from dataclasses import dataclass, replace

from ...phy import ROUNDS, UNKNOWN_SNR_DB, Beacon, LinkConfig, Offsets, Report, Shape
from .common_correction import CommonCorrection
from .listening import Arrival, plausible_delay
from .streams import TransmitRequest

_FLYWHEEL = 8  # rounds that a node goes on sending without a verified beacon
_STEADY_CLOCK = 3e-7  # a gain for the clock, times the scatter of its measurements
_SNR_STEP_DB = 10  # a change of so much is reported at once
_JUMP = 3.0  # samples; a smaller change of timing may be fading, and is smoothed
_RETUNED = 0.1  # of the subcarrier spacing; a greater change of CFO means that a radio was retuned
# The gains of first-order loops, each once a round: the share of a new measurement that is taken.
# What a node measures itself it takes quickly, and the relay's reports, which come late, slowly.
_TIMING_GAIN, _SNR_GAIN, _REPORT_GAIN = 0.5, 0.4, 0.25
_BEACON_CFO_GAIN, _PROBE_REPORT_GAIN = 0.3, 0.1  # a header alone measures the CFO poorly
_CLOCK_GAINS, _SCATTER_GAIN = (0.02, 0.3), 0.05  # the least must still follow a warming crystal
_STEADY_TRIM = 3 * _STEADY_CLOCK  # the same for the reports, which have a small gain already
# A short broadcast does not show the clock's offset, but the beacons of so many rounds do.
_CLOCK_ROUNDS = 64
# Smaller offsets cannot be told from none, and correcting them would only turn the fade state.
_LEAST_CFO, _LEAST_CLOCK = 2.0**-17, 2e-6


@dataclass(frozen=True)
class _Sent:
    """The corrections that a burst had, to which the relay's report of it must be added."""

    advance: float
    cfo_trim: float
    clock_trim: float | None  # None until the downlink has shown the clock's offset
    full: bool
    shift: int  # samples. A report counts from the usual start, since a node may miss a grant.


def first_horizon(link: LinkConfig) -> int:
    return (link.depth - 1) * link.round_samples


class NodeSchedule:
    """The downlink gives timing, CFO and clock offset. The relay's reports trim what remains."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        self._link, self._layout, self._node = link, link.layout, node
        self.cfo = self.clock = self.advance = 0.0
        self.report: Report | None = None
        self.snr_db: float = UNKNOWN_SNR_DB  # of the downlink, smoothed
        self.joins, self.slips, self.state = 0, 0, "searching"
        self._cfo_trim = self._clock_trim = self._last_clock = self._scatter = 0.0
        self._gains_move = link.layout.pilots.interval > 0
        self._clocks = 0  # measurements of the clock's offset
        self.round, self._start, self._misses = 0, 0.0, _FLYWHEEL + 1
        self._beacon, self._starts = Beacon(0), deque[float](maxlen=_CLOCK_ROUNDS)
        self._common = CommonCorrection(link) if link.shared_clock else None
        self._hold = self._knows_clock = self._knows_advance = self._doubted = False
        self._horizon = first_horizon(link)
        self._sent: OrderedDict[int, _Sent] = OrderedDict()

    @property
    def shape(self) -> Shape:
        """The last that was granted. A node that misses a beacon takes it to hold still."""
        return self._beacon.shape

    def step(
        self, arrival: Arrival, beacon: Beacon | None, offsets: Offsets | None
    ) -> TransmitRequest:
        if arrival.start is None:
            self._misses = _FLYWHEEL + 1
        elif beacon and offsets and not self._cut_short(offsets):
            self._hear(arrival, beacon, offsets)
        elif beacon and offsets:
            self._start += self._layout.round_samples * (1 + self.clock)
            self.round, self._hold, self._beacon = beacon.round, beacon.hold, beacon
        else:
            self.round, self._misses = (self.round + 1) % ROUNDS, self._misses + 1
            self._start += self._layout.round_samples * (1 + self.clock)
        ready = not self._hold and (self._knows_advance or not self._link.streaming)
        state = "searching" if self._misses > _FLYWHEEL else "linked" if ready else "joining"
        self.joins += state == "linked" != self.state
        self.state = state
        return self._request(arrival.due)

    def _cut_short(self, offsets: Offsets) -> bool:
        """One burst far weaker than the last has lost samples or been hit, and measures nothing."""
        fell = self.snr_db != UNKNOWN_SNR_DB and offsets.snr_db < self.snr_db - 2 * _SNR_STEP_DB
        self._doubted = fell and not (self._doubted or self._misses)
        return self._doubted

    def _hear(self, arrival: Arrival, beacon: Beacon, offsets: Offsets) -> None:
        assert arrival.start is not None
        period = self._layout.round_samples * (1 + self.clock)
        start, cfo = round(arrival.start) + offsets.late, arrival.cfo + offsets.cfo
        passed = round((start - self._start) / period)
        if (self.round + passed - beacon.round) % ROUNDS:  # another relay, or samples were lost
            self._sent.clear()
        if abs(cfo - self.cfo) * self._link.fft_size > _RETUNED:
            self._sent.clear()  # the reports of those bursts would correct it a second time
            self.cfo = cfo
        if abs(start - self._start - passed * period) > self._link.prefix / 2:
            self._starts.clear()
        self._starts.append(start)
        timing_error = start - self._start - period
        steady = self._misses == 0 and abs(timing_error) < _JUMP
        self._start = start - _TIMING_GAIN * timing_error if steady else start
        known = self.snr_db != UNKNOWN_SNR_DB and abs(offsets.snr_db - self.snr_db) < _SNR_STEP_DB
        self.snr_db += (offsets.snr_db - self.snr_db) * (_SNR_GAIN if known else 1.0)
        rows = (
            beacon.mode_a.rows + beacon.mode_b.rows
            if beacon.split
            else max(m.rows for m in beacon.modes)
        )
        long = beacon.full and 2 * (rows or self._link.symbols) >= self._link.symbols
        measured_well = long or not steady
        self.cfo += (cfo - self.cfo) * (1.0 if measured_well else _BEACON_CFO_GAIN)
        if long:
            self.clock += (offsets.clock - self.clock) * self._clock_gain(offsets.clock)
            self._knows_clock = True
        elif self._link.air_format.shapes and not self._link.wave.in_step:
            rounds = round((since := start - self._starts[0]) / period)
            if rounds >= (_CLOCK_ROUNDS // 2 if self._knows_clock else 2):
                self.clock = since / (rounds * self._layout.round_samples) - 1
        self.round, self._misses, self._hold, self._beacon = beacon.round, 0, beacon.hold, beacon
        if heard := (beacon.report_a, beacon.report_b)[self._node]:
            self._trim(heard)

    def _clock_gain(self, measured: float) -> float:
        """Where gains may move, fading shifts the mean delay as a clock offset does, so many
        bursts must be averaged."""
        self._clocks += 1
        if self._knows_clock and self._gains_move:
            change = (measured - self._last_clock) ** 2 / 2
            self._scatter += (change - self._scatter) * max(1 / (self._clocks - 1), _SCATTER_GAIN)
        self._last_clock, (least, most) = measured, _CLOCK_GAINS
        steady = min(_STEADY_CLOCK / (self._scatter**0.5 + 1e-12), most)
        return max(steady, least, 1 / self._clocks if self._gains_move or self._clocks == 1 else 0)

    def _trim(self, heard: Report) -> None:
        if (sent := self._sent.pop(heard.round, None)) is None:
            return
        heard = replace(heard, late=heard.late - sent.shift)
        if not plausible_delay(self._link, advance := sent.advance + heard.late):
            return
        near = self._knows_advance and abs(advance - self.advance) < _JUMP
        self.slips += self._knows_advance and abs(advance - self.advance) > self._link.prefix / 2
        self.advance += (advance - self.advance) * (_REPORT_GAIN if near else 1.0)
        self._knows_advance = True
        gain = _REPORT_GAIN if sent.full else _PROBE_REPORT_GAIN
        self._cfo_trim += gain * (sent.cfo_trim - heard.cfo - self._cfo_trim)
        if sent.full:
            self.report = heard
            if sent.clock_trim is not None:
                gain *= min(_STEADY_TRIM / (self._scatter**0.5 + 1e-12), 1)
                self._clock_trim += gain * (sent.clock_trim - heard.clock - self._clock_trim)

    def _request(self, due: int) -> TransmitRequest:
        link, layout, period = self._link, self._layout, self._layout.round_samples
        earliest = self._horizon
        # Far enough to let the next tick come, and short of the burst that it will request.
        self._horizon = max(earliest, due + first_horizon(link) - period // 4 - round(self.advance))
        number, full = (self.round + link.depth) % ROUNDS, self.state == "linked"
        if self.state == "searching" or (not full and number % 2 != self._node):
            return TransmitRequest(self._horizon)
        advance, shift = self.advance, self.shape.shift * layout.row_samples
        if not full:  # at a changing place, so that two probes cannot collide for good
            spread = layout.uplink_samples - shift - layout.probe_samples
            advance -= zlib.crc32(f"probe {number}".encode()) % spread
        ahead = link.depth * period - layout.broadcast_offset + shift
        own = self._start + ahead * (1 + self.clock) - advance
        start, cfo, clock = own, self.cfo + self._cfo_trim, self.clock + self._clock_trim
        steered = full and not self._misses and self._beacon.gains is not None
        if steered and self._common:  # the relay follows a clock offset that both have alike
            (start, cfo, steered), clock = self._common.apply(self._beacon, start, cfo), 0.0
        elif link.air_format.shapes and abs(cfo) < _LEAST_CFO and abs(clock) < _LEAST_CLOCK:
            start, cfo, clock = round(start), 0.0, 0.0
        if round(start) < earliest:
            return TransmitRequest(self._horizon)
        rows = layout.uplink.rows if full else layout.uplink.header.stop
        self._horizon = max(self._horizon, round(start) + rows * layout.row_samples - shift * full)
        clock_trim = clock - self.clock if self._knows_clock else None
        self._sent[number] = _Sent(advance + own - start, cfo - self.cfo, clock_trim, full, shift)
        while len(self._sent) > ROUNDS // 2:
            self._sent.popitem(last=False)
        return TransmitRequest(self._horizon, number, rows, start, cfo, clock, steered)
