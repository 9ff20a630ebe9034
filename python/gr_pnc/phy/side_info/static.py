"""The overhead bits, which tell the nodes the relay's choice, and how the fade state changes."""

import cmath
import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ..._jit import FAST, brief_kernel, kernel
from ...maps import AMPLIFY
from .._config import LinkConfig
from .._uplink import UplinkEstimate
from .._variants import Stage
from ..frame.coded_field import CodedField
from ..frame.fields import KNOT_ROWS, SNR_BITS, SNR_STEP_DB, OverheadFormat, clipped, signed
from ..frame.layout import Layout
from ..frame.records import Beacon
from ..mapping.cells import SideInfo
from ..schemes.interface.candidates import BY_REGION, BY_SELECT
from ..schemes.interface.checked import CheckedScheme
from .region_rule import TURN_BITS, between_knots, region_rule

_empty = partial(np.zeros, 0, np.int64)
_PHASORS = np.exp(2j * np.pi * (np.arange(4096) + 0.5) / 4096).astype(np.complex64)


@dataclass(frozen=True, eq=False)
class Overhead:
    """Whole numbers, as they are sent. The arrays hold one for each subcarrier, but for `knots`.

    map: the scheme's choice for every cell, BY_REGION or BY_SELECT.
    slope: the fade state's turn for each row and subcarrier, from the middle row.
    magnitudes, angles: of the fade state.
    amplified: 1 where the relay sends what it heard.
    snrs: of the stronger uplink.
    knots: an angle that is added on all subcarriers, for every fourth row.
    bits: in air version 2 on OFDM, what is sent instead. The other fields then only describe
        the middle of the frame, for those who watch the relay.
    decoded: the relay is to decode the frames. The beacon says that.
    scheme, alternative: the link's scheme that made the choice, and the index of the alternative
        that it took, if any. They are not sent.
    """

    map: int
    slope: int = 0
    magnitudes: np.ndarray = field(default_factory=_empty)
    angles: np.ndarray = field(default_factory=_empty)
    amplified: np.ndarray = field(default_factory=_empty)
    snrs: np.ndarray = field(default_factory=_empty)
    knots: np.ndarray = field(default_factory=_empty)
    bits: np.ndarray | None = None
    decoded: bool = False
    scheme: str = ""
    alternative: int | None = None

    def values(self, form: OverheadFormat) -> np.ndarray:
        parts = (
            [self.map], [self.slope], self.magnitudes, self.angles, self.amplified, self.snrs,
            self.knots,
        )  # fmt: skip
        pairs = zip(parts, form.counts, strict=True)
        return np.concatenate([part for part, (count, _) in pairs if count])

    @classmethod
    def of(cls, values: np.ndarray, form: OverheadFormat) -> "Overhead":
        parts, at = [], 0
        for (count, _), size in zip(form.counts, (1, 1, *4 * [form.subcarriers], 0), strict=True):
            parts.append(values[at : at + count] if count else np.zeros(size, np.int64))
            at += count
        (choice,), (slope,), magnitudes, angles, amplified, snrs, knots = parts
        return cls(int(choice), signed(int(slope), 16), magnitudes, angles, amplified, snrs, knots)


class Signalling(Stage):
    """From the relay's estimates to the overhead bits, and from those to the side information."""

    def __init__(self, link: LinkConfig, layout: Layout | None = None) -> None:
        layout = self._layout = layout or link.layout
        self._form = layout.format
        self._middle_row = int(layout.uplink.numbers(layout.uplink.payload)[layout.symbols // 2])

    @cached_property
    def _field(self) -> CodedField:
        layout, rows = self._layout, self._layout.downlink
        return CodedField(layout, rows.numbers(rows.overhead), layout.overhead, self._form.fields)

    def select(self, scheme: CheckedScheme, estimate: UplinkEstimate, coding: int) -> Overhead:
        """What the relay will do with this round, in the terms in which it tells the nodes.

        `coding` is the safest `overhead_coding` that it may take.
        """
        layout = self._layout
        h_a, h_b, noise = self._middle(estimate)
        overhead = self._quantised(estimate, h_a, h_b, noise)
        if not layout.joint:  # there are no bits for a choice
            return overhead
        if self._form.knots and scheme.follows_regions:
            turns = (overhead.angles << (TURN_BITS - self._form.bits)).astype(np.int32)[None]
            regions = region_rule(scheme.book, self._form)(overhead.magnitudes, turns)
            choice, word = scheme.select_region(h_a, h_b, noise, regions), BY_REGION
        else:
            choice = scheme.select(h_a, h_b, noise)
            if choice.size > 1:
                return replace(overhead, map=BY_SELECT)
            word = choice.item()
        amplified = np.full(layout.subcarriers, choice == AMPLIFY, np.int64)
        if amplified.all():
            word = min(scheme.book.table.independent, scheme.choices - 1)
        return replace(overhead, map=word, amplified=amplified)

    def _middle(self, estimate: UplinkEstimate) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """h_a, h_b and the noise variance on each subcarrier, in the middle of the payload."""
        layout, middle = self._layout, self._middle_row
        row, count = slice(middle, middle + 1), layout.subcarriers
        h_a, h_b = (_divisible(channel.cells(layout, row, count)) for channel in estimate.channels)
        return h_a, h_b, np.fmax(estimate.noise[:count], 1e-30)

    def _quantised(
        self, estimate: UplinkEstimate, h_a: np.ndarray, h_b: np.ndarray, noise: np.ndarray
    ) -> Overhead:
        layout, form, first = self._layout, self._form, self._layout.uplink.header.stop
        magnitudes, angles, snrs = _levels(h_a, h_b, noise, form.span, form.bits, layout.joint)
        slope, knots = 0, np.zeros(0, np.int64)
        if form.knots:
            per_unit = 2 * math.pi / (1 << TURN_BITS)
            slope = clipped((estimate.channel_b.slope - estimate.channel_a.slope) / per_unit, 16)
            turned = estimate.channel_b.phase[first:] - estimate.channel_a.phase[first:]
            knots = _knots(turned, layout.symbols // 2, form.bits)
        return Overhead(BY_REGION, slope, magnitudes, angles, 0 * snrs, snrs, knots)

    def side_info(self, scheme: CheckedScheme, overhead: Overhead) -> SideInfo:
        layout, form = self._layout, self._form
        a, b = _strengths(overhead.magnitudes, overhead.snrs, form.span, form.bits)
        rows = layout.symbols if overhead.knots.size else 1
        turns = _turns(
            overhead.angles, overhead.knots, overhead.slope, layout.frequencies, form.bits, rows
        )
        phasor = _PHASORS.take(turns >> (TURN_BITS - 12))
        choice = np.array([layout.subcarriers * [overhead.map]], np.int32)
        if overhead.map == BY_SELECT or not layout.joint:
            choice = scheme.select_on(SideInfo(a, b, phasor, choice))
        elif overhead.map == BY_REGION:
            choice = region_rule(scheme.book, form)(overhead.magnitudes, turns)
        if np.count_nonzero(overhead.amplified):
            np.copyto(choice, AMPLIFY, where=overhead.amplified != 0)
        return SideInfo(a, b, phasor, choice)

    def fade_state(self, overhead: Overhead, side: SideInfo) -> complex | None:
        """On a middle subcarrier, if it is signalled."""
        middle, form = self._layout.subcarriers // 2, self._form
        size = (overhead.magnitudes[middle] / (1 << (form.bits - 1)) - 1) * form.span
        angle = 2 * np.pi * overhead.angles[middle] / (1 << form.bits)
        return complex(np.exp(size + 1j * angle)) if form.joint else None

    def announced(self, beacon: Beacon, overhead: Overhead) -> Beacon:
        """`beacon`, with the coding that `select` took."""
        return beacon

    def write(self, grid: np.ndarray, beacon: Beacon, overhead: Overhead) -> None:
        self._field.write(grid, overhead.values(self._form))

    def read(
        self, grid: np.ndarray, beacon: Beacon, gains: np.ndarray, noise: np.ndarray
    ) -> Overhead | None:
        """None if their CRC fails."""
        values = self._field.read(grid, gains, noise)
        return None if values is None else Overhead.of(values, self._form)

    def knows(self, scheme: CheckedScheme, overhead: Overhead) -> bool:
        """Whether they name a choice that this link has."""
        if overhead.map in (BY_REGION, BY_SELECT):
            return self._form.subcarriers > 1 and (
                overhead.map == BY_SELECT or scheme.has_all_regions
            )
        return overhead.map == 0 or overhead.map < scheme.choices


@brief_kernel()
def _divisible(gains: np.ndarray) -> np.ndarray:
    """Their first row in double precision, with nothing that is 0 or not finite."""
    out = np.empty(gains.shape[1], np.complex128)
    for k in range(out.size):
        out[k] = (gains[0, k] if cmath.isfinite(gains[0, k]) else 0j) + 1e-30
    return out


@brief_kernel(fastmath=FAST)
def _levels(
    h_a: np.ndarray, h_b: np.ndarray, noise: np.ndarray, span: float, bits: int, joint: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The magnitudes, the angles and the SNRs of an `Overhead`."""
    out = np.empty((3, h_a.size), np.int64)
    for k in range(h_a.size):
        size_a, size_b = abs(h_a[k]), abs(h_b[k])
        snr_db = 10 * math.log10(max(size_a, size_b) ** 2 / noise[k] + 1e-30)
        out[0, k] = _level((math.log(size_b / size_a) / span + 1) * (1 << bits) / 2, bits)
        out[1, k] = _angle(cmath.phase(h_b[k] * np.conj(h_a[k])) * joint, bits)
        out[2, k] = _level(snr_db / SNR_STEP_DB, SNR_BITS)
    return out[0], out[1], out[2]


@brief_kernel()
def _strengths(
    magnitudes: np.ndarray, snrs: np.ndarray, span: float, bits: int
) -> tuple[np.ndarray, np.ndarray]:
    """`SideInfo.a` and `SideInfo.b`, from the levels."""
    a, b = np.empty((1, magnitudes.size)), np.empty((1, magnitudes.size))
    for k in range(magnitudes.size):
        log_z = (magnitudes[k] / (1 << (bits - 1)) - 1) * span
        stronger = snrs[k] * (SNR_STEP_DB / 20 * math.log(10))
        a[0, k], b[0, k] = math.exp(stronger - max(log_z, 0)), math.exp(stronger + min(log_z, 0))
    return a, b


@brief_kernel()
def _knots(turned: np.ndarray, middle: int, bits: int) -> np.ndarray:
    """The angle at every fourth row, from that at `middle`. The last may lie beyond the frame."""
    last = turned.size - 1
    knots = np.empty(-(-last // KNOT_ROWS) + 1, np.int64)
    per_row = np.float64(turned[last] - turned[last - 4]) / 4
    for n in range(knots.size):
        angle = turned[min(n * KNOT_ROWS, last)] + per_row * max(n * KNOT_ROWS - last, 0)
        knots[n] = _angle(angle - turned[middle], bits)
    return knots


@brief_kernel()
def _level(value: float, bits: int) -> int:
    return int(np.rint(min(value, (1 << bits) - 1))) if value > 0 else 0


@brief_kernel()
def _angle(radians: float, bits: int) -> int:
    turns = radians / (2 * math.pi)
    return _level((turns - np.floor(turns)) * (1 << bits), bits + 1) & ((1 << bits) - 1)


@kernel()
def _turns(
    angles: np.ndarray, knots: np.ndarray, slope: int, frequency: np.ndarray, bits: int, rows: int
) -> np.ndarray:
    out = np.empty((rows, angles.size), np.int32)
    step = 1 << (TURN_BITS - bits)
    for s in range(rows):
        common = between_knots(knots, bits, s) if knots.size else 0
        tilt = slope * (s - rows // 2)
        for k in range(angles.size):
            out[s, k] = (angles[k] * step + common + tilt * frequency[k]) & ((1 << TURN_BITS) - 1)
    return out
