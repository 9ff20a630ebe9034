"""How a frame's bytes are divided into packets, each under a CRC-32."""

import struct
import zlib
from dataclasses import dataclass

from .._errors import InputError
from ..phy import LinkConfig

HISTORY = 4  # rounds that each control packet acknowledges
_DATA = struct.Struct(">HH")  # the number's low bits; the length, and 0x8000 on the last packet
_CONTROL = struct.Struct(">IIIH")  # stream, acknowledged stream, base, round and 0x8000
_FLAG = 0x8000
_CRC_BYTES = 4
_MOST_SLOTS = 256


@dataclass(frozen=True)
class Control:
    """What each frame says besides its data.

    stream: names the sender's run of packets. All but its low byte name the sender's process.
    acknowledges: the stream to which the rest refers.
    base: every packet before this one has arrived.
    arrived: a bit for each slot of the rounds `round`, `round` - 1 and so on.
    finished: the sender has all, and knows that the other has.
    """

    stream: int
    acknowledges: int
    base: int
    round: int
    arrived: tuple[int, ...]
    finished: bool


@dataclass(frozen=True)
class Packet:
    number: int
    data: bytes
    last: bool = False


class Framing:
    """One node's frames: `slots` packets of `slot_bytes`, then the control packet."""

    def __init__(self, link: LinkConfig, node: int) -> None:
        sizes = [link.payload_bytes(name) for name in "ab"]
        self.size = sizes[node]
        usual = link.packet_bytes or (128 if link.code_rate == "1" else 512)
        if not link.packet_bytes:
            usual = max(usual, -(-max(sizes) // _MOST_SLOTS))
        # Both directions' bitmaps have the width that the larger frame needs.
        self._bitmap_bytes = -(-max(round(max(sizes) / usual), 1) // 8)
        self._control_bytes = _CONTROL.size + HISTORY * self._bitmap_bytes + _CRC_BYTES
        room = self.size - self._control_bytes
        exact = link.packet_bytes or (link.code_rate == "1" and room >= 8 * usual)
        self.slots = room // usual if exact else max(round(room / usual), 1)
        self.slot_bytes = usual if exact else room // self.slots
        self.data_bytes = self.slot_bytes - _DATA.size - _CRC_BYTES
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
            slots.append(
                (body + _crc(body, control.stream, packet.number)).ljust(self.slot_bytes, b"\0")
            )
        number = control.round | _FLAG * control.finished
        body = _CONTROL.pack(
            control.stream, control.acknowledges, control.base & 0xFFFFFFFF, number
        )
        body += b"".join(bits.to_bytes(self._bitmap_bytes, "big") for bits in control.arrived)
        return b"".join(slots).ljust(self.size - self._control_bytes, b"\0") + body + _crc(body)

    def control(self, frame: bytes) -> Control | None:
        body, crc = frame[-self._control_bytes : -_CRC_BYTES], frame[-_CRC_BYTES:]
        if crc != _crc(body):
            return None
        stream, acknowledges, base, number = _CONTROL.unpack_from(body)
        starts = range(_CONTROL.size, len(body), self._bitmap_bytes)
        arrived = tuple(int.from_bytes(body[at : at + self._bitmap_bytes], "big") for at in starts)
        return Control(stream, acknowledges, base, number % _FLAG, arrived, number >= _FLAG)

    def packet(self, frame: bytes, slot: int, stream: int, near: int) -> Packet | None:
        """The packet in `slot`, if it is of `stream` and numbered within 32,768 of `near`."""
        start = slot * self.slot_bytes
        low, length = _DATA.unpack_from(frame, start)
        number, end = (
            near + (low - near + _FLAG) % 0x10000 - _FLAG,
            start + _DATA.size + length % _FLAG,
        )
        if number < 0 or length % _FLAG > self.data_bytes:
            return None
        if frame[end : end + _CRC_BYTES] != _crc(frame[start:end], stream, number):
            return None
        return Packet(number, frame[start + _DATA.size : end], length >= _FLAG)


def _crc(body: bytes, stream: int = 0, number: int = 0) -> bytes:
    """The stream and the whole number are checked without being sent."""
    return zlib.crc32(body, zlib.crc32(struct.pack(">IQ", stream, number))).to_bytes(4, "big")
