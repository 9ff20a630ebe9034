"""Streams of bytes between two ready-made nodes."""

import time
from dataclasses import replace

import numpy as np
import pytest
from blocks.graphs import FLAT, OFDM, finish, logged, random_bytes, ring, run, wait_for
from gnuradio import blocks as stock
from gnuradio import gr

from gr_pnc import ChannelConfig, LinkConfig, blocks

QUICK = LinkConfig(waveform="flat", scheme="amplify", code_rate="1", symbols=32768)
CLEAN = ChannelConfig("awgn", snr_db=40)


def streams(link, data, channel=None):
    """None in `data` makes a node that only receives. Returns the sinks of A's bytes and of B's."""
    nodes = [
        blocks.stream_node(link, node, receive_only=own is None)
        for node, own in zip("ab", data, strict=True)
    ]
    top, sinks = ring(link, *nodes, channel), [stock.vector_sink_b() for _ in nodes]
    for node, own, sink in zip(nodes, data, reversed(sinks), strict=True):
        if own is not None:
            top.connect(stock.vector_source_b(list(own)), (node, 1))
        top.connect((node, 1), sink)
    return top, nodes, sinks


@pytest.mark.parametrize(
    ("link", "sizes"),
    [
        (FLAT, (5000, 1)),
        (OFDM, (0, 4097)),
        (OFDM, (3000, None)),
        (LinkConfig(symbols=64, adaptive=True), (20_001, 9000)),
    ],
    ids=["flat", "empty", "receive_only", "adaptive"],
)
def test_every_byte_arrives_and_the_flowgraph_ends(link, sizes, capfd):
    data = random_bytes(*(size or 0 for size in sizes))
    top, nodes, sinks = streams(link, [data[0], None if sizes[1] is None else data[1]])
    run(top)
    assert [bytes(sink.data()) for sink in sinks] == data
    assert nodes[0].status()["adaptive"] == link.adaptive and not logged(capfd)


def test_a_file_larger_than_any_queue_slows_its_source_and_loses_nothing(tmp_path, capfd):
    (sent := tmp_path / "sent").write_bytes(*random_bytes(1_500_000))
    a, b = blocks.stream_node(QUICK, "a"), blocks.stream_node(QUICK, "b", receive_only=True)
    top, source = ring(QUICK, a, b, CLEAN), stock.file_source(1, str(sent))
    top.connect(source, (a, 1), stock.null_sink(1))
    top.connect((b, 1), sink := stock.file_sink(1, str(got := tmp_path / "got")))
    top.start()
    for mark in range(100_000, 800_001, 100_000):
        wait_for(lambda mark=mark: b.status()["bytes_received"] > mark)
        assert source.nitems_written(0) - b.status()["bytes_received"] < 600_000
    finish(top)
    sink.close()
    assert got.read_bytes() == sent.read_bytes() and not logged(capfd)


class Tap(gr.sync_block):
    """Takes nothing while it is shut."""

    def __init__(self):
        super().__init__("tap", [np.uint8], None)
        self.shut, self.data = True, bytearray()

    def work(self, inputs, outputs):
        if self.shut:
            time.sleep(0.01)
            return 0
        self.data += inputs[0].tobytes()
        return inputs[0].size


def test_a_slow_sink_holds_up_the_link_and_loses_nothing():
    (data,), tap = random_bytes(900_000), Tap()
    top, (_, b), _ = streams(QUICK, [data, None], CLEAN)
    top.connect((b, 1), tap)
    top.start()
    wait_for(lambda: b.status()["bytes_received"] > 260_000)
    time.sleep(0.5)
    held, tap.shut = b.status()["bytes_received"], False
    finish(top)
    assert held < 450_000 and tap.data == data


def test_a_head_after_a_node_ends_a_flowgraph_whose_sources_never_do():
    nodes = [blocks.stream_node(QUICK, node) for node in "ab"]
    top, sinks = ring(QUICK, *nodes, CLEAN), [stock.vector_sink_b() for _ in nodes]
    for node, sink in zip(nodes, sinks, strict=True):
        top.connect(stock.vector_source_b([1, 2, 3], True), (node, 1), stock.head(1, 6000), sink)
    run(top)
    assert [sink.data() for sink in sinks] == [[1, 2, 3] * 2000] * 2


@pytest.mark.parametrize("scheme", ["auto", "df-joint"])
def test_a_relay_made_of_stages_serves_adaptive_nodes(scheme):
    link, size = LinkConfig(symbols=64, adaptive=True, scheme=scheme), gr.sizeof_gr_complex
    relay = gr.hier_block2("stages", *2 * [gr.io_signature(1, 1, size)])
    relay.connect(
        relay, blocks.uplink_receiver(link), blocks.channel_estimator(link),
        blocks.map_selector(link), blocks.relay_mapper(link), blocks.transmitter(link, "relay"),
        relay,
    )  # fmt: skip
    top, data = gr.top_block(), random_bytes(6000, 7000)
    nodes = {node: blocks.stream_node(link, node) for node in "ab"}
    sinks, air = [stock.vector_sink_b() for _ in nodes], stock.add_cc()
    top.connect(air, relay)
    for port, node in enumerate(nodes.values()):
        top.connect(relay, node, stock.multiply_const_cc(0.4j**port), (air, port))
        top.connect(stock.vector_source_b(list(data[port])), (node, 1), sinks[1 - port])
    run(top)
    assert [bytes(sink.data()) for sink in sinks] == data and nodes["a"].status()["adaptive"]


def test_the_relay_follows_the_scheme_although_another_change_is_refused(capfd):
    link = replace(FLAT, scheme="latin")
    nodes = [blocks.end_node(link, node) for node in "ab"]
    top = ring(link, *nodes, relay=(relay := blocks.relay(link)))
    relay.set_link(replace(link, scheme="amplify", depth=3))
    top.start()
    wait_for(lambda: nodes[0].status()["frames_received"] > 2)
    top.stop()
    top.wait()
    (line,) = logged(capfd)
    assert nodes[0].status()["amplified"] == 1 and "depth is 3" in line
