"""The ready-made blocks under the scheduler, with PDUs."""

import gc

import numpy as np
import pmt
import pytest
from blocks import graphs
from blocks.graphs import logged
from gnuradio import blocks as stock
from gnuradio import gr, pdu

from gr_pnc import ChannelConfig, JobError, LinkConfig, blocks
from gr_pnc.blocks.runtime import run_until
from gr_pnc.lab import outcome, sessions
from gr_pnc.lab.exchange import exchange
from gr_pnc.lab.ring import connect_ring
from gr_pnc.link import FileTraffic, QueueTraffic

LINK = LinkConfig(symbols=64)


def ring(link=LINK, **options):
    """A sends to B. The caller gets no reference to the channels or to the relay."""
    top, inbox = gr.top_block(), stock.message_debug()
    a, b = blocks.end_node(link, "a", **options), blocks.end_node(link, "b", receive_only=True)
    stations = {"a": a, "b": b, "relay": blocks.relay(link)}
    connect_ring(top, link, ChannelConfig("usrp", snr_db=35), stations)
    top.msg_connect(b, "app_out", inbox, "store")
    return top, a, inbox


def received(inbox):
    pdus = map(inbox.get_message, range(inbox.num_messages()))
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in pdus]


def as_pdu(data):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))


def post(node, messages):
    for message in messages:
        node._receiving._post(pmt.intern("app_in"), message)


@pytest.mark.parametrize("count", [0, 1, 100])
def test_a_finite_flowgraph_delivers_all_and_ends_after_garbage_collection(count):
    packets = [bytes([n]) * 50 for n in range(count)]

    def build():
        top, a, inbox = ring()
        pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
        lengths = stock.stream_to_tagged_stream(1, 1, 50, "length")
        top.connect(stock.vector_source_b(list(b"".join(packets))), lengths, pdus)
        top.msg_connect(pdus, "pdus", a, "app_in")
        return top, inbox

    top, inbox = build()
    gc.collect()
    top.run()
    assert received(inbox) == packets


@pytest.mark.parametrize("adaptive", [False, True])
def test_the_blocks_do_just_what_pnc_exchange_does_without_a_scheduler(tmp_path, adaptive):
    link, channel = LinkConfig(symbols=64, adaptive=adaptive), ChannelConfig("usrp", snr_db=22)
    (file := tmp_path / "file").write_bytes(np.random.default_rng(0).bytes(30_000))
    nodes = {
        node: blocks.end_node(link, node, traffic=FileTraffic(file, tmp_path / node), session=run)
        for node, run in zip("ab", sessions(channel), strict=True)
    }
    connect_ring(top := gr.top_block(), link, channel, nodes | {"relay": blocks.relay(link)})
    graphs.run(top)
    expected = outcome(link, nodes["a"].status(), nodes["b"].status(), delivered=True)
    assert exchange(link, channel, (file, file), tmp_path) == expected
    assert expected["retransmissions"]


def test_one_packet_arrives_though_nothing_follows_it():
    top, a, inbox = ring()
    post(a, [as_pdu(b"alone")])
    run_until(top, lambda: inbox.num_messages() or a.status()["rounds"] > 200)
    assert received(inbox) == [b"alone"]


def test_the_longest_pdu_passes_at_the_lowest_rate_after_bad_ones_are_refused(capfd):
    link = LinkConfig("2psk", code_rate="1/2", symbols=1024)
    top, a, inbox = ring(link, receive_only=True)
    longest = np.random.default_rng(0).bytes(65535)
    floats = pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1.0]))
    post(a, [pmt.intern("text"), floats, as_pdu(longest + b"!"), as_pdu(longest)])
    top.run()
    assert received(inbox) == [longest] and a.status()["dropped"] == 3
    assert "65,536 bytes: the most is 65,535" in "".join(capfd.readouterr())


def test_a_flood_is_dropped_counted_and_logged(capfd):
    top, a, inbox = ring(queue_bytes=20_000, receive_only=True)
    post(a, [as_pdu(bytes(1000))] * 200)
    top.run()
    assert 10 < inbox.num_messages() == 200 - a.status()["dropped"] <= 20
    first, last = logged(capfd)
    assert "dropping PDUs" in first and f"{a.status()['dropped']} messages were dropped" in last


def test_a_pdu_arrives_without_its_metadata_and_the_log_says_so_once(capfd):
    top, a, inbox = ring(receive_only=True)
    post(a, [pmt.cons(pmt.to_pmt({"port": 5}), pmt.cdr(as_pdu(b"bytes")))] * 2)
    top.run()
    assert received(inbox) == [b"bytes"] * 2 and pmt.is_null(pmt.car(inbox.get_message(0)))
    (line,) = logged(capfd)
    assert "metadata is not sent" in line


def test_pdus_for_a_port_that_is_not_connected_are_reported(capfd):
    nodes = [blocks.end_node(LINK, node, receive_only=True) for node in "ab"]
    post(nodes[0], [as_pdu(b"unheard")] * 2)
    graphs.run(graphs.ring(LINK, *nodes))
    (line,) = logged(capfd)
    assert line.startswith("node_b") and "app_out is not connected" in line


def test_an_exception_in_a_block_ends_the_run_with_its_cause():
    class Broken(QueueTraffic):
        def next_message(self):
            return 1 / 0

    top, _, _ = ring(traffic=Broken())
    with pytest.raises(JobError, match="node_a failed: ZeroDivisionError"):
        run_until(top, lambda: False)


def test_only_a_two_slot_scheme_may_change_while_running(capfd):
    relay = blocks.relay(LINK)
    relay.set_link(LinkConfig(symbols=64, scheme="xor"))
    assert not logged(capfd)
    relay.set_link(LinkConfig(symbols=64, scheme="routing"))
    (line,) = logged(capfd)
    assert "ignored a new setting" in line and "from auto to routing" in line


def test_llrs_symbols_and_the_channel_come_out_as_pdus():
    link, top = LinkConfig("4qam", scheme="latin", code_rate="1", symbols=64), gr.top_block()
    stations = {node: blocks.end_node(link, node) for node in "ab"} | {"relay": blocks.relay(link)}
    connect_ring(
        top, link, ChannelConfig("awgn", snr_db=20, fade_state=0.5, gain_a_db=-3), stations
    )
    ports = {"llr": "a", "symbols": "a", "channel": "a", "llr_a": "relay", "llr_b": "relay"}
    sinks = {port: stock.message_debug() for port in ports}
    for port, station in ports.items():
        top.msg_connect(stations[station], port, sinks[port], "store")
    run_until(top, lambda: all(sink.num_messages() for sink in sinks.values()))
    about, _ = pmt.to_python(sinks["llr"].get_message(0))
    got = {port: pmt.to_python(sink.get_message(0))[1] for port, sink in sinks.items()}
    # Most of an idle frame is zeros, so most LLRs are above 0.
    assert got["llr"].size == got["llr_a"].size == 64 * 48 * 2 and np.mean(got["llr"] > 0) > 0.9
    # The relay confuses the inner two of an axis's four sums, at Q(10 * (0.707 - 0.5)) = 0.019.
    assert np.mean((got["llr"] < 0) != (got["llr_b"] < 0)) == pytest.approx(0.0096, abs=0.003)
    assert about["evm"] == pytest.approx(10 ** (-17 / 20), rel=0.15)
    assert np.mean(np.abs(got["symbols"]) ** 2) == pytest.approx(1, abs=0.1)
    assert got["channel"].size == 48 and np.std(abs(got["channel"])) < 0.05 * np.mean(
        abs(got["channel"])
    )
