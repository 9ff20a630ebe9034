"""The air's server and its protocol, against stations that are spelt out from docs/testbed.md."""

import json
import signal
import socket
import struct
import threading
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest
import zmq
from gnuradio import blocks, gr
from helpers import assert_refused, pnc
from hypothesis import given, settings
from hypothesis import strategies as st
from radio.programs import PATIENCE, eventually

from gr_pnc import ChannelConfig, InputError, JobError, LinkConfig
from gr_pnc.blocks.runtime import run_until
from gr_pnc.channel import Hearing
from gr_pnc.radio import air_sink, air_source
from gr_pnc.radio.air._client import AirClient
from gr_pnc.radio.air._medium import Air
from gr_pnc.radio.air._server import AirServer, AirSettings
from gr_pnc.radio.air._wire import Message, WireError

JOIN, WELCOME, REFUSED, SAMPLES, DROPPED, LEAVE = range(1, 7)
LINK = LinkConfig("4qam")
CLEAN = ChannelConfig("awgn", snr_db=200)
ROLES = ("relay", "a", "b")


def packed(kind, position=0, count=0, body=b"", version=1):
    return b"PNCA" + struct.pack("<HHQQ", version, kind, position, count) + body


def hello(role, link=LINK, **changes):
    return packed(JOIN, body=json.dumps({"role": role, "link": link.to_dict() | changes}).encode())


@contextmanager
def served(channel=CLEAN, **options):
    said, over = [], threading.Event()
    settings = AirSettings(lambda link: channel, LINK, **options)

    def serve():
        while not over.is_set():
            server.serve()

    Air(LINK, channel).warm_up()
    with closing(AirServer("127.0.0.1:0", settings, said.append)) as server:
        server.said = said
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield server
            assert thread.is_alive()
        finally:
            over.set()
            thread.join()


@contextmanager
def dealer(server):
    with zmq.Context() as context, context.socket(zmq.DEALER) as connection:
        connection.linger, connection.rcvtimeo = 0, 1000 * PATIENCE
        connection.connect(server.address)
        yield connection


def answer(connection):
    """The kind and the fields of the next message that is not about samples."""
    while (message := connection.recv())[6] == SAMPLES:
        pass
    return message[6], json.loads(message[24:])


@contextmanager
def client(address, role, link=LINK):
    with closing(AirClient(link, role, address)) as joined:
        joined.open()
        yield joined


def hear(station, count):
    heard, filled = np.empty(count, np.complex64), 0
    deadline = time.monotonic() + PATIENCE
    while filled < count:
        assert time.monotonic() < deadline
        filled += station.receive(heard[filled:], 1)
    return heard


def bursts(role, size=200_000):
    generator = np.random.default_rng(ROLES.index(role))
    samples = (0.1 * generator.standard_normal(2 * size)).astype(np.float32).view(np.complex64)
    return samples * (np.arange(size) // 40_000 % 2 == (role == "relay"))


@pytest.mark.parametrize("order", ["relay a b", "b a relay"])
def test_each_station_hears_exactly_what_the_channel_model_gives(order):
    channel = ChannelConfig("usrp", seed=3)
    with (
        served(channel) as server,
        client(server.address, "relay") as relay,
        client(server.address, "a") as a,
        client(server.address, "b") as b,
    ):
        stations = {"relay": relay, "a": a, "b": b}
        for role in order.split():
            for piece in np.array_split(bursts(role), 7 + len(role)):
                assert stations[role].send(piece, 1) == piece.size
        for role, station in stations.items():
            model = Hearing(LINK, channel, role)
            for talker in model.talkers:
                model.push(talker, bursts(talker))
            assert np.array_equal(hear(station, 199_000), model.pull(199_000))


def test_a_slow_reader_holds_the_air_and_loses_nothing():
    sent = np.exp(0.001j * np.arange(3_000_000)).astype(np.complex64)
    with served(wait_for=1) as server, client(server.address, "a") as station:
        station.send(sent, 1)
        eventually(lambda: server.counts["samples"] > 400_000)
        time.sleep(0.3)
        assert server.counts["samples"] < 700_000
        assert np.allclose(hear(station, sent.size), sent, atol=1e-5)
        assert (station.overflows, station.late, station.joins) == (0, 0, 1)


def test_against_the_wall_clock_a_late_burst_is_dropped_whole_and_an_early_one_is_sent():
    air, ones = Air(LINK, CLEAN, wall_clock=True), np.ones(3000, np.complex64)
    air.join("a", 0)
    heard = [message for _ in range(3) for _, message in air.advance()[1]]
    for position in 11_000, 14_000, 30_000:
        air.accept("a", Message.of_samples(position, 0, ones))
    heard += [message for _ in range(10) for _, message in air.advance()[1]]
    loud = np.flatnonzero(np.abs(np.concatenate([each.samples for each in heard])) > 0.5)
    assert loud.tolist() == list(range(30_000, 33_000))
    assert heard[-1].count == 1


def test_against_the_wall_clock_a_slow_reader_overflows_and_keeps_its_count():
    with served(wait_for=1, speed=100) as server, client(server.address, "a") as station:
        eventually(lambda: server.counts["samples"] > 700_000)
        heard = hear(station, 600_000)
        assert station.overflows >= 1
        assert heard[:500_000].all()  # noise
        assert not heard[530_000:].any()


def test_nan_from_one_station_does_not_deafen_the_others():
    air = Air(LINK, ChannelConfig("rician"))
    air.join("a", 0)
    air.join("relay", 0)
    air.accept("a", Message.of_samples(0, 0, np.array([np.nan, np.inf, 3e38 + 3e38j] * 100)))
    for role in "a", "relay":
        air.accept(role, Message(SAMPLES, 5000))
    assert all(np.isfinite(message.samples).all() for _, message in air.advance()[1])


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (hello("b", depth=4), "depth is 2 on the air and 4 at the station"),
        (hello("b", LinkConfig("8psk")), "modulation is 4qam on the air and 8psk at the station"),
        (hello("b", version=1), "version is 3 on the air and 1 at the station"),
        (hello("a"), "node a is on this air already"),
        (hello("c"), "relay, a or b"),
        (packed(JOIN, version=2), "version 1, not 2"),
    ],
    ids=["depth", "modulation", "air format", "same role", "no role", "protocol"],
)
def test_a_station_that_does_not_fit_is_told_why(message, cause):
    with served() as server, dealer(server) as first, dealer(server) as second:
        first.send(hello("a"))
        assert answer(first)[0] == WELCOME
        second.send(message)
        kind, fields = answer(second)
        assert kind == REFUSED
        assert cause in fields["reason"]


def test_the_air_opens_no_file_that_a_station_names(tmp_path):
    with served() as server, dealer(server) as station:
        station.send(hello("a", modulation=str(tmp_path / "absent.npz"), codebook="0"))
        assert "modulation is 4qam on the air" in answer(station)[1]["reason"]


def test_streaming_radios_refuse_a_link_that_is_not():
    with served(ChannelConfig("hackrf")) as server, dealer(server) as station:
        station.send(hello("a"))
        assert "add --streaming" in answer(station)[1]["reason"]


def test_a_silent_station_is_dropped_and_its_role_is_free_again():
    with served(drop_after=0.5) as server, dealer(server) as station:
        station.send(hello("a"))
        assert answer(station)[0] == WELCOME
        assert answer(station) == (DROPPED, {"reason": "it said nothing for 0.5 s"})
        station.send(hello("a"))
        assert answer(station)[0] == WELCOME


def test_an_oversized_message_costs_only_its_senders_place():
    with served() as server, dealer(server) as station, client(server.address, "b") as other:
        station.send(hello("a"))
        assert answer(station)[0] == WELCOME
        station.send(packed(SAMPLES, body=bytes(1 << 20)))
        eventually(lambda: "node a was dropped: its connection is gone" in server.said)
        eventually(lambda: other.seated)
        assert other.joins == 1


counts = st.sampled_from([0, 1, 5000, 1 << 24, (1 << 62) - 1, (1 << 64) - 1])
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=3,
)
links = st.dictionaries(st.sampled_from(list(LINK.to_dict())), values, max_size=2)
bodies = st.one_of(
    st.binary(max_size=64),
    st.binary(min_size=64, max_size=64),
    st.just(b"[" * 10_000),
    st.fixed_dictionaries(
        {"role": st.sampled_from(ROLES) | values},
        optional={"link": links.map(lambda changes: LINK.to_dict() | changes) | values},
    ).map(lambda fields: json.dumps(fields).encode()),
)
messages = st.one_of(
    st.binary(max_size=40),
    st.builds(packed, st.integers(0, 7), counts, counts, bodies, st.sampled_from([1, 1, 1, 2])),
    st.builds(packed, st.sampled_from([JOIN, SAMPLES]), counts, st.just(0), bodies),
    links.map(lambda changes: hello("a", **changes)),
)


@settings(max_examples=300)
@given(messages)
def test_a_message_is_read_back_whole_or_refused(data):
    try:
        assert Message.decode(data).encode() == data
    except WireError as error:
        assert str(error)


def test_no_sequence_of_messages_brings_the_air_down():
    @settings(max_examples=150)
    @given(st.lists(st.lists(messages, min_size=1, max_size=2).map(tuple) | messages, max_size=6))
    def survives(sequence):
        with dealer(server) as station:
            for message in [*sequence, packed(LEAVE), packed(JOIN, version=99)]:
                station.send_multipart(message if isinstance(message, tuple) else [message])
            # Served here, so that an exception is this example's.
            while not any("not 99" in line for line in said):
                server.serve()
            said.clear()

    said = []
    air = AirSettings(lambda link: ChannelConfig("rician"), LINK, wait_for=1)
    with closing(AirServer("127.0.0.1:0", air, said.append)) as server:
        survives()
        assert min(server.counts[name] for name in ("joins", "refusals", "bad_messages")) > 10


@pytest.mark.parametrize(
    ("replies", "error", "cause"),
    [
        ([packed(REFUSED, version=2)], InputError, "version 2 and this station version 1"),
        ([b"HTTP/1.1 400"], JobError, "not a gr-pnc message"),
        ([packed(REFUSED, body=b'{"reason": "a\\n\\u001bb"}')], InputError, "node a: a b$"),
        ([packed(WELCOME), packed(SAMPLES, 1 << 60, body=bytes(8))], JobError, "leaps"),
        ([], JobError, "no air answered .* start pnc air"),
    ],
    ids=["newer", "no air", "control characters", "leap", "mute"],
)
def test_a_station_says_what_is_wrong_with_its_air(replies, error, cause):
    with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        router.linger = 0
        with client(router.bind_to_random_port("tcp://127.0.0.1"), "a") as station:
            identity, _ = router.recv_multipart()
            for reply in replies:
                router.send_multipart([identity, reply])
            station.patience = PATIENCE if replies else 0.2
            with pytest.raises(error, match=cause):
                hear(station, 1)


def test_source_and_sink_blocks_carry_a_flowgraph_and_can_start_again():
    tone = np.exp(0.01j * np.arange(1000)).astype(np.complex64)
    with served(wait_for=1) as server:
        top, heard = gr.top_block(), blocks.vector_sink_c()
        top.connect(blocks.vector_source_c(tone, True), air_sink(LINK, "A", server.address))
        top.connect(air_source(LINK, "a", server.address), heard)
        run_until(top, lambda: server.counts["samples"] and heard.nitems_read(0) > 100_000)
        assert np.allclose(heard.data()[:100_000], np.tile(tone, 100), atol=1e-5)
        eventually(lambda: "node a left" in server.said or server.counts["drops"])
        assert "node a left" in server.said
        run_until(top, lambda: server.counts["joins"] == 2)


def test_a_source_without_its_sink_is_refused(programs):
    top = gr.top_block()
    top.connect(air_source(LINK, "b", programs.address), blocks.null_sink(gr.sizeof_gr_complex))
    with pytest.raises(InputError, match="node b needs both an air source and an air sink"):
        run_until(top, lambda: False)


def test_a_station_waits_for_the_air_and_outlives_it(programs):
    with client(programs.address, "a") as station:
        for joins in 1, 2:
            air = programs.air("--stations=1", "--channel=awgn")
            air.until(lambda joins=joins: station.joins == joins)
            station.send(np.zeros(50_000, np.complex64), 1)
            assert hear(station, 40_000).all()
            air.process.send_signal(signal.SIGKILL)
            air.process.wait()


def test_the_air_listens_on_loopback_and_ends_well_on_ctrl_c(programs):
    air = programs.pnc("air", "--air", "0")
    air.says("listening at tcp://127.0.0.1:")
    assert air.interrupt()["joins"] == 0


def test_an_address_in_use_is_refused(programs):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert_refused(pnc("air", "--air", port), str(port), "already in use")
    (programs.folder / "air").write_text("a file")
    assert_refused(pnc("air", "--air", programs.address), "already in use")
    assert (programs.folder / "air").read_text() == "a file"
