"""The radios' blocks, through the real gr-uhd, gr-soapy and gr-iio, on virtual radios."""

import json
import sys
from fractions import Fraction
from unittest.mock import Mock

import numpy as np
import pytest
import virtual_radio
from hypothesis import given
from hypothesis import strategies as st
from radio import beacon
from scipy.signal import correlate, find_peaks
from virtual_radio import journal

from gr_pnc import InputError, LinkConfig
from gr_pnc.radio import hackrf, pluto, soapy, usrp
from gr_pnc.radio._clock import SampleClock
from gr_pnc.radio.devices.hackrf import device_arguments, oversampling
from gr_pnc.radio.devices.usrp import device_address

DAY, UNIX_TIME = 86_400, 1_800_000_000
STARTS = list(range(beacon.PERIOD, 16 * beacon.PERIOD, beacon.PERIOD))


def run_beacon(programs, kind, *, device=(), radio=(), mock=None, **settings):
    """The relay's place on a clean air, where it hears only itself.

    `mock` names the vendor's library to replace, under the real driver.
    """
    programs.air("--stations=1", "--channel=awgn", "--snr=60")
    options = {"journal": programs.folder / "journal", "stall": programs.folder / "stall"}
    options.update(device)
    settings["radio"] = dict(radio)
    within = virtual_radio.offline()
    if mock:
        within = virtual_radio.mocked(mock, programs.address, "relay", **options)
    for name, serial in [] if mock else [("device", 1), ("rx_device", 2)][: 1 + (kind == "hackrf")]:
        settings["radio"][name] = virtual_radio.device(
            kind, programs.address, "relay", serial=serial, **options
        )
    if "stall" in settings:
        settings["stall"] |= {"file": str(options["stall"]), "journal": str(options["journal"])}
    out = programs.folder / "heard.npy"
    program = programs.run(
        *within, sys.executable, beacon.__file__, kind, json.dumps(settings), out
    )
    return program.result(), np.load(out), options["journal"]


def arrivals(heard):
    likeness = np.abs(correlate(heard, beacon.burst(), "valid")) / (0.2**2 * beacon.LENGTH)
    return find_peaks(likeness, height=0.7)[0].tolist()


@pytest.mark.parametrize("epoch", [DAY, UNIX_TIME])
def test_usrp_bursts_leave_whole_and_exact_to_the_sample(programs, virtual_radios, epoch):
    radio = {"tx_gain": 12, "rx_antenna": "rx2", "clock_source": "External"}
    device = {"epoch": epoch, "reference": 1}
    mishaps, heard, notes = run_beacon(
        programs, "usrp", device=device, radio=radio, starts=STARTS[:5], samples=STARTS[5]
    )
    assert mishaps == {"late": 0, "overflows": 0, "underflows": 0}
    assert arrivals(heard) == STARTS[:5]
    assert np.abs(heard[STARTS[4] :][: beacon.LENGTH] - beacon.burst()).max() < 0.01
    # Start, length with the lead-in and the tail, and the number of writes that it took.
    assert journal(notes, "burst") == [[str(start - 500), "3533", "1"] for start in STARTS[:5]]
    assert not journal(notes, "underflow")
    settings = {(way, name): value for way, name, value in journal(notes, "set")}
    assert settings["tx", "PGA"] == "12"
    assert settings["rx", "PGA"] == "38"
    assert settings["rx", "antenna"] == "RX2"


def test_usrp_keeps_its_count_through_an_overflow_and_counts_late_bursts(programs, virtual_radios):
    stall = {"at": 45_000, "samples": 150_000}
    mishaps, heard, notes = run_beacon(
        programs, "usrp", starts=STARTS, samples=STARTS[-1] + beacon.PERIOD, stall=stall, late=5
    )
    sent = [int(words[0]) + 500 for words in journal(notes, "burst")]
    assert mishaps["overflows"] == len(journal(notes, "overflow")) == 1
    assert 5 <= mishaps["late"] <= len(STARTS) - len(sent)
    assert set(STARTS[:2] + STARTS[-4:]) <= set(arrivals(heard)) <= set(sent)


def test_a_burst_that_only_the_usrp_knows_to_be_late_is_counted(programs, virtual_radios):
    # Whole just before its time, which is too late for a radio with any latency.
    starts, timing = [20_500, 40_980, 61_460], {"lead": beacon.LENGTH + 100, "late": 3}
    mishaps, heard, notes = run_beacon(
        programs, "usrp", radio={"lead_in": 0}, starts=starts, samples=80_000, **timing
    )
    assert journal(notes, "late")
    assert mishaps["late"] == 3
    assert not arrivals(heard)
    assert np.abs(heard).max() < 0.01  # nor does the rest of a late burst go out


def test_no_part_of_a_late_burst_leaves_a_usrp_that_would_send_it(programs, virtual_radios):
    starts, timing = [20_500, 40_980, 61_460], {"lead": beacon.LENGTH + 100, "late": 3}
    setting = {"radio": {"lead_in": 0}, "device": {"model": "X310"}}
    mishaps, heard, _ = run_beacon(
        programs, "usrp", **setting, starts=starts, samples=80_000, **timing
    )
    assert mishaps["late"] == 3 and np.abs(heard).max() < 0.01


def test_a_usrp_sends_and_hears_with_an_lo_offset_on_a_named_subdevice(programs, virtual_radios):
    setting = {"radio": {"lo_offset": "2M", "subdev": "0:0"}, "device": {"model": "X310"}}
    _, heard, notes = run_beacon(programs, "usrp", **setting, starts=[20_000], samples=30_000)
    assert arrivals(heard) == [20_000]
    settings = {(way, name): value for way, name, value in journal(notes, "set")}
    assert settings["tx", "frequency"] == settings["rx", "frequency"] == "917000000"


def test_both_directions_of_a_usrp_are_given_the_subdevice(monkeypatch):
    """UHD's way to a virtual radio does not pass it on."""
    from gnuradio import uhd

    sides = {"usrp_source": Mock(), "usrp_sink": Mock()}
    for name, side in sides.items():
        monkeypatch.setattr(uhd, name, Mock(return_value=side))
        side.get_subdev_spec.return_value = "A:B"
        side.set_samp_rate.side_effect = InputError("that is far enough")
    with pytest.raises(InputError, match="far enough"):
        usrp(LinkConfig(), "915M", device="type=soapy,driver=pnc_none", subdev=" A:B")
    for side in sides.values():
        side.set_subdev_spec.assert_called_once_with("A:B", 0)


@pytest.mark.parametrize(("lead_in", "lost"), [(None, 0), ("100us", 200)])
def test_the_lead_in_covers_a_slow_amplifier(programs, virtual_radios, lead_in, lost):
    setting = {"device": {"turn_on": 300e-6}, "radio": {"lead_in": lead_in}}
    _, heard, _ = run_beacon(programs, "usrp", **setting, starts=[20_000], samples=30_000)
    expected = np.concatenate((np.zeros(lost), beacon.burst()[lost:]))
    assert np.abs(heard[20_000:][: beacon.LENGTH] - expected).max() < 0.01


def test_the_real_hackrf_driver_hands_out_no_stale_buffer_after_a_pause(programs, virtual_radios):
    starts = [60_000 + 7000 * n + 37 * n * n for n in range(36)]  # no two gaps alike
    mishaps, heard, _ = run_beacon(
        programs, "hackrf", mock="libhackrf", radio={"device": "1", "rx_device": "2"},
        starts=starts, samples=470_000, lead=500_000, stall={"at": 200_000, "buffers": 6},
    )  # fmt: skip
    assert mishaps["overflows"] == 0
    assert np.diff(arrivals(heard)).tolist() == np.diff(starts).tolist()


def test_the_real_hackrf_drivers_underflows_and_overflows_are_counted(programs, virtual_radios):
    mishaps, _, _ = run_beacon(
        programs, "hackrf", mock="libhackrf", radio={"device": "1", "rx_device": "2"},
        starts=[], samples=420_000, lead=130_000, stall={"at": 150_000, "buffers": 16},
    )  # fmt: skip
    assert mishaps["underflows"] >= 1 and mishaps["overflows"] >= 1


def assert_faithful(heard, start, latest=60_000, error_db=-35):
    """A stream's delay is a whole number of the radio's samples, and so a fraction of ours."""
    (arrival,) = arrivals(heard)
    assert 0 <= arrival - start < latest
    received, fits = heard[arrival:][: beacon.LENGTH][20:-20], []
    for late in np.linspace(-0.5, 0.5, 201):
        turns = np.exp(-2j * np.pi * late * np.fft.fftfreq(beacon.LENGTH))
        sent = np.fft.ifft(np.fft.fft(beacon.burst()) * turns)[20:-20]
        gain = np.vdot(sent, received) / np.vdot(sent, sent)
        fits.append((np.std(received - gain * sent), abs(gain)))
    error, gain = min(fits)
    assert gain == pytest.approx(1, abs=0.05)
    assert error < 0.2 * 10 ** (error_db / 20)


@pytest.mark.parametrize("uri", ["127.0.0.1", "usb:1.2.5"])
def test_a_pluto_is_turned_down_first_and_then_set_as_asked(programs, virtual_radios, uri):
    mishaps, heard, notes = run_beacon(
        programs, "pluto", mock="libiio", radio={"device": uri, "tx_gain": 60, "rx_gain": 20},
        starts=[60_000], samples=130_000, lead=130_000,
    )  # fmt: skip
    assert_faithful(heard, 60_000)
    assert mishaps == {"late": 0, "overflows": 0, "underflows": 0}
    assert journal(notes, "set")[0] == ["tx", "hardwaregain", "-89.00"]
    settings = {(way, name): value for way, name, value in journal(notes, "set")}
    gains = [value for *what, value in journal(notes, "set") if what == ["tx", "hardwaregain"]]
    assert gains[-3:] == ["-89.00", "-29.00", "-89.00"] and settings["tx", "powerdown"] == "1"
    assert settings["rx", "hardwaregain"] == "20.00"
    assert settings["rx", "gain_control_mode"] == "manual"
    assert settings["tx", "sampling_frequency"] == settings["rx", "rf_bandwidth"] == "2000000"
    assert settings["tx", "frequency"] == settings["rx", "frequency"] == "915000000"


def test_a_plutos_overflows_and_underflows_are_counted(programs, virtual_radios):
    mishaps, _, notes = run_beacon(
        programs, "pluto", mock="libiio", radio={"device": virtual_radio.PLUTO},
        starts=[], samples=900_000, lead=130_000, stall={"at": 500_000, "samples": 400_000},
    )  # fmt: skip
    assert journal(notes, "overflow") and journal(notes, "underflow")
    assert mishaps["overflows"] >= 1 and mishaps["underflows"] >= 1


def test_a_soapy_radio_takes_a_rate_that_it_has_and_escapes_its_dc(programs, virtual_radios):
    _, heard, notes = run_beacon(
        programs, "soapy", device={"lowest_rate": 4.5e6}, radio={"rx_antenna": "lnaw"},
        starts=[60_000], samples=130_000, lead=130_000,
    )  # fmt: skip
    assert_faithful(heard, 60_000)
    assert abs(heard[1000:50_000].mean()) < 1e-3  # the radio's own is 0.02
    settings = {(way, name): value for way, name, value in journal(notes, "set")}
    assert settings["tx", "rate"] == settings["rx", "bandwidth"] == "5000000"
    assert settings["tx", "frequency"] == settings["rx", "frequency"] == "913750000"
    assert (settings["tx", "PGA"], settings["rx", "PGA"]) == ("0", "30")
    assert (settings["rx", "automatic"], settings["rx", "antenna"]) == ("0", "LNAW")


@pytest.mark.parametrize(
    ("kind", "words", "status", "cause"),
    [
        ("pluto", "--frequency 100M", 2, "a frequency from 3.25e+08 to 3.8e+09 Hz"),
        ("pluto", "--tx-gain -10", 2, "transmit gain from 0 to 89 dB"),
        ("pluto", "--device usb:9.9.9", 1, "cannot open a Pluto at usb:9.9.9"),
        ("hackrf+rtlsdr", "--frequency 2.4G", 2, "this receiver needs a frequency from"),
        ("hackrf+rtlsdr", "--rx-gain 60", 2, "receive gain from 0 to 49 dB"),
        ("soapy", "--frequency 5G", 2, "a frequency from 3e+07 to 3.8e+09 Hz"),
        ("soapy", "--device driver=pnc_virtual,kind=hackrf", 2, "cannot send and listen at once"),
        ("usrp", "--rx-antenna TX/RX --lead-in 1ms", 2, "--guard 1000"),
        ("usrp", "--subdev A:B", 2, "no subdevice A:B"),
        ("soapy", "--device driver=pnc_virtual,remote:driver=bladerf,kind=soapy,fpga=0", 1, "FPGA"),
    ],
)
def test_what_a_radio_cannot_do_is_refused(programs, virtual_radios, kind, words, status, cause):
    options, within = virtual_radio.station(kind, programs.address, "relay")
    relay = programs.pnc("relay", *options, *words.split(), within=within)
    assert cause in relay.result(status)["error"]


@pytest.mark.parametrize(
    ("radio", "settings", "cause"),
    [
        (pluto, {}, "needs its address"),
        (pluto, {"device": "ip:"}, "needs its address"),
        (pluto, {"device": "usb:", "radio_rate": "2.5M"}, "use 1, 2, 3"),
        (soapy, {}, "needs its driver named"),
        (soapy, {"device": "serial=1"}, "needs its driver named"),
        (soapy, {"device": "driver=plutosdr"}, "use --radio pluto"),
        (soapy, {"device": "driver=pnc_none", "rx_device": "serial=1"}, "such as --rx-device"),
        (hackrf, {"rx_device": "rtlsdr"}, "as in driver=rtlsdr"),
        (soapy, {"device": "driver=remote"}, "needs remote=HOST"),
        (usrp, {"device": "type=soapy,driver=pnc_none", "lead_in": 500}, "such as 500us"),
        (usrp, {"device": "type=soapy,driver=pnc_none", "subdev": "A:A A:B"}, "one front end"),
    ],
)
def test_a_vague_or_wrong_setting_opens_no_driver(radio, settings, cause):
    with pytest.raises(InputError, match=cause):
        radio(LinkConfig("16qam", streaming=True), "915M", **settings)


def test_the_last_short_burst_leaves_a_hackrf_and_escapes_its_dc(programs, virtual_radios):
    mishaps, heard, notes = run_beacon(
        programs, "hackrf", radio={"rx_gain": 40, "tx_gain": 23}, starts=[150_000], samples=330_000
    )
    assert_faithful(heard, 150_000, latest=160_000, error_db=-30)
    assert abs(heard[1000:100_000].mean()) < 1e-3  # the radio's own is 0.07
    assert mishaps["overflows"] == 0
    settings = {(way, name): float(value) for way, name, value in journal(notes, "set")}
    assert settings["tx", "rate"] == settings["rx", "rate"] == 8e6
    assert settings["tx", "frequency"] == settings["rx", "frequency"] == 913e6
    assert settings["rx", "LNA"] + settings["rx", "VGA"] == 40
    assert settings["tx", "VGA"] == 23
    assert settings["tx", "AMP"] == settings["rx", "AMP"] == 0


def test_a_stall_moves_a_hackrfs_delay_only_once_and_within_bounds(programs, virtual_radios):
    starts, stall = [100_000, 500_000, 700_000], {"at": 250_000, "samples": 400_000}
    mishaps, heard, notes = run_beacon(
        programs, "hackrf", starts=starts, samples=900_000, stall=stall
    )
    before, after, later = np.subtract(arrivals(heard), starts)
    assert mishaps["overflows"] == 1
    assert journal(notes, "underflow")
    assert ["tx", "VGA", "0"] in journal(notes, "set")  # the lowest, unless the user asks for more
    assert before != after == later
    assert 0 <= after < 160_000


@given(
    rate=st.sampled_from([1e6, 250e3, 100e6 / 6, 999_999.9987]),
    seconds=st.sampled_from([0, DAY, UNIX_TIME]),
    fraction=st.floats(0, 1, exclude_max=True),
    days=st.integers(0, 30),
    lost=st.integers(0, 10**6),
)
def test_time_stays_exact_to_the_sample(rate, seconds, fraction, days, lost):
    def true_time(count):
        return seconds + Fraction(fraction) + count / Fraction(rate)

    clock, count = SampleClock(rate), days * DAY * round(rate)
    assert clock.observe(0, (seconds, fraction)) == 0
    whole, part = divmod(true_time(count + lost), 1)
    assert clock.observe(count, (whole, float(part))) == lost
    whole, part = clock.time_of(2 * count + lost + 1)
    assert 0 <= part <= 1
    assert abs(whole + Fraction(part) - true_time(2 * count + lost + 1)) * rate < 1e-6


@pytest.mark.parametrize("stamp", [(3, 0.0), (UNIX_TIME, 0.0)])
def test_a_clock_that_is_set_anew_is_not_filled_with_zeros(stamp):
    clock = SampleClock(1e6)
    clock.observe(0, (100, 0.0))
    assert clock.observe(1000, stamp) == 0
    assert clock.time_of(501_000) == (stamp[0], 0.5)


@pytest.mark.parametrize(
    "devices",
    [
        {},
        {"device": "a1"},
        {"device": "a1", "rx_device": "driver=hackrf"},
        {"device": "0xA1", "rx_device": "serial=00a1"},
    ],
)
def test_one_hackrf_is_refused_with_the_set_up_that_works(devices):
    with pytest.raises(InputError, match=r"give two.*driver=rtlsdr"):
        hackrf(LinkConfig("16qam", streaming=True), "915M", **devices)


@pytest.mark.parametrize("radio", [usrp, hackrf, pluto, soapy])
@pytest.mark.parametrize(
    ("frequency", "cause"),
    [(None, "needs a frequency"), (0, "needs a frequency"), ("915", "in hertz"), ("x", "number")],
)
def test_no_radio_is_opened_without_a_frequency(radio, frequency, cause):
    with pytest.raises(InputError, match=cause):
        radio(LinkConfig("16qam", streaming=True), frequency, device="type=soapy,driver=pnc_none")


def test_a_hackrf_runs_at_a_whole_multiple_of_the_links_rate():
    assert [oversampling(rate, None) for rate in (250e3, 1e6, 1.5e6, 5e6)] == [32, 8, 6, 4]
    assert oversampling(1e6, "10M") == 10
    with pytest.raises(InputError, match="use 8, 10, 12"):
        oversampling(2e6, "9M")
    with pytest.raises(InputError, match="cannot serve a link at 6000000"):
        oversampling(6e6, None)


@pytest.mark.parametrize(
    ("typed", "address"),
    [
        ("", "type=b200"),
        (" 31A2B3C ", "type=b200,serial=31A2B3C"),
        ("name = left", "type=b200,name=left"),
        ("type=", "type=b200"),
        ("192.0.2.2", "addr=192.0.2.2"),
        ("type=x300, addr=192.0.2.2", "type=x300,addr=192.0.2.2"),
    ],
)
def test_a_usrps_address_never_leaves_uhd_to_search_the_network(typed, address):
    assert device_address(typed) == address


def test_a_hackrfs_serial_number_may_be_typed_as_its_tools_print_it():
    whole = {"driver": "hackrf", "serial": "0000000000000000457863c8234e375f"}
    for typed in "457863C8234E375F", "0000000000000000457863c8234e375f", "serial=457863c8234e375f":
        assert device_arguments(typed) == whole
