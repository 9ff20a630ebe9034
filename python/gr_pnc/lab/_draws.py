"""The random part of the ideal model: data, fading and noise."""

import math

import numpy as np

from .._jit import FAST, kernel
from ..channel import ChannelConfig

_F, _U = np.float32, np.uint64
_GOLDEN = _U(0x9E3779B97F4A7C15)


def symbols(rng: np.random.Generator, size: int, shape: tuple[int, int]) -> np.ndarray:
    """Uniform indices below `size`, a power of two."""
    count = shape[0] * shape[1]
    words = rng.bit_generator.random_raw(-(-count // 8))
    return (words.view(np.uint8)[:count] & np.uint8(size - 1)).reshape(shape)


def gains(rng: np.random.Generator, channel: ChannelConfig, blocks: range) -> np.ndarray:
    """complex64 [A to relay, B to relay, relay to A, relay to B; block]."""
    if own := channel.own_fading:
        numbers = np.arange(blocks.start, blocks.stop)
        drawn = np.array([own.flat_gains(rng, link, numbers) for link in range(4)])
    elif channel.fades:
        k_factor = 0 if channel.profile == "rayleigh" else 10 ** (channel.k_factor_db / 10)
        drawn = noise(rng, 1 / (1 + k_factor), (4, len(blocks)))
        drawn += math.sqrt(k_factor / (1 + k_factor))  # the line of sight has phase 0
    else:
        drawn = np.ones((4, len(blocks)), np.complex64)
        drawn[1] = 1 if channel.fade_state is None else channel.fade_state
    if channel.reciprocal:
        drawn[2:] = drawn[:2]
    return scaled(drawn, channel)


def scaled(gains: np.ndarray, channel: ChannelConfig) -> np.ndarray:
    """`gains` [link, block], multiplied in place by the links' mean gains."""
    gains[0::2] *= 10 ** (channel.gain_db("a") / 20)
    gains[1::2] *= 10 ** (channel.gain_db("b") / 20)
    return gains


def noise(rng: np.random.Generator, variance: float, shape: tuple[int, ...]) -> np.ndarray:
    """Circular Gaussian samples, complex64. The tail is cut where its probability is 5e-13."""
    samples = np.empty(shape, np.complex64)
    _box_muller(rng.bit_generator.random_raw(1)[0], _F(variance), samples.reshape(-1).view(_F))
    return samples


@kernel(inline="always")
def _mix(state: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood), with Stafford's constants."""
    state = (state ^ (state >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> _U(27))) * _U(0x94D049BB133111EB)
    return state ^ (state >> _U(31))


@kernel(fastmath=FAST - {"reassoc"})
def _box_muller(start: np.uint64, variance: float, out: np.ndarray) -> None:
    """64 random bits to a sample: 40 for its length, 24 for its angle.

    NumPy's own Gaussians would take most of a sweep's time. The generator, logarithm, sine and
    cosine are written out, exact to float32, because a call keeps a loop from vectorising.
    """
    for i in range(out.size // 2):
        word = _mix(start + _U(i) * _GOLDEN)
        high, low = np.int32(word >> _U(32)), np.int32(word)
        fine = _F(np.int32(low & 0x1FF)) + _F(0.5)
        uniform = _F(np.int32(high & 0x7FFFFFFF)) * _F(2.0**-31) + fine * _F(2.0**-40)
        # uniform = 2**exponent * mantissa, with the mantissa within a factor sqrt(2) of 1
        bits = _F(uniform).view(np.int32)
        exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)
        mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
        s = (mantissa - _F(1)) / (mantissa + _F(1))
        t = s * s
        series = _F(2) + t * (_F(2 / 3) + t * (_F(2 / 5) + t * (_F(2 / 7) + t * _F(2 / 9))))
        length = np.sqrt(abs(variance * (_F(exponent) * _F(math.log(2)) + s * series)))

        x = (_F(np.int32(low >> 9)) + _F(0.5)) * _F(math.pi / 2**23)  # within a quarter turn of 0
        t = x * x
        sine = _F(1 / 362880) - t * _F(1 / 39916800)
        sine = x * (_F(1) - t * (_F(1 / 6) - t * (_F(1 / 120) - t * (_F(1 / 5040) - t * sine))))
        cosine = _F(1 / 40320) - t * (_F(1 / 3628800) - t * _F(1 / 479001600))
        cosine = _F(1) - t * (_F(1 / 2) - t * (_F(1 / 24) - t * (_F(1 / 720) - t * cosine)))
        out[2 * i] = (-length if high < 0 else length) * cosine
        out[2 * i + 1] = length * sine
