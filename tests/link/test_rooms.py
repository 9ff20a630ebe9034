"""Bursts of interference cost the cells that they hit, and stations name what troubles them."""

import numpy as np
import pytest
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_pnc import ChannelConfig, JobError, LinkConfig
from gr_pnc.lab import steady_goodput
from gr_pnc.lab._goodput import LoadedLink
from gr_pnc.lab.exchange import exchange
from gr_pnc.phy import Clipping, Modem

from .scenes import Scene

LINK = LinkConfig(adaptive=True)
WIFI = ROOT.parent / "shared" / "recordings" / "wifi_20M.ci16"
BURSTS = {"interference_db": 10, "interference_ms": 0.3, "interference_period_ms": 10.007}


def noise(generator, count, rms):
    return rms * generator.normal(size=2 * count).view(complex) / 2**0.5


def heard(link, generator, samples, rows):
    """At 35 dB, with a burst 10 dB above the signal in two symbols from each of `rows`."""
    samples, size = np.pad(samples, (500, 100)), link.layout.row_samples
    samples = samples + noise(generator, samples.size, link.level * 10**-1.75)
    for row in rows:
        samples[500 + row * size :][: 2 * size] += noise(generator, 2 * size, link.level * 10**0.5)
    return samples


@settings(max_examples=12)
@given(st.sampled_from(["amplify", "latin", "df-joint", "routing"]), st.integers(0, 2**32))
def test_a_frame_outlasts_a_burst_anywhere_after_the_headers_on_each_hop(scheme, seed):
    link = LinkConfig("4qam", scheme=scheme, code="ldpc", code_rate="1/2", symbols=128)
    modem, generator, layout = Modem(link), np.random.default_rng(seed), link.layout
    a, b = (generator.bytes(link.payload_bytes(node)) for node in "ab")
    up, down = (
        generator.integers(r.header.stop, r.rows - 2) for r in (layout.uplink, layout.downlink)
    )
    both = modem.transmit("a", a) + (0.4 + 0.5j) * modem.transmit("b", b)
    uplink = modem.receive_uplink(heard(link, generator, both, [up]))
    hit = np.isin(layout.uplink.numbers(layout.uplink.payload), (up, up + 1))
    assert all(uplink.row_noise[hit] > 1000) and np.sum(uplink.row_noise > 1) <= 3
    broadcast = heard(link, generator, modem.relay(uplink), [down])
    assert modem.receive_broadcast(broadcast, "a", sent=a).data == b


@pytest.fixture(scope="module")
def clean():
    return steady_goodput(LINK, ChannelConfig("usrp"), 80)


@pytest.mark.parametrize("source", ["noise", "Wi-Fi"])
def test_bursts_in_three_percent_of_the_time_cost_little(clean, source):
    if source == "Wi-Fi" and not WIFI.exists():
        pytest.skip("needs the recording of Wi-Fi")
    recording = np.fromfile(WIFI, "<i2").astype(float).view(complex) if source == "Wi-Fi" else None
    channel = ChannelConfig("usrp", interference=recording, **BURSTS)
    assert steady_goodput(LINK, channel, 80) > 0.75 * clean > 2


@pytest.mark.parametrize("bursts", [BURSTS, {}])
def test_stations_count_the_bursts_that_hit_their_frames(bursts):
    (scene := Scene(LINK, ChannelConfig("usrp", **bursts))).run(20)
    sent = scene.now() / 10_007 * bool(bursts)
    for status in scene.status(0), scene.relay.relay.status():  # each listens half of the time
        assert 0.3 * sent <= status["interference_bursts"] <= 0.6 * sent
        assert status["clipping"] < 0.01


@given(st.integers(0, 2**32), st.floats(0.01, 3))
def test_clipped_samples_are_counted_behind_a_converter_only(seed, rms):
    parts = noise(np.random.default_rng(seed), 1000, rms).astype(np.complex64).view(np.float32)
    count = Clipping().after(parts.clip(-1, 1).view(np.complex64), 1000).samples
    peaks = abs(parts).reshape(-1, 2).max(axis=1)
    assert np.sum(peaks >= 1) <= count <= np.sum(peaks >= 0.9)
    assert not Clipping().after((parts * 1e4).view(np.complex64), 1000).samples


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"gain_a_db": 30, "adc_gain_db": 0}, "the receiver of the relay clips"),
        (
            {"interference_ms": 0.5, "interference_period_ms": 0.9, "interference_db": 5},
            "bursts of",
        ),
    ],
)
def test_a_hopeless_exchange_gives_up_soon_with_the_reason(tmp_path, settings, reason):
    (file := tmp_path / "file").write_bytes(bytes(100_000))
    link = LinkConfig("16qam", symbols=32)
    with pytest.raises(JobError, match=rf"after \d\d\d rounds.*{reason}"):
        exchange(link, ChannelConfig("usrp", **settings), (file, file), tmp_path / "out")


def test_goodput_leaves_out_packets_that_wait_for_an_earlier_one():
    loaded = LoadedLink(LinkConfig("16qam", symbols=64), ChannelConfig("usrp", snr_db=22))
    bits = loaded.run(30)[:, 0]
    links = [node.link_layer for node in loaded.nodes]
    users = [link.status()["bytes_received"] for link in links]
    assert bits / 8 == pytest.approx(users, abs=2100)  # one message, and the messages' lengths
    assert 0 < bits.sum() < 0.95 * sum(8 * link.arrived_bytes for link in links)
