"""Network addresses as people type them: `5770`, `lab-pc:5770`, `tcp://[::1]:5770`."""

import re
import socket
from pathlib import Path

from ..._errors import InputError

LOOPBACK = "127.0.0.1"
AIR_PORT = 5770
AIR_ADDRESS = f"tcp://{LOOPBACK}:{AIR_PORT}"
_IPC_PATH_BYTES = 103  # the shortest limit among Unix systems
_HOST_PORT = re.compile(
    r"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<host>[a-z0-9_.*-]*))(?::(?P<port>[0-9]{1,9}))?", re.IGNORECASE
)


def host_and_port(name: str, text: object, port: int | None = None) -> tuple[str, int]:
    """Split `HOST:PORT`. The host defaults to loopback, and the port to `port` if there is one."""
    bare = re.sub(r"(?i)^(tcp|udp)://|/$", "", str(text).strip())
    match = _HOST_PORT.fullmatch(f":{bare}" if bare.isdecimal() else bare)
    if match and match["port"]:
        port = int(match["port"])
    if not bare or not match or port is None:
        raise InputError(f"{name} must be PORT or HOST:PORT, not {str(text)!r}")
    if port > 65535:
        raise InputError(f"the port of {name} must be at most 65535, not {port}")
    host = match["six"] or match["host"] or LOOPBACK
    return {"*": "0.0.0.0", "localhost": LOOPBACK}.get(host.lower(), host), port


def resolve(name: str, host: str, port: int) -> tuple[socket.AddressFamily, tuple[str, int]]:
    """The numeric address of `host`, IPv4 if it has one."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        raise InputError(f"{name}: no host is called {host!r}") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, (str(address[0]), port)


def private_air(folder: Path) -> str:
    """An address for an air of one's own: a socket in `folder`, or else a free port on loopback."""
    if hasattr(socket, "AF_UNIX"):
        return f"ipc://{folder}/air"
    with socket.create_server((LOOPBACK, 0)) as probe:
        return f"tcp://{LOOPBACK}:{probe.getsockname()[1]}"


def air_endpoint(text: object) -> str:
    """The ZeroMQ endpoint that `text` spells, with its host as a number."""
    address = str(text).strip()
    if address.lower().startswith("ipc://"):
        if not hasattr(socket, "AF_UNIX"):
            raise InputError(f"this system has no ipc:// sockets: give a port, such as {AIR_PORT}")
        if not 0 < len(address[6:].encode(errors="replace")) <= _IPC_PATH_BYTES:
            raise InputError(f"an ipc:// path must have 1 to {_IPC_PATH_BYTES} bytes: {address}")
        return f"ipc://{address[6:]}"
    name = "the air's address"
    family, (host, port) = resolve(name, *host_and_port(name, address, AIR_PORT))
    return f"tcp://[{host}]:{port}" if family == socket.AF_INET6 else f"tcp://{host}:{port}"
