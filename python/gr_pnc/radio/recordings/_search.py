"""Finds the link, sample rate, centre and orientation under which a capture's headers verify."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.fft

from ...phy import RELAY, B, BurstReceiver, LinkConfig, Modem
from ._correction import Correction, dc_offset, finite
from ._rate import LEAST_RATIO, clock_offset, coarse_ratios
from ._recording import Recording

_WINDOW = 1 << 18  # samples of the capture
_MAX_EXCERPT = 1 << 22
_MOST_RATIO = 64.0  # that is looked for without a hint
_STEP = 0.08  # cycles a sample between two trial centres; the detector reaches 0.05 either way
_TOLERATED_CFO = 0.02  # cycles a sample, which the receivers are left to correct
_TOLERATED_CLOCK = 1.5e-4
_HINT_AGREES = 0.005  # five times the error of a blind estimate of the ratio
_NEW_SIGNAL = 1.5  # times the most prominent peak so far
_ENOUGH_PAYLOADS = 3
_MOST_UNEVEN = 30.0  # a band's mean power over its median


@dataclass(frozen=True)
class SearchResult:
    """The best that the search came upon. With nothing at all: the first link, uncorrected.

    payloads, frames, foreign: the headers of wanted stations that announced a payload, that
        verified, and that were of another link. Only a part of the capture is counted.
    preambles: the station of each preamble there, wanted or not.
    """

    link: LinkConfig
    correction: Correction = field(default_factory=Correction)
    payloads: int = 0
    frames: int = 0
    foreign: int = 0
    preambles: tuple[int, ...] = ()

    @property
    def merit(self) -> tuple[int, ...]:
        return self.payloads, self.frames, self.foreign, max(len(self.preambles) - 1, 0)


def find_signal(
    recording: Recording,
    links: Sequence[LinkConfig],
    stations: tuple[int, ...],
    ratios: Sequence[float] = (),
) -> SearchResult:
    """Go through `recording` until a frame of `stations` with a payload verifies.

    links: the candidates, the likeliest first. They must have one preamble.
    stations: the relay alone, or one or both nodes.
    ratios: hints at the capture's sample rate over the link's. They may be wrong.
    """
    hints = [ratio for ratio in dict.fromkeys((*ratios, 1.0)) if LEAST_RATIO <= ratio <= 1000]
    search, best = _Search(recording, links, stations, hints), SearchResult(links[0])
    for start in range(0, recording.samples, _WINDOW):
        # Once a header has verified, all that is left is to follow the link to a payload.
        known = dict.fromkeys(
            (best.correction,) if best.frames else (Correction(), best.correction)
        )
        attempts = (search.attempt(start, correction) for correction in known)
        for finding in itertools.chain(attempts, search.sweep(start)):
            best = max(best, finding, key=lambda each: each.merit)
            if best.frames:
                break
        if best.payloads:
            break
    return best


class _Excerpt:
    """A window of the capture, with room for the bursts at its ends, to tune in at one ratio."""

    def __init__(self, recording: Recording, start: int, link: LinkConfig, ratio: float) -> None:
        burst = max(link.layout.uplink_samples, link.layout.downlink_samples) + 1024
        first = max(start - round(min(burst * ratio, _MAX_EXCERPT / 4)), 0)
        wanted = min(_WINDOW + 2 * burst * ratio, _MAX_EXCERPT, recording.samples - first)
        self._count = scipy.fft.next_fast_len(math.ceil(wanted / ratio))
        size = max(round(self._count * ratio), 1)
        self.samples = _normalised(next(recording.chunks(size, first)))
        self._spectrum = scipy.fft.fft(self.samples, size, norm="ortho")
        self.ratio = size / self._count

    def centres(self) -> list[float]:
        """Offsets that cover the capture's band, the loudest first.

        Where the power is in a small part of the link's band, the ratio or the centre is wrong.
        Those are left out, because so narrow a signal resembles a preamble again and again.
        """
        size, reach = self._spectrum.size, math.ceil(0.5 * self.ratio / _STEP)
        offsets = np.arange(-reach, reach) / (2 * reach)
        sums = np.cumsum(np.tile(np.abs(self._spectrum) ** 2, 3), dtype=float)
        edges = 1 + offsets[:, None] % 1 + np.linspace(-0.4, 0.4, 17) / self.ratio
        parts = np.diff(sums[(edges * size).astype(int)])
        power = parts.mean(axis=1)
        wide = power < _MOST_UNEVEN * np.median(parts, axis=1)
        return offsets[wide][np.argsort(-power[wide])].tolist()

    def tuned(self, offset: float) -> np.ndarray:
        """The band around `offset`, at the link's rate."""
        kept = min(self._count, self._spectrum.size)
        bins, band = np.arange(kept) - kept // 2, np.zeros(self._count, np.complex64)
        band[bins] = self._spectrum.take(bins + round(offset * self._spectrum.size), mode="wrap")
        return scipy.fft.ifft(band, norm="ortho", overwrite_x=True)


@dataclass(frozen=True)
class _Frame:
    """A burst whose header verified, and the offsets that the receiver measured on it."""

    payload: slice  # of the samples
    full: bool
    cfo: float
    clock: float


class _Search:
    def __init__(
        self, recording: Recording, links: Sequence[LinkConfig], stations: tuple[int, ...],
        hints: list[float],
    ) -> None:  # fmt: skip
        self._recording, self._stations, self._hints = recording, stations, hints
        self._link, self._modems = links[0], [Modem(link) for link in links]
        self._sweeps = self._pause = 0
        self._prominence = 0.0

    def attempt(self, start: int, correction: Correction) -> SearchResult:
        excerpt = _Excerpt(self._recording, start, self._link, correction.ratio)
        return self._judge(start, correction, excerpt, _corrected(excerpt, correction))

    def sweep(self, start: int) -> Iterator[SearchResult]:
        """Try every centre both ways round, at each ratio that the window suggests."""
        if self._link.wave.in_step:  # it has no receiver for another rate or centre
            yield self.attempt(start, Correction(mirrored=True))
            return
        for ratio in self._ratios(start):
            excerpt = _Excerpt(self._recording, start, self._link, ratio)
            for offset in excerpt.centres():
                samples = excerpt.tuned(offset)
                yield self._judge(start, Correction(False, offset, ratio), excerpt, samples)
                yield self._judge(start, Correction(True, -offset, ratio), excerpt, samples.conj())

    def _ratios(self, start: int) -> list[float]:
        window = _normalised(next(self._recording.chunks(_WINDOW, start)))
        peaks = coarse_ratios(window, self._link, max(_MOST_RATIO, 1.1 * max(self._hints)))
        count, prominence = start // _WINDOW, peaks[0][1] if peaks else 0.0
        if not peaks:  # a short prefix makes no peak, so the hints get a turn now and then
            return self._hints if window.any() and count.bit_count() <= 1 else []
        # Another system's OFDM would make every window cost a sweep. So sweeps grow rarer, unless
        # something new stands out.
        self._pause -= 1
        if self._pause >= 0 and prominence < _NEW_SIGNAL * self._prominence:
            return []
        self._sweeps, self._prominence = self._sweeps + 1, max(self._prominence, prominence)
        self._pause = self._sweeps**2 // 8
        blind = [ratio for ratio, _ in peaks]
        near = [h for h in self._hints if any(abs(h / r - 1) < _HINT_AGREES for r in blind)]
        others = [r for r in blind if all(abs(hint / r - 1) > 3e-4 for hint in near)]
        return list(dict.fromkeys((*near, *others, *self._hints)))

    def _judge(
        self, start: int, correction: Correction, excerpt: _Excerpt, samples: np.ndarray
    ) -> SearchResult:
        preambles = tuple(found.station for found in self._modems[0].detector.detect(samples))
        modem, frames, before = self._modems[0], [], self._foreign
        for candidate in self._modems if set(preambles) & set(self._stations) else ():
            if frames := self._frames(candidate, samples):
                modem = candidate
                break
        full = [frame for frame in frames if frame.full]
        if frames:
            cfo = float(np.median([frame.cfo for frame in full or frames]))
            offset = (correction.offset + cfo / correction.ratio + 0.5) % 1 - 0.5
            tolerated = abs(offset) * correction.ratio <= _TOLERATED_CFO
            correction = replace(correction, offset=0.0 if tolerated else offset)
        if full and not self._link.wave.in_step:
            ratio = self._refined_ratio(modem, start, correction, excerpt.ratio, samples, full)
            correction = replace(correction, ratio=ratio)
        foreign = self._foreign - before
        return SearchResult(modem.link, correction, len(full), len(frames), foreign, preambles)

    @property
    def _foreign(self) -> int:
        return sum(modem.headers.foreign for modem in self._modems)

    def _frames(self, modem: Modem, samples: np.ndarray) -> list[_Frame]:
        frames = list[_Frame]()
        layout = modem.layout
        bursts = BurstReceiver(modem.link).scan([samples], self._stations)
        # Far more than one in a round are false alarms.
        for burst in itertools.islice(bursts, 2 * samples.size // modem.link.round_samples + 4):
            if RELAY in self._stations:
                broadcast = modem.read_broadcast(burst.grid)
                heard = [(broadcast.beacon.full, broadcast.offsets)] if broadcast else []
                parts = [layout.broadcast_part(broadcast.beacon)] if broadcast else []
            else:
                uplink = modem.estimate_uplink(burst.grid)
                heard = [
                    (header.full, modem.estimator.offsets(uplink.channels[node], uplink.noise))
                    for node in self._stations
                    if (header := uplink.headers[node])
                ]
                own = ((node, uplink.headers[node]) for node in self._stations)
                parts = [layout.uplink_part(node, header) for node, header in own if header]
            for (full, offsets), (part, rows) in zip(heard, parts, strict=True):
                end = burst.start + rows.stop * layout.row_samples - self._link.prefix
                whole = burst.start >= 0 and end <= samples.size
                payload = part.own_payload(
                    self._stations[0] == B, own_rows := part.rows_of(self._stations[0])
                )
                first = (rows.start + int(own_rows.numbers(payload)[0])) * layout.row_samples
                span = slice(
                    burst.start + first,
                    burst.start + first + part.symbols * layout.row_samples - self._link.prefix,
                )
                frames.append(_Frame(span, full and whole, burst.cfo, offsets.clock))
            if sum(frame.full for frame in frames) >= _ENOUGH_PAYLOADS:
                break
        return frames

    def _refined_ratio(
        self, modem: Modem, start: int, correction: Correction, tried: float, samples: np.ndarray,
        frames: list[_Frame],
    ) -> float:  # fmt: skip
        """Headers verify at a rate that is too far off for the payload, so measure it on that."""
        link, spans = modem.link, {(frame.payload.start, frame.payload.stop) for frame in frames}
        clock, deviation = clock_offset([samples[start:stop] for start, stop in spans], link)
        if correction.ratio in self._hints and abs(clock) < max(5 * deviation, _TOLERATED_CLOCK):
            return correction.ratio
        # The pilots measure it far better, but only once it is nearly right.
        ratio = tried * (1 + clock * (abs(clock) > 2 * deviation))
        excerpt = _Excerpt(self._recording, start, link, ratio)
        again = self._frames(modem, _corrected(excerpt, correction))
        if clocks := [frame.clock for frame in again if frame.full]:
            ratio = excerpt.ratio * (1 + float(np.median(clocks)))
        near = [hint for hint in self._hints if abs(hint / ratio - 1) < _TOLERATED_CLOCK]
        plain = [float(f"{ratio:.{digits}g}") for digits in range(1, 7)]
        return next(iter(near), next(r for r in plain if abs(r / ratio - 1) < 2e-5))


def _corrected(excerpt: _Excerpt, correction: Correction) -> np.ndarray:
    samples = excerpt.samples
    if correction.offset or correction.ratio != 1 or excerpt.ratio != 1:
        samples = excerpt.tuned(-correction.offset if correction.mirrored else correction.offset)
    return samples.conj() if correction.mirrored else samples


def _normalised(samples: np.ndarray) -> np.ndarray:
    """Finite, without DC, and at a scale at which single precision can square it."""
    samples = finite(samples)
    samples -= dc_offset(samples)
    return (samples / max(float(np.abs(samples).max()), 1e-30)).astype(np.complex64)
