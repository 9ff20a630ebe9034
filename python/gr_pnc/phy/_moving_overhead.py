"""The overhead bits of air version 2, which describe two gains that move on every subcarrier.

The fade state h_b / h_a has poles, but each gain is smooth. So each is sent as the coefficients of
a few polynomials in time and in frequency, as finely as the room allows. Phase noise and CFO,
which are not smooth, turn all subcarriers alike, and are sent as one angle for every fourth row.
All that decides a map is integer arithmetic, so that two computers cannot disagree.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..maps import AMPLIFY
from . import _gain_polynomials as compiled
from ._arrays import finite
from ._cells import SideInfo
from ._config import LinkConfig
from ._contract import CheckedScheme
from ._fields import KNOT_ROWS, clipped, signed
from ._frame import OVERHEAD_CODINGS, A, B, FieldCoding
from ._headers import Beacon, CodedField
from ._overhead import BY_REGION, BY_SELECT, Overhead, Signalling
from ._polynomials import polynomials, time_basis
from ._region_rule import TURN_BITS, moving_region_rule
from ._rice import BitStream
from ._uplink import UplinkEstimate
from .fec import Convolutional

_MOST_DEGREES = 63
_GROUPS = 48  # of subcarriers, at most, that have a noise level and an AMPLIFY flag of their own
_FLAGS = 96
_ANGLE_BITS = 11  # at most
_NOISE_STEPS = np.array([1, 2, 4, 10], np.float32)  # amplitudes over the least
_NOISE_EDGES = np.array([1.5, 3, 7])
_STEP_BITS, _STEP_ZERO = 7, 32  # the step is 2**((n - 32) / 4) times the noise's amplitude
_QUARTER_OCTAVES = np.array([1, 1.1892071, 1.4142135, 1.6817929], np.float32)
_UNSIGNALLED = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class _Gains:
    """What the bits hold, as whole numbers, but for the choice.

    step: of the coefficients [node][time degree, frequency degree, real or imaginary].
    noise: an index into _NOISE_STEPS for each group of subcarriers.
    delay, slope: the fade state's turn for each subcarrier, and for each row and subcarrier, in
        2**-24 turns. knots: its turn at every fourth row, in `bits` bits.
    """

    step: int
    coefficients: list[np.ndarray]
    noise: np.ndarray
    delay: int = 0
    slope: int = 0
    bits: int = 0
    knots: np.ndarray = field(default_factory=lambda: _UNSIGNALLED)


class MovingSignalling(Signalling):
    def __init__(self, link: LinkConfig, scheme: CheckedScheme) -> None:
        super().__init__(link, scheme)
        layout, rows, count = link.layout, link.layout.uplink, link.layout.subcarriers
        self._times = [rows.numbers(layout.own_payload(node, rows)) for node in (A, B)]
        self._frequencies = layout.frequencies[:count]
        degrees = min(6 + layout.symbols // 24, _MOST_DEGREES)
        self._time = [polynomials(tuple(times), degrees) for times in self._times]
        self._frequency = polynomials(tuple(self._frequencies), _MOST_DEGREES)
        self._whole = [
            np.rint(compiled.ONE * basis) for basis in (*self._time, self._frequency.T.copy())
        ]
        self._from_estimate = [
            basis.T @ time_basis(rows.rows)[times] / times.size
            for basis, times in zip(self._time, self._times, strict=True)
        ]
        self._groups = np.arange(count) * min(count, _GROUPS) // count
        self._group_sizes = np.bincount(self._groups)
        self._since = self._times[A] - self._times[A][0]
        self._knot_count = -(-int(self._since[-1]) // KNOT_ROWS) + 1
        self._knot_rows = self._times[A][0] + KNOT_ROWS * np.arange(self._knot_count)
        self._fields: dict[int, CodedField] = {}
        cells = layout.downlink.numbers(layout.downlink.overhead).size * count
        self._capacities = [
            Convolutional(rate).message_bits(cells * bits) - 32 for rate, bits in OVERHEAD_CODINGS
        ]

    def capacity(self, coding: int) -> int:
        """How many bits fit beside their CRC."""
        return self._capacities[coding]

    def select(self, estimate: UplinkEstimate, coding: int | None = None) -> Overhead:
        layout, scheme = self._layout, self.scheme
        h_a, h_b, noise = self._middle(estimate)
        overhead, flags = self._quantised(estimate, h_a, h_b, noise), np.zeros((1, 1), np.int64)
        exact, turns = self._analysed(estimate, noise)
        word = BY_SELECT
        if layout.joint and scheme.follows_regions:
            word, flags = BY_REGION, self._amplified(estimate, exact, noise)
        elif layout.joint and not (choice := scheme.select(h_a, h_b, noise)).ndim:
            word, flags = max(int(choice), 0), flags + (choice == AMPLIFY)
        bits = np.zeros(
            self.capacity(layout.overhead_coding if coding is None else coding), np.uint8
        )
        self._fit(bits, word, flags, exact, turns, noise)
        amplified = self._spread(flags)[layout.symbols // 2 * (len(flags) > 1)].astype(np.int64)
        return replace(overhead, map=word, amplified=amplified, bits=bits)

    def _analysed(
        self, estimate: UplinkEstimate, noise: np.ndarray
    ) -> tuple[list[np.ndarray], tuple[int, int, np.ndarray]]:
        """Each gain's coefficients [time degree, real or imaginary, frequency degree] over the
        noise's amplitude, without its mean delay and its phase; and the `delay`, the `slope` and
        the angle at each knot that this leaves out."""
        scale, exact, delays = 1 / (self._frequencies.size * math.sqrt(noise.min())), [], []
        for channel, to_time in zip(estimate.channels, self._from_estimate, strict=True):
            given, delay = compiled.without_delay(channel.coefficients, self._frequencies, scale)
            parts = to_time[:, : len(given)] @ (given @ self._frequency).reshape(len(given), -1)
            exact.append(parts.reshape(len(parts), 2, -1))
            delays.append(delay)
        a, b, first = estimate.channel_a, estimate.channel_b, int(self._times[A][0])
        per_unit = 2 * math.pi / (1 << TURN_BITS)
        slope = clipped((b.slope - a.slope) / per_unit, 16)
        delay = (delays[B] - delays[A] + (b.slope - a.slope) * first) / per_unit
        angles = finite(b.phase - a.phase).take(self._knot_rows, mode="clip").astype(float)
        return exact, (clipped(delay / 256, 17) * 256, slope, angles)

    def _amplified(
        self, estimate: UplinkEstimate, exact: list[np.ndarray], noise: np.ndarray
    ) -> np.ndarray:
        """A flag for each block [time, frequency] of cells. Blocks are short where gains move."""
        power = (exact[A] ** 2 + exact[B] ** 2).sum(axis=1)
        over_time, over_frequency = (
            power.sum(axis=1 - axis) @ np.arange(n) ** 2 + 1 for axis, n in enumerate(power.shape)
        )
        most = min(_FLAGS, self.capacity(self._layout.overhead_coding) // 12)
        times = min(max(round((most * (over_time / over_frequency) ** 0.5) ** 0.5), 1), 16)
        count = self._frequencies.size
        groups = min(most // times, _GROUPS, count)
        rows = self._times[A][(2 * np.arange(times) + 1) * self._since.size // (2 * times)]
        columns = (2 * np.arange(groups) + 1) * count // (2 * groups)
        h_a, h_b = (
            finite(channel.cells(self._layout, rows, count).take(columns, 1)).astype(complex)
            + 1e-30
            for channel in estimate.channels
        )
        regions = self.scheme.book.region_map(h_b / h_a)
        flags = self.scheme.select_region(h_a, h_b, noise[columns], regions) == AMPLIFY
        return (flags if flags.any() != flags.all() else flags[:1, :1]).astype(np.int64)

    def _spread(self, flags: np.ndarray) -> np.ndarray:
        """From blocks to cells; one row if all are alike."""
        (times, groups), rows, count = flags.shape, self._since.size, self._frequencies.size
        if flags.size == 1:
            return (flags != 0).repeat(count, axis=1)
        across = flags.take(np.arange(count) * groups // count, axis=1) != 0
        return across if times == 1 else across.take(np.arange(rows) * times // rows, axis=0)

    def _fit(
        self, bits: np.ndarray, word: int, flags: np.ndarray, exact: list[np.ndarray],
        turns: tuple[int, int, np.ndarray], noise: np.ndarray,
    ) -> None:  # fmt: skip
        """Fill `bits` at the finest resolution that fits, or that the noise leaves any use for."""
        excess = np.sqrt(
            np.bincount(self._groups, noise) / (self._group_sizes * float(noise.min()))
        )
        levels, amplified = _NOISE_EDGES.searchsorted(excess), flags.all()
        peak = max(np.abs(part).max() for part in exact)
        finest = _STEP_ZERO + max(-14, math.ceil(4 * math.log2(peak / compiled.LARGEST + 1e-9)))
        delay, slope, angles = turns
        if 6 * levels.size > bits.size:  # in a short frame they would leave no room for the gains
            levels[:] = 0
        step, stride = finest, 2
        while True:
            step = min(step, (1 << _STEP_BITS) - 1)
            size = 2 ** ((step - _STEP_ZERO) / 4)
            (whole_a, missed_a), (whole_b, missed_b) = (
                compiled.rounded(part, size) for part in exact
            )
            whole, told = [whole_a, whole_b], step
            if amplified:  # what the description misses reaches the nodes as more noise
                told = max(step - round(2 * math.log2(1 + missed_a + missed_b)), 0)
            gains = _Gains(told, whole, levels)
            if self._layout.joint:  # the angle as exact as the gains
                angle_bits = int(min(math.log2(peak / size + 1) + 0.5, _ANGLE_BITS))
                knots = np.rint(angles / (2 * math.pi) * (1 << angle_bits)).astype(np.int64)
                gains = _Gains(told, whole, levels, delay, slope, angle_bits, knots)
            stream = BitStream(bits)
            self._pack(stream, word, flags, gains)
            if stream.fits or step == (1 << _STEP_BITS) - 1:
                bits[stream.at :] = 0
                return
            step += max(stride, int(8 * (stream.at / bits.size - 1)))

    def _pack(self, stream: BitStream, word: int, flags: np.ndarray, gains: _Gains) -> None:
        if self._layout.joint:
            stream.write(16, word)
            stream.write(4, len(flags) - 1)
            stream.write(6, flags.shape[1] - 1)
            stream.write_array(1, flags.ravel())
            stream.write(17, gains.delay // 256)
            stream.write(16, gains.slope)
            stream.write(4, gains.bits)
            if gains.bits:
                pace, rest = compiled.moves(gains.knots, gains.bits)
                stream.write(gains.bits, gains.knots[0], pace)
                stream.write_table(rest.reshape(1, -1, 1), np.array([rest.size]))
        stream.write(_STEP_BITS, gains.step)
        stream.write(1, uneven := np.count_nonzero(gains.noise) > 0)
        if uneven:
            stream.write_array(2, gains.noise)
        for whole in gains.coefficients:
            lengths = compiled.lengths(whole)
            stream.write(6, lengths.size)
            stream.write_array(6, lengths)
            stream.write_table(whole, lengths)

    def _unpack(self, bits: np.ndarray) -> tuple[int, np.ndarray, _Gains]:
        """Any bits give some gains: a CRC is no proof of who sent them."""
        stream, word, flags = BitStream(bits), BY_SELECT, np.zeros((1, 1), np.int64)
        delay, slope, angle_bits, knots = 0, 0, 0, _UNSIGNALLED
        if self._layout.joint:
            word, times, groups = stream.read(16), stream.read(4) + 1, stream.read(6) + 1
            flags = stream.read_array(1, times * groups).reshape(times, groups)
            delay, slope = signed(stream.read(17), 17) * 256, signed(stream.read(16), 16)
            angle_bits, knots = stream.read(4), np.zeros(self._knot_count, np.int64)
            if angle_bits:
                knots[0], pace = stream.read(angle_bits), stream.read(angle_bits)
                count = self._knot_count - 1
                knots[1:] = pace + stream.read_table((1, count, 1), np.array([count])).ravel()
                knots = knots.cumsum() & ((1 << angle_bits) - 1)
        step, groups = stream.read(_STEP_BITS), self._group_sizes.size
        noise = stream.read_array(2, groups) if stream.read(1) else np.zeros(groups, np.int64)
        coefficients = []
        for time in self._time:
            shape = (time.shape[1], self._frequency.shape[1], 2)
            lengths = np.minimum(stream.read_array(6, stream.read(6))[: shape[0]], shape[1])
            coefficients.append(stream.read_table(shape, lengths)[: max(lengths.size, 1)])
        return word, flags, _Gains(step, coefficients, noise, delay, slope, angle_bits, knots)

    def side_info(self, overhead: Overhead) -> SideInfo:
        assert overhead.bits is not None
        word, flags, gains = self._unpack(np.array(overhead.bits, np.uint8))
        *times, frequency = self._whole
        a, b = (
            compiled.synthesised(whole, time, frequency)
            for whole, time in zip(gains.coefficients, times, strict=True)
        )
        if self._layout.joint:
            turns = compiled.turns(
                gains.knots, gains.bits, gains.delay, gains.slope, self._since, self._frequencies
            )
        else:
            turns = np.zeros(a.shape[::2], np.int32)
        octave, quarter = divmod(gains.step - _STEP_ZERO, 4)
        unit = _QUARTER_OCTAVES[quarter] * np.float32(2.0 ** (octave - compiled.FRACTION_BITS))
        plane = moving_region_rule(self.scheme.book)
        units = unit / _NOISE_STEPS[gains.noise][self._groups]
        size_a, size_b, phasor, places = compiled.polar(
            a, b, turns, compiled.CIRCLE, units, plane.steps
        )
        if not self._layout.joint:
            phasor = np.ones((1, a.shape[2]), np.complex64)
        choice = np.full((1, a.shape[2]), word, np.int32)
        amplified = np.count_nonzero(flags)
        if word == BY_SELECT:
            choice = self.scheme.select_on(SideInfo(size_a, size_b, phasor, choice))
        elif word == BY_REGION and amplified < flags.size:
            choice = plane(places)
        if amplified:
            choice = np.where(self._spread(flags), np.int32(AMPLIFY), choice)
        return SideInfo(size_a, size_b, phasor, choice)

    def fade_state(self, overhead: Overhead, side: SideInfo) -> complex | None:
        middle = len(side.a) // 2, self._frequencies.size // 2
        size = float(side.b[middle]) / (float(side.a[middle]) or 1e-30)
        return size * complex(side.phasor[middle]) if self._layout.joint else None

    def _coded(self, coding: int) -> CodedField:
        if coding not in self._fields:
            layout, count = self._layout, self.capacity(coding)
            rows = layout.downlink.numbers(layout.downlink.overhead)
            form = FieldCoding(count + 32, *OVERHEAD_CODINGS[coding], 1)
            self._fields[coding] = CodedField(layout, rows, form, (1,) * count)
        return self._fields[coding]

    def write(self, grid: np.ndarray, beacon: Beacon, overhead: Overhead) -> None:
        assert overhead.bits is not None
        self._coded(beacon.overhead_coding).write(grid, overhead.bits)

    def read(
        self, grid: np.ndarray, beacon: Beacon, gains: np.ndarray, noise: np.ndarray
    ) -> Overhead | None:
        if beacon.overhead_coding >= len(OVERHEAD_CODINGS):
            return None
        if (bits := self._coded(beacon.overhead_coding).read(grid, gains, noise)) is None:
            return None
        bits = bits.astype(np.uint8)
        word = BitStream(bits).read(16) if self._layout.joint else BY_SELECT
        none = _UNSIGNALLED
        return self._known(Overhead(word, 0, none, none, none, none, none, bits))
