import socket
import subprocess
import sys
from contextlib import closing

import pytest

from gr_pnc import InputError
from gr_pnc.link import QueueTraffic
from gr_pnc.radio.net import Bridge
from gr_pnc.radio.net._address import air_endpoint
from gr_pnc.radio.net._datagrams import TunPort, UdpPort


@pytest.fixture
def application():
    with socket.socket(type=socket.SOCK_DGRAM) as bound:
        bound.bind(("127.0.0.1", 0))
        bound.settimeout(60)
        yield bound


@pytest.mark.parametrize(
    ("typed", "endpoint"),
    [
        ("5771", "tcp://127.0.0.1:5771"),
        (":5771", "tcp://127.0.0.1:5771"),
        (" TCP://LocalHost:5771/ ", "tcp://127.0.0.1:5771"),
        ("127.0.0.2", "tcp://127.0.0.2:5770"),
        ("*:5771", "tcp://0.0.0.0:5771"),
        ("[::1]:5771", "tcp://[::1]:5771"),
        ("ipc:///tmp/air", "ipc:///tmp/air"),
    ],
)
def test_addresses_as_people_type_them(typed, endpoint):
    assert air_endpoint(typed) == endpoint


@pytest.mark.parametrize("typed", ["", "70000", "a b:1", "1:2:3", "ipc://", "ipc://" + "x" * 200])
def test_a_wrong_address_is_refused(typed):
    with pytest.raises(InputError):
        air_endpoint(typed)


def test_udp_answers_the_last_sender(application):
    with closing(UdpPort("0")) as port:
        assert port.address[0] == "127.0.0.1"
        assert not port.write(b"for nobody")
        application.sendto(b"question", port.address)
        assert port.read(60) == b"question"
        assert port.write(b"answer")
        assert application.recv(100) == b"answer"


def test_udp_delivers_to_a_named_port(application):
    with closing(UdpPort("0", str(application.getsockname()[1]))) as port:
        assert port.write(b"news")
        assert application.recv(100) == b"news"


def drained(port):
    return list(iter(lambda: port.read(0), None))


@pytest.mark.parametrize(("count", "size"), [(300, 300), (80, 1400), (400, 64)])
def test_a_burst_within_the_queue_arrives_though_nobody_reads_meanwhile(application, count, size):
    burst = [n.to_bytes(size, "big") for n in range(count)]
    traffic = QueueTraffic(count * size)
    with closing(UdpPort("0", burst_bytes=count * size)) as port:
        for datagram in burst:
            application.sendto(datagram, port.address)
        assert drained(port) == burst and port.kernel_drops() == 0
    assert all(map(traffic.offer, burst)) and not traffic.offer(b"")


def test_the_kernels_drops_are_counted_and_reported_once(application, caplog):
    with closing(UdpPort("0")) as port:
        bridge, read = Bridge(port, traffic := QueueTraffic()), 0
        for _ in range(2):
            for _ in range(3000):
                application.sendto(bytes(3000), port.address)
            bridge.check()
            read += len(drained(port))
    assert traffic.dropped == bridge.kernel_drops == 6000 - read > 0
    assert len(caplog.messages) == 1 and "rmem_max" in caplog.text


FLOOD = """
import socket
from gr_pnc.radio.net import TunPort
port = TunPort("pnc0", "10.7.0.1/24", 64_000)
with socket.socket(type=socket.SOCK_DGRAM) as application:
    for _ in range(1500):
        application.sendto(bytes(64), ("10.7.0.2", 9))
print(sum(p[0] >> 4 == 4 for p in iter(lambda: port.read(0), None)), port.kernel_drops())
"""


def test_a_tun_interface_holds_a_burst_and_counts_the_rest(own_network):
    done = subprocess.run([*own_network, sys.executable, "-c", FLOOD], capture_output=True)
    assert done.returncode == 0, done.stderr
    read, dropped = map(int, done.stdout.split())
    # The kernel may add a few IPv6 packets of its own.
    assert 995 <= read <= 1000 and 1500 <= read + dropped <= 1505


def test_a_udp_port_in_use_is_named(application):
    number = str(application.getsockname()[1])
    with pytest.raises(InputError, match=f"{number}: Address already in use"):
        UdpPort(number)


@pytest.mark.parametrize(
    ("name", "address", "cause"),
    [("x" * 16, None, "15 letters"), ("a/b", None, "15 letters"), ("pnc0", "10.7.0", "10.7.0.1")],
)
def test_a_wrong_interface_is_refused(name, address, cause):
    with pytest.raises(InputError, match=cause):
        TunPort(name, address)
