"""The settings that relay and nodes must share."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._text import choice, integer, number

if TYPE_CHECKING:
    from ..maps import Codebook
    from ._frame import Layout

AIR_VERSION = 1
TWO_SLOT_SCHEMES = ("latin", "xor", "standard", "amplify", "auto")
SCHEMES = (*TWO_SLOT_SCHEMES, "three-slot", "routing")
WAVEFORMS = ("flat", "ofdm")
CODE_RATES = {"1": 1.0, "3/4": 3 / 4, "2/3": 2 / 3, "1/2": 1 / 2}

_MAX_CELLS = 1 << 16
_LIMITS = {
    "fft_size": (32, 1024),
    "guard": (64, 1_000_000),
    "depth": (2, 16),
}


@dataclass(frozen=True)
class LinkConfig:
    """One link. Build all three stations from the same object, and they cannot disagree.

    modulation: a codebook's name, or the path of a file from `pnc maps --build`.
    scheme: what the relay sends; one of `SCHEMES`.
    waveform: `flat` (single-carrier, stations in step) or `ofdm`.
    code_rate: `1` (uncoded), `3/4`, `2/3` or `1/2`.
    symbols: rows of payload in a frame; by default 4,096 on `flat`, and 12,288 cells on `ofdm`.
    fft_size, prefix: of an OFDM symbol, in samples. Three quarters of the subcarriers carry data.
    guard: idle samples after each slot.
    depth: rounds from hearing something to answering it.
    sample_rate: samples a second.
    streaming: whether the radios cannot time their bursts, so that stations find their own delay.
    packet_bytes: of a packet on the air; by default about 128 uncoded and 512 coded.
    """

    modulation: str = "16qam"
    _: KW_ONLY
    scheme: str = "auto"
    waveform: str = "ofdm"
    code_rate: str = "3/4"
    symbols: int = 0
    fft_size: int = 64
    prefix: int = 16
    guard: int = 200
    depth: int = 2
    sample_rate: float = 1e6
    streaming: bool = False
    packet_bytes: int = 0

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        settle("scheme", choice("scheme", self.scheme, SCHEMES))
        settle("waveform", choice("waveform", self.waveform, WAVEFORMS))
        settle("code_rate", _code_rate(self.code_rate))
        for name, (low, high) in _LIMITS.items():
            settle(name, integer(name, getattr(self, name), low, high))
        if self.fft_size % 32:
            raise InputError(f"fft_size must be a multiple of 32, not {self.fft_size}")
        settle("prefix", integer("prefix", self.prefix, 4, self.fft_size))
        settle("sample_rate", number("sample_rate", self.sample_rate, 1e3, 100e6))
        if self.streaming not in (True, False):
            raise InputError(f"streaming must be True or False, not {self.streaming!r}")
        settle("streaming", bool(self.streaming))
        flat = self.waveform == "flat"
        if flat and self.streaming:
            raise InputError("streaming radios need the ofdm waveform: flat assumes radios in step")
        most = _MAX_CELLS if flat else min(1024, _MAX_CELLS // self.carriers)
        usual = 4096 if flat else max(12288 // self.carriers, 64)
        settle("symbols", integer("symbols", self.symbols or usual, 16, most))
        if self.packet_bytes:
            settle("packet_bytes", integer("packet_bytes", self.packet_bytes, 16, 32768))
        else:
            settle("packet_bytes", 0)
        settle("modulation", self._checked_modulation())

    def _checked_modulation(self) -> str:
        from ..maps import CODEBOOKS, canonical_name

        book = self.book
        if self.scheme in ("xor", "standard", "three-slot") and len(book.points_a) != len(
            book.points_b
        ):
            raise InputError(
                f"the scheme {self.scheme} has no meaning for {book.name}: it needs the same "
                "constellation at A and B"
            )
        name = canonical_name(str(self.modulation))
        return name if name in CODEBOOKS else str(self.modulation)

    @cached_property
    def book(self) -> "Codebook":
        from ..maps import Codebook

        return Codebook(self.modulation)

    @cached_property
    def layout(self) -> "Layout":
        from ._frame import Layout

        return Layout(self)

    @property
    def carriers(self) -> int:
        """How many subcarriers hold data."""
        return 1 if self.waveform == "flat" else self.fft_size * 3 // 4

    @property
    def level(self) -> float:
        """The amplitude of a cell. OFDM stays 15 dB under full scale, so as not to clip."""
        return 1.0 if self.waveform == "flat" else 0.2

    @property
    def uplink_cells(self) -> int:
        """The size of a node's grid, training and header included."""
        return self.layout.uplink.rows * self.layout.width

    @property
    def downlink_cells(self) -> int:
        """The size of the relay's grid, training and overhead included."""
        return self.layout.downlink.rows * self.layout.width

    @property
    def round_samples(self) -> int:
        """The uplink, the broadcast, and a guard after each."""
        return self.layout.round_samples

    @property
    def quiet_samples(self) -> int:
        """So many zeros in a row occur only between bursts."""
        return self.layout.quiet_samples

    def payload_bytes(self, node: str) -> int:
        """How many bytes one frame of node "a" or "b" holds."""
        return self.layout.payload_bytes[node_index(node)]

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON can hold them, with the air format's version."""
        settings = {setting.name: getattr(self, setting.name) for setting in fields(self)}
        return {"version": AIR_VERSION, **settings, "codebook": self.book.fingerprint}

    @classmethod
    def from_dict(cls, stored: object) -> "LinkConfig":
        """The link that `to_dict` described."""
        if not isinstance(stored, Mapping):
            raise InputError("the link's settings must be an object of names and values")
        if stored.get("version") != AIR_VERSION:
            raise InputError(
                f"the link has air format version {stored.get('version')!r}, "
                f"and this release knows {AIR_VERSION}"
            )
        names = [setting.name for setting in fields(cls)]
        if missing := [name for name in names if name not in stored]:
            raise InputError(f"the link's settings lack {missing[0]}")
        link = cls(**{name: stored[name] for name in names})
        if stored.get("codebook") != link.book.fingerprint:
            raise InputError(f"the link was made with another codebook than this {link.modulation}")
        return link

    def differences(self, other: "LinkConfig | Mapping[str, Any]") -> list[str]:
        """One phrase for each setting that differs: "depth is 2 here and 4 there".

        A mapping from `to_dict` is only compared, so it may come from another computer.
        """
        here, there = self.to_dict(), other if isinstance(other, Mapping) else other.to_dict()
        # Two computers may keep one codebook under different names.
        if here["codebook"] == there.get("codebook"):
            del here["modulation"]
        elif here["modulation"] != there.get("modulation"):
            del here["codebook"]
        return [
            f"{name} is {value} here and {str(there.get(name))[:60]} there"
            for name, value in here.items()
            if there.get(name) != value
        ]

    @cached_property
    def identity(self) -> int:
        """One byte for the headers, by which a station notices a link with other settings."""
        shared = self.to_dict()
        for name in ("modulation", "sample_rate", "streaming"):
            del shared[name]
        # The overhead bits name what a two-slot relay did, so it may change its scheme alone.
        shared["scheme"] = "latin" if self.scheme in TWO_SLOT_SCHEMES else self.scheme
        return zlib.crc32(json.dumps(shared, sort_keys=True).encode()) & 0xFF


def node_index(node: object) -> int:
    return "ab".index(choice("node", node, "ab"))


def _code_rate(value: object) -> str:
    text = str(value).strip().lower().replace(" ", "")
    for name, rate in CODE_RATES.items():
        spellings = (name, f"{rate:.1f}" if rate in (0.5, 1) else name, f"{rate:.2f}", str(rate))
        if text in (*spellings, f"{rate:.3f}") or (rate == 1 and text in ("1/1", "uncoded")):
            return name
    raise InputError(f"unknown code rate {str(value)!r}: use one of {', '.join(CODE_RATES)}")
