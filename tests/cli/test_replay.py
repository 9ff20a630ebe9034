import json
import shutil

import numpy as np
import pytest
from gnuradio import blocks, channels, gr
from scipy.io import wavfile

from gr_pnc.cli import main
from gr_pnc.phy.fec import LdpcBlock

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


@pytest.mark.parametrize(("scheme", "snr"), [("auto", 30), ("df-three-slot", 20)])
def test_an_adaptive_link_replays_also_from_raw_files(tmp_path, capfd, monkeypatch, scheme, snr):
    def replay(*words, status=0):
        capfd.readouterr()
        assert pnc("replay", *words, *link, "--json") == status
        return json.loads(capfd.readouterr().out)

    (sent := tmp_path / "sent").write_bytes(FILES["a"])
    link, out = ["--scheme", scheme, "--symbols=64"], tmp_path / "out"
    record = "--out", tmp_path, "--record", tmp_path, "--snr", snr
    assert pnc("exchange", sent, sent, *record, *link) == 0
    raw = {path.stem: path.rename(path.with_suffix(".cf32")) for path in tmp_path.glob("*-data")}
    relayed = replay("relay", raw["relay_rx"], "--out", tmp_path / "broadcast")
    assert relayed["adaptive"] == relayed["payloads"] > 10 and relayed["air_version"] == 3
    for node, heard in ("a", raw["a_rx"]), ("b", tmp_path / "broadcast"):
        assert replay(node, heard, "--sent", raw[f"{node}_tx"], "--out", out)["adaptive"] > 10
        assert out.read_bytes() == FILES["a"]
        out.unlink()
    # Through a channel that is 8 dB worse, its rates are too high.
    parts = np.fromfile(raw["a_rx"], np.float32)
    deviation = np.sqrt(0.2**2 * 10 ** ((8 - snr) / 10) / 2)
    parts += np.random.default_rng(0).normal(0, deviation, parts.size)
    parts.tofile(raw["a_rx"])
    real, asked = LdpcBlock.decode_spans, []
    monkeypatch.setattr(
        LdpcBlock, "decode_spans", lambda *x, **how: asked.append(how) or real(*x, **how)
    )
    failed = replay("a", raw["a_rx"], "--sent", raw["a_tx"], "--out", out, status=1)
    assert "record with --no-adaptive" in failed["error"] and not out.exists()
    assert {"patient": True} in asked


def test_the_patient_decoder_of_a_replay_recovers_packets_that_a_live_node_gives_up():
    code, generator = LdpcBlock(2816, 8 / 9), np.random.default_rng(0)
    live, patient, variance = set(), set(), 0.35  # at rate 4/5, Eb/N0 is 2.5 dB
    for packet in range(60):
        bits = generator.integers(0, 2, code.message_bits, np.uint8)
        heard = 1 - 2.0 * code.encode(bits, 3520) + generator.normal(0, variance**0.5, 3520)
        code.accumulate(buffer := code.new_buffer(), 2 * heard / variance)
        for decoded, wanted in (live, False), (patient, True):
            if np.array_equal(code.decode(buffer, patient=wanted)[0], bits):
                decoded.add(packet)
    assert live < patient
