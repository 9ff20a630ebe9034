"""Both nodes in one program, on the two channels of one USRP."""

import numpy as np
import pmt
import pytest
import virtual_radio
from gnuradio import blocks, gr
from helpers import assert_refused, pnc
from hypothesis import given, settings
from hypothesis import strategies as st
from radio.transfers import make_files
from virtual_radio import journal

from gr_pnc.radio._clock import SampleClock
from gr_pnc.radio._timed import timed_bursts


def test_files_cross_with_both_nodes_on_one_usrp(programs, virtual_radios):
    programs.air("--channel=awgn", "--snr=25", "--oscillator-ppm=2,2,-2")
    make_files(folder := programs.folder, 60_000)
    radio, within = virtual_radio.station("usrp", programs.address, "relay")
    relay = programs.station("relay", *radio, within=within)
    options = {"journal": folder / "notes", "star": 1}
    radio, within = virtual_radio.station("usrp", programs.address, "ab", **options)
    (folder / "link.toml").write_text("tx_gain = 5\n[a]\ntx_gain = 1\n[ab]\ntx_gain = [70, 64]\n")
    words = f"--send={folder}/a,{folder}/b", f"--receive={folder}/at_a,{folder}/at_b"
    nodes = programs.station(
        "A, B", *radio, *words, "--config", folder / "link.toml", within=within
    )
    result = nodes.result()
    for node, other, gain in ("a", "b", "70"), ("b", "a", "64"):
        assert (folder / f"at_{node}").read_bytes() == (folder / other).read_bytes()
        assert result[node]["verified"] and not result[node]["late"]
        assert ["tx", "PGA", gain] in journal(folder / f"notes_{node}", "set")
    assert {status["role"] for status in nodes.statuses()} == {"a", "b"}
    relay.interrupt()


def test_compute_is_chosen_with_both_nodes_on_one_usrp(programs, virtual_radios):
    programs.air("--channel=bench", "--snr=21")
    make_files(folder := programs.folder, 400_000)
    radio, within = virtual_radio.station("usrp", programs.address, "relay")
    relay = programs.station("relay", *radio, "--shared-clock", within=within)
    radio, within = virtual_radio.station("usrp", programs.address, "ab", star=1)
    words = f"--send={folder}/a,{folder}/b", f"--receive={folder}/at_a,{folder}/at_b"
    result = programs.station("A, B", *radio, *words, "--shared-clock", within=within).result()
    for node, other in ("a", "b"), ("b", "a"):
        assert (folder / f"at_{node}").read_bytes() == (folder / other).read_bytes()
        assert result[node]["usual_scheme"] == "compute"
    relay.interrupt()


def tagged(spans, size):
    samples, tags = np.zeros(size, np.complex64), []
    for start, length in spans:
        samples[start : start + length] = start + np.arange(length) + 1j
        tags.append(gr.python_to_tag((start, pmt.intern("burst_len"), pmt.from_long(length), None)))
    return samples, blocks.vector_source_c(samples, False, 1, tags)


SPANS = st.lists(st.tuples(st.integers(0, 5000), st.integers(1, 4000)), min_size=3, max_size=3).map(
    lambda spans: [(100 + 10_000 * n + at, length) for n, (at, length) in enumerate(spans)]
)


@settings(max_examples=15)
@given(SPANS, SPANS)
def test_each_sample_of_two_channels_leaves_once_at_its_time(first, second):
    clock, size = SampleClock(1e6), 31_000
    clock.observe(0, (0, 0.0))
    top, block = gr.top_block(), timed_bursts(clock, 10_000, lead_in=50, channels=2)
    sent, sinks = [], [blocks.vector_sink_c() for _ in range(2)]
    for channel, spans in enumerate((first, second)):
        samples, source = tagged(spans, size)
        sent.append(samples)
        top.connect(source, (block, channel), sinks[channel])
    top.run()
    on_air, given_out = np.zeros((2, size), complex), np.array([sink.data() for sink in sinks])
    tags = {(tag.offset, str(tag.key)): pmt.to_python(tag.value) for tag in sinks[0].tags()}
    for offset in {offset for offset, _ in tags}:
        start, length = round(1e6 * tags[offset, "tx_time"][1]), tags[offset, "burst_len"]
        on_air[:, start : start + length] += given_out[:, offset : offset + length]
    assert np.array_equal(on_air, sent)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("b,a --udp 9001,9002", "as a,b"),
        ("a,b --udp 9001", "--udp [HOST:]PORT,[HOST:]PORT"),
        ("a,b --receive x,./x", "into one file"),
        ("a,b --receive x,y --radio pluto", "two channels"),
        ("a,b --receive x,y --radio usrp --frequency 915M --subdev A:B", "two front ends"),
        ("a,b --receive x,y --radio usrp --frequency 915M --tx-gain 1,2,3", "one for each"),
    ],
)
def test_a_wrong_call_for_both_nodes_is_refused(tmp_path, words, cause):
    device = ["--device=type=soapy,driver=pnc_none"] * ("usrp" in words)
    assert_refused(pnc("node", *words.split(), *device, cwd=tmp_path), cause)
    assert not list(tmp_path.iterdir())


def test_a_usrp_with_one_channel_is_refused(programs, virtual_radios):
    radio, within = virtual_radio.station("usrp", programs.address, "a")
    nodes = programs.station("a,b", *radio, "--send=/dev/null,", within=within)
    assert "two nodes need two" in nodes.result(2)["error"]
