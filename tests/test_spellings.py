"""Names, numbers and lists as people type them."""

import json

import pytest

from gr_pnc import ChannelConfig, Codebook, InputError, LinkConfig
from gr_pnc.cli import main
from gr_pnc.lab import Sweep
from gr_pnc.maps import canonical_name


@pytest.mark.parametrize(
    ("setting", "meant", "spellings"),
    [
        ("scheme", "amplify", ["AF", "Amplify-and-Forward", "A&F"]),
        ("scheme", "three-slot", ["3-slot", "3 slots", "three\N{EN DASH}slot"]),
        ("scheme", "df-three-slot", ["DF-3-slot"]),
        ("scheme", "routing", ["4-slot"]),
        ("scheme", "latin", ["Latin square"]),
        ("waveform", "flat", ["single-carrier"]),
        ("code", "convolutional", ["conv"]),
        ("modulation", "16qam+4qam", ["16qam+qpsk", "QAM16 + QPSK"]),
        ("modulation", "4psk", ["QPSK", "qpsk+qpsk"]),
        ("code_rate", "1/2", [".5", "0,5", "2/4", "50%", "½", "R = 1/2", "1:2", 0.5]),
        ("code_rate", "2/3", [".67", "0.66", "0.6667", 2 / 3]),
        ("code_rate", "1", ["none", "uncoded", "1.0", "1/1", 1]),
    ],
)
def test_a_links_setting(setting, meant, spellings):
    for spelling in spellings:
        assert getattr(LinkConfig(**{setting: spelling}), setting) == meant


@pytest.mark.parametrize("rate", ["0.6", "0.505", "0.7", "67/100", "1/0", "", "5", "1" * 5000])
def test_a_rate_is_not_rounded_to_another(rate):
    with pytest.raises(InputError, match="unknown code rate"):
        LinkConfig(code_rate=rate)


def test_qpsk_is_turned_only_beside_a_larger_qam():
    assert Codebook("16qam+qpsk").name == "16qam+4qam"
    assert [canonical_name(f"{a}+qpsk") for a in ("8psk", "4qam")] == ["8psk+4psk", "4qam+4psk"]


def test_a_channels_name_and_lists():
    assert [ChannelConfig(name).profile for name in ("Ricean", "EVA")] == ["rician", "vehicular"]
    air = ChannelConfig("usrp", carrier_offset_hz="[1 kHz -2; 3]", path_delays_s="0 50 ns 1e-6")
    assert air.carrier_offset_hz == (1000, -2, 3)
    assert air.path_delays_s == pytest.approx((0, 50e-9, 1e-6))


@pytest.mark.parametrize(
    ("text", "snrs", "theirs"),
    [
        ("-10:2:10", (-10, 0), "-10:10:2"),
        ("-20:5:25", (-20, 5), "-20:25:5"),
        ("30:-5:-10", (30, 20, 10, 0), "30:-10:-5"),
        ("-10:10:5", (-10, -5, 0, 5, 10), None),
        ("-5:5:5", (-5, 0, 5), None),
        ("-4:0:2", (-4, -2, 0), None),
    ],
)
def test_a_range_that_may_be_in_matlabs_order_gets_a_warning(caplog, text, snrs, theirs):
    assert Sweep(snr_db=text).snr_db == snrs
    assert len(caplog.messages) == bool(theirs)
    for words in ("START:STOP:STEP", "START:STEP:STOP", theirs) if theirs else ():
        assert words in caplog.text


def test_a_range_that_can_only_be_in_matlabs_order_is_refused_with_ours():
    with pytest.raises(InputError, match=r"START:STOP:STEP.*START:STEP:STOP; try 0:10:2"):
        Sweep(snr_db="0:2:10")


@pytest.mark.parametrize(
    "words",
    [
        "--snr -5 20 25 --scheme AF 3-slot",
        "--snr -5 --scheme AF --snr 20 --snr=25 --scheme 3-slot",
        "--snr -5 dB, 20:25:5 --scheme AF, 3-slot",
    ],
)
def test_a_list_in_several_words_or_options(words, capfd):
    assert main(["ber", *words.split(), "--blocks", "1", "--workers", "1", "--json"]) == 0
    out, err = capfd.readouterr()
    settings = json.loads(out)["settings"]
    assert (settings["snr_db"], settings["schemes"]) == ([-5, 20, 25], ["amplify", "three-slot"])
    assert not err


def test_a_sweep_says_which_of_two_single_values_it_drops(capfd):
    words = "ber --channel awgn --channel rayleigh --snr 9 --blocks 1 --workers 1"
    assert main(words.split()) == 0
    out, err = capfd.readouterr()
    assert "rayleigh channel" in out and "one value, so rayleigh replaces awgn" in err
