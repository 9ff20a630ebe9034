"""Calls a scheme or a code, and names the class and the rule if it breaks its contract."""

import math
from typing import Any

import numpy as np

from ...._jit import brief_kernel
from ...._plugins import blame, broken
from ....maps import AMPLIFY, Codebook
from ...fec import Code
from ...mapping.cells import Downlink, SideInfo, Uplink, noiseless_uplink
from .scheme import MAX_CHOICES, Scheme

_LOUDEST = 1.1  # mean power of a trial's broadcast; the margin is for its finite length
_MOSTLY_WRONG = 0.6  # of the bits; guessing gets half of them


class CheckedScheme:
    """`scheme` on the constellations of `book`."""

    def __init__(self, scheme: Scheme, book: Codebook) -> None:
        self.scheme, self.book = scheme, book
        self.slots = scheme.uplink_slots, scheme.downlink_slots
        with blame(scheme, "choices"):
            self.choices = min(int(scheme.choices(book)), MAX_CHOICES)
        self.has_all_regions = self.choices >= len(book.table.symbols)
        self.follows_regions = type(scheme).select_region is not Scheme.select_region
        if self.follows_regions and not self.has_all_regions:
            raise broken(scheme, "select_region", "needs a square for each of the codebook's")

    def select(self, h_a: np.ndarray, h_b: np.ndarray, noise_var: Any) -> np.ndarray:
        """int32, shaped like `h_a`; or without dimensions if the scheme gave one for all."""
        with blame(self.scheme, "select"), np.errstate(all="ignore"):
            choice = np.asarray(self.scheme.select(self.book, *_fades(h_a, h_b, noise_var)))
        return self._checked_choice("select", choice, h_a.shape)

    def select_on(self, side: SideInfo) -> np.ndarray:
        """The choice for each cell, from the signalled gains alone."""
        return np.full(side.h_a.shape, self.select(side.h_a, side.h_b, np.float32(1)))

    def select_region(
        self, h_a: np.ndarray, h_b: np.ndarray, noise_var: Any, regions: np.ndarray
    ) -> np.ndarray:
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

    def trial(self) -> None:
        """Pass a made-up frame, so that a broken scheme is refused before anything is sent."""
        book, generator, shape, noise_var = self.book, np.random.default_rng(0), (64, 96), 1e-3
        h_a, h_b = generator.normal(size=(2, 2 * shape[1])).view(complex).astype(np.complex64)
        side = self.side_info(h_a, h_b, noise_var)
        if not np.array_equal(side.choice, self.side_info(h_a, h_b, noise_var).choice):
            raise broken(self.scheme, "select", "must give the same answer for the same fades")
        own = [
            generator.integers(1 << n, size=shape, dtype="u1") for n in (book.bits_a, book.bits_b)
        ]
        noise_vars = np.full(shape[1], noise_var, np.float32)
        uplink = noiseless_uplink(book, own, h_a, h_b, noise_vars, self.slots[0])
        cells = self.check_finite("relay", self.relay(uplink, side))
        if (power := np.mean(np.abs(cells) ** 2)) > _LOUDEST:
            raise broken(
                self.scheme, "relay", f"must send a mean power of at most 1, not {power:.3g}"
            )
        for node, y in enumerate((cells[-shape[0] :], cells[: shape[0]])):
            downlink = Downlink(book, "ab"[node], y, np.ones_like(y), noise_vars, own[node])
            llr = self.check_finite("demap", self.demap(downlink, side))
            labels = (book.labels_b, book.labels_a)[node][own[1 - node]]
            ones = labels[..., None] >> np.arange(llr.shape[2])[::-1] & 1
            if np.mean(np.where(ones, llr, -llr) > 0) > _MOSTLY_WRONG:
                raise broken(self.scheme, "demap", "has the wrong sign: an LLR above 0 means 0")

    def _checked_choice(
        self, member: str, choice: np.ndarray, shape: tuple[int, ...]
    ) -> np.ndarray:
        if choice.dtype.kind not in "iub":
            raise broken(self.scheme, member, f"must return integers, not {choice.dtype}")
        if choice.ndim:
            self._check_shape(member, choice, (math.prod(shape),))
        lowest = AMPLIFY if self.slots == (1, 1) else 0  # only what overlaps can be amplified
        for value in map(int, (choice.min(), choice.max()) if choice.ndim else [choice]):
            if not lowest <= value < self.choices:
                allowed = f"an index from 0 to {self.choices - 1}" + " or AMPLIFY" * (lowest < 0)
                raise broken(self.scheme, member, f"must return {allowed}, not {value}")
        return choice.astype(np.int32).reshape(shape if choice.ndim else ())

    def _check_shape(self, member: str, values: np.ndarray, shape: tuple[int, ...]) -> None:
        if values.shape != shape:
            raise broken(self.scheme, member, f"must return the shape {shape}, not {values.shape}")


def _fades(h_a: np.ndarray, *others: Any) -> list[np.ndarray]:
    """Flat and read-only. Broadcasting takes long, so it is done only where it is needed."""
    shape, fades = np.broadcast(h_a, *others).shape, []
    for values in map(np.asarray, (h_a, *others)):
        whole = values if values.shape == shape else np.broadcast_to(values, shape)
        fades.append(whole.reshape(-1))
        fades[-1].flags.writeable = False
    return fades


def message_bits(code: Code, room: int) -> int:
    with blame(code, "message_bits"):
        count = code.message_bits(room)
    if not (isinstance(count, int | np.integer) and 0 <= count <= room):
        rule = f"must return a whole number from 0 to {room} for {room} coded bits, not {count!r}"
        raise broken(code, "message_bits", rule)
    return int(count)


class CheckedCode:
    """`code` in frames of `room` bits, of which its codewords fill `length`."""

    def __init__(self, code: Code, room: int) -> None:
        self._code, self._room = code, room
        self.message_bits = message_bits(code, room)
        message = np.random.default_rng(0).integers(2, size=self.message_bits, dtype=np.uint8)
        with blame(code, "encode"):
            self.length = min(np.size(code.encode(message.copy(), room)), room)
        llr = np.where(self.encode(message.copy()), np.float32(-10), np.float32(10))
        if not np.array_equal(self.decode(llr), message):
            raise broken(code, "decode", "must undo encode without noise; an LLR above 0 means 0")

    def encode(self, bits: np.ndarray) -> np.ndarray:
        with blame(self._code, "encode"):
            coded = np.asarray(self._code.encode(bits, self._room))
        rule = f"at most the {self._room} bits that fit, and always equally many"
        return self._checked("encode", coded, self.length, rule)

    def decode(self, llr: np.ndarray) -> np.ndarray:
        with blame(self._code, "decode"):
            bits = np.asarray(self._code.decode(llr, self.message_bits))
        return self._checked("decode", bits, self.message_bits, f"{self.message_bits} bits")

    def _checked(self, member: str, bits: np.ndarray, count: int, rule: str) -> np.ndarray:
        if bits.shape != (count,):
            raise broken(self._code, member, f"must return {rule}, not the shape {bits.shape}")
        if not _are_bits(bits):
            raise broken(self._code, member, "must return integers that are 0 or 1")
        return bits.astype(np.uint8, copy=False)


def _are_bits(values: np.ndarray) -> bool:
    if values.dtype == np.uint8 and values.flags.carray:
        return _any_of(values) <= 1
    return values.dtype.kind in "iub" and not np.count_nonzero(values >> 1)


@brief_kernel()
def _any_of(octets: np.ndarray) -> int:
    """The bits that are set in any of them."""
    total = np.uint8(0)
    for n in range(octets.size):
        total = np.uint8(total | octets[n])
    return int(total)
