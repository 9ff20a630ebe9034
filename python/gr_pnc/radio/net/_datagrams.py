"""Where a node's datagrams come from and go to: a UDP socket or a TUN interface."""

import errno
import ipaddress
import os
import re
import select
import socket
import struct
import sys
from contextlib import suppress
from typing import Protocol

from ..._errors import InputError, JobError
from ._address import host_and_port, resolve

_LARGEST = 65_536
TUN_MTU = 1500
# From Linux's if_tun.h, sockios.h and if.h.
_TUNSETIFF, _IFF_TUN_NO_PI = 0x400454CA, 0x1001
_SET_FLAGS, _SET_ADDRESS, _SET_NETMASK, _SET_MTU, _UP = 0x8914, 0x8916, 0x891C, 0x8922, 0x41
_SET_QUEUE_LENGTH, _USUAL_QUEUE_LENGTH = 0x8943, 500
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("32xI")  # socket.h; the drops are ninth in sock_diag.h
_SMALL = 64  # bytes; the size of datagram for which the kernel's queue is made long enough
_KERNEL_COST = 1024  # bytes of a socket's buffer that such a datagram takes, at most
MOST_WAITING = 1 << 16  # datagrams


class Port(Protocol):
    """The application's end of a node."""

    description: str
    remedy: str  # for the kernel's drops

    def read(self, timeout: float) -> bytes | None:
        """The next datagram for the other node, if one comes in time."""

    def write(self, datagram: bytes) -> bool:
        """Hand over a datagram from the other node. False if there is nobody to take it."""

    def kernel_drops(self) -> int:
        """Datagrams that found the kernel's queue full, so that `read` never gave them."""

    def close(self) -> None: ...


class UdpPort:
    """Takes datagrams at `listen`. Delivers to `target`, or else to whoever sent last.

    The kernel is asked to hold a burst of `burst_bytes`, which may come faster than it is read.
    """

    remedy = "send more slowly, or raise --queue and sysctl net.core.rmem_max"

    def __init__(self, listen: str, target: str | None = None, burst_bytes: int = 0) -> None:
        family, address = resolve("--udp", *host_and_port("--udp", listen))
        self._target: tuple[str, int] | None = None
        self._answer_sender = target is None
        if target is not None:
            target_family, self._target = resolve("--udp-to", *host_and_port("--udp-to", target))
            if target_family != family or not self._target[1]:
                raise InputError("--udp-to needs a port, and the same IP version as --udp")
            if self._target == address:
                raise InputError("--udp-to is the node's own port: all would be sent back")
            near = [ipaddress.ip_address(end[0]).is_loopback for end in (address, self._target)]
            if near == [True, False]:
                raise InputError("to reach another computer, give --udp this computer's address")
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise InputError(f"cannot listen on UDP {listen}: {error.strerror}") from None
        self._socket.setblocking(False)
        self._enlarge(min(burst_bytes // _SMALL, MOST_WAITING) * _KERNEL_COST)
        self.address = self._socket.getsockname()[:2]
        self.description = "UDP {}:{}".format(*self.address)

    def _enlarge(self, size: int) -> None:
        """Linux grants what its limit allows. Other systems refuse a size beyond theirs."""
        while size > self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF):
            with suppress(OSError):
                return self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
            size //= 2

    def kernel_drops(self) -> int:
        if sys.platform == "linux":  # no other system counts them for a socket
            with suppress(OSError, struct.error):
                counts = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
                return _MEMINFO.unpack(counts)[0]
        return 0

    def read(self, timeout: float) -> bytes | None:
        if not select.select([self._socket], [], [], timeout)[0]:
            return None
        try:
            datagram, sender = self._socket.recvfrom(_LARGEST)
        except BlockingIOError:
            return None
        if self._answer_sender:
            self._target = sender
        return datagram

    def write(self, datagram: bytes) -> bool:
        if self._target is None:
            return False
        try:
            self._socket.sendto(datagram, self._target)
        except OSError:
            return False
        return True

    def close(self) -> None:
        self._socket.close()


class TunPort:
    """The TUN interface `name`. With `address` (10.7.0.1/24) it is also configured and raised.

    Its queue in the kernel is then made long enough for a burst of `burst_bytes`.
    """

    remedy = "send more slowly, or raise --queue and the interface's txqueuelen"

    def __init__(self, name: str, address: str | None = None, burst_bytes: int = 0) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}", name):
            raise InputError(f"--tun takes a name of up to 15 letters and digits, not {name!r}")
        network = None if address is None else _interface(address)
        if sys.platform != "linux":
            raise JobError("--tun needs Linux; use --udp")
        self._name, self._file = name.encode(), -1
        self.description = f"TUN {name}"
        try:
            self._file = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            self._control(self._file, _TUNSETIFF, struct.pack("H", _IFF_TUN_NO_PI))
            if network:
                self._configure(network, min(burst_bytes // _SMALL, MOST_WAITING))
            self._earlier_drops = self._drops()
        except OSError as error:
            self.close()
            advice = {
                errno.EBUSY: "another program has it",
                errno.EINVAL: "an interface of another kind has that name",
                errno.ENOENT: "this system has no /dev/net/tun",
            }.get(error.errno or 0, "run as root, or see docs/testbed.md")
            raise JobError(f"cannot open TUN {name}: {error.strerror}; {advice}") from None

    def _control(self, file: int, request: int, value: bytes) -> None:
        import fcntl

        fcntl.ioctl(file, request, struct.pack("16s24s", self._name, value))

    def _configure(self, network: ipaddress.IPv4Interface, waiting: int) -> None:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
            for request, value in (
                (_SET_ADDRESS, struct.pack("HH4s", socket.AF_INET, 0, network.ip.packed)),
                (_SET_NETMASK, struct.pack("HH4s", socket.AF_INET, 0, network.netmask.packed)),
                (_SET_MTU, struct.pack("i", TUN_MTU)),
                (_SET_QUEUE_LENGTH, struct.pack("i", max(waiting, _USUAL_QUEUE_LENGTH))),
                (_SET_FLAGS, struct.pack("H", _UP)),
            ):
                self._control(handle.fileno(), request, value)

    def _drops(self) -> int:
        """From /proc, which unlike /sys follows the process into its network namespace."""
        with suppress(OSError), open("/proc/net/dev", "rb") as table:
            for name, _, counts in (line.partition(b":") for line in table):
                if name.strip() == self._name:
                    return int(counts.split()[11])  # in transmitting
        return 0

    def kernel_drops(self) -> int:
        return max(self._drops() - self._earlier_drops, 0)

    def read(self, timeout: float) -> bytes | None:
        if not select.select([self._file], [], [], timeout)[0]:
            return None
        try:
            return os.read(self._file, _LARGEST)
        except BlockingIOError:
            return None

    def write(self, datagram: bytes) -> bool:
        try:
            os.write(self._file, datagram)
        except OSError:  # the interface is down, or this is no IP packet
            return False
        return True

    def close(self) -> None:
        if self._file >= 0:
            os.close(self._file)
            self._file = -1


def _interface(address: str) -> ipaddress.IPv4Interface:
    text = address.strip()
    try:
        return ipaddress.IPv4Interface(text if "/" in text else f"{text}/24")
    except ValueError:
        raise InputError(f"--tun-address must be like 10.7.0.1/24, not {address!r}") from None
