"""Finds bursts by their preamble, the training symbols, at any amplitude and CFO.

On OFDM a station's training is one symbol three times, with the signs +, +, -. The correlation
of the first with the second, less that of the second with the third, is large for that and zero
for DC or a tone. Its angle gives the CFO but for whole cycles a symbol. Those, the station and
the exact time come from the correlation with each station's own training.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .._arrays import complex_array
from .._config import LinkConfig
from .._variants import Stage
from ..frame.layout import TRAINING_SIGNS
from . import sync_kernels as kernels
from .buffer import SampleBuffer
from .sync_kernels import LEAST_MATCH, SURE_MATCH
from .waveforms import Flat

WIDEST_OFFSET = 0.135  # cycles a sample: two oscillators 25 ppm off at 2.4 GHz, and 1 MS/s
_USUAL_OFFSET = 0.05  # these are searched first
_LEAST_CORRELATION, _SIGMAS = 0.3, 3.5  # a candidate exceeds the one, and so many sigmas of noise
_PEAK_WIDTH = 8  # samples on either side of a flat preamble, within which it must be the best
_LEAST_FLAT_MATCH = 0.2  # of the energy; noise reaches it in fewer than 1e-9 of all places
_LEAST_PEAK = 25.0  # of a matched filter's output, over the power of its input
_STRIDE, _OVERLAP = 1 << 13, 4  # samples: the steps of `detect`, and how far each looks back
# Beyond the usual offsets there are more hypotheses for noise to match, so each must match better.
_LEAST_FAR_MATCH = 0.48
_UNKNOWN = np.full(3, np.nan)


@dataclass(frozen=True)
class Detection:
    """A preamble that `PreambleDetector` found.

    station: whose it is: `A`, `B` or `RELAY`.
    start: the sample at which the burst began. B's burst begins where A's preamble does, although B
        is silent until its own.
    cfo: the carrier frequency offset, in cycles a sample. Multiply by the sample rate for hertz.
    strength: the detector's metric, which is greater for a clearer preamble.
    """

    station: int
    start: float
    cfo: float
    strength: float


class PreambleDetector(Stage):
    """Finds the bursts of all three stations, with their timing and, on OFDM, their CFO."""

    widest_offset = WIDEST_OFFSET

    def __init__(self, link: LinkConfig) -> None:
        layout = self._layout = link.layout
        self._size, self._prefix, self._length = link.fft_size, link.prefix, layout.row_samples
        # What `find` must be given before and after the samples in which a training may begin.
        self.before, self.after = 2 * self._length, 5 * self._length
        self._threshold = max(_LEAST_CORRELATION, _SIGMAS / math.sqrt(2 * self._length))
        reach = math.ceil(WIDEST_OFFSET * self._length - 0.5)
        self._cycles = sorted(range(-reach, reach + 1), key=abs)  # 0, -1, 1, -2 and so on
        self._usual = 2 * math.ceil(_USUAL_OFFSET * self._length - 0.5) + 1
        turns = np.outer(self._cycles, np.arange(self._size)) / self._length
        self._undo = np.exp(-2j * np.pi * turns).astype(np.complex64)
        self._trainings = np.zeros((3, 1, self._size), np.complex64)
        for station, training in enumerate(self._trainings):
            first = layout.known[station][layout.own_training(station).start]
            training[0, layout.frequencies] = first.conj()
        symbols = scipy.fft.ifft(self._trainings[:, 0].conj()).conj()
        self._matched = np.ascontiguousarray(np.tile(symbols, 2), np.complex64)
        lead, run = link.prefix // 2, min(link.prefix // 2, self._size // 8) + 1
        self._window = kernels.DelayWindow(lead, run, reach=min(lead + run, self._size // 4))

    def detect(self, samples: ArrayLike) -> list[Detection]:
        """Return a `Detection` for every preamble in the complex `samples`, in order of time."""
        buffer, found = SampleBuffer(), list[Detection]()
        buffer.push(complex_array("the samples", samples))
        for at in range(0, buffer.end, _STRIDE):
            first = at - self.before - _OVERLAP
            for new in self.find(buffer.take(first, at + _STRIDE + self.after), first):
                seen = (old.start for old in found[-3:] if old.station == new.station)
                if all(abs(new.start - start) > self._prefix for start in seen):
                    found.append(new)
        return found

    def find(
        self, samples: np.ndarray, origin: int, expected_cfo: np.ndarray = _UNKNOWN
    ) -> list[Detection]:
        """The bursts in a short stretch of complex64, whose first sample has the count `origin`.

        `expected_cfo` has a guess for each station, or NaN. A good one only saves time.
        """
        places, angles = kernels.candidates(
            samples.view(np.float32), self._length, self.before, self._threshold
        )
        if not places.size:
            return []
        window, first = self._window, self._prefix - self._window.lead
        symbols, energies = kernels.folded(samples, places, angles, self._length, first, self._size)
        cycles = expected_cfo * self._length
        guesses = kernels.at_expected(symbols, angles, cycles, self._undo, self._matched, window)
        found = []
        peaks = guesses.tolist(), places.tolist(), angles.tolist(), energies.tolist()
        for n, (best, place, angle, energy) in enumerate(zip(*peaks, strict=True)):
            if 0 < energy < math.inf:
                match, station, cycle, delay = best if best[0] else self._search(symbols[n])
                if match > LEAST_MATCH:
                    lead = self._layout.own_training(int(station)).start * self._length
                    cfo = (angle / (2 * math.pi) + self._cycles[int(cycle)]) / self._length
                    start = origin + place + delay - lead
                    found.append(Detection(int(station), start, cfo, match * energy))
        return found

    def locate(self, samples: np.ndarray, station: int) -> int | None:
        """Where a burst with no CFO begins, also if another overlaps its preamble.

        By a matched filter, which must hold a share of the energy that noise cannot reach.
        """
        symbol = scipy.fft.ifft(self._trainings[station, 0].conj().astype(complex))
        training = np.outer(TRAINING_SIGNS, np.r_[symbol[-self._prefix :], symbol]).ravel()
        heard = samples[self._layout.own_training(station).start * self._length :].astype(complex)
        heard -= heard.mean()
        match = np.abs(np.correlate(heard, training / np.linalg.norm(training))) ** 2
        at = int(match.argmax())
        power = np.mean(np.abs(heard[at:][: training.size]) ** 2)
        return at if match[at] > _LEAST_PEAK * power else None

    def _search(self, symbol: np.ndarray) -> tuple[float, int, int, float]:
        """`best_run` of a folded training symbol, among all stations and offsets."""
        usual = kernels.best_run(self._correlations(symbol, 0, self._usual), self._window)
        if usual[0] < SURE_MATCH and self._usual < len(self._cycles):
            correlations = self._correlations(symbol, self._usual, len(self._cycles))
            match, station, cycle, delay = kernels.best_run(correlations, self._window)
            if match > max(usual[0], _LEAST_FAR_MATCH):
                return match, station, self._usual + cycle, delay
        return usual

    def _correlations(self, symbol: np.ndarray, first: int, stop: int) -> np.ndarray:
        """[station, cycle, delay]: the correlation with each training, at these cycles."""
        spectra = scipy.fft.fft(symbol * self._undo[first:stop], overwrite_x=True)
        return scipy.fft.ifft(spectra * self._trainings, overwrite_x=True)


class _FlatDetector(PreambleDetector):
    serves = Flat

    def __init__(self, link: LinkConfig) -> None:
        super().__init__(link)
        self.before, self.after = 0, link.layout.training_rows

    def find(
        self, samples: np.ndarray, origin: int, expected_cfo: np.ndarray = _UNKNOWN
    ) -> list[Detection]:
        return [found for station in range(3) for found in self._matches(samples, origin, station)]

    def _matches(self, samples: np.ndarray, origin: int, station: int) -> Iterator[Detection]:
        """By the normalised cross-correlation with the station's training."""
        rows, heard = self._layout.own_training(station), samples.astype(complex)
        training = self._layout.known[station][rows, 0]
        match = np.abs(np.correlate(heard, training)) ** 2 / training.size
        energy = np.convolve(np.abs(heard) ** 2, np.ones(training.size), "valid")
        for at in np.flatnonzero(match > _LEAST_FLAT_MATCH * energy).tolist():
            if match[at] == match[max(at - _PEAK_WIDTH, 0) : at + _PEAK_WIDTH + 1].max():
                yield Detection(station, float(origin + at - rows.start), 0.0, match[at])
