"""The settings that relay and nodes must share."""

import itertools
import json
import logging
import os
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError
from .._plugins import broken
from .._text import choice, code_rate, integer, number
from ..maps import CODEBOOKS, Codebook, canonical_name
from .fec import CODES, Code, Uncoded
from .frame.formats import AIR_FORMATS, AirFormat
from .frame.layout import Layout, node_index
from .payload.checked_code import CheckedCode, message_bits
from .schemes.interface.checked import CheckedScheme, combines, precodes
from .schemes.interface.not_loaded import CodeNotLoaded, SchemeNotLoaded
from .schemes.interface.scheme import SCHEME_REGISTRY, SCHEMES, Scheme, scheme_object, supports
from .schemes.interface.trial import alternatives_of, trial
from .waveform.waveforms import WAVEFORM_TYPES, Waveform

WAVEFORMS = tuple(WAVEFORM_TYPES)
CODE_RATES = {"1": 1.0, "3/4": 3 / 4, "2/3": 2 / 3, "1/2": 1 / 2}
INTERACTIVE_SYMBOLS = 36  # a frame so short that a round trip takes 0.1 s at 1 MS/s

_MAX_NAME = 1000
# Where stored settings lack them.
_UNSTATED = {"code": "convolutional", "network": "", "adaptive": False, "shared_clock": False}
_LIMITS = {
    "fft_size": (32, 1024),
    "guard": (64, 1_000_000),
    "depth": (2, 16),
    "air_version": (1, max(AIR_FORMATS)),
}


class _Usual(str):
    """A default that can be told from the same text given on purpose."""


@dataclass(frozen=True)
class LinkConfig:
    """The settings of one link, which all three stations must share.

    modulation: a codebook's name, a file from `pnc maps --build`, or a file of points.
    scheme: what the relay sends: one of `SCHEMES`, `file.py:Class`, `module:Class` or a `Scheme`.
    waveform: `ofdm`, or `flat` for a single carrier between perfectly synchronised stations.
    code: the channel code: `convolutional`, `ldpc`, `file.py:Class`, `module:Class` or a `Code`.
    code_rate: `1` (uncoded), or one of the code's `rates`. A code without any sets it.
    symbols: payload symbols in a frame; by default 4,096 on `flat`, and 12,288 cells on `ofdm`.
    fft_size, prefix: the FFT size and the cyclic prefix of an OFDM symbol, in samples. Three
        quarters of the subcarriers carry data.
    guard: the idle samples after the uplink and after the broadcast.
    depth: the pipeline depth: how many rounds a station has to compute its answer. More tolerates a
        slower computer and adds latency.
    sample_rate: samples a second.
    streaming: true if the radios have no timestamps, so that stations measure their own delay.
    packet_bytes: a packet's size on the air; by default about 128 uncoded and 256 coded.
    network: any text. Stations ignore the frames of a network with another name.
    air_version: the air format's version. 1 and 2 talk to older stations.
    adaptive: choose modulation and LDPC code rate for each frame. `modulation`, `code`, `code_rate`
        and `packet_bytes` then hold only while another station is not adaptive.
    shared_clock: both nodes run from one frequency reference, so the fade state can be steered.
        The scheme `compute` implies it.

    Afterwards `scheme` and `code` hold the name of a built-in one, or else the object.
    `relay_scheme` and `channel_code` always give the object.
    """

    modulation: str = "16qam"
    _: KW_ONLY
    scheme: str | Scheme = field(default="auto", hash=False)
    waveform: str = "ofdm"
    code: str | Code = field(default="convolutional", hash=False)
    code_rate: str = _Usual("3/4")
    symbols: int = 0
    fft_size: int = 64
    prefix: int = 16
    guard: int = 200
    depth: int = 2
    sample_rate: float = 1e6
    streaming: bool = False
    packet_bytes: int = 0
    network: str = ""
    air_version: int = 3
    adaptive: bool = False
    shared_clock: bool = False

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        settle("scheme", scheme_setting(self.scheme))
        settle("waveform", choice("waveform", self.waveform, WAVEFORMS))
        for name, (low, high) in _LIMITS.items():
            settle(name, integer(name, getattr(self, name), low, high))
        settle("network", unicodedata.normalize("NFC", str(self.network)).strip())
        if len(self.network) > _MAX_NAME:
            raise InputError(f"a network's name has at most {_MAX_NAME} characters")
        if self.network and not self.air_format.networks:
            raise InputError("air version 1 has no networks: leave out one of the two")
        if self.fft_size % 32:
            raise InputError(f"fft_size must be a multiple of 32, not {self.fft_size}")
        settle("prefix", integer("prefix", self.prefix, 4, self.fft_size))
        settle("sample_rate", number("sample_rate", self.sample_rate, 1e3, 100e6))
        for name in ("streaming", "adaptive", "shared_clock"):
            if (value := getattr(self, name)) not in (True, False):
                raise InputError(f"{name} must be True or False, not {value!r}")
            settle(name, bool(value))
        if self.adaptive and not self.can_adapt:
            raise InputError("an adaptive link needs the ofdm waveform and air version 2 or 3")
        if combines(self.relay_scheme) and self.relay_scheme.steers and self.air_format.shapes:
            settle("shared_clock", True)
        if self.steers and not self.air_format.shapes:
            what = "a shared clock" if self.shared_clock else "a scheme's own precode"
            raise InputError(f"{what} needs air version 3")
        if (wave := self.wave).in_step and self.streaming:
            raise InputError("streaming radios need the ofdm waveform: flat assumes radios in step")
        symbols = self.symbols or wave.usual_symbols
        settle("symbols", integer("symbols", symbols, 16, wave.most_symbols))
        if self.packet_bytes:
            settle("packet_bytes", integer("packet_bytes", self.packet_bytes, 16, 32768))
        else:
            settle("packet_bytes", 0)
        usual_name = canonical_name(str(self.modulation))
        settle("modulation", usual_name if usual_name in CODEBOOKS else str(self.modulation))
        if self.adaptive and self.modulation == LinkConfig.modulation:  # which is only a fallback
            usable = (name for name in (self.modulation, *CODEBOOKS) if self._supports(name))
            settle("modulation", next(usable, self.modulation))
        code, rate = self._code_settings()
        settle("code", code)
        settle("code_rate", rate)
        self._check_scheme()

    def _supports(self, modulation: str) -> bool:
        return supports(self.relay_scheme, Codebook(modulation))

    def _code_settings(self) -> tuple[str | Code, str]:
        code, rate = self.code, self.code_rate
        if isinstance(code, CodeNotLoaded):
            return code, rate
        if isinstance(code, Code) and CODES.is_built_in(code):
            code, rate = code.name, vars(code)["rate"]
        named = code.reference if isinstance(code, Code) else code
        kind = CODES.find(named) if isinstance(named, str | os.PathLike) else named
        if rates := getattr(kind, "rates", ()):
            if isinstance(rate, _Usual) and rate not in rates:
                rate = rates[0]
            # Rate 1 turns a built-in code off. A user's code must never be left out in silence.
            rate = code_rate(rate, ("1", *rates) if CODES.has_built_in(kind) else rates)
            code = CODES.make(named, rate if rate in rates else rates[0])
        else:
            code, room = CODES.make(code), self.symbols * self.carriers * self.book.bits_a
            rate = f"{message_bits(code, room) / room:.3g}"
        if CODES.is_built_in(code):
            return code.name, rate
        for bits in {self.book.bits_a, self.book.bits_b}:
            CheckedCode(code, self.symbols * self.carriers * bits)
        return code, rate

    def _check_scheme(self) -> None:
        scheme = self.relay_scheme
        if not supports(scheme, self.book):
            unequal = not np.array_equal(self.book.points_a, self.book.points_b)
            hint = ", whose nodes do not have the same constellation" * unequal
            raise InputError(f"the scheme {scheme} has no meaning for {self.book.name}{hint}")
        if (scheme.uplink_slots, scheme.downlink_slots) not in itertools.product((1, 2), repeat=2):
            raise broken(scheme, "uplink_slots", "and downlink_slots must each be 1 or 2")
        if not isinstance(self.scheme, str | SchemeNotLoaded):
            trial(scheme, self.book, (self.symbols, self.carriers))
        elif isinstance(self.scheme, str) and not self.book.has_latin_squares:
            gain = np.ones(1, complex)  # a scheme that needs the squares raises the error
            for each in scheme, *alternatives_of(scheme):
                CheckedScheme(each, self.book).select(gain, gain, 1.0)

    @cached_property
    def book(self) -> Codebook:
        """The `Codebook` that `modulation` names."""
        return Codebook(self.modulation)

    @property
    def relay_scheme(self) -> Scheme:
        """The `Scheme` object that `scheme` names."""
        return scheme_object(self.scheme)

    @cached_property
    def channel_code(self) -> Code:
        """The `Code` object that `code` and `code_rate` name."""
        if self.code_rate == "1" and isinstance(self.code, str):
            return Uncoded()
        return CODES.make(self.code, self.code_rate)

    @property
    def can_adapt(self) -> bool:
        """Whether the frames have the pilots and the headers that adaptation needs."""
        return self.air_format.pilots(self.carriers).interval > 0

    @property
    def shaped(self) -> bool:
        """Whether the relay grants each round's shape, and the nodes follow its scheme."""
        return self.adaptive and self.air_format.shapes

    @property
    def slots(self) -> tuple[int, int]:
        """Of `symbols` rows each, in the uplink and the broadcast of the usual round."""
        scheme = self.relay_scheme
        return (1, 1) if self.shaped else (scheme.uplink_slots, scheme.downlink_slots)

    @property
    def relay_delay(self) -> int:
        """The uplink of round n is answered by the broadcast of round n plus this."""
        return self.depth - self.shaped

    @property
    def steers(self) -> bool:
        """Whether the beacon signals the gains that `Scheme.precode` needs."""
        return (
            self.shared_clock
            or precodes(self.relay_scheme, False)
            or any(precodes(each, False) for each in alternatives_of(self.relay_scheme))
        )

    @property
    def air_name(self) -> str | None:
        """Schemes that have the same one here have the same nodes."""
        followed = self.air_format.shapes and self.slots == (1, 1) and isinstance(self.scheme, str)
        return "latin" if followed else self.relay_scheme.air_name

    @property
    def air_format(self) -> AirFormat:
        return AIR_FORMATS[self.air_version]

    @cached_property
    def wave(self) -> Waveform:
        """The object that `waveform` names."""
        return WAVEFORM_TYPES[self.waveform](self.fft_size, self.prefix)

    @cached_property
    def layout(self) -> Layout:
        """Which rows and columns of a frame's grid hold the preamble, pilots and payload."""
        return Layout(self)

    @property
    def carriers(self) -> int:
        """The number of data subcarriers, which is 1 on the `flat` waveform."""
        return self.wave.carriers

    @property
    def level(self) -> float:
        """The amplitude of a cell. OFDM stays 15 dB under full scale, so as not to clip."""
        return self.wave.level

    @property
    def uplink_cells(self) -> int:
        """The number of cells in a node's grid, with preambles, header and pilots."""
        return self.layout.uplink.rows * self.layout.width

    @property
    def downlink_cells(self) -> int:
        """The number of cells in the relay's grid, with preamble, beacon, overhead and pilots."""
        return self.layout.downlink.rows * self.layout.width

    @property
    def round_samples(self) -> int:
        """The length of a round in samples: the uplink, the broadcast, and a guard after each."""
        return self.layout.round_samples

    @property
    def quiet_samples(self) -> int:
        """A number of consecutive zero samples that occurs only between bursts, never in one."""
        return self.layout.quiet_samples

    def payload_bytes(self, node: str) -> int:
        """How many bytes one frame of node "a" or "b" holds."""
        room = self.symbols * self.carriers * self.layout.bits[node_index(node)]
        return message_bits(self.channel_code, room) // 8

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON can hold them, with the air format's version."""
        settings = {setting.name: getattr(self, setting.name) for setting in fields(self)}
        scheme = self.relay_scheme
        settings["scheme"] = SCHEME_REGISTRY.label(scheme)
        if not isinstance(self.scheme, str):
            settings["slots"] = [scheme.uplink_slots, scheme.downlink_slots]
        if self.code == LinkConfig.code:
            del settings["code"]
        elif isinstance(self.code, Code):
            settings["code"] = CODES.label(self.code)
        if not self.air_format.networks:
            del settings["network"]
        for name in ("adaptive", "shared_clock"):
            if not settings[name]:
                del settings[name]
        if self.steers and not self.shared_clock:
            settings["precodes"] = True
        return {
            "version": settings.pop("air_version"),
            **settings,
            "codebook": self.book.fingerprint,
        }

    @classmethod
    def from_dict(cls, stored: object) -> "LinkConfig":
        """The link that `to_dict` described. This never loads code.

        A scheme or code that is not built in is only named, and refuses to run.
        """
        if not isinstance(stored, Mapping):
            raise InputError("the link's settings must be an object of names and values")
        if stored.get("version") not in [*AIR_FORMATS]:
            raise InputError(
                f"the link has air format version {stored.get('version')!r:.20}, "
                f"and this release knows up to {max(AIR_FORMATS)}"
            )
        settings: dict[str, Any] = {**_UNSTATED, **stored, "air_version": stored["version"]}
        names = [setting.name for setting in fields(cls)]
        if missing := [name for name in names if name not in settings]:
            raise InputError(f"the link's settings lack {missing[0]}")
        link = cls(**{name: settings[name] for name in names} | _named_only(settings))
        if stored.get("codebook") != link.book.fingerprint:
            raise InputError(f"the link was made with another codebook than this {link.modulation}")
        return link

    def differences(self, other: "LinkConfig | Mapping[str, Any]") -> list[str]:
        """One phrase for each setting that differs: "depth is 2 here and 4 there".

        A mapping from `to_dict` is only compared, so it may come from another computer.
        """
        here, there = self.to_dict(), other if isinstance(other, Mapping) else other.to_dict()
        here, there = ({**_UNSTATED, **settings} for settings in (here, there))
        del here["adaptive"]  # stations that differ in it keep the fixed settings
        if self.air_format.shapes and {here["scheme"], str(there.get("scheme"))} <= {*SCHEMES}:
            theirs = scheme_object(there["scheme"])
            theirs_usual = there["adaptive"] or theirs.uplink_slots == theirs.downlink_slots == 1
            if theirs_usual and self.slots == (1, 1):  # the nodes follow the relay
                del here["scheme"]
            elif here["scheme"] == there["scheme"]:  # which then has rounds of another length
                here["adaptive"] = self.adaptive
        # Two computers may keep one codebook under different names.
        if here["codebook"] == there.get("codebook"):
            del here["modulation"]
        elif here["modulation"] != there.get("modulation"):
            del here["codebook"]
        return [
            f"{'air version' if name == 'version' else name} is {_shown(value)} here "
            f"and {_shown(there.get(name))} there"
            for name, value in here.items()
            if there.get(name) != value
        ]

    @cached_property
    def identity(self) -> int:
        """A number for the headers, by which a station notices a link with other settings."""
        shared = self.to_dict()
        for name in ("modulation", "sample_rate", "streaming", "adaptive"):
            shared.pop(name, None)
        if air_name := self.air_name:
            shared["scheme"] = air_name
            shared.pop("slots", None)
        return self.air_format.identity(json.dumps(shared, sort_keys=True))


def warn_if_not_combining(link: LinkConfig) -> None:
    if combines(link.relay_scheme) and not (link.shaped and link.steers):
        logging.getLogger("gr_pnc").warning(
            "warning: the relay of %s decodes only on an adaptive link of air version 3; here it "
            "maps each symbol through its square",
            link.relay_scheme,
        )


def _shown(value: object) -> str:
    return str(value)[:60] or "unnamed"


def scheme_setting(given: object) -> str | Scheme:
    """The name of a built-in scheme, or else the object."""
    scheme = SCHEME_REGISTRY.make(given)
    return scheme.name if SCHEME_REGISTRY.is_built_in(scheme) else scheme


def _named_only(stored: Mapping[str, Any]) -> dict[str, Any]:
    """`stored`'s scheme and code, in a form that cannot make the registry load anything."""
    scheme, code, slots = stored["scheme"], stored["code"], stored.get("slots")
    if isinstance(slots, list) and len(slots) == 2:
        up, down = (integer("slots", n, 1, 2) for n in slots)
        scheme = SchemeNotLoaded(str(scheme)[-60:], "scheme", up, down, not stored.get("precodes"))
    else:
        scheme = choice("scheme", scheme, SCHEMES)
    if code not in CODES.names:
        code = CodeNotLoaded(str(code)[-60:], "code")
        if not re.fullmatch(r"[1-9]\d?/[1-9]\d?|1|0\.\d{1,9}", str(stored["code_rate"])):
            raise InputError(f"the code rate {str(stored['code_rate'])[:20]!r} is not a rate")
    return {"scheme": scheme, "code": code}
