"""White Gaussian noise in which sample n depends only on a key and on n.

NumPy's generator took half of the channel's time. This is Box-Muller on SplitMix64, with the
logarithm, sine and cosine written as series so that the whole loop vectorises.
"""

import numpy as np

from .._jit import kernel


class Noise:
    """One stream of circular noise, keyed by `generator`."""

    def __init__(self, generator: np.random.Generator) -> None:
        self._key = generator.integers(2**64, dtype=np.uint64)
        self._count = 0

    def add_to(self, out: np.ndarray, rms: float) -> None:
        """Add the next samples, of mean power `rms` squared, to the complex64 array `out`."""
        _add_noise(out.view(np.float32), self._key, np.uint64(self._count), np.float32(rms))
        self._count += out.size


@kernel()
def _add_noise(out: np.ndarray, key: np.uint64, first: np.uint64, rms: np.float32) -> None:
    u, i, f = np.uint64, np.int32, np.float32
    for n in range(out.size // 2):
        bits = key + (first + u(n)) * u(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> u(30))) * u(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> u(27))) * u(0x94D049BB133111EB)
        bits ^= bits >> u(31)

        # 40 bits make the power, -ln(uniform), whose tail is thus right down to 1e-12.
        uniform = f(i(bits >> u(33))) * f(2.0**-31) + f(i((bits >> u(24)) & u(511))) * f(2.0**-40)
        pattern = f(uniform + f(2.0**-41)).view(np.int32)
        exponent = i(i(pattern - i(0x3F3504F3)) >> i(23))  # leaves a mantissa from 0.71 to 1.41
        mantissa = i(pattern - i(exponent << i(23))).view(np.float32)
        s = (mantissa - f(1)) / (mantissa + f(1))
        q = s * s
        log = s * (f(2) + q * (f(2 / 3) + q * (f(2 / 5) + q * f(2 / 7))))
        radius = rms * np.sqrt(np.abs(log + f(exponent) * f(0.6931471805599453)))

        # 23 bits make half of an angle within a half turn, and the last bit picks the half turn.
        x = (f(i(bits & u(0x7FFFFF))) - f(4194303.5)) * f(np.pi * 2.0**-24)
        q = x * x
        sin = x * (f(1) - q * (f(1 / 6) - q * (f(1 / 120) - q * f(1 / 5040))))
        cos = f(1) - q * (f(1 / 2) - q * (f(1 / 24) - q * (f(1 / 720) - q * f(1 / 40320))))
        radius = -radius if bits & u(0x800000) else radius
        out[2 * n] += radius * (cos * cos - sin * sin)
        out[2 * n + 1] += radius * (f(2) * sin * cos)
