"""The named sets of impairments."""

from dataclasses import dataclass, replace

from ._multipath import EPA, EVA, TGN_B, DelayLine

NO_DC = -200.0
LINEAR = 100.0  # dB of back-off at which an amplifier is left out

# One number is a bound within which each station draws its own; three are for A, B and the relay.
PerStation = float | tuple[float, float, float]


@dataclass(frozen=True)
class Impairments:
    """A profile with its overrides applied. `ChannelConfig` describes the fields."""

    taps: int = 1
    oscillator_ppm: PerStation = 0.0
    carrier_offset_hz: PerStation = 0.0
    clock_offset_ppm: PerStation = 0.0
    linewidth_hz: float = 0.0
    delay_samples: PerStation = 0.0
    latency_ms: PerStation = 0.0
    converter_bits: int = 0
    dc_db: float = NO_DC
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    doppler_hz: float | None = None
    path_delays_s: tuple[float, ...] = ()
    path_gains_db: tuple[float, ...] = ()
    drift_hz_per_s: PerStation = 0.0
    backoff_db: float = LINEAR
    wander_deg: float | None = None


_USRP = Impairments(
    taps=4, oscillator_ppm=2.5, linewidth_hz=0.1, delay_samples=3.0, converter_bits=12
)


def _moving(line: DelayLine, doppler_hz: float | None) -> Impairments:
    return replace(
        _USRP, taps=1, path_delays_s=line[0], path_gains_db=line[1], doppler_hz=doppler_hz
    )


IMPAIRMENTS = {
    "awgn": Impairments(),
    "rayleigh": Impairments(),
    "rician": Impairments(),
    "usrp": _USRP,
    "hackrf": replace(
        _USRP,
        oscillator_ppm=20.0,
        delay_samples=0.0,
        latency_ms=50.0,
        converter_bits=8,
        dc_db=20.0,
        iq_gain_db=0.3,
        iq_phase_deg=1.0,
    ),
    "pluto": replace(
        _USRP,
        oscillator_ppm=25.0,
        delay_samples=0.0,
        latency_ms=30.0,
        iq_gain_db=0.1,
        iq_phase_deg=0.5,
    ),
    "indoor": _moving(TGN_B, None),  # whose Doppler follows the carrier
    "pedestrian": _moving(EPA, 5.0),
    "vehicular": _moving(EVA, 70.0),
    "bench": replace(_USRP, taps=1, wander_deg=1.0),
}
PROFILES = tuple(IMPAIRMENTS)
