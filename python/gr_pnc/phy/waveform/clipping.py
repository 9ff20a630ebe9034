"""Counts the received samples that reach a converter's full scale."""

from dataclasses import dataclass

import numpy as np

from ..._jit import brief_kernel

# A converter clips at 1, and a radio's filters then round the corners to either side of that.
_FULL_SCALE = np.float32(0.9), np.float32(1.2)
_SMOOTHING = 0.1  # of the share, for each burst
_HARMFUL = 0.05  # of OFDM's samples: their distortion is then some 20 dB below the signal


@dataclass(frozen=True)
class Clipping:
    """In the bursts that a station received, and so not in its own.

    samples: how many were clipped so far. share: of those in the recent preambles and headers.
    """

    samples: int = 0
    share: float = 0.0

    def after(self, burst: np.ndarray, head: int) -> "Clipping":
        """With a further complex64 `burst`, which is never silent in its first `head` samples."""
        parts = burst.view(np.float32)
        count = _clipped(parts)
        share = count and _clipped(parts[: 2 * head]) / min(head, burst.size)
        return Clipping(self.samples + count, self.share + _SMOOTHING * (share - self.share))

    def status(self) -> dict[str, float]:
        return {"clipped_samples": self.samples, "clipping": round(self.share, 4)}


def harmful_clipping(station: str, share: float) -> str | None:
    """A sentence, if so great a `Clipping.share` can be what stops a link."""
    if share < _HARMFUL:
        return None
    return (
        f"the receiver of {station} clips {share:.0%} of its samples: its gain is too high for the "
        "strongest station or interferer"
    )


@brief_kernel()
def _clipped(parts: np.ndarray) -> int:
    """How many samples have I or Q at full scale. If some go beyond, there is no converter."""
    count = beyond = np.int32(0)
    for n in range(parts.size // 2):
        i, q = abs(parts[2 * n]), abs(parts[2 * n + 1])
        count = np.int32(count + ((i > _FULL_SCALE[0]) | (q > _FULL_SCALE[0])))
        beyond = np.int32(beyond | (i > _FULL_SCALE[1]) | (q > _FULL_SCALE[1]))
    return 0 if beyond else int(count)
