"""A station whose receiver has a crystal of its own."""

import numpy as np
import pytest
import virtual_radio
from hypothesis import given, settings
from hypothesis import strategies as st
from radio.transfers import assert_delivered, make_files, start
from virtual_radio import journal

from gr_pnc import LinkConfig
from gr_pnc.phy import Modem
from gr_pnc.radio._clock_loop import ClockLoop, Echo, EchoFinder

LINK = LinkConfig(symbols=16, streaming=True)
HERTZ = 915e6


def head(node, number=0, link=LINK):
    burst = Modem(link).transmit(node, bytes(link.payload_bytes(node)), round=number)
    return burst[: link.layout.probe_samples]


def turned(samples, cfo):
    return (samples * np.exp(2j * np.pi * cfo * np.arange(samples.size))).astype(np.complex64)


def on_air(burst, at, size=40_000):
    spectrum = np.fft.fft(burst, size)
    return np.fft.ifft(spectrum * np.exp(-2j * np.pi * at * np.fft.fftfreq(size)))


def noise(snr_db, size=40_000):
    deviation = LINK.level * 10 ** (-snr_db / 20) / 2**0.5
    return np.random.default_rng(0).normal(0, deviation, (size, 2)) @ [1, 1j]


@settings(max_examples=25)
@given(
    node=st.sampled_from("ab"),
    number=st.integers(0, 3),
    at=st.floats(9000, 25_000),
    sent_cfo=st.floats(-0.1, 0.1),
    cfo=st.floats(-0.1, 0.1),
)
def test_an_echo_gives_its_own_bursts_delay_and_the_added_cfo(node, number, at, sent_cfo, cfo):
    finder = EchoFinder(LINK)
    for each in range(4):
        finder.sent(2000 * each, turned(head(node, each), sent_cfo))
    heard = turned(on_air(head(node, number), at), sent_cfo + cfo) + noise(20)
    (echo,) = (echo for part in np.array_split(heard, 7) for echo in finder.hear(part))
    assert echo.delay == pytest.approx(at - 2000 * number, abs=0.02)
    assert echo.cfo == pytest.approx(cfo, abs=10e-6)


def test_another_networks_burst_and_the_other_nodes_set_no_clock():
    finder, loop = EchoFinder(LINK), ClockLoop(LINK, HERTZ)
    finder.sent(0, head("a"))
    foreign = head("a", link=LinkConfig(symbols=16, streaming=True, network="next door"))
    heard = turned(on_air(foreign, 3000) + on_air(head("b"), 9000), 0.02) + noise(40)
    (echo,) = finder.hear(heard)
    assert not loop.update(echo) and loop.cfo == 0


@pytest.mark.parametrize("late", [0, 2])
def test_the_loop_holds_the_delay_of_a_warming_crystal_and_outlasts_an_overflow(late):
    """The tuner is 5 ppm off besides, and the corrections take effect `late` rounds late.

    From the second burst on, the other node's lies on top of it.
    """
    link = LinkConfig(streaming=True)
    loop, period = ClockLoop(link, HERTZ), link.round_samples
    delay, delays, applied, settled = 1000.0, [], [(0.0, 1.0)] * (late + 1), 0
    for number in range(2000):
        error = 40e-6 - 0.1e-6 * number * period / link.sample_rate
        cfo, ratio = applied[-1 - late]
        delay += period * ((1 + error) / ratio - 1) - 5000 * (number == 1000)
        residual = -(error + 5e-6) * HERTZ / link.sample_rate - cfo
        if number >= settled:
            assert loop.update(Echo(number * period, delay, residual, 0.4 if number else 0.9))
            settled = late + 1
        applied.append((loop.cfo, loop.ratio))
        delays.append(delay + 5000 * (number >= 1000))
    assert np.ptp(delays[100:]) < 0.05 and abs(residual) * link.sample_rate < 25


def test_files_cross_between_six_clocks(programs, virtual_radios):
    programs.air("--channel=usrp", "--snr=30", "--oscillator-ppm=20,-20,5")
    make_files(programs.folder, 20_000)
    notes, started = programs.folder / "journal", {}
    for role, kind, options in (
        ("relay", "hackrf+rtlsdr", {"rx_ppm": -25, "journal": notes}),
        ("a", "hackrf+rtlsdr", {"rx_ppm": -40, "late_start": 0.1}),
        ("b", "hackrf", {"rx_ppm": 40}),
    ):
        radio, within = virtual_radio.station(kind, programs.address, role, **options)
        started[role] = start(programs, role, *radio, within=within)
    results = assert_delivered(programs, started)
    for node, ppm in ("a", 20), ("b", -20):  # each hears the relay as its transmitter would
        assert results[node]["carrier_offset_hz"] == pytest.approx(915 * (5 - ppm), abs=100)
        assert results[node]["slips"] == results[node]["overflows"] == 0
        assert not any(status["stalled"] for status in started[node].statuses())
    found = {name: value for way, name, value in journal(notes, "set") if way == "rx"}
    wanted = {"rate": "2000000", "automatic": "0", "TUNER": "25.4", "buffer": "32768"}
    assert found.items() >= wanted.items()


def test_a_receiver_that_misses_its_transmitter_is_named(programs, virtual_radios):
    programs.air("--stations=1")
    sender, listener = (
        virtual_radio.device("soapy", programs.address, "relay", serial=n, port="none", rx_unit=99)
        for n in (1, 2)
    )
    radio = "--radio", "soapy", "--frequency=915M", "--device", sender, "--rx-device", listener
    relay = programs.station("relay", *radio, "--no-adaptive", within=virtual_radio.offline())
    relay.says("does not hear this station's own bursts")
