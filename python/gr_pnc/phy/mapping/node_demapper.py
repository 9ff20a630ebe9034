"""A node's soft demapper. An LLR is log(P(0) / P(1)) in the max-log approximation, top bit first.

A candidate's cost is minus its log-likelihood. The plain cost is the distance to the
broadcast point that the candidate would have caused. Allowing for the relay, a candidate may
instead cost the distance to the nearest broadcast point, plus the odds against the relay choosing
that one.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._jit import FAST, kernel
from ...maps import Codebook, MapTable
from .._arrays import for_kernel
from .llrs import FAR, TILE, tile_llrs

if TYPE_CHECKING:
    from .cells import Downlink, SideInfo

_NONE = 255  # in place of the symbol, where a line of a square lacks a cluster
# u + 1.3 sqrt(u) is close to the log odds against crossing to a point 2 sqrt(u) away.
_TAIL_FIT = np.float32(1.3)


class DemapperTable(NamedTuple):
    """A scheme's squares as one node sees them. A tuple, because Numba takes no dataclass."""

    symbols: np.ndarray  # [map, own, other]: the cluster
    others: np.ndarray  # [map, cluster, own]: the other's symbol; no maps if the relay is trusted
    constellation: np.ndarray
    broadcast: np.ndarray
    sizes: np.ndarray
    own_points: np.ndarray
    other_points: np.ndarray
    labels: np.ndarray  # the other's
    joint: bool  # whether the relay heard both at once

    @classmethod
    def of(
        cls, book: Codebook, table: MapTable, node: str, uplink_slots: int, trust_relay: bool
    ) -> "DemapperTable":
        at_a = node == "a"
        symbols = np.array(table.symbols if at_a else table.symbols.transpose(0, 2, 1), order="C")
        return cls(
            symbols=symbols,
            others=_invert(symbols[:0] if trust_relay else symbols, table.points.shape[1]),
            constellation=np.array(table.constellation, np.int64),
            broadcast=np.array(table.points, np.complex64),
            sizes=np.array(table.sizes, np.int64),
            own_points=np.array(book.points_a if at_a else book.points_b, np.complex64),
            other_points=np.array(book.points_b if at_a else book.points_a, np.complex64),
            labels=np.array(book.labels_b if at_a else book.labels_a, np.uint8),
            joint=uplink_slots == 1,
        )


class _Cells(NamedTuple):
    """Arrays [symbol, subcarrier]. All but `y` and `own` may have one row that stands for all."""

    y: np.ndarray
    own: np.ndarray
    h: np.ndarray
    noise: np.ndarray  # [subcarrier]
    choice: np.ndarray
    phasor: np.ndarray  # turns the other's uplink against the node's own
    up_own: np.ndarray  # the uplinks' amplitudes over the relay's noise
    up_other: np.ndarray
    other_is_real: np.ndarray  # where the other's gain is the phase reference
    scale: np.ndarray  # the relay's amplification


class _Tile(NamedTuple):
    """Arrays [cell]. A complex one is a pair, real and imaginary, so that its loops vectorise."""

    z: tuple[np.ndarray, np.ndarray]  # y / h
    snr: np.ndarray  # of the downlink
    h_own: tuple[np.ndarray, np.ndarray]  # the uplinks' gains
    h_other: tuple[np.ndarray, np.ndarray]
    scale: np.ndarray
    choice: np.ndarray
    own: np.ndarray


def node_llrs(table: DemapperTable, downlink: "Downlink", side: "SideInfo") -> np.ndarray:
    """LLRs [symbol, subcarrier, bit] of the other's labels, after a square or amplification."""
    at_a = downlink.node == "a"
    typed = (
        (downlink.y, np.complex64),
        (downlink.own, np.uint8),
        (downlink.h, np.complex64),
        (downlink.noise_vars, np.float32),
        (side.choice, np.int32),
        (side.phasor if at_a else side.phasor.conj(), np.complex64),
        (side.a if at_a else side.b, np.float32),
        (side.b if at_a else side.a, np.float32),
        (side.b > side.a if at_a else side.b <= side.a, np.bool_),
        (side.unit_scale, np.float32),
    )
    out = np.empty((*downlink.y.shape, len(table.labels).bit_length() - 1), np.float32)
    _sort_into_tiles(table, _Cells(*(for_kernel(np.asarray(x), kind) for x, kind in typed)), out)
    return out


@kernel()
def _invert(symbols: np.ndarray, clusters: int) -> np.ndarray:
    maps, own, other = symbols.shape
    others = np.full((maps, clusters, own), _NONE, np.uint8)
    for m in range(maps):
        for i in range(own):
            for j in range(other):
                others[m, symbols[m, i, j], i] = j
    return others


@kernel()
def _sort_into_tiles(table: DemapperTable, cells: _Cells, out: np.ndarray) -> None:
    """A tile holds cells of one kind: one broadcast constellation, or else amplified."""
    choice, constellation, amplified = cells.choice, table.constellation, len(table.sizes)
    places = np.empty((amplified + 1, 2, TILE), np.uint32)  # [kind, row or column, cell]
    counts = np.zeros(amplified + 1, np.int64)
    for s in range(out.shape[0]):
        row = min(s, len(choice) - 1)
        for k in range(out.shape[1]):
            kind = amplified if choice[row, k] < 0 else constellation[choice[row, k]]
            n = counts[kind]
            places[kind, 0, n], places[kind, 1, n], counts[kind] = s, k, (n + 1) % TILE
            if n + 1 == TILE:
                _demap(table, cells, kind, places[kind], n + 1, out)
    for kind, count in enumerate(counts):
        if count:
            _demap(table, cells, kind, places[kind], count, out)


@kernel(fastmath=FAST)
def _demap(
    table: DemapperTable, cells: _Cells, kind: int, places: np.ndarray, count: int, out: np.ndarray
) -> None:
    rows, columns = places[0, :count], places[1, :count]
    tile = _gather(cells, rows, columns)
    cost = np.empty((table.other_points.size, TILE), np.float32)
    if kind == len(table.sizes):
        _amplified_costs(table, tile, cost)
    else:
        cluster, nearest = _mapped_costs(table, kind, tile, cost)
        if len(table.others):
            _allow_for_relay(table, tile, cluster, nearest, cost)
    llrs = np.empty((out.shape[2], count), np.float32)
    tile_llrs(cost, table.labels, False, llrs, 0)
    for bit in range(len(llrs)):
        for n in range(count):
            out[rows[n], columns[n], bit] = llrs[bit, n]


@kernel(fastmath=FAST)
def _gather(cells: _Cells, rows: np.ndarray, columns: np.ndarray) -> _Tile:
    y, own, h, noise, choice, phasors, up_own, up_other, other_is_real, scales = cells
    u, w = np.uint32, np.empty((8, TILE), np.float32)
    maps, sent = np.empty(rows.size, np.uint32), np.empty(rows.size, np.uint8)
    tile = _Tile((w[0], w[1]), w[2], (w[3], w[4]), (w[5], w[6]), w[7], maps, sent)
    (z_re, z_im), snr, (own_re, own_im), (other_re, other_im), scale, _, _ = tile
    for n in range(rows.size):
        s, k = rows[n], columns[n]
        g, phasor = h[min(s, u(len(h) - 1)), k], phasors[min(s, u(len(phasors) - 1)), k]
        power = g.real * g.real + g.imag * g.imag + np.float32(1e-30)
        matched, row = y[s, k] * np.conj(g), min(s, u(len(scales) - 1))
        z_re[n], z_im[n], snr[n] = matched.real / power, matched.imag / power, power / noise[k]
        maps[n], sent[n] = choice[min(s, u(len(choice) - 1)), k], own[s, k]
        mine, others, scale[n] = up_own[row, k], up_other[row, k], scales[row, k]
        if other_is_real[row, k]:
            own_re[n], own_im[n] = mine * phasor.real, -mine * phasor.imag
            other_re[n], other_im[n] = others, 0
        else:
            own_re[n], own_im[n] = mine, 0
            other_re[n], other_im[n] = others * phasor.real, others * phasor.imag
    return tile


@kernel(fastmath=FAST)
def _amplified_costs(table: DemapperTable, tile: _Tile, cost: np.ndarray) -> None:
    (z_re, z_im), snr, (own_re, own_im), (other_re, other_im), scales, _, own = tile
    w, one = np.empty((3, TILE), np.float32), np.float32(1)
    re, im, precision = w[0], w[1], w[2]
    for n in range(own.size):  # cancel the node's own signal
        x, scale = table.own_points[own[n]], scales[n]
        re[n] = z_re[n] / scale - (own_re[n] * x.real - own_im[n] * x.imag)
        im[n] = z_im[n] / scale - (own_re[n] * x.imag + own_im[n] * x.real)
        precision[n] = one / (one + one / (snr[n] * scale * scale))
    for j in range(table.other_points.size):
        x_re, x_im, line = table.other_points[j].real, table.other_points[j].imag, cost[j]
        for n in range(own.size):
            error_re = re[n] - other_re[n] * x_re + other_im[n] * x_im
            error_im = im[n] - other_re[n] * x_im - other_im[n] * x_re
            line[n] = precision[n] * (error_re * error_re + error_im * error_im)


@kernel(fastmath=FAST)
def _mapped_costs(
    table: DemapperTable, kind: int, tile: _Tile, cost: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fills in the plain costs. Returns each cell's nearest broadcast point, and its cost."""
    (re, im), snr, maps, own, symbols = tile.z, tile.snr, tile.choice, tile.own, table.symbols
    cluster, nearest = np.zeros(TILE, np.int32), np.full(TILE, FAR)
    distances = np.empty((table.sizes[kind], TILE), np.float32)
    for c, point in enumerate(table.broadcast[kind, : len(distances)]):
        line, index = distances[c], np.int32(c)
        for n in range(own.size):
            error_re, error_im = re[n] - point.real, im[n] - point.imag
            distance, so_far, best = snr[n] * (error_re**2 + error_im**2), nearest[n], cluster[n]
            line[n] = distance
            cluster[n] = index if distance < so_far else best
            nearest[n] = distance if distance < so_far else so_far
    for n in range(own.size):
        m, i = maps[n], own[n]
        for j in range(len(cost)):
            cost[j, n] = distances[symbols[m, i, j], n]
    return cluster, nearest


@kernel(fastmath=FAST)
def _allow_for_relay(
    table: DemapperTable, tile: _Tile, cluster: np.ndarray, nearest: np.ndarray, cost: np.ndarray
) -> None:
    """Lowers each cost to that of the relay mistaking the candidate for a pair in `cluster`."""
    _, _, (own_re, own_im), (other_re, other_im), _, maps, own = tile
    others, own_points, other_points = table.others, table.own_points, table.other_points
    members, count = others.shape[2], own.size
    padded = np.full(_NONE + 1, 1e12, np.complex64)  # a line that lacks the cluster is far from all
    padded[: other_points.size] = other_points
    # For each pair in the cluster, where it lay at the relay, counted from the node's own signal.
    at_re, at_im = np.empty((members, TILE), np.float32), np.empty((members, TILE), np.float32)
    w = np.empty((5, TILE), np.float32)
    sent_re, sent_im, least, t_re, t_im = w[0], w[1], w[2], w[3], w[4]
    own_slot = np.zeros((1 if table.joint else members, TILE), np.float32)  # squared distances
    for n in range(count):
        m, c, x = maps[n], np.uint32(cluster[n]), own_points[own[n]]
        sent_re[n], sent_im[n] = x.real, x.imag
        for i in range(members):
            partner = padded[others[m, c, i]]
            at_re[i, n], at_im[i, n] = partner.real, partner.imag
    for i in range(members):
        x_re, x_im, line_re, line_im = own_points[i].real, own_points[i].imag, at_re[i], at_im[i]
        for n in range(count):
            p_re, p_im = line_re[n], line_im[n]
            line_re[n] = other_re[n] * p_re - other_im[n] * p_im
            line_im[n] = other_re[n] * p_im + other_im[n] * p_re
        if table.joint:
            for n in range(count):
                d_re, d_im = x_re - sent_re[n], x_im - sent_im[n]
                line_re[n] += own_re[n] * d_re - own_im[n] * d_im
                line_im[n] += own_re[n] * d_im + own_im[n] * d_re
        else:
            for n in range(count):
                d_re, d_im = x_re - sent_re[n], x_im - sent_im[n]
                own_slot[i, n] = (own_re[n] ** 2 + own_im[n] ** 2) * (d_re**2 + d_im**2)
    for j in range(other_points.size):
        x_re, x_im, line = other_points[j].real, other_points[j].imag, cost[j]
        for n in range(count):
            t_re[n] = other_re[n] * x_re - other_im[n] * x_im
            t_im[n] = other_re[n] * x_im + other_im[n] * x_re
            least[n] = FAR
        for i in range(members):
            line_re, line_im, extra = at_re[i], at_im[i], own_slot[0 if table.joint else i]
            for n in range(count):
                d_re, d_im, so_far = t_re[n] - line_re[n], t_im[n] - line_im[n], least[n]
                distance = d_re * d_re + d_im * d_im + extra[n]
                least[n] = distance if distance < so_far else so_far
        for n in range(count):
            u, plain = least[n] * np.float32(1 / 4), line[n]
            mistaken = nearest[n] + u + _TAIL_FIT * math.sqrt(u)
            line[n] = mistaken if mistaken < plain else plain
