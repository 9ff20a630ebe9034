"""Two HackRFs on one clock, through gr-soapy: one sends without pause, the other listens."""

import math
import re

import numpy as np
import pmt
from gnuradio import blocks
from gnuradio import filter as filters

from ..._errors import InputError
from ..._text import number
from ...blocks.runtime import SyncBlock
from ...phy import LinkConfig
from .._radio import Radio, StreamErrors, center_frequency, check_range, driver_errors

_NAME = "a HackRF"
_MIN_RATE, _MAX_RATE = 8e6, 20e6  # its converter and filters are not specified below 8 MS/s
_MIN_FACTOR = 4  # so that the signal fits between DC and the edge of the analogue filter
_MAX_FACTOR = 200
_DRIVER_BUFFER = 131_072  # samples
_TAPS_PER_PHASE = 8
_TWO_RADIOS = (
    "one HackRF cannot both send and listen in time: give two, with the CLKOUT of the first "
    "cabled to the CLKIN of the second (--device SERIAL --rx-device SERIAL)"
)


class hackrf(Radio):
    """A pair of HackRFs as a station's radio. The link must be `streaming`.

    frequency: the carrier in Hz. There is no default.
    device, rx_device: the sender's and the listener's serial number, or SoapySDR arguments.
    tx_gain: 0 to 47 dB. rx_gain: 0 to 102 dB. The 14 dB amplifiers stay off.
    radio_rate: a whole multiple of the link's rate; by default the first from 8 MS/s on.

    Input: what the station sends, without pause. Output: what it hears. Both are at the link's
    rate. An underflow or an overflow shifts one count against the other.
    """

    streaming = True

    def __init__(
        self,
        link: LinkConfig,
        frequency: float | str,
        *,
        device: str = "",
        rx_device: str = "",
        tx_gain: float | None = None,
        rx_gain: float | None = None,
        radio_rate: float | None = None,
    ) -> None:
        hertz = center_frequency(link, frequency)
        check_range(_NAME, "a frequency", hertz, 1e6, 6e9, "Hz")
        factor = oversampling(link.sample_rate, radio_rate)
        send_gain = number("a HackRF's transmit gain", tx_gain or 0, 0, 47)
        gain = number("a HackRF's receive gain", 32 if rx_gain is None else rx_gain, 0, 102)
        sender, listener = device_arguments(device), device_arguments(rx_device)
        if len({sender.get("serial"), listener.get("serial")} - {None}) < 2:
            raise InputError(_TWO_RADIOS)
        if not link.streaming:
            raise InputError(f"{_NAME} cannot time its bursts, so the link must be streaming")
        super().__init__("pnc_hackrf")
        # After a stall, all that the receiver had stored ends up as transmit delay.
        stored = max(
            4, math.ceil((link.depth - 1.5) * link.round_samples * factor / _DRIVER_BUFFER)
        )
        advice = "is soapysdr-module-hackrf installed? See pnc doctor --radios"
        with driver_errors("open the HackRFs", advice):
            from gnuradio import soapy

            sink = soapy.sink(_joined(sender), "fc32", 1, "", f"buffers={stored + 4}", [""], [""])
            source = soapy.source(_joined(listener), "fc32", 1, "", f"buffers={stored}", [""], [""])
        rate = factor * link.sample_rate
        # A quarter of the rate clears DC and the image, and makes the mixer exact.
        offset = rate / 4 if hertz - rate / 4 >= 1e6 else -rate / 4
        with driver_errors("set up the HackRFs"):
            for side in (sink, source):
                side.set_sample_rate(0, rate)
                side.set_bandwidth(0, rate)
                side.set_frequency(0, hertz - offset)
                side.set_gain(0, "AMP", 0)
            sink.set_gain(0, "VGA", round(send_gain))
            lna = min(40, 8 * round(gain / 16))
            source.set_gain(0, "LNA", lna)
            source.set_gain(0, "VGA", min(62, 2 * round((gain - lna) / 2)))
        taps = _low_pass(factor)
        up = filters.interp_fir_filter_ccf(factor, (factor * taps).tolist())
        mixer = blocks.rotator_cc(2 * math.pi * offset / rate)
        down = filters.freq_xlating_fir_filter_ccf(factor, taps.tolist(), offset, rate)
        for block in (up, mixer, source):
            block.set_min_output_buffer(0, _DRIVER_BUFFER // 2)
        down.set_min_output_buffer(0, 2 * _DRIVER_BUFFER // factor)
        self._restarts = _restarts()
        self.connect(self, up, mixer, sink)
        self.connect(source, down, self)
        self.connect(down, self._restarts)

    def mishaps(self) -> StreamErrors:
        return StreamErrors(overflows=max(0, self._restarts.count - 1))


class _restarts(SyncBlock):
    """gr-soapy tags the first sample, and the first after each overflow, with `rx_rate`."""

    def __init__(self) -> None:
        super().__init__("pnc_restarts", [np.complex64], None)
        self.count = 0

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self.count += len(self.get_tags_in_window(0, 0, inputs[0].size, pmt.intern("rx_rate")))
        return inputs[0].size


def oversampling(link_rate: float, radio_rate: float | None) -> int:
    """The radio's rate over the link's. The driver takes only whole numbers of MS/s."""
    usable = [
        factor
        for factor in range(_MIN_FACTOR, _MAX_FACTOR + 1)
        if _MIN_RATE <= factor * link_rate <= _MAX_RATE and factor * link_rate % 1e6 == 0
    ]
    if not usable:
        raise InputError(
            f"{_NAME} cannot serve a link at {link_rate:.9g} S/s: {_MIN_FACTOR} to {_MAX_FACTOR} "
            "times that must be a whole number of MS/s from 8 to 20, as for 500k, 1M or 2M"
        )
    if not radio_rate:
        return usable[0]
    factor = number("the radio's rate", radio_rate) / link_rate
    if factor not in usable:
        rates = ", ".join(f"{each * link_rate / 1e6:g}" for each in usable)
        raise InputError(
            f"{_NAME} cannot sample at {radio_rate} S/s on this link: use {rates} MS/s"
        )
    return int(factor)


def device_arguments(device: str) -> dict[str, str]:
    """SoapySDR's arguments for a serial number, or for arguments that may lack the driver."""
    arguments = {"driver": "hackrf"}
    for word in filter(None, map(str.strip, device.split(","))):
        key, equals, value = word.partition("=")
        arguments[key.strip() if equals else "serial"] = value.strip() if equals else word
    if "serial" in arguments:
        digits = re.fullmatch(r"(?:0x)?([0-9a-f]{1,32})", arguments["serial"].lower())
        if not digits:
            raise InputError(
                f"a HackRF's serial number has up to 32 hexadecimal digits, not {device!r}"
            )
        arguments["serial"] = digits[1].zfill(32)  # the driver compares all 32, in lower case
    return arguments


def _joined(arguments: dict[str, str]) -> str:
    return ",".join(f"{key}={value}" for key, value in arguments.items())


def _low_pass(factor: int) -> np.ndarray:
    """Flat over the carriers in use, and short beside the cyclic prefix."""
    half = _TAPS_PER_PHASE * factor
    taps = np.sinc(np.arange(-half, half + 1) / factor) * np.kaiser(2 * half + 1, 5.0)
    return taps / taps.sum()
