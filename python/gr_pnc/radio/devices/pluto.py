"""An ADALM-Pluto, through gr-iio: it sends without pause while it listens, on one clock."""

import math
import re
from contextlib import suppress

from gnuradio import blocks, gr

from ..._errors import InputError, JobError
from ...phy import LinkConfig
from .._radio import FrontEnd, StreamErrors, center_frequency, check_range, driver_errors
from .._streaming import OFFSET_FACTOR, StreamingRadio, Tuning, backlog, choose_factor
from ..drivers import gr_iio, libiio

_NAME = "this Pluto"
_PHY, _ADC, _DAC = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
_RX_LO, _TX_LO = "altvoltage0", "altvoltage1"
_I_AND_Q = ["voltage0", "voltage1"]
_MIN_RATE, _MAX_RATE = 25e6 / 48, 61.44e6
_USB_RATE = 2e6  # the most that is chosen unasked: both directions share one USB 2 cable
_MAX_FACTOR = 64
_FULL_POWER = 89  # dB of gain at which the attenuator is out
_KERNEL_BUFFERS = 4  # in each direction
_STATUS, _UNDERFLOW, _OVERFLOW = 0x8000_0088, 1, 4  # the converters' register, and its bits


class pluto(StreamingRadio):
    """One ADALM-Pluto as a station's radio. The link must be `streaming`.

    frequency: the carrier in Hz. There is no default.
    device: its address, such as `192.168.2.1`, or libiio's URI, such as `usb:1.4.5`.
    tx_gain: 0 to 89 dB, which is full power; by default 0.
    rx_gain: dB, up to about 70; by default mid-range. Automatic gain control is off.
    radio_rate: a whole multiple of the link's rate; by default twice it, up to 2 MS/s.

    Input: what the station sends, without pause. Output: what it hears. Both are at the link's
    rate. An underflow or an overflow shifts one count against the other.

    The transmitter is on only while the flowgraph runs.
    """

    against_dc = (
        f"tune beside the signal, at a rate that USB carries: --radio-rate {_USB_RATE / 1e6:g}M "
        f"here, and --sample-rate {_USB_RATE / OFFSET_FACTOR / 1e3:g}k at all stations"
    )

    def __init__(
        self,
        link: LinkConfig,
        frequency: float | str,
        *,
        device: str = "",
        tx_gain: float | None = None,
        rx_gain: float | None = None,
        radio_rate: float | None = None,
    ) -> None:
        hertz = center_frequency(link, frequency)
        uri, factor = device_uri(device), oversampling(link.sample_rate, radio_rate)
        super().__init__("pnc_pluto", _NAME, link)
        self.transmitter = FrontEnd(_NAME, "transmit", (0, _FULL_POWER), self._transmit_gain)
        self._uri, self._on, self._has_powerdown = uri, False, False
        self._overflows = self._underflows = 0
        self._counting = False
        with driver_errors(f"open a Pluto at {uri}", "see pnc doctor --radios"):
            self._context = libiio.Context(uri)
        try:
            with driver_errors("set up the Pluto"):
                tuning = self._set_up(link, hertz, factor, tx_gain, rx_gain)
            self._power(False)
        except BaseException:
            with suppress(JobError):
                self._power(False)
            self._context.close()
            raise
        if tuning.rate > _USB_RATE and uri != "local:":
            gr.logger("pnc_pluto").warn(
                f"{tuning.rate / 1e6:g} MS/s in both directions may be more than USB 2 carries"
            )
        self.uncounted = ("late",)
        if uri.startswith("usb:"):  # which gr-iio needs for itself
            self._context.close()
            self.uncounted = ("late", "overflows", "underflows")
        with driver_errors(f"stream from the Pluto at {uri}", "is another program using it?"):
            self._connect_streams(link, uri, tuning)

    @staticmethod
    def find(device: str = "") -> list[str]:
        """The Pluto that `device` names, or else those on USB."""
        if not device:
            return [f"{uri} {about}" for uri, about in libiio.find_on_usb() if "Pluto" in about]
        context = libiio.Context(uri := device_uri(device))
        low, high = _span(context.read(_PHY, _TX_LO, True, "frequency_available"))
        return [f"{uri}, {low / 1e6:g} to {high / 1e6:g} MHz"]

    def mishaps(self) -> StreamErrors:
        """The radio keeps only a flag of each, so several between two calls count as one."""
        if self._context.close.alive and self._watch.running.is_set():
            with driver_errors("read the Pluto's status"):
                over = self._context.take_flag(_ADC, _STATUS, _OVERFLOW)
                under = self._context.take_flag(_DAC, _STATUS, _UNDERFLOW)
            self._overflows += over and self._counting
            self._underflows += under and self._counting
            self._counting = True  # the first flags are from before the streams began
        return StreamErrors(overflows=self._overflows, underflows=self._underflows)

    def _set_up(
        self, link: LinkConfig, hertz: float, factor: int, tx_gain: object, rx_gain: object
    ) -> Tuning:
        read, write = self._context.read, self._context.write
        self.transmitter.start_with(None)  # it wakes up 10 dB under full power
        oscillators = _RX_LO, _TX_LO
        # Other programs leave them powered down. Early firmware cannot, and lacks the attribute.
        with suppress(FileNotFoundError):
            for name in oscillators:
                write(_PHY, name, True, "powerdown", 0)
            self._has_powerdown = True
        spans = [_span(read(_PHY, name, True, "frequency_available")) for name in oscillators]
        low, high = max(span[0] for span in spans), min(span[1] for span in spans)
        check_range(_NAME, "a frequency", hertz, low, high, "Hz")
        tuning = Tuning.of(link, hertz, factor, low)
        self._context.set_ad9361_rate(_PHY, round(tuning.rate))
        actual = float(read(_PHY, "voltage0", False, "sampling_frequency"))
        if abs(actual - tuning.rate) > 2:  # the driver rounds down
            raise InputError(
                f"{_NAME} cannot sample at {tuning.rate:.9g} S/s: it runs at {actual:.9g} S/s"
            )
        for converter, output in (_ADC, False), (_DAC, True):
            # Another program may have left the FPGA's own resampler on, if there is one.
            with suppress(OSError):
                rates = read(converter, "voltage0", output, "sampling_frequency_available")
                write(converter, "voltage0", output, "sampling_frequency", rates.split()[0])
            write(_PHY, "voltage0", output, "rf_bandwidth", round(min(tuning.rate, 20e6)))
        for name in oscillators:
            write(_PHY, name, True, "frequency", round(tuning.lo))
        write(_PHY, "voltage0", False, "gain_control_mode", "manual")
        span = _span(read(_PHY, "voltage0", False, "hardwaregain_available"))  # of this band
        self.receiver = FrontEnd(_NAME, "receive", span, lambda gain: self._gain(False, gain))
        self.receiver.start_with(rx_gain)
        self.transmitter.start_with(tx_gain)
        return tuning

    def _gain(self, output: bool, decibels: float) -> None:
        step = 0.25 if output else 1
        self._write("voltage0", output, "hardwaregain", f"{math.floor(decibels / step) * step:.2f}")

    def _transmit_gain(self, gain: float) -> None:
        self._gain(True, (gain if self._on else 0) - _FULL_POWER)

    def _power(self, on: bool) -> None:
        """A Pluto outlives the program, and its oscillator leaks even while nothing is sent."""
        self._on = on
        with driver_errors("switch the Pluto's transmitter"):
            self._transmit_gain(self.transmitter.gain)
            if self._has_powerdown:
                self._write(_TX_LO, True, "powerdown", int(not on))

    def _write(self, channel: str, output: bool, attribute: str, value: object) -> None:
        if self._context.close.alive:
            self._context.write(_PHY, channel, output, attribute, value)
        else:
            gr_iio.write(self._uri, _PHY, channel, output, attribute, value)

    def _connect_streams(self, link: LinkConfig, uri: str, tuning: Tuning) -> None:
        """By gr-iio's plain blocks. Those for the AD9361 can hang at exit, in a status thread."""
        from gnuradio import iio

        stored = backlog(link)
        size = 1 << max(12, int(math.log2(stored * tuning.factor / _KERNEL_BUFFERS)))
        source = iio.device_source(uri, _ADC, _I_AND_Q, _PHY, [], size)
        # While another program streams, this raises. In the flowgraph's start it would hang.
        source.start()
        source.stop()
        sink = iio.device_sink(uri, _DAC, _I_AND_Q, _PHY, [], size)
        split, join = blocks.complex_to_float(), blocks.float_to_complex()
        for part in range(2):
            # The 12 bits are at the top of a word that is sent, and at the bottom of one received.
            words = blocks.float_to_short(1, 2**15)
            words.set_min_output_buffer(0, 2 * size)
            self.connect((split, part), words, (sink, part))
            self.connect((source, part), blocks.short_to_float(1, 2**11), (join, part))
        room = max(stored - _KERNEL_BUFFERS * size // tuning.factor, size // tuning.factor)
        self._connect_receiver(tuning, join, room)
        self._connect_transmitter(tuning, split, size, gated=True)


def device_uri(device: str) -> str:
    """libiio's URI for `device`. It names one radio, or libiio would search the network."""
    text = device.strip().removeprefix("uri=")
    uri = text if re.match(r"(ip|usb|local):", text) else f"ip:{text}"
    if not re.fullmatch(r"ip:[\w.:%\[\]-]+|usb:(\d+\.\d+(\.\d+)?)?|local:", uri):
        raise InputError(
            "a Pluto needs its address or URI, such as --device 192.168.2.1 or --device usb:1.4.5"
            + (f", not {device!r}" if text else "")
        )
    return uri


def oversampling(link_rate: float, radio_rate: object) -> int:
    """The radio's rate over the link's. Twice keeps the signal off the edge of its filter."""
    usable = [
        factor
        for factor in range(1, _MAX_FACTOR + 1)
        if _MIN_RATE <= factor * link_rate <= _MAX_RATE and factor * link_rate % 1 == 0
    ]
    if not usable:
        raise InputError(
            f"a Pluto cannot serve a link at {link_rate:.9g} S/s: up to {_MAX_FACTOR} times that "
            "must be a whole number from 521k to 61.44M"
        )
    if usable[0] == 1 and 2 * link_rate <= _USB_RATE:
        usable.append(usable.pop(0))
    return choose_factor("a Pluto", link_rate, usable, radio_rate)


def _span(available: str) -> tuple[float, float]:
    """Of `[lowest step highest]`."""
    low, _, high = map(float, available.strip("[] \n").split())
    return low, high
