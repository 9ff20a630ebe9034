"""Layered belief propagation in 16-bit fixed point, on 32 checks of a row at a time.

A row leaves each of its columns rotated by its own shift, and repeated with period Z. So the
next row finds any cyclic shift of the column as one contiguous run, and lanes past Z only repeat
the first ones.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import kernel
from ..._lanes import inlined
from . import _ldpc_lanes as lanes
from ._ldpc_graph import CORE_ROWS, Graph
from ._ldpc_lanes import LANES, excess, larger, load, smaller, spread, store
from ._ldpc_rate_matching import add_llrs, combine

_BEGUN, SOUND = 1, 2  # the states of a span
MAX_ITERATIONS, _PATIENT_ITERATIONS = 30, 300
_PER_NAT = 16
# A column has at most 30 checks, so no sum leaves int16. Checks can outvote any received value.
_CHANNEL_LIMIT, _MESSAGE_LIMIT, _FILLER = 640, 1000, 2000
_SURE = 48  # the most that a check adds to the soft syndrome; 46 rows of 12 fit into a lane
_KNEE = 40  # log(1 + exp(-x)) is taken as max(_KNEE - x, 0) / 4
_RAMP_START, _RAMP_END = 6, 62  # an LLR is taken to carry from no bit at 0.4 nats to one at 3.9
# A block is hopeless once its soft syndrome has not grown by 1 / _GROWTH in _STALLS iterations. A
# count of failed checks would not show progress on erasures. Short blocks fluctuate more, and get
# longer. LLRs that carry less than the message get less, as they succeed only if understated.
_GROWTH, _STALLS, _SHORT_Z = 32, 4, 128
_READ, _WRITE, _CHECK = range(3)  # where an edge reads, writes, and finds its bits at the end


class Spans(NamedTuple):
    """The code blocks of one frame, as `LdpcBlock.accumulate_spans` takes them."""

    llr: np.ndarray  # [plane, cell]
    table: np.ndarray  # a `Span` in each row
    buffers: np.ndarray


@inlined
def _box_plus(a: Any, b: Any) -> Any:
    """2 atanh(tanh(a / 2) tanh(b / 2)) of two magnitudes. It is 0 only if one of them is."""
    low = smaller(a, b)
    return low - (smaller(excess(_KNEE, larger(a, b) - low), low + low) >> 2)


@inlined
def _signed(size: Any, sign: Any) -> Any:
    flip = sign >> 15
    return (size ^ flip) - flip


@inlined
def _whole_lanes(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@inlined
def _quantise(buffer: np.ndarray, z: int, message_bits: int, parity_start: int) -> np.ndarray:
    levels = np.empty(buffer.size + 2 * LANES, np.int16)
    store(levels, buffer.size, spread(0))
    for start in range(0, buffer.size, LANES):
        at = min(start, buffer.size - LANES)
        store(levels, at, lanes.load_rounded(buffer, at, _PER_NAT, _CHANNEL_LIMIT))
    for at in range(message_bits, min(message_bits + z, parity_start)):
        levels[at] = _FILLER
    return levels


@inlined
def _sum(values: Any, scratch: np.ndarray) -> int:
    store(scratch, 0, values)
    total = 0
    for lane in range(LANES):
        total += scratch[lane]
    return total


@inlined
def _information(levels: np.ndarray, scratch: np.ndarray) -> int:
    """The bits that true LLRs carry."""
    total = spread(0)
    for at in range(0, levels.size - 2 * LANES + 1, LANES):
        total = total + (excess(smaller(abs(load(levels, at)), _RAMP_END), _RAMP_START) >> 1)
    return _sum(total, scratch) // ((_RAMP_END - _RAMP_START) // 2)


@inlined
def _any_received(levels: np.ndarray, start: int, z: int) -> bool:
    for lane in range(0, z, LANES):
        received = lanes.negative_lanes(spread(0) - abs(load(levels, start + lane)))
        if received & ((1 << min(z - lane, LANES)) - 1):
            return True
    return False


@inlined
def _schedule(
    levels: np.ndarray, graph: Graph, message_bits: int, stride: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The graph without columns of filler bits, and without rows whose parity never arrived.

    Returns where its rows start; for each edge, where the posteriors are read, written, and found
    between iterations; and each column's rotation between iterations, or -1 if it is not used.
    """
    starts, columns, shifts, z, parity_start, _ = graph
    rotations = np.full(columns[-1] + 1, -1)
    rows, edges = np.zeros(starts.size, np.int64), np.empty((columns.size, 3), np.int64)
    kept = np.empty(columns.size, np.int64)
    row_count = count = 0
    for row in range(starts.size - 1):
        if row < CORE_ROWS or _any_received(levels, parity_start + row * z, z):
            for edge in range(starts[row], starts[row + 1]):
                if not message_bits <= columns[edge] * z < parity_start:
                    kept[count], rotations[columns[edge]] = edge, shifts[edge]
                    count += 1
            row_count += 1
            rows[row_count] = count
    latest = rotations.copy()
    for n in range(count):
        column, shift = columns[kept[n]], shifts[kept[n]]
        step, turn, home = shift - latest[column], shift - rotations[column], column * stride
        edges[n, _READ] = home + step + z * (step < 0)
        edges[n, _WRITE] = home
        edges[n, _CHECK] = home + turn + z * (turn < 0)
        latest[column] = shift
    return rows[: row_count + 1], edges, rotations


@inlined
def _copy(source: np.ndarray, start: int, target: np.ndarray, to: int, count: int) -> None:
    """It also spoils up to `LANES` values after them."""
    for n in range(0, count, LANES):
        store(target, to + n, load(source, start + n))


@kernel()
def _iterate(
    posteriors: np.ndarray, messages: np.ndarray, checks: np.ndarray, rows: np.ndarray,
    edges: np.ndarray, z: int,
) -> int:  # fmt: skip
    """Update every row once, and return the soft syndrome: the sum of the LLRs that checks hold.

    The rule is approximate min*: a check sends its least reliable bit the box-plus of all the
    others, and sends the others the box-plus of all.
    """
    width, agreement = _whole_lanes(z), spread(0)
    minima, rests, parities = checks[0], checks[1], checks[2]  # of a row's checks
    for row in range(rows.size - 1):
        first, stop = np.uint64(rows[row]), np.uint64(rows[row + 1])
        at = rows[row] * width
        # The extrinsic values wait in the messages' place until the whole row has been read.
        for lane in range(0, width, LANES):
            extrinsic = load(posteriors, edges[first, _READ] + lane) - load(messages, at)
            store(messages, at, extrinsic)
            least, others, signs = abs(extrinsic), spread(_MESSAGE_LIMIT), extrinsic
            at += LANES
            for edge in range(first + np.uint64(1), stop):
                extrinsic = load(posteriors, edges[edge, _READ] + lane) - load(messages, at)
                store(messages, at, extrinsic)
                size, signs = abs(extrinsic), signs ^ extrinsic
                others = _box_plus(others, larger(least, size))
                least = smaller(least, size)
                at += LANES
            store(minima, lane, least)
            store(rests, lane, others)
            store(parities, lane, signs)
        at = rows[row] * width
        for lane in range(0, width, LANES):
            least, others = load(minima, lane), load(rests, lane)
            signs, everyone = load(parities, lane), _box_plus(least, others)
            agreement = agreement + _signed(smaller(everyone, _SURE), signs)
            for edge in range(first, stop):
                extrinsic, home = load(messages, at), edges[edge, _WRITE] + lane
                size = lanes.if_equal(abs(extrinsic), least, others, everyone)
                message = _signed(size, extrinsic ^ signs)
                store(messages, at, message)
                store(posteriors, home, extrinsic + message)
                store(posteriors, home + z, extrinsic + message)
                at += LANES
    return _sum(agreement, minima)


@inlined
def _is_codeword(posteriors: np.ndarray, rows: np.ndarray, edges: np.ndarray, z: int) -> bool:
    """Whether every check holds. A bit without a sign fails, or silence would be a codeword."""
    for row in range(rows.size - 1):
        for lane in range(0, z, LANES):
            signs, least = spread(0), spread(1)
            for edge in range(rows[row], rows[row + 1]):
                posterior = load(posteriors, edges[edge, _CHECK] + lane)
                signs, least = signs ^ posterior, smaller(least, abs(posterior))
            if lanes.negative_lanes(signs | (least - 1)):
                return False
    return True


@kernel()
def decode(
    buffer: np.ndarray, graph: Graph, message_bits: int, patient: bool
) -> tuple[np.ndarray, bool, int]:
    """The message, whether all checks hold, and the iterations, from a whole codeword's LLRs."""
    z, width = graph.z, _whole_lanes(graph.z)
    stride, levels = 2 * width + LANES, _quantise(buffer, z, message_bits, graph.parity_start)
    rows, edges, rotations = _schedule(levels, graph, message_bits, stride)
    posteriors = np.empty(rotations.size * stride, np.int16)
    for column, rotation in enumerate(rotations):
        if rotation >= 0:
            home = column * stride
            _copy(levels, column * z + rotation, posteriors, home, z - rotation)
            for at in range(z - rotation, z + width, z):
                _copy(levels, column * z, posteriors, home + at, min(z, z + width - at))
    messages, checks = np.zeros(rows[-1] * width, np.int16), np.empty((3, width), np.int16)

    enough = _information(levels, checks[0]) >= message_bits
    patience = min(_STALLS + _SHORT_Z // z, 2 * _STALLS) if enough else _STALLS // 2
    most = _PATIENT_ITERATIONS if patient else MAX_ITERATIONS
    parity_ok, iterations, best, stalled = False, 0, -_SURE * buffer.size, 0
    while not parity_ok and iterations < most and (patient or stalled < patience):
        agreement = _iterate(posteriors, messages, checks, rows, edges, z)
        parity_ok = _is_codeword(posteriors, rows, edges, z)
        grew = agreement > best + abs(best) // _GROWTH
        best, stalled = (agreement, 0) if grew else (best, stalled + 1)
        iterations += 1

    bits = np.empty(message_bits + z + LANES, np.uint8)
    for column in range((message_bits + z - 1) // z):
        unrotated = column * stride + (z - rotations[column]) % z
        for lane in range(0, z, LANES):
            lanes.store_signs(bits, column * z + lane, load(posteriors, unrotated + lane))
    return bits[:message_bits], parity_ok, iterations


@kernel()
def decode_once(
    llr: np.ndarray, runs: np.ndarray, graph: Graph, message_bits: int
) -> tuple[np.ndarray, bool]:
    """`decode` for one transmission. A second call from Python would outlast a short block."""
    buffer = np.zeros(graph.codeword_bits, np.float32)
    combine(buffer, llr, runs)
    return decode(buffer, graph, message_bits, np.bool_(False))[:2]


@kernel()
def decode_spans(
    spans: Spans, order: np.ndarray, graph: Graph, patient: bool, state: np.ndarray, out: np.ndarray
) -> None:
    """Decode the `spans`, in this `order`, into `out`; but none that another thread has begun.

    `state` is 0 for a span that none has, and afterwards SOUND if its parity checks hold.

    If two threads begin one at the same moment, both write the same bits.
    """
    (llr, table, held), (starts, columns, shifts, z, parity_start, _) = spans, graph
    buffer = np.empty(held.shape[1], np.float32)  # one for all, which stays in the cache
    for n in order:
        if state[n]:
            continue
        state[n] = _BEGUN
        (first, stop, start, row), rows = table[n], starts.size - 1
        if not row:  # the rows of checks whose parity lies beyond the span can be left out
            beyond = (2 + start) * z + len(llr) * (stop - first) - parity_start
            rows = min(max(-(-beyond // z), CORE_ROWS), rows)
        used = buffer[: parity_start + rows * z]
        for k in range(used.size):
            used[k] = held[row, k]
        _add_span(buffer[2 * z :], start * z, llr, first, stop)
        top = Graph(starts[: rows + 1], columns[: starts[rows]], shifts, z, parity_start, used.size)
        message, parity_holds, _ = decode(used, top, parity_start, patient)
        state[n] = SOUND if parity_holds else _BEGUN
        for k in range(message.size):
            out[n, k] = message[k]


@kernel()
def accumulate_spans(spans: Spans, z: int) -> None:
    for first, stop, start, row in spans.table:
        _add_span(spans.buffers[row, 2 * z :], start * z, spans.llr, first, stop)


@inlined
def _add_span(circle: np.ndarray, at: int, llr: np.ndarray, first: int, stop: int) -> None:
    """Plane after plane, round a circular buffer without filler bits."""
    for plane in range(len(llr)):
        rest = llr[plane, first:stop]
        while rest.size:
            target = circle[at : at + rest.size]
            add_llrs(target, rest)
            rest, at = rest[target.size :], (at + target.size) % circle.size
