"""The weights that steer the fade state to 1."""

import numpy as np
from numpy.typing import ArrayLike


def steering_weights(
    node: str, h_a: np.ndarray, h_b: np.ndarray, amplitudes: ArrayLike | None = None
) -> np.ndarray:
    """Return the weights of `node` ("a" or "b") with which both nodes arrive alike in every fade.

    They arrive with A's phase, in proportion to `amplitudes`, which by default are those of the
    weaker uplink. The node that needs more power for that has the mean power 1.
    """
    h_a, h_b = (np.where(abs(h) > 0, h, 1e-12).astype(complex) for h in (h_a, h_b))
    wanted = np.minimum(abs(h_a), abs(h_b)) if amplitudes is None else np.asarray(amplitudes)
    weights = wanted / abs(h_a) * np.array([np.ones_like(h_a), h_a / h_b])
    return weights["ab".index(node)] / np.sqrt(np.mean(abs(weights) ** 2, axis=1).max())
