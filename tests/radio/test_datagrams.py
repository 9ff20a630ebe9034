import socket
from contextlib import closing

import pytest

from gr_pnc import InputError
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
