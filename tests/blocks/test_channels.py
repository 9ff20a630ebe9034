import gc
import threading

import numpy as np
import pytest
from blocks.graphs import logged, wait_for
from gnuradio import blocks, gr

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.blocks.channels import broadcast_channel, multiple_access_channel
from gr_pnc.channel import Hearing

LINK = LinkConfig("4qam", waveform="ofdm")


def graph(block, *sources):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    for port, source in enumerate(sources):
        if isinstance(source, np.ndarray):
            source = blocks.vector_source_c(source)
        top.connect(source, (block, port))
    top.connect(block, sink)
    return top, sink


def run(block, *sources):
    top, sink = graph(block, *sources)
    del block
    gc.collect()
    top.run()
    return np.array(sink.data(), np.complex64)


def noise(seed, count):
    return np.random.default_rng(seed).normal(0, 0.1, 2 * count).astype("f").view("F")


@pytest.mark.parametrize("profile", ["awgn", "usrp", "hackrf"])
def test_the_block_gives_what_the_model_gives(profile):
    channel = ChannelConfig(profile, seed=3)
    streams = {"a": noise(1, 150_001), "b": noise(2, 250_000), "relay": np.zeros(250_000, "F")}
    hearing = Hearing(LINK, channel, "relay")
    for talker, samples in streams.items():
        hearing.push(talker, samples)
    out = run(multiple_access_channel(LINK, channel), *streams.values())
    assert out.size >= 149_980
    assert np.array_equal(out, hearing.pull())


@pytest.mark.parametrize("count", [0, 1, 100])
def test_it_ends_with_its_shortest_input_although_another_never_ends(count):
    block = broadcast_channel(LINK, ChannelConfig("awgn", snr_db=200), "B")
    out = run(block, noise(0, count), blocks.null_source(gr.sizeof_gr_complex))
    assert out == pytest.approx(noise(0, count), abs=1e-6)


class Feed(gr.sync_block):
    """Sends `count` zeros, says so, and then neither sends nor ends."""

    def __init__(self, count):
        super().__init__("feed", None, [np.complex64])
        self.left, self.sent = count, threading.Event()

    def work(self, inputs, outputs):
        count = min(self.left, outputs[0].size)
        outputs[0][:count] = 0
        self.left -= count
        if not self.left:
            self.sent.set()
        return count


class Count(gr.sync_block):
    def __init__(self, wanted):
        super().__init__("count", [np.complex64], None)
        self.left, self.reached = wanted, threading.Event()

    def work(self, inputs, outputs):
        self.left -= inputs[0].size
        if self.left == 0:
            self.reached.set()
        return inputs[0].size


def test_nothing_is_held_back_and_an_input_cannot_lead_without_bound():
    feeds, count = [Feed(777), Feed(10**9), Feed(10**9)], Count(777)
    block = multiple_access_channel(LINK, ChannelConfig("rician"))
    top, _ = graph(block, *feeds)
    top.connect(block, count)
    top.start()
    try:
        assert count.reached.wait(60)
        assert not feeds[2].sent.wait(0.3)
        assert 10**9 - feeds[2].left < 500_000
    finally:
        top.stop()
        top.wait()


def test_set_channel_takes_what_can_change_and_logs_the_rest(capfd):
    block = multiple_access_channel(LINK, ChannelConfig("awgn"), half_duplex=False)
    block.set_channel(ChannelConfig("awgn", snr_db=200, fade_state=1j, seed=1))
    (line,) = logged(capfd)
    assert "ignored a new setting: seed cannot change" in line
    assert run(block, np.ones(9, "F"), np.ones(9, "F")) == pytest.approx(1 + 1j)


def test_a_new_fade_state_acts_at_once_on_an_input_that_leads():
    block = multiple_access_channel(LINK, ChannelConfig("awgn", snr_db=200), half_duplex=False)
    slow, count = Feed(1000), Count(1000)
    top, sink = graph(block, slow, np.ones(300_000, "F"))
    top.connect(block, count)
    top.start()
    try:
        assert count.reached.wait(60)
        block.set_channel(ChannelConfig("awgn", snr_db=200, fade_state=1j))
        slow.left = 1000
        wait_for(lambda: sink.nitems_read(0) >= 2000)
    finally:
        top.stop()
        top.wait()
    assert sink.data()[999].imag == pytest.approx(0, abs=1e-6)
    assert sink.data()[1100].imag == pytest.approx(1)
