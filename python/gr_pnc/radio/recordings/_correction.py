"""Turns another receiver's capture into what a station of the link would have heard."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ._recording import Recording

_BLOCK = 1 << 19  # samples of the capture
_HALF_FILTER = 20  # samples at the lower of the two rates
_KAISER_BETA = 7.0  # 70 dB of stopband
_DC_PARTS = 64


@dataclass(frozen=True)
class Correction:
    """In the order in which they are undone:

    mirrored: whether I and Q are swapped, or one is negated, which mirrors the spectrum.
    offset: where the signal's centre then lies, in cycles a sample of the capture.
    ratio: the capture's sample rate over the link's.
    """

    mirrored: bool = False
    offset: float = 0.0
    ratio: float = 1.0

    def apply(self, recording: Recording) -> Iterator[np.ndarray]:
        """The recording at the link's rate and centre, piece by piece. Time 0 stays in place."""
        if self == Correction():
            return recording.chunks()
        blocks: Iterator[np.ndarray] = map(finite, recording.chunks(_BLOCK))
        if self.mirrored:
            blocks = map(np.conj, blocks)
        if self.offset:
            blocks = _shifted(blocks, self.offset)
        return blocks if self.ratio == 1 else _resampled(blocks, self.ratio)


def finite(samples: np.ndarray) -> np.ndarray:
    """Zeros for NaN and the like, which a filter or a transform would spread."""
    parts = samples.view(np.float32)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(parts) < 1e30, parts, np.float32(0)).view(np.complex64)


def dc_offset(samples: np.ndarray) -> np.complex64:
    """The median of the means of some parts, which neither bursts nor a spike can pull far."""
    parts = np.array_split(samples, min(_DC_PARTS, samples.size))
    means = np.array([part.mean(dtype=complex) for part in parts])
    return np.complex64(complex(np.median(means.real), np.median(means.imag)))


def _shifted(blocks: Iterable[np.ndarray], offset: float) -> Iterator[np.ndarray]:
    """The capturing receiver's DC goes first, or it would land on a subcarrier."""
    turns = np.exp(-2j * np.pi * offset * np.arange(_BLOCK)).astype(np.complex64)
    dc = np.complex64(0)
    for count, block in enumerate(blocks):
        if not count or block.size > _BLOCK // 4:
            dc = dc_offset(block)
        start = np.complex64(np.exp(-2j * np.pi * (offset * _BLOCK * count % 1)))
        yield (block - dc) * turns[: block.size] * start


def _resampled(blocks: Iterable[np.ndarray], ratio: float) -> Iterator[np.ndarray]:
    """SciPy's polyphase resampler, on pieces that overlap by the length of its filter."""
    from scipy.signal import firwin, resample_poly

    # Within 10 ppm at worst, which the receivers track as they do any clock offset.
    fraction = Fraction(ratio).limit_denominator(math.ceil(50_000 / max(ratio, 1)))
    down, up = fraction.numerator, fraction.denominator
    if up == down:
        yield from blocks
        return
    most = max(up, down)
    taps = firwin(2 * _HALF_FILTER * most + 1, 1 / most, window=("kaiser", _KAISER_BETA))
    taps = taps.astype(np.float32)
    # Pieces begin at multiples of `down`, where an input and an output sample coincide.
    margin = down * math.ceil(_HALF_FILTER * most / up / down)
    held = np.zeros(margin, np.complex64)
    for block in itertools.chain(blocks, [np.zeros(margin + down, np.complex64)]):
        held = np.concatenate((held, block))
        if (count := (held.size - 2 * margin) // down * down) > 0:
            parts = held[: count + 2 * margin].view(np.float32).reshape(-1, 2)
            out = resample_poly(parts, up, down, window=taps)[margin * up // down :]
            pairs = np.ascontiguousarray(out[: count * up // down], np.float32)
            yield pairs.view(np.complex64).ravel()
            held = held[count:]
