"""The modem and its stages on arrays, over channels that the test makes with np.convolve."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import Codebook, InputError, JobError, LinkConfig
from gr_pnc.maps import AMPLIFY
from gr_pnc.phy import RELAY, SCHEMES, A, B, Modem, joint_llrs

LINK = LinkConfig(symbols=64)
TAPS = {"a": [0.9, 0.3j, -0.1], "b": [0.5 - 0.6j, 0, 0.2], "down": [0.7j, 0.2, 0.1]}


def frames(link):
    return [np.random.default_rng(n).bytes(link.payload_bytes(node)) for n, node in enumerate("ab")]


def noisy(link, samples, snr_db, delay=500):
    samples = np.concatenate((np.zeros(delay), samples, np.zeros(100)))
    noise = np.random.default_rng(7).normal(size=2 * samples.size).view(complex)
    return samples + noise * link.level * 10 ** (-snr_db / 20) / 2**0.5


def uplink(modem, snr_db=35, delay=500):
    link = modem.link
    count = 1 if link.waveform == "flat" else 3
    parts = zip("ab", frames(link), strict=True)
    heard = sum(np.convolve(modem.transmit(n, data), TAPS[n][:count]) for n, data in parts)
    return noisy(link, heard, snr_db, delay)


def response(link, taps, delay):
    turns = np.outer(link.layout.frequencies[: link.carriers], np.arange(len(taps)) + delay)
    return np.exp(-2j * np.pi * turns / link.fft_size) @ taps


def assert_same_but_for_one_angle(found, expected, error):
    turn = np.exp(1j * np.angle(np.sum(found * expected.conj())))
    assert np.sqrt(np.mean(np.abs(found - turn * expected) ** 2)) < error


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("waveform", ["ofdm", "flat"])
def test_each_node_gets_the_others_bytes(scheme, waveform):
    modem = Modem(link := replace(LINK, scheme=scheme, waveform=waveform, code_rate="1/2"))
    broadcast = modem.relay(modem.receive_uplink(uplink(modem, 40)))
    heard, (a, b) = noisy(link, 0.3j * broadcast, 45, 9001), frames(link)
    assert modem.receive_broadcast(heard, "a", sent=a).data == b
    assert modem.receive_broadcast(heard, "B", sent=list(b)).data == a


@pytest.mark.parametrize("amplitude", [1e-6, 1, 3e4])
def test_the_estimates_are_the_channels_frequency_responses_and_the_noise(amplitude):
    found = Modem(LINK).receive_uplink(amplitude * uplink(Modem(LINK), 30))
    assert found.y.shape == found.h_a.shape == found.h_b.shape == (64, 48)
    expected = [response(LINK, TAPS[node], 500 - found.start) for node in "ab"]
    assert_same_but_for_one_angle(found.h_a / amplitude, expected[0], 0.03)
    assert np.abs(found.h_b / found.h_a - expected[1] / expected[0]).mean() < 0.02
    assert found.noise_var / amplitude**2 == pytest.approx(1e-3, rel=0.25)


def test_a_frame_brings_its_llrs_snr_evm_and_channel():
    modem, (a, b) = Modem(link := replace(LINK, scheme="latin")), frames(LINK)
    broadcast = modem.relay(modem.receive_uplink(uplink(modem, 45)))
    heard = noisy(link, np.convolve(broadcast, TAPS["down"]), 30)
    frame, gains = modem.receive_broadcast(heard, "a", sent=a), response(link, TAPS["down"], 0)
    codeword = link.channel_code.encode(np.unpackbits(np.frombuffer(b, np.uint8)))
    assert frame.llr.shape == codeword.shape and np.mean((frame.llr < 0) != codeword) < 2e-3
    assert np.abs(frame.h) == pytest.approx(np.tile(np.abs(gains), (64, 1)), abs=0.05)
    assert frame.snr_db == pytest.approx(30 + 10 * np.log10(np.mean(abs(gains) ** 2)), abs=1)
    assert frame.evm == pytest.approx(np.sqrt(np.mean(1e-3 / abs(gains) ** 2)), rel=0.15)
    assert np.mean(abs(frame.symbols) ** 2) == pytest.approx(1, abs=0.1)


def test_uncoded_llrs_have_the_signs_of_the_data():
    modem = Modem(link := LinkConfig("4qam", code_rate="1"))
    a, b = frames(link)
    frame = modem.receive_broadcast(modem.relay(modem.receive_uplink(uplink(modem))), "a", sent=a)
    assert np.packbits(frame.llr < 0).tobytes() == b


@pytest.mark.parametrize("form", [list, np.complex64, np.clongdouble, lambda x: x.repeat(2)[::2]])
def test_any_type_of_array_gives_the_same(form):
    modem = Modem(LINK)
    samples = uplink(modem, delay=0)
    assert np.allclose(modem.receive_uplink(form(samples)).h_a, modem.receive_uplink(samples).h_a)


def test_the_stages_one_by_one():
    modem, layout = Modem(LINK), LINK.layout
    samples = uplink(modem, delay=20_000)
    samples *= np.exp(2j * np.pi * 0.02 * np.arange(samples.size))
    found = modem.detector.detect(samples)
    assert [each.station for each in found] == [A, B]
    assert all(abs(each.start - 20_000) < 1 and abs(each.cfo - 0.02) < 1e-4 for each in found)
    grid = modem.ofdm.demodulate(samples, 20_000, layout.uplink.rows, found[0].cfo)
    (channel, _), _ = modem.estimator.estimate(grid.astype(complex), (A, B))
    h_a = channel.cells(layout, layout.uplink.payload, LINK.carriers)
    assert np.abs(np.abs(h_a) - np.abs(response(LINK, TAPS["a"], 0))).mean() < 0.03
    sent = layout.known[RELAY].astype(complex)
    assert np.allclose(modem.ofdm.demodulate(modem.ofdm.modulate(sent)), sent, atol=1e-4)


@given(st.sampled_from(["4qam", "16qam+4qam", "8psk"]), st.integers(0, 10**6))
def test_the_joint_demapper_equals_brute_force(name, seed):
    book = Codebook(name)
    y, h_a, h_b = np.random.default_rng(seed).normal(size=(3, 3, 200)).view(complex)
    pairs = h_a[..., None, None] * book.points_a[:, None] + h_b[..., None, None] * book.points_b
    cost = np.abs(y[..., None, None] - pairs) ** 2 / 0.2
    sides = (cost.min(axis=-1), book.labels_a), (cost.min(axis=-2), book.labels_b)
    for llr, (costs, labels) in zip(joint_llrs(book, y, h_a, h_b, 0.2), sides, strict=True):
        for bit in range(llr.shape[-1]):
            one = (labels >> (llr.shape[-1] - 1 - bit) & 1).astype(bool)
            expected = costs[..., one].min(axis=-1) - costs[..., ~one].min(axis=-1)
            assert llr[..., bit] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("scheme", ["latin", "routing"])
def test_the_relays_llrs_decode_both_nodes(scheme):
    modem = Modem(link := LinkConfig("4qam", scheme=scheme, code_rate="1/2"))
    llrs = modem.receive_uplink(uplink(modem, 25)).llrs()
    assert [p.data(x).tobytes() for p, x in zip(modem.payloads, llrs, strict=True)] == frames(link)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda m: m.transmit("a", b"short"), InputError, "bytes of one frame, not 5"),
        (lambda m: m.transmit("a", [0.5] * 9), InputError, "whole numbers"),
        (lambda m: m.transmit("c", b""), InputError, "unknown node"),
        (lambda m: m.receive_uplink(np.ones((9, 2))), InputError, "1-dimensional"),
        (lambda m: m.receive_uplink("samples.cf32"), InputError, "array of numbers"),
        (lambda m: m.relay(np.ones(9)), InputError, "what receive_uplink returned"),
        (lambda m: m.receive_uplink(uplink(m)[:-900]), JobError, "before the end of the burst"),
        (
            lambda m: m.receive_broadcast(
                m.relay(m.receive_uplink(uplink(m)))[:-900], "a", sent=frames(LINK)[0]
            ),
            JobError,
            "before the end of the burst",
        ),
        (lambda m: m.receive_uplink([]), JobError, "found no uplink"),
        (lambda m: m.receive_uplink(np.full(9000, np.nan)), JobError, "found no uplink"),
        (lambda m: m.receive_uplink(uplink(Modem(replace(LINK, depth=3)))), JobError, "other"),
    ],
)
def test_a_wrong_call_names_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call(Modem(LINK))


def test_the_modem_needs_no_gnu_radio():
    program = """import sys; sys.modules["gnuradio"] = sys.modules["pmt"] = None
from gr_pnc.lab import *
from gr_pnc.phy import LinkConfig, Modem
modem = Modem(link := LinkConfig(symbols=32))
modem.relay(modem.receive_uplink(modem.transmit("a", bytes(link.payload_bytes("a")))))"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("version", [1, 2])
def test_auto_amplifies_where_that_loses_fewer_bits_and_maps_elsewhere(version):
    def ber(scheme, z, up_db, down_db):
        modem = Modem(link := LinkConfig(scheme=scheme, code_rate="1", air_version=version))
        a, b = frames(link)
        heard = noisy(link, modem.transmit("a", a) + z * modem.transmit("b", b), up_db)
        heard = noisy(link, modem.relay(modem.receive_uplink(heard)), down_db, 700)
        frame = modem.receive_broadcast(heard, "a", sent=a)
        wrong = np.unpackbits(np.frombuffer(frame.data, "u1") ^ np.frombuffer(b, "u1"))
        return wrong.mean(), np.mean(frame.side.choice == AMPLIFY)

    # Between singular states the relay cannot tell the clusters apart; on one it can.
    for z, better, worse, share in (0.8 + 0.35j, "amplify", "latin", 1), (1, "latin", "amplify", 0):
        assert ber(better, z, 19, 19)[0] < 0.5 * ber(worse, z, 19, 19)[0]
        assert ber("auto", z, 19, 19)[1] == pytest.approx(share, abs=0.1)


def test_the_detected_payload_refines_the_estimates():
    """Three training symbols alone leave an error of about a third of the noise's amplitude."""
    link = LinkConfig("4qam", air_version=1)
    found = Modem(link).receive_uplink(uplink(Modem(link), 25))
    expected = response(link, TAPS["a"], 500 - found.start)
    assert np.std(abs(found.h_a).mean(axis=0) - abs(expected)) < 0.1 * 10 ** (-25 / 20)
