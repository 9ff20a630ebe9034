"""The overhead bits from air version 2 on, which describe two gains that move on every subcarrier.

The fade state h_b / h_a has poles, but each gain is smooth. So each is sent as the coefficients of
a few polynomials in time and in frequency, as finely as the room allows. Phase noise and CFO,
which are not smooth, turn all subcarriers alike, and are sent as one angle for every fourth row.
All that decides a map is integer arithmetic, so that two computers cannot disagree.
"""

import math
from dataclasses import replace

import numpy as np

from ...maps import AMPLIFY
from .._arrays import finite, for_kernel
from .._config import LinkConfig
from .._uplink import UplinkEstimate
from ..estimation.polynomials import polynomials, time_basis
from ..fec import Convolutional
from ..frame.coded_field import CodedField
from ..frame.fields import KNOT_ROWS, clipped
from ..frame.layout import OVERHEAD_CODINGS, A, B, FieldCoding, Layout
from ..frame.pilots import PilotSymbols
from ..frame.records import Beacon
from ..mapping.cells import SideInfo
from ..schemes.interface.candidates import BY_REGION, BY_SELECT
from ..schemes.interface.checked import CheckedScheme
from . import gain_bits
from . import gain_polynomials as compiled
from .region_rule import TURN_BITS, moving_region_rule
from .static import Overhead, Signalling

_MOST_DEGREES = 63
_GROUPS = 48  # of subcarriers, at most, that have a noise level and an AMPLIFY flag of their own
_FLAGS, _BITS_PER_FLAG = 96, 12  # at most so many, and so small a share of the overhead bits
# Gains that move fast need more bits than a safe coding holds. A denser one is taken if the bits
# miss more than both so much of the relay's noise and so much of the gains' energy, and if the
# weaker downlink has the SNR at which that coding still passes in most fades.
_BEARABLE_NOISE, _BEARABLE_SHARE, _LEAST_SNRS_DB = 0.25, 0.005, (0, 9, 15)
_AT_HALF_RATE = sum(rate == "1/2" for rate, _ in OVERHEAD_CODINGS)  # these come first
_NOISE_STEPS = np.array([1, 2, 4, 10], np.float32)  # amplitudes over the least
_NOISE_EDGES = np.array([1.5, 3, 7])  # half way between them
_QUARTER_OCTAVES = np.array([1, 1.1892071, 1.4142135, 1.6817929], np.float32)


class MovingSignalling(Signalling):
    serves = PilotSymbols

    def __init__(self, link: LinkConfig, layout: Layout | None = None) -> None:
        super().__init__(link, layout)
        layout, rows, count = self._layout, self._layout.uplink, self._layout.subcarriers
        self._times = [rows.numbers(layout.own_payload(node, rows)) for node in (A, B)]
        self._frequencies = layout.frequencies[:count]
        degrees = min(6 + layout.symbols // 24, _MOST_DEGREES)
        in_time = np.array([polynomials(tuple(times), degrees) for times in self._times])
        self._in_frequency = polynomials(tuple(self._frequencies), _MOST_DEGREES).T.copy()
        self._degrees = in_time.shape[2], len(self._in_frequency)
        whole = (np.rint(compiled.ONE * basis) for basis in (in_time, self._in_frequency))
        self._bases = compiled.Bases(*whole)
        self._from_estimate = [
            basis.T @ time_basis(rows.rows)[times] / times.size
            for basis, times in zip(in_time, self._times, strict=True)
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

    def select(self, scheme: CheckedScheme, estimate: UplinkEstimate, coding: int) -> Overhead:
        layout = self._layout
        h_a, h_b, noise = self._middle(estimate)
        overhead, flags = self._quantised(estimate, h_a, h_b, noise), np.zeros((1, 1), np.int64)
        exact, delay, slope, angles = self._analysed(estimate, noise)
        word = BY_SELECT
        if layout.joint and scheme.follows_regions:
            word, flags = BY_REGION, self._amplified(scheme, estimate, exact, noise)
        elif layout.joint and not (choice := scheme.select(h_a, h_b, noise)).ndim:
            word, flags = max(int(choice), 0), flags + (choice == AMPLIFY)
        down_db = min((header.snr_db for header in estimate.headers if header), default=0)
        codings = len(OVERHEAD_CODINGS)
        if estimate.bursts:  # which take more rows than the rate 3/4 can spare
            coding, codings = min(coding, _AT_HALF_RATE - 1), _AT_HALF_RATE
        for denser in (*range(coding + 1, codings), None):
            levels = self._noise_levels(noise, room := self.capacity(coding))
            gains = gain_bits.Gains(word, flags, delay, slope, 0, angles, levels, 0, exact)
            bits, energy, missed = gain_bits.fit(room, layout.joint, gains)
            coarse = layout.joint and missed > max(_BEARABLE_NOISE, _BEARABLE_SHARE * energy)
            if denser is None or not coarse or down_db < _LEAST_SNRS_DB[denser]:
                break
            coding = denser
        amplified = self._spread(flags)[layout.symbols // 2 * (len(flags) > 1)].astype(np.int64)
        return replace(overhead, map=word, amplified=amplified, bits=bits)

    def _analysed(
        self, estimate: UplinkEstimate, noise: np.ndarray
    ) -> tuple[np.ndarray, int, int, np.ndarray]:
        """The coefficients of `Gains` over the noise's amplitude, without each gain's mean delay
        and phase; and the `delay`, the `slope` and the angle at each knot that this leaves out."""
        scale = 1 / (self._frequencies.size * math.sqrt(noise.min()))
        (of_a, delay_a), (of_b, delay_b) = (
            compiled.analyse(h.coefficients, self._frequencies, scale, to_time, self._in_frequency)
            for h, to_time in zip(estimate.channels, self._from_estimate, strict=True)
        )
        a, b, first = estimate.channel_a, estimate.channel_b, int(self._times[A][0])
        per_unit = 2 * math.pi / (1 << TURN_BITS)
        slope = clipped((b.slope - a.slope) / per_unit, 16)
        delay = (delay_b - delay_a + (b.slope - a.slope) * first) / per_unit
        angles = compiled.knot_angles(a.phase, b.phase, self._knot_rows)
        return np.array((of_a, of_b)), clipped(delay / 256, 17) * 256, slope, angles

    def _amplified(
        self, scheme: CheckedScheme, estimate: UplinkEstimate, exact: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        """A flag for each block [time, frequency] of cells. Blocks are short where gains move."""
        power = (exact**2).sum(axis=(0, 3))
        over_time, over_frequency = (
            power.sum(axis=1 - axis) @ np.arange(n) ** 2 + 1 for axis, n in enumerate(power.shape)
        )
        most = min(_FLAGS, self.capacity(self._layout.overhead_coding) // _BITS_PER_FLAG)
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
        regions = scheme.book.region_map(h_b / h_a)
        flags = scheme.select_region(h_a, h_b, noise[columns], regions) == AMPLIFY
        return (flags if flags.any() != flags.all() else flags[:1, :1]).astype(np.int64)

    def _spread(self, flags: np.ndarray) -> np.ndarray:
        """From blocks to cells; one row if all are alike."""
        (times, groups), rows, count = flags.shape, self._since.size, self._frequencies.size
        if flags.size == 1:
            return (flags != 0).repeat(count, axis=1)
        across = flags.take(np.arange(count) * groups // count, axis=1) != 0
        return across if times == 1 else across.take(np.arange(rows) * times // rows, axis=0)

    def _noise_levels(self, noise: np.ndarray, room: int) -> np.ndarray:
        """An index into _NOISE_STEPS for each group. They get at most a third of the room."""
        if 3 * 2 * self._group_sizes.size > room or not np.count_nonzero(noise != noise[0]):
            return np.zeros(self._group_sizes.size, np.int64)
        means = np.bincount(self._groups, noise) / self._group_sizes
        return _NOISE_EDGES.searchsorted(np.sqrt(means / float(noise.min())))

    def side_info(self, scheme: CheckedScheme, overhead: Overhead) -> SideInfo:
        assert overhead.bits is not None
        joint, count = self._layout.joint, self._frequencies.size
        gains = gain_bits.read(
            for_kernel(np.asarray(overhead.bits), np.uint8), joint, self._knot_count,
            self._group_sizes.size, self._degrees,
        )  # fmt: skip
        word, flags = gains.word if joint else BY_SELECT, gains.flags
        turns = compiled.turns(gains, self._since, self._frequencies)
        octave, quarter = divmod(gains.step - gain_bits.STEP_ZERO, 4)
        unit = _QUARTER_OCTAVES[quarter] * np.float32(2.0 ** (octave - compiled.FRACTION_BITS))
        amplified = np.count_nonzero(flags)
        by_region = word == BY_REGION and amplified < flags.size
        steps = moving_region_rule(scheme.book).steps if by_region else 0
        units = unit / _NOISE_STEPS.take(gains.noise.take(self._groups))
        size_a, size_b, phasor, grid = compiled.polar(
            gains.coefficients, self._bases, turns, units, steps
        )
        if not joint:
            phasor = np.ones((1, count), np.complex64)
        if amplified == flags.size:
            return SideInfo(size_a, size_b, phasor, np.full((1, count), AMPLIFY, np.int32))
        choice = np.full((1, count), word, np.int32)
        if word == BY_SELECT:
            choice = scheme.select_on(SideInfo(size_a, size_b, phasor, choice))
        elif word == BY_REGION:
            choice = moving_region_rule(scheme.book)(grid)
        if amplified:
            choice = np.where(self._spread(flags), np.int32(AMPLIFY), choice)
        return SideInfo(size_a, size_b, phasor, choice)

    def fade_state(self, overhead: Overhead, side: SideInfo) -> complex | None:
        middle = len(side.a) // 2, self._frequencies.size // 2
        size = float(side.b[middle]) / (float(side.a[middle]) or 1e-30)
        return size * complex(side.phasor[middle]) if self._layout.joint else None

    def announced(self, beacon: Beacon, overhead: Overhead) -> Beacon:
        assert overhead.bits is not None
        coding = self._capacities.index(len(overhead.bits))
        return (
            beacon if coding == beacon.overhead_coding else replace(beacon, overhead_coding=coding)
        )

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
        word = (
            int.from_bytes(np.packbits(bits[:16]).data, "big") if self._layout.joint else BY_SELECT
        )
        return Overhead(word, bits=bits)
