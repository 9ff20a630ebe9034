"""`pnc check` on virtual radios, each with a fault that it has to name."""

import numpy as np
import pytest
import virtual_radio
from helpers import assert_refused, pnc
from virtual_radio import journal

from gr_pnc import LinkConfig
from gr_pnc.radio import open_recording
from gr_pnc.radio.check._signal import Label, Sounder

AIR = "--channel=awgn", "--snr=45"
UNITS = {"tx_unit": 40, "rx_unit": 36}  # the gains at which the SNR is the air's


def start(programs, kind, *words, role="relay", **options):
    radio, within = virtual_radio.station(kind, programs.address, role, **UNITS | options)
    return programs.pnc("check", *radio, *words, within=within)


def faults(result):
    assert not result["healthy"]
    listed = [check for check in result["checks"] if check["verdict"] == "fault"]
    return {check["name"]: f"{check['found']}: {check['remedy']}" for check in listed}


def option(result, name):
    return result["options"][result["options"].index(name) + 1]


def test_a_sound_usrp_is_measured_from_its_lowest_gain_up(programs, virtual_radios):
    programs.air("--stations=1", *AIR, "--delay=0,0,47")
    folder, notes = programs.folder, programs.folder / "journal"
    words = "--tx-gain=27", "--plot", folder / "check.png", "--record", folder
    result = start(programs, "usrp", *words, turn_on=300e-6, journal=notes).result()
    gains = [float(value) for *what, value in journal(notes, "set") if what == ["tx", "PGA"]]
    assert gains[0] == 0 and gains == sorted(gains) and gains[-1] == 27
    assert result["healthy"] and option(result, "--tx-gain") == "27"
    assert result["snr_db"] == pytest.approx(45 - 13, abs=1)
    assert result["delay_samples"] == pytest.approx(47, abs=0.2)
    assert result["turn_on_seconds"] == pytest.approx(300e-6, abs=10e-6)
    assert (folder / "check.png").read_bytes().startswith(b"\x89PNG")
    capture = open_recording(folder / "check_rx.sigmf-data")
    assert len(Sounder(LinkConfig()).measure(capture.read(capture.samples))) >= 10


def note(result, name):
    (check,) = (c for c in result["checks"] if (c["name"], c["verdict"]) == (name, "note"))
    return f"{check['found']}: {check['remedy']}"


def test_a_usrp_says_which_port_it_cannot_test_and_names_a_slow_amplifier(programs, virtual_radios):
    programs.air("--stations=1", *AIR)
    words = "--tx-gain=40", "--rx-antenna=TX/RX"
    result = start(programs, "usrp", *words, port="RX2", turn_on=800e-6).result(1)
    assert set(faults(result)) == {"turn-on"} and option(result, "--lead-in") == "1000us"
    assert result["port"] == "RX2"
    assert "listens on RX2 and not on TX/RX" in note(result, "cable")
    assert option(result, "--rx-antenna") == "TX/RX"


def test_the_wrong_port_is_named_by_another_stations_bursts(programs, virtual_radios):
    programs.air("--stations=2", *AIR)
    start(programs, "usrp", "--send", "--tx-gain=30", role="a")
    result = start(programs, "usrp", "--listen", port="TX/RX").result(1)
    assert set(faults(result)) == {"port"} and "wrong port" in faults(result)["port"]
    assert option(result, "--rx-antenna") == "TX/RX"
    assert "cable" not in [check["name"] for check in result["checks"]]


def test_a_radios_own_leakage_is_no_proof_of_a_cable(programs, virtual_radios):
    programs.air("--stations=1", *AIR)
    result = start(programs, "usrp", "--tx-gain=89", port="none").result()
    assert result["heard"] and "not proven" in note(result, "cable")


def test_a_bladerf_is_not_muted_by_its_lowest_gain(programs, virtual_radios):
    programs.air("--stations=1", *AIR)
    notes = programs.folder / "journal"
    result = start(programs, "soapy", "--tx-gain=40", model="bladerf", journal=notes).result()
    assert result["snr_db"] > 30
    assert min(float(x) for *what, x in journal(notes, "set") if what == ["tx", "PGA"]) == -23


def test_a_limesdr_calibrates_only_at_a_gain_that_was_given(programs, virtual_radios):
    programs.air("--stations=1", *AIR)
    options = {"model": "mini", "remote:driver": "lime", "journal": programs.folder / "journal"}
    start(programs, "soapy", "--tx-gain=40", "--send", "--duration=0.01", **options).result()
    assert ["tx", "calibration", "failed"] not in journal(options["journal"], "set")
    radio, within = virtual_radio.station("soapy", programs.address, "relay", **options)
    words = "--tx-gain=40", "--no-adaptive", "--duration=0.01"
    programs.station("relay", *radio, *words, within=within).result()
    assert ["tx", "calibration", "done"] in journal(options["journal"], "set")


def test_a_transmitter_that_starts_late_is_waited_for(programs, virtual_radios):
    programs.air("--stations=1", *AIR)
    # At its lowest gain alone, since a rising one would fill the time.
    result = start(programs, "pluto", "--depth=2", late_start=0.5, tx_unit=20).result()
    assert 500_000 < result["delay_samples"] < 600_000 and result["snr_db"] > 20


def test_a_pluto_that_was_left_powered_down_gets_advice_that_usb_carries(programs, virtual_radios):
    programs.air("--stations=1", *AIR)
    result = start(programs, "pluto", "--tx-gain=30", powerdown=1, dc=0.15).result()
    assert result["snr_db"] > 30
    assert "--radio-rate 2M here, and --sample-rate 500k" in note(result, "DC")


def test_too_little_gain_is_named(programs, virtual_radios):
    programs.air("--stations=1", "--channel=awgn", "--snr=15")
    result = start(programs, "usrp", "--tx-gain=30").result(1)
    assert set(faults(result)) == {"SNR"} and "too little gain" in faults(result)["SNR"]


def test_clipping_is_named_with_a_gain_that_ends_it(programs, virtual_radios):
    programs.air("--stations=1", *AIR)
    result = start(programs, "pluto", "--tx-gain=40", "--rx-gain=70").result(1)
    assert set(faults(result)) == {"clipping"}
    assert float(option(result, "--rx-gain")) < 70 and -35 < result["level_dbfs"] < -12


@pytest.mark.parametrize(("kind", "ppm"), [("hackrf+rtlsdr", 12), ("hackrf", -170)])
def test_a_receivers_own_clock_is_a_fault_only_beyond_reach(programs, virtual_radios, kind, ppm):
    programs.air("--stations=1", *AIR)
    result = start(programs, kind, "--tx-gain=30", rx_ppm=ppm).result(status := int(ppm < -150))
    (clock,) = (check for check in result["checks"] if check["name"] == "clock")
    assert clock["verdict"] == ("fault" if status else "ok")
    assert result["carrier_offset_hz"] == pytest.approx(-915 * ppm, abs=400)
    assert result["clock_offset_ppm"] == pytest.approx(-ppm, abs=2)


def test_an_offset_beyond_the_search_is_named_between_two_stations(programs, virtual_radios):
    programs.air("--stations=2", *AIR, "--carrier-offset=150k,0,0", "--clock-offset-ppm=20,0,0")
    sender = start(programs, "usrp", "--send", "--tx-gain=30", role="a")
    notes = programs.folder / "journal"
    result = start(programs, "usrp", "--listen", journal=notes).result(1)
    assert set(faults(result)) == {"offset"} and "beyond the search" in faults(result)["offset"]
    assert result["carrier_offset_hz"] == pytest.approx(150e3, abs=20)
    assert result["clock_offset_ppm"] == pytest.approx(20, abs=2)
    assert option(result, "--frequency") == "915.150M"
    assert not journal(notes, "burst")
    assert sender.interrupt()["tx_gain"] == result["tx_gain"] == 30


def test_dc_and_the_image_are_measured():
    sounder, generator = Sounder(LinkConfig()), np.random.default_rng(0)
    sent = np.pad(sounder.burst(Label(7, 12.5, True)), 3000)
    noise = generator.normal(0, 1e-4, (sent.size, 2)) @ [1, 1j]
    (reading,) = sounder.measure((sent + 0.03 * sent.conj() + 0.01j + noise).astype(np.complex64))
    assert reading.label == Label(7, 12.5, True)
    assert reading.image_db == pytest.approx(20 * np.log10(0.03), abs=0.2)
    assert reading.dc_dbfs == pytest.approx(-40, abs=0.2)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "needs a frequency"),
        ("--frequency 915M --send --plot x.png", "measures nothing"),
        ("--frequency 915M --phase --role a", "--phase needs --role a,b"),
        ("--frequency 915M --phase --send", "--phase needs --role a,b"),
        ("--frequency 915M --role a,b --listen", "takes one channel"),
    ],
)
def test_nothing_is_opened_for_a_wrong_call(words, cause):
    radio = "--radio=usrp", "--device=type=soapy,driver=pnc_none"
    assert_refused(pnc("check", *radio, *words.split()), cause)
