"""A node's datagrams over UDP and TUN, and network addresses as people type them."""

from ._address import AIR_ADDRESS, air_endpoint, private_air
from ._bridge import Bridge
from ._datagrams import Port, TunPort, UdpPort

__all__ = ["AIR_ADDRESS", "Bridge", "Port", "TunPort", "UdpPort", "air_endpoint", "private_air"]
