"""A second receiver's capture replays as it is."""

import json
import subprocess

import numpy as np
import pytest
from helpers import ROOT, pnc_json
from scipy.io import wavfile
from scipy.signal import resample

from gr_pnc.cli import main

FILE = np.random.default_rng(0).bytes(3000)
V1 = ROOT / "tests" / "stored" / "v1"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """With the depth that real radios have. The sent frames lose their metadata."""
    folder = tmp_path_factory.mktemp("recorded")
    (folder / "file").write_bytes(FILE)
    words = [folder / "file"] * 2 + ["--out", folder, "--record", folder, "--snr=35", "--depth=4"]
    assert main(["exchange", *map(str, words)]) == 0
    (folder / "a_tx.sigmf-data").rename(folder / "sent.cf32")
    return folder


def captured(path, rate=1e6, offset=0.0, swapped=False):
    """I and Q, from a receiver with DC that is tuned `offset` below the signal."""
    samples = np.fromfile(path, np.complex64)
    samples = np.pad(samples, (0, -samples.size % 2000))
    samples = resample(samples, round(samples.size * rate / 1e6))
    samples = samples * np.exp(2j * np.pi * offset / rate * np.arange(samples.size))
    samples = 0.9 * samples / np.abs(samples).max() + 0.02
    return np.stack([samples.real, samples.imag][:: -1 if swapped else 1], 1).astype(np.float32)


@pytest.fixture
def replay(tmp_path, capfd, recorded):
    def run(role, heard, *words, status=0, sent=recorded / "sent.cf32"):
        capfd.readouterr()
        own = ["--out", tmp_path / "out", *["--sent", sent] * (role == "a")]
        assert main(list(map(str, ["replay", role, heard, *own, *words]))) == status
        return capfd.readouterr()

    return run


@pytest.mark.parametrize(
    ("rate", "offset", "swapped"),
    [(2.4e6, 0, False), (1e6, 100e3, False), (1e6, 0, True), (2.048e6, -250e3, True)],
)
def test_rate_offset_and_orientation_are_found(recorded, replay, tmp_path, rate, offset, swapped):
    captured(recorded / "a_rx.sigmf-data", rate, offset, swapped).tofile(tmp_path / "x.cf32")
    found = json.loads(replay("a", tmp_path / "x.cf32", "--json").out)["corrections"]
    assert (tmp_path / "out").read_bytes() == FILE
    assert found["capture_rate"] == pytest.approx(rate, rel=1e-4) and found["mirrored"] == swapped
    # The stations' own oscillators are up to 5 ppm of 915 MHz apart.
    assert found["offset_hz"] == pytest.approx(offset, abs=4600)


def test_the_relay_says_what_it_corrected_in_a_wide_capture(recorded, replay, tmp_path):
    parts = captured(recorded / "relay_rx.sigmf-data", 4e6, 1.2e6, True)
    np.rint(parts * 127).astype(np.int8).tofile(tmp_path / "x.cs8")
    said = replay("relay", tmp_path / "x.cs8").out
    assert "swapped I and Q, removed a frequency offset of +1" in said
    assert "resampled from 4 MS/s to 1 MS/s" in said
    replay("a", tmp_path / "out.sigmf-data")
    assert (tmp_path / "out").read_bytes() == FILE


@pytest.mark.parametrize("words", [["--sample-rate", "1M"], []])
def test_a_wav_file_with_a_sound_cards_label(recorded, replay, tmp_path, words):
    wavfile.write(tmp_path / "x.wav", 48_000, captured(recorded / "a_rx.sigmf-data"))
    said = replay("a", tmp_path / "x.wav", *words).err
    assert (tmp_path / "out").read_bytes() == FILE
    assert ("labelled 48 kS/s, and is read at 1 MS/s" in said) == bool(words)


def test_a_capture_piped_from_rtl_sdr(recorded, tmp_path):
    parts = captured(recorded / "a_rx.sigmf-data", 2.4e6, 200e3)
    np.rint(parts * 127 + 127.5).astype(np.uint8).tofile(tmp_path / "x")
    words = "replay", "a", "-", "--sent", recorded / "sent.cf32", "--out", tmp_path / "out"
    with subprocess.Popen(["cat", tmp_path / "x"], stdout=subprocess.PIPE) as pipe:
        result = pnc_json(*words, stdin=pipe.stdout)
    assert (tmp_path / "out").read_bytes() == FILE and "read as cu8" in result["warnings"][0]


@pytest.mark.parametrize("rate", [1e6, 2.4e6])
def test_raw_files_of_air_version_1_need_no_option_for_it(replay, tmp_path, rate):
    captured(V1 / "a_rx.sigmf-data", rate).tofile(tmp_path / "x.cf32")
    (sent := tmp_path / "sent.cf32").write_bytes((V1 / "a_tx.sigmf-data").read_bytes())
    said = replay("a", tmp_path / "x.cf32", "--symbols=16", "--json", sent=sent).out
    assert (tmp_path / "out").read_text() == "Sent by B with air format 1.\n"
    assert json.loads(said)["air_version"] == 1


@pytest.mark.parametrize(
    ("source", "words", "cause"),
    [
        ("a_rx", ["--network=other"], "another network"),
        ("a_rx", ["--air-version=1"], "no header verifies"),
        ("b_tx", [], "only bursts of the nodes"),
        (None, [], "no preamble at any rate"),
    ],
)
def test_a_failure_has_one_cause_and_the_true_one(recorded, replay, tmp_path, source, words, cause):
    noise = np.random.default_rng(0).normal(size=(100_000, 2)).astype(np.float32)
    parts = captured(recorded / f"{source}.sigmf-data")[-250_000:] if source else noise
    parts.tofile(tmp_path / "x.cf32")
    assert cause in replay("a", tmp_path / "x.cf32", *words, status=1).err
