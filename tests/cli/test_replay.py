import json
import shutil

import numpy as np
import pytest
from gnuradio import blocks, channels, gr
from scipy.io import wavfile

from gr_pnc.cli import main

FILES = {node: np.random.default_rng(seed).bytes(20_000) for seed, node in enumerate("ab")}


def pnc(*words):
    return main(list(map(str, words)))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    for node, content in FILES.items():
        (folder / node).write_bytes(content)
    words = "--out", folder, "--record", folder, "--scheme=latin", "--snr=40", "--no-adaptive"
    assert pnc("exchange", folder / "a", folder / "b", *words) == 0
    return folder


def replay_a(recorded, heard, out, *words):
    return pnc("replay", "a", heard, "--sent", recorded / "a_tx.sigmf-meta", "--out", out, *words)


def test_the_six_recordings_share_one_time_base(recorded):
    sizes = {path.name: path.stat().st_size for path in recorded.glob("*.sigmf-data")}
    assert len(sizes) == 6 and len(set(sizes.values())) == 1


@pytest.mark.parametrize(
    ("taps_a", "taps_b"),
    [([1, 0.3j, -0.1], [0.8 - 0.4j, 0, 0.25, 0.1j]), ([0.9, 0.2], [0.9, -0.3j, 0.1])],
)
def test_uplinks_mixed_by_gnu_radios_channel_model(recorded, tmp_path, capfd, taps_a, taps_b):
    top, total = gr.top_block(), blocks.add_cc()
    for port, (taps, hertz) in enumerate(((taps_a, 60), (taps_b, -60))):
        source = blocks.file_source(8, str(recorded / f"{'ab'[port]}_tx.sigmf-data"))
        model = channels.channel_model(0.003, hertz / 1e6, 1.0, taps, port + 1)
        top.connect(source, blocks.delay(8, 3 * port), model, (total, port))
    top.connect(total, sink := blocks.file_sink(8, str(tmp_path / "mix.sigmf-data")))
    top.run()
    sink.close()
    shutil.copy(recorded / "relay_rx.sigmf-meta", tmp_path / "mix.sigmf-meta")
    capfd.readouterr()
    broadcast = tmp_path / "broadcast.sigmf-data"
    assert pnc("replay", "relay", tmp_path / "mix.sigmf-data", "--out", broadcast, "--json") == 0
    assert json.loads(capfd.readouterr().out)["frames"] >= 5
    assert replay_a(recorded, broadcast, tmp_path / "file") == 0
    assert (tmp_path / "file").read_bytes() == FILES["b"]


@pytest.mark.parametrize(
    ("name", "kind", "peak"),
    [
        ("x.cf32", "f4", 1e-7),
        ("x.cf32", "f4", 3e4),
        ("x.ci16", "i2", 2000),
        ("x.ci8", "i1", 127),
        ("x.cu8", "u1", 127),
        ("x.wav", "i2", 32000),
    ],
)
def test_every_sample_type_and_amplitude_gives_the_file(recorded, tmp_path, name, kind, peak):
    parts = np.fromfile(recorded / "a_rx.sigmf-data", np.float32)
    parts = parts * (peak / np.abs(parts).max()) + 127.5 * (kind == "u1")
    parts = (parts if kind == "f4" else parts.round()).astype(kind)
    if name.endswith("wav"):
        wavfile.write(tmp_path / name, 1_000_000, parts.reshape(-1, 2))
    else:
        parts.tofile(tmp_path / name)
    assert replay_a(recorded, tmp_path / name, tmp_path / "file") == 0
    assert (tmp_path / "file").read_bytes() == FILES["b"]


@pytest.mark.parametrize(
    ("name", "keep", "status", "cause"),
    [
        ("x.cf32", 2_400_000, 1, "cut off"),
        ("x.cf32", 2_400_003, 1, "cut off within a cf32 sample"),
        ("x.ci16", None, 2, "cf32"),
        ("x.bin", None, 2, "cf32"),
    ],
)
def test_a_cut_off_or_mistyped_file(recorded, tmp_path, capfd, name, keep, status, cause):
    (tmp_path / name).write_bytes((recorded / "a_rx.sigmf-data").read_bytes()[:keep])
    assert replay_a(recorded, tmp_path / name, tmp_path / "file") == status
    assert cause in capfd.readouterr().err and not (tmp_path / "file").exists()
