"""What a sweep measures. Everything here, and nothing else, decides its result."""

import json
import logging
import math
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from .._errors import InputError
from .._plugins import Plugin, fingerprint
from .._text import bare, choice, integer, listed, listed_numbers, number
from ..channel import ChannelConfig, Impairments, read_setting
from ..maps import Codebook
from ..phy import (
    CODES,
    SCHEME_REGISTRY,
    SCHEMES,
    Code,
    LinkConfig,
    Scheme,
    scheme_object,
    scheme_setting,
    supports,
)

WAVEFORMS = ("ideal", "flat", "ofdm")
MAX_SNRS = 200
MAX_BLOCKS = 10**10
_DEFAULT_MAX_BLOCKS = {"ideal": 10_000_000, "flat": 20_000, "ofdm": 500}
_OWN_LINK_SETTINGS = ("modulation", "scheme", "waveform")


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """The settings of an error-rate sweep: one point for each scheme at each SNR.

    modulation: a codebook's name or file.
    schemes: as for `LinkConfig`, in a list or as text with commas. `all` is each built-in one
        that the modulation has and whose relay does not decode.
    snr_db: numbers, or text such as `20,25` or `20:40:5` (the end is included).
    waveform: `ideal` (the paper's model), or `flat` or `ofdm` (real frames and estimators).
    channel: a profile's name, or a `ChannelConfig`, whose own SNR is not used.
    link: for real frames, further arguments of `LinkConfig`. Without a code, they are uncoded.
    seed: defaults to the channel's, which defaults to 0.
    precision: a point stops when its BER is known to this fraction, with 95% confidence.
    max_blocks: a point stops here at the latest; the default depends on the waveform.
    blocks: run exactly this many fading blocks (of real frames, rounds) instead.
    block_symbols: symbols of the ideal model that share a fade and count as a frame.
    """

    modulation: str = "16qam"
    schemes: str | Scheme | Iterable[str | Scheme] = ("latin",)
    snr_db: str | float | Iterable[float] = "10:40:5"
    waveform: str = "ideal"
    channel: str | ChannelConfig = "rician"
    link: Mapping[str, Any] = field(default_factory=dict, hash=False)
    seed: int | None = None
    precision: float = 0.05
    max_blocks: int | None = None
    blocks: int | None = None
    block_symbols: int = 16

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        settle("modulation", str(self.modulation))
        settle("waveform", choice("waveform", self.waveform, WAVEFORMS))
        settle("snr_db", _snrs(self.snr_db))
        settle("schemes", _schemes(self.schemes, self.book))
        settle("link", dict(self.link))
        settle("precision", _fraction("precision", self.precision))
        settle("block_symbols", integer("block symbols", self.block_symbols, 1, 1024))
        for name in ("blocks", "max_blocks"):
            if (value := getattr(self, name)) is not None:
                settle(name, integer(name.replace("_", " "), value, 1, MAX_BLOCKS))
        if self.blocks and (self.max_blocks or self.precision != Sweep.precision):
            raise InputError("blocks fixes a point's length: leave out precision and max blocks")
        if self.waveform == "ideal":
            self._check_ideal()
        elif self.block_symbols != Sweep.block_symbols:
            raise InputError("block symbols is for the ideal waveform: a real frame is one block")
        for scheme in self._by_name:
            link = self.link_for(scheme)  # which refuses a scheme that the modulation lacks
            if self.waveform != "ideal":
                self.air.check(link)

    @cached_property
    def book(self) -> Codebook:
        return Codebook(self.modulation)

    @cached_property
    def air(self) -> ChannelConfig:
        """The channel, with the sweep's seed."""
        air = self.channel if isinstance(self.channel, ChannelConfig) else None
        air = air or ChannelConfig(str(self.channel))
        return air if self.seed is None else replace(air, seed=self.seed)

    @cached_property
    def _by_name(self) -> dict[str, Scheme]:
        schemes = map(scheme_object, listed(self.schemes))
        return {SCHEME_REGISTRY.label(scheme): scheme for scheme in schemes}

    def scheme_named(self, name: str) -> Scheme:
        """The scheme that has this name in the results."""
        return self._by_name[name]

    @cached_property
    def plugins(self) -> dict[str, Plugin]:
        """The schemes and the code that are not built in, under keys such as `scheme Mine`."""
        found: dict[str, Plugin] = {
            f"scheme {name}": scheme
            for name, scheme in self._by_name.items()
            if name not in SCHEMES
        }
        if isinstance(code := self.link_for(self.points[0][0]).code, Code):
            found[f"code {CODES.label(code)}"] = code
        return found

    @property
    def points(self) -> list[tuple[str, float]]:
        """Each scheme and SNR."""
        return [(scheme, snr_db) for scheme in self._by_name for snr_db in _snrs(self.snr_db)]

    @property
    def block_limit(self) -> int:
        return self.blocks or self.max_blocks or _DEFAULT_MAX_BLOCKS[self.waveform]

    def link_for(self, scheme: str) -> LinkConfig:
        """The link that real frames of this scheme use."""
        known = [s.name for s in fields(LinkConfig) if s.init and s.name not in _OWN_LINK_SETTINGS]
        if unknown := [name for name in self.link if name not in known]:
            raise InputError(f"link has no setting {unknown[0]!r}: use {', '.join(known)}")
        waveform = "flat" if self.waveform == "ideal" else self.waveform
        settings: dict[str, Any] = (
            {} if self.link.keys() & {"code", "adaptive"} else {"code_rate": "1"}
        )
        settings |= {"streaming": self.air.streaming, **self.link}
        settings["scheme"] = self._by_name.get(scheme, scheme)
        return LinkConfig(modulation=self.modulation, waveform=waveform, **settings)

    def to_dict(self) -> dict[str, Any]:
        """The settings as a results file records them, with the defaults filled in."""
        channel = {s.name: getattr(self.air, s.name) for s in fields(self.air)}
        del channel["snr_db"], channel["seed"]
        if self.air.fade_state is not None:
            channel["fade_state"] = str(self.air.fade_state).strip("()")
        if self.air.interference is not None:
            channel["interference"] = f"crc32 {zlib.crc32(self.air.interference.tobytes()):08x}"
        link = self.link_for(self.points[0][0]).to_dict()
        if link["version"] > 1:  # results without it are of version 1
            link["air_version"] = link["version"]
        ideal = self.waveform == "ideal"
        settings = {
            "modulation": self.book.name,
            "codebook": f"{self.book.fingerprint:08x}",
            "schemes": list(self._by_name),
            "snr_db": self.snr_db,
            "waveform": self.waveform,
            "channel": {name: value for name, value in channel.items() if value is not None},
            "link": {
                s.name: link[s.name]
                for s in fields(LinkConfig)
                if s.name in link and s.name not in _OWN_LINK_SETTINGS and not ideal
            },
            "seed": self.air.seed,
            "precision": None if self.blocks else self.precision,
            "max_blocks": None if self.blocks else self.block_limit,
            "blocks": self.blocks,
            "block_symbols": self.block_symbols if ideal else None,
        }
        if self.plugins:
            settings["plugins"] = {name: fingerprint(each) for name, each in self.plugins.items()}
        return json.loads(json.dumps(settings))

    def _check_ideal(self) -> None:
        if self.air.impairments != Impairments() or self.air.interference is not None:
            plain = ChannelConfig(self.air.profile).impairments == Impairments()
            cause = "impairments and interference need" if plain else f"{self.air.profile} needs"
            raise InputError(f"{cause} real frames: use waveform ofdm, not ideal")
        for name, value in self.link.items():
            if (name, str(value).strip()) != ("code_rate", "1"):
                setting = name.replace("_", " ")
                raise InputError(f"{setting} needs real frames: use waveform flat or ofdm")


def _schemes(value: object, book: Codebook) -> tuple[str | Scheme, ...]:
    found: dict[str, str | Scheme] = {}
    for word in listed(value):
        if bare(word) == "all":
            every = (scheme_object(name) for name in SCHEMES)
            found |= {s.name: s.name for s in every if supports(s, book) and not s.decodes}
            continue
        setting = scheme_setting(word)
        name = SCHEME_REGISTRY.label(scheme_object(setting))
        if (
            found.setdefault(name, setting) != setting
            or sum(bare(n) == bare(name) for n in found) > 1
        ):
            raise InputError(f"two schemes are called {name}: give each its own `name`")
    if not found:
        raise InputError(f"name at least one scheme of {', '.join(SCHEMES)}")
    return tuple(found.values())


def _snrs(value: object) -> tuple[float, ...]:
    snrs: dict[float, None] = {}
    for word in listed_numbers(value):
        snrs |= dict.fromkeys(round(snr, 9) + 0.0 for snr in _snr_range(str(word)))
        if len(snrs) > MAX_SNRS:
            raise InputError(f"a sweep takes at most {MAX_SNRS} SNRs")
    if not snrs:
        raise InputError("give at least one SNR, such as 30, 20,25,30 or 20:40:5")
    return tuple(snrs)


def _snr_range(text: str) -> list[float]:
    parts = text.split(":")
    if len(parts) > 3:
        raise InputError(f"an SNR range is START:STOP:STEP, such as 20:40:5, not {text}")
    ends = [read_setting("snr_db", part, "SNR") for part in parts[:2]]
    step = number("the SNR step", parts[2]) if parts[2:] else 1.0
    steps = (ends[-1] - ends[0]) / step if step else -1
    # MATLAB and Octave put the step in the middle.
    their_steps = (step - ends[0]) / ends[1] if parts[2:] and ends[1] else 0
    advice = "write START:STOP:STEP, such as 20:40:5"
    if their_steps >= 1:
        ours = ":".join(parts[n].strip() for n in (0, 2, 1))
        advice = f"the order is START:STOP:STEP, not MATLAB's START:STEP:STOP; try {ours}"
    if steps < 0 or 0 < steps < 1 - 1e-9:
        raise InputError(f"the SNR range {text} never takes a step towards its end: {advice}")
    if steps >= MAX_SNRS:
        raise InputError(f"a sweep takes at most {MAX_SNRS} SNRs, and {text} has more")
    snrs = [ends[0] + step * i for i in range(math.floor(steps + 1e-9) + 1)]
    if their_steps + 1e-9 >= len(snrs):
        gives = ", ".join(f"{snr:g}" for snr in snrs)
        logging.getLogger("gr_pnc").warning(
            "warning: the SNR range %s gives only %s dB: %s", text, gives, advice
        )
    return snrs


def _fraction(name: str, value: object) -> float:
    text = str(value).strip()
    result = number(name, text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 1e-4 <= result <= 1:
        raise InputError(f"{name} must be from 0.0001 to 1, such as 0.05 or 5%, not {text}")
    return result
