"""The loops over samples. Complex samples arrive as float32, I and Q interleaved.

None uses fast-math: a sample must round alike in a loop's vector body and in its remainder, or
the result would depend on where a stream was cut. Unsigned indices let the loops vectorise.
"""

import numpy as np

from .._jit import fused, kernel
from .._lanes import LANES, inlined, load, rounded_product, spread, store

GROUP = 32  # samples that share one interpolation phase and one step of the phase noise
SPAN = 24  # taps of the interpolator
PHASES = 1024  # fractions of a sample that it knows
BEHIND = SPAN // 2 - 1  # how many of its taps lie before the sample that is being delayed
_STRETCH = 512  # that is worked on at once, and fits the first cache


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
    length = taps.shape[1]
    turned = np.empty(2 * (_STRETCH + length), np.float32)  # j times the samples
    for s in range(taps.shape[0]):
        for first in range(edges[s], edges[s + 1], _STRETCH):
            count = min(_STRETCH, edges[s + 1] - first)
            target = out[2 * first : 2 * (first + count)]
            window = x[2 * first : 2 * (first + count + length - 1)]
            for i in range(target.size):
                target[i] = 0
            if _is_silent(window):
                continue
            for n in range(window.size // 2):
                turned[2 * n], turned[2 * n + 1] = -window[2 * n + 1], window[2 * n]
            for k in range(length):
                re, im, skip = taps[s, k].real, taps[s, k].imag, 2 * (length - 1 - k)
                straight, across = window[skip:], turned[skip:]
                for i in range(target.size):
                    target[i] += re * straight[i] + im * across[i]


@kernel(inline="always")
def _is_silent(x: np.ndarray) -> bool:
    """Whether all are zero, of either sign."""
    words, bits = x.view(np.uint32), np.uint32(0)
    for i in range(words.size):
        bits = np.uint32(bits | words[i])
    return bits & 0x7FFFFFFF == 0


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
    behind, span = (BEHIND, SPAN) if bank.size else (0, 1)
    words, silent_until = x.view(np.uint32), 0
    for g in range(reads.size):
        low, high = max(skip - g * GROUP, 0), min(out.size // 2 + skip - g * GROUP, GROUP)
        if reads[g] + low < behind:
            continue  # from before the stream began
        first, count = u(2 * (reads[g] + low - behind)), u(2 * (high - low))
        stop = np.int64(first + count) + 2 * (span - 1)
        if stop > silent_until:
            silent_until = _first_sound(words, max(np.int64(first), silent_until), stop)
        if stop <= silent_until:
            continue
        if not bank.size:
            for i in range(count):
                delayed[i] = x[first + u(i)]
        elif count == 2 * GROUP:
            _interpolate(x, np.int64(first), bank, phases[g], delayed)
        else:
            for i in range(count):
                total = np.float32(0)
                for k in range(SPAN):
                    total += bank[phases[g], k] * x[first + u(i) + u(2 * k)]
                delayed[i] = total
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
        cos, sin = turns[g].real, turns[g].imag
        for n in range(high - low):
            re, im, step = u(2 * n), u(2 * n + 1), ramp[u(low + n)]
            turn_re = fused(cos, step.real, -sin * step.imag)
            turn_im = fused(cos, step.imag, sin * step.real)
            out[at + re] += turn_re * delayed[re] - turn_im * delayed[im]
            out[at + im] += turn_re * delayed[im] + turn_im * delayed[re]


@inlined
def _first_sound(words: np.ndarray, start: int, stop: int) -> int:
    """The first of these floats' bit patterns that is not zero, or a place up to which all are.

    It looks beyond `stop`, so that a long silence takes few calls.
    """
    for first in range(start, stop, _STRETCH):
        last, bits = min(first + _STRETCH, words.size), np.uint32(0)
        if words[first] & 0x7FFFFFFF:
            return first
        for i in range(np.uint64(first), np.uint64(last)):
            bits = np.uint32(bits | words[i])
        if bits & 0x7FFFFFFF:
            while not words[first] & 0x7FFFFFFF:
                first += 1
            return first
        start = last
    return start


@inlined
def _interpolate(x: np.ndarray, first: int, bank: np.ndarray, phase: int, out: np.ndarray) -> None:
    """A whole group, whose sums stay in four registers."""
    a = b = c = d = spread(0)
    for k in range(SPAN):
        tap, at = bank[phase, k], first + 2 * k
        a = a + rounded_product(load(x, at), tap)
        b = b + rounded_product(load(x, at + LANES), tap)
        c = c + rounded_product(load(x, at + 2 * LANES), tap)
        d = d + rounded_product(load(x, at + 3 * LANES), tap)
    store(out, 0, a)
    store(out, LANES, b)
    store(out, 2 * LANES, c)
    store(out, 3 * LANES, d)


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


@kernel()
def walk(moves: np.ndarray, phase: float, steps: np.ndarray) -> np.ndarray:
    """`phase` plus the real parts of the first `steps[n]` of `moves`. `steps` never decrease."""
    phases, taken = np.empty(steps.size), 0
    for n in range(steps.size):
        while taken < steps[n]:
            phase, taken = phase + moves[taken].real, taken + 1
        phases[n] = phase
    return phases
