"""Flowgraphs that are locked, stopped, started again, and thrown away."""

import gc
import json
import os
import subprocess
import sys

import pmt
import pytest
from blocks.graphs import FLAT, OFDM, Chain, finish, logged, random_bytes, ring, run, wait_for
from gnuradio import blocks as stock
from gnuradio import gr, pdu
from helpers import ROOT

from gr_pnc import blocks
from gr_pnc.link import QueueTraffic

WAVEFORMS = pytest.mark.parametrize("link", [FLAT, OFDM], ids=["flat", "ofdm"])


def lock_and_unlock(top):
    top.lock()
    top.unlock()


def stop_and_start(top):
    top.stop()
    top.wait()
    top.start()


@WAVEFORMS
@pytest.mark.parametrize("interrupt", [lock_and_unlock, stop_and_start])
def test_the_ring_carries_on_and_delivers_every_message(link, interrupt):
    messages = random_bytes(*100 * [link.payload_bytes("a")])
    queues = QueueTraffic(), QueueTraffic()
    a, b = (blocks.end_node(link, node, traffic=q) for node, q in zip("ab", queues, strict=True))
    top = ring(link, a, b)
    top.start()
    for first in range(0, 100, 20):
        before = b.status()["bytes_received"]
        for queue in queues:
            assert all(map(queue.offer, messages[first : first + 20]))
        wait_for(lambda before=before: b.status()["bytes_received"] > before)
        interrupt(top)
    for queue in queues:
        queue.end()
    finish(top)
    assert [list(iter(queue.take, None)) for queue in queues] == [messages, messages]


@WAVEFORMS
def test_the_stages_carry_on_after_lock_and_unlock_and_report_the_gap(link, capfd):
    data = random_bytes(*2 * [20_011])
    chain = Chain(link, data)
    for source in chain.sources:  # so that none ends before the lock, however fast it runs
        source.set_repeat(True)
    chain.top.start()
    wait_for(lambda: all(chain.received()) and all(each.frames for each in chain.counters))
    lock_and_unlock(chain.top)
    so_far = max(map(len, chain.received()))
    wait_for(lambda: min(map(len, chain.received())) > so_far + 1000)
    for source in chain.sources:
        source.set_repeat(False)
    finish(chain.top)
    for got, sent in zip(chain.received(), (200 * own for own in data), strict=True):
        before = next(n for n in range(len(got)) if got[n : n + 8] != sent[n : n + 8])
        assert 0 < before < len(got) - 100 and sent.endswith(got[before + 8 :])
    assert [(counter.errors, counter.lost_frames) for counter in chain.counters] == [(0, 0)] * 2
    assert ["has a gap" in line for line in logged(capfd)] == [True, True]


@WAVEFORMS
@pytest.mark.parametrize("midway", [False, True])
def test_the_stages_run_again_after_a_stop(link, midway):
    first, second = random_bytes(300_000 if midway else 1000, 5000)
    chain = Chain(link, [first, first])
    chain.top.start()
    if midway:
        wait_for(lambda: chain.counters[0].frames)
        chain.top.stop()
    finish(chain.top)
    for source, sink in zip(chain.sources, chain.sinks, strict=True):
        source.set_data(list(second), [])
        sink.reset()
    assert chain.run() == [second, second] and chain.counters[0].errors == 0


@WAVEFORMS
@pytest.mark.parametrize("as_pdus", [False, True])
def test_a_ring_that_has_finished_can_be_run_again(link, as_pdus, capfd):
    nodes = [(blocks.end_node if as_pdus else blocks.stream_node)(link, node) for node in "ab"]
    top, sources = ring(link, *nodes), [stock.vector_source_b([]) for _ in nodes]
    for source, node in zip(sources, nodes, strict=True):
        if as_pdus:
            pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
            top.connect(source, pdus)
            top.msg_connect(pdus, "pdus", node, "app_in")
            top.msg_connect(node, "app_out", stock.message_debug(), "store")
        else:
            top.connect(source, (node, 1), stock.null_sink(1))
    for size, total in (300, 300), (700, 1000):
        for source in sources:
            source.set_data([1] * size, [gr.python_to_tag(length_tag(size))])
        run(top)
        assert [node.status()["bytes_received"] for node in nodes] == [total, total]
    assert not logged(capfd)


def length_tag(size):
    return {
        "offset": 0,
        "key": pmt.intern("length"),
        "value": pmt.from_long(size),
        "srcid": pmt.PMT_F,
    }


def test_blocks_survive_in_a_hierarchy_that_python_has_forgotten_and_can_be_used_again():
    def wrapped(block):
        outer = gr.hier_block2("outer", *2 * [gr.io_signature(1, 1, gr.sizeof_gr_complex)])
        outer.connect(outer, block, outer)
        return outer

    def sent_by(block):
        top, sink = gr.top_block(), stock.vector_sink_c()
        top.connect(stock.vector_source_c([0] * FLAT.round_samples), wrapped(block), sink)
        del block
        gc.collect()
        run(top)
        return any(sink.data())

    assert sent_by(blocks.relay(FLAT))
    kept = blocks.relay(FLAT)
    assert sent_by(kept) and gc.collect() >= 0 and sent_by(kept)


def test_many_flowgraphs_give_back_their_memory_and_buffers():
    script = ROOT / "scripts" / "measure_flowgraphs.py"
    # With an arena for each thread, the heap would take some fifty flowgraphs to reach its size.
    words, settings = [sys.executable, script, "12"], {**os.environ, "MALLOC_ARENA_MAX": "1"}
    found = json.loads(subprocess.check_output(words, env=settings, timeout=240))
    assert found["megabytes_each"] < 1
    assert found["shared_segments_running"] > 0
    assert (found["shared_segments_left"], found["blocks_left"], found["threads_left"]) == (0, 0, 0)
