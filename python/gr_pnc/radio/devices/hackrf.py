"""A HackRF that sends without pause, and a second device that listens, through gr-soapy."""

import math
import re
from functools import partial
from typing import Any

from ..._errors import InputError
from ..._text import number
from ...phy import LinkConfig
from .._radio import FrontEnd, StreamErrors, center_frequency, check_range, driver_errors
from .._streaming import OFFSET_FACTOR, StreamingRadio, Tuning, backlog, choose_factor
from ..drivers import soapysdr
from . import _soapy_blocks

_NAME = "a HackRF"
_MIN_RATE, _MAX_RATE = 8e6, 20e6  # its converter and filters are not specified below 8 MS/s
_MAX_FACTOR = 200
_DRIVER_BUFFER = 131_072  # samples
_SOURCE_BUFFERS = 3  # of the driver's, in the source's output
_TX_STREAM = 1  # SoapyHackRF's handle, which is a constant. gr-soapy keeps its copy to itself.
_TWO_RADIOS = (
    "one HackRF cannot both send and listen in time: give two (--device SERIAL --rx-device "
    "SERIAL), or add another receiver (--rx-device driver=rtlsdr)"
)
_ADVICE = "is soapysdr-module-hackrf installed? See pnc doctor --radios"


class hackrf(StreamingRadio):
    """A HackRF and a receiver as a station's radio. The link must be `streaming`.

    frequency: the carrier in Hz. There is no default.
    device: the sender's serial number, or SoapySDR arguments.
    rx_device: the listener: a second HackRF's serial number, or the arguments of any SoapySDR
        receiver, such as `driver=rtlsdr`. It may have a clock of its own, if it hears the sender.
    tx_gain: 0 to 47 dB. rx_gain: 0 to 102 dB on a HackRF, whose 14 dB amplifiers stay off.
    radio_rate: a whole multiple of the link's rate; by default the first from 8 MS/s on.

    Input: what the station sends, without pause. Output: what it hears. Both are at the link's
    rate. An underflow or an overflow shifts one count against the other.
    """

    two_clocks = True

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
        sender, second = device_arguments(device), _is_hackrf(rx_device)
        if second:
            rx_gain = number("a HackRF's receive gain", 32 if rx_gain is None else rx_gain, 0, 102)
            listener = soapysdr.joined(named := device_arguments(rx_device))
            if len({sender.get("serial"), named.get("serial")} - {None}) < 2:
                raise InputError(_TWO_RADIOS)
        else:
            listener = _soapy_blocks.device_arguments(rx_device, "--rx-device")
        super().__init__("pnc_hackrf", _NAME, link)
        tuning = rx_tuning = Tuning.of(link, hertz, factor, 1e6)
        stored = max(4, math.ceil(backlog(link) * factor / _DRIVER_BUFFER))
        sink = _open("sink", sends := soapysdr.joined(sender), stored + 4, tuning)
        with driver_errors("open a HackRF", _ADVICE):
            self._sender = soapysdr.Device(sends) if sender["driver"] == "hackrf" else None
        self.transmitter = FrontEnd(
            _NAME, "transmit", (0, 47), lambda gain: sink.set_gain(0, "VGA", math.floor(gain))
        )
        self.transmitter.start_with(send_gain)
        if second:
            source = _open("source", listener, max(4, stored - _SOURCE_BUFFERS + 1), tuning)
            source.set_min_output_buffer(0, _SOURCE_BUFFERS * _DRIVER_BUFFER)
            self.receiver = FrontEnd(_NAME, "receive", (0, 102), partial(_amplify, source))
            self.receiver.start_with(rx_gain)
        else:
            source, rx_tuning, self.receiver = _soapy_blocks.second_receiver(
                link, hertz, listener, rx_gain
            )
        unknown = {"late": True, "overflows": not _soapy_blocks.counts_overflows(listener)}
        unknown["underflows"] = self._sender is None
        self.uncounted = tuple(name for name in unknown if unknown[name])
        self._underflows, self._settled = 0, link.round_samples
        self._connect_receiver(rx_tuning, source, 2 * _DRIVER_BUFFER // factor, self._poll)
        self._connect_transmitter(tuning, sink, 2 * _DRIVER_BUFFER, gated=False)

    @staticmethod
    def find(device: str = "") -> list[str]:
        """The HackRF that `device` names, or else all."""
        return soapysdr.find(soapysdr.joined(device_arguments(device)))

    def mishaps(self) -> StreamErrors:
        return StreamErrors(overflows=self._watch.overflows, underflows=self._underflows)

    def _poll(self, heard: int) -> None:
        # The sender always runs dry at first, as it starts before it is given a sample.
        if self._sender and self._sender.underflowed(_TX_STREAM):
            self._underflows += heard > self._settled


def _is_hackrf(device: str) -> bool:
    """A serial number alone means one, and so do arguments that name it, as a remote one's do."""
    arguments = {"driver": "hackrf"} | soapysdr.parsed(device, "serial")
    return "hackrf" in map(str.lower, arguments.values())


def _open(kind: str, arguments: str, buffers: int, tuning: Tuning) -> Any:
    """gr-soapy's `source` or `sink`, tuned."""
    with driver_errors("open a HackRF", _ADVICE):
        from gnuradio import soapy

        side = getattr(soapy, kind)(arguments, "fc32", 1, "", f"buffers={buffers}", [""], [""])
    with driver_errors("set up a HackRF"):
        side.set_sample_rate(0, tuning.rate)
        side.set_bandwidth(0, tuning.rate)
        side.set_frequency(0, tuning.lo)
        side.set_gain(0, "AMP", 0)
    # Whole buffers only. If one arrives while another is partly read, SoapyHackRF skips a place in
    # its ring, and later hands out the old samples that lie there. Likewise, a write that ends one
    # buffer and times out on the next is partly sent twice.
    side.set_output_multiple(_DRIVER_BUFFER)
    return side


def _amplify(source: Any, gain: float) -> None:
    lna = min(40, 8 * round(gain / 16))
    source.set_gain(0, "LNA", lna)
    source.set_gain(0, "VGA", min(62, 2 * round((gain - lna) / 2)))


def oversampling(link_rate: float, radio_rate: float | None) -> int:
    """The radio's rate over the link's. The driver takes only whole numbers of MS/s."""
    usable = [
        factor
        for factor in range(OFFSET_FACTOR, _MAX_FACTOR + 1)
        if _MIN_RATE <= factor * link_rate <= _MAX_RATE and factor * link_rate % 1e6 == 0
    ]
    if not usable:
        raise InputError(
            f"{_NAME} cannot serve a link at {link_rate:.9g} S/s: {OFFSET_FACTOR} to {_MAX_FACTOR} "
            "times that must be a whole number of MS/s from 8 to 20, as for 500k, 1M or 2M"
        )
    return choose_factor(_NAME, link_rate, usable, radio_rate)


def device_arguments(device: str) -> dict[str, str]:
    """SoapySDR's arguments for a serial number, or for arguments that may lack the driver."""
    arguments = {"driver": "hackrf"} | soapysdr.parsed(device, "serial")
    if "serial" in arguments:
        digits = re.fullmatch(r"(?:0x)?([0-9a-f]{1,32})", arguments["serial"].lower())
        if not digits:
            raise InputError(
                f"a HackRF's serial number has up to 32 hexadecimal digits, not {device!r}; "
                "another receiver is named as in driver=rtlsdr"
            )
        arguments["serial"] = digits[1].zfill(32)  # the driver compares all 32, in lower case
    return arguments
