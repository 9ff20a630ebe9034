"""Measures a receiver's clock against the transmitter's, by the station's own bursts.

The preamble detector finds a burst of ours in what was heard. Correlating it with the samples that
were sent gives its delay and the carrier frequency offset (CFO) that the two devices added.
Frequencies are in cycles a sample.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..link import MAX_DELAY_SECONDS
from ..phy import Detection, LinkConfig, PreambleDetector

_STRIDE = 1 << 14  # samples that are searched in one go
_UPSAMPLING = 4  # of the correlation, before a parabola is put through its peak
# The share of the heard power that the sent samples explain. Another station's burst with our
# preamble stays below the first. The second allows for the other node's burst on top of ours.
_SURE_MATCH, _LEAST_MATCH = 0.7, 0.1
_LOCK_RANGE = 1e-3  # an echo that is farther off the carrier must be a sure one
# For each burst: a first-order loop for the carrier, and a critically damped second-order one for
# the delay. They are slow enough for corrections that take effect two rounds late.
_CARRIER_GAIN, _DELAY_GAIN = 0.2, 0.2
_CLOCK_GAIN = _DELAY_GAIN**2 / 4


@dataclass(frozen=True)
class Echo:
    """An own burst, heard at the count `start`. `match` is the squared correlation coefficient."""

    start: float
    delay: float
    cfo: float
    match: float


@dataclass(frozen=True, eq=False)
class _Sent:
    start: int
    head: np.ndarray  # without its CFO
    preamble: Detection


class EchoFinder:
    """One thread may call `sent` while another calls `hear`.

    head_samples: how much of each burst `sent` wants: no more than the shortest has.
    unheard: bursts in a row whose preamble has not come back.
    """

    def __init__(self, link: LinkConfig) -> None:
        self._detector, self._reach = PreambleDetector(link), link.prefix // 2
        self.head_samples = link.layout.probe_samples
        self._margin = self.head_samples + self._detector.before + self._detector.after
        self._longest_delay = MAX_DELAY_SECONDS * link.sample_rate
        self._shift, self._mixer = 0.0, np.ones(_STRIDE + 2 * self._margin, np.complex64)
        self.reset()

    def reset(self) -> None:
        """Both counts begin again at 0."""
        self._sent: deque[_Sent] = deque()
        self._heard, self._origin = np.zeros(self._margin, np.complex64), -self._margin
        self.unheard = 0

    def sent(self, start: int, head: np.ndarray) -> None:
        """The burst that left at the count `start` began with the samples `head`."""
        head = np.pad(head, (0, self.head_samples - head.size))
        padded = np.pad(head, (self._detector.before, self._detector.after))
        if found := self._detector.find(padded, -self._detector.before):
            own = max(found, key=lambda each: each.strength)
            self._sent.append(_Sent(start, head * _tone(-own.cfo, head.size), own))

    def hear(self, samples: np.ndarray) -> Iterator[Echo]:
        self._heard = np.concatenate((self._heard, samples), dtype=np.complex64)
        while self._heard.size >= self._mixer.size:
            while self._sent and self._sent[0].start < self._origin - self._longest_delay:
                self._sent.popleft()
                self.unheard += 1
            if self._sent:
                yield from self._search(list(self._sent.copy()))
            self._heard, self._origin = self._heard[_STRIDE:], self._origin + _STRIDE

    def _search(self, sent: list[_Sent]) -> Iterator[Echo]:
        # A node shifts its bursts to the relay's carrier, which must not use up the search's range.
        own = sent[-1].preamble
        if (shift := round(own.cfo, 2)) != self._shift:
            self._shift, self._mixer = shift, _tone(-shift, self._mixer.size)
        for found in self._detector.find(self._heard[: self._mixer.size] * self._mixer, 0):
            if found.station == own.station and 0 <= round(found.start) - self._margin < _STRIDE:
                self.unheard = 0
                yield self._measure(round(found.start), found.cfo + shift, sent)

    def _measure(self, at: int, cfo: float, sent: list[_Sent]) -> Echo:
        """Against the burst that fits best: their headers tell them apart."""
        count, reach = self.head_samples, self._reach
        size = scipy.fft.next_fast_len(count + 2 * reach)
        heard = self._heard[at - reach :][: count + 2 * reach] * _tone(-cfo, count + 2 * reach)
        spectrum = scipy.fft.fft(heard, size)
        spectra = scipy.fft.fft(np.array([each.head for each in sent]), size)
        lags = scipy.fft.ifft(spectrum * spectra.conj())[:, : 2 * reach + 1]
        best = int(np.abs(lags).max(axis=1).argmax())
        lag = _peak(spectrum * spectra[best].conj(), 2 * reach)
        model = scipy.fft.ifft(spectra[best] * np.exp(-2j * np.pi * lag * scipy.fft.fftfreq(size)))
        residual, match = _fit(heard, model[: heard.size])
        if match > _SURE_MATCH:  # those before it can no longer come
            while self._sent[0].start < sent[best].start:
                self._sent.popleft()
        start = self._origin + at - reach + lag
        return Echo(
            start, start - sent[best].start, cfo + residual - sent[best].preamble.cfo, match
        )


class ClockLoop:
    """The corrections that put the receiver on the transmitter's clock.

    It is given echoes from the corrected stream, and drives their CFO to zero and their delay to a
    constant. A device takes carrier and sample clock from one crystal, so the CFO also predicts the
    sample clock. The delay trims what the synthesisers' steps leave.

    cfo: where the receiver finds the transmitter's carrier.
    ratio: the receiver's samples for each of the transmitter's.
    """

    def __init__(self, link: LinkConfig, hertz: float) -> None:
        self._carrier, self._round = hertz / link.sample_rate, link.round_samples
        self._reach = link.prefix / 2
        self.cfo, self.ratio = 0.0, 1.0
        self._trim = self._last = 0.0
        self._delay: float | None = None

    def update(self, echo: Echo) -> bool:
        """Returns whether the echo was taken."""
        locked = self._delay is not None and abs(echo.cfo) < _LOCK_RANGE
        if echo.match < (_LEAST_MATCH if locked else _SURE_MATCH):
            return False
        self.cfo += echo.cfo * (_CARRIER_GAIN if locked else 1)
        if self._delay is None or abs(echo.delay - self._delay) > self._reach:
            self._delay = echo.delay  # samples were lost, and the delay is new
        drift = (echo.delay - self._delay) / max(echo.start - self._last, self._round)
        self._trim += _CLOCK_GAIN * drift
        self.ratio = 1 - self.cfo / self._carrier + self._trim + _DELAY_GAIN * drift
        self._last = echo.start
        return True


def _tone(frequency: float, count: int) -> np.ndarray:
    turns = (2 * np.pi * (frequency * np.arange(count) % 1)).astype(np.float32)
    return np.cos(turns) + np.complex64(1j) * np.sin(turns)


def _peak(cross_spectrum: np.ndarray, most: int) -> float:
    """The lag from 0 to `most` at which the correlation is greatest."""
    size = cross_spectrum.size
    padded = np.insert(cross_spectrum, (size + 1) // 2, np.zeros((_UPSAMPLING - 1) * size))
    heights = np.abs(scipy.fft.ifft(padded)[: _UPSAMPLING * most + 1])
    at = 1 + int(heights[1:-1].argmax())
    low, middle, high = heights[at - 1 : at + 2].tolist()
    return (at + min(max((high - low) / (4 * middle - 2 * (low + high) or 1), -1), 1)) / _UPSAMPLING


def _fit(heard: np.ndarray, model: np.ndarray) -> tuple[float, float]:
    """The small CFO of `heard` against `model` by least squares, and their match."""
    products, weights = heard * model.conj(), np.abs(model) ** 2
    times = np.arange(heard.size) - np.average(np.arange(heard.size), weights=weights)
    gain = complex(products.sum() / weights.sum())
    slope = complex((times * products).sum() / (times**2 * weights).sum())
    match = abs(gain) ** 2 * weights.sum() / (np.abs(heard) ** 2).sum()
    return (slope / (gain or 1)).imag / (2 * math.pi), float(match)
