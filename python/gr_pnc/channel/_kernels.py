"""The loops over samples. Complex samples arrive as float32, I and Q interleaved.

None uses fast-math: a sample must round alike in a loop's vector body and in its remainder, or
the result would depend on where a stream was cut. Unsigned indices let the loops vectorise.
"""

import numpy as np

from .._jit import kernel

GROUP = 32  # samples that share one interpolation phase and one step of the phase noise
SPAN = 24  # taps of the interpolator
PHASES = 1024  # fractions of a sample that it knows
BEHIND = SPAN // 2 - 1  # how many of its taps lie before the sample that is being delayed


@kernel()
def find_bursts(x: np.ndarray, silent: int, quiet: int, starts: np.ndarray) -> tuple[int, int]:
    """Note each sample that ends `quiet` zeros or more. Returns their number and the last run."""
    found = 0
    for first in range(0, x.size // 2, 128):
        part = x[2 * first : 2 * (first + 128)]
        zeros = np.int32(0)
        for i in range(part.size):
            zeros = np.int32(zeros + (part[i] == 0))
        if zeros == part.size:
            silent += part.size // 2
        elif zeros == 0 and silent < quiet:
            silent = 0
        else:
            for n in range(part.size // 2):
                if part[2 * n] == 0 and part[2 * n + 1] == 0:
                    silent += 1
                    continue
                if silent >= quiet:
                    starts[found] = first + n
                    found += 1
                silent = 0
    return found, silent


@kernel()
def plan(
    first: int, drift: float, delay: float, carrier: float, angles: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`arrive`'s reads, phases and turns for the groups from `first` on, one for each angle.

    The talker gains `drift` samples and `carrier` cycles with each sample.
    """
    reads, phases = np.empty(angles.size, np.int64), np.empty(angles.size, np.int64)
    turns = np.empty(angles.size, np.complex64)
    for g in range(angles.size):
        sample = (first + g) * GROUP
        lead = np.int64(np.rint(((sample + (GROUP - 1) / 2) * drift - delay) * PHASES))
        reads[g], phases[g] = sample + lead // PHASES, lead % PHASES
        cycles = sample * carrier + angles[g] / (2 * np.pi)
        angle = np.float32(2 * np.pi * (cycles - np.rint(cycles)))
        turns[g] = complex(np.cos(angle), np.sin(angle))
    return reads, phases, turns


@kernel()
def mix_paths(gains: np.ndarray, filters: np.ndarray, taps: np.ndarray) -> None:
    """Add gains @ filters to `taps`, rounding each row alike however many there are."""
    for row in range(len(gains)):
        for path in range(len(filters)):
            re, im, line = gains[row, path].real, gains[row, path].imag, taps[row].view(np.float32)
            for tap in range(filters.shape[1]):
                line[2 * tap] += re * filters[path, tap]
                line[2 * tap + 1] += im * filters[path, tap]


@kernel()
def convolve(x: np.ndarray, edges: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    """Filter samples edges[s] to edges[s + 1] by taps[s]. `x` begins with the filter's memory."""
    out[:] = 0
    length = taps.shape[1]
    for s in range(taps.shape[0]):
        for first in range(edges[s], edges[s + 1], 1024):
            count = min(1024, edges[s + 1] - first)
            target = out[2 * first : 2 * (first + count)]
            window = x[2 * first : 2 * (first + count + length - 1)]
            active = False
            for i in range(window.size):
                active |= window[i] != 0
            for k in range(length if active else 0):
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
                sending = (x[before + re] != 0) | (x[before + im] != 0)
                sending |= (x[after + re] != 0) | (x[after + im] != 0)
                out[at + re] = np.float32(0) if sending else out[at + re]
                out[at + im] = np.float32(0) if sending else out[at + im]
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
def compress(x: np.ndarray, saturation: np.float32) -> None:
    """Rapp's model of an amplifier with the smoothness 2, in place."""
    for n in range(x.size // 2):
        drive = (x[2 * n] * x[2 * n] + x[2 * n + 1] * x[2 * n + 1]) / (saturation * saturation)
        gain = np.float32(1) / np.sqrt(np.sqrt(np.float32(1) + drive * drive))
        x[2 * n], x[2 * n + 1] = gain * x[2 * n], gain * x[2 * n + 1]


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
