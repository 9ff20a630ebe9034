"""Which flow an IP packet belongs to, and whether it asks for low delay."""

import zlib

_EF = 46  # the code point of expedited forwarding (RFC 3246)
_WITH_PORTS = {6, 17, 33, 132, 136}  # TCP, UDP, DCCP, SCTP, UDP-Lite
_IPV6_OPTIONS, _IPV6_FRAGMENT = {0, 43, 60}, 44
_FRAGMENTED = 64  # datagrams whose later fragments are still recognised


class Classifier:
    """A flow is a protocol, two addresses and two ports. What is not IP is one flow."""

    def __init__(self) -> None:
        self._ports: dict[bytes, bytes] = {}  # only a datagram's first fragment holds them

    def flow(self, packet: bytes) -> int:
        """A hash of 32 bits."""
        version = packet[0] >> 4 if len(packet) >= 20 else 0
        if version not in (4, 6):
            return 0
        addresses, protocol, at, datagram, offset = (_ipv4 if version == 4 else _ipv6)(packet)
        ports = packet[at : at + 4] if protocol in _WITH_PORTS else b""
        if datagram and offset:
            ports = self._ports.get(addresses + datagram, b"")
        elif datagram:
            self._ports[addresses + datagram] = ports
            if len(self._ports) > _FRAGMENTED:
                del self._ports[next(iter(self._ports))]
        return zlib.crc32(addresses + bytes([protocol]) + ports)


def is_expedited(packet: bytes) -> bool:
    word = int.from_bytes(packet[:2], "big")
    return {4: word >> 2, 6: word >> 6}.get(word >> 12, 0) & 63 == _EF


def _ipv4(packet: bytes) -> tuple[bytes, int, int, bytes, int]:
    """The addresses, the protocol and where it begins; a fragment's datagram and offset."""
    more, offset = divmod(int.from_bytes(packet[6:8], "big") & 0x3FFF, 0x2000)
    datagram = packet[4:6] if more or offset else b""
    return packet[12:20], packet[9], 4 * (packet[0] & 15), datagram, offset


def _ipv6(packet: bytes) -> tuple[bytes, int, int, bytes, int]:
    protocol, at = packet[6], 40
    while protocol in _IPV6_OPTIONS and at + 8 <= len(packet):
        protocol, at = packet[at], at + 8 * (packet[at + 1] + 1)
    if protocol != _IPV6_FRAGMENT or at + 8 > len(packet):
        return packet[8:40], protocol, at, b"", 0
    offset = int.from_bytes(packet[at + 2 : at + 4], "big") >> 3
    return packet[8:40], packet[at], at + 8, packet[at + 4 : at + 8], offset
