"""The stages one by one, and their tags."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

from gr_pnc import ChannelConfig, InputError, LinkConfig, blocks
from gr_pnc.blocks.runtime import run_until

FRAMES = 12


def chain(scheme, fade_state):
    """From both nodes' bytes to B's bytes at A. Returns those, the relay's tags and the counter."""
    link = LinkConfig(waveform="flat", code_rate="1", scheme=scheme, symbols=512)
    channel = ChannelConfig("awgn", snr_db=35, fade_state=fade_state)
    data = np.random.default_rng(0).integers(256, size=(2, FRAMES * link.payload_bytes("a")))
    top, uplink = gr.top_block(), blocks.multiple_access_channel(link, channel, False)
    mappers = [blocks.qam_mapper(link, node) for node in "ab"]
    for port, node in enumerate("ab"):
        source = stock.vector_source_b(data[port].tolist())
        top.connect(source, mappers[port], blocks.transmitter(link, node), (uplink, port))
    selector, decoder = blocks.map_selector(link), blocks.network_decoder(link, "a")
    top.connect(
        uplink, blocks.uplink_receiver(link), blocks.channel_estimator(link), selector,
        blocks.relay_mapper(link), blocks.transmitter(link, "relay"),
        blocks.broadcast_channel(link, channel, "a", False), blocks.broadcast_receiver(link),
        decoder, counter := blocks.error_counter(link, "b"), stock.null_sink(4),
    )  # fmt: skip
    top.connect(selector, grids := stock.vector_sink_c())
    top.connect(decoder, decoded := stock.vector_sink_b())
    top.msg_connect(mappers[0], "sent", decoder, "sent")
    top.msg_connect(mappers[1], "sent", counter, "sent")
    top.run()
    tags = {str(tag.key): pmt.to_python(tag.value) for tag in grids.tags()}
    return np.array(decoded.data()[-data[1].size :]) ^ data[1], tags, counter


def test_the_tags_hold_the_estimates_and_the_choice_and_every_frame_arrives():
    wrong, tags, counter = chain("latin", 2 + 1j)
    assert not wrong.any() and (counter.frames, counter.errors) == (FRAMES, 0)
    estimate = tags["estimate"]
    assert estimate["track_a"]["gain"][0] == pytest.approx(1, abs=0.01)
    assert estimate["track_b"]["gain"][0] == pytest.approx(2 + 1j, abs=0.01)
    assert estimate["noise"][0] == pytest.approx(10**-3.5, rel=0.3)
    assert LinkConfig().book.fade_states[tags["overhead"]["map"]] == 2 + 1j


def test_the_error_counter_counts_what_xor_loses_at_1():
    wrong, _, counter = chain("xor", 1)
    assert counter.errors == np.unpackbits(wrong.astype(np.uint8)).sum() > 0.05 * counter.bits


def test_a_missing_stage_is_named():
    link, top = LinkConfig(symbols=32), gr.top_block()
    top.connect(stock.null_source(8), blocks.relay_mapper(link), stock.null_sink(8))
    with pytest.raises(InputError, match="connect the uplink receiver"):
        run_until(top, lambda: False)
