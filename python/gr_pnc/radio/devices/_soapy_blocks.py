"""Opens and sets up gr-soapy's blocks, for any driver."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from gnuradio import gr

from ..._errors import InputError
from ...phy import LinkConfig
from .._radio import FrontEnd, check_range, check_rate, check_tuning, driver_errors
from .._streaming import OFFSET_FACTOR, Tuning, backlog, choose_factor
from ..drivers import soapysdr

_FACTORS = (*range(OFFSET_FACTOR, 201), *range(OFFSET_FACTOR - 1, 0, -1))  # the best first
# These drivers search the network whatever they are told, or need more than gr-soapy's streams.
_OWN_RADIO = {"uhd": "usrp", "plutosdr": "pluto", "hackrf": "hackrf"}
_ADVICE = {  # by driver, for a radio that does not open
    "bladerf": "a bladeRF also needs its FPGA image, such as hostedxA4.rbf from Nuand, in "
    "~/.config/Nuand/bladeRF",
    "rtlsdr": "an RTL-SDR needs soapysdr-module-rtlsdr, and rtl_test must work for your user",
}
BUFFER = 1 << 16  # samples
_RECEIVER = "this receiver"
_RTL_RATE = 2.4e6  # its driver offers 3.2 MS/s, but above this it loses samples and does not tell
_RTL_BUFFER = 1 << 14  # samples of two bytes; the driver's own size adds 65 ms of delay


def device_arguments(device: str, option: str = "--device") -> str:
    """SoapySDR's arguments, which name a driver, or all of them would search."""
    arguments = soapysdr.parsed(device, "driver")
    driver = arguments.get("driver", "")
    if not driver:
        raise InputError(f"a SoapySDR radio needs its driver named, such as {option} driver=lime")
    if driver.lower() in _OWN_RADIO:
        raise InputError(f"for driver={driver} use --radio {_OWN_RADIO[driver.lower()]}")
    if driver == "remote" and not (arguments.get("remote") and arguments.get("remote:driver")):
        raise InputError("driver=remote needs remote=HOST and remote:driver=NAME, or it searches")
    return soapysdr.joined(arguments)


def driver_of(arguments: str) -> str:
    named = soapysdr.parsed(arguments, "driver")
    return named.get("remote:driver", named["driver"]).lower()


def opening(arguments: str) -> AbstractContextManager[None]:
    advice = ["is its driver installed? See pnc doctor", _ADVICE.get(driver_of(arguments))]
    return driver_errors(f"open {arguments}", "; ".join(filter(None, advice)))


def counts_overflows(arguments: str) -> bool:
    """A LimeSDR reports them in its stream's status, which gr-soapy hides."""
    return soapysdr.tags_overflows() and driver_of(arguments) != "lime"


def second_receiver(
    link: LinkConfig, hertz: float, arguments: str, gain: object, port: str = ""
) -> tuple[Any, Tuning, FrontEnd]:
    """The source of a device that only listens, at a rate of its own, with its settings."""
    stream, fastest = "", math.inf
    if driver_of(arguments) == "rtlsdr":
        # An overflow empties the whole ring, which need hold no more than a station can make up.
        ring = math.ceil(backlog(link) / link.sample_rate * _RTL_RATE / _RTL_BUFFER)
        stream, fastest = f"bufflen={2 * _RTL_BUFFER},buffers={max(ring, 4)}", _RTL_RATE
    with opening(arguments):
        from gnuradio import soapy

        source = soapy.source(arguments, "fc32", 1, "", stream, [""], [""])
    with driver_errors("set up the receiver"):
        tuning = tune(_RECEIVER, link, hertz, [source], fastest=fastest)
        receiver = front_end(_RECEIVER, source, "receive", gain, port)
    source.set_min_output_buffer(0, BUFFER)
    return source, tuning, receiver


def tune(
    name: str,
    link: LinkConfig,
    hertz: float,
    sides: Sequence[Any],
    radio_rate: object = None,
    fastest: float = math.inf,
) -> Tuning:
    """One rate and one frequency for these blocks of the device that errors call `name`."""
    rates = [side.get_sample_rate_range(0) for side in sides]
    usable = [
        factor
        for factor in _FACTORS
        if factor * link.sample_rate <= fastest
        and all(
            _nearest(spans, factor * link.sample_rate) == factor * link.sample_rate
            for spans in rates
        )
    ]
    if not usable:
        raise InputError(f"{name} has no rate that is a multiple of {link.sample_rate:.9g} S/s")
    factor = choose_factor(name, link.sample_rate, usable, radio_rate)
    bands = [side.get_frequency_range(0) for side in sides]
    low = max(_nearest(spans, 0, 0) for spans in bands)
    high = min(_nearest(spans, math.inf, math.inf) for spans in bands)
    check_range(name, "a frequency", hertz, low, high, "Hz")
    tuning = Tuning.of(link, hertz, factor, low)
    for side in sides:
        side.set_sample_rate(0, tuning.rate)
    for side in sides:
        # Only now: on some models the second rate moves the clock under the first.
        check_rate(name, side.get_sample_rate(0), tuning.rate)
        side.set_frequency(0, tuning.lo)
        check_tuning(name, side.get_frequency(0), tuning.lo)
        if widths := side.get_bandwidth_range(0):
            wide = [span for span in widths if span.maximum() >= tuning.rate]
            side.set_bandwidth(0, _nearest(wide or widths, tuning.rate))
    return tuning


def _nearest(spans: list[Any], wanted: float, otherwise: float = math.nan) -> float:
    """The value within SoapySDR's ranges that is closest to `wanted`."""
    values = [min(max(wanted, span.minimum()), span.maximum()) for span in spans]
    return min(sorted(values, reverse=True), key=lambda v: abs(v - wanted), default=otherwise)


def front_end(name: str, side: Any, way: str, gain: object, port: str = "") -> FrontEnd:
    """With this gain and port, and without automatic gain control."""
    if way == "receive" and side.has_gain_mode(0):
        side.set_gain_mode(0, False)
    # Drivers round a gain to whole dB. A bladeRF 2.0 stays mute once that has left its range.
    span, chosen = side.get_gain_range(0), side.get_antenna(0)
    low, high = math.ceil(span.minimum()), math.floor(span.maximum())
    made = FrontEnd(
        name,
        way,
        (low, high) if low <= high else (span.minimum(), span.maximum()),
        lambda gain: side.set_gain(0, gain),
        side.list_antennas(0),
        chosen,
        lambda port: side.set_antenna(0, port),
    )
    made.start_with(gain, port)
    # A LimeSDR Mini has one socket each way, and its "antennas" are bands behind that.
    if "Auto" in made.ports and made.port not in (chosen, "Auto"):
        gr.logger("pnc_soapy").warn(
            f"the driver takes {chosen} for this frequency, and {made.port} may be far "
            "weaker: leave out the antenna"
        )
    return made
