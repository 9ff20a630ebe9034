"""What a relay that decodes is handed, against the bits that the test itself sent."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from gr_pnc import Codebook, InputError, LinkConfig
from gr_pnc.phy import ChannelHistory, Code, DecodingScheme, Modem, Uplink
from gr_pnc.phy.schemes.xor_cd import XorCd, xor_llrs

SEED = st.integers(0, 10**6)


def handed(scheme, **settings):
    """The messages of A and of B, and what `decode` got for them over a clean wire."""
    given = []

    class Watched(scheme):
        def decode(self, *arguments):
            given[:] = arguments
            return super().decode(*arguments)

    modem = Modem(link := LinkConfig(scheme=Watched, symbols=32, **settings))
    data = [np.random.default_rng(n).bytes(link.payload_bytes("a")) for n in (0, 1)]
    heard = modem.transmit("a", data[0]) + 0.2 * modem.transmit("b", data[1])
    broadcast = modem.relay(modem.receive_uplink(heard))
    assert modem.receive_broadcast(broadcast, "a", sent=data[0]).data == data[1]
    return [np.unpackbits(np.frombuffer(each, np.uint8)) for each in data], *given


@pytest.mark.parametrize("code", ["convolutional", "ldpc"])
def test_a_codeword_says_where_its_bits_are_and_how_they_are_made(code):
    messages, uplink, a, b = handed(XorCd, code=code)
    labels = [uplink.book.labels_a[symbols].ravel() for symbols in uplink.detect()]
    for frame, sent, message in zip(
        (a, b, a ^ b), (*labels, labels[0] ^ labels[1]), (*messages, messages[0] ^ messages[1]),
        strict=True,
    ):  # fmt: skip
        (word,) = frame.codewords
        on_air = sent[word.places // 4] >> (3 - word.places % 4) & 1
        assert np.array_equal(word.encode(message) ^ word.scrambling, on_air)
        llr = 9 - 18.0 * (sent[:, None] >> np.arange(4)[::-1] & 1).reshape(frame.shape)
        assert np.array_equal(word.llrs(llr) < 0, word.encode(message))
        assert word.decode(llr) and np.array_equal(word.message, message)


def test_the_message_of_ones_own_decoder_is_what_the_relay_sends():
    class Genie(DecodingScheme):
        def decode(self, uplink, a, b):
            for frame in a, b:
                (word,) = frame.codewords
                word.message = (word.llrs(uplink.llrs()[frame.node]) < 0).astype(np.uint8)
            return a, b

    handed(Genie, code_rate="1")


@given(SEED, st.sampled_from(["2psk", "4qam", "8psk", "16qam"]))
def test_the_llrs_of_the_xor_equal_brute_force(seed, name):
    book, generator = Codebook(name), np.random.default_rng(seed)
    y, h_a, h_b = generator.normal(size=(3, 2, 6)).view(complex).astype(np.complex64)
    noise = generator.uniform(0.01, 1, 3).astype(np.float32)
    i, j = np.array([*itertools.product(range(len(book.points_a)), repeat=2)]).T
    sums = h_a[..., None] * book.points_a[i] + h_b[..., None] * book.points_b[j]
    logs = -(abs(y[..., None] - sums) ** 2) / noise[:, None]
    for bit, found in enumerate(np.moveaxis(xor_llrs(Uplink(book, y, h_a, h_b, noise)), 2, 0)):
        one = (book.labels_a[i] ^ book.labels_b[j]) >> (book.bits_a - 1 - bit) & 1 == 1
        expected = logsumexp(logs[..., ~one], axis=-1) - logsumexp(logs[..., one], axis=-1)
        np.testing.assert_allclose(found, expected, atol=2e-3, rtol=1e-4)


@pytest.mark.parametrize(("name", "bits"), [("2psk", 0.5), ("4qam", 1.0), ("4psk", 1.0)])
def test_the_expected_information_is_that_of_the_binary_input_channel(name, bits):
    snr = 10**0.0187 * bits  # half a bit for each axis needs an Eb/N0 of 0.187 dB
    history = ChannelHistory.still(snr)
    assert history.information(Codebook(name), history.up) == pytest.approx([bits] * 2, rel=0.01)


def test_an_xor_of_codewords_needs_a_linear_code():
    class Inverted(Code):
        def message_bits(self, coded_bits):
            return coded_bits

        def encode(self, bits, coded_bits):
            return 1 - bits

        def decode(self, llr, message_bits):
            return llr > 0

    with pytest.raises(InputError, match=r"Inverted.encode must be linear"):
        handed(XorCd, code=Inverted)


@pytest.mark.parametrize(
    ("members", "rule"),
    [
        ({"decode": lambda _, uplink, a, b: None}, "decode must return the frames"),
        ({"decode": lambda _, uplink, a, b: a.decode(uplink.y)}, "takes LLRs of the shape"),
        ({"decode": lambda _, uplink, a, b: a ^ a}, "needs A's and B's frames"),
        ({"decode": lambda _, uplink, a, b: a ^ b, "downlink_slots": 2}, "one downlink slot"),
        ({"decode": lambda *_: exit(0)}, "decode raised SystemExit"),
        ({"adaptive_modulations": lambda _: ["4qam"]}, "must be bits of QAM"),
        ({"predict_information": lambda *_: 1.0}, "must return two numbers"),
    ],
)
def test_a_broken_decoding_scheme(members, rule):
    from gr_pnc.link import warm_up

    with pytest.raises(InputError, match=f"^Mine\\..*{rule}"):
        warm_up(
            LinkConfig("4qam", scheme=type("Mine", (XorCd,), members), adaptive=True, symbols=32)
        )


def test_a_decoder_with_the_wrong_sign_is_refused():
    class Mine(XorCd):
        def decode(self, uplink, a, b):
            (both := a ^ b).decode(-xor_llrs(uplink))
            return both

    with pytest.raises(InputError, match=r"Mine.decode has the wrong sign"):
        LinkConfig("4qam", scheme=Mine)
