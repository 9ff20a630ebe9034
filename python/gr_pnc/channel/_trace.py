"""A channel's impulse response over time, from a ray tracer or a measurement."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError

if TYPE_CHECKING:
    from ..phy import LinkConfig

KEYS = ("a", "tau", "snapshot_rate")
MAX_GAINS = 1 << 23  # 64 MB, of which every worker of a sweep gets a copy
MAX_PATHS = 256
LARGEST_GAIN = 1e4  # more would overflow the detectors' single precision
_LONGEST_DELAY = 0.01  # seconds: 3,000 km, so anything longer is in another unit


@dataclass(frozen=True, eq=False)
class Trace:
    """Links are in the order A's uplink, B's uplink, A's downlink, B's downlink.

    a: complex64 [link, path, snapshot]. Two links serve in both directions.
    delays: [link, path] in seconds, for all four links.
    start: the snapshot at which the replay begins.
    """

    a: np.ndarray
    delays: np.ndarray
    snapshot_rate: float
    checksum: str
    start: float = 0.0

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> "Trace":
        """From `a`, `tau` and `snapshot_rate`, in the shapes that users' programs give them."""
        if missing := [key for key in KEYS if key not in arrays]:
            raise InputError(
                f"the trace lacks {' and '.join(missing)}: it needs a [link, path, time], tau in "
                f"seconds and snapshot_rate in hertz, and has {', '.join(map(str, arrays)):.200}"
            )
        a, tau, rate = (_numbers(key, arrays[key]) for key in KEYS)
        if rate.size != 1 or not 0 < rate.item() < 1e12:
            raise InputError("snapshot_rate must be one number above 0, in hertz")
        a = _by_link_path_time(a, tau)
        if np.abs(a).max() > LARGEST_GAIN:
            raise InputError(f"a has gains above {LARGEST_GAIN:g}: scale it to a mean power near 1")
        a = np.array(a, np.complex64, order="C")
        if silent := [link for link, gains in enumerate(a) if not gains.any()]:
            raise InputError(f"a[{silent[0]}] is all zeros, so that link carries nothing")
        # Sionna fills up with paths of gain 0 and delay -1.
        tau = np.where(a.any(axis=2), tau.reshape(-1, a.shape[1]), 0.0)
        if fault := delays_fault(tau):
            raise InputError(f"tau {fault}")
        delays, hertz = np.tile(tau, (4 // len(a), 1)), float(rate.item())
        crc = zlib.crc32(a.data, zlib.crc32(repr((a.shape, hertz)).encode() + delays.tobytes()))
        return cls(a, delays, hertz, f"{crc:08x}")

    @property
    def label(self) -> str:
        return f"trace {self.checksum}"

    @cached_property
    def steady(self) -> bool:
        return bool(np.all(self.a == self.a[..., :1]))

    def path_gains(self, rng: np.random.Generator, link: int, times: np.ndarray) -> np.ndarray:
        """complex64 [time, path] at `times`, counted in snapshots and linear between them."""
        gains, (whole, part) = self.a[link % len(self.a)], np.divmod(times + self.start, 1)
        before, after = (gains[:, (whole.astype(int) + n) % gains.shape[1]].T for n in (0, 1))
        return before + (after - before) * part[:, None].astype(np.float32)

    def flat_gains(self, rng: np.random.Generator, link: int, blocks: np.ndarray) -> np.ndarray:
        """The sum of the paths, with a snapshot for each block."""
        gains = self._summed[link % len(self.a)]
        return gains[(blocks + int(self.start)) % gains.size]

    def after(self, rounds: int, link: "LinkConfig") -> "Trace":
        """The trace from the place that it has reached after so many rounds, or blocks."""
        later = replace(self, start=rounds * self._snapshots_a_round(link) % self.a.shape[2])
        vars(later).update(steady=self.steady, _summed=self._summed)
        return later

    def rounds(self, link: "LinkConfig") -> int:
        """How many rounds, or blocks, it takes to replay it once."""
        return math.ceil(self.a.shape[2] / self._snapshots_a_round(link))

    def _snapshots_a_round(self, link: "LinkConfig") -> float:
        if link.wave.in_step:
            return 1
        return link.round_samples / link.sample_rate * self.snapshot_rate

    @cached_property
    def _summed(self) -> np.ndarray:
        return self.a.sum(axis=1)


def delays_fault(delays: np.ndarray) -> str | None:
    """What is wrong with the paths' delays [..., path], as the end of a sentence."""
    if not 0 < delays.shape[-1] <= MAX_PATHS:
        return f"must have 1 to {MAX_PATHS} paths, not {delays.shape[-1]:,}"
    if not np.all(delays >= 0):
        return "has a delay that is negative, or NaN"
    if delays.max() > _LONGEST_DELAY:
        return (
            f"reaches {delays.max():g}, which looks like nanoseconds, microseconds or samples: "
            "give the delays in seconds"
        )
    return None


def check_size(key: str, count: int) -> None:
    if count > MAX_GAINS:
        raise InputError(
            f"{key} has {count:,} values, and a trace may have at most {MAX_GAINS:,}: "
            "keep fewer snapshots or paths"
        )


def _numbers(key: str, given: object) -> np.ndarray:
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"the rows of {key} differ in length") from None
    if values.dtype.kind not in ("iufc" if key == "a" else "iuf") or not values.size:
        kind = "complex" if key == "a" else "real"
        raise InputError(f"{key} must be an array of {kind} numbers, and not empty")
    check_size(key, values.size)
    if not (finite := np.isfinite(values)).all():
        place = [int(n) for n in np.unravel_index(finite.argmin(), values.shape)]
        raise InputError(f"{key} holds NaN or infinity" + f", first at {place}" * bool(place))
    return values


def _by_link_path_time(a: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """Sionna has further axes of length 1 in front, and MATLAB drops those at the end."""
    given = a.shape
    if a.ndim > 3 and sum(n > 1 for n in a.shape[:-2]) <= 1:
        a = a.reshape(-1, *a.shape[-2:])
    elif a.ndim < 3:
        one_path = tau.size == 1 or a.ndim < 2
        a = a.reshape(len(a) if a.ndim else 1, *((1, -1) if one_path else (-1, 1)))
    lengths = [n for n in tau.shape if n > 1]

    def fits(shape: tuple[int, ...]) -> bool:
        each = [n for n in shape[:2] if n > 1]
        return len(shape) == 3 and shape[0] in (2, 4) and lengths in (each, each[1:])

    if fits(a.shape):
        return a
    shapes = f"a has the shape {given} and tau {tau.shape}"
    wanted = "a must be [link, path, time] with 2 or 4 links, and tau [path] or [link, path]"
    for order in ((2, 1, 0), (0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1)) if a.ndim == 3 else ():
        if len(given) == 3 and fits(a.transpose(order).shape):
            matlab = " ".join(str(axis + 1) for axis in order)
            raise InputError(
                f"{shapes}, so the axes of a look swapped: {wanted}; try a.transpose{order}, or "
                f"in MATLAB permute(a, [{matlab}])"
            )
    raise InputError(f"{shapes}, but {wanted}; are axes swapped or missing?")
