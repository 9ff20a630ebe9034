"""The settings of the simulated air."""

import math
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._text import choice, complex_number, integer, listed_numbers, number
from ._fading import CheckedFading, Fading, fading_setting
from ._profiles import IMPAIRMENTS, LINEAR, NO_DC, PROFILES, Impairments, PerStation
from ._trace import Trace

if TYPE_CHECKING:
    from ..phy import LinkConfig

STATIONS = ("a", "b", "relay")
MAX_TAPS = 64
MAX_INTERFERENCE_SAMPLES = 1 << 24
MAX_PATH_SAMPLES = 1024
PATH_LOSS = 3.0  # the usual exponent in papers on relays: between free space and a town
BEACON_INTERVAL_MS = 102.4  # of a Wi-Fi access point
_TGN_SPEED = 1.2 / 3.6 / 299_792_458  # of the surroundings, over that of light


class _Unset(float):
    """A default that can be told from the same number given on purpose."""


def _per_station(name: str, value: object, low: float, high: float) -> PerStation:
    values = listed_numbers(value)
    if len(values) == 1:
        return number(name, values[0], 0, high)
    if len(values) != len(STATIONS):
        raise InputError(
            f"{name} takes one number (a bound) or three (for A, B and the relay), "
            f"not {len(values)}"
        )
    a, b, relay = (number(name, item, low, high) for item in values)
    return a, b, relay


def _each_path(name: str, value: object, low: float, high: float) -> tuple[float, ...]:
    """Delays may carry a unit: `50ns`, `1.2 us`."""
    found = []
    for item in listed_numbers(value):
        unit = re.fullmatch(r"(.*?)\s*([nuµμm]?)s", str(item).strip()) if high < 1 else None
        scale = {"n": 1e9, "m": 1e3, "": 1}.get(unit[2], 1e6) if unit else 1
        found.append(number(name, number(name, unit[1] if unit else item) / scale, low, high))
    if not 0 < len(found) <= MAX_TAPS:
        raise InputError(f"{name} takes 1 to {MAX_TAPS} numbers, not {len(found)}")
    return tuple(found)


@dataclass(frozen=True)
class _Rule:
    """How a setting is read, and where it cannot be used."""

    read: Callable[[str, object, float, float], Any]
    low: float
    high: float
    settled: bool = False  # it shapes the streams' timing or random numbers, so it cannot change
    needs_ofdm: bool = False  # flat, at one sample a symbol and at full scale, cannot survive it


_RULES = {
    "snr_db": _Rule(number, -50, 200),
    "downlink_snr_db": _Rule(number, -50, 200),
    "k_factor_db": _Rule(number, -100, 100),
    "seed": _Rule(integer, 0, 2**64, settled=True),
    "fade_state": _Rule(complex_number, 0, 1000),
    "gain_a_db": _Rule(number, -100, 40),
    "gain_b_db": _Rule(number, -100, 40),
    "relay_position": _Rule(number, 0.01, 0.99),
    "path_loss": _Rule(number, 0, 8),
    "carrier_hz": _Rule(number, 0, 100e9, settled=True),
    "taps": _Rule(integer, 1, MAX_TAPS, settled=True, needs_ofdm=True),
    "oscillator_ppm": _Rule(_per_station, -100, 100, settled=True, needs_ofdm=True),
    "carrier_offset_hz": _Rule(_per_station, -10e6, 10e6, settled=True),
    "clock_offset_ppm": _Rule(_per_station, -100, 100, settled=True, needs_ofdm=True),
    "linewidth_hz": _Rule(number, 0, 1000, settled=True),
    "delay_samples": _Rule(_per_station, 0, 1e6, settled=True, needs_ofdm=True),
    "latency_ms": _Rule(_per_station, 0, 500, settled=True, needs_ofdm=True),
    "converter_bits": _Rule(integer, 0, 16, needs_ofdm=True),
    "dc_db": _Rule(number, NO_DC, 100),
    "iq_gain_db": _Rule(number, -6, 6),
    "iq_phase_deg": _Rule(number, -45, 45),
    "interference_db": _Rule(number, -200, 60),
    "interference_ms": _Rule(number, 1e-4, 1e6),
    "interference_period_ms": _Rule(number, 1e-3, 1e6),
    "adc_gain_db": _Rule(number, -100, 100),
    "doppler_hz": _Rule(number, 0, 10e3, settled=True),
    "path_delays_s": _Rule(_each_path, 0, 0.01, settled=True),
    "path_gains_db": _Rule(_each_path, -100, 100, settled=True),
    "drift_hz_per_s": _Rule(_per_station, -10e3, 10e3, settled=True),
    "backoff_db": _Rule(number, -20, LINEAR),
    "wander_deg": _Rule(number, 0, 360, settled=True),
}


def read_setting(name: str, value: object, label: str | None = None) -> Any:
    """The value of `ChannelConfig`'s field `name`; a refusal calls the field `label`."""
    rule = _RULES[name]
    return rule.read(label or name, value, rule.low, rule.high)


@dataclass(frozen=True)
class ChannelConfig:
    """The air between three stations. An impairment left at None is the profile's.

    A per-station setting is one number, a bound within which each station draws its own value
    from `seed`, or three numbers: the exact values for A, B and the relay.

    profile: `awgn`, `rayleigh`, `rician`, `usrp`, `hackrf`, `pluto`; or one with fading that moves:
        `indoor` (TGn B), `pedestrian` (EPA), `vehicular` (EVA); or `bench`, whose gains are still.
    snr_db: Es/N0 on a data subcarrier at unit gain.
    downlink_snr_db: that at the two nodes, if it is not the relay's `snr_db`.
    k_factor_db: power of the line of sight over that of the scattered taps.
    fade_state: no fading, but h_a = 1, h_b = `fade_state`, and both downlinks 1.
    gain_a_db, gain_b_db: mean gain of a node's uplink and downlink.
    carrier_hz: turns `oscillator_ppm` into a carrier offset; by default 2.4 GHz for `pluto`.
    taps: scattered paths of equal mean power, one sample apart.
    oscillator_ppm: per station; moves carrier and sample clock together.
    carrier_offset_hz, clock_offset_ppm: per station; each moves only one of the two.
    linewidth_hz: of each oscillator's random walk in phase.
    delay_samples, latency_ms: per station; their sum is its fixed transmit delay.
    converter_bits: resolution of sending and receiving, clipping at +-1; 0 for neither.
    dc_db: a receiver's DC over its noise; -200 for none.
    iq_gain_db, iq_phase_deg: imbalance of every transmitter and receiver.
    interference: complex samples that every receiver hears, looped.
    interference_db: their mean power over the signal's, on the scale of `snr_db`.
    interference_ms: the interference comes in bursts of this length, and `interference_db` holds
        within them. Without `interference`, they are white noise.
    interference_period_ms: from the start of one burst to the next; by default 102.4.
    adc_gain_db: of every receiver, before its converter. By default each turns its gain down by as
        much as its strongest link is above 0 dB.
    doppler_hz: fading is continuous, with this largest Doppler shift, and not drawn for each burst.
    path_delays_s, path_gains_db: scattered paths in place of `taps`; by default of equal power.
    drift_hz_per_s: per station; how fast its carrier moves.
    backoff_db: of each amplifier's saturation over a burst's mean power; 100 for a linear one.
    relay_position: X, between A at 0 and B at 1. It adds the power gains (2X)**-N to A's links and
        (2 - 2X)**-N to B's, so that `snr_db` holds for the middle.
    path_loss: the exponent N; by default 3.
    reciprocal: each node's downlink has its uplink's fading.
    fading: in place of the profile's. A `Fading`, its class or `file.py:Class`; or a trace, as a
        .npz or .mat file, or as a mapping or tuple of `a`, `tau` and `snapshot_rate`.
    wander_deg: both nodes run from one frequency reference, and the phase between them wanders by
        so many degrees rms in 0.1 s.
    """

    profile: str = "usrp"
    _: KW_ONLY
    snr_db: float = 30.0
    k_factor_db: float = 5.0
    seed: int = 0
    fade_state: complex | None = None
    gain_a_db: float = 0.0
    gain_b_db: float = 0.0
    carrier_hz: float = _Unset(915e6)
    taps: int | None = None
    oscillator_ppm: PerStation | None = None
    carrier_offset_hz: PerStation | None = None
    clock_offset_ppm: PerStation | None = None
    linewidth_hz: float | None = None
    delay_samples: PerStation | None = None
    latency_ms: PerStation | None = None
    converter_bits: int | None = None
    dc_db: float | None = None
    iq_gain_db: float | None = None
    iq_phase_deg: float | None = None
    interference: np.ndarray | None = field(default=None, compare=False, repr=False)
    interference_db: float = -25.0
    doppler_hz: float | None = None
    path_delays_s: tuple[float, ...] | None = None
    path_gains_db: tuple[float, ...] | None = None
    drift_hz_per_s: PerStation | None = None
    backoff_db: float | None = None
    downlink_snr_db: float | None = None
    relay_position: float | None = None
    path_loss: float | None = None
    reciprocal: bool = False
    fading: Any = field(default=None, hash=False, repr=False)
    interference_ms: float | None = None
    interference_period_ms: float | None = None
    adc_gain_db: float | None = None
    wander_deg: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "profile", choice("channel", self.profile, PROFILES))
        if self.carrier_hz is None or isinstance(self.carrier_hz, _Unset):
            object.__setattr__(self, "carrier_hz", 2.4e9 if self.profile == "pluto" else 915e6)
        for setting in fields(self):
            value = getattr(self, setting.name)
            if setting.name in _RULES and not (value is None and setting.default is None):
                object.__setattr__(self, setting.name, read_setting(setting.name, value))
        if self.interference is not None:
            object.__setattr__(self, "interference", _unit_power(self.interference))
        if self.reciprocal not in (True, False):
            raise InputError(f"reciprocal must be True or False, not {self.reciprocal!r}")
        object.__setattr__(self, "reciprocal", bool(self.reciprocal))
        object.__setattr__(self, "fading", fading_setting(self.fading))
        self._check_fading()
        self._check_bursts()
        if self.adc_gain_db is not None and not self.impairments.converter_bits:
            raise InputError("an ADC gain changes nothing without a converter: give converter bits")
        if self.converter_bits == 1:
            raise InputError("a converter needs 2 bits or more; 0 turns it off")
        if self.profile == "awgn" or self.fade_state is not None:
            cause = "the awgn channel" if self.fade_state is None else "a fixed fade state"
            if (self.taps or 1) > 1:
                raise InputError(
                    f"{cause} has no scattered paths, so it cannot have {self.taps} taps"
                )
            if self.doppler_hz or self.path_delays_s:
                raise InputError(f"{cause} has no scattered paths, so it has no Doppler or delays")
        if self.taps and self.path_delays_s:
            raise InputError("taps and path delays both say where the paths are: give one")
        delays, gains = self.impairments.path_delays_s, self.impairments.path_gains_db
        if gains and len(gains) != len(delays):
            raise InputError(f"there are {len(delays)} path delays and {len(gains)} path gains")

    def _check_bursts(self) -> None:
        length, period = self.interference_ms, self.burst_period_ms
        if length is None and self.interference_period_ms is not None:
            raise InputError(
                "an interference period needs the bursts' length: give interference ms"
            )
        if length is not None and length > period:
            raise InputError(f"a burst of {length:g} ms is longer than its period of {period:g} ms")

    @property
    def interferes(self) -> bool:
        """Whether there is any interference."""
        return self.interference is not None or self.interference_ms is not None

    @property
    def burst_period_ms(self) -> float:
        """`interference_period_ms`, or its default."""
        return self.interference_period_ms or BEACON_INTERVAL_MS

    def _check_fading(self) -> None:
        if self.own_fading is None:
            return
        for name in ("fade_state", "taps", "doppler_hz", "path_delays_s", "path_gains_db"):
            if getattr(self, name) is not None:
                setting = name.replace("_", " ")
                raise InputError(f"your own fading replaces all other: leave out {setting}")

    @cached_property
    def own_fading(self) -> CheckedFading | Trace | None:
        """What the simulators draw from in place of the profile's fading."""
        return CheckedFading(self.fading) if isinstance(self.fading, Fading) else self.fading

    @property
    def fades(self) -> bool:
        """Whether the gains change at all."""
        if self.own_fading:
            return not self.own_fading.steady
        return self.profile != "awgn" and self.fade_state is None and not self.cabled

    @property
    def cabled(self) -> bool:
        """Whether each link's gain is drawn once, with unit power and any phase."""
        moves = self.own_fading or self.doppler is not None
        return self.profile == "bench" and self.fade_state is None and not moves

    @property
    def shared_clock(self) -> bool:
        """Whether both nodes run from one frequency reference."""
        return self.impairments.wander_deg is not None

    @cached_property
    def impairments(self) -> Impairments:
        """The profile's impairments, with the overrides applied."""
        given = {setting.name: getattr(self, setting.name) for setting in fields(Impairments)}
        overrides = {name: value for name, value in given.items() if value is not None}
        if self.own_fading:
            overrides["doppler_hz"] = None
        if self.taps or self.path_delays_s or self.own_fading:  # in place of the profile's paths
            overrides = {"taps": 1, "path_delays_s": (), "path_gains_db": (), **overrides}
        return replace(IMPAIRMENTS[self.profile], **overrides)

    def snr_at(self, listener: str) -> float:
        """Return the SNR in dB at the receiver of station "a", "b" or "relay"."""
        own = None if listener == "relay" else self.downlink_snr_db
        return self.snr_db if own is None else own

    def gain_db(self, node: str) -> float:
        """Return the mean gain in dB of both links of node "a" or "b", with the path loss."""
        gain_db = self.gain_a_db if node == "a" else self.gain_b_db
        if self.relay_position is None:
            return gain_db
        distance = self.relay_position if node == "a" else 1 - self.relay_position
        exponent = PATH_LOSS if self.path_loss is None else self.path_loss
        return gain_db - 10 * exponent * math.log10(2 * distance)

    @property
    def doppler(self) -> float | None:
        """The Doppler shift in Hz, or None if fading is drawn for each burst."""
        hertz = self.impairments.doppler_hz
        if hertz is None and self.profile == "indoor" and not self.own_fading:
            return _TGN_SPEED * self.carrier_hz
        return hertz

    @property
    def streaming(self) -> bool:
        """Whether the radios cannot time their bursts, so that the link must be `streaming`."""
        return bool(np.any(self.impairments.latency_ms))

    def check(self, link: "LinkConfig") -> None:
        """Refuse a link whose waveform has no meaning on this channel."""
        if max(self.impairments.path_delays_s, default=0) * link.sample_rate > MAX_PATH_SAMPLES:
            raise InputError(
                f"a path's delay is in seconds, and at most {MAX_PATH_SAMPLES} samples"
            )
        if (self.doppler or 0) > link.sample_rate / 100:
            raise InputError("the Doppler shift must be under a hundredth of the sample rate")
        if self.interference_ms and self.interference_ms * link.sample_rate < 1e3:
            raise InputError(
                f"a burst of interference of {self.interference_ms:g} ms is shorter than a sample"
            )
        if link.waveform != "flat":
            longest = self.own_fading.delays.max() if self.own_fading else 0
            if longest * link.sample_rate > link.prefix + 1e-6:
                raise InputError(
                    f"the fading has a delay of {longest * 1e6:g} us, which is "
                    f"{longest * link.sample_rate:g} samples and beyond the cyclic prefix of "
                    f"{link.prefix}: raise --prefix, lower --sample-rate, or count the delays "
                    "from the first path"
                )
            return
        if self.path_delays_s:
            raise InputError("path delays need the ofdm waveform: flat has no equaliser")
        for name in (name for name, rule in _RULES.items() if rule.needs_ofdm):
            if np.any(np.not_equal(getattr(self.impairments, name), getattr(Impairments, name))):
                own = getattr(self, name) is not None
                cause = name.replace("_", " ") if own else f"channel {self.profile}"
                raise InputError(
                    f"{cause} needs the ofdm waveform: flat assumes ideal radios in step, "
                    "as on awgn, rayleigh and rician"
                )

    def check_change(self, new: "ChannelConfig") -> None:
        """Refuse settings that a running channel cannot change to."""
        for name in (name for name, rule in _RULES.items() if rule.settled):
            old_value, new_value = (
                getattr(config.impairments, name, getattr(config, name)) for config in (self, new)
            )
            if old_value != new_value:
                raise InputError(f"{name} cannot change while the channel runs")
        old_fading, new_fading = (c.own_fading and c.own_fading.checksum for c in (self, new))
        if old_fading != new_fading or self.reciprocal != new.reciprocal:
            raise InputError("fading and reciprocal cannot change while the channel runs")

    def generator(self, *purpose: str) -> np.random.Generator:
        """Random numbers that depend only on the seed and on what they are for."""
        key = tuple(" ".join(purpose).encode())
        sequence = np.random.SeedSequence(self.seed, spawn_key=key)
        return np.random.Generator(np.random.SFC64(sequence))


def _unit_power(samples: object) -> np.ndarray:
    try:
        values = np.asarray(samples, np.complex64)
    except (TypeError, ValueError):
        raise InputError("interference must be an array of complex samples") from None
    if values.ndim != 1 or not 0 < values.size <= MAX_INTERFERENCE_SAMPLES:
        raise InputError(f"interference must be a row of 1 to {MAX_INTERFERENCE_SAMPLES:,} samples")
    power = np.mean(np.square(np.abs(values), dtype=np.float64))
    if not np.isfinite(power):
        raise InputError("the interference holds NaN or infinity")
    if power < 1e-60:
        raise InputError("the interference is all zeros, so it has no level to set")
    # Samples that a copy of the settings brings are already scaled, and must stay bit for bit.
    if abs(power - 1) < 1e-5 and not values.flags.writeable:
        return values
    scaled = values * np.float32(power**-0.5)
    scaled.flags.writeable = False
    return scaled
