"""A user's own fading: the class that they write, and the checks on it."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._plugins import Plugin, Registry, blame, broken, fingerprint
from ._trace import KEYS, LARGEST_GAIN, Trace, delays_fault
from ._trace_files import read_trace


class Fading(Plugin, ABC):
    """Block fading of your own. Write `draw`; each of the four links calls it for itself.

    delays_s: the delay of each path in seconds. By default there is one path, so it is flat.
    """

    delays_s: Sequence[float] = (0.0,)

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> ArrayLike:
        """Return the complex gains of `count` blocks; with several paths, as [block, path].

        Take all random numbers from `rng`. The SNR holds for gains of mean power 1.
        """


FADINGS: Registry[Fading] = Registry("fading", Fading, {})  # type: ignore[type-abstract]


class CheckedFading:
    """Calls a `Fading`, and names the class and the rule if it breaks its contract.

    It has the members of a `Trace`, so that the simulators need not tell the two apart.
    """

    snapshot_rate, steady = None, False

    def __init__(self, fading: Fading) -> None:
        self._fading, self.label = fading, FADINGS.label(fading)
        self.checksum = fingerprint(fading)
        with blame(fading, "delays_s"):
            delays = np.array(fading.delays_s, float).ravel()
        if fault := delays_fault(delays):
            raise broken(fading, "delays_s", fault)
        self.delays = np.tile(delays, (4, 1))
        first, again = (self.path_gains(np.random.default_rng(0), 0, np.arange(8)) for _ in "12")
        if not np.array_equal(first, again):
            raise broken(fading, "draw", "must take all its random numbers from `rng`")

    def path_gains(self, rng: np.random.Generator, link: int, times: np.ndarray) -> np.ndarray:
        """complex64 [time, path]. Only the number of `times` matters."""
        count, paths = len(times), self.delays.shape[1]
        with blame(self._fading, "draw"):
            gains = np.asarray(self._fading.draw(rng, count), np.complex64)
        shape = (count,) if paths == 1 and gains.ndim < 2 else (count, paths)
        if gains.shape != shape:
            raise broken(self._fading, "draw", f"must return the shape {shape}, not {gains.shape}")
        if not np.all(np.abs(gains) <= LARGEST_GAIN):
            rule = f"returned NaN, or gains above {LARGEST_GAIN:g}"
            raise broken(self._fading, "draw", rule)
        return gains.reshape(count, paths)

    def flat_gains(self, rng: np.random.Generator, link: int, blocks: np.ndarray) -> np.ndarray:
        return self.path_gains(rng, link, blocks).sum(axis=1)


def fading_setting(given: object) -> Fading | Trace | None:
    """What a file's name, `FILE.py:Class`, a class, an object or a trace's arrays stand for."""
    if isinstance(given, Trace) or given is None:
        return given
    if isinstance(given, Mapping):
        return Trace.of(given)
    if isinstance(given, tuple | list):
        return Trace.of(dict(zip(KEYS, given, strict=False)))
    if isinstance(given, np.ndarray):
        return Trace.of({"a": given})
    if isinstance(given, str | os.PathLike):
        text = os.fspath(given).strip()
        if not text:  # as Companion's empty field gives it
            return None
        if not text.endswith(".py"):
            if os.path.exists(os.path.expanduser(text)) or text.lower().endswith((".npz", ".mat")):
                return read_trace(text)
            if ":" not in text:
                raise InputError(
                    f"there is no file {text[:200]!r}: fading is a trace, FILE.npz or FILE.mat, "
                    "or a class, FILE.py:Class; a built-in profile is chosen with --channel"
                )
    return FADINGS.make(given)
