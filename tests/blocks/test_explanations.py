"""A block that gets nothing useful says why, once."""

from dataclasses import replace

import pytest
from blocks.graphs import FLAT, OFDM, Chain, logged, random_bytes, ring, run, wait_for
from gnuradio import analog, channels, gr
from gnuradio import blocks as stock
from gnuradio import filter as filters

from gr_pnc import blocks

DATA = random_bytes(3000, 3000)


def count(lines, block, words):
    return sum(line.startswith(block) and words in line for line in lines)


@pytest.mark.parametrize("link", [FLAT, OFDM], ids=["flat", "ofdm"])
@pytest.mark.parametrize("rounds", [3, 100])
@pytest.mark.parametrize(
    "make",
    [
        blocks.uplink_receiver,
        blocks.broadcast_receiver,
        blocks.relay,
        lambda link: blocks.end_node(link, "a"),
    ],
    ids=["uplink_receiver", "broadcast_receiver", "relay", "end_node"],
)
def test_noise_alone_is_reported_once(make, rounds, link, capfd):
    top, noise = gr.top_block(), analog.fastnoise_source_c(analog.GR_GAUSSIAN, 0.1)
    head = stock.head(gr.sizeof_gr_complex, rounds * link.round_samples)
    top.connect(noise, head, make(link), stock.null_sink(gr.sizeof_gr_complex))
    run(top)
    (line,) = logged(capfd)
    assert "found no preamble" in line


@pytest.mark.parametrize("link", [FLAT, OFDM], ids=["flat", "ofdm"])
@pytest.mark.parametrize(
    ("change", "words"), [({"network": "x"}, "another network"), ({"depth": 3}, "other settings")]
)
def test_the_relays_stages_name_a_foreign_sender(link, change, words, capfd):
    Chain(link, DATA, nodes=replace(link, **change)).run()
    lines = logged(capfd)
    assert count(lines, "channel_estimator", words) == 1
    assert count(lines, "network_decoder", "the relay does not hear both nodes") == 2


@pytest.mark.parametrize(
    ("change", "words"), [({"network": "x"}, "another network"), ({"depth": 3}, "other settings")]
)
def test_a_node_names_a_foreign_relay_while_it_runs(change, words, capfd):
    a, b = blocks.end_node(replace(OFDM, **change), "a"), blocks.end_node(OFDM, "b")
    top = ring(OFDM, a, b)
    top.start()
    wait_for(lambda: a.status()["rounds"] > 120)
    top.stop()
    top.wait()
    lines = logged(capfd)
    assert count(lines, "node_a", "") == count(lines, "node_a", words) == 1
    assert count(lines, "node_b", "the relay does not hear both nodes") == 1


@pytest.mark.parametrize(
    ("place", "make", "words"),
    [
        ("only_b", lambda: stock.delay(gr.sizeof_gr_complex, 2), "arrive 2 samples apart"),
        ("up", lambda: channels.channel_model(0.01, 1e-3), "off by about 0.001 cycles a sample"),
        ("up", lambda: filters.mmse_resampler_cc(0.5, 1.0005), "a drifting clock needs ofdm"),
    ],
)
def test_flat_says_what_it_cannot_bear(place, make, words, capfd):
    assert Chain(FLAT, DATA, **{place: [make()]}).run() != DATA
    assert count(logged(capfd), "uplink_receiver", words) == 1


def test_ofdm_says_when_the_delays_differ_by_more_than_the_prefix(capfd):
    Chain(OFDM, DATA, only_b=[stock.delay(gr.sizeof_gr_complex, 60)]).run()
    assert count(logged(capfd), "uplink_receiver", "more than the cyclic prefix") == 1


def test_a_port_sent_that_is_not_connected_is_named(capfd):
    assert Chain(FLAT, DATA, sent="b").run()[1] == b""
    words = ":error: the port sent of network_decoder is not connected"
    assert count(logged(capfd), "network_decoder", words) == 1


@pytest.mark.parametrize(("mapper", "words"), [(None, "not connected"), ("b", "the other node's")])
def test_the_error_counter_names_its_port_too(mapper, words, capfd):
    top, counter = gr.top_block(), blocks.error_counter(FLAT, "a")
    source = stock.vector_source_b(list(DATA[0]))
    if mapper:
        top.connect(
            source, mapper := blocks.qam_mapper(FLAT, mapper), cells := stock.complex_to_real()
        )
        top.connect(cells, source := stock.float_to_uchar())
        top.msg_connect(mapper, "sent", counter, "sent")
    top.connect(source, counter, stock.null_sink(gr.sizeof_float))
    run(top)
    (line,) = logged(capfd)
    assert "the port sent of error_counter" in line and words in line
