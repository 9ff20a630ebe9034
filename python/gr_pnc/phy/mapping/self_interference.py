"""After amplify-and-forward, a node takes its own signal out of the broadcast."""

import numpy as np

from ..._jit import FAST, kernel
from .._arrays import for_kernel
from ..frame.grid_rows import mapped
from .cells import Downlink, SideInfo


def other_signal(
    downlink: Downlink, side: SideInfo, own_points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The other node's equalised cells [symbol, subcarrier], and the SNR in each.

    The relay sent `side.unit_scale` times `Uplink.aligned`. `downlink.own` indexes `own_points`.
    """
    shape = downlink.y.shape

    def floats(values: np.ndarray, kind: type) -> np.ndarray:
        cells = values if values.shape == shape else np.broadcast_to(values, shape)
        return for_kernel(cells, kind).reshape(-1).view(np.float32)

    noise, x_own = np.full(shape, downlink.noise_vars, np.float32), mapped(own_points, downlink.own)
    cells = tuple(floats(x, np.complex64) for x in (downlink.y, downlink.h, side.phasor, x_own))
    a, b = floats(side.a, np.float32), floats(side.b, np.float32)
    x, snr = _cancel(cells, noise.reshape(-1), a, b, downlink.node == "a")
    return x.view(np.complex64).reshape(shape), snr.reshape(shape)


@kernel(fastmath=FAST)
def _cancel(
    cells: tuple[np.ndarray, ...], noise: np.ndarray, a: np.ndarray, b: np.ndarray, at_a: bool
) -> tuple[np.ndarray, np.ndarray]:
    y, h, phasor, x_own = cells  # complex, as pairs of floats
    x, snr = np.empty_like(y), np.empty_like(a)
    zero, one, tiny = np.float32(0), np.float32(1), np.float32(1e-15)
    for n in range(snr.size):
        re, im = 2 * n, 2 * n + 1
        a_n, b_n = a[n], b[n]
        own, other = a_n if at_a else b_n, b_n if at_a else a_n
        power, sent = h[re] * h[re] + h[im] * h[im] + tiny, a_n * a_n + b_n * b_n + one
        scale = np.sqrt(sent) / power
        heard_re = (y[re] * h[re] + y[im] * h[im]) * scale
        heard_im = (y[im] * h[re] - y[re] * h[im]) * scale
        # The stronger gain is real. Turn all so that the other's is, and the own one lags it.
        cos, sin = phasor[re], phasor[im] if at_a else -phasor[im]
        other_is_real = (b_n > a_n) == at_a
        turn_re, turn_im = one if other_is_real else cos, zero if other_is_real else sin
        own_re, own_im = x_own[re] * cos + x_own[im] * sin, x_own[im] * cos - x_own[re] * sin
        rest_re = heard_re * turn_re + heard_im * turn_im - own * own_re
        rest_im = heard_im * turn_re - heard_re * turn_im - own * own_im
        x[re], x[im] = rest_re / (other + tiny), rest_im / (other + tiny)
        snr[n] = other * other * power / (power + noise[n] * sent)
    return x, snr
