"""Between a station's two gapless streams and a radio that has timestamps."""

import re
import time
from collections.abc import Callable

import numpy as np
import pmt
from gnuradio import gr

from .._errors import InputError
from ..blocks.runtime import Block
from ..blocks.tags import BURST_TAG
from ._clock import SampleClock, Timestamp

RX_BUFFER = 1 << 17  # samples, to ride out a pause of the station
TAIL = 32  # zeros after a burst, which push its end out of the radio's filters
_LEAD_IN, _LONGEST_LEAD_IN = 500e-6, 10e-3  # seconds
_TRANSIT = 3e-3  # seconds for a burst to pass the sink's thread, the driver and Ethernet
_UNITS = {"": 1.0, "m": 1e-3, "u": 1e-6, "\N{MICRO SIGN}": 1e-6}


def lead_in_seconds(given: object) -> float:
    """Of `0.0005`, `0.5ms` or `500us`; or the default, for None."""
    if given is None:
        return _LEAD_IN
    spelt = re.fullmatch(
        r"((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?) *([mu\xb5]?)s?", str(given).strip()
    )
    if not spelt or (seconds := float(spelt[1]) * _UNITS[spelt[2]]) > _LONGEST_LEAD_IN:
        raise InputError(f"the lead-in must be from 0 to 0.01 seconds, such as 500us, not {given}")
    return seconds


class gap_filler(Block):
    """Puts zeros where the `rx_time` tags show that samples were lost, and sets `clock`."""

    def __init__(self, clock: SampleClock, channels: int = 1) -> None:
        super().__init__("pnc_gap_filler", channels * [np.complex64], channels * [np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for channel in range(channels):
            self.set_min_output_buffer(channel, RX_BUFFER)
        self._clock = clock
        self._owed = 0
        self._stamped = -1  # the input sample whose tag was read last

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return ninputs * [1]

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        first, count = self.nitems_read(0), min(each.size for each in (*inputs, *outputs))
        for tag in self.get_tags_in_window(0, 0, count, pmt.intern("rx_time")):
            if tag.offset > first:
                count = min(count, tag.offset - first)
            elif first > self._stamped:
                self._stamped = first
                self._owed = self._clock.observe(self.nitems_written(0), pmt.to_python(tag.value))
        if self._owed:
            count = min(self._owed, outputs[0].size)
            for out in outputs:
                out[:count] = 0
            self._owed -= count
        else:
            for heard, out in zip(inputs, outputs, strict=True):
                out[:count] = heard[:count]
            self.consume_each(count)
            self._clock.now = self.nitems_written(0) + count
        return count


class timed_bursts(Block):
    """Cuts the tagged bursts out of a station's output and stamps each with `tx_time`.

    A burst leaves only when it is whole, so that the radio cannot run dry in the middle of it.
    One whose time the receiver has already seen is counted in `late` and not sent. Each
    begins with `lead_in` zeros, during which the radio switches its amplifier on.

    The receiver's samples lag. So for a radio that does not itself drop a late burst whole,
    `radio_time` asks for its present time, and a burst that could not reach it by then is late too.
    """

    def __init__(
        self,
        clock: SampleClock,
        longest: int,
        lead_in: int = 0,
        radio_time: Callable[[], Timestamp] | None = None,
        channels: int = 1,
    ) -> None:
        super().__init__("pnc_timed_bursts", channels * [np.complex64], channels * [np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        room = lead_in + longest + TAIL
        self.set_output_multiple(room)  # as room: any part of it may be produced
        for channel in range(channels):
            self.set_min_output_buffer(channel, 4 * room)
        self._clock, self._lead_in, self._radio_time = clock, lead_in, radio_time
        self._burst = np.zeros((channels, 0), np.complex64)  # with its lead-in and tail
        self._parts: list[np.ndarray] = []  # of the next
        self._start = self._end = self._unsent = self.late = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return ninputs * [0 if self._unsent else 1]

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._unsent:
            self.consume_each(self._gather(inputs))
        if not self._unsent:
            return 0
        if not self._clock.running:  # only until the receiver's first sample
            time.sleep(0.005)
            return 0
        if self._unsent == self._burst.shape[1]:
            seconds, fraction = self._clock.time_of(self._start)
            if self._start < self._clock.now or self._too_close(seconds, fraction):
                self.late, self._unsent = self.late + 1, 0
                return 0
            stamp = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
            at = self.nitems_written(0)
            self.add_item_tag(0, at, pmt.intern("tx_time"), stamp)
            self.add_item_tag(0, at, pmt.intern(BURST_TAG), pmt.from_long(self._unsent))
        count = min(self._unsent, outputs[0].size)
        for burst, out in zip(self._burst, outputs, strict=True):
            out[:count] = burst[-self._unsent :][:count]
        self._unsent -= count
        return count

    def _too_close(self, seconds: int, fraction: float) -> bool:
        if self._radio_time is None:
            return False
        now = self._radio_time()
        return seconds - now[0] + fraction - now[1] < _TRANSIT

    def _gather(self, inputs: list[np.ndarray]) -> int:
        """Bursts that overlap or touch become one, since all channels share its timestamp."""
        first, count = self.nitems_read(0), min(sent.size for sent in inputs)
        bursts = sorted(
            (tag.offset, tag.offset + pmt.to_long(tag.value))
            for channel in range(len(inputs))
            for tag in self.get_tags_in_window(channel, 0, count, pmt.intern(BURST_TAG))
            if pmt.to_long(tag.value) > 0
        )
        begin = first
        if not self._parts:
            if not bursts:
                return count
            begin = self._end = bursts[0][0]
            lead_in = min(self._lead_in, max(begin - self._start - self._burst.shape[1], 0))
            self._start, self._parts = begin - lead_in, [self._silence(lead_in)]
        for start, end in bursts:
            if start < self._end + TAIL:
                self._end = max(self._end, end)
        count = min(count, self._end - first)
        self._parts.append(np.array([sent[begin - first : count] for sent in inputs]))
        if first + count == self._end:
            self._burst, self._parts = np.hstack([*self._parts, self._silence(TAIL)]), []
            self._unsent = self._burst.shape[1]
        return count

    def _silence(self, count: int) -> np.ndarray:
        return np.zeros((len(self._burst), count), np.complex64)
