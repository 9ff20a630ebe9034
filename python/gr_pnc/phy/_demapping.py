"""A node's soft values for the other's bits, given its own symbols and the broadcast.

A candidate's cost is minus its log-likelihood. The plain cost is the distance to the broadcast
point that the candidate would have caused. Allowing for the relay, a candidate may instead cost
the distance to the nearest broadcast point, plus the odds against the relay choosing that one.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import FAST, kernel

_TILE = 256
_NONE = 255
_FAR = np.float32(1e30)
_QUARTER, _ROOT = np.float32(0.25), np.float32(1.3)


class DemapperTable(NamedTuple):
    """A codebook as one node sees it. A tuple, because Numba takes no dataclass."""

    symbols: np.ndarray  # [map, own, other]: the cluster
    others: np.ndarray  # [map, cluster, own]: the other's symbol; no maps if the relay is trusted
    constellation: np.ndarray
    broadcast: np.ndarray
    sizes: np.ndarray
    own_points: np.ndarray
    other_points: np.ndarray
    labels: np.ndarray  # the other's
    joint: bool  # whether the relay heard both at once


@kernel()
def invert(symbols: np.ndarray, clusters: int) -> np.ndarray:
    maps, own, other = symbols.shape
    others = np.full((maps, clusters, own), _NONE, np.uint8)
    for m in range(maps):
        for i in range(own):
            for j in range(other):
                others[m, symbols[m, i, j], i] = j
    return others


@kernel(fastmath=FAST)
def soft_values(
    lines: DemapperTable, cells: np.ndarray, gains: np.ndarray, noise: np.ndarray, own: np.ndarray,
    maps: np.ndarray, phasors: np.ndarray, up_own: np.ndarray, up_other: np.ndarray,
    turning_own: np.ndarray, scale: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """Fill `out` [subcarrier, bit, row] with log(P(0) / P(1)).

    `up_own` and `up_other` are each column's uplink amplitudes over the relay's noise. `phasors`
    turns the other's uplink against the own one; where `turning_own`, the own one turns back
    instead. `scale` is the relay's amplification, or 0 where it maps. `maps` and `phasors` may
    have one row for all.
    """
    rows, subcarriers = own.shape
    cost = np.empty((lines.other_points.size, _TILE), np.float32)
    work = np.empty((8, _TILE), np.float32)
    re, im, weight, nearest = work[0], work[1], work[2], work[3]
    own_re, own_im, other_re, other_im = work[4], work[5], work[6], work[7]
    cell_map, cell_own = np.empty(_TILE, np.uint32), np.empty(_TILE, np.uint8)
    cluster = np.empty(_TILE, np.int32)
    for k in range(subcarriers):
        for first in range(0, rows, _TILE):
            count = min(_TILE, rows - first)
            for n in range(count):
                s = first + n
                g, phasor = gains[s, k], phasors[s if len(phasors) > 1 else 0, k]
                power = g.real * g.real + g.imag * g.imag + np.float32(1e-30)
                heard = cells[s, k] * np.conj(g)
                re[n], im[n], weight[n] = heard.real / power, heard.imag / power, power / noise[k]
                cell_map[n], cell_own[n] = maps[s if len(maps) > 1 else 0, k], own[s, k]
                if turning_own[k]:
                    own_re[n], own_im[n] = up_own[k] * phasor.real, -up_own[k] * phasor.imag
                    other_re[n], other_im[n] = up_other[k], 0
                else:
                    own_re[n], own_im[n] = up_own[k], 0
                    other_re[n], other_im[n] = up_other[k] * phasor.real, up_other[k] * phasor.imag
            if scale[k] > 0:
                _amplified(lines, count, work, cell_own, scale[k], cost)
            else:
                _mapped(lines, count, re, im, weight, cell_map, cell_own, cost, cluster, nearest)
                if len(lines.others):
                    _allow_for_relay(lines, count, work, cell_map, cell_own, cluster, cost)
            for bit in range(out.shape[1]):
                mask = 1 << (out.shape[1] - 1 - bit)
                _difference(count, cost, lines.labels, mask, re, im, out[k, bit, first:])


@kernel(fastmath=FAST)
def _amplified(
    lines: DemapperTable,
    count: int,
    work: np.ndarray,
    own: np.ndarray,
    scale: np.float32,
    cost: np.ndarray,
) -> None:
    re, im, weight, other_re, other_im = work[0], work[1], work[2], work[6], work[7]
    for n in range(count):
        x = lines.own_points[own[n]]
        re[n] = re[n] / scale - (work[4, n] * x.real - work[5, n] * x.imag)
        im[n] = im[n] / scale - (work[4, n] * x.imag + work[5, n] * x.real)
        weight[n] = np.float32(1) / (np.float32(1) + np.float32(1) / (weight[n] * scale * scale))
    for j in range(lines.other_points.size):
        x_re, x_im, line = lines.other_points[j].real, lines.other_points[j].imag, cost[j]
        for n in range(count):
            miss_re = re[n] - other_re[n] * x_re + other_im[n] * x_im
            miss_im = im[n] - other_re[n] * x_im - other_im[n] * x_re
            line[n] = weight[n] * (miss_re * miss_re + miss_im * miss_im)


@kernel(fastmath=FAST)
def _mapped(
    lines: DemapperTable, count: int, re: np.ndarray, im: np.ndarray, weight: np.ndarray,
    maps: np.ndarray, own: np.ndarray, cost: np.ndarray, cluster: np.ndarray, nearest: np.ndarray,
) -> None:  # fmt: skip
    """The plain costs, and the nearest of all broadcast points with its cost."""
    symbols, constellation = lines.symbols, lines.constellation
    apart = np.empty((lines.broadcast.shape[1], _TILE), np.float32)
    first = 0
    while first < count:  # a run of cells with one broadcast constellation
        kind, last = constellation[maps[first]], first + 1
        while last < count and constellation[maps[last]] == kind:
            last += 1
        nearest[first:last], cluster[first:last] = _FAR, 0
        for c in range(lines.sizes[kind]):
            _distances(
                re[first:last], im[first:], weight[first:], lines.broadcast[kind, c], np.int32(c),
                apart[c, first:], nearest[first:], cluster[first:],
            )  # fmt: skip
        first = last
    for n in range(count):
        m, i = maps[n], own[n]
        for j in range(len(cost)):
            cost[j, n] = apart[symbols[m, i, j], n]


@kernel(fastmath=FAST, inline="always")
def _distances(
    re: np.ndarray, im: np.ndarray, weight: np.ndarray, point: np.complex64, index: np.int32,
    apart: np.ndarray, nearest: np.ndarray, cluster: np.ndarray,
) -> None:  # fmt: skip
    for n in range(re.size):
        miss_re, miss_im = re[n] - point.real, im[n] - point.imag
        distance, so_far, holder = weight[n] * (miss_re**2 + miss_im**2), nearest[n], cluster[n]
        apart[n] = distance
        cluster[n] = index if distance < so_far else holder
        nearest[n] = distance if distance < so_far else so_far


@kernel(fastmath=FAST)
def _allow_for_relay(
    lines: DemapperTable, count: int, work: np.ndarray, maps: np.ndarray, own: np.ndarray,
    cluster: np.ndarray, cost: np.ndarray,
) -> None:  # fmt: skip
    nearest, own_re, own_im, other_re, other_im = work[3], work[4], work[5], work[6], work[7]
    others, own_points, other_points = lines.others, lines.own_points, lines.other_points
    members = others.shape[2]
    padded = np.full(256, 1e12, np.complex64)  # a line that lacks the cluster is far from all
    padded[: other_points.size] = other_points
    # For each pair in the cluster, where it lay at the relay, counted from the node's own signal.
    at_re, at_im = np.empty((members, _TILE), np.float32), np.empty((members, _TILE), np.float32)
    local = np.empty((6, _TILE), np.float32)
    sent_re, sent_im, least, t_re, t_im = local[0], local[1], local[2], local[3], local[4]
    aside = np.zeros((1 if lines.joint else members, _TILE), np.float32)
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
        if lines.joint:
            for n in range(count):
                d_re, d_im = x_re - sent_re[n], x_im - sent_im[n]
                line_re[n] += own_re[n] * d_re - own_im[n] * d_im
                line_im[n] += own_re[n] * d_im + own_im[n] * d_re
        else:
            for n in range(count):
                d_re, d_im = x_re - sent_re[n], x_im - sent_im[n]
                aside[i, n] = (own_re[n] ** 2 + own_im[n] ** 2) * (d_re**2 + d_im**2)
    for j in range(other_points.size):
        x_re, x_im, line = other_points[j].real, other_points[j].imag, cost[j]
        for n in range(count):
            t_re[n] = other_re[n] * x_re - other_im[n] * x_im
            t_im[n] = other_re[n] * x_im + other_im[n] * x_re
            least[n] = _FAR
        for i in range(members):
            line_re, line_im, extra = at_re[i], at_im[i], aside[0 if lines.joint else i]
            for n in range(count):
                d_re, d_im, so_far = t_re[n] - line_re[n], t_im[n] - line_im[n], least[n]
                distance = d_re * d_re + d_im * d_im + extra[n]
                least[n] = distance if distance < so_far else so_far
        for n in range(count):
            # u + 1.3 sqrt(u) is close to the log odds against crossing to a point 2 sqrt(u) away.
            u, plain = least[n] * _QUARTER, line[n]
            mistaken = nearest[n] + u + _ROOT * math.sqrt(u)
            line[n] = mistaken if mistaken < plain else plain


@kernel(fastmath=FAST)
def _difference(
    count: int, cost: np.ndarray, labels: np.ndarray, mask: int, zeros: np.ndarray,
    ones: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    zeros[:count] = ones[:count] = _FAR
    for j in range(len(cost)):
        line, least = cost[j], ones if labels[j] & mask else zeros
        for n in range(count):
            value, so_far = line[n], least[n]
            least[n] = value if value < so_far else so_far
    for n in range(count):
        out[n] = ones[n] - zeros[n]
