"""The loops over samples. Complex samples arrive as float32, I and Q interleaved.

None uses fast-math: a sample must round alike in a loop's vector body and in its remainder, or
the result would depend on where a stream was cut. Unsigned indices let the loops vectorise.
"""

import numpy as np

from .._jit import kernel

GROUP = 32  # samples that share one interpolation phase and one step of the phase noise
SPAN = 24  # taps of the interpolator
BEHIND = SPAN // 2 - 1  # how many of them lie before the sample that is being delayed


@kernel()
def find_bursts(x: np.ndarray, silent: int, quiet: int, starts: np.ndarray) -> tuple[int, int]:
    """Note each sample that ends `quiet` zeros or more. Returns their number and the last run."""
    found = 0
    for n in range(x.size // 2):
        if x[2 * n] == 0 and x[2 * n + 1] == 0:
            silent += 1
        else:
            if silent >= quiet:
                starts[found] = n
                found += 1
            silent = 0
    return found, silent


@kernel()
def convolve(x: np.ndarray, edges: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    """Filter samples edges[s] to edges[s + 1] by taps[s]. `x` begins with the filter's memory."""
    out[:] = 0
    length = taps.shape[1]
    for s in range(taps.shape[0]):
        for first in range(edges[s], edges[s + 1], 1024):
            count = min(1024, edges[s + 1] - first)
            target = out[2 * first : 2 * (first + count)]
            for k in range(length):
                re, im = taps[s, k].real, taps[s, k].imag
                source = x[2 * (first + length - 1 - k) :]
                for n in range(count):
                    target[2 * n] += re * source[2 * n] - im * source[2 * n + 1]
                    target[2 * n + 1] += re * source[2 * n + 1] + im * source[2 * n]


@kernel()
def arrive(
    x: np.ndarray,
    reads: np.ndarray,
    phases: np.ndarray,
    turns: np.ndarray,
    ramp: np.ndarray,
    bank: np.ndarray,
    skip: int,
    mute: bool,
    out: np.ndarray,
) -> None:
    """Add `x`, delayed and turned, to `out`, which begins `skip` samples into the first group.

    Sample n of group g lies `phases[g]` rows of `bank` after x[reads[g] + n], and is multiplied
    by turns[g] * ramp[n]. An empty `bank` means whole samples. With `mute`, what `out` held is
    dropped wherever `x` is not zero.
    """
    u = np.uint64
    delayed = np.empty(2 * GROUP, np.float32)
    row = np.empty(SPAN, np.float32)
    behind, span = (BEHIND, SPAN) if bank.size else (0, 1)
    for g in range(reads.size):
        low, high = max(skip - g * GROUP, 0), min(out.size // 2 + skip - g * GROUP, GROUP)
        if reads[g] + low < behind:
            continue  # from before the stream began
        first, count = u(2 * (reads[g] + low - behind)), u(2 * (high - low))
        active = False
        for i in range(count + u(2 * (span - 1))):
            active |= x[first + u(i)] != 0
        if not active:
            continue
        if bank.size:
            for k in range(SPAN):
                row[k] = bank[phases[g], k]
            for i in range(count):
                total = np.float32(0)
                for k in range(SPAN):
                    total += row[k] * x[first + u(i) + u(2 * k)]
                delayed[i] = total
        else:
            for i in range(count):
                delayed[i] = x[first + u(i)]
        at = u(2 * (g * GROUP + low - skip))
        if mute:
            before = first + u(2 * behind)
            after = before + u(2 if bank.size else 0)
            for n in range(high - low):
                re, im = u(2 * n), u(2 * n + 1)
                if x[before + re] or x[before + im] or x[after + re] or x[after + im]:
                    out[at + re] = out[at + im] = 0
        group_turn = turns[g]
        for n in range(high - low):
            re, im = u(2 * n), u(2 * n + 1)
            turn = group_turn * ramp[u(low + n)]
            out[at + re] += turn.real * delayed[re] - turn.imag * delayed[im]
            out[at + im] += turn.real * delayed[im] + turn.imag * delayed[re]


@kernel()
def mix_iq(x: np.ndarray, mixer: np.ndarray) -> None:
    """(I, Q) becomes mixer @ (I, Q, 1), in place."""
    ii, iq, i0 = mixer[0, 0], mixer[0, 1], mixer[0, 2]
    qi, qq, q0 = mixer[1, 0], mixer[1, 1], mixer[1, 2]
    for n in range(x.size // 2):
        i, q = x[2 * n], x[2 * n + 1]
        x[2 * n] = ii * i + iq * q + i0
        x[2 * n + 1] = qi * i + qq * q + q0


@kernel()
def quantise(x: np.ndarray, bits: int) -> None:
    """Round in place to a two's-complement converter whose full scale is 1. NaN becomes 0."""
    scale = np.float32(1 << (bits - 1))
    step, top = np.float32(1) / scale, scale - np.float32(1)
    for n in range(x.size):
        code = np.rint(x[n] * scale)
        code = code if code == code else np.float32(0)
        code = top if code > top else code
        x[n] = (-scale if code < -scale else code) * step
