"""The three stations in their closed loop, and the receivers alone, on samples only."""

from dataclasses import replace

import numpy as np
import pytest

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab import Sweep, run_sweep
from gr_pnc.lab._frames import run_rounds
from gr_pnc.lab._statistics import BIT_ERRORS, BITS
from gr_pnc.link._replay import replay_relay
from gr_pnc.phy import SCHEMES, BurstReceiver, Modem
from gr_pnc.phy.schemes.latin import Latin

SHORT = LinkConfig(symbols=64)


def ber(link, channel, rounds):
    totals = run_rounds(link, channel, rounds).sum(axis=(0, 1))
    return totals[BIT_ERRORS] / totals[BITS]


def uplink(link=SHORT, number=0):
    """Both nodes' bursts added up, at the fade state 0.5j."""
    size, modem = link.payload_bytes("a"), Modem(link)
    a, b = (np.random.default_rng(node).integers(256, size=size, dtype=np.uint8) for node in (0, 1))
    return modem.transmit("a", a, round=number) + 0.5j * modem.transmit("b", b, round=number)


def noise(count, power):
    return np.random.default_rng(5).normal(0, (power / 2) ** 0.5, 2 * count).view(complex)


def answer(samples):
    sent = []
    chunks = np.array_split(samples.astype(np.complex64), 7)
    tally = replay_relay(SHORT, chunks, lambda chunk: sent.append(chunk.copy()))
    return tally, np.concatenate(sent or [[]])


def test_uncoded_latin_on_usrps_is_within_2_db_of_the_ideal_receiver():
    link = LinkConfig(scheme="latin", code_rate="1")
    assert (
        np.mean([ber(link, ChannelConfig("usrp", snr_db=32, seed=n), 40) for n in range(4)])
        < 2.5e-3
    )


def test_flat_frames_are_within_half_a_db_of_ideal_on_a_fixed_fade():
    def point(waveform, snr_db, blocks):
        channel = ChannelConfig("awgn", fade_state=1.7 + 0.9j)
        sweep = Sweep(waveform=waveform, channel=channel, snr_db=snr_db, blocks=blocks)
        return run_sweep(sweep, workers=1).points[0].ber.value

    assert point("ideal", 20.1, 100_000) < point("flat", 20, 200) < point("ideal", 19.5, 100_000)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("waveform", ["flat", "ofdm"])
def test_every_scheme_is_free_of_errors_on_a_clean_link(scheme, waveform):
    link = LinkConfig(scheme=scheme, waveform=waveform, code_rate="1", symbols=64)
    assert ber(link, ChannelConfig("awgn", snr_db=45, fade_state=0.22 + 0.1j), 4) == 0


@pytest.mark.parametrize(("size", "prefix"), [(32, 8), (64, 15), (128, 32), (1024, 64)])
def test_other_sizes_of_symbol(size, prefix):
    link = LinkConfig("4qam", fft_size=size, prefix=prefix, symbols=32)
    assert ber(link, ChannelConfig("usrp", snr_db=30), 6) == 0


def test_nodes_40_khz_to_either_side_of_the_relay_join_and_deliver():
    channel = ChannelConfig("usrp", snr_db=35, oscillator_ppm=(43.7, -43.7, 0))
    counts = run_rounds(LinkConfig(), channel, 16)
    assert not counts[6:, :, BIT_ERRORS].any()


class Trusting(Latin):
    def demap(self, book, downlink, side):
        return super().demap(book, replace(downlink, trust_relay=True), side)


def test_allowing_for_the_relays_errors_lowers_the_coded_error_rate():
    link, channel = LinkConfig(scheme="latin"), ChannelConfig("usrp", snr_db=25)
    assert ber(link, channel, 40) < 0.5 * ber(replace(link, scheme=Trusting), channel, 40)


def test_bursts_stay_below_full_scale():
    link = LinkConfig("64qam")
    assert np.abs(Modem(link).transmit("a", bytes(link.payload_bytes("a")))).max() < 1


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
def test_one_burst_that_ends_on_the_last_sample_is_answered_at_any_amplitude(scale):
    samples = np.concatenate((np.zeros(777), uplink()))
    tally, sent = answer(scale * samples)
    assert tally.frames == tally.payloads == 1
    assert np.allclose(sent, answer(samples)[1], atol=1e-2)


@pytest.mark.parametrize("cycles", [0, 0.1234])
def test_dc_or_a_tone_is_no_frame_and_hides_none(cycles):
    count = np.arange(300_000)
    samples = noise(count.size, 4e-5) + np.sqrt(4e-3) * np.exp(2j * np.pi * cycles * count)
    assert answer(samples)[0].frames == 0
    # Only the edge where the tone stops may cost a look at a header.
    assert all(found.start > 299_000 for found in BurstReceiver(SHORT).scan([samples], (0, 1, 2)))
    burst = uplink()
    samples[100_000:][: burst.size] += burst
    found = next(BurstReceiver(SHORT).scan([samples], (0, 1)))
    assert abs(found.start - 100_000) <= 1 and answer(samples)[0].payloads == 1


def test_silence_nan_and_infinity_do_not_poison_the_relay():
    gaps = [np.full(3000, value) for value in (0, np.nan, np.inf, 3e38)]
    parts = [part for n, gap in enumerate(gaps) for part in (gap, np.zeros(600), uplink(number=n))]
    tally, sent = answer(np.concatenate(parts))
    assert tally.payloads == 4 and np.isfinite(sent).all()
