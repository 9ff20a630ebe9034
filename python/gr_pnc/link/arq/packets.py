"""How a frame's bytes are divided into packets, each under a 32-bit check."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..._errors import InputError
from ...phy import LinkConfig

HISTORY = 4  # rounds that each control packet acknowledges
_DATA = struct.Struct(">HH")  # the number's low bits; the length, and 0x8000 on the last packet
_CONTROL = struct.Struct(">IIIH")  # stream, acknowledged stream, base, round and flags
_FLAG, _FIRST, _REOPENED, _ASKS = 0x8000, 0x4000, 0x2000, 0x1000
EXPRESS_HEAD = struct.Struct(">HH")  # the order and the length of a packet's express bytes
CHECK_BYTES = 4
HEAD_BYTES = _CONTROL.size
_MOST_SLOTS = 256


@dataclass(frozen=True)
class Control:
    """What each frame says besides its data.

    stream: names the sender's run of packets.
    acknowledges: the stream to which the rest refers; 0 while the sender knows none.
    base: every packet before this one has arrived.
    arrived: a bit for each slot of the rounds `round`, `round` - 1 and so on.
    finished: the sender has all, and knows that the other has.
    first, reopened: see `Handshake`.
    asks: from air version 3 on: the sender waits for an answer, so the other is not to be silent.
    """

    stream: int
    acknowledges: int
    base: int
    round: int
    arrived: tuple[int, ...]
    finished: bool
    first: bool = False
    reopened: bool = False
    asks: bool = False

    def head(self) -> bytes:
        """All but `arrived`, in `HEAD_BYTES`."""
        number = self.round | _FLAG * self.finished | _FIRST * self.first
        number |= _REOPENED * self.reopened | _ASKS * self.asks
        return _CONTROL.pack(self.stream, self.acknowledges, self.base & 0xFFFFFFFF, number)

    @classmethod
    def of(cls, head: bytes, arrived: tuple[int, ...] = ()) -> "Control":
        stream, acknowledges, base, number = _CONTROL.unpack_from(head)
        flags = (bool(number & flag) for flag in (_FLAG, _FIRST, _REOPENED, _ASKS))
        return cls(stream, acknowledges, base, number % _ASKS, arrived, *flags)


class Packet(NamedTuple):
    """express: bytes of the second stream. order: of the packets that have such, modulo 65,536."""

    number: int
    data: bytes
    last: bool = False
    express: bytes = b""
    order: int = 0


def unwrap(low: int, near: int) -> int:
    """The number within 32,768 of `near` whose lowest 16 bits are `low`."""
    return near + (low - near + 0x8000) % 0x10000 - 0x8000


def packet_check(link: LinkConfig, node: int) -> Callable[..., bytes]:
    """From a body of this node, and from its stream, the other's and its number, to its check."""
    return link.air_format.packet_check(f"{node} {link.identity} {link.network}")


class Framing:
    """One node's frames: `slots` packets of `slot_bytes`, then the control packet."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        sizes = [link.payload_bytes(name) for name in "ab"]
        self.size, self._check = sizes[node], packet_check(link, node)
        usual = link.packet_bytes or (
            128 if link.code_rate == "1" else link.air_format.packet_bytes
        )
        if not link.packet_bytes:
            usual = max(usual, -(-max(sizes) // _MOST_SLOTS))
        # Both directions' bitmaps have the width that the larger frame needs.
        self._bitmap_bytes = -(-max(round(max(sizes) / usual), 1) // 8)
        self._control_bytes = _CONTROL.size + HISTORY * self._bitmap_bytes + CHECK_BYTES
        room = self.size - self._control_bytes
        exact = link.packet_bytes or (link.code_rate == "1" and room >= 8 * usual)
        self.slots = room // usual if exact else max(round(room / usual), 1)
        self.slot_bytes = usual if exact else room // self.slots
        self.data_bytes = self.slot_bytes - _DATA.size - CHECK_BYTES
        if self.slots < 1 or self.data_bytes < 8:
            raise InputError(
                f"a frame of {self.size} bytes has room for {max(room, 0)} after its "
                f"acknowledgements, and a packet needs {link.packet_bytes or 16}: "
                "use more symbols, a higher code rate or a smaller packet"
            )

    def pack(self, control: Control, packets: list[Packet]) -> bytes:
        slots = []
        for packet in packets:
            length = len(packet.data) | _FLAG * packet.last
            body = _DATA.pack(packet.number & 0xFFFF, length) + packet.data
            check = self._check(body, control.stream, control.acknowledges, packet.number)
            slots.append((body + check).ljust(self.slot_bytes, b"\0"))
        body = control.head() + b"".join(
            bits.to_bytes(self._bitmap_bytes, "big") for bits in control.arrived
        )
        return (
            b"".join(slots).ljust(self.size - self._control_bytes, b"\0") + body + self._check(body)
        )

    def control(self, frame: bytes) -> Control | None:
        body, check = frame[-self._control_bytes : -CHECK_BYTES], frame[-CHECK_BYTES:]
        if check != self._check(body):
            return None
        starts = range(_CONTROL.size, len(body), self._bitmap_bytes)
        arrived = tuple(int.from_bytes(body[at : at + self._bitmap_bytes], "big") for at in starts)
        return Control.of(body, arrived)

    def packet(self, frame: bytes, slot: int, stream: int, to: int, near: int) -> Packet | None:
        """The packet in `slot`, if it is of `stream`, is sent `to` that stream, and is numbered
        within 32,768 of `near`."""
        start = slot * self.slot_bytes
        low, length = _DATA.unpack_from(frame, start)
        number, end = unwrap(low, near), start + _DATA.size + length % _FLAG
        if number < 0 or length % _FLAG > self.data_bytes:
            return None
        if frame[end : end + CHECK_BYTES] != self._check(frame[start:end], stream, to, number):
            return None
        return Packet(number, frame[start + _DATA.size : end], length >= _FLAG)
