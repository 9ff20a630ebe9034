"""One station's radio: its oscillator, transmit delay and converters."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ._config import STATIONS, ChannelConfig
from ._kernels import GROUP, compress, mix_iq, quantise, walk
from ._noise import Noise
from ._profiles import LINEAR, NO_DC, Impairments

if TYPE_CHECKING:
    from ..phy import LinkConfig

_OF_THE_REFERENCE = ("oscillator_ppm", "drift_hz_per_s")
_WANDER_SECONDS = 0.1


@dataclass(frozen=True)
class Hardware:
    """What one station drew. Carrier and clock are measured against the relay's."""

    carrier: float  # cycles a sample of the air
    drift: float  # what `carrier` gains with each sample
    clock: float  # its own samples for each sample of the air
    phase: float  # radians, at sample 0
    delay: float  # its own samples, from sending to the air


def hardware(link: "LinkConfig", channel: ChannelConfig, station: str) -> Hardware:
    """The radio that `channel.seed` gives to `station`."""
    faults = channel.impairments

    def drawn(name: str, who: str, lowest: float = -1.0) -> float:
        setting = getattr(faults, name)
        if isinstance(setting, tuple):
            return setting[STATIONS.index(who)]
        who = _reference_of(channel, who) if name in _OF_THE_REFERENCE else who
        return setting and setting * channel.generator(name, who).uniform(lowest, 1.0)

    def carrier_hz(who: str) -> float:
        pulled = drawn("oscillator_ppm", who) * 1e-6 * channel.carrier_hz
        return pulled + drawn("carrier_offset_hz", who)

    def clock(who: str) -> float:
        return 1 + 1e-6 * (drawn("oscillator_ppm", who) + drawn("clock_offset_ppm", who))

    free_running = station != "relay" and np.any(faults.oscillator_ppm)
    latency = drawn("latency_ms", station, 0.0) * link.sample_rate / 1e3
    return Hardware(
        carrier=(carrier_hz(station) - carrier_hz("relay")) / (link.sample_rate * clock("relay")),
        drift=(drawn("drift_hz_per_s", station) - drawn("drift_hz_per_s", "relay"))
        / link.sample_rate**2,
        clock=clock(station) / clock("relay"),
        phase=channel.generator("phase", station).uniform(0, 2 * np.pi) if free_running else 0.0,
        delay=drawn("delay_samples", station, 0.0) + latency,
    )


def _reference_of(channel: ChannelConfig, station: str) -> str:
    return "a" if station == "b" and channel.shared_clock else station


def phase_walks(link: "LinkConfig", channel: ChannelConfig, station: str) -> list["PhaseWalk"]:
    """Those that add up to the station's phase noise. On a shared clock, B's wanders from A's."""
    faults, seconds = channel.impairments, GROUP / link.sample_rate
    wander = np.radians(faults.wander_deg or 0) ** 2 / _WANDER_SECONDS * (station == "b")
    rates = {
        ("phase noise", _reference_of(channel, station)): 2 * np.pi * faults.linewidth_hz,
        ("wander", station): wander,
    }
    return [
        PhaseWalk(channel.generator(*purpose), np.sqrt(rate * seconds))
        for purpose, rate in rates.items()
        if rate
    ]


class PhaseWalk:
    """A random walk in phase: one step of this `deviation` for each group of samples of the air."""

    def __init__(self, generator: np.random.Generator, deviation: float) -> None:
        self._noise, self._deviation = Noise(generator), deviation
        self._step, self._phase = 0, 0.0

    def at(self, steps: np.ndarray) -> np.ndarray:
        """The phase in radians after each of `steps`, which never decrease from call to call."""
        moves = np.zeros(steps[-1] - self._step, np.complex64)
        self._noise.add_to(moves, np.sqrt(2) * self._deviation)
        phases = walk(moves, self._phase, steps - self._step)
        self._step, self._phase = steps[-1], phases[-1]
        return phases


class Converter:
    """A station's converters, I/Q mixers and amplifier. Both methods work in place on complex64."""

    def __init__(self, link: "LinkConfig", channel: ChannelConfig, station: str) -> None:
        self._faults = faults = channel.impairments
        used = 1 if link.wave.in_step else link.layout.width / link.fft_size
        self._saturation = np.float32(link.level * used**0.5 * 10 ** (faults.backoff_db / 20))
        self._balanced = not (faults.iq_gain_db or faults.iq_phase_deg)
        self._mixer = _mixer(faults)
        self._dc = 0j
        # As a user would, the receiver turns its gain down for a link that is strong on average.
        strongest = max(map(channel.gain_db, "ab" if station == "relay" else station))
        gain_db = -max(strongest, 0) if channel.adc_gain_db is None else channel.adc_gain_db
        self._gain = np.float32(10 ** (gain_db / 20))
        if faults.dc_db > NO_DC:
            turn = np.exp(2j * np.pi * channel.generator("dc", station).uniform())
            self._dc = 10 ** (faults.dc_db / 20) * turn

    def send(self, samples: np.ndarray) -> None:
        self._quantise(samples)
        if not self._balanced:
            mix_iq(samples.view(np.float32), self._mixer)
        if self._faults.backoff_db < LINEAR:
            compress(samples.view(np.float32), self._saturation)

    def receive(self, samples: np.ndarray, noise_rms: float) -> None:
        if self._dc or not self._balanced:
            mixer = self._mixer.copy()
            mixer[:, 2] = noise_rms * self._dc.real, noise_rms * self._dc.imag
            mix_iq(samples.view(np.float32), mixer)
        if self._gain != 1 and self._faults.converter_bits:
            samples.view(np.float32)[:] *= self._gain
        self._quantise(samples)

    def _quantise(self, samples: np.ndarray) -> None:
        if self._faults.converter_bits:
            quantise(samples.view(np.float32), self._faults.converter_bits)


def _mixer(faults: Impairments) -> np.ndarray:
    """Each branch takes half of the error in gain and in phase, and the power stays the same."""
    gain, skew = 10 ** (faults.iq_gain_db / 40), np.radians(faults.iq_phase_deg) / 2
    cos, sin = np.cos(skew), np.sin(skew)
    mixer = np.array([[gain * cos, gain * sin, 0], [sin / gain, cos / gain, 0]])
    return (mixer / np.sqrt(np.sum(mixer**2) / 2)).astype(np.float32)
