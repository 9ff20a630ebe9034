"""What a survey means, and what to change."""

import itertools
import math
import statistics
from collections.abc import Iterator
from typing import Any

from ..._verdicts import FAULT, NOTE, OK, Finding
from ...phy import LinkConfig, PreambleDetector
from .._radio import StreamErrors
from .._timed import lead_in_seconds
from ._procedure import HIGH_LEVEL, LOW_LEVEL, TARGET_SNR, Survey
from ._signal import SERIALS, WIDEST_CFO, Sounder

_LEAST_SNR, _GOOD_SNR = 15.0, 25.0  # dB, for 4-QAM and for 16-QAM
_CLIPPING_LEVEL = -8.0  # dBFS
_DISTORTED = 6.0  # dB by which distortion exceeds the noise
_ONE_CLOCK = 2e-4  # cycles a sample; a radio hears itself closer than this
_FILTER_EDGE = 0.09  # cycles a sample; beyond it the outer subcarriers leave the passband
_WORST_IMAGE, _WORST_DC = -25.0, -20.0  # dB and dBFS
_MEASURABLE = 10.0  # dB of SNR, for the turn-on time and the image
_SPARE_LEAD_IN = 100e-6  # seconds


def figures(link: LinkConfig, survey: Survey) -> dict[str, Any]:
    """The measurements in users' units, each None if it could not be made."""
    look, rate = survey.last, link.sample_rate
    heard = bool(look.readings)
    clear = look.snr_db >= _MEASURABLE
    plain = ("level_dbfs", "snr_db", "sinad_db", "dc_dbfs")
    return {
        "heard": heard,
        "port": look.port if heard else None,
        "tx_gain": look.tx_gain,
        "rx_gain": look.rx_gain,
        "clipping": survey.clipped,
        "noise_dbfs": look.noise_dbfs,
        **{name: look.median(name) if heard else None for name in plain},
        "image_db": look.median("image_db") if clear else None,
        "carrier_offset_hz": look.median("cfo") * rate if heard else None,
        "clock_offset_ppm": _clock_ppm(link, survey),
        "delay_samples": statistics.median(look.delays) if look.delays else None,
        "turn_on_seconds": look.median("turn_on") / rate if clear else None,
    }


def _clock_ppm(link: LinkConfig, survey: Survey) -> float | None:
    """Above 0 if the sender's sample clock is the faster. The median survives an underflow."""
    period, readings = Sounder(link).period, survey.last.readings
    ratios = [
        (late.label.serial - early.label.serial) % SERIALS * period / (late.start - early.start)
        for early, late in itertools.combinations(readings, 2)
    ]
    return 1e6 * (statistics.median(ratios) - 1) if ratios else None


def settings(
    link: LinkConfig, survey: Survey, given: dict[str, Any], hertz: float
) -> dict[str, Any]:
    """The radio's arguments `given`, with what the survey found better."""
    seen, better = figures(link, survey), dict(given)
    if not seen["heard"]:
        return better
    if survey.own and seen["tx_gain"] is not None:
        better["tx_gain"] = f"{seen['tx_gain']:g}"
    if seen["rx_gain"] is not None:
        better["rx_gain"] = f"{seen['rx_gain']:g}"
    if len(survey.ports) > 1:
        better["rx_antenna"] = seen["port"]
    if (
        hertz
        and not survey.own
        and abs(seen["carrier_offset_hz"]) > _FILTER_EDGE * link.sample_rate
    ):
        better["frequency"] = _retuned(hertz, seen)
    if survey.own and _too_slow(link, seen, given):
        better["lead_in"] = _longer_lead_in(seen)
    return better


def findings(
    link: LinkConfig, survey: Survey, given: dict[str, Any], hertz: float, errors: StreamErrors
) -> list[Finding]:
    """given: the radio's arguments. hertz: its frequency, or 0 on the simulated air."""
    seen = figures(link, survey)
    if not seen["heard"]:
        return [_silence(link, survey), *_clipping(survey, seen, given), *stream_findings(errors)]
    return [
        _port(survey, seen),
        *_cable(survey),
        *_clipping(survey, seen, given),
        _level(seen),
        *_snr(survey, seen),
        _offset(link, survey, seen, hertz),
        *_impairments(seen, survey.against_dc),
        *_timing(link, survey, seen, given),
        *stream_findings(errors),
    ]


def _silence(link: LinkConfig, survey: Survey) -> Finding:
    where = f" on {' or '.join(survey.ports)}" if survey.ports else ""
    found = f"nothing arrives{where}; the noise is at {survey.last.noise_dbfs:.0f} dBFS"
    if not survey.own:
        remedy = (
            "run pnc check --send at the other station, with the same --frequency (within "
            f"{WIDEST_CFO * link.sample_rate / 1e3:.0f} kHz) and --sample-rate; if it runs, it has "
            "too little gain, or the cable is off"
        )
    elif survey.ceiling is None:
        remedy = "check that the transmitter is cabled to the receiver"
    else:
        remedy = (
            f"too little gain, or no path from the transmitter: allow more than --tx-gain "
            f"{survey.ceiling:g}, and check the cable and --tx-antenna"
        )
    if survey.untried:
        remedy += f"; {_untried(survey)}: test that with --listen"
    elif survey.own and len(survey.ports) == 1 and survey.port:
        remedy += f"; it hears itself only on {survey.port}"
    return Finding("signal", FAULT, found, remedy)


def _untried(survey: Survey) -> str:
    return f"while it sends, this radio listens on {survey.port} and not on {survey.untried}"


def _cable(survey: Survey) -> Iterator[Finding]:
    """A radio's transmitter leaks into its receiver, at a level that no data sheet gives."""
    if survey.own and survey.hardware:
        found = _untried(survey) if survey.untried else "a radio may hear itself without one"
        remedy = "prove it, and the gains, with --send at one station and --listen at another"
        yield Finding("cable", NOTE, f"not proven: {found}", remedy)


def _port(survey: Survey, seen: dict[str, Any]) -> Finding:
    if seen["port"] == survey.port:
        return Finding("signal", OK, f"arrives on {seen['port']}" if seen["port"] else "arrives")
    found = f"wrong port: the signal arrives on {seen['port']}, not on {survey.port}"
    remedy = f"move the cable to {survey.port}, or use --rx-antenna {seen['port']}"
    return Finding("port", FAULT, found, remedy)


def _clipping(survey: Survey, seen: dict[str, Any], given: dict[str, Any]) -> Iterator[Finding]:
    at = "" if survey.rx_gain is None else f" at --rx-gain {survey.rx_gain:g}"
    if survey.clipped:
        remedy = "add attenuation, or lower the sender's --tx-gain"
        if at and not survey.last.clipped:
            remedy = f"use --rx-gain {seen['rx_gain']:g}, or {remedy}"
        yield Finding("clipping", FAULT, f"the receiver clips{at}", remedy)
    elif survey.own and seen["heard"] and survey.ceiling is not None:
        more = survey.ceiling - seen["tx_gain"] + (survey.rx_gain or 0) - seen["rx_gain"]
        if seen["level_dbfs"] + more > _CLIPPING_LEVEL:
            found = f"with all of --tx-gain {survey.ceiling:g} the receiver would clip{at}"
            verdict = FAULT if "rx_gain" in given else NOTE
            yield Finding("clipping", verdict, found, "use the gains below")


def _level(seen: dict[str, Any]) -> Finding:
    found = f"{seen['level_dbfs']:.0f} dBFS"
    if seen["rx_gain"] is not None:
        found += f" at --rx-gain {seen['rx_gain']:g}"
    if seen["level_dbfs"] > HIGH_LEVEL + 3:
        return Finding("level", NOTE, found, "two nodes together would clip: add attenuation")
    if seen["level_dbfs"] < LOW_LEVEL:
        return Finding("level", NOTE, found, "few of the converter's bits are used")
    return Finding("level", OK, found)


def _snr(survey: Survey, seen: dict[str, Any]) -> Iterator[Finding]:
    snr, gain, whose = seen["snr_db"], seen["tx_gain"], "" if survey.own else "the sender's "
    found = f"{snr:.0f} dB" + ("" if gain is None else f" at {whose}--tx-gain {gain:g}")
    if snr < _GOOD_SNR:
        more = math.ceil(_GOOD_SNR - snr)
        remedy = f"16-QAM needs {more} dB more: " + (
            "" if gain is None else f"raise {whose}--tx-gain to {gain + more:g} if you may, or "
        )
        verdict = FAULT if snr < _LEAST_SNR else NOTE
        yield Finding("SNR", verdict, f"too little gain: {found}", f"{remedy}lessen the path loss")
    elif not survey.own and gain is not None and (spare := math.floor(snr - TARGET_SNR)) > 3:
        yield Finding("SNR", OK, found, f"the sender can do with {spare} dB less")
    else:
        yield Finding("SNR", OK, found)
    if seen["sinad_db"] < min(snr - _DISTORTED, TARGET_SNR - 5):
        yield Finding(
            "distortion",
            FAULT if seen["sinad_db"] < _LEAST_SNR else NOTE,
            f"only {seen['sinad_db']:.0f} dB under the signal",
            f"an amplifier compresses, or an oscillator is noisy: lower {whose}--tx-gain",
        )


def _offset(link: LinkConfig, survey: Survey, seen: dict[str, Any], hertz: float) -> Finding:
    offset, clock, rate = seen["carrier_offset_hz"], seen["clock_offset_ppm"], link.sample_rate
    found = f"carrier {round(offset):+,} Hz"
    found += f" ({round(1e6 * offset / hertz, 1) + 0.0:+} ppm)" if hertz else ""
    found += "" if clock is None else f", sample clock {round(clock, 1) + 0.0:+} ppm"
    reach = PreambleDetector.widest_offset * rate
    if survey.own and abs(offset) > _ONE_CLOCK * rate:
        if survey.two_clocks and abs(offset) <= reach:
            return Finding("clock", OK, f"two clocks, which a station corrects: {found}")
        remedy = "give the transmitter and the receiver one reference"
        if survey.two_clocks:
            remedy = (
                f"a station corrects {reach / 1e3:g} kHz at most: use a lower carrier or a higher "
                f"--sample-rate, or {remedy}"
            )
        return Finding("clock", FAULT, f"the radio hears itself off frequency: {found}", remedy)
    if abs(offset) <= _FILTER_EDGE * rate:
        return Finding("offset", OK, found)
    remedy = f"use --frequency {_retuned(hertz, seen)} at this station" if hertz else "retune"
    remedy += ", or a common reference, a lower carrier or a higher --sample-rate"
    if abs(offset) <= reach:
        return Finding("offset", NOTE, f"{found}, which weakens the outer subcarriers", remedy)
    return Finding("offset", FAULT, f"{found}: beyond the search of {reach / 1e3:g} kHz", remedy)


def _retuned(hertz: float, seen: dict[str, Any]) -> str:
    return f"{(hertz + seen['carrier_offset_hz']) / 1e6:.3f}M"


def _impairments(seen: dict[str, Any], remedy: str) -> Iterator[Finding]:
    bad = seen["dc_dbfs"] > _WORST_DC
    yield Finding("DC", NOTE if bad else OK, f"{seen['dc_dbfs']:.0f} dBFS", remedy * bad)
    if (image := seen["image_db"]) is not None:
        bad = image > _WORST_IMAGE
        yield Finding("I/Q image", NOTE if bad else OK, f"{image:.0f} dB or less", remedy * bad)


def _timing(
    link: LinkConfig, survey: Survey, seen: dict[str, Any], given: dict[str, Any]
) -> Iterator[Finding]:
    if (delay := seen["delay_samples"]) is not None:
        found = (
            f"{round(delay, 1) + 0.0:,} samples ({1e3 * max(delay, 0) / link.sample_rate:.3f} ms)"
        )
        yield Finding("delay", OK, f"{found} from sending to hearing")
    if (seconds := seen["turn_on_seconds"]) is not None:
        found = f"the transmitter takes {1e6 * seconds:.0f} us to come on"
        remedy = f"use --lead-in {_longer_lead_in(seen)}"
        if not _too_slow(link, seen, given if survey.own else {}):
            yield Finding("turn-on", OK, found)
        elif survey.own:
            yield Finding("turn-on", FAULT, f"{found}, longer than the lead-in", remedy)
        else:
            yield Finding("turn-on", NOTE, found, f"at the sender, {remedy}")


def _too_slow(link: LinkConfig, seen: dict[str, Any], given: dict[str, Any]) -> bool:
    covered = lead_in_seconds(given.get("lead_in")) + link.prefix / 2 / link.sample_rate
    return (seen["turn_on_seconds"] or 0) > covered


def _longer_lead_in(seen: dict[str, Any]) -> str:
    return f"{1e6 * round(seen['turn_on_seconds'] + 1.5 * _SPARE_LEAD_IN, 4):.0f}us"


def stream_findings(errors: StreamErrors) -> Iterator[Finding]:
    counts = {"late bursts": errors.late, "overflows": errors.overflows}
    counts["underflows"] = errors.underflows
    if found := ", ".join(f"{name}: {count}" for name, count in counts.items() if count):
        yield Finding("stream", NOTE, found, "raise --depth, or lower --sample-rate")
