"""Between a station and a radio without timestamps: resampling, and tuning beside the signal."""

import atexit
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio import filter as filters

from .._errors import InputError, JobError
from .._text import number
from ..blocks.runtime import SyncBlock
from ..phy import LinkConfig
from ._clock_loop import ClockLoop, EchoFinder
from ._radio import Radio
from ._two_clocks import burst_tap, clock_tracker

OFFSET_FACTOR = 4  # from here on, the signal fits between DC and the edge of the analogue filter
_DRAIN_SECONDS = 0.3  # for the last bursts of a station that has ended to leave the driver
_TAPS_PER_PHASE = 8
_KAISER_BETA = 5.0  # 54 dB of stopband
_DC_SECONDS = 0.05  # the time constant of the mean that is subtracted: a notch of 3 Hz
_SMALL_BUFFER = 8192  # samples; GNU Radio's usual size
_RESAMPLER_FACTOR = 2  # GNU Radio's interpolator is exact up to a quarter of its input's rate


@dataclass(frozen=True)
class Tuning:
    """The radio samples at `rate`, `factor` times the link's, around `lo`. Both are in Hz."""

    factor: int
    rate: float
    lo: float
    offset: float

    @classmethod
    def of(cls, link: LinkConfig, frequency: float, factor: int, lowest: float) -> "Tuning":
        rate = factor * link.sample_rate
        # A quarter of the rate clears DC and the image, and makes the mixer exact.
        offset = rate / 4 if frequency - rate / 4 >= lowest else -rate / 4
        offset *= factor >= OFFSET_FACTOR
        return cls(factor, rate, frequency - offset, offset)


def choose_factor(radio: str, link_rate: float, usable: Sequence[int], radio_rate: object) -> int:
    """The radio's rate over the link's: the first of `usable`, unless a rate is asked for."""
    if not radio_rate:
        return usable[0]
    factor = number("the radio's rate", radio_rate) / link_rate
    if factor not in usable:
        rates = ", ".join(f"{each * link_rate / 1e6:g}" for each in sorted(usable)[:13])
        raise InputError(
            f"{radio} cannot sample at {radio_rate} S/s on this link: use {rates} MS/s"
        )
    return int(factor)


def backlog(link: LinkConfig) -> int:
    """How many of the link's samples a receiver should store for a station that stalls.

    All that was stored ends up as transmit delay, less what the station had sent in advance.
    """
    return round((link.depth - 1.5) * link.round_samples)


class receive_watch(SyncBlock):
    """Notes that samples arrive, and calls `poll` with their count.

    `power` is told to switch the transmitter on as the flowgraph starts, and off as it stops, or
    else as Python exits.

    gr-soapy tags the first sample, and the first after each overflow, with `rx_rate`.
    """

    def __init__(self, poll: Callable[[int], None], power: Callable[[bool], None]) -> None:
        super().__init__("pnc_receive_watch", [np.complex64], None)
        self.running, self._restarts, self._poll = threading.Event(), 0, poll
        self._power = power

    def _starting(self) -> None:
        atexit.register(self._power_off)
        self._power(True)

    def _stopping(self, done: bool) -> None:
        if done:
            time.sleep(_DRAIN_SECONDS)
        self._power_off()
        atexit.unregister(self._power_off)

    def _power_off(self) -> None:
        try:
            self._power(False)
        except JobError as error:
            self._warn(f"the transmitter may still be on: {error}")

    @property
    def overflows(self) -> int:
        return max(0, self._restarts - 1)

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self.running.set()
        self._restarts += len(self.get_tags_in_window(0, 0, inputs[0].size, pmt.intern("rx_rate")))
        self._poll(self.nitems_read(0))
        return inputs[0].size


class transmit_gate(SyncBlock):
    """Holds the transmitter until the receiver runs, so that the radio's delay is not negative."""

    def __init__(self, watch: receive_watch) -> None:
        super().__init__("pnc_transmit_gate", [np.complex64], [np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._running = watch.running

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._running.wait(0.1):
            return 0
        outputs[0][:] = inputs[0][: outputs[0].size]
        return outputs[0].size


class StreamingRadio(Radio):
    """Sends and listens without pause, at a multiple of the link's rate. Errors call it `label`."""

    streaming = adjustable = True
    against_dc = f"use a --radio-rate of {OFFSET_FACTOR} times the link's or more, or less gain"

    def __init__(self, name: str, label: str, link: LinkConfig) -> None:
        if not link.streaming:
            raise InputError(f"{label} cannot time its bursts, so the link must be streaming")
        super().__init__(name)
        self._link = link

    def _power(self, on: bool) -> None:
        """Switch the transmitter, unless its driver does so with the stream."""

    def _connect_receiver(
        self, tuning: Tuning, source: Any, room: int, poll: Callable[[int], None] = lambda _: None
    ) -> None:
        """From `source` to the output, which holds `room` samples at the link's rate."""
        taps = _low_pass(tuning.factor).tolist()
        down = filters.freq_xlating_fir_filter_ccf(tuning.factor, taps, tuning.offset, tuning.rate)
        self._watch = receive_watch(poll, self._power)
        self.connect(down, self._watch)
        last = down
        if self.two_clocks:
            last = self._follow_transmitter(tuning, down)
            if not tuning.offset:  # the correction would move its DC onto a subcarrier
                source = self._without_dc(tuning, source)
        last.set_min_output_buffer(0, room)
        self.connect(source, down)
        self.connect(last, self)

    def _follow_transmitter(self, tuning: Tuning, down: Any) -> Any:
        """Steers the mixer `down` and a resampler behind it, which is returned."""
        taps = _RESAMPLER_FACTOR * _low_pass(_RESAMPLER_FACTOR)
        up = filters.interp_fir_filter_ccf(_RESAMPLER_FACTOR, taps.tolist())
        resampler = filters.mmse_resampler_cc(1, _RESAMPLER_FACTOR)  # a whole delay at first
        link_rate = self._link.sample_rate
        for block in down, up:
            block.set_max_output_buffer(0, _SMALL_BUFFER)

        def correct(cfo: float, ratio: float) -> int:
            down.set_center_freq(tuning.offset + cfo * link_rate)
            resampler.set_resamp_ratio(_RESAMPLER_FACTOR * ratio)
            # What the buffers between the three blocks hold has the old carrier.
            return int(resampler.nitems_written(0)) + 2 * _SMALL_BUFFER

        finder, loop = EchoFinder(self._link), ClockLoop(self._link, tuning.lo + tuning.offset)
        self.connect(self, burst_tap(finder))
        self.connect(down, up, resampler, clock_tracker(finder, loop, correct))
        return resampler

    def _without_dc(self, tuning: Tuning, source: Any) -> Any:
        mean = filters.single_pole_iir_filter_cc(1 / (_DC_SECONDS * tuning.rate))
        mean.set_tag_propagation_policy(gr.TPP_DONT)  # or each overflow would count twice
        difference = blocks.sub_cc()
        self.connect(source, difference)
        self.connect(source, mean, (difference, 1))
        return difference

    def _connect_transmitter(self, tuning: Tuning, sink: Any, room: int, *, gated: bool) -> None:
        """From the input to `sink`, with buffers of `room` samples. Connect the receiver first."""
        taps = tuning.factor * _low_pass(tuning.factor)
        chain = [filters.interp_fir_filter_ccf(tuning.factor, taps.tolist())]
        if tuning.offset:
            chain.append(blocks.rotator_cc(2 * math.pi * tuning.offset / tuning.rate))
        for block in chain:
            block.set_min_output_buffer(0, room)
        if gated:
            chain.insert(0, transmit_gate(self._watch))
        self.connect(self, *chain, sink)


def _low_pass(factor: int) -> np.ndarray:
    """Flat over the subcarriers in use, and short beside the cyclic prefix."""
    half = _TAPS_PER_PHASE * factor
    taps = np.sinc(np.arange(-half, half + 1) / factor) * np.kaiser(2 * half + 1, _KAISER_BETA)
    return taps / taps.sum()
