"""Settings, stopping, workers and resuming."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import ChannelConfig, InputError, JobError
from gr_pnc.lab import Results, Sweep, _batches, _workers, run_sweep

SMALL = Sweep(schemes="latin,routing", snr_db="20,30", seed=3)


@pytest.mark.parametrize(
    ("text", "snrs"),
    [
        ("20:40:5", (20, 25, 30, 35, 40)),
        ("0:0.3:0.1", (0, 0.1, 0.2, 0.3)),
        ("10:0:-5", (10, 5, 0)),
        ("-2:0", (-2, -1, 0)),
        ("20:29:5, 40", (20, 25, 40)),
        ("[20, 25 dB, 20,]", (20, 25)),
        ("20 dB 25 -3", (20, 25, -3)),
        (np.arange(20, 31, 5), (20, 25, 30)),
        (7.5, (7.5,)),
    ],
)
def test_snrs_as_people_write_them(text, snrs):
    assert Sweep(snr_db=text).snr_db == snrs


@given(st.text("0123456789:,.- edB", max_size=14) | st.text(max_size=6))
def test_any_text_gives_snrs_or_a_refusal(text):
    try:
        snrs = Sweep(snr_db=text).snr_db
    except InputError:
        return
    assert 1 <= len(snrs) <= 200 and all(-50 <= snr <= 200 for snr in snrs)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"snr_db": "20:5:40"}, "START:STOP:STEP"),
        ({"snr_db": "20:40:0"}, "START:STOP:STEP"),
        ({"snr_db": "0:100:1e-12"}, "at most 200"),
        ({"snr_db": "0:100:1e-3"}, "at most 200"),
        ({"snr_db": "nan"}, "SNR must be a number"),
        ({"snr_db": []}, "at least one SNR"),
        ({"schemes": "latin,magic"}, "magic"),
        ({"modulation": "16qam+4qam", "schemes": "latin,xor"}, "xor"),
        ({"precision": 5}, "5%"),
        ({"blocks": 0}, "blocks"),
        ({"blocks": 10, "precision": 0.1}, "leave out"),
        ({"channel": "usrp"}, "ofdm"),
        ({"channel": ChannelConfig("rician", linewidth_hz=1)}, "real frames"),
        ({"channel": "usrp", "waveform": "flat"}, "ofdm"),
        ({"link": {"guard": 300}}, "guard needs real frames"),
        ({"link": {"colour": 1}, "waveform": "flat"}, "colour"),
        ({"block_symbols": 4, "waveform": "flat"}, "ideal"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Sweep(**settings)


def test_all_is_every_scheme_that_the_modulation_has():
    assert len(Sweep(schemes="all").schemes) == 7
    mixed = Sweep(modulation="16qam+4qam", schemes="All").schemes
    assert set(mixed) == {"latin", "amplify", "auto", "routing"}


def test_each_point_says_what_stopped_it():
    sweep = Sweep(snr_db="25,45,120", precision="4%", max_blocks=70_001)
    precise, rare, clean = run_sweep(sweep).points
    assert precise.stopped == "precision" and precise.blocks < 70_001
    assert 0.02 < precise.ber.precision <= 0.04
    assert (rare.stopped, rare.blocks) == ("max_blocks", 70_001) and rare.ber.precision > 0.04
    # Without errors: no more than 3.7 blocks in 70,001 can be expected to lose half their bits.
    assert clean.figures()["bound"] and clean.ber.low == 0
    assert clean.ber.high == pytest.approx(3.7 * 0.5 / 70_001, rel=0.4)
    (fixed,) = run_sweep(Sweep(snr_db=20, blocks=12_345, block_symbols=5)).points
    assert (fixed.stopped, fixed.blocks, fixed.ber.trials) == ("blocks", 12_345, 12_345 * 5 * 8)


def test_the_seed_decides_the_result_and_nothing_else_does():
    results = run_sweep(SMALL, workers=1)
    assert max(point.batches for point in results.points) > 4
    assert run_sweep(SMALL, workers=5) == results
    alone = replace(SMALL, schemes="routing", snr_db=30)
    assert run_sweep(alone).points[0] == results.point("routing", 30)
    assert run_sweep(replace(alone, seed=4)).points[0] != results.point("routing", 30)


def test_an_interrupted_sweep_resumes_to_the_same_result(tmp_path, monkeypatch):
    whole, ran, limit = run_sweep(SMALL), [], 9

    def run_batch(sweep, batch):
        if len(ran) == limit:
            raise KeyboardInterrupt
        ran.append(batch)
        return _batches.run_batch(sweep, batch)

    monkeypatch.setattr(_workers, "run_batch", run_batch)
    with pytest.raises(KeyboardInterrupt):
        run_sweep(SMALL, out=tmp_path / "r.json", workers=1)
    part = Results.load(tmp_path / "r.json")
    assert not part.complete and sum(point.batches for point in part.points) >= 7
    ran, limit = [], None
    assert run_sweep(SMALL, out=tmp_path / "r.json") == whole == Results.load(tmp_path / "r.json")
    assert ran and all(b.number >= part.point(b.scheme, b.snr_db).batches for b in ran)
    ran, limit = [], 0
    assert run_sweep(SMALL, out=tmp_path / "r.json") == whole


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 4}, "seed 3, not 4"),
        ({"snr_db": 20}, "snr_db"),
        ({"channel": ChannelConfig("rician", k_factor_db=6)}, "k_factor_db 5.0, not 6.0"),
        ({"modulation": "4qam"}, "modulation"),
        ({"blocks": 11}, "blocks 10, not 11"),
    ],
)
def test_a_file_made_with_other_settings_is_refused_and_kept(tmp_path, change, cause):
    sweep, path = replace(SMALL, blocks=10), tmp_path / "r.json"
    run_sweep(sweep, out=path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        run_sweep(replace(sweep, **change), out=path)
    assert path.read_bytes() == before


def test_a_file_of_something_else_is_not_overwritten(tmp_path):
    (tmp_path / "notes.json").write_text('{"thesis": 1}')
    with pytest.raises(InputError, match="not a JSON results file"):
        run_sweep(SMALL, out=tmp_path / "notes.json")
    assert (tmp_path / "notes.json").read_text() == '{"thesis": 1}'


def test_a_worker_gets_the_very_same_sweep():
    tone = np.exp(0.3j * np.arange(999)) * 3
    channel = ChannelConfig("usrp", oscillator_ppm="1,-2,0", interference=tone, seed=2**64)
    sweep = Sweep(waveform="ofdm", channel=channel, link={"code_rate": "1/2"})
    for ours in sweep, Sweep(channel=ChannelConfig("awgn", fade_state=-1 / 3 + 0.1j), blocks=5):
        theirs = _batches.unpack(_batches.pack(ours))
        assert theirs.air == ours.air and theirs.link_for("latin") == ours.link_for("latin")
        assert np.array_equal(theirs.air.interference, ours.air.interference)


def test_a_worker_with_another_release_or_codebook_refuses():
    packed = _batches.pack(SMALL)
    with pytest.raises(JobError, match="has gr-pnc"):
        _batches.unpack(packed.replace(b'"version": "', b'"version": "9'))
    with pytest.raises(JobError, match="another codebook"):
        _batches.unpack(packed.replace(b'"codebook": "', b'"codebook": "9'))


def test_a_sweep_needs_no_gnu_radio():
    script = (
        "import sys; sys.modules['gnuradio'] = sys.modules['pmt'] = None\n"
        "from gr_pnc.lab import Sweep, run_sweep\n"
        "assert run_sweep(Sweep(snr_db=10, blocks=10)).points[0].ber.errors"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
