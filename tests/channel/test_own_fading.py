"""A user's own fading, as a class or as a trace; the relay's position; reciprocal links."""

import io
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from gr_pnc import ChannelConfig, InputError, LinkConfig
from gr_pnc.channel import Fading, Hearing

OFDM, FLAT = LinkConfig(symbols=16), LinkConfig(waveform="flat", symbols=16)
RNG = np.random.default_rng(0)
A = RNG.normal(size=(2, 3, 50, 2)) @ [0.4, 0.4j]
TRACE = {"a": A, "tau": np.array([0, 1e-6, 3e-6]), "snapshot_rate": 1000.0}


class TwoPaths(Fading):
    delays_s = 0, 2e-6

    def draw(self, rng, count):
        return rng.gamma(2, 0.3, (count, 2)) * np.exp(2j * np.pi * rng.random((count, 2)))


def heard(link, channel, talker, listener, samples, cuts=()):
    hearing = Hearing(link, replace(channel, snr_db=200), listener, half_duplex=False)
    for part in np.split(samples, sorted(cuts)):
        for name in hearing.talkers:
            hearing.push(name, part * (name == talker))
    return hearing.pull()


def test_a_trace_is_replayed_in_time_with_its_delays_and_looped():
    impulses = np.zeros(120_000)
    impulses[::1000] = 1
    channel = ChannelConfig("awgn", fading=TRACE | {"snapshot_rate": 1e6 / 1024 / 64})
    for link, ends in enumerate((("a", "relay"), ("b", "relay"), ("relay", "a"), ("relay", "b"))):
        taps = heard(OFDM, channel, *ends, impulses)
        assert taps[[0, 1, 3]] == pytest.approx(A[link % 2, :, 0], abs=1e-4)
        halfway = A[link % 2, :, :2].mean(axis=1)
        assert taps[[33_000, 33_001, 33_003]] == pytest.approx(halfway, abs=1e-4)
    fast = heard(OFDM, ChannelConfig("awgn", fading=TRACE), "a", "relay", impulses)
    assert fast[:100_000:1000] == pytest.approx(np.tile(A[0, 0], 2), abs=0.03)


def test_without_ofdm_the_paths_are_summed_and_a_snapshot_is_a_round():
    a = np.concatenate((A, 2 * A))
    channel, ones = (
        ChannelConfig("rician", fading=TRACE | {"a": a}),
        np.ones(FLAT.round_samples * 3),
    )
    gains = heard(FLAT, channel, "relay", "b", ones)[:: FLAT.round_samples]
    assert gains == pytest.approx(a[3, :, :3].sum(axis=0), abs=1e-5)


@settings(max_examples=5)
@pytest.mark.parametrize("fading", [TRACE, TwoPaths, None], ids=["trace", "class", "built-in"])
@given(cuts=st.lists(st.integers(0, 40_000), max_size=4))
def test_the_cutting_of_the_streams_changes_nothing(fading, cuts):
    channel = ChannelConfig("rayleigh", fading=fading, reciprocal=True)
    bursts = (np.arange(40_000) % OFDM.round_samples < 500).astype(float)
    whole = heard(OFDM, channel, "a", "relay", bursts)
    assert np.array_equal(heard(OFDM, channel, "a", "relay", bursts, cuts), whole)


@pytest.mark.parametrize("reciprocal", [True, False])
@pytest.mark.parametrize("more", [{}, {"fading": TwoPaths}, {"doppler_hz": 0.01}], ids=str)
def test_a_reciprocal_downlink_has_the_gain_of_the_same_rounds_uplink(reciprocal, more):
    channel = ChannelConfig("rayleigh", reciprocal=reciprocal, **more)
    starts, offset = np.arange(6) * OFDM.round_samples, OFDM.layout.broadcast_offset
    up, down = np.zeros((2, 7 * OFDM.round_samples))
    up[starts[2:]] = down[starts + offset] = 1  # the node joins late
    to_relay = heard(OFDM, channel, "b", "relay", up)[starts[2:]]
    to_node = heard(OFDM, channel, "relay", "b", down)[starts[2:] + offset]
    assert np.allclose(to_relay, to_node, atol=2e-3) == reciprocal
    assert not np.allclose(heard(OFDM, channel, "a", "relay", up)[starts[2:]], to_relay, atol=0.01)


@given(st.floats(0.05, 0.95), st.floats(0, 4))
def test_the_relays_position_gives_the_power_law(x, exponent):
    channel = ChannelConfig("awgn", relay_position=x, path_loss=exponent, gain_b_db=-10)
    a, b = (heard(FLAT, channel, "relay", node, np.ones(1))[0] for node in "ab")
    expected = (2 * x) ** -exponent, 0.1 * (2 - 2 * x) ** -exponent
    assert (abs(a) ** 2, abs(b) ** 2) == pytest.approx(expected, rel=1e-4)


def test_a_receiver_near_its_sender_does_not_clip():
    channel = ChannelConfig("awgn", relay_position=0.1, converter_bits=12)
    samples = heard(OFDM, channel, "a", "relay", np.linspace(0, 0.5, 50))
    assert np.diff(samples.real) == pytest.approx(samples[-1].real / 49, rel=0.15)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"tau": np.tile(TRACE["tau"], (2, 1))},
        {"a": A[None, :, None, None, None], "tau": np.tile(TRACE["tau"], (1, 2, 1, 1))},
        {"a": np.asfortranarray(A.astype(">c16")), "snapshot_rate": [1000], "note": "a room"},
    ],
    ids=["plain", "delays for each link", "Sionna", "other types"],
)
def test_files_as_programs_save_them_give_the_same_trace(tmp_path, change):
    np.savez_compressed(tmp_path / "t.npz", **TRACE | change)
    savemat(tmp_path / "T.MAT", TRACE | change, appendmat=False, oned_as="column")
    for given_as in tmp_path / "t.npz", str(tmp_path / "T.MAT"), tuple(TRACE.values()):
        trace = ChannelConfig(fading=given_as).fading
        assert np.array_equal(trace.a, A.astype(np.complex64)) and trace.snapshot_rate == 1000
        assert np.array_equal(trace.delays, [TRACE["tau"]] * 4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"a": A.T}, r"swapped.*permute\(a, \[3 2 1\]\)"),
        ({"a": A.swapaxes(1, 2)}, r"swapped.*transpose\(0, 2, 1\)"),
        ({"a": A[:1]}, "2 or 4 links"),
        ({"tau": None}, "lacks tau"),
        ({"a": None, "H": A}, "lacks a.*has tau, snapshot_rate, H"),
        ({"a": np.where(np.arange(50) == 7, np.nan, A)}, r"NaN.*\[0, 0, 7\]"),
        ({"a": A * [[[1]], [[0]]]}, "all zeros"),
        ({"tau": [0, 50, 120]}, "nanoseconds"),
        ({"tau": [0, -1e-6, 0]}, "negative"),
        ({"tau": [0, 1e-6, 17e-6]}, "17 samples and beyond the cyclic prefix of 16"),
        ({"snapshot_rate": 0}, "snapshot_rate"),
        ({"a": np.array([Path], object)}, "pickled"),
    ],
)
def test_a_faulty_trace_is_refused_with_the_cause(tmp_path, change, cause):
    arrays = {key: value for key, value in (TRACE | change).items() if value is not None}
    np.savez(tmp_path / "t.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        ChannelConfig(fading=tmp_path / "t.npz").check(OFDM)


def test_a_trace_that_is_too_large_is_refused_before_it_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.npz", "w") as archive, archive.open("a.npy", "w") as member:
        header = {"descr": "<c8", "fortran_order": False, "shape": (2, 10, 10**10)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(InputError, match="at most 8,388,608"):
        ChannelConfig(fading=tmp_path / "t.npz")


@given(st.data())
def test_a_damaged_file_is_refused_or_gives_the_same_trace(tmp_path, data):
    np.savez(stream := io.BytesIO(), **TRACE)
    content = bytearray(stream.getvalue())
    content[data.draw(st.integers(0, len(content) - 1))] ^= data.draw(st.integers(1, 255))
    (tmp_path / "t.npz").write_bytes(content)
    try:
        assert np.allclose(ChannelConfig(fading=tmp_path / "t.npz").fading.a, A)
    except InputError as error:
        assert "t.npz" in str(error)


def test_a_trace_with_its_path_loss_gets_a_warning(tmp_path, caplog):
    np.savez(tmp_path / "t.npz", a=np.full((2, 1, 1), 1e-4), tau=0, snapshot_rate=1)
    ChannelConfig(fading=tmp_path / "t.npz")
    assert "mean gain of -80 dB" in caplog.text


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda self, rng, count: rng.normal(size=3), r"Mine.draw must return the shape \(8,\)"),
        (lambda self, rng, count: np.full(count, np.nan), "NaN"),
        (lambda self, rng, count: RNG.normal(size=count), "from `rng`"),
        (lambda self, rng, count: 1 / 0, "Mine.draw raised ZeroDivisionError"),
    ],
)
def test_a_class_that_breaks_a_rule_is_named(draw, cause):
    with pytest.raises(InputError, match=cause):
        ChannelConfig(fading=type("Mine", (Fading,), {"draw": draw}))


@pytest.mark.parametrize("other", [{"fade_state": 1}, {"doppler_hz": 5}, {"taps": 2}], ids=str)
def test_two_kinds_of_fading_at_once_are_refused(other):
    with pytest.raises(InputError, match="leave out"):
        ChannelConfig(fading=TRACE, **other)
