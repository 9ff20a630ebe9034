"""Recordings as other programs write, pack and break them."""

import gzip
import io
import json
import struct
import tarfile
import zipfile

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, gr
from scipy.io import wavfile

from gr_pnc import InputError
from gr_pnc.radio import open_recording

PARTS = np.random.default_rng(0).normal(0, 0.2, 40_000).astype(np.float32)
SAMPLES = PARTS.view(np.complex64)
WORDS = np.rint(PARTS * 2**15).astype("<i2")
META = json.dumps({"global": {"core:datatype": "cf32_le", "core:sample_rate": 2e6}}).encode()
TAGS = b"LIST" + struct.pack("<I", 4) + b"INFO"


def wav(length=WORDS.nbytes):
    """With this length of samples in its header."""
    wavfile.write(stream := io.BytesIO(), 48_000, WORDS.reshape(-1, 2))
    content = bytearray(stream.getvalue())
    assert content[36:40] == b"data"
    struct.pack_into("<I", content, 4, (length + 36) % 2**32)
    struct.pack_into("<I", content, 40, length)
    return bytes(content)


def zipped(**files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(**files):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return stream.getvalue()


PAIR = {"x/x.sigmf-meta": META, "x/x.sigmf-data": PARTS.tobytes()}
# Name: the content, the sample rate, how many samples, and the warning.
FILES = {
    "half.wav": (wav(WORDS.nbytes // 2), 48e3, 20_000, "all are used"),
    "unclosed.wav": (wav(0), 48e3, 20_000, "all are used"),
    "half, tagged.wav": (wav(WORDS.nbytes // 2) + TAGS, 48e3, 20_000, "all are used"),
    "long.wav": (wav(WORDS.nbytes + 16), 48e3, 20_000, "cut off"),
    "cut.wav": (wav()[:-400], 48e3, 19_900, "cut off"),
    "tagged.wav": (wav() + TAGS, 48e3, 20_000, None),
    "piped.wav": (wav(0xFFFFFFFF), 48e3, 20_000, None),
    "wav.dat": (wav(), 48e3, 20_000, None),
    "cut.cf32": (PARTS.tobytes()[:-3], None, 19_999, "last 5 bytes"),
    "x.complex128": (SAMPLES.astype(complex).tobytes(), None, 20_000, None),
    "gqrx_20240101_120000_915000000_2400000_fc.raw": (PARTS.tobytes(), 2.4e6, 20_000, None),
    "HackRF-20240101_120000-915MHz-2_4MSps-2MHz.complex": (PARTS.tobytes(), 2.4e6, 20_000, None),
    "USRP-915MHz-500KSps.complex32s": (WORDS.tobytes(), 500e3, 20_000, None),
    "x.cf32.gz": (gzip.compress(PARTS.tobytes()), None, 20_000, None),
    "x.sigmf": (tarred(**PAIR), 2e6, 20_000, None),
    "x.sigmf.gz": (gzip.compress(tarred(**PAIR)), 2e6, 20_000, None),
    "x.zip": (zipped(**PAIR, **{"__MACOSX/._x.sigmf-meta": b"\0"}), 2e6, 20_000, None),
    "wav.zip": (zipped(**{"x.wav": wav()}), 48e3, 20_000, None),
}


@pytest.mark.parametrize("name", FILES)
def test_all_that_a_file_holds_is_read(tmp_path, caplog, name):
    content, rate, count, warning = FILES[name]
    (tmp_path / name).write_bytes(content)
    recording = open_recording(tmp_path / name)
    assert (recording.sample_rate, recording.samples) == (rate, count)
    assert np.abs(recording.read() - SAMPLES[:count]).max() < 3e-5
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


def test_a_wav_length_that_wrapped_at_4_gib(tmp_path, caplog):
    with (tmp_path / "x.wav").open("wb") as sparse:
        sparse.write(wav())
        sparse.seek(44 + 2**32)
        sparse.write(WORDS.tobytes())
    recording = open_recording(tmp_path / "x.wav")
    assert recording.samples == 2**30 + SAMPLES.size and "all are used" in caplog.text
    assert np.abs(next(recording.chunks(start=2**30)) - SAMPLES).max() < 3e-5


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink(tmp_path, caplog, detached):
    top = gr.top_block()
    sink = blocks.file_meta_sink(
        8, str(tmp_path / "x.dat"), 2.4e6, max_segment_size=3000, detached_header=detached
    )
    top.connect(blocks.vector_source_c(SAMPLES), sink)
    top.run()
    sink.close()
    recording = open_recording(tmp_path / "x.dat")
    assert recording.sample_rate == 2.4e6 and not caplog.messages
    assert np.array_equal(np.concatenate(list(recording.chunks(777))), SAMPLES)


def test_an_archive_by_the_sigmf_library(tmp_path):
    PARTS.tofile(tmp_path / "x.sigmf-data")
    theirs = sigmf.SigMFFile(
        data_file=tmp_path / "x.sigmf-data", global_info={"core:datatype": "cf32_le"}
    )
    theirs.archive(str(tmp_path / "packed.sigmf"))
    assert np.array_equal(open_recording(tmp_path / "packed.sigmf").read(), SAMPLES)


@pytest.mark.parametrize("name", ["A.SIGMF-META", "A.SIGMF-DATA", "A"])
def test_a_pair_in_capitals(tmp_path, name):
    (tmp_path / "A.SIGMF-META").write_bytes(META)
    PARTS.tofile(tmp_path / "A.SIGMF-DATA")
    assert np.array_equal(open_recording(tmp_path / name).read(), SAMPLES)


def test_headers_within_a_sigmf_dataset_are_passed_over(tmp_path):
    captures = [{"core:sample_start": start, "core:header_bytes": 4} for start in (0, 500)]
    (tmp_path / "x.sigmf-meta").write_text(json.dumps(json.loads(META) | {"captures": captures}))
    parts = b"", SAMPLES[:500].tobytes(), SAMPLES[500:].tobytes()
    (tmp_path / "x.sigmf-data").write_bytes(b"HEAD".join(parts))
    assert np.array_equal(open_recording(tmp_path / "x").read(), SAMPLES)


REFUSED = {
    "doubles.cf32": (SAMPLES.astype(complex).tobytes(), "not cf32.*looks like cf64"),
    "npy.cf32": (b"\x93NUMPY" + PARTS.tobytes(), "NumPy file with a header"),
    "two.zip": (zipped(**{"a.wav": wav(), "b.wav": wav()}), "'a.wav', 'b.wav'"),
    "cut.zip": (zipped(**PAIR)[:999], "cannot be unpacked"),
    "empty.sigmf": (tarred(**{"x.sigmf-meta": META}), "no samples"),
    "deep.gz": (gzip.compress(gzip.compress(gzip.compress(gzip.compress(wav())))), "within"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_has_the_true_cause(tmp_path, name):
    (tmp_path / name).write_bytes(REFUSED[name][0])
    with pytest.raises(InputError, match=REFUSED[name][1]):
        open_recording(tmp_path / name)
