"""Bytes through the stages and through stock blocks: in place, and to the last."""

import os

import numpy as np
import pytest
from blocks.graphs import FLAT, OFDM, Chain, blanked, logged, random_bytes, run
from gnuradio import analog, channels, fec, gr
from gnuradio import blocks as stock
from gnuradio import filter as filters

from gr_pnc import ChannelConfig, LinkConfig, blocks
from gr_pnc.blocks._stream_end import StreamEnd

WAVEFORMS = pytest.mark.parametrize("link", [FLAT, OFDM], ids=["flat", "ofdm"])


def delay(samples):
    return stock.delay(gr.sizeof_gr_complex, samples)


@WAVEFORMS
@pytest.mark.parametrize("frames", [(3, 3), (0.3, 0.7), (2.999, 9.5), (7, 0.01), (0, 2)], ids=str)
def test_output_byte_n_is_the_other_nodes_input_byte_n_to_the_last(link, frames, capfd):
    data = random_bytes(*(int(count * link.payload_bytes("a")) for count in frames))
    chain = Chain(link, data)
    assert chain.run() == data
    assert [(c.bits, c.errors) for c in chain.counters] == [(8 * len(own), 0) for own in data]
    assert not logged(capfd)


@WAVEFORMS
def test_a_flowgraph_of_two_empty_sources_ends(link):
    assert Chain(link, [b"", b""]).run() == [b"", b""]


def test_files_pass_our_channels_and_the_stock_counter_finds_no_error(tmp_path):
    link, channel, top = LinkConfig("16qam+4qam"), ChannelConfig("awgn", snr_db=40), gr.top_block()
    data, uplink = random_bytes(1000, 20_001), blocks.multiple_access_channel(link, channel, False)
    top.connect(uplink, relay := blocks.relay(link))
    for port, node in enumerate("ab"):
        (tmp_path / node).write_bytes(data[port])
        mapper, decoder = blocks.qam_mapper(link, node), blocks.network_decoder(link, node)
        source = stock.file_source(1, str(tmp_path / node))
        top.connect(source, mapper, blocks.transmitter(link, node), (uplink, port))
        downlink = blocks.broadcast_channel(link, channel, node, False)
        sink = stock.file_sink(1, str(tmp_path / f"at_{node}"))
        top.connect(relay, downlink, blocks.broadcast_receiver(link), decoder, sink)
        top.msg_connect(mapper, "sent", decoder, "sent")
    top.connect(decoder, counter := fec.ber_bf(), stock.null_sink(gr.sizeof_float))
    top.connect(stock.vector_source_b(list(data[0]), True), (counter, 1))
    run(top)
    assert [(tmp_path / f"at_{node}").read_bytes() for node in "ba"] == data
    assert counter.total_errors() == 0


def stock_blocks(link, rng):
    """Random blocks that the waveform should bear, and their name. On flat a sample is a symbol."""
    ofdm, taps = link.waveform == "ofdm", [np.exp(1j * rng.uniform(0, 6.28)), 0.1j]
    clock, cfo = 1 + ofdm * rng.uniform(-20e-6, 20e-6), ofdm * rng.uniform(-2e-3, 2e-3)
    fraction = rng.uniform(0, 0.99) if ofdm else rng.choice([0, 0.05, 0.95])
    samples = int(rng.choice([1, 32, 33, 100, 101, 340, *rng.integers(30_000, size=6)]))
    noise, resampler = blocks.noise_voltage(link, 45), filters.rational_resampler_ccc
    recipes = {
        f"delay {samples}": lambda: [delay(samples)],
        f"skip {samples % 150}": lambda: [stock.skiphead(gr.sizeof_gr_complex, samples % 150)],
        f"mmse {fraction} {clock}": lambda: [filters.mmse_resampler_cc(fraction, clock)],
        "3 up and down": lambda: [resampler(3, 1, [1, 1, 1]), resampler(1, 3, [1])],
        f"model {cfo} {clock}": lambda: [channels.channel_model(noise, cfo, clock, taps, 1)],
    }
    if ofdm:
        recipes["2 up and down"] = lambda: [resampler(*r, [], 0.45) for r in ((2, 1), (1, 2))]
    name = rng.choice(list(recipes))
    return recipes[name](), name


@WAVEFORMS
@pytest.mark.parametrize("seed", range(int(os.getenv("PNC_TEST_SEEDS", "10"))))
def test_any_lengths_come_back_through_a_stock_delay_resampler_or_channel(link, seed):
    link = LinkConfig("4qam", waveform=link.waveform, symbols=link.symbols, code_rate="1/2")
    rng = np.random.default_rng([seed, link.symbols])
    sizes = rng.integers(6 * link.payload_bytes("a"), size=2)
    (up, down), names = zip(stock_blocks(link, rng), stock_blocks(link, rng), strict=True)
    data = random_bytes(*sizes)
    assert Chain(link, data, up=up, down=down).run() == data, (sizes, names)


@pytest.mark.parametrize(
    "make",
    [
        lambda: delay(1),
        lambda: channels.channel_model(0, 0, 1, [1]),
        lambda: filters.mmse_resampler_cc(0.25, 1),
    ],
    ids=["delay", "channel_model", "resampler"],
)
def test_uncoded_flat_frames_are_found_and_equalised(make):
    link = LinkConfig(waveform="flat", code_rate="1", symbols=512)
    data = random_bytes(2000, 3000)
    assert Chain(link, data, up=[make()], down=[make()]).run() == data


def test_no_ofdm_frame_is_lost_when_a_fast_clock_carries_them_into_the_slot():
    link = LinkConfig(symbols=32, scheme="latin")
    data = random_bytes(*2 * [24 * link.payload_bytes("a")])
    up = [delay(107), filters.mmse_resampler_cc(0, 1 + 40e-6)]
    assert Chain(link, data, up=up).run() == data


@WAVEFORMS
@pytest.mark.parametrize(("first", "count"), [(0, 7), (8, 5), (15, 5), (0, 20)])
def test_lost_frames_keep_their_place_and_are_tagged_and_counted(link, first, count):
    size, period = link.payload_bytes("a"), link.round_samples
    data, start = random_bytes(20 * size, 20 * size), (2 * link.depth + first) * period
    chain = Chain(link, data, down=[blanked(start, start + count * period)])
    got, counter = chain.run()[0], chain.counters[0]
    assert (counter.frames, counter.lost_frames, counter.ber()) == (20, count, count / 40)
    if count < 20:
        assert (
            got == data[0][: first * size] + bytes(count * size) + data[0][(first + count) * size :]
        )
        places = [tag.offset for tag in chain.sinks[0].tags() if str(tag.key) == "lost"]
        assert places == list(range(first * size, (first + count) * size, size))


@pytest.mark.parametrize(("lost", "zeros"), [((3, 4), 0), ((3, 5), 0), ((5, 6), 100)], ids=str)
def test_the_length_is_right_although_frames_around_the_end_are_lost(lost, zeros):
    data = random_bytes(*2 * [3 * FLAT.payload_bytes("a") + 100])
    start, stop = ((2 * FLAT.depth + place) * FLAT.round_samples for place in lost)
    got = Chain(FLAT, data, down=[blanked(start, stop)]).run()[0]
    assert got == data[0][: len(data[0]) - zeros] + bytes(zeros)


def test_the_end_is_read_through_one_wrong_bit_in_eight_and_never_from_data():
    rng = np.random.default_rng(0)
    errors = np.packbits(rng.random(8 * 512) < 1 / 8)
    assert StreamEnd.read(StreamEnd(70_000, 9).notice(512) ^ errors) == StreamEnd(70_000, 9)
    assert not any(StreamEnd.read(np.full(512, byte, np.uint8)) for byte in range(256))


@WAVEFORMS
def test_the_noise_voltage_gives_the_snr_that_a_node_measures(link):
    add = gr.hier_block2("noisy", *2 * [gr.io_signature(1, 1, gr.sizeof_gr_complex)])
    add.connect(add, total := stock.add_cc(), add)
    noise = analog.noise_source_c(analog.GR_GAUSSIAN, blocks.noise_voltage(link, 20), 1)
    add.connect(noise, (total, 1))
    model = channels.channel_model(blocks.noise_voltage(link, 20), 0, 1, [1], 1)
    for block in add, model:
        chain = Chain(link, random_bytes(*2 * [10 * link.payload_bytes("a")]), down=[block])
        chain.run()
        tags = [gr.tag_to_python(tag) for tag in chain.sinks[0].tags()]
        snrs = [tag.value["offsets"]["snr_db"] for tag in tags if tag.key == "reception"]
        assert np.mean(snrs) == pytest.approx(20, abs=0.7)
