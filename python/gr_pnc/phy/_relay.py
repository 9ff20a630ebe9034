"""The relay's two decisions: which map, and which cluster."""

import math

import numpy as np

from .._jit import kernel
from ..maps import AMPLIFY, best_map
from . import _fields
from ._config import LinkConfig
from ._frame import RELAY
from ._headers import Beacon, CodedField, Headers
from ._overhead import FOLLOW, TURN_BITS, Overhead, cell_maps, maps_of
from ._uplink import UplinkEstimate, detect, payload_gains


def select(link: LinkConfig, estimate: UplinkEstimate) -> Overhead:
    """What the relay will do with this round, in the terms in which it tells the nodes."""
    layout, book = link.layout, link.book
    form, first = layout.format, layout.uplink.payload.start
    middle = slice(first + layout.symbols // 2, first + layout.symbols // 2 + 1)
    h_a, h_b = (
        np.nan_to_num(channel.cells(layout, middle, layout.subcarriers)[0].astype(complex)) + 1e-30
        for channel in estimate.channels
    )
    noise = np.fmax(estimate.noise[: layout.subcarriers], 1e-30)
    log_z, steps = np.log(h_b / h_a), 1 << form.bits
    snr_db = 10 * np.log10(np.maximum(np.abs(h_a), np.abs(h_b)) ** 2 / noise + 1e-30)
    magnitudes = _level((log_z.real / form.span + 1) * steps / 2, form.bits)
    angles = _angle(log_z.imag, form.bits)
    snrs = _level(snr_db / _fields.SNR_STEP_DB, _fields.SNR_BITS)

    slope, knots = 0, np.zeros(0, np.int64)
    if form.knots:
        per_unit = 2 * math.pi / (1 << TURN_BITS)
        slope = _fields.clipped(
            (estimate.channel_b.slope - estimate.channel_a.slope) / per_unit, 16
        )
        turned = estimate.channel_b.phase[first:] - estimate.channel_a.phase[first:]
        beyond = turned[-1] + (turned[-1] - turned[-5]) / 4 * np.arange(1, _fields.KNOT_ROWS)
        course = np.concatenate((turned, beyond))[:: _fields.KNOT_ROWS]
        knots = _angle(course - turned[layout.symbols // 2], form.bits)

    fixed = {"xor": book.table.xor, "standard": book.table.standard}.get(link.scheme)
    chosen = FOLLOW if fixed is None else fixed
    amplified = np.full(layout.subcarriers, link.scheme == "amplify", np.int64)
    if layout.flat and link.scheme == "latin":
        chosen = int(book.region_map(h_b / h_a)[0])
    elif layout.flat and link.scheme == "auto":
        chosen = int(best_map(book, h_a, h_b, noise)[0])
        amplified[:] = chosen == AMPLIFY
    elif link.scheme == "auto":
        turns = (angles << (TURN_BITS - form.bits)).astype(np.int32)[None]
        regions = cell_maps(book, form)(magnitudes, turns)[0]
        amplified[:] = best_map(book, h_a, h_b, noise, among=regions) == AMPLIFY
    if amplified.all():
        chosen = book.table.independent
    return Overhead(chosen, slope, magnitudes, angles, amplified, snrs, knots)


def _level(value: np.ndarray, bits: int) -> np.ndarray:
    return np.rint(np.fmin(np.fmax(value, 0), (1 << bits) - 1)).astype(np.int64)


def _angle(radians: np.ndarray, bits: int) -> np.ndarray:
    turns = np.fmax(radians / (2 * math.pi) % 1, 0)
    return np.rint(turns * (1 << bits)).astype(np.int64) & ((1 << bits) - 1)


def overhead_field(link: LinkConfig) -> CodedField:
    layout = link.layout
    return CodedField(layout, layout.downlink.overhead, layout.overhead, layout.format.fields)


class RelayMapper:
    """Makes the broadcast's grid."""

    def __init__(self, link: LinkConfig) -> None:
        self._link, self._layout = link, link.layout
        self._headers, self._overhead = Headers(link), overhead_field(link)

    def beacon_only(self, beacon: Beacon) -> np.ndarray:
        grid = self._layout.known[RELAY].copy()
        self._headers.write_beacon(grid, beacon)
        return grid

    def __call__(
        self, beacon: Beacon, cells: np.ndarray, estimate: UplinkEstimate, overhead: Overhead
    ) -> np.ndarray:
        """`cells` [row, subcarrier] is the payload as it was heard."""
        link, layout, book = self._link, self._layout, self._link.book
        grid = self.beacon_only(beacon)
        self._overhead.write(grid, overhead.values(layout.format))
        payload = grid[layout.downlink.payload]
        if not overhead.amplified.all():
            rows, columns = detect(link, cells, estimate.channels)
            if layout.routing:
                sent = np.concatenate((book.points_a.take(rows), book.points_b.take(columns)))
                payload[:, : layout.subcarriers] = sent
            else:
                table = book.table
                maps = maps_of(link, overhead)
                _cluster(
                    rows, columns, maps, table.symbols, table.constellation, table.points, payload
                )
        if overhead.amplified.any():
            a, b, scale = overhead.strengths(layout.format)
            h_a, h_b = (np.atleast_2d(gains) for gains in payload_gains(link, estimate.channels))
            _amplify(cells, h_a, h_b, overhead.amplified, b > a, scale * np.maximum(a, b), payload)
        return grid


@kernel()
def _cluster(
    rows: np.ndarray, columns: np.ndarray, maps: np.ndarray, symbols: np.ndarray,
    constellation: np.ndarray, points: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    if maps.size == 1:
        square, broadcast = symbols[maps[0, 0]], points[constellation[maps[0, 0]]]
        for s in range(len(rows)):
            out[s, 0] = broadcast[square[rows[s, 0], columns[s, 0]]]
        return
    for s in range(len(rows)):
        line = s if len(maps) > 1 else 0
        for k in range(rows.shape[1]):
            m = np.uint32(maps[line, k])
            out[s, k] = points[np.uint32(constellation[m]), symbols[m, rows[s, k], columns[s, k]]]


@kernel()
def _amplify(
    cells: np.ndarray, h_a: np.ndarray, h_b: np.ndarray, amplified: np.ndarray,
    b_stronger: np.ndarray, scale: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """Divide by the stronger gain, so that the fade state is all that a node needs to be told."""
    for k in np.flatnonzero(amplified):
        gains, factor = h_b if b_stronger[k] else h_a, np.float32(scale[k])
        for s in range(len(cells)):
            h = gains[s if len(gains) > 1 else 0, k]
            value = cells[s, k] * np.conj(h) * (factor / (h.real * h.real + h.imag * h.imag))
            out[s, k] = value if abs(value.real) + abs(value.imag) < 100 else 0
