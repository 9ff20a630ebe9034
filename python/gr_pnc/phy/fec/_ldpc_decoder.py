"""Layered belief propagation in 16-bit fixed point, on 32 checks of a row at a time.

A row leaves each of its columns rotated by its own shift, and repeated with period Z. So the
next row finds any cyclic shift of the column as one contiguous run, and lanes past Z only repeat
the first ones.
"""

from typing import Any

import numpy as np

from ..._jit import kernel
from ..._lanes import inlined
from ._ldpc_lanes import (
    LANES,
    excess,
    if_equal,
    larger,
    load,
    load_rounded,
    negative_lanes,
    smaller,
    spread,
    store,
    store_signs,
)
from ._ldpc_rate_matching import CERTAIN

MAX_ITERATIONS, _PATIENT_ITERATIONS = 30, 300
_CORE_ROWS = 4  # each later row has a parity column to itself
_PER_NAT = 16
# A column has at most 30 checks, so no sum leaves int16. Checks can outvote any received value.
_CHANNEL_LIMIT, _MESSAGE_LIMIT, _FILLER = 640, 1000, 2000
_SURE = 48  # the most that a check adds to the soft syndrome; 46 rows of 12 fit into a lane
_KNEE = 40  # log(1 + exp(-x)) is taken as max(_KNEE - x, 0) / 4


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
        store(levels, at, load_rounded(buffer, at, _PER_NAT, _CHANNEL_LIMIT))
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
    """The bits that true LLRs carry, taking each as a ramp from 0 at 0.4 nats to 1 at 3.9."""
    total = spread(0)
    for at in range(0, levels.size - 2 * LANES + 1, LANES):
        total = total + (excess(smaller(abs(load(levels, at)), 62), 6) >> 1)
    return _sum(total, scratch) // 28


@inlined
def _any_received(levels: np.ndarray, start: int, z: int) -> bool:
    for lane in range(0, z, LANES):
        received = negative_lanes(spread(0) - abs(load(levels, start + lane)))
        if received & ((1 << min(z - lane, LANES)) - 1):
            return True
    return False


@inlined
def _schedule(
    levels: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
    z: int,
    message_bits: int,
    parity_start: int,
    stride: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The graph without columns of filler bits, and without rows whose parity never arrived.

    Returns where its rows start; for each edge, where the posteriors are read, written, and found
    between iterations; and each column's rotation between iterations, or -1 if it is not used.
    """
    rotations = np.full(columns[-1] + 1, -1)
    rows, edges = np.zeros(starts.size, np.int64), np.empty((columns.size, 3), np.int64)
    kept = np.empty(columns.size, np.int64)
    row_count = count = 0
    for row in range(starts.size - 1):
        if row < _CORE_ROWS or _any_received(levels, parity_start + row * z, z):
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
        edges[n, 0] = home + step + z * (step < 0)
        edges[n, 1] = home
        edges[n, 2] = home + turn + z * (turn < 0)
        latest[column] = shift
    return rows[: row_count + 1], edges, rotations


@inlined
def _copy(source: np.ndarray, start: int, target: np.ndarray, to: int, count: int) -> None:
    """It also spoils up to `LANES` values after them."""
    for n in range(0, count, LANES):
        store(target, to + n, load(source, start + n))


@kernel()
def _iterate(
    posteriors: np.ndarray,
    messages: np.ndarray,
    checks: np.ndarray,
    rows: np.ndarray,
    edges: np.ndarray,
    z: int,
) -> int:
    """Update every row once, and return the soft syndrome: the sum of the LLRs that checks hold.

    The rule is approximate min*: a check sends its least reliable bit the box-plus of all the
    others, and sends the others the box-plus of all.
    """
    width, agreement = _whole_lanes(z), spread(0)
    for row in range(rows.size - 1):
        first, stop = np.uint64(rows[row]), np.uint64(rows[row + 1])
        at = rows[row] * width
        # The extrinsic values wait in the messages' place until the whole row has been read.
        for lane in range(0, width, LANES):
            extrinsic = load(posteriors, edges[first, 0] + lane) - load(messages, at)
            store(messages, at, extrinsic)
            least, others, signs = abs(extrinsic), spread(_MESSAGE_LIMIT), extrinsic
            at += LANES
            for edge in range(first + np.uint64(1), stop):
                extrinsic = load(posteriors, edges[edge, 0] + lane) - load(messages, at)
                store(messages, at, extrinsic)
                size, signs = abs(extrinsic), signs ^ extrinsic
                others = _box_plus(others, larger(least, size))
                least = smaller(least, size)
                at += LANES
            store(checks, 3 * lane, least)
            store(checks, 3 * lane + LANES, others)
            store(checks, 3 * lane + 2 * LANES, signs)
        at = rows[row] * width
        for lane in range(0, width, LANES):
            least, others = load(checks, 3 * lane), load(checks, 3 * lane + LANES)
            signs, everyone = load(checks, 3 * lane + 2 * LANES), _box_plus(least, others)
            agreement = agreement + _signed(smaller(everyone, _SURE), signs)
            for edge in range(first, stop):
                extrinsic, home = load(messages, at), edges[edge, 1] + lane
                size = if_equal(abs(extrinsic), least, others, everyone)
                message = _signed(size, extrinsic ^ signs)
                store(messages, at, message)
                store(posteriors, home, extrinsic + message)
                store(posteriors, home + z, extrinsic + message)
                at += LANES
    return _sum(agreement, checks)


@inlined
def _is_codeword(posteriors: np.ndarray, rows: np.ndarray, edges: np.ndarray, z: int) -> bool:
    """Whether every check holds. A bit without a sign fails, or silence would be a codeword."""
    for row in range(rows.size - 1):
        for lane in range(0, z, LANES):
            signs, least = spread(0), spread(1)
            for edge in range(rows[row], rows[row + 1]):
                posterior = load(posteriors, edges[edge, 2] + lane)
                signs, least = signs ^ posterior, smaller(least, abs(posterior))
            if negative_lanes(signs | (least - 1)):
                return False
    return True


@kernel()
def decode(
    buffer: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
    z: int,
    message_bits: int,
    patient: bool,
) -> tuple[np.ndarray, bool, int]:
    """The message, whether all checks hold, and the iterations, from a whole codeword's LLRs."""
    width, parity_start = _whole_lanes(z), buffer.size - (starts.size - 1) * z
    stride = 2 * width + LANES
    levels = _quantise(buffer, z, message_bits, parity_start)
    rows, edges, rotations = _schedule(
        levels, starts, columns, shifts, z, message_bits, parity_start, stride
    )
    posteriors = np.empty(rotations.size * stride, np.int16)
    for column, rotation in enumerate(rotations):
        if rotation >= 0:
            home = column * stride
            _copy(levels, column * z + rotation, posteriors, home, z - rotation)
            for at in range(z - rotation, z + width, z):
                _copy(levels, column * z, posteriors, home + at, min(z, z + width - at))
    messages, checks = np.zeros(rows[-1] * width, np.int16), np.empty(3 * width, np.int16)

    # A block is hopeless once its soft syndrome has stopped growing by 3 %. A count of failed
    # checks would not show progress on erasures. Short blocks wander more, and get longer.
    # LLRs that carry less than the message can succeed only if they are understated.
    patience = min(4 + 128 // z, 8) if _information(levels, checks) >= message_bits else 2
    most = _PATIENT_ITERATIONS if patient else MAX_ITERATIONS
    parity_ok, iterations, best, stalled = False, 0, -_SURE * buffer.size, 0
    while not parity_ok and iterations < most and (patient or stalled < patience):
        agreement = _iterate(posteriors, messages, checks, rows, edges, z)
        parity_ok = _is_codeword(posteriors, rows, edges, z)
        grew = agreement > best + abs(best) // 32
        best, stalled = (agreement, 0) if grew else (best, stalled + 1)
        iterations += 1

    bits = np.empty(message_bits + z + LANES, np.uint8)
    for column in range((message_bits + z - 1) // z):
        unrotated = column * stride + (z - rotations[column]) % z
        for lane in range(0, z, LANES):
            store_signs(bits, column * z + lane, load(posteriors, unrotated + lane))
    return bits[:message_bits], parity_ok, iterations


@kernel()
def decode_spans(
    llr: np.ndarray, spans: np.ndarray, held: np.ndarray, order: np.ndarray, starts: np.ndarray,
    columns: np.ndarray, shifts: np.ndarray, z: int, patient: bool, begun: np.ndarray,
    bits: np.ndarray,
) -> None:  # fmt: skip
    """Decode the `spans`, in this `order`, into `bits`; but none that another thread has `begun`.

    A span is its first cell in `llr`, the cell after its last, its start in the circular buffer,
    and its row of `held`. If two threads begin one at the same moment, both write the same bits.
    """
    buffer = np.empty(held.shape[1], np.float32)  # one for all, which stays in the cache
    for n in order:
        if begun[n]:
            continue
        begun[n] = True
        first, stop, start, row = spans[n, 0], spans[n, 1], spans[n, 2], spans[n, 3]
        rows, parity_start = starts.size - 1, bits.shape[1]
        if not row:  # the rows of checks whose parity lies beyond the span can be left out
            beyond = (2 + start) * z + len(llr) * (stop - first) - parity_start
            rows = min(max(-(-beyond // z), _CORE_ROWS), rows)
        used = buffer[: parity_start + rows * z]
        for k in range(used.size):
            used[k] = held[row, k]
        _add_span(buffer[2 * z :], start * z, llr, first, stop)
        graph = starts[: rows + 1], columns[: starts[rows]], shifts, z
        message = decode(used, *graph, parity_start, patient)[0]
        for k in range(message.size):
            bits[n, k] = message[k]


@kernel()
def accumulate_spans(llr: np.ndarray, spans: np.ndarray, held: np.ndarray, z: int) -> None:
    """Add each of the `spans`, which are as in `decode_spans`, to its row of `held`."""
    for n in range(len(spans)):
        _add_span(held[spans[n, 3], 2 * z :], spans[n, 2] * z, llr, spans[n, 0], spans[n, 1])


@inlined
def _add_span(circle: np.ndarray, at: int, llr: np.ndarray, first: int, stop: int) -> None:
    """Plane after plane, round a circular buffer without filler bits. NaN adds nothing."""
    for plane in range(len(llr)):
        rest = llr[plane, first:stop]
        while rest.size:
            target = circle[at : at + rest.size]
            for k in range(target.size):
                value = rest[k] if rest[k] == rest[k] else np.float32(0)
                value = value if value < CERTAIN else CERTAIN
                target[k] += value if value > -CERTAIN else -CERTAIN
            rest, at = rest[target.size :], (at + target.size) % circle.size
