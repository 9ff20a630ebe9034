"""What a sweep measures. Everything here, and nothing else, decides its result."""

import cmath
import itertools
import json
import math
import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

from .._errors import InputError
from .._plugins import Plugin, fingerprint
from .._text import bare, choice, integer, listed, number, plain_ascii
from ..channel import ChannelConfig, Fading, Impairments, read_setting
from ..maps import Codebook
from ..phy import (
    CODES,
    SCHEME_REGISTRY,
    SCHEMES,
    CheckedScheme,
    Code,
    LinkConfig,
    Scheme,
    alternatives_of,
    combines,
    scheme_object,
    scheme_setting,
    supports,
)
from ._vary import SETTINGS, Varied, arguments, read_values, read_vary, shown

WAVEFORMS = ("ideal", "flat", "ofdm")
MAX_POINTS = 5000  # whose results file is 16 MB
MAX_BLOCKS = 10**10
_DEFAULT_MAX_BLOCKS = {"uncoded": 10_000_000, "coded": 20_000, "flat": 20_000, "ofdm": 500}
_OWN_LINK_SETTINGS = ("modulation", "scheme", "waveform")
_IDEAL_LINK_SETTINGS = ("code", "code_rate", "symbols", "shared_clock")
_MAX_UNCODED_SYMBOLS = 1024
_LIMITS = {"csi_error": (-100, 0), "outage_at": (0, 100)}


class _Usual(int):
    """A default that can be told from the same number given on purpose."""


class Key(NamedTuple):
    """What sets a point apart from the others of its sweep."""

    scheme: str
    snr_db: float
    varied: Varied


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """The settings of a sweep: a point for each scheme, each SNR and each value that is varied.

    modulation: a codebook's name or file.
    schemes: as for `LinkConfig`, in a list or as text with commas. `all` is each built-in one
        that the modulation has and, except for coded `ideal` blocks, whose relay does not decode.
    snr_db: numbers, or text such as `20,25` or `20:40:5` (the end is included).
    waveform: `ideal` (the paper's model), or `flat` or `ofdm` (real frames and estimators).
    channel: a profile's name, or a `ChannelConfig`, whose own SNR is not used.
    link: further arguments of `LinkConfig`; for `ideal` only `code`, `code_rate`, `symbols` and
        `shared_clock`. Without a code or a code rate, the blocks are uncoded.
    seed: defaults to the channel's, which defaults to 0.
    precision: a point stops when its BER or outage is known to this fraction, with 95% confidence.
    max_blocks: a point stops here at the latest; the default depends on the waveform.
    blocks: run exactly this many fading blocks (of real frames, rounds) instead.
    block_symbols: symbols of the ideal model that share a fade and count as a frame. Under a
        code they are one codeword, and by default 4,096.
    vary: further settings to sweep, by their options' names, as `{"k-factor": [0, 5, 10]}` or
        `"k-factor=0:10:5"`. `fade-magnitude` and `fade-angle`, in degrees, are among them.
    equal_energy: scale each scheme's power, so that its stations spend what `amplify`'s do.
    csi_error: for `ideal`, the variance of the receivers' errors in the gains, in dB over a
        link's mean gain, such as -20.
    outage_at: for `run_capacity_sweep`, the rate that one direction needs, in bits a channel use.
    traffic: for `run_goodput_sweep`, the ratio in which A and B offer data, as `10:1` or (10, 1).
        By default each offers all that it can.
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
    block_symbols: int = _Usual(16)
    vary: Any = field(default_factory=dict, hash=False)
    equal_energy: bool = False
    csi_error: float | None = None
    outage_at: float | None = None
    traffic: Any = None

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        settle("modulation", str(self.modulation))
        settle("waveform", choice("waveform", self.waveform, WAVEFORMS))
        settle("vary", read_vary(self.vary or {}))
        settle("snr_db", read_values("SNR", self.vary.get("snr", self.snr_db), _snr))
        first = {name: values[0] for name, values in self.vary.items()}
        settle("link", {**self.link, **arguments("link", first)})
        settle("schemes", _schemes(self.schemes, self.book, decoding=self.model == "coded"))
        settle("precision", _fraction("precision", self.precision))
        settle("traffic", None if self.traffic is None else _ratio(self.traffic))
        settle("equal_energy", bool(self.equal_energy))
        for name in ("block_symbols", *_LIMITS):
            settle(name, self.value_of(name, first))
        for name in ("blocks", "max_blocks"):
            if (value := getattr(self, name)) is not None:
                settle(name, integer(name.replace("_", " "), value, 1, MAX_BLOCKS))
        if self.blocks and (self.max_blocks or self.precision != Sweep.precision):
            raise InputError("blocks fixes a point's length: leave out precision and max blocks")
        lists = [self._by_name, *{**self.vary, "snr": self.snr_db}.values()]
        if (count := math.prod(map(len, lists))) > MAX_POINTS:
            raise InputError(f"a sweep takes at most {MAX_POINTS:,} points, not {count:,}")
        self._check_waveform()
        self._check_points()
        self._check_effect(self.air_for({name: values[-1] for name, values in self.vary.items()}))

    @property
    def model(self) -> str:
        """`flat` or `ofdm`; or for the ideal waveform `uncoded` or `coded`."""
        if self.waveform != "ideal":
            return self.waveform
        rates = self.vary.get("code-rate", [self.link.get("code_rate", "1")])
        plain = all(bare(rate) in ("1", "uncoded", "none") for rate in rates)
        return "uncoded" if plain and "code" not in self.link else "coded"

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
        """The schemes, code and fading that are not built in, under keys such as `scheme Mine`."""
        found: dict[str, Plugin] = {
            f"scheme {name}": scheme
            for name, scheme in self._by_name.items()
            if name not in SCHEMES
        }
        if isinstance(code := self.link_for(self.keys[0].scheme).code, Code):
            found[f"code {CODES.label(code)}"] = code
        if isinstance(self.air.fading, Fading):
            found["fading"] = self.air.fading
        return found

    @cached_property
    def keys(self) -> list[Key]:
        """The scheme, the SNR and the varied values of each point."""
        return [
            Key(scheme, float(snr_db), varied)
            for scheme, varied in itertools.product(self._by_name, self._combinations())
            for snr_db in ([varied["snr"]] if "snr" in varied else listed(self.snr_db))
        ]

    @property
    def points(self) -> list[tuple[str, float]]:
        """The scheme and the SNR of each point."""
        return [(key.scheme, key.snr_db) for key in self.keys]

    @property
    def block_limit(self) -> int:
        return self.blocks or self.max_blocks or _DEFAULT_MAX_BLOCKS[self.model]

    def value_of(self, name: str, varied: Varied) -> Any:
        """`block_symbols`, `csi_error` or `outage_at`, at these varied values."""
        value = arguments("sweep", varied).get(name, getattr(self, name))
        if name in _LIMITS:
            return None if value is None else number(name.replace("_", " "), value, *_LIMITS[name])
        most = math.inf if self.model == "coded" else _MAX_UNCODED_SYMBOLS
        return value if isinstance(value, _Usual) else integer("block symbols", value, 1, most)

    def air_for(self, varied: Varied, **changes: Any) -> ChannelConfig:
        """The channel at these varied values, with further `changes`."""
        changes = arguments("channel", varied) | changes
        if changes.keys() & {"fade_magnitude", "fade_angle"}:
            state = changes.get("fade_state", self.air.fade_state)
            size, angle = cmath.polar(1 if state is None else read_setting("fade_state", state))
            size = number("fade magnitude", changes.pop("fade_magnitude", size), 0, 1000)
            angle = math.radians(changes.pop("fade_angle", math.degrees(angle)))
            changes["fade_state"] = cmath.rect(size, angle)
        return replace(self.air, **changes) if changes else self.air

    def link_for(self, scheme: str, varied: Varied | None = None) -> LinkConfig:
        """The link that real frames, or coded blocks, of this scheme use at these varied values."""
        varied = varied or {}
        known = [s.name for s in fields(LinkConfig) if s.init and s.name not in _OWN_LINK_SETTINGS]
        if unknown := [name for name in self.link if name not in known]:
            raise InputError(f"link has no setting {unknown[0]!r}: use {', '.join(known)}")
        waveform = "flat" if self.waveform == "ideal" else self.waveform
        settings: dict[str, Any] = (
            {} if self.link.keys() & {"code", "adaptive"} else {"code_rate": "1"}
        )
        streaming = self.air.streaming or any(self.vary.get("latency-ms", ()))
        settings |= {"streaming": streaming, **self.link, **arguments("link", varied)}
        # A scheme that cannot steer is spared the signalling.
        chosen = scheme_object(self._by_name.get(scheme, scheme))
        steers = any(each.steers for each in (chosen, *alternatives_of(chosen)))
        shared = self.air.shared_clock or "wander" in self.vary
        if shared and steers and float(settings.get("air_version", 3)) >= 3:
            settings.setdefault("shared_clock", True)
        if self.model == "coded" and not isinstance(self.block_symbols, _Usual):
            settings["symbols"] = self.value_of("block_symbols", varied)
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
        channel["reciprocal"] = self.air.reciprocal or None
        channel["fading"] = self.air.own_fading and self.air.own_fading.label
        link = self.link_for(self.keys[0].scheme).to_dict()
        if link["version"] > 1:  # results without it are of version 1
            link["air_version"] = link["version"]
        if self.model == "coded":  # or a worker would take the rate 1 for the uncoded model
            link.setdefault("code", LinkConfig.code)
        link.pop("shared_clock", None)
        if "shared_clock" in self.link:
            link["shared_clock"] = bool(self.link["shared_clock"])
        recorded = [s.name for s in fields(LinkConfig) if s.name not in _OWN_LINK_SETTINGS]
        if self.waveform == "ideal":
            recorded = [*_IDEAL_LINK_SETTINGS] if self.model == "coded" else ["shared_clock"]
        settings = {
            "modulation": self.book.name,
            "codebook": f"{self.book.fingerprint:08x}",
            "schemes": list(self._by_name),
            "snr_db": self.snr_db,
            "waveform": self.waveform,
            "channel": {name: value for name, value in channel.items() if value is not None},
            "link": {name: link[name] for name in recorded if name in link},
            "seed": self.air.seed,
            "precision": None if self.blocks else self.precision,
            "max_blocks": None if self.blocks else self.block_limit,
            "blocks": self.blocks,
            "block_symbols": self.block_symbols if self.model == "uncoded" else None,
        }
        optional = {
            name: getattr(self, name) or None for name in ("vary", "equal_energy", "traffic")
        }
        optional |= {name: getattr(self, name) for name in _LIMITS}
        settings |= {name: value for name, value in optional.items() if value is not None}
        if self.plugins:
            settings["plugins"] = {name: fingerprint(each) for name, each in self.plugins.items()}
        return json.loads(json.dumps(settings))

    def _combinations(self) -> list[Varied]:
        values = itertools.product(*self.vary.values())
        return [dict(zip(self.vary, each, strict=True)) for each in values]

    def _check_waveform(self) -> None:
        if self.waveform != "ideal":
            if self.block_symbols != Sweep.block_symbols or "block-symbols" in self.vary:
                raise InputError(
                    "block symbols is for the ideal waveform: a real frame is one block"
                )
            if self.csi_error is not None:
                raise InputError("csi error is for the ideal waveform: real frames have their own")
            return
        for name in self.link:
            if name not in (
                _IDEAL_LINK_SETTINGS if self.model == "coded" else ["code_rate", "shared_clock"]
            ):
                raise InputError(
                    f"{name.replace('_', ' ')} needs real frames: use waveform flat or ofdm"
                )
        if "symbols" in self.link and not isinstance(self.block_symbols, _Usual):
            raise InputError("symbols and block symbols both set a codeword's length: give one")

    def _check_points(self) -> None:
        """Refuse, before any work, a point that cannot run."""
        links, last = list[LinkConfig](), None
        for varied in self._combinations():
            try:
                air = self.air_for(varied)
                own = [self.value_of(name, varied) for name in ("block_symbols", *_LIMITS)]
                if last != (last := (arguments("link", varied), own[0])):
                    links = [self.link_for(name, varied) for name in self._by_name]
                if self.waveform == "ideal":
                    _check_ideal(air)
                else:
                    for link in links:
                        air.check(link)
            except InputError as error:
                if not varied:
                    raise
                where = ", ".join(f"{name}={shown(value)}" for name, value in varied.items())
                raise InputError(f"at {where}: {error}") from error

    def _check_effect(self, air: ChannelConfig) -> None:
        rician = air.fades and not air.own_fading and air.profile != "rayleigh"
        needs = {
            "k-factor": (rician, "Rician fading"),
            "path-loss": (air.relay_position is not None, "a relay position"),
            "interference-db": (air.interferes, "interference"),
        }
        for name, (present, what) in needs.items():
            if name in self.vary and not present:
                raise InputError(
                    f"varying the {SETTINGS[name].words} changes nothing without {what}"
                )


def _check_ideal(air: ChannelConfig) -> None:
    if air.impairments != Impairments() or air.interferes:
        plain = ChannelConfig(air.profile).impairments == Impairments()
        cause = "impairments and interference need" if plain else f"{air.profile} needs"
        raise InputError(f"{cause} real frames: use waveform ofdm, not ideal")


def _schemes(value: object, book: Codebook, decoding: bool) -> tuple[str | Scheme, ...]:
    found: dict[str, str | Scheme] = {}
    for word in listed(value):
        if bare(word) == "all":
            every = (s for s in map(scheme_object, SCHEMES) if decoding or not s.decodes)
            every = (s for s in every if not combines(s))
            found |= {s.name: s.name for s in every if supports(s, book) and _runs_on(s, book)}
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


def _runs_on(scheme: Scheme, book: Codebook) -> bool:
    """A file of points has no Latin squares, which some schemes need."""
    try:
        return book.has_latin_squares or CheckedScheme(scheme, book).only_choice is not None
    except InputError:
        return False


def _snr(name: str, value: object) -> float:
    return float(read_setting("snr_db", value, name))


def _ratio(value: Any) -> tuple[float, float]:
    parts = (
        re.split(r"\s*[:/,]\s*", plain_ascii(value).strip()) if isinstance(value, str) else value
    )
    if not hasattr(parts, "__len__") or len(parts) != 2:
        raise InputError(f"traffic must be a ratio A:B, such as 10:1 or 1:0, not {value!r:.60}")
    a, b = (number("each side of traffic", part, 0, 1e6) for part in parts)
    if not a + b:
        raise InputError("traffic 0:0 offers nothing, so there is no goodput to measure")
    return a, b


def _fraction(name: str, value: object) -> float:
    text = str(value).strip()
    result = number(name, text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 1e-4 <= result <= 1:
        raise InputError(f"{name} must be from 0.0001 to 1, such as 0.05 or 5%, not {text}")
    return result
