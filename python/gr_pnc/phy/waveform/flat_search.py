"""Frame synchronisation for the flat waveform, which has one sample for each symbol."""

import math
from collections.abc import Generator

import numpy as np

from .._config import LinkConfig
from .buffer import SampleBuffer
from .sync import Detection, PreambleDetector

_SPAN = 7  # taps on either side of the strongest: enough for GNU Radio's interpolators
_MARGIN = 32  # samples of guard on either side of a burst, into which a filter spreads it
_WORST_TURN = 0.3  # radians that the carrier may turn during a frame
_SIGMAS = 7  # standard errors by which a CFO must show, so that noise is never reported as one
_MISFIT, _LEAST_SMEAR = 2, 1e-5  # one gain must leave more than these, of the noise and the signal


class FlatSearch:
    """Finds one burst a round by its training, and equalises it if a short filter has spread it.

    trouble: the first thing that was seen to spoil a burst.
    """

    REACH = 32  # samples by which a burst may be late, and still be found in its own round

    def __init__(self, link: LinkConfig, heard: SampleBuffer) -> None:
        self._layout, self._heard, self._detector = link.layout, heard, PreambleDetector(link)
        self.trouble: str | None = None
        self._trainings = [
            known[link.layout.own_training(station), 0].astype(complex)
            for station, known in enumerate(link.layout.known)
        ]
        # [station][sample, tap], for the samples that depend on nothing but the training.
        self._shifts = [
            np.lib.stride_tricks.sliding_window_view(training, 2 * _SPAN + 1)[:, ::-1]
            for training in self._trainings
        ]
        self._fits = [np.linalg.pinv(shifts) for shifts in self._shifts]

    def next_burst(
        self, expected: int, stations: tuple[int, ...]
    ) -> Generator[int, None, tuple[int, np.ndarray | None]]:
        """Yields each count that must have been heard. Returns the burst's start and its grid.

        It looks at `expected`, and then through the round before. Without a burst, it returns
        `expected` and None.
        """
        layout, heard = self._layout, self._heard
        latest, rows = expected + self.REACH, layout.rows_of(stations[0]).rows
        yield latest + layout.training_rows * (len(stations) + 1)
        found = self._find(expected - self.REACH, latest, stations) or self._find(
            latest - layout.round_samples, latest, stations
        )
        if not found:
            heard.forget(expected - _MARGIN)
            return expected, None
        start, station = round(found[0].start), found[0].station
        response = self._response(start, station)
        if len(found) > 1 and (apart := abs(found[1].start - start)) > (response is not None):
            self.trouble = self.trouble or (
                f"the bursts of A and B arrive {apart:.0f} samples apart: the flat waveform needs "
                "equal delays, and ofdm bears a difference within its cyclic prefix"
            )
        margin = 0 if response is None else _MARGIN
        yield start + rows + margin
        samples = heard.take(start - margin, start + rows + margin)
        if response is not None:
            samples = _equalised(samples, *response)[margin:-margin]
        grid = samples[:, None].astype(np.complex64)
        heard.forget(start + rows - _MARGIN)
        return start, grid

    def _find(self, first: int, last: int, stations: tuple[int, ...]) -> list[Detection]:
        """Each station's best preamble for a start from `first` to `last`; the strongest first."""
        samples = self._heard.take(first, last + 2 * self._layout.training_rows)
        found = self._detector.find(samples, first)
        fitting = (d for d in found if d.station in stations and first <= d.start <= last)
        best = {d.station: d for d in sorted(fitting, key=lambda d: d.strength)}
        return sorted(best.values(), key=lambda d: -d.strength)

    def _response(self, start: int, station: int) -> tuple[np.ndarray, float] | None:
        """The taps and the noise variance, if they fit the training far better than one gain."""
        first = start + self._layout.own_training(station).start
        training, shifts = self._trainings[station], self._shifts[station]
        samples = self._heard.take(first, first + training.size).astype(complex)
        inner, gains = samples[_SPAN:-_SPAN], (samples * training.conj())[_SPAN:-_SPAN]
        taps = self._fits[station] @ inner
        noise = float(np.sum(np.abs(inner - shifts @ taps) ** 2)) / (inner.size - taps.size)
        if gains.var() > _MISFIT * noise + _LEAST_SMEAR * abs(gains.mean()) ** 2:
            self.trouble = self.trouble or (
                "a filter, an echo or a fractional delay smears the symbols of the flat waveform: "
                "they are equalised, but a notch or a drifting clock needs ofdm"
            )
            return taps, noise
        self._check_carrier(gains)
        return None

    def _check_carrier(self, gains: np.ndarray) -> None:
        early, late = gains.reshape(2, -1)
        turn = abs(np.angle(late.mean() * early.mean().conjugate())) / early.size
        error = math.sqrt((early.var() + late.var()) / 2 / early.size) / early.size
        if turn * abs(gains.mean()) > _SIGMAS * error and turn * self._layout.symbols > _WORST_TURN:
            self.trouble = self.trouble or (
                f"the carrier is off by about {turn / (2 * math.pi):.1g} cycles a sample: "
                "the flat waveform does not correct a CFO, and ofdm does"
            )


def _equalised(samples: np.ndarray, taps: np.ndarray, noise: float) -> np.ndarray:
    """The MMSE estimate of what would have arrived through the middle tap alone."""
    response = np.fft.fft(np.roll(np.pad(taps, (0, samples.size - taps.size)), -_SPAN))
    inverse = response.conj() / (np.abs(response) ** 2 + noise + 1e-9 * abs(taps[_SPAN]) ** 2)
    return np.fft.ifft(np.fft.fft(samples) * inverse) * taps[_SPAN]
