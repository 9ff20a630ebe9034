"""The channel code, against gr-fec and against a search of all codewords."""

import itertools

import numpy as np
import pytest
from gnuradio import blocks, fec, gr
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import InputError, LinkConfig
from gr_pnc.phy import Convolutional, Ldpc
from gr_pnc.phy.payload.fixed import Payload

RATES = ("1/2", "2/3", "3/4")


def test_the_code_is_that_of_gr_fec():
    bits = np.random.default_rng(0).integers(2, size=400, dtype=np.uint8)
    encoder = fec.cc_encoder_make(bits.size, 7, 2, [109, 79], 0, fec.CC_TERMINATED, False)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_b(bits.tolist()), fec.encoder(encoder, 1, 1), sink)
    top.run()
    assert Convolutional("1/2").encode(bits).tolist() == sink.data()
    llr = 4 - 8 * np.array(sink.data(), float)
    llr[::23] *= -1
    assert np.array_equal(Convolutional("1/2").decode(llr, bits.size), bits)


@pytest.mark.parametrize("rate", RATES)
def test_the_decoder_finds_the_likeliest_codeword(rate):
    messages = np.array(list(itertools.product((0, 1), repeat=10)), np.uint8)
    signs = 1 - 2.0 * np.array([Convolutional(rate).encode(message) for message in messages])
    generator = np.random.default_rng(1)
    for _ in range(100):
        llr = generator.integers(-40, 41, signs.shape[1]) / 8
        decoded = Convolutional(rate).decode(llr, 10)
        assert (1 - 2.0 * Convolutional(rate).encode(decoded)) @ llr == (signs @ llr).max()


@pytest.mark.parametrize("rate", RATES)
def test_certain_and_meaningless_llrs_do_no_harm(rate):
    bits = np.random.default_rng(2).integers(2, size=6000, dtype=np.uint8)
    llr = np.where(Convolutional(rate).encode(bits), -np.inf, 1e30)
    llr[::50] = np.nan
    assert np.array_equal(Convolutional(rate).decode(llr, bits.size), bits)


@pytest.mark.parametrize(("rate", "length"), [("1/2", 204), ("2/3", 153), ("3/4", 136)])
def test_padding_and_a_lost_tail_do_no_harm_and_a_lost_message_bit_is_refused(rate, length):
    code, tail = Convolutional(rate), length * 6 // 102
    for bits in np.random.default_rng(3).integers(2, size=(20, 96)):
        llr = 4 - 8.0 * code.encode(bits)
        for heard in np.r_[llr, -9, 9, -9], llr[:-1], llr[:-tail]:
            assert np.array_equal(code.decode(heard, 96), bits)
    with pytest.raises(InputError, match=f"96 message bits need {length} LLRs"):
        code.decode(llr[: -tail - 1], 96)


@pytest.mark.parametrize("code", [Convolutional("1/2"), Ldpc("1/2")], ids=["convolutional", "ldpc"])
class TestBothCodes:
    @pytest.mark.parametrize(
        ("bits", "cause"),
        [
            (np.array([0, 1, 2], np.uint8), "0 or 1, not 2"),
            ([0, 1, 256], "0 or 1, not 256"),
            ([1, -1], "0 or 1, not -1"),
            ([1, 0.5], "0 or 1, not 0.5"),
            ([1, np.nan], "0 or 1, not nan"),
            *((x, "real numbers") for x in ("hello", b"ab", None, [1j, 0], [[0, 1], [0]])),
        ],
    )
    def test_what_is_not_bits_is_refused(self, code, bits, cause):
        with pytest.raises(InputError, match=f"bits must be .*{cause}"):
            code.encode(bits, 400)

    @pytest.mark.parametrize("llr", [400 * ["x"], 400 * [None], np.ones(400, complex), [[1], []]])
    def test_what_is_not_llrs_is_refused(self, code, llr):
        with pytest.raises(InputError, match="llr must be an array of real numbers"):
            code.decode(llr, 96)

    @pytest.mark.parametrize("size", [-8, 200.5, np.nan, np.inf, "200", None, [200]])
    def test_what_is_not_a_size_is_refused(self, code, size):
        for call in code.message_bits, lambda n: code.encode([0, 1], n):
            with pytest.raises(InputError, match="coded_bits must be a whole number"):
                call(size)
        with pytest.raises(InputError, match="message_bits must be a whole number"):
            code.decode(np.ones(1000), size)

    def test_a_grid_of_llrs_is_one_codeword_and_a_batch_is_refused(self, code):
        bits = np.random.default_rng(4).integers(2, size=96)
        llr = 4 - 8.0 * code.encode(bits.astype(float), 192.0)
        assert np.array_equal(code.decode(llr.reshape(-1, 4), np.int64(96)), bits)
        with pytest.raises(InputError, match="several codewords"):
            code.decode(np.array([llr, -llr]), 96)


def test_a_batch_of_messages_is_refused():
    with pytest.raises(InputError, match=r"one-dimensional, not of shape \(2, 8\)"):
        Convolutional().encode(np.ones((2, 8), np.uint8))


@given(
    st.sampled_from(["2pam", "4qam", "8psk", "16qam"]),
    st.sampled_from([*RATES, "1"]),
    st.sampled_from(["flat", "ofdm"]),
    st.integers(16, 80),
)
def test_bytes_survive_scrambling_interleaving_and_labels(modulation, rate, waveform, symbols):
    link = LinkConfig(modulation, code_rate=rate, waveform=waveform, symbols=symbols)
    payload, book = Payload(link, 0), link.book
    data = np.frombuffer(np.random.default_rng(symbols).bytes(payload.size), np.uint8)
    labels = book.labels_a[payload.symbols(data)]
    llr = 1 - 2.0 * (labels[..., None] >> np.arange(book.bits_a)[::-1] & 1)
    assert np.array_equal(payload.data(llr), data)


def test_a_file_of_zeros_uses_every_point_alike():
    payload = Payload(LinkConfig(), 0)
    counts = np.bincount(payload.symbols(np.zeros(payload.size, np.uint8)).ravel())
    assert len(counts) == 16 and counts.min() > 0.85 * counts.mean()
