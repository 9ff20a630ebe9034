"""The flowgraphs that the tests of the blocks share."""

import threading

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr

from gr_pnc import ChannelConfig, LinkConfig, blocks
from gr_pnc.lab.ring import connect_ring

FLAT, OFDM = LinkConfig(waveform="flat", symbols=512), LinkConfig(symbols=32)
PATIENCE = 15  # seconds, after which a flowgraph is taken to hang


def random_bytes(*sizes):
    return [np.random.default_rng(seed).bytes(size) for seed, size in enumerate(sizes)]


def finish(top):
    """Wait for a running flowgraph to end by itself."""
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(PATIENCE)
    hangs = waiter.is_alive()
    top.stop()
    assert not hangs, "the flowgraph does not end"


def run(top):
    top.start()
    finish(top)


def wait_for(condition):
    pause = threading.Event()
    assert any(condition() or pause.wait(0.002) for _ in range(500 * PATIENCE)), "nothing moves"


def logged(capfd):
    """The warnings and errors that GNU Radio's logger has printed."""
    lines = "".join(capfd.readouterr()).splitlines()
    return [line for line in lines if ":warning:" in line or ":error:" in line]


def blanked(start, stop):
    """Stock blocks that replace the samples from `start` to `stop` by zeros."""
    size = gr.sizeof_gr_complex
    block = gr.hier_block2("blanked", gr.io_signature(1, 1, size), gr.io_signature(1, 1, size))
    mask = np.ones(stop + 400_000, np.complex64)
    mask[start:stop] = 0
    block.connect(block, product := stock.multiply_cc(), block)
    block.connect(stock.vector_source_c(mask), (product, 1))
    return block


class Chain:
    """Every stage from both nodes' bytes to both nodes' bytes, with stock blocks for the air.

    `only_b`, `up` and `down` are blocks for B's signal, for the sum, and for the broadcast.
    """

    def __init__(self, link, data, *, only_b=(), up=(), down=(), nodes=None, sent="ab"):
        top = self.top = gr.top_block()
        air, nodes = stock.add_cc(), nodes or link
        self.sources = [stock.vector_source_b(list(own)) for own in data]
        mappers = [blocks.qam_mapper(nodes, node) for node in "ab"]
        paths = [], [stock.multiply_const_cc(0.5 + 0.3j), *only_b]
        for port, node in enumerate("ab"):
            sender = blocks.transmitter(nodes, node)
            top.connect(self.sources[port], mappers[port], sender, *paths[port], (air, port))
        top.connect(
            air, *up, blocks.uplink_receiver(link), blocks.channel_estimator(link),
            blocks.map_selector(link), blocks.relay_mapper(link), blocks.transmitter(link, "relay"),
            *down, heard := blocks.broadcast_receiver(link),
        )  # fmt: skip
        self.sinks, self.counters = [], []  # of A's bytes, and of B's
        for port, (sender, node) in enumerate(("ab", "ba")):
            decoder = blocks.network_decoder(link, node)
            self.sinks.append(stock.vector_sink_b())
            self.counters.append(blocks.error_counter(link, sender))
            top.connect(heard, decoder, self.sinks[-1])
            top.connect(decoder, self.counters[-1], stock.null_sink(gr.sizeof_float))
            if node in sent:
                top.msg_connect(mappers[1 - port], "sent", decoder, "sent")
            top.msg_connect(mappers[port], "sent", self.counters[-1], "sent")

    def received(self):
        return [bytes(sink.data()) for sink in self.sinks]

    def run(self):
        run(self.top)
        return self.received()


def ring(link, a, b, channel=None, relay=None):
    top = gr.top_block()
    channel = channel or ChannelConfig("usrp" if link.waveform == "ofdm" else "awgn", snr_db=35)
    connect_ring(top, link, channel, {"a": a, "b": b, "relay": relay or blocks.relay(link)})
    return top
