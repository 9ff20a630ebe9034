"""Any full-duplex SoapySDR radio, through gr-soapy, which passes no timestamps: so it streams."""

import math
from typing import Any

from gnuradio import gr

from ..._errors import InputError
from ...phy import LinkConfig
from .._radio import (
    FrontEnd,
    StreamErrors,
    center_frequency,
    check_listed,
    check_range,
    check_rate,
    check_tuning,
    driver_errors,
)
from .._streaming import OFFSET_FACTOR, StreamingRadio, Tuning, backlog, choose_factor
from ..drivers import soapysdr

_NAME = "this radio"
_FACTORS = (*range(OFFSET_FACTOR, 201), *range(OFFSET_FACTOR - 1, 0, -1))  # the best first
# These drivers search the network whatever they are told, or need more than gr-soapy's streams.
_OWN_RADIO = {"uhd": "usrp", "plutosdr": "pluto", "hackrf": "hackrf"}
_ADVICE = {  # by driver, for a radio that does not open
    "bladerf": "a bladeRF also needs its FPGA image, such as hostedxA4.rbf from Nuand, in "
    "~/.config/Nuand/bladeRF"
}
_BUFFER = 1 << 16  # samples


class soapy(StreamingRadio):
    """A full-duplex SoapySDR radio, such as a LimeSDR or a bladeRF. The link must be `streaming`.

    frequency: the carrier in Hz. There is no default.
    device: SoapySDR's arguments, which must name the driver: `driver=lime,serial=...`.
    tx_gain, rx_gain: overall, in dB. By default the lowest for sending, and mid-range for
        receiving. Automatic gain control is off.
    tx_antenna, rx_antenna, clock_source: by default the driver's choice.
    radio_rate: a whole multiple of the link's rate; by default the first from four times it on.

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
    ) -> None:
        hertz, arguments = center_frequency(link, frequency), device_arguments(device)
        super().__init__("pnc_soapy", _NAME, link)
        named = soapysdr.parsed(arguments, "driver")
        driver = named.get("remote:driver", named["driver"]).lower()
        advice = ["is its driver installed? See pnc doctor", *filter(None, [_ADVICE.get(driver)])]
        with driver_errors(f"open {arguments}", "; ".join(advice)):
            from gnuradio import soapy as gr_soapy

            source = gr_soapy.source(arguments, "fc32", 1, "", "", [""], [""])
            sink = gr_soapy.sink(arguments, "fc32", 1, "", "", [""], [""])
            if not soapysdr.Device(arguments).full_duplex():
                raise InputError(f"{_NAME} cannot send and listen at once, which a station needs")
        with driver_errors("set up the radio"):
            if clock_source:
                known = source.list_clock_sources()
                source.set_clock_source(check_listed(_NAME, "clock source", clock_source, known))
            tuning = _tune(link, hertz, radio_rate, source, sink)
            if source.has_gain_mode(0):
                source.set_gain_mode(0, False)
            self.receiver = _front_end(source, "receive")
            self.transmitter = _front_end(sink, "transmit")
            _start(self.receiver, rx_gain, rx_antenna)
            _start(self.transmitter, tx_gain, tx_antenna)
        self._sink = sink
        # gr-soapy only prints an underflow, and hides the stream whose status would tell.
        # A LimeSDR reports its overflows in the same way.
        counted = soapysdr.tags_overflows() and driver != "lime"
        self.uncounted = ("late", *["overflows"] * (not counted), "underflows")
        source.set_min_output_buffer(0, _BUFFER)
        self._connect_receiver(tuning, source, backlog(link) // 2)
        self._connect_transmitter(tuning, sink, _BUFFER, gated=True)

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


def device_arguments(device: str) -> str:
    """SoapySDR's arguments, which name a driver, or all of them would search."""
    arguments = soapysdr.parsed(device, "driver")
    driver = arguments.get("driver", "")
    if not driver:
        raise InputError("a SoapySDR radio needs its driver named, such as --device driver=lime")
    if driver.lower() in _OWN_RADIO:
        raise InputError(f"for driver={driver} use --radio {_OWN_RADIO[driver.lower()]}")
    if driver == "remote" and not (arguments.get("remote") and arguments.get("remote:driver")):
        raise InputError("driver=remote needs remote=HOST and remote:driver=NAME, or it searches")
    return soapysdr.joined(arguments)


def _tune(link: LinkConfig, hertz: float, radio_rate: object, *sides: Any) -> Tuning:
    rates = [side.get_sample_rate_range(0) for side in sides]
    usable = [
        factor
        for factor in _FACTORS
        if all(
            _nearest(spans, factor * link.sample_rate) == factor * link.sample_rate
            for spans in rates
        )
    ]
    if not usable:
        raise InputError(f"{_NAME} has no rate that is a multiple of {link.sample_rate:.9g} S/s")
    factor = choose_factor(_NAME, link.sample_rate, usable, radio_rate)
    bands = [side.get_frequency_range(0) for side in sides]
    low = max(_nearest(spans, 0, 0) for spans in bands)
    high = min(_nearest(spans, math.inf, math.inf) for spans in bands)
    check_range(_NAME, "a frequency", hertz, low, high, "Hz")
    tuning = Tuning.of(link, hertz, factor, low)
    for side in sides:
        side.set_sample_rate(0, tuning.rate)
    for side in sides:
        # Only now: on some models the second rate moves the clock under the first.
        check_rate(_NAME, side.get_sample_rate(0), tuning.rate)
        side.set_frequency(0, tuning.lo)
        check_tuning(_NAME, side.get_frequency(0), tuning.lo)
        if widths := side.get_bandwidth_range(0):
            wide = [span for span in widths if span.maximum() >= tuning.rate]
            side.set_bandwidth(0, _nearest(wide or widths, tuning.rate))
    return tuning


def _nearest(spans: list[Any], wanted: float, otherwise: float = math.nan) -> float:
    """The value within SoapySDR's ranges that is closest to `wanted`."""
    values = [min(max(wanted, span.minimum()), span.maximum()) for span in spans]
    return min(sorted(values, reverse=True), key=lambda v: abs(v - wanted), default=otherwise)


def _start(front_end: FrontEnd, gain: object, port: str) -> None:
    """A LimeSDR Mini has one socket each way, and its "antennas" are bands behind that."""
    chosen = front_end.port
    front_end.start_with(gain, port)
    if "Auto" in front_end.ports and front_end.port not in (chosen, "Auto"):
        gr.logger("pnc_soapy").warn(
            f"the driver takes {chosen} for this frequency, and {front_end.port} may be far "
            "weaker: leave out the antenna"
        )


def _front_end(side: Any, way: str) -> FrontEnd:
    # Drivers round a gain to whole dB. A bladeRF 2.0 stays mute once that has left its range.
    span = side.get_gain_range(0)
    low, high = math.ceil(span.minimum()), math.floor(span.maximum())
    return FrontEnd(
        _NAME,
        way,
        (low, high) if low <= high else (span.minimum(), span.maximum()),
        lambda gain: side.set_gain(0, gain),
        side.list_antennas(0),
        side.get_antenna(0),
        lambda port: side.set_antenna(0, port),
    )
