"""Any full-duplex SoapySDR radio, through gr-soapy, which passes no timestamps: so it streams."""

from ..._errors import InputError
from ...phy import LinkConfig
from .._radio import StreamErrors, center_frequency, check_listed, driver_errors
from .._streaming import StreamingRadio, backlog
from ..drivers import soapysdr
from ._soapy_blocks import (
    BUFFER,
    counts_overflows,
    device_arguments,
    driver_of,
    front_end,
    opening,
    second_receiver,
    tune,
)

_NAME = "this radio"


class soapy(StreamingRadio):
    """A full-duplex SoapySDR radio, such as a LimeSDR or a bladeRF. The link must be `streaming`.

    frequency: the carrier in Hz. There is no default.
    device: SoapySDR's arguments, which must name the driver: `driver=lime,serial=...`.
    tx_gain, rx_gain: overall, in dB. By default the lowest for sending, and mid-range for
        receiving. Automatic gain control is off.
    tx_antenna, rx_antenna, clock_source: by default the driver's choice.
    radio_rate: a whole multiple of the link's rate; by default the first from four times it on.
    rx_device: the arguments of a second device that listens, such as `driver=rtlsdr`. It may have
        a clock of its own, and chooses its own rate.

    Input: what the station sends, without pause. Output: what it hears. Both are at the link's
    rate. An underflow or an overflow shifts one count against the other.
    """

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
        radio_rate: float | None = None,
        rx_device: str = "",
    ) -> None:
        hertz, arguments = center_frequency(link, frequency), device_arguments(device)
        listener = device_arguments(rx_device, "--rx-device") if rx_device.strip() else arguments
        super().__init__("pnc_soapy", _NAME, link)
        self.two_clocks = listener != arguments
        # A LimeSDR's calibration fails at the lowest gain, where `pnc check` starts.
        stream = "skipCal=true" * (tx_gain is None and driver_of(arguments) == "lime")
        with opening(arguments):
            from gnuradio import soapy as gr_soapy

            made = arguments, "fc32", 1, "", stream, [""], [""]
            sides, shared = [sink := gr_soapy.sink(*made)], soapysdr.Device(arguments)
            if not self.two_clocks:
                sides.insert(0, source := gr_soapy.source(*made))
                source.set_min_output_buffer(0, BUFFER)
                if not shared.full_duplex():
                    raise InputError(f"{_NAME} cannot send and listen at once: add an --rx-device")
        with driver_errors("set up the radio"):
            if clock_source:
                known = sink.list_clock_sources()
                sink.set_clock_source(check_listed(_NAME, "clock source", clock_source, known))
            tuning = rx_tuning = tune(_NAME, link, hertz, sides, radio_rate)
            if self.two_clocks:
                source, rx_tuning, self.receiver = second_receiver(
                    link, hertz, listener, rx_gain, rx_antenna
                )
            else:
                self.receiver = front_end(_NAME, source, "receive", rx_gain, rx_antenna)
            self.transmitter = front_end(_NAME, sink, "transmit", None, tx_antenna)
        with driver_errors(f"stream from {arguments}", "is another program using it?"):
            shared.try_streams(receives=not self.two_clocks)
        self.transmitter.start_with(tx_gain)
        self._sink = sink
        # gr-soapy only prints an underflow, and hides the stream whose status would tell.
        self.uncounted = ("late", *["overflows"] * (not counts_overflows(listener)), "underflows")
        self._connect_receiver(rx_tuning, source, backlog(link) // 2)
        self._connect_transmitter(tuning, sink, BUFFER, gated=True)

    @staticmethod
    def find(device: str = "") -> list[str]:
        """The radios that match `device`."""
        return soapysdr.find(device_arguments(device))

    def mishaps(self) -> StreamErrors:
        return StreamErrors(overflows=self._watch.overflows)

    def _power(self, on: bool) -> None:
        """Some drivers leave the oscillator running when the stream has ended."""
        with driver_errors("set the transmit gain"):
            self._sink.set_gain(0, self.transmitter.gain if on else self.transmitter.lowest)
