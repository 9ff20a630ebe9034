"""A USRP, through gr-uhd: timed bursts on the clock of the receive stream."""

import itertools
import math
import re
import time
from functools import partial
from typing import Any

import pmt
from gnuradio import gr

from ..._errors import InputError, JobError
from ..._text import integer, listed_numbers, number
from ...blocks.runtime import Block
from ...blocks.tags import BURST_TAG
from ...phy import LinkConfig
from .._clock import SampleClock, Timestamp
from .._radio import (
    FrontEnd,
    Radio,
    StreamErrors,
    center_frequency,
    check_listed,
    check_range,
    check_rate,
    check_tuning,
    driver_errors,
)
from .._timed import RX_BUFFER, gap_filler, lead_in_seconds, timed_bursts
from ..drivers import uhd as uhd_library

_NAME = "this USRP"
_LOCK_SECONDS = 3.0
# The RFNoC models. They ignore `underflow_policy`, and send what is left of a late burst.
_SENDS_LATE_BURSTS = re.compile(r"(?i)[enx][34]\d\d|ni-29")


class usrp(Radio):
    """One USRP as the radio of a station, or of both nodes. It samples at the link's rate.

    frequency: the carrier in Hz. There is no default.
    device: a serial number, an IP address, or UHD's arguments, such as `type=x300,addr=...`.
        Without a type or an address it is a B2xx on USB: the network is never searched unasked.
    subdev: the front end, as UHD names it: `A:B` is RF B of a B210. By default the first.
    tx_gain, rx_gain: dB. By default the lowest for sending, and mid-range for receiving.
    tx_antenna, rx_antenna: by default the driver's choice.
    clock_source: `external` or `gpsdo` for a 10 MHz reference; by default the driver's choice.
    lo_offset: Hz by which the local oscillator is tuned beside the carrier.
    lead_in: seconds for which the transmitter is on before each burst, so that its amplifier
        has settled; by default 500 microseconds.
    channels: 2 for both nodes on one radio, such as a B210. Each has an input and an output, the
        gains may be pairs, and `subdev` names two front ends.

    Input: what the station sends. Only bursts with a `burst_len` tag are transmitted.
    Output: what it hears, on the same sample clock, with zeros where an overflow lost samples.
    """

    adjustable = True
    against_dc = "tune beside the signal, with --lo-offset of twice the sample rate"

    def __init__(
        self,
        link: LinkConfig,
        frequency: float | str,
        *,
        device: str = "",
        tx_gain: float | None = None,
        rx_gain: float | None = None,
        tx_antenna: str = "",
        rx_antenna: str = "",
        clock_source: str = "",
        lo_offset: float = 0.0,
        lead_in: float | None = None,
        subdev: str = "",
        channels: int = 1,
    ) -> None:
        hertz = center_frequency(link, frequency)
        lo_offset = number("the LO offset", lo_offset, -100e6, 100e6)
        device, self.lead_in = device_address(device), lead_in_seconds(lead_in)
        numbers = list(range(channels := integer("a USRP's channels", channels, 1, 2)))
        subdev = _subdev_spec(subdev, channels)
        tx_gains, rx_gains = (_for_each(gain, channels) for gain in (tx_gain, rx_gain))
        super().__init__("pnc_usrp", channels)
        with driver_errors("open a USRP", "see pnc doctor --radios"):
            from gnuradio import uhd

            # One stream for both channels: a B210 refuses to have three of its four running.
            source = uhd.usrp_source(device, uhd.stream_args(cpu_format="fc32", channels=numbers))
            # Otherwise a B2xx sends the rest of a late burst at once, into the next slot.
            policy = "underflow_policy=next_burst"
            stream = uhd.stream_args(cpu_format="fc32", args=policy, channels=numbers)
            sink = uhd.usrp_sink(device, stream, BURST_TAG)
        with driver_errors("set up the USRP"):
            for side in source, sink:
                if subdev:
                    _choose_subdev(side, subdev)
                if len((spec := side.get_subdev_spec(0)).split()) < channels:
                    raise InputError(f"{_NAME} has only the channel {spec}, and two nodes need two")
            if clock_source:
                _lock(source, clock_source)
            for side in (source, sink):
                side.set_samp_rate(link.sample_rate)
            # Only now: on some models the second rate moves the master clock under the first.
            for side, channel in itertools.product((source, sink), numbers):
                check_rate(_NAME, side.get_samp_rate(), link.sample_rate)
                span = side.get_freq_range(channel)
                check_range(_NAME, "a frequency", hertz, span.start(), span.stop(), "Hz")
                side.set_center_freq(uhd.tune_request(hertz, lo_offset), channel)
                detail = f" with an LO offset of {lo_offset:g} Hz"
                check_tuning(_NAME, side.get_center_freq(channel), hertz, detail)
            self._channels: list[dict[str, FrontEnd]] = []
            for channel in reversed(numbers):  # which leaves the first in `self`
                self.receiver = _front_end(source, "receive", channel)
                self.transmitter = _front_end(sink, "transmit", channel)
                self._channels.insert(
                    0, {"receiver": self.receiver, "transmitter": self.transmitter}
                )
                if {"TX/RX", "RX2"} <= set(self.receiver.ports):
                    self.receiver.port_while_sending = "RX2"
                self.receiver.start_with(rx_gains[channel], rx_antenna)
                self.transmitter.start_with(tx_gains[channel], tx_antenna)
            self._clock = SampleClock(source.get_samp_rate())
        if self.receiver.port == self.transmitter.port:
            self._fit_lead_in(link, asked=lead_in is not None)
        self._reports = _transmit_reports()
        self._bursts = timed_bursts(
            self._clock,
            link.round_samples,
            round(self.lead_in * link.sample_rate),
            partial(_time_now, sink) if _SENDS_LATE_BURSTS.match(_model(sink)) else None,
            channels,
        )
        self._filler = gap_filler(self._clock, channels)
        for channel in numbers:
            source.set_min_output_buffer(channel, RX_BUFFER)
            self.connect((self, channel), (self._bursts, channel), (sink, channel))
            self.connect((source, channel), (self._filler, channel), (self, channel))
        self.msg_connect(sink, "async_msgs", self._reports, "in")

    @staticmethod
    def find(device: str = "") -> list[str]:
        """The USRP that `device` names, or else the B2xx on USB."""
        return uhd_library.find(device_address(device))

    def change_gain(self, side: str, gain: object) -> None:
        """With two channels, `gain` may be a pair."""
        ends = [channel[side] for channel in self._channels]
        gains = zip(ends, _for_each(gain, len(ends)), strict=True)
        for end, decibels in [(end, end.checked(each)) for end, each in gains]:
            end.set_gain(decibels)

    def _fit_lead_in(self, link: LinkConfig, asked: bool) -> None:
        """A receiver on the transmitter's port is deaf from the start of the lead-in."""
        needed = math.ceil(round(self.lead_in * link.sample_rate, 3))
        if needed <= link.guard:
            return
        advice = f"receive on another port, or give all stations --guard {needed}"
        if asked:
            raise InputError(f"the lead-in would cut off the slot before it: {advice}")
        self.lead_in = link.guard / link.sample_rate
        gr.logger("pnc_usrp").warn(f"the lead-in is only {1e6 * self.lead_in:.0f} us: {advice}")

    def mishaps(self) -> StreamErrors:
        overflows = self._clock.overflows + self._clock.jumps
        late = self._reports.late + self._bursts.late
        return StreamErrors(late, overflows, self._reports.underflows)


class _transmit_reports(Block):
    def __init__(self) -> None:
        super().__init__("pnc_transmit_reports", None, None)
        self.late = self.underflows = 0
        self.on_message("in", self._count)

    def _count(self, report: Any) -> None:
        events = pmt.dict_ref(pmt.cdr(report), pmt.intern("event_code"), pmt.PMT_NIL)
        names = {str(pmt.nth(index, events)) for index in range(pmt.length(events))}
        self.late += "time_error" in names
        self.underflows += bool(names & {"underflow", "underflow_in_packet"})


def device_address(device: str) -> str:
    """UHD's arguments for `device`. They name a type or an address, or UHD would broadcast."""
    text = re.sub(r"\s*([=,])\s*", r"\1", device.strip())
    if text and "=" not in text:
        text = f"{'addr' if '.' in text else 'serial'}={text}"
    pairs = [pair for pair in text.split(",") if pair and not pair.endswith("=")]
    named = any(re.match(r"(type|addr|mgmt_addr|resource)0?=", pair) for pair in pairs)
    return ",".join(pairs if named else ["type=b200", *pairs])


def _subdev_spec(subdev: str, channels: int) -> str:
    names = subdev.replace(",", " ").split()
    if names and (len(names) != channels or not all(re.fullmatch(r"\w+:\w*", n) for n in names)):
        wanted = "one front end, such as A:B or B:0", "two front ends, such as A:A,A:B or A:0,B:0"
        raise InputError(f"the subdevice is {wanted[channels - 1]}, not {subdev!r}")
    return " ".join(names)


def _for_each(gain: object, channels: int) -> list[object]:
    gains = [gain] if channels == 1 else listed_numbers(gain)
    if len(gains) not in (1, channels):
        raise InputError(f"give one gain, or one for each of the two channels, not {gain}")
    return gains * (channels // len(gains))


def _choose_subdev(side: Any, subdev: str) -> None:
    try:
        side.set_subdev_spec(subdev, 0)
    except (RuntimeError, ValueError, LookupError) as error:
        cause = " ".join(str(error).split())[:200]
    else:
        if (actual := side.get_subdev_spec(0)).startswith(subdev):
            return
        cause = f"it stays on {actual}"
    raise InputError(f"{_NAME} has no subdevice {subdev}, see uhd_usrp_probe: {cause}")


def _model(side: Any) -> str:
    try:
        return str(side.get_usrp_info(0)["mboard_id"])
    except (RuntimeError, LookupError):  # a device behind UHD that has no serial number
        return ""


def _time_now(side: Any) -> Timestamp:
    now = side.get_time_now(0)
    return now.get_full_secs(), now.get_frac_secs()


def _lock(side: Any, source: str) -> None:
    side.set_clock_source(check_listed(_NAME, "clock source", source, side.get_clock_sources(0)), 0)
    sensors = side.get_mboard_sensor_names(0)
    if side.get_clock_source(0) == "internal" or "ref_locked" not in sensors:
        return
    deadline = time.monotonic() + _LOCK_SECONDS
    while not side.get_mboard_sensor("ref_locked", 0).to_bool():
        if time.monotonic() > deadline:
            raise JobError(f"the USRP does not lock to its {source} clock: check the 10 MHz input")
        time.sleep(0.1)


def _front_end(side: Any, way: str, channel: int) -> FrontEnd:
    span = side.get_gain_range(channel)
    return FrontEnd(
        _NAME,
        way,
        (span.start(), span.stop()),
        lambda gain: side.set_gain(gain, channel),
        side.get_antennas(channel),
        side.get_antenna(channel),
        lambda port: side.set_antenna(port, channel),
    )
