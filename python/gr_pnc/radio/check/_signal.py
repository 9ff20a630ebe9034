"""The test burst, and what a receiver can measure from its samples alone.

A burst is a tone, whose start shows the transmitter coming on; a rising and a falling chirp, which
a CFO moves in opposite directions; a label; a multitone with gaps, in which noise and distortion
show; and a second tone, for the fine CFO and the I/Q image. Frequencies are in cycles a sample.
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from scipy.signal import correlate, find_peaks

from ...phy import LinkConfig

WIDEST_CFO = 0.3
SERIALS = 1 << 12
_TONE, _SWEEP, _BAND = 1 / 8, 0.6, 13 / 32  # the last is half the width of the link's signal
_CHIRP, _BLOCK = 1024, 256  # samples
_LABEL_SYMBOLS, _SYMBOL_BITS = 7, 6  # each symbol is one of 64 tones
_MULTITONE_BLOCKS, _TONE_BLOCKS, _QUIET_BLOCKS = 9, 4, 4
_RAMP_SECONDS = 2e-3
_GAIN_STEP, _GAIN_ZERO = 0.25, 512  # a label's gain is a multiple of this, counted from there
_SMOOTHING = 8  # samples
_BINS = np.fft.fftfreq(_BLOCK, 1 / _BLOCK).astype(int)
_IN_BAND = (_BINS != 0) & (np.abs(_BINS) <= _BAND * _BLOCK)
_GAPS = _IN_BAND & (_BINS % 8 == 4)
_LOADED = _IN_BAND & ~_GAPS
_LABEL_BINS = 2 * np.arange(1 << _SYMBOL_BITS) - 63


@dataclass(frozen=True)
class Label:
    """gain: the sender's, in dB, if it has one. final: it will not be raised further."""

    serial: int
    gain: float | None
    final: bool

    def symbols(self) -> list[int]:
        gain = 0 if self.gain is None else math.floor(self.gain / _GAIN_STEP) + _GAIN_ZERO
        word = self.serial << 12 | min(max(gain, 0), 2047) << 1 | self.final
        word = word << 18 | zlib.crc32(word.to_bytes(3, "big")) % (1 << 18)
        return [word >> _SYMBOL_BITS * n & 63 for n in range(_LABEL_SYMBOLS)]

    @classmethod
    def read(cls, symbols: list[int]) -> "Label | None":
        word = sum(symbol << _SYMBOL_BITS * n for n, symbol in enumerate(symbols)) >> 18
        gain = word >> 1 & 2047
        label = cls(word >> 12, (gain - _GAIN_ZERO) * _GAIN_STEP if gain else None, bool(word & 1))
        return label if label.symbols() == symbols else None


@dataclass(frozen=True)
class Reading:
    """One burst as it arrived. `start` and `turn_on` are in samples.

    level_dbfs, dc_dbfs: power over that of a full-scale tone.
    snr_db: on a subcarrier, against the silence after the burst.
    sinad_db: the same, against noise and distortion during the burst.
    image_db: the stronger of the transmitter's and the receiver's I/Q image, or else the noise.
    """

    label: Label
    start: float
    cfo: float
    level_dbfs: float
    snr_db: float
    sinad_db: float
    dc_dbfs: float
    image_db: float
    turn_on: int


def decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-20))


class Sounder:
    """Makes and measures bursts of the power and the width of the link's own."""

    def __init__(self, link: LinkConfig) -> None:
        self._amplitude = link.level * math.sqrt(2 * _BAND)
        self.ramp = max(2048, round(_RAMP_SECONDS * link.sample_rate))
        self._up = np.exp(1j * np.pi * _SWEEP / _CHIRP * (np.arange(_CHIRP) - _CHIRP / 2) ** 2)
        blocks = _LABEL_SYMBOLS + _MULTITONE_BLOCKS + _TONE_BLOCKS
        self.length = self.ramp + 2 * _CHIRP + blocks * _BLOCK
        self.span = self.length + (_QUIET_BLOCKS + 1) * _BLOCK  # what `measure` needs of each
        self.period = 2 * self.length
        spectrum = _LOADED * np.exp(2j * np.pi * np.random.default_rng(0).random(_BLOCK))
        self._multitone = np.fft.ifft(spectrum, norm="ortho") / math.sqrt(_LOADED.mean())

    def burst(self, label: Label) -> np.ndarray:
        parts = [
            _tone(_TONE, self.ramp),
            self._up,
            self._up.conj(),
            *(_tone(_LABEL_BINS[symbol] / _BLOCK, _BLOCK) for symbol in label.symbols()),
            np.tile(self._multitone, _MULTITONE_BLOCKS),
            _tone(_TONE, _TONE_BLOCKS * _BLOCK),
        ]
        return (self._amplitude * np.concatenate(parts)).astype(np.complex64)

    def measure(self, samples: np.ndarray, origin: int = 0) -> list[Reading]:
        """Every whole burst in `samples`, the first of which has the count `origin`."""
        heard = samples - samples.mean()
        up, down = (
            np.abs(correlate(heard, chirp.astype(np.complex64), "valid", "fft"))
            for chirp in (self._up, self._up.conj())
        )
        reach, readings = round(2.2 * WIDEST_CFO * _CHIRP / _SWEEP), []
        for peak in find_peaks(up, 4 * np.median(up), distance=self.length)[0].tolist():
            first = max(peak + _CHIRP - reach, 1)
            if (later := down[first : min(peak + _CHIRP + reach, down.size - 1)]).size:
                rises, falls = (
                    _parabolic_peak(up, peak),
                    _parabolic_peak(down, first + int(later.argmax())),
                )
                start = (rises + falls - _CHIRP) / 2 - self.ramp
                cfo = (falls - rises - _CHIRP) * _SWEEP / (2 * _CHIRP)
                if 0 <= round(start) <= samples.size - self.span:
                    burst = samples[round(start) :][: self.span].astype(complex)
                    readings.append(self._read(burst, origin + start, cfo))
        return [reading for reading in readings if reading]

    def _read(self, burst: np.ndarray, start: float, cfo: float) -> Reading | None:
        dc = burst[-_QUIET_BLOCKS * _BLOCK :].mean()
        burst = burst - dc
        tone = slice(self.length - _TONE_BLOCKS * _BLOCK, self.length)
        means = (burst[tone] * _tone(-_TONE - cfo, tone.stop - tone.start)).reshape(-1, _BLOCK)
        turns = means.mean(axis=1)
        cfo += float(np.angle(np.vdot(turns[:-1], turns[1:]))) / (2 * np.pi * _BLOCK)
        burst *= _tone(-cfo, burst.size)

        def spectra(first: int, blocks: int) -> np.ndarray:
            rows = burst[first:][: blocks * _BLOCK].reshape(blocks, _BLOCK)
            return np.abs(np.fft.fft(rows, norm="ortho")) ** 2

        at = self.ramp + 2 * _CHIRP
        label = Label.read(spectra(at, _LABEL_SYMBOLS)[:, _LABEL_BINS].argmax(axis=1).tolist())
        if label is None:
            return None
        cells = spectra(at + _LABEL_SYMBOLS * _BLOCK + _BLOCK // 2, _MULTITONE_BLOCKS - 1)
        # By the median, which a spur does not move. That of an exponential is ln 2 of its mean.
        silence = spectra(self.length + _BLOCK, _QUIET_BLOCKS)
        noise = decibels(np.median(silence[:, _IN_BAND]) / math.log(2))
        gaps = np.median(cells[:, _GAPS]) / math.log(2)
        signal = decibels(
            max(cells[:, _LOADED].mean() - gaps, 0.01 * gaps) * _LOADED.sum() / _IN_BAND.sum()
        )
        windowed = burst[tone] * np.hanning(tone.stop - tone.start)
        wanted, *images = (
            abs(np.vdot(_tone(frequency, windowed.size), windowed)) ** 2
            for frequency in (_TONE, -_TONE, -_TONE - 2 * cfo)
        )
        if abs(_TONE + cfo) < 4 / windowed.size:  # the tone then lies on its own image
            del images[1]
        return Reading(
            label,
            start,
            cfo,
            level_dbfs=signal + decibels(_IN_BAND.mean()),
            snr_db=signal - noise,
            sinad_db=signal - decibels(gaps),
            dc_dbfs=decibels(abs(dc) ** 2),
            image_db=decibels(max(images)) - decibels(wanted),
            turn_on=_turn_on(burst[: self.ramp] * _tone(-_TONE, self.ramp)),
        )


def _tone(frequency: float, count: int) -> np.ndarray:
    return np.exp(2j * np.pi * frequency * np.arange(count))


def _parabolic_peak(heights: np.ndarray, at: int) -> float:
    """The vertex of the parabola through a peak and its neighbours."""
    low, middle, high = heights[at - 1 : at + 2].tolist()
    return at + min(max((high - low) / (4 * middle - 2 * (low + high) or 1), -1), 1)


def _turn_on(envelope: np.ndarray) -> int:
    """Samples until the envelope is within 3 dB of where it ends."""
    smooth = np.abs(np.convolve(envelope, np.ones(_SMOOTHING), "valid"))
    first = int(np.argmax(smooth >= 0.7 * np.median(smooth[-_BLOCK:])))
    return first and first + _SMOOTHING // 2
