"""The settings that a sweep can vary, and lists of their values as people write them."""

import difflib
import logging
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from .._errors import InputError
from .._text import bare, complex_number, listed_numbers, number

MAX_VALUES = 200  # of one setting
Value = float | str  # text only for a code rate, and for a fade state that is not real
Varied = dict[str, Value]


class Setting(NamedTuple):
    """`owner` is `channel`, `link` or `sweep`, which has it as the argument `field`."""

    owner: str
    field: str
    words: str
    unit: str = ""

    @property
    def axis(self) -> str:
        return f"{self.words} ({self.unit})" if self.unit else self.words


SETTINGS = {
    "snr": Setting("channel", "snr_db", "SNR, Es/N0", "dB"),
    "downlink-snr": Setting("channel", "downlink_snr_db", "downlink SNR", "dB"),
    "k-factor": Setting("channel", "k_factor_db", "Rician K factor", "dB"),
    "seed": Setting("channel", "seed", "seed"),
    "fade-state": Setting("channel", "fade_state", "fade state"),
    "fade-magnitude": Setting("channel", "fade_magnitude", "magnitude of the fade state"),
    "fade-angle": Setting("channel", "fade_angle", "angle of the fade state", "degrees"),
    "gain-a": Setting("channel", "gain_a_db", "gain of A's links", "dB"),
    "gain-b": Setting("channel", "gain_b_db", "gain of B's links", "dB"),
    "relay-position": Setting("channel", "relay_position", "relay position, from A at 0 to B at 1"),
    "path-loss": Setting("channel", "path_loss", "path-loss exponent"),
    "interference-db": Setting("channel", "interference_db", "interference over signal", "dB"),
    "interference-ms": Setting("channel", "interference_ms", "length of a burst", "ms"),
    "interference-period-ms": Setting("channel", "interference_period_ms", "burst period", "ms"),
    "adc-gain": Setting("channel", "adc_gain_db", "gain before the ADC", "dB"),
    "doppler": Setting("channel", "doppler_hz", "maximum Doppler shift", "Hz"),
    "taps": Setting("channel", "taps", "number of taps"),
    "oscillator-ppm": Setting("channel", "oscillator_ppm", "bound on the oscillator error", "ppm"),
    "carrier": Setting("channel", "carrier_hz", "carrier frequency", "Hz"),
    "carrier-offset": Setting("channel", "carrier_offset_hz", "bound on the carrier offset", "Hz"),
    "clock-offset-ppm": Setting("channel", "clock_offset_ppm", "bound on the clock offset", "ppm"),
    "drift": Setting("channel", "drift_hz_per_s", "bound on the carrier drift", "Hz/s"),
    "backoff": Setting("channel", "backoff_db", "amplifier back-off", "dB"),
    "linewidth": Setting("channel", "linewidth_hz", "oscillator linewidth", "Hz"),
    "wander": Setting("channel", "wander_deg", "wander between the nodes in 0.1 s", "degrees"),
    "delay": Setting("channel", "delay_samples", "bound on the transmit delay", "samples"),
    "latency-ms": Setting("channel", "latency_ms", "bound on the radio latency", "ms"),
    "converter-bits": Setting("channel", "converter_bits", "converter resolution", "bits"),
    "dc": Setting("channel", "dc_db", "DC offset over noise", "dB"),
    "iq-gain": Setting("channel", "iq_gain_db", "I/Q gain imbalance", "dB"),
    "iq-phase": Setting("channel", "iq_phase_deg", "I/Q phase imbalance", "degrees"),
    "code-rate": Setting("link", "code_rate", "code rate"),
    "symbols": Setting("link", "symbols", "frame length", "symbols"),
    "fft-size": Setting("link", "fft_size", "FFT size"),
    "prefix": Setting("link", "prefix", "cyclic prefix", "samples"),
    "guard": Setting("link", "guard", "guard time", "samples"),
    "depth": Setting("link", "depth", "pipeline depth", "rounds"),
    "sample-rate": Setting("link", "sample_rate", "sample rate", "S/s"),
    "air-version": Setting("link", "air_version", "air version"),
    "packet-bytes": Setting("link", "packet_bytes", "packet size", "bytes"),
    "block-symbols": Setting("sweep", "block_symbols", "block length", "symbols"),
    "csi-error": Setting("sweep", "csi_error", "mean square error of the channel estimates", "dB"),
    "outage-at": Setting("sweep", "outage_at", "target rate of a direction", "bits a channel use"),
}
_OTHER_NAMES = {
    "fade-angle": "angle phase fadephase fadestateangle fadestatephase",
    "fade-magnitude": "magnitude fadestatemagnitude",
    "sample-rate": "rate",
}
_SPELLINGS = {
    bare(word): name
    for name, setting in SETTINGS.items()
    for word in (name, setting.field, *_OTHER_NAMES.get(name, "").split())
}


def setting_name(text: object) -> str:
    """The key of `SETTINGS` that `text` spells: an option, or its keyword in Python."""
    if found := _SPELLINGS.get(bare(text)):
        return found
    near = difflib.get_close_matches(str(text).lower()[:60], SETTINGS, 1, 0.75)
    advice = f"did you mean {near[0]}?" if near else f"use one of {', '.join(SETTINGS)}"
    raise InputError(f"{str(text)[:60]!r} is not a numeric setting that can be varied: {advice}")


def read_vary(given: Any) -> dict[str, tuple[Value, ...]]:
    """From a mapping of names to lists, or from one or several texts `NAME=LIST`."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [str(text).partition("=")[::2] for text in ([given] if _is_one(given) else given)]
    found: dict[str, tuple[Value, ...]] = {}
    for text, values in pairs:
        if isinstance(values, str) and not values.strip():
            raise InputError(f"vary takes NAME=LIST, such as k-factor=0,5,10, not {text[:60]!r}")
        if (name := setting_name(text)) in found:
            raise InputError(f"{name} is varied twice: give all its values in one list")
        if name == "code-rate":
            found[name] = tuple(dict.fromkeys(map(str, listed_numbers(values))))
        else:
            found[name] = read_values(name, values, _fade_state if name == "fade-state" else number)
        if not found[name]:
            raise InputError(f"give at least one {name}")
    return found


def arguments(owner: str, varied: Varied) -> dict[str, Value]:
    """Those of the `varied` values that `owner` takes, under its own names."""
    settings = ((SETTINGS[name], value) for name, value in varied.items())
    return {setting.field: value for setting, value in settings if setting.owner == owner}


def shown(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"


def read_values(name: str, given: object, read: Callable[[str, Any], Any]) -> tuple[Any, ...]:
    """A list of values, and of ranges START:STOP:STEP that include their end."""
    values: dict[Value, None] = {}
    for word in map(str, listed_numbers(given)):
        for value in _range(name, word, read) if ":" in word else [read(name, word)]:
            values[value if isinstance(value, str) else round(value, 9) + 0.0] = None
        if len(values) > MAX_VALUES:
            raise InputError(f"a sweep takes at most {MAX_VALUES} values of {name}")
    if not values:
        raise InputError(f"give at least one {name}, such as 30, 20,25,30 or 20:40:5")
    return tuple(values)


def _is_one(given: object) -> bool:
    return isinstance(given, str) or not hasattr(given, "__iter__")


def _fade_state(name: str, text: str) -> Value:
    with suppress(InputError):
        return number(name, text)
    complex_number(name, text)
    return text.strip("() ")


def _range(name: str, text: str, read: Callable[[str, Any], Any]) -> list[float]:
    parts = text.split(":")
    if len(parts) > 3:
        raise InputError(f"a range of {name} is START:STOP:STEP, such as 20:40:5, not {text}")
    ends = [number(name, read(name, part)) for part in parts[:2]]
    step = number(f"the {name} step", parts[2]) if parts[2:] else 1.0
    steps = (ends[-1] - ends[0]) / step if step else -1
    # MATLAB and Octave put the step in the middle.
    their_steps = (step - ends[0]) / ends[1] if parts[2:] and ends[1] else 0
    advice = "write START:STOP:STEP, such as 20:40:5"
    if their_steps >= 1:
        ours = ":".join(parts[n].strip() for n in (0, 2, 1))
        advice = f"the order is START:STOP:STEP, not MATLAB's START:STEP:STOP; try {ours}"
    if steps < 0 or 0 < steps < 1 - 1e-9:
        raise InputError(f"the {name} range {text} never takes a step towards its end: {advice}")
    if steps >= MAX_VALUES:
        raise InputError(f"a sweep takes at most {MAX_VALUES} values, and {text} has more")
    values = [ends[0] + step * i for i in range(math.floor(steps + 1e-9) + 1)]
    if their_steps + 1e-9 >= len(values):
        gives = ", ".join(f"{value:g}" for value in values) + " dB" * (name == "SNR")
        logging.getLogger("gr_pnc").warning(
            "warning: the %s range %s gives only %s: %s", name, text, gives, advice
        )
    return values
