"""The way from one station's samples to another's: converter, fading, delay, clock and carrier."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._errors import InputError
from ._config import ChannelConfig
from ._hardware import Converter, hardware, phase_walks
from ._kernels import GROUP, SPAN, arrive, plan
from ._multipath import interpolator
from ._taps import Taps

if TYPE_CHECKING:
    from ..phy import LinkConfig

_PAGE = 4096  # groups whose delay and carrier are worked out in one go
_REACH = SPAN // 2 + 2  # what the interpolator reads to either side, with room for rounding
_HISTORY = 2 * (GROUP + SPAN)
_WHOLE_SAMPLES = np.zeros((0, SPAN), np.float32)


class Path:
    """What `talker` sends, on the clock and at the carrier of `listener`.

    The listener's sample m is the talker's sample `m * ratio - delay`. Everything that changes
    with time is a function of m alone, which is why the cutting of the streams cannot matter.
    """

    def __init__(
        self,
        link: "LinkConfig",
        channel: ChannelConfig,
        talker: str,
        listener: str,
        fading: Taps | None,
    ) -> None:
        source, sink = hardware(link, channel, talker), hardware(link, channel, listener)
        self._fading = fading
        self._talker = talker
        self.delay = source.delay - (fading.lead if fading else 0)
        self._link = link
        self._converter = Converter(link, channel, talker)
        self._ratio = source.clock / sink.clock
        self._whole = self._ratio == 1 and float(self.delay).is_integer()
        self._listener_clock = sink.clock
        self._carrier = (source.carrier - sink.carrier) / sink.clock
        self._phase = source.phase - sink.phase
        self._drift = (source.drift - sink.drift) / sink.clock**2
        ends = ((1, talker), (-1, listener)) if talker != listener else ()
        self._walks = [
            (sign, walk) for sign, who in ends for walk in phase_walks(link, channel, who)
        ]
        self._page = -1
        self._pushed = self._heard = 0
        self._origin = -_HISTORY  # which of the talker's samples the buffer begins with
        self._buffer = np.zeros(_HISTORY, np.complex64)

    @property
    def ready(self) -> int:
        reach = 0 if self._whole else _REACH
        return max(math.floor((self._pushed + self.delay - reach) / self._ratio) - self._heard, 0)

    def push(self, samples: np.ndarray) -> None:
        samples = np.asarray(samples)
        if samples.ndim != 1:
            raise InputError(f"samples must be one row, not an array of shape {samples.shape}")
        room = self._room(samples.size)
        if self._fading is None:
            room[:] = samples
            self._converter.send(room)
        else:
            self._fading.apply(samples, self._converter.send, room)
        self._pushed += samples.size

    def adjust(self, channel: ChannelConfig) -> None:
        self._converter = Converter(self._link, channel, self._talker)
        if self._fading is not None:
            self._fading.channel = channel

    def add_to(self, out: np.ndarray, *, mute: bool = False) -> None:
        """Add the next samples, at most `ready`; with `mute` they replace what they overlap."""
        while out.size:
            page, within = divmod(self._heard, _PAGE * GROUP)
            if page != self._page:
                self._plan(page)
            count = min(out.size, _PAGE * GROUP - within)
            groups = slice(within // GROUP, (within + count - 1) // GROUP + 1)
            arrive(
                self._buffer.view(np.float32),
                self._reads[groups] - self._origin,
                self._phases[groups],
                self._turns[groups],
                self._ramp,
                _WHOLE_SAMPLES if self._whole else interpolator(),
                within % GROUP,
                mute,
                out[:count].view(np.float32),
            )
            self._heard += count
            out = out[count:]

    def _position(self) -> int:
        return math.floor(self._heard * self._ratio - self.delay)

    def _plan(self, page: int) -> None:
        first = page * _PAGE
        angles = np.full(_PAGE, self._phase)
        carrier = self._carrier + self._drift * (first + _PAGE / 2) * GROUP
        self._ramp = np.exp(2j * np.pi * carrier * np.arange(GROUP)).astype(np.complex64)
        if self._drift:
            angles += np.pi * self._drift * (np.arange(first, first + _PAGE) * float(GROUP)) ** 2
        if self._walks:
            steps = (np.arange(first, first + _PAGE) / self._listener_clock).astype(np.int64)
            angles += sum(sign * walk.at(steps) for sign, walk in self._walks)
        self._reads, self._phases, self._turns = plan(
            first, self._ratio - 1, float(self.delay), self._carrier, angles
        )
        self._page = page

    def _room(self, count: int) -> np.ndarray:
        """The place for `count` more samples, made by dropping those that have been heard."""
        if self._pushed + count - self._origin > self._buffer.size:
            origin = max(self._position() - _HISTORY, self._origin)
            kept = self._buffer[origin - self._origin : self._pushed - self._origin]
            needed = kept.size + count
            if not 2 * needed <= self._buffer.size <= max(16 * needed, 1 << 18):
                self._buffer = np.empty(3 * needed, np.complex64)
            self._buffer[: kept.size] = kept
            self._origin = origin
        return self._buffer[self._pushed - self._origin :][:count]
