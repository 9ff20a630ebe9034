"""Calls a scheme, and names the class and the rule if it breaks its contract.

This is the one place that knows the kinds of scheme.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...._errors import InputError
from ...._plugins import blame, broken, is_own
from ....maps import AMPLIFY, Codebook, MapTable
from ...frame.layout import A, B
from ...mapping.cells import Downlink, SideInfo, Uplink
from ...payload.codewords import Frame, UncodedFrame, recovered_symbols
from .combining_scheme import CombiningScheme
from .decoding_scheme import DecodingScheme
from .map_scheme import MapScheme
from .prediction import ChannelHistory, Simulation, information_in
from .scheme import MAX_CHOICES, Scheme, scheme_object

# A node's demapper depends on these, and the relay's broadcast on all.
NODE_METHODS = ("demap", "squares", "broadcast_points", "table")
_RELAY_METHODS = ("relay", "network_code", "select", "select_region")
_ROUNDING = 1e-3  # of a power


def decoder_of(scheme: Scheme) -> DecodingScheme | None:
    """A scheme that only sets `decodes` has the built-in decoder for its uplink."""
    if scheme.decodes and not isinstance(scheme, DecodingScheme):
        scheme = scheme_object(("df-joint", "df-three-slot")[scheme.uplink_slots - 1])
    return scheme if isinstance(scheme, DecodingScheme) else None


def is_aligned(scheme: Scheme) -> bool:
    return isinstance(scheme, DecodingScheme) and bool(scheme.aligned)


def combines(scheme: Scheme) -> bool:
    return isinstance(scheme, CombiningScheme)


def precodes(scheme: Scheme, shared_clock: bool) -> bool:
    """Whether its `precode` is used on such a link."""
    return type(scheme).precode is not Scheme.precode and (shared_clock or not scheme.steers)


def keeps_queues(scheme: Scheme) -> bool:
    """On an adaptive link. Queued packets would pass by the user's own code for the broadcast."""
    own = (is_own(scheme, method) for method in NODE_METHODS + _RELAY_METHODS)
    return scheme.decodes and not (is_aligned(scheme) or any(own))


def capacity_of(scheme: Scheme, history: ChannelHistory) -> np.ndarray | None:
    """`Scheme.capacity` in bits a channel use, with the slots counted."""
    with blame(scheme, "capacity"):
        told = scheme.capacity(history)
        bits = None if told is None else np.asarray(told, float)
    if bits is None:
        return None
    if bits.shape != history.down.shape or not np.all(np.isfinite(bits) & (bits >= 0)):
        raise broken(scheme, "capacity", "must return finite bits [node, fade] from 0 up, or None")
    return bits / (scheme.uplink_slots + scheme.downlink_slots)


@dataclass(frozen=True, eq=False)
class _DecodedUplink(Uplink):
    symbols: tuple[np.ndarray, np.ndarray] = field(kw_only=True)

    def detect(self) -> tuple[np.ndarray, np.ndarray]:
        return self.symbols


class CheckedScheme:
    """`scheme` on the constellations of `book`. It reads no squares that the scheme does not."""

    def __init__(self, scheme: Scheme, book: Codebook) -> None:
        self.scheme, self.book, self.decoder = scheme, book, decoder_of(scheme)
        self.slots = scheme.uplink_slots, scheme.downlink_slots
        self.follows_regions = type(scheme).select_region is not Scheme.select_region
        self._needs_whole_frames = False

    @cached_property
    def choices(self) -> int:
        with blame(self.scheme, "choices"):
            return min(int(self.scheme.choices(self.book)), MAX_CHOICES)

    @property
    def has_all_regions(self) -> bool:
        return self.choices >= len(self.book.table.symbols)

    @cached_property
    def only_choice(self) -> int | None:
        """What `select` gives, if it gives one value for all fades."""
        h_a, h_b = ChannelHistory.still(1).gains
        choice = self.select(h_a, h_b, 1.0)
        return None if choice.ndim else int(choice)

    def table(self, node: str) -> MapTable | None:
        """The squares of the slot that `node` listens to, if the scheme has any."""
        with blame(self.scheme, "table"):
            return (
                self.scheme.table(self.book, node) if isinstance(self.scheme, MapScheme) else None
            )

    @property
    def is_its_squares(self) -> bool:
        """Whether `select` and `table` say all that it does."""
        own = (is_own(self.scheme, method) for method in ("relay", "demap", "network_code"))
        return isinstance(self.scheme, MapScheme) and not (any(own) or self.decoder)

    def wrong_clusters(
        self, cells: np.ndarray, choice: np.ndarray, sent: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Where the broadcast `cells` are mapped, but not as the symbols `sent` demand."""
        if not isinstance(self.scheme, MapScheme):
            return np.zeros(cells.shape, bool)
        with blame(self.scheme, "network_code"):
            right = self.scheme.network_code(self.book, choice, *sent)
        mapped = np.broadcast_to(choice != AMPLIFY, sent[A].shape)
        return (abs(cells - right) > 1e-3) & np.tile(mapped, (self.slots[1], 1))

    def select(self, h_a: np.ndarray, h_b: np.ndarray, noise_var: Any) -> np.ndarray:
        """int32, shaped like `h_a`; or without dimensions if the scheme gave one for all."""
        with blame(self.scheme, "select"), np.errstate(all="ignore"):
            choice = np.asarray(self.scheme.select(self.book, *_fades(h_a, h_b, noise_var)))
        return self._checked_choice("select", choice, h_a.shape)

    def weights(self, h_a: np.ndarray, h_b: np.ndarray, noise_var: Any) -> np.ndarray:
        """Those of `precode`, as complex64 [node, fade]."""
        weights, fades = np.empty((2, h_a.size), np.complex64), _fades(h_a, h_b, noise_var)
        for node, own in zip("ab", weights, strict=True):
            with blame(self.scheme, "precode"), np.errstate(all="ignore"):
                given = np.asarray(self.scheme.precode(self.book, node, *fades), complex)
            self._check_shape("precode", given, own.shape * bool(given.ndim))
            if not (power := np.mean(given.real**2 + given.imag**2)) < 1 + _ROUNDING:
                rule = f"must return weights of mean power at most 1, not {power:.3g}"
                raise broken(self.scheme, "precode", rule)
            own[:] = given
        return weights

    def select_on(self, side: SideInfo) -> np.ndarray:
        """The choice for each cell, from the signalled gains alone."""
        return np.full(side.h_a.shape, self.select(side.h_a, side.h_b, np.float32(1)))

    def select_region(
        self, h_a: np.ndarray, h_b: np.ndarray, noise_var: Any, regions: np.ndarray
    ) -> np.ndarray:
        if not self.has_all_regions:
            raise broken(self.scheme, "select_region", "needs a square for each of the codebook's")
        with blame(self.scheme, "select_region"):
            choice = self.scheme.select_region(self.book, *_fades(h_a, h_b, noise_var, regions))
        return self._checked_choice("select_region", np.asarray(choice), h_a.shape)

    def side_info(self, h_a: np.ndarray, h_b: np.ndarray, noise_var: float) -> SideInfo:
        """For stations that know the true gains, which are one-dimensional."""
        choice = np.full((1, h_a.size), self.select(h_a, h_b, noise_var))
        angle = np.angle(h_b * h_a.conj()) * (self.slots[0] == 1)
        a, b = (np.abs(h)[None] / np.float32(noise_var**0.5) for h in (h_a, h_b))
        return SideInfo(a, b, np.exp(1j * angle).astype(np.complex64)[None], choice)

    def relay(self, uplink: Uplink, side: SideInfo) -> np.ndarray:
        with blame(self.scheme, "relay"), np.errstate(all="ignore"):
            cells = np.asarray(self.scheme.relay(self.book, uplink, side), np.complex64)
        rows, columns = uplink.y.shape
        self._check_shape("relay", cells, (rows // self.slots[0] * self.slots[1], columns))
        return cells

    def demap(self, downlink: Downlink, side: SideInfo) -> np.ndarray:
        with blame(self.scheme, "demap"), np.errstate(all="ignore"):
            llr = np.asarray(self.scheme.demap(self.book, downlink, side), np.float32)
        bits = self.book.bits_b if downlink.node == "a" else self.book.bits_a
        self._check_shape("demap", llr, (*downlink.y.shape, bits))
        return llr

    def check_finite(self, member: str, values: np.ndarray) -> np.ndarray:
        """For a sound input. After interference a station's own estimates may be NaN."""
        if np.isnan(values).any() or (member == "relay" and np.isinf(values).any()):
            raise broken(self.scheme, member, "returned values that are not finite")
        return values

    def decode(self, uplink: Uplink, frames: Sequence[Frame]) -> list[Frame]:
        """The frames that the relay recovered."""
        assert self.decoder
        with blame(self.scheme, "decode"), np.errstate(all="ignore"):
            found = self.decoder.decode(uplink, *frames)
            found = [*found] if isinstance(found, Iterable) else [found]
        if not all(isinstance(frame, Frame) for frame in found):
            raise broken(self.scheme, "decode", "must return the frames a and b, or a ^ b")
        combines = any(frame.node is None for frame in found)
        if combines and (self.slots[1] == 2 or (frames[A].checked and not is_aligned(self.scheme))):
            rule = "returns a ^ b, which needs one downlink slot and `aligned = True`"
            raise broken(self.scheme, "decode", rule)
        return found

    def corrected(self, uplink: Uplink, frames: Sequence[Frame]) -> Uplink:
        """`uplink`, whose `detect` gives the symbols that the relay decoded."""
        recovered = self.decode(uplink, frames)
        with blame(self.scheme, "decode"):  # which may have set a message
            symbols = recovered_symbols(self.book, frames[A].shape[:2], recovered)
        cells = uplink.y, uplink.h_a, uplink.h_b, uplink.noise_vars, uplink.slots
        return _DecodedUplink(uplink.book, *cells, symbols=symbols)

    def pass_frame(self, made: Simulation, down: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The broadcast, and the LLRs of A's and of B's symbols, over downlinks of these SNRs."""
        uplink, rows, llrs = made.uplink, len(made.sent[A]), []
        side = self.side_info(uplink.slot(A)[1][0], uplink.slot(B)[1][0], 1.0)
        if self.decoder:
            shape = made.sent[A].shape
            frames = [UncodedFrame(self.book, node, shape) for node in (A, B)]
            uplink = self.corrected(uplink, frames)
        cells = self.relay(uplink, side)
        for node, x in (A, cells[-rows:]), (B, cells[:rows]):
            h = np.sqrt(down[None, node]).astype(np.complex64)
            heard = made.noisy(h * x), h, uplink.noise_vars, made.sent[node]
            llrs.append(self.demap(Downlink(self.book, "ab"[node], *heard), side))
        return cells, llrs[::-1]

    def predicted(self, history: ChannelHistory, shape: tuple[int, int]) -> list[float]:
        """The bits a cell from A and from B, by the scheme's own word or else by simulation.

        That is on a small frame, unless the scheme fails on any but the link's own `shape`.
        """
        with blame(self.scheme, "predict_information"):
            told = self.scheme.predict_information(self.book, history)
            bits = None if told is None else np.asarray(told, float)
        if bits is None and not self._needs_whole_frames:
            with suppress(InputError):
                bits = self._simulated(history, 0)
            self._needs_whole_frames = bits is None
        if bits is None:
            bits = self._simulated(history.thinned(shape[1]), shape[0])
        if not (bits.shape == (2,) and np.isfinite(bits).all()):
            raise broken(self.scheme, "predict_information", "must return two numbers, or None")
        return bits.tolist()

    def _simulated(self, history: ChannelHistory, rows: int) -> np.ndarray:
        """A `DecodingScheme` is judged by the LLRs with which it first decodes each frame, and any
        other by those of the nodes."""
        made, bits = history.simulate(self.book, self.slots[0], rows), np.zeros(2)
        if self.decoder is not self.scheme:
            llrs = self.pass_frame(made, history.down)[1]
            return np.array([made.information(node, llrs[node]).mean() for node in (A, B)])
        frames = self.decode(made.uplink, [made.frame(A), made.frame(B)])
        for frame in frames:
            if isinstance(frame, UncodedFrame) and (llr := frame.input.first) is not None:
                nodes = slice(None) if frame.node is None else frame.node
                bits[nodes] = np.maximum(bits[nodes], information_in(frame, llr).mean())
        return bits

    def _checked_choice(
        self, member: str, choice: np.ndarray, shape: tuple[int, ...]
    ) -> np.ndarray:
        if choice.dtype.kind not in "iub":
            raise broken(self.scheme, member, f"must return integers, not {choice.dtype}")
        if choice.ndim:
            self._check_shape(member, choice, (math.prod(shape),))
        lowest = AMPLIFY if self.slots == (1, 1) else 0  # only what overlaps can be amplified
        for value in map(int, (choice.min(), choice.max()) if choice.ndim else [choice]):
            if value < lowest or (value > 0 and value >= self.choices):
                allowed = f"an index from 0 to {self.choices - 1}" + " or AMPLIFY" * (lowest < 0)
                raise broken(self.scheme, member, f"must return {allowed}, not {value}")
        return choice.astype(np.int32).reshape(shape if choice.ndim else ())

    def _check_shape(self, member: str, values: np.ndarray, shape: tuple[int, ...]) -> None:
        if values.shape != shape:
            raise broken(self.scheme, member, f"must return the shape {shape}, not {values.shape}")


class CheckedCombining(CheckedScheme):
    """A `CombiningScheme`; after `for_frame`, for frames of one `shape` and so many `bits`."""

    scheme: CombiningScheme
    shape, bits = (0, 0), 0

    def rate(self, h_a: np.ndarray, h_b: np.ndarray) -> float:
        with blame(self.scheme, "rate"), np.errstate(all="ignore"):
            rate = float(self.scheme.rate(h_a, h_b))
        if not 0 <= rate < math.inf:
            raise broken(self.scheme, "rate", f"must return bits from 0 up, not {rate}")
        return rate

    def for_frame(
        self, h_a: np.ndarray, h_b: np.ndarray, rows: int, bits: int
    ) -> "CheckedCombining":
        with blame(self.scheme, "for_frame"), np.errstate(all="ignore"):
            scheme = self.scheme.for_frame(h_a, h_b, rows, bits)
        if not combines(scheme):
            raise broken(self.scheme, "for_frame", "must return a copy of the scheme")
        frame = CheckedCombining(scheme, self.book)
        frame.shape, frame.bits = (rows, h_a.size), bits
        return frame

    def encode(self, message: np.ndarray) -> np.ndarray:
        return self._called("encode", np.complex64, self.shape, message)

    def combine(self, uplink: Uplink) -> np.ndarray:
        return self._called("combine", np.uint8, (self.bits,), uplink)

    def recover(self, combination: np.ndarray, own: np.ndarray) -> np.ndarray:
        return self._called("recover", np.uint8, (self.bits,), combination, own)

    def _called(self, member: str, kind: type, shape: tuple[int, ...], *given: Any) -> np.ndarray:
        with blame(self.scheme, member), np.errstate(all="ignore"):
            result: np.ndarray = np.asarray(getattr(self.scheme, member)(*given), kind)
        self._check_shape(member, result, shape)
        return result


def _fades(h_a: np.ndarray, *others: Any) -> list[np.ndarray]:
    """Flat and read-only. Broadcasting takes long, so it is done only where it is needed."""
    shape, fades = np.broadcast(h_a, *others).shape, []
    for values in map(np.asarray, (h_a, *others)):
        whole = values if values.shape == shape else np.broadcast_to(values, shape)
        fades.append(whole.reshape(-1))
        fades[-1].flags.writeable = False
    return fades
