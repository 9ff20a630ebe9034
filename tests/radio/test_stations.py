"""The four programs together: on the air, on virtual radios, and through mishaps."""

import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
import virtual_radio
from helpers import assert_refused, pnc, pnc_json
from radio.programs import eventually
from radio.transfers import ROLES, assert_delivered, make_files, start


def processes_in(folder):
    listing = subprocess.run(["ps", "-ww", "-eo", "args"], capture_output=True, text=True).stdout
    return [line for line in listing.splitlines() if f"ipc://{folder}" in line]


def test_the_testbed_gives_what_one_process_gives(programs):
    folder = programs.folder
    make_files(folder, 200_000)
    words = folder / "a", folder / "b", "--snr=27", "--seed=4"
    environment = {**os.environ, "TMPDIR": str(folder)}
    four = pnc_json("testbed", *words, "--out", folder / "4", "--record", folder, env=environment)
    one = pnc_json("exchange", *words, "--out", folder / "1")
    assert (folder / "4" / "from_b").read_bytes() == (folder / "b").read_bytes()
    assert four == one and one["retransmissions"] > 0
    assert not processes_in(folder)
    pnc_json("replay", "b", folder / "b_rx", "--sent", folder / "b_tx", "--out", folder / "again")
    assert (folder / "again").read_bytes() == (folder / "a").read_bytes()


def test_the_bench_tells_the_testbeds_stations_of_its_shared_clock(programs):
    make_files(folder := programs.folder, 300_000)
    words = folder / "a", folder / "b", "--channel=bench", "--snr=21", "--out", folder / "out"
    assert pnc_json("testbed", *words)["scheme"] == "compute"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_testbed_leaves_no_process_and_no_file(programs, monkeypatch, ending):
    folder = programs.folder
    monkeypatch.setenv("TMPDIR", str(folder))
    make_files(folder, 20_000_000)
    testbed = programs.pnc("testbed", folder / "a", folder / "b", "--out", folder / "out")
    testbed.until(lambda: any(part.stat().st_size for part in folder.glob("out/.from_*")))
    assert processes_in(folder)
    testbed.process.send_signal(ending)
    if ending == signal.SIGINT:
        assert testbed.result(130)["delivered"] is False
    eventually(lambda: not processes_in(folder))
    assert not os.listdir(folder / "out")


def test_a_hopeless_testbed_gives_up_and_says_why(programs):
    folder = programs.folder
    make_files(folder, 1000)
    words = "--out", folder / "out", "--snr=-20", "--symbols=32"
    result = pnc_json("testbed", folder / "a", folder / "b", *words, status=1)
    assert not result["delivered"] and "beacons" in result["error"]


@pytest.mark.parametrize("order", [("b", "relay", "air", "a"), ("air", "a", "b", "relay")])
def test_the_programs_start_in_any_order(programs, order):
    make_files(programs.folder, 50_000)
    started = {}
    for name in order:
        started[name] = programs.air() if name == "air" else start(programs, name)
        started[name].says("listening" if name == "air" else f"{name}: ")
    assert_delivered(programs, started)
    last = started["relay"].interrupt()
    assert last["frames_relayed"] > 10 and last["waiting_for"] is None


def test_a_restarted_relay_a_pause_and_a_restarted_node_cost_only_time(programs):
    make_files(programs.folder, 1_500_000)
    programs.air()
    started = {role: start(programs, role) for role in ROLES}

    def received(count):
        started["b"].reports(lambda status: status["bytes_received"] > count)

    received(50_000)
    started["relay"].process.kill()
    started["relay"].process.wait()
    start(programs, "relay")
    received(300_000)
    started["a"].process.send_signal(signal.SIGSTOP)
    time.sleep(2)
    started["a"].process.send_signal(signal.SIGCONT)
    received(600_000)
    started["a"].process.kill()
    started["a"].process.wait()
    # The new A sends another file, so that any mixing of the two transfers would show.
    (programs.folder / "a").write_bytes(np.random.default_rng(9).bytes(700_000))
    started["a"] = start(programs, "a")
    assert assert_delivered(programs, started)["b"]["joins"] >= 2


@pytest.mark.parametrize("kind", ["usrp", "hackrf"])
def test_files_cross_virtual_radios_despite_an_overflow(programs, virtual_radios, kind):
    make_files(programs.folder, 200_000)
    # The virtual HackRF adds its own converter and delay.
    programs.air("--channel=usrp", "--snr=35", *["--oscillator-ppm=20"] * (kind == "hackrf"))
    stall, started = programs.folder / "stall", {}
    for role in ROLES:
        options = {"stall": stall} if role == "a" else {}
        words = virtual_radio.radio_options(kind, programs.address, role, **options)
        started[role] = start(programs, role, *words, within=virtual_radio.offline())
    started["a"].reports(lambda status: status["bytes_received"] > 20_000)
    virtual_radio.stall(stall, 400_000)
    a = assert_delivered(programs, started)["a"]
    assert a["overflows"] >= 1 and a["adaptive"]
    assert a["late" if kind == "usrp" else "slips"] >= 1
    started["relay"].interrupt()


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_udp_crosses_in_order_and_a_flood_is_dropped_and_counted(programs):
    with socket.socket(type=socket.SOCK_DGRAM) as application:
        application.bind(("127.0.0.1", 0))
        application.settimeout(120)
        entrance = ("127.0.0.1", free_port())
        programs.air()
        programs.station("relay")
        a = programs.station("a", "--udp", entrance[1], "--queue=20k")
        programs.station("b", "--udp", free_port(), "--udp-to", application.getsockname()[1])
        a.reports(lambda status: status["state"] == "linked")
        datagrams = [b"", b"one", bytes(range(256)) * 40]
        for datagram in datagrams:
            application.sendto(datagram, entrance)
        assert [application.recv(65536) for _ in datagrams] == datagrams
        for _ in range(2000):
            application.sendto(bytes(1000), entrance)
        a.reports(lambda status: status["dropped"] > 20)
    last = a.interrupt()
    sent, odd = divmod(last["bytes_sent"] - sum(map(len, datagrams)), 1000)
    assert sent < 1000 and not odd
    assert sent + last["dropped"] + last["unsent"] == 2000


SERVER = """
import hashlib, socket
with socket.create_server(("10.7.0.2", 5001)) as server:
    print("listening", file=__import__("sys").stderr, flush=True)
    peer, _ = server.accept()
    peer.sendall(hashlib.sha256(peer.makefile("rb").read()).digest())
"""
CLIENT = """
import hashlib, random, socket
data = random.Random(1).randbytes(200_000)
with socket.create_connection(("10.7.0.2", 5001), 120) as peer:
    peer.sendall(data)
    peer.shutdown(socket.SHUT_WR)
    assert peer.makefile("rb").read() == hashlib.sha256(data).digest()
"""


def test_ping_and_tcp_cross_between_two_network_namespaces(programs, own_network):
    programs.air()
    programs.station("relay", "--interactive")
    inside = {}
    for host, role in enumerate("ab", 1):
        address = f"--tun-address=10.7.0.{host}/24"
        node = programs.station(role, "--tun=pnc0", address, "--interactive", within=own_network)
        inside[role] = ["nsenter", "--net", f"--target={node.process.pid}"]
    node.reports(lambda status: status["frames_received"])
    subprocess.run([*inside["a"], "ping", "-c3", "-i0.2", "-w60", "10.7.0.2"], check=True)
    programs.run(*inside["b"], sys.executable, "-c", SERVER).says("listening")
    subprocess.run([*inside["a"], sys.executable, "-c", CLIENT], check=True)
    status = node.reports(lambda status: status["round_trip_s"])
    assert 0.04 < status["round_trip_s"] < 0.2 and status["round_trip_wall_s"] > 0


def test_a_relay_that_cannot_keep_up_says_what_rate_it_could_hold(programs):
    programs.air("--wall-clock", "--stations=1", "--channel=awgn")
    # Rounds of 40 microseconds, which no computer answers in time.
    relay = programs.station("relay", "--sample-rate=100M", "--symbols=16", "--fft-size=32")
    relay.says("this computer cannot keep up")
    status = relay.reports(lambda status: status["sustainable_rate"])
    assert status["late"] + status["overflows"] >= 5 and 1e4 < status["sustainable_rate"] < 100e6
    assert f"about {status['sustainable_rate'] / 1e6:.2g} MS/s" in relay.messages


def test_a_second_relay_and_a_node_with_other_settings_are_refused(programs):
    programs.air()
    programs.station("relay").reports(lambda status: not status["waiting_for"])
    assert "on this air already" in programs.station("relay").result(2)["error"]
    node = programs.station("a", "--receive", programs.folder / "x", "--code-rate=1/2")
    assert "code_rate is 3/4 on the air and 1/2" in node.result(2)["error"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("node a", "one kind of traffic"),
        ("node c --udp 0", "unknown node"),
        ("node a --udp-to 9", "needs --udp"),
        ("node a --send /no/such/file", "cannot read"),
        ("relay --radio usrp", "needs a frequency"),
        ("relay --radio hackrf --frequency 915M", "give two"),
        ("relay --frequency 915M", "needs --radio"),
    ],
)
def test_a_wrong_call_is_refused_in_one_line(words, cause):
    assert_refused(pnc(*words.split()), cause)
