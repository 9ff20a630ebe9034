"""Calls a code, and names the class and the rule if it breaks its contract."""

import numpy as np

from ..._plugins import blame, broken
from ..fec import Code, are_bits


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

    def check_linear(self) -> None:
        """Whether the XOR of two codewords is that of their messages' XOR, in one trial."""
        a, b = np.random.default_rng(1).integers(2, size=(2, self.message_bits), dtype=np.uint8)
        if not np.array_equal(self.encode(a ^ b), self.encode(a) ^ self.encode(b)):
            raise broken(self._code, "encode", "must be linear, for a relay that decodes an XOR")

    def _checked(self, member: str, bits: np.ndarray, count: int, rule: str) -> np.ndarray:
        if bits.shape != (count,):
            raise broken(self._code, member, f"must return {rule}, not the shape {bits.shape}")
        if bits.dtype.kind not in "iub" or not are_bits(bits):
            raise broken(self._code, member, "must return integers that are 0 or 1")
        return bits.astype(np.uint8, copy=False)
