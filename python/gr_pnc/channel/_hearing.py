"""All that one station hears."""

from typing import TYPE_CHECKING

import numpy as np

from .._errors import InputError
from .._text import choice, integer
from ._config import STATIONS, ChannelConfig
from ._hardware import Converter
from ._interference import Interference
from ._noise import Noise
from ._path import Path
from ._taps import Taps

if TYPE_CHECKING:
    from ..phy import LinkConfig


class Paths:
    """Streams go in as they come, and one stream comes out as far as all of them allow."""

    def __init__(self, channel: ChannelConfig, paths: dict[str, Path]) -> None:
        self._channel = channel
        self._paths = paths

    @property
    def talkers(self) -> tuple[str, ...]:
        """The stations whose samples are needed: the far ends, then the listener itself."""
        return tuple(self._paths)

    def push(self, station: str, samples: np.ndarray) -> None:
        """Take the next samples that `station` sends, with exact zeros while it is silent."""
        self._path(station).push(samples)

    def ready(self, station: str | None = None) -> int:
        """How many samples `pull` could give now, or as far as `station` alone is concerned."""
        if station is not None:
            return self._path(station).ready
        return min(path.ready for path in self._paths.values())

    def pull(self, limit: int | None = None) -> np.ndarray:
        """As many next samples as the input so far allows, at most `limit`, as complex64."""
        count = self.ready() if limit is None else min(self.ready(), max(limit, 0))
        out = np.empty(count, np.complex64)
        self.pull_into(out)
        return out

    def pull_into(self, out: np.ndarray) -> int:
        """`pull` into the start of a contiguous complex64 array. Returns how many samples."""
        out = out[: self.ready()]
        if out.size:
            out.view(np.float32).fill(0)
            self._fill(out)
        return out.size

    def adjust(self, channel: ChannelConfig) -> None:
        """Go on with other levels, fading or converters. The clocks and delays cannot change."""
        self._channel.check_change(channel)
        self._channel = channel
        for path in self._paths.values():
            path.adjust(channel)

    def _fill(self, out: np.ndarray) -> None:
        for path in self._paths.values():
            path.add_to(out)

    def _path(self, station: str) -> Path:
        if station not in self._paths:
            raise InputError(f"{station!r} is not heard here, only {', '.join(self._paths)}")
        return self._paths[station]


class OnAir(Paths):
    """What `station` sends as it is on the air, before fading, on the relay's clock and carrier."""

    def __init__(self, link: "LinkConfig", channel: ChannelConfig, station: str) -> None:
        channel.check(link)
        station = choice("station", station, STATIONS)
        super().__init__(channel, {station: Path(link, channel, station, "relay", None)})


class Hearing(Paths):
    """The samples that `listener` ("a", "b" or "relay") receives, given what its `talkers` send.

    The result is the same bit for bit however the streams are cut. With `half_duplex` the
    listener is a talker too, and while it sends it hears only itself and noise. Without Doppler,
    fading is drawn anew for each burst on `ofdm` and each round on `flat`, or else every
    `block_samples`.
    """

    def __init__(
        self,
        link: "LinkConfig",
        channel: ChannelConfig,
        listener: str,
        *,
        half_duplex: bool = True,
        block_samples: int | None = None,
    ) -> None:
        channel.check(link)
        self._listener = listener = choice("listener", listener, STATIONS)
        if block_samples is not None:
            block_samples = integer("block_samples", block_samples, 1, 2**53)
        elif link.waveform == "flat":
            block_samples = link.round_samples
        paths = {}
        for talker in ("a", "b") if listener == "relay" else ("relay",):
            fading = Taps(link, channel, talker, listener, block_samples)
            paths[talker] = Path(link, channel, talker, listener, fading)
        if half_duplex:
            paths[listener] = Path(link, channel, listener, listener, None)
        super().__init__(channel, paths)
        self._link, self._level = link, link.level
        self._noise = Noise(channel.generator("noise", listener))
        self._converter = Converter(self._link, channel, listener)
        self._interference = Interference(link, channel, listener)

    def adjust(self, channel: ChannelConfig) -> None:
        super().adjust(channel)
        self._converter = Converter(self._link, channel, self._listener)

    def _fill(self, out: np.ndarray) -> None:
        self._interference.write(out, self._channel)
        for talker, path in self._paths.items():
            path.add_to(out, mute=talker == self._listener)
        noise_rms = self._level * 10 ** (-self._channel.snr_at(self._listener) / 20)
        self._noise.add_to(out, noise_rms)
        self._converter.receive(out, noise_rms)
