"""The overhead bits of air version 2, which describe two gains that move on every subcarrier.

The fade state h_b / h_a has poles, but each gain is smooth. So each is sent as the coefficients of
a few polynomials in time and in frequency, as finely as the room allows. Phase noise and CFO,
which are not smooth, turn all subcarriers alike, and are sent as one angle for every fourth row.
All that decides a map is integer arithmetic, so that two computers cannot disagree.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._jit import FAST, kernel
from ..maps import AMPLIFY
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

_ONE = 1 << 12  # of the integer polynomials, and of a turn
_MOST_DEGREES = 63
_GROUPS = 48  # of subcarriers, at most, that have a noise level and an AMPLIFY flag of their own
_FLAGS = 96
_ANGLE_BITS = 11  # at most
_NOISE_STEPS = np.array([1, 2, 4, 10], np.float32)  # amplitudes over the least
_STEP_BITS, _STEP_ZERO = 7, 32  # the step is 2**((n - 32) / 4) times the noise's amplitude
_QUARTER_OCTAVES = np.array([1, 1.1892071, 1.4142135, 1.6817929], np.float32)
_LARGEST = 1 << 13  # coefficient, in steps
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
        self._whole = [np.rint(_ONE * basis) for basis in (*self._time, self._frequency.T.copy())]
        self._from_estimate = [
            basis.T @ time_basis(rows.rows)[times] / times.size
            for basis, times in zip(self._time, self._times, strict=True)
        ]
        self._groups = np.arange(count) * min(count, _GROUPS) // count
        self._since = self._times[A] - self._times[A][0]
        self._knot_count = -(-int(self._since[-1]) // KNOT_ROWS) + 1
        self._fields: dict[int, CodedField] = {}

    def capacity(self, coding: int) -> int:
        """How many bits fit beside their CRC."""
        rate, bits = OVERHEAD_CODINGS[coding]
        rows = self._layout.downlink
        cells = rows.numbers(rows.overhead).size * self._layout.subcarriers
        return Convolutional(rate).message_bits(cells * bits) - 32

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
        """Each gain's coefficients over the noise's amplitude, without its mean delay and its
        phase; and the `delay`, the `slope` and the angle in each row that this leaves out."""
        frequencies, exact, delays = self._frequencies, [], []
        adjacent = np.diff(frequencies) == 1
        for channel, to_time in zip(estimate.channels, self._from_estimate, strict=True):
            given = np.nan_to_num(channel.coefficients[:, : frequencies.size].astype(complex))
            # The weaker paths need as many bits as the strongest, so each counts more alike.
            steps = (given[:, 1:] * given[:, :-1].conj())[:, adjacent].sum(axis=1)
            delays.append(np.angle(np.sum(steps / (np.abs(steps) ** 0.5 + 1e-100))))
            given *= np.exp(-1j * delays[-1] * frequencies) / (
                frequencies.size * noise.min() ** 0.5
            )
            exact.append(to_time[:, : len(given)] @ (given @ self._frequency))
        a, b, first = estimate.channel_a, estimate.channel_b, int(self._times[A][0])
        per_unit = 2 * math.pi / (1 << TURN_BITS)
        slope = clipped((b.slope - a.slope) / per_unit, 16)
        delay = (delays[B] - delays[A] + (b.slope - a.slope) * first) / per_unit
        turned = np.nan_to_num(b.phase - a.phase)
        angles = np.interp(
            first + KNOT_ROWS * np.arange(self._knot_count), np.arange(turned.size), turned
        )
        return exact, (clipped(delay / 256, 17) * 256, slope, angles)

    def _amplified(
        self, estimate: UplinkEstimate, exact: list[np.ndarray], noise: np.ndarray
    ) -> np.ndarray:
        """A flag for each block [time, frequency] of cells. Blocks are short where gains move."""
        power = sum(np.abs(part) ** 2 for part in exact)
        over_time, over_frequency = (
            np.sum(power * np.arange(n).reshape(shape) ** 2) + 1
            for n, shape in zip(np.shape(power), ((-1, 1), (1, -1)), strict=True)
        )
        most = min(_FLAGS, self.capacity(self._layout.overhead_coding) // 12)
        times = int(np.clip(round((most * (over_time / over_frequency) ** 0.5) ** 0.5), 1, 16))
        count = self._frequencies.size
        groups = min(most // times, _GROUPS, count)
        rows = self._times[A][(2 * np.arange(times) + 1) * self._since.size // (2 * times)]
        columns = (2 * np.arange(groups) + 1) * count // (2 * groups)
        h_a, h_b = (
            np.nan_to_num(channel.cells(self._layout, rows, count)[:, columns].astype(complex))
            + 1e-30
            for channel in estimate.channels
        )
        regions = self.scheme.book.region_map(h_b / h_a)
        flags = self.scheme.select_region(h_a, h_b, noise[columns], regions) == AMPLIFY
        return (flags if flags.any() != flags.all() else flags[:1, :1]).astype(np.int64)

    def _spread(self, flags: np.ndarray) -> np.ndarray:
        """From blocks to cells; one row if all are alike."""
        (times, groups), rows, count = flags.shape, self._since.size, self._frequencies.size
        across = flags[:, np.arange(count) * groups // count] != 0
        return across if times == 1 else across[np.arange(rows) * times // rows]

    def _fit(
        self, bits: np.ndarray, word: int, flags: np.ndarray, exact: list[np.ndarray],
        turns: tuple[int, int, np.ndarray], noise: np.ndarray,
    ) -> None:  # fmt: skip
        """Fill `bits` at the finest resolution that fits, or that the noise leaves any use for."""
        excess = np.sqrt(np.bincount(self._groups, noise) / np.bincount(self._groups) / noise.min())
        levels = np.searchsorted((1.5, 3, 7), excess)
        parts = [np.stack((part.real, part.imag), axis=-1) for part in exact]
        peak = max(np.abs(part).max() for part in parts)
        finest = _STEP_ZERO + max(-14, math.ceil(4 * math.log2(peak / _LARGEST + 1e-9)))
        delay, slope, angles = turns
        if 6 * levels.size > bits.size:  # in a short frame they would leave no room for the gains
            levels[:] = 0
        step, stride = finest, 2
        while True:
            step = min(step, (1 << _STEP_BITS) - 1)
            size = 2 ** ((step - _STEP_ZERO) / 4)
            # A little towards zero, which saves more bits than it adds error.
            whole = [
                np.trunc(np.clip(part / size + 0.4 * np.sign(part), -_LARGEST, _LARGEST)).astype(
                    np.int64
                )
                for part in parts
            ]
            told = step
            if flags.all():  # what the description misses reaches the nodes as more noise
                missed = sum(np.sum((p - size * w) ** 2) for p, w in zip(parts, whole, strict=True))
                told = max(step - round(2 * math.log2(1 + missed)), 0)
            gains = _Gains(told, whole, levels)
            if self._layout.joint:  # the angle as exact as the gains
                angle_bits = int(np.clip(math.log2(peak / size + 1) + 0.5, 0, _ANGLE_BITS))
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
            stream.write(1, *flags.ravel())
            stream.write(17, gains.delay // 256)
            stream.write(16, gains.slope)
            stream.write(4, gains.bits)
            if gains.bits:
                moves = np.diff(gains.knots)
                pace = round(moves.mean())
                stream.write(gains.bits, gains.knots[0], pace)
                half = 1 << (gains.bits - 1)
                rest = (moves - pace + half) % (2 * half) - half
                stream.write_table(rest.reshape(1, -1, 1), np.array([rest.size]))
        stream.write(_STEP_BITS, gains.step)
        stream.write(1, bool(gains.noise.any()))
        if gains.noise.any():
            stream.write(2, *gains.noise)
        for whole in gains.coefficients:
            used = whole.any(axis=2)
            lengths = (used * np.arange(1, used.shape[1] + 1)).max(axis=1)
            lengths = lengths[: np.max(np.flatnonzero(lengths) + 1, initial=0)]
            stream.write(6, lengths.size, *lengths)
            stream.write_table(whole, lengths)

    def _unpack(self, bits: np.ndarray) -> tuple[int, np.ndarray, _Gains]:
        """Any bits give some gains: a CRC is no proof of who sent them."""
        stream, word, flags, turns = BitStream(bits), BY_SELECT, np.zeros((1, 1), np.int64), {}
        if self._layout.joint:
            (word,), (times,), (groups,) = stream.read(16), stream.read(4), stream.read(6)
            flags = np.reshape(stream.read(1, (times + 1) * (groups + 1)), (times + 1, -1))
            delay, slope = signed(*stream.read(17), 17) * 256, signed(*stream.read(16), 16)  # type: ignore[call-arg]
            (angle_bits,), knots = stream.read(4), np.zeros(self._knot_count, np.int64)
            if angle_bits:
                (first, pace), count = stream.read(angle_bits, 2), self._knot_count - 1
                rest = stream.read_table((1, count, 1), np.array([count])).ravel()
                knots = np.cumsum(np.append(first, rest + pace)) % (1 << angle_bits)
            turns = {"delay": delay, "slope": slope, "bits": angle_bits, "knots": knots}
        (step,), groups = stream.read(_STEP_BITS), int(self._groups[-1]) + 1
        noise = np.array(stream.read(2, groups) if stream.read(1)[0] else groups * [0])
        coefficients = []
        for time in self._time:
            shape = (time.shape[1], self._frequency.shape[1], 2)
            lengths = np.minimum(
                np.array(stream.read(6, *stream.read(6)), np.int64)[: shape[0]], shape[1]
            )
            whole = stream.read_table(shape, lengths)[
                : max(lengths.size, 1), : lengths.max(initial=1)
            ]
            coefficients.append(np.clip(whole, -_LARGEST, _LARGEST))
        return word, flags, _Gains(step, coefficients, noise, **turns)  # type: ignore[arg-type]

    def side_info(self, overhead: Overhead) -> SideInfo:
        assert overhead.bits is not None
        word, flags, gains = self._unpack(np.array(overhead.bits, np.uint8))
        *times, frequency = self._whole
        a, b = (
            _synthesised(whole.astype(float), time, frequency)
            for whole, time in zip(gains.coefficients, times, strict=True)
        )
        turns = np.zeros(a.shape[::2], np.int32)
        if self._layout.joint:
            turns = _turns(
                gains.knots, gains.bits, gains.delay, gains.slope, self._since, self._frequencies
            )
        octave, quarter = divmod(gains.step - _STEP_ZERO, 4)
        unit = _QUARTER_OCTAVES[quarter] * np.float32(2.0 ** (octave - _FRACTION_BITS))
        plane = moving_region_rule(self.scheme.book)
        units = unit / _NOISE_STEPS[gains.noise][self._groups]
        size_a, size_b, phasor, places = _polar(a, b, turns, _CIRCLE, units, plane.steps)
        side = SideInfo(size_a, size_b, phasor, np.full((1, a.shape[2]), word, np.int32))
        if not self._layout.joint:
            side = replace(side, phasor=np.ones((1, a.shape[2]), np.complex64))
        choice = side.choice
        if word == BY_SELECT:
            choice = self.scheme.select_on(side)
        elif word == BY_REGION and not flags.all():
            choice = plane(places)
        if flags.any():
            choice = np.where(self._spread(flags), np.int32(AMPLIFY), choice)
        return replace(side, choice=choice)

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
        word = BitStream(bits).read(16)[0] if self._layout.joint else BY_SELECT
        none = _UNSIGNALLED
        return self._known(Overhead(word, 0, none, none, none, none, none, bits))


_FRACTION_BITS = 3  # of a step, that the synthesised gains keep
_CIRCLE = (
    np.rint((1 << 14) * np.exp(2j * np.pi * np.arange(_ONE) / _ONE)).view(float).reshape(-1, 2)
)


@kernel(fastmath=FAST)
def _synthesised(whole: np.ndarray, time: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """[row, real or imaginary, subcarrier]. Every sum is a whole number under 2**53, so exact."""
    count = frequency.shape[1]
    lines = np.zeros((len(whole), 2, count))
    for p in range(len(whole)):
        for q in range(whole.shape[1]):
            for part in range(2):
                for k in range(count):
                    lines[p, part, k] += whole[p, q, part] * frequency[q, k]
    out, flat = np.zeros((len(time), 2 * count)), lines.reshape(len(whole), -1)
    for s in range(len(time)):
        row = out[s]
        for p in range(len(whole)):
            amount, line = time[s, p], flat[p]
            for k in range(row.size):
                row[k] += amount * line[k]
        for k in range(row.size):
            row[k] = min(
                max(np.floor(row[k] * 2.0 ** (_FRACTION_BITS - 24) + 0.5), -(2.0**18)), 2.0**18
            )
    return out.reshape(len(time), 2, count)


@kernel()
def _turns(
    knots: np.ndarray, bits: int, delay: int, slope: int, since: np.ndarray, frequency: np.ndarray
) -> np.ndarray:
    """The angle that is added to that of b / a in each cell, as an index into _CIRCLE."""
    out = np.empty((since.size, frequency.size), np.int32)
    step, whole = 1 << (TURN_BITS - bits), 1 << bits
    for s, rows in enumerate(since):
        knot, past = rows // KNOT_ROWS, rows % KNOT_ROWS
        move = (knots[knot + (past > 0)] - knots[knot] + whole // 2) % whole - whole // 2
        common = knots[knot] * step + move * past * (step // KNOT_ROWS) + _ONE // 2
        for k in range(frequency.size):
            out[s, k] = (common + (delay + slope * rows) * frequency[k]) >> 12 & (_ONE - 1)
    return out


@kernel()
def _polar(
    a: np.ndarray, b: np.ndarray, turns: np.ndarray, circle: np.ndarray, units: np.ndarray,
    steps: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """The fields of `SideInfo`, and each cell's place in the plane of `MovingRegionRule`.

    Without fast-math: the products are exact, and IEEE division rounds alike everywhere.
    """
    size_a, size_b = np.empty(turns.shape, np.float32), np.empty(turns.shape, np.float32)
    phasor, places = np.empty(turns.shape, np.complex64), np.empty(turns.shape, np.int32)
    side, count = 2 * steps + 1, turns.shape[1]
    cos, sin = np.empty(count), np.empty(count)
    for s in range(len(turns)):
        for k in range(count):
            cos[k], sin[k] = circle[np.uint32(turns[s, k]), 0], circle[np.uint32(turns[s, k]), 1]
        a_re, a_im, b_re, b_im, parts = (
            a[s, 0],
            a[s, 1],
            b[s, 0],
            b[s, 1],
            phasor[s].view(np.float32),
        )
        for k in range(count):
            power_a, power_b = (
                a_re[k] * a_re[k] + a_im[k] * a_im[k],
                b_re[k] * b_re[k] + b_im[k] * b_im[k],
            )
            re, im = b_re[k] * a_re[k] + b_im[k] * a_im[k], b_im[k] * a_re[k] - b_re[k] * a_im[k]
            re, im = re * cos[k] - im * sin[k], re * sin[k] + im * cos[k]
            scale = steps / (16384 * max(power_a, power_b, 1.0))
            x, y = np.int32(np.rint(re * scale)) + steps, np.int32(np.rint(im * scale)) + steps
            places[s, k] = ((power_b > power_a) * side + x) * side + y
            root_a, root_b = np.sqrt(np.float32(power_a)), np.sqrt(np.float32(power_b))
            size_a[s, k], size_b[s, k] = root_a * units[k], root_b * units[k]
            inverse = np.float32(1) / (np.float32(16384) * root_a * root_b + np.float32(1e-20))
            parts[2 * k], parts[2 * k + 1] = np.float32(re) * inverse, np.float32(im) * inverse
    return size_a, size_b, phasor, places
