"""Finds bursts by their preamble, the training symbols, at any amplitude and CFO.

On OFDM a station's training is one symbol three times, with the signs +, +, -. The correlation
of the first with the second, less that of the second with the third, is large for that and zero
for DC or a tone. Its angle gives the CFO but for whole cycles a symbol. Those, the station and
the exact time come from the correlation with each station's own training.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .._jit import FAST, brief_kernel, kernel
from ._arrays import complex_array
from ._buffer import SampleBuffer
from ._config import LinkConfig
from ._frame import TRAINING_SIGNS

WIDEST_OFFSET = 0.135  # cycles a sample: two oscillators 25 ppm off at 2.4 GHz, and 1 MS/s
_USUAL_OFFSET = 0.05
_HOP = 2
_ONE = np.uint64(1)
_MOST_CANDIDATES = 32  # in one search, so that no signal can slow the receiver much
_LEAST_FLAT_MATCH = 0.2  # of the energy; noise reaches it in fewer than 1e-9 of all places
_LEAST_PEAK = 25.0  # of a matched filter's output, over the power of its input
_STRIDE = 1 << 13
_LEAST_MATCH = 0.42  # share of the energy that must lie in one short run of delays
# Beyond the usual offsets there are more hypotheses for noise to match, so each must match better.
_LEAST_FAR_MATCH = 0.48
_SURE_MATCH = 0.7  # which no wrong hypothesis reaches, so that the far ones need no trial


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


class PreambleDetector:
    """Finds the bursts of all three stations, with their timing and, on OFDM, their CFO."""

    widest_offset = WIDEST_OFFSET

    def __init__(self, link: LinkConfig) -> None:
        layout = self._layout = link.layout
        self._size, self._prefix, self._length = link.fft_size, link.prefix, layout.row_samples
        # What `find` must be given before and after the samples in which a training may begin.
        self.before, self.after = 2 * self._length, 5 * self._length
        if layout.flat:
            self.before, self.after = 0, layout.training_rows
        self._threshold = max(0.3, 3.5 / math.sqrt(2 * self._length))
        reach = math.ceil(WIDEST_OFFSET * self._length - 0.5)
        self._cycles = np.array(sorted(range(-reach, reach + 1), key=abs))
        self._usual = 2 * math.ceil(_USUAL_OFFSET * self._length - 0.5) + 1
        turns = np.outer(self._cycles, np.arange(self._size)) / self._length
        self._undo = np.exp(-2j * np.pi * turns).astype(np.complex64)
        self._trainings = np.zeros((3, 1, self._size), np.complex64)
        for station, training in enumerate(self._trainings):
            first = layout.known[station][layout.own_training(station).start]
            training[0, layout.frequencies] = first.conj()
        self._run = min(link.prefix // 2, self._size // 8) + 1
        self._lead = link.prefix // 2

    def detect(self, samples: ArrayLike) -> list[Detection]:
        """Return a `Detection` for every preamble in the complex `samples`, in order of time."""
        buffer, found = SampleBuffer(), list[Detection]()
        buffer.push(complex_array("the samples", samples))
        for at in range(0, buffer.end, _STRIDE):
            first = at - self.before - 4
            for new in self.find(buffer.take(first, at + _STRIDE + self.after), first):
                seen = (old.start for old in found[-3:] if old.station == new.station)
                if all(abs(new.start - start) > self._prefix for start in seen):
                    found.append(new)
        return found

    def find(self, samples: np.ndarray, origin: int) -> list[Detection]:
        """The bursts in a short stretch of complex64, whose first sample has the count `origin`."""
        if self._layout.flat:
            return [found for station in range(3) for found in self._flat(samples, origin, station)]
        places, angles = _candidates(
            samples.view(np.float32), self._length, self.before, self._threshold
        )
        if not places.size:
            return []
        first = self._prefix - self._lead
        symbols, energies = _folded(samples, places, angles, self._length, first, self._size)
        echoes = self._echoes(symbols, 0, self._usual)
        peaks = zip(symbols, echoes, (origin + places).tolist(), angles, energies, strict=True)
        return [detection for peak in peaks if (detection := self._identify(*peak))]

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

    def _flat(self, samples: np.ndarray, origin: int, station: int) -> Iterator[Detection]:
        """By the normalised cross-correlation with the station's training."""
        rows, heard = self._layout.own_training(station), samples.astype(complex)
        training = self._layout.known[station][rows, 0]
        match = np.abs(np.correlate(heard, training)) ** 2 / training.size
        energy = np.convolve(np.abs(heard) ** 2, np.ones(training.size), "valid")
        for at in np.flatnonzero(match > _LEAST_FLAT_MATCH * energy).tolist():
            if match[at] == match[max(at - 8, 0) : at + 9].max():
                yield Detection(station, float(origin + at - rows.start), 0.0, match[at])

    def _identify(
        self, symbol: np.ndarray, echoes: np.ndarray, at: int, angle: float, energy: float
    ) -> Detection | None:
        """From a folded training symbol at the count `at`, and its echoes at the usual offsets."""
        if not 0 < energy < math.inf:
            return None
        length = self._length
        match, station, cycle, delay = _best_run(echoes, self._lead, self._run)
        if match < _SURE_MATCH and self._usual < self._cycles.size:
            (echoes,) = self._echoes(symbol[None], self._usual, self._cycles.size)
            far = _best_run(echoes, self._lead, self._run)
            if far[0] > max(match, _LEAST_FAR_MATCH):
                match, station, cycle, delay = far[0], far[1], self._usual + far[2], far[3]
        if not match > _LEAST_MATCH:
            return None
        start = at + delay - self._layout.own_training(station).start * length
        cfo = (angle / (2 * math.pi) + self._cycles[cycle]) / length
        return Detection(station, float(start), float(cfo), float(match * energy))

    def _echoes(self, symbols: np.ndarray, first: int, stop: int) -> np.ndarray:
        """[symbol, station, cycle, delay]: the correlation with each training, at these cycles."""
        spectra = scipy.fft.fft(symbols[:, None, None] * self._undo[first:stop], overwrite_x=True)
        return scipy.fft.ifft(spectra * self._trainings, overwrite_x=True)


@brief_kernel(fastmath=FAST)
def _folded(
    samples: np.ndarray, places: np.ndarray, angles: np.ndarray, length: int, first: int, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """At each place, the three training symbols added up, without DC and without the CFO that its
    angle shows. Returns these at unit energy, and their energies."""
    symbols, energies = np.zeros((places.size, size), np.complex128), np.zeros(places.size)
    for p, symbol in enumerate(symbols):
        rows, dc = samples[places[p] : places[p] + 3 * length], 0j
        for sample in rows:
            dc += sample
        dc /= rows.size
        for row, sign in enumerate(TRAINING_SIGNS):
            back = sign * cmath.rect(1.0, -angles[p] * row)
            for n in range(size):
                symbol[n] += back * (rows[row * length + first + n] - dc)
        for n in range(size):
            symbol[n] *= cmath.rect(1.0, -angles[p] / length * n)
            energies[p] += symbol[n].real ** 2 + symbol[n].imag ** 2
        for n in range(size if 0 < energies[p] < math.inf else 0):
            symbol[n] *= 1 / math.sqrt(energies[p])
    return symbols.astype(np.complex64), energies


@kernel(fastmath=FAST)
def _candidates(
    x: np.ndarray, length: int, margin: int, threshold: float
) -> tuple[np.ndarray, np.ndarray]:
    """The places where the training's correlation peaks, and its angle there."""
    grain = 1 if length % _HOP else _HOP  # samples from one sum to the next
    sums, row, stride = _running_sums(x, length, grain), length // grain, _HOP // grain
    score = _scores(sums, row, length)[::stride]
    places, angles = np.empty(_MOST_CANDIDATES, np.int64), np.empty(_MOST_CANDIDATES)
    found, reach = 0, 3 * length // (2 * _HOP)
    step = margin // _HOP
    while step < score.size - margin // _HOP and found < _MOST_CANDIDATES:
        rising = score[step] <= threshold**2 or score[step] < score[step + 1]
        if not rising and score[step] >= score[step - reach : step + reach + 1].max():
            re, im, _ = _correlation(sums, step * stride, row, length)
            places[found], angles[found] = step * _HOP, math.atan2(im, re)
            found += 1
            step += reach
        step += 1
    return places[:found], angles[:found]


@kernel(fastmath=FAST)
def _running_sums(x: np.ndarray, length: int, grain: int) -> np.ndarray:
    """[:, n]: of `grain * n` samples, the sums of x, of x times conj(x a row before), and of its
    power. The first two are complex."""
    sums = np.empty((5, x.size // (2 * grain) + 1))
    sums[:, 0] = re = im = lag_re = lag_im = power = np.float64(0)
    for n in range(1, sums.shape[1]):
        for m in range(_HOP):
            if m < grain:
                at = grain * (n - 1) + m
                here, back = np.uint64(2 * at), np.uint64(2 * max(at - length, 0))
                i, q = np.float64(x[here]), np.float64(x[here + _ONE])
                re, im, power = re + i, im + q, power + (i * i + q * q)
                lag_re += i * x[back] + q * x[back + _ONE]
                lag_im += q * x[back] - i * x[back + _ONE]
        sums[0, n], sums[1, n], sums[2, n], sums[3, n], sums[4, n] = re, im, lag_re, lag_im, power
    return sums


@kernel(fastmath=FAST)
def _scores(sums: np.ndarray, row: int, length: int) -> np.ndarray:
    """The square of the normalised correlation, from each sum on."""
    score = np.empty(max(sums.shape[1] - 3 * row, 0))
    for n in range(score.size):
        re, im, loudest = _correlation(sums, n, row, length)
        score[n] = (re * re + im * im) / (4 * loudest * loudest)
    return score


@kernel(fastmath=FAST, inline="always")
def _correlation(sums: np.ndarray, n: int, row: int, length: int) -> tuple[float, float, float]:
    """Of the three rows from sum n, each less its mean: the real and the imaginary part, and the
    energy of the loudest row."""
    a, b, c, d = np.uint64(n), np.uint64(n + row), np.uint64(n + 2 * row), np.uint64(n + 3 * row)
    i1, i2, i3 = sums[0, b] - sums[0, a], sums[0, c] - sums[0, b], sums[0, d] - sums[0, c]
    q1, q2, q3 = sums[1, b] - sums[1, a], sums[1, c] - sums[1, b], sums[1, d] - sums[1, c]
    share = 1 / length
    re = 2 * sums[2, c] - sums[2, b] - sums[2, d] - (i2 * (i1 - i3) + q2 * (q1 - q3)) * share
    im = 2 * sums[3, c] - sums[3, b] - sums[3, d] - (q2 * (i1 + i3) - i2 * (q1 + q3)) * share
    first = sums[4, b] - sums[4, a] - (i1 * i1 + q1 * q1) * share
    second = sums[4, c] - sums[4, b] - (i2 * i2 + q2 * q2) * share
    third = sums[4, d] - sums[4, c] - (i3 * i3 + q3 * q3) * share
    loudest = first if first > second else second
    # Rounding in the running sums must not look like a signal.
    return re, im, (loudest if loudest > third else third) + 1e-12 * sums[4, d] + 1e-140


@brief_kernel(fastmath=FAST)
def _best_run(echoes: np.ndarray, lead: int, run: int) -> tuple[float, int, int, float]:
    """The most energy in `run` delays, if it may be a match; its station, cycle and mean delay."""
    stations, cycles, size = echoes.shape
    best, reach = (0.0, 0, 0, 0.0), min(lead + run, size // 4)
    power = np.empty(2 * reach + 1)
    for station in range(stations):
        for cycle in range(cycles):
            total = 0.0
            for n in range(power.size):
                place = lead - reach + n
                echo = echoes[station, cycle, place - size * (place >= size)]
                power[n] = echo.real**2 + echo.imag**2
                total += power[n]
            for first in range(-reach, reach - run + 2 if total > _LEAST_MATCH else -reach):
                energy = moment = 0.0
                for delay in range(first, first + run):
                    share = power[delay + reach]
                    energy, moment = energy + share, moment + share * delay
                if energy > best[0]:
                    best = (energy, station, cycle, moment / energy)
    return best
