import gc
import json
import re
import sys
import time
import wave
from datetime import datetime

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, gr
from helpers import ROOT
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from gr_pnc import InputError, LinkConfig
from gr_pnc.radio import RecordingWriter, open_recording, recording_sink, recording_source

LINK = LinkConfig("4qam", waveform="ofdm", sample_rate=2e6)
TYPES = ("cf32", "ci16", "ci8", "cu8")
PARTS = np.random.default_rng(0).normal(0, 0.2, 40_000).clip(-0.99, 0.99).astype(np.float32)
SAMPLES = PARTS.view(np.complex64)


def encoded(kind, parts=PARTS):
    return {
        "cf32": parts.astype("<f4"),
        "ci16": np.rint(parts * 32768).astype("<i2"),
        "ci8": np.rint(parts * 128).astype("i1"),
        "cu8": np.rint(parts * 128 + 127.5).astype("u1"),
    }[kind]


def written(folder):
    with RecordingWriter(folder / "take.1", LINK, "relay_rx") as writer:
        writer.write(SAMPLES[:7])
        writer.write(SAMPLES[7:])
    return writer


def test_the_sigmf_library_validates_and_reads_what_is_written(tmp_path):
    theirs = sigmf.fromfile(written(tmp_path).meta_path)
    theirs.validate()
    assert theirs.get_global_field("core:sample_rate") == 2e6
    assert np.array_equal(theirs.read_samples(), SAMPLES)


@pytest.mark.parametrize("name", ["take.1", "take.1.sigmf-data", "take.1.sigmf-meta"])
def test_either_file_opens_the_pair_and_global_alone_holds_the_link(tmp_path, name):
    meta = written(tmp_path).meta_path
    meta.write_text(json.dumps({"global": json.loads(meta.read_text())["global"]}), "utf-16")
    recording = open_recording(tmp_path / name)
    assert (recording.link, recording.role, recording.sample_rate) == (LINK, "relay_rx", 2e6)
    assert np.array_equal(np.concatenate(list(recording.chunks(999))), SAMPLES)


def test_a_recording_by_the_sigmf_library_is_read(tmp_path):
    encoded("ci16").astype(">i2").tofile(tmp_path / "x.sigmf-data")
    theirs = sigmf.SigMFFile(
        data_file=tmp_path / "x.sigmf-data", global_info={"core:datatype": "ci16_be"}
    )
    theirs.tofile(tmp_path / "x.sigmf-meta")
    assert open_recording(tmp_path / "x").read() == pytest.approx(SAMPLES, abs=3e-5)


def test_only_a_real_radios_recording_has_a_frequency_and_a_time(tmp_path):
    (capture,) = json.loads(written(tmp_path).meta_path.read_text())["captures"]
    assert capture == {"core:sample_start": 0}
    top, before = gr.top_block(), time.time()
    sink = recording_sink(tmp_path / "x", LINK, "a_rx", "915 MHz")
    top.connect(blocks.vector_source_c(SAMPLES), sink)
    top.run()
    theirs = sigmf.fromfile(tmp_path / "x.sigmf-meta")
    theirs.validate()
    (capture,) = theirs.get_captures()
    began = datetime.strptime(capture["core:datetime"], "%Y-%m-%dT%H:%M:%S.%f%z").timestamp()
    assert capture["core:frequency"] == 915e6 and capture["core:datetime"].endswith("Z")
    assert before - SAMPLES.size / LINK.sample_rate <= began <= time.time()


def test_a_failed_or_forgotten_recording_leaves_the_old_one(tmp_path):
    written(tmp_path)
    before = sorted(tmp_path.iterdir())
    with pytest.raises(KeyError), RecordingWriter(tmp_path / "take.1", LINK, "a_tx") as writer:
        writer.write(SAMPLES[:5])
        raise KeyError
    RecordingWriter(tmp_path / "take.2", LINK, "a_tx").write(SAMPLES)
    gc.collect()
    assert sorted(tmp_path.iterdir()) == before
    assert open_recording(tmp_path / "take.1").samples == SAMPLES.size


def test_writing_without_the_sigmf_package_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sigmf", None)
    with pytest.raises(InputError, match=r"pip install .*sigmf"):
        RecordingWriter(tmp_path / "x", LINK, "a_tx")


@pytest.mark.parametrize("scale", [1, 0.1])
@pytest.mark.parametrize("kind", TYPES)
def test_each_raw_type_gives_the_same_samples_and_every_wrong_one_is_refused(tmp_path, kind, scale):
    path = tmp_path / "capture.bin"
    encoded(kind, scale * PARTS).tofile(path)
    tolerance = {"cf32": 1e-7, "ci16": 3e-5}.get(kind, 6e-3)
    assert np.abs(open_recording(path, kind.upper()).read() - scale * SAMPLES).max() < tolerance
    with pytest.raises(InputError, match=f"ambiguous.*looks like {kind}"):
        open_recording(path)
    for wrong in set(TYPES) - {kind}:
        with pytest.raises(InputError, match=f"is not {wrong}.*looks like {kind}"):
            open_recording(path, wrong)
    assert open_recording(path.rename(tmp_path / f"capture.{kind}")).samples == SAMPLES.size


@given(st.sampled_from(TYPES), st.floats(0.003, 3), st.floats(-0.2, 0.2), st.floats(0, 0.5))
def test_the_right_type_is_never_refused(tmp_path_factory, kind, level, dc, frequency):
    """Noise, and tones as in a test set-up, quiet or clipped, with or without DC."""
    path = tmp_path_factory.getbasetemp() / f"any.{kind}"
    tone = np.exp(2j * np.pi * frequency * np.arange(SAMPLES.size)).view(float)
    for parts in PARTS, 0.2 * tone, 0.2 * tone + 0.01 * PARTS:
        encoded(kind, (level * parts + dc).clip(-0.99, 0.99)).tofile(path)
        assert open_recording(path).samples == SAMPLES.size


@pytest.mark.parametrize("kind", ["cf32", "ci16", "cu8"])
def test_stereo_wav_from_scipy(tmp_path, kind):
    wavfile.write(tmp_path / "IQ.WAV", 250_000, encoded(kind).reshape(-1, 2))
    recording = open_recording(tmp_path / "IQ.WAV")
    assert recording.sample_rate == 250_000
    assert np.abs(recording.read() - SAMPLES).max() < 6e-3


def test_wav_of_24_bits_from_the_standard_library(tmp_path):
    with wave.open(str(tmp_path / "x.wav"), "wb") as out:
        out.setparams((2, 3, 48_000, 0, "NONE", ""))
        out.writeframes((PARTS * 2**31).astype("<i4").view("u1").reshape(-1, 4)[:, 1:].tobytes())
    assert np.abs(open_recording(tmp_path / "x.wav").read() - SAMPLES).max() < 1e-6


def test_files_that_cannot_be_used_name_the_cause(tmp_path):
    wavfile.write(tmp_path / "mono.wav", 8000, encoded("ci16"))
    wavfile.write(tmp_path / "whole.wav", 8000, encoded("ci16").reshape(-1, 2))
    meta = written(tmp_path).meta_path.read_text()
    files = {
        "cut.wav": ((tmp_path / "whole.wav").read_bytes()[:40], "cut off"),
        "cut.cf32": (PARTS.tobytes()[:5], "cut off"),
        "empty.cf32": (b"", "empty"),
        "alone.sigmf-data": (PARTS.tobytes(), "alone.sigmf-meta is missing"),
        "lonely.sigmf-meta": (meta.encode(), "lonely.sigmf-data: No such file"),
        "cut.sigmf-meta": (meta[:99].encode(), "cut off or is not JSON"),
        "real.sigmf-meta": (meta.replace("cf32_le", "rf32_le").encode(), "complex type"),
        "new.sigmf-meta": (meta.replace('pnc:version": 1', 'pnc:version": 2').encode(), "newer"),
        "packed.sigmf": (b"tar", "archive"),
    }
    for name, (content, cause) in files.items():
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=cause):
            open_recording(tmp_path / name)
    for name, kind, cause in [
        ("mono.wav", None, "stereo"),
        ("whole.wav", "cf32", "are ci16, not cf32"),
        ("whole.wav", "mp3", "unknown sample type"),
        ("absent", "cf32", "No such file"),
        ("", "cf32", "directory"),
    ]:
        with pytest.raises(InputError, match=cause):
            open_recording(tmp_path / name, kind)


def reads_or_refuses(path):
    try:
        recording = open_recording(path)
        assert recording.read().size == recording.samples
    except InputError as error:
        assert "\n" not in str(error) and len(str(error)) < 1000


@settings(max_examples=200)
@given(st.dictionaries(st.integers(0, 60), st.integers(0, 255), max_size=4), st.integers(0, 99))
def test_a_damaged_wav_file_is_read_or_refused(tmp_path_factory, damage, cut):
    path = tmp_path_factory.getbasetemp() / "damaged.wav"
    wavfile.write(path, 8000, PARTS[:10].reshape(-1, 2))
    content = bytearray(path.read_bytes())
    for place, value in damage.items():
        content[place] = value
    path.write_bytes(content[: cut if cut % 2 else None])
    reads_or_refuses(path)


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
VALUES = SCALARS | st.lists(SCALARS, max_size=2) | st.just("x" * 5000)
KEYS = ["datatype", "sample_rate", "num_channels", "trailing_bytes", "header_bytes", "dataset"]
KEYS = [f"core:{key}" for key in KEYS] + ["pnc:version", "pnc:link", "pnc:role", *LINK.to_dict()]


@settings(max_examples=300)
@given(st.sampled_from(KEYS), VALUES)
@example("modulation", "x" * 5000)
@example("version", "x" * 5000)
def test_damaged_metadata_is_read_or_refused(tmp_path_factory, key, value):
    folder = tmp_path_factory.getbasetemp()
    PARTS[:10].tofile(folder / "samples.dat")
    fields = {"core:datatype": "cf32_le", "core:dataset": "samples.dat"}
    fields |= {"pnc:link": {**LINK.to_dict(), **({} if ":" in key else {key: value})}, key: value}
    document = {"global": fields, "captures": [{key: value}]}
    (folder / "damaged.sigmf-meta").write_text(json.dumps(document))
    reads_or_refuses(folder / "damaged.sigmf-meta")


@pytest.mark.parametrize("name", ["wifi_20M.ci16", "modes_2M.cu8"])
def test_real_captures_open_as_their_own_type_only(name):
    path = ROOT.parent / "shared" / "recordings" / name
    if not path.exists():
        pytest.skip("the real captures are not part of the project")
    assert 1e-4 < np.abs(open_recording(path).read()).mean() < 0.5
    for wrong in set(TYPES) - {path.suffix[1:]}:
        with pytest.raises(InputError, match=f"not {wrong}"):
            open_recording(path, wrong)


def test_the_blocks_copy_a_recording_and_go_on_after_a_restart(tmp_path):
    top, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, 3 * SAMPLES.size)
    source = recording_source(written(tmp_path).data_path, repeat=True)
    sink = recording_sink(tmp_path / "copy", LINK, "a_rx")
    top.connect(source, head, sink)
    top.run()
    assert np.array_equal(open_recording(tmp_path / "copy").read(), np.tile(SAMPLES, 3))
    top.disconnect_all()
    once = recording_source(tmp_path / "take.1")
    top.connect(once, sink)
    top.run()
    assert np.array_equal(open_recording(tmp_path / "copy").read(), np.tile(SAMPLES, 4))


def test_a_users_codebook_is_found_from_any_folder_or_beside_the_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (book := tmp_path / "own.npz").write_bytes((ROOT / "tests/stored/v1/own.npz").read_bytes())
    with RecordingWriter("air/x", link := LinkConfig("own.npz"), "a_rx") as writer:
        writer.write(SAMPLES)
    monkeypatch.chdir("air")
    assert open_recording("x").link.book == link.book
    book.rename("elsewhere")
    with pytest.raises(InputError, match="beside it"):
        open_recording("x")
    (tmp_path / "air" / "elsewhere").rename("own.npz")
    assert open_recording("x").link.book == link.book


def test_the_extension_is_defined_in_the_file_that_sigmf_asks_for(tmp_path):
    RecordingWriter(tmp_path / "x", LINK, "relay_rx").close()
    fields = json.loads((tmp_path / "x.sigmf-meta").read_text())["global"]
    (extension,) = fields["core:extensions"]
    page = (ROOT / "docs" / f"{extension['name']}.sigmf-ext.md").read_text()
    assert f"v{extension['version']}" in page.splitlines()[0]
    written = {name[4:] for name in fields if name.startswith("pnc:")}
    assert written == set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE))
