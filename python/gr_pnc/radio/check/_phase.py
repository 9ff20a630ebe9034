"""How steady the phase between the two nodes is, and whether steering will hold.

Each node sends a tone, in one burst a round. The power of their sum beats at the tones' spacing,
with the angle of the fade state h_b / h_a. The receiver's own oscillator does not enter into it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from ..._verdicts import FAULT, NOTE, OK, Finding
from ...phy import LinkConfig
from ._bench import Bench, Script

ROUNDS = 128  # without a break
TOLERATED_DEGREES = {256: 2.0, 64: 4.0, 16: 8.0}  # rms, by the size of the QAM
_FASTEST_TURN = 1.0  # Hz
SPACING = 128  # cycles a round
_DUTY = 0.9  # so that the bursts of two radios overlap, whenever they were started
_LEAST_BEAT = 0.1  # of the mean power, as with one node 26 dB under the other
_NO_BEAT = (
    "both must send at once, on one reference, with a --tx-gain at which they arrive within 20 dB "
    "of each other; if A cannot hear B, use --send at the nodes and --phase --listen at the relay"
)


def tone(link: LinkConfig, node: str) -> np.ndarray:
    """A round holds whole cycles of it, so that the same burst continues its phase."""
    period = link.round_samples
    cycles = period // 8 + SPACING * "ab".index(node)
    turns = cycles / period * np.arange(round(_DUTY * period))
    return (link.level / math.sqrt(2) * np.exp(2j * np.pi * turns)).astype(np.complex64)


def send_tone(link: LinkConfig, bench: Bench, node: str, seconds: float) -> Script:
    burst, start = tone(link, node), bench.horizon
    while bench.heard <= seconds * link.sample_rate:
        bench.send(start, burst)
        start += link.round_samples
        yield link.round_samples


@dataclass(frozen=True, eq=False)
class Steadiness:
    """turn_hz: the fade state's mean rate of turn, without its sign.

    angles: in degrees, one a round, less that turn. Beyond half a turn a round there are none,
        and `turn_hz` is about the least that it can be.
    lag: the rounds from the relay's estimate to the uplink that is steered by it.
    """

    turn_hz: float
    angles: np.ndarray
    lag: int
    round_seconds: float

    @property
    def errors(self) -> np.ndarray:
        """In degrees, of each prediction from an earlier angle and the steady turn."""
        return self.angles[self.lag :] - self.angles[: -self.lag]

    @property
    def error_degrees(self) -> float | None:
        return float(np.sqrt(np.mean(self.errors**2))) if self.angles.size else None

    @property
    def largest_qam(self) -> int | None:
        """The largest for which steering holds."""
        if (error := self.error_degrees) is None or self.turn_hz > _FASTEST_TURN:
            return None
        return max((size for size, most in TOLERATED_DEGREES.items() if error < most), default=None)


class PhaseMeter:
    """`result` stays None until both tones have been heard for `ROUNDS` rounds."""

    def __init__(self, link: LinkConfig) -> None:
        self._link = link
        self.result: Steadiness | None = None
        self.samples = np.zeros(0, np.complex64)  # of the last round

    def listen(self, bench: Bench, seconds: float, node: str | None = None) -> Script:
        """Wait so long for the tones to begin. A `node` sends its own meanwhile."""
        link = self._link
        sending = send_tone(link, bench, node, math.inf) if node else None
        beats: list[tuple[int, complex]] = []
        while len(beats) < ROUNDS and (beats or bench.heard <= seconds * link.sample_rate):
            self.samples = yield next(sending) if sending else link.round_samples
            beats = [*beats, beat] if (beat := _beat(self.samples)) else []
        if beats:
            cycles, phasors = map(np.array, zip(*beats[1:], strict=True))  # the first is partial
            self.result = _steadiness(link, cycles, phasors)


def _beat(samples: np.ndarray) -> tuple[int, complex] | None:
    """The cycles of the strongest beat, and the phasor at the tones' spacing.

    The search leaves out the bursts' own rhythm below, and a tone's I/Q image above.
    """
    spectrum = scipy.fft.rfft(np.abs(samples - samples.mean()) ** 2)
    lowest = SPACING // 4
    cycles = lowest + int(np.abs(spectrum[lowest : samples.size // 8]).argmax())
    if 2 * abs(spectrum[cycles]) <= _LEAST_BEAT * abs(spectrum[0]):
        return None
    return cycles, complex(spectrum[SPACING])


def _steadiness(link: LinkConfig, cycles: np.ndarray, phasors: np.ndarray) -> Steadiness:
    seconds, lag = link.round_samples / link.sample_rate, 2 * link.depth - 1
    if turns := abs(float(np.median(cycles)) - SPACING):
        return Steadiness(turns / seconds, np.zeros(0), lag, seconds)
    angles = np.degrees(np.unwrap(np.angle(phasors)))
    slope = np.mean(angles[lag:] - angles[:-lag]) / lag
    angles -= angles[0] + slope * np.arange(angles.size)
    return Steadiness(abs(slope) / 360 / seconds, angles, lag, seconds)


def phase_figures(seen: Steadiness | None) -> dict[str, Any]:
    return {
        "heard": seen is not None,
        "turn_hz": seen and seen.turn_hz,
        "phase_error_degrees": seen and seen.error_degrees,
        "steering_qam": seen and seen.largest_qam,
    }


def phase_findings(seen: Steadiness | None) -> Iterator[Finding]:
    if seen is None:
        found = f"the two nodes' tones did not arrive together for {ROUNDS} rounds in a row"
        yield Finding("signal", FAULT, found, _NO_BEAT)
        return
    yield Finding("signal", OK, "both nodes arrive")
    found = f"turns at {seen.turn_hz:,.2f} Hz"
    if (error := seen.error_degrees) is None:
        found = f"turns at {seen.turn_hz:,.0f} Hz or more"
    else:
        found += f", and wanders {error:.1f} degrees rms in {seen.lag * seen.round_seconds:.2f} s"
    yield Finding("phase", OK if seen.largest_qam else NOTE, found)
    remedy = "give both nodes one reference, or leave out --shared-clock"
    sooner = "a lower --depth, fewer --symbols or a lower carrier leaves less wander"
    if error is None or seen.turn_hz > _FASTEST_TURN:
        found = f"will not hold: the nodes' carriers must be within {_FASTEST_TURN:g} Hz"
        yield Finding("steering", FAULT, found, remedy)
    elif seen.largest_qam is None:
        found = f"will not hold: 16-QAM needs under {TOLERATED_DEGREES[16]:g} degrees"
        yield Finding("steering", FAULT, found, f"{remedy}; {sooner}")
    else:
        remedy = "give all three stations --shared-clock"
        remedy += f"; {sooner}" * (seen.largest_qam < max(TOLERATED_DEGREES))
        yield Finding("steering", OK, f"will hold up to {seen.largest_qam}-QAM", remedy)
