"""A scheme owns its relay: the built-in ones can do nothing that a user's file cannot."""

import gc
import inspect
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT

from gr_pnc import ChannelConfig, InputError, LinkConfig
from gr_pnc.lab import Sweep, run_sweep
from gr_pnc.phy import AMPLIFY, SCHEMES, Codeword, DecodingScheme, Frame, MapScheme, Scheme
from gr_pnc.phy.schemes.xor import Xor

from .scenes import Scene

SHORT = {"symbols": 64, "modulation": "4qam", "code": "ldpc", "code_rate": "1/2"}
LINKS = pytest.mark.parametrize("adaptive", [False, True], ids=["fixed", "adaptive"])
SILENT = """
    def relay(self, book, uplink, side):
        return 0 * super().relay(book, uplink, side)
"""


def carried(scheme, adaptive, snr_db=20, rounds=24, **link):
    link = LinkConfig(scheme=scheme, adaptive=adaptive, **SHORT | link)
    scene = Scene(
        link, ChannelConfig("bench" if link.shared_clock else "usrp", snr_db=snr_db, seed=3)
    )
    scene.run(14 + 6 * link.shared_clock)
    return scene.run(rounds).sum()


def copied(name, folder, change=lambda text: text):
    """The scheme's file outside the package, with another name for the scheme and its class."""
    kind = type(LinkConfig(scheme=name).relay_scheme)
    text = inspect.getsource(inspect.getmodule(kind))
    text = text.replace(f"class {kind.__name__}(", "class Mine(")
    (folder / "copy.py").write_text(change(text.replace(f'\n    name = "{name}"', "\n    pass")))
    return f"{folder}/copy.py"


@LINKS
@pytest.mark.parametrize("name", SCHEMES)
def test_a_copy_carries_what_the_original_does_and_nothing_once_broken(tmp_path, name, adaptive):
    original = carried(name, adaptive)
    # Another name makes other packet checks, and so other random bits on the air.
    assert carried(copied(name, tmp_path), adaptive) == pytest.approx(original, rel=0.08)
    assert original > 0.15

    def broken(text):
        text = text.replace("levels & (self._axis_sides - 1))", "0 * levels) ^ 1")  # of `compute`
        return text.replace("\n    pass", SILENT)

    assert carried(copied(name, tmp_path, broken), adaptive, 25, rounds=4) == 0


@LINKS
@pytest.mark.parametrize("name", ["df-joint", "df-three-slot", "df-routing", "xor-cd"])
@pytest.mark.parametrize("fault", ["uplink = replace(uplink, y=0 * uplink.y)", "return ()"])
def test_a_copy_whose_decoder_is_broken_carries_nothing(tmp_path, name, adaptive, fault):
    def broken(text):
        line = rf"\1\n        from dataclasses import replace; {fault}"
        return re.sub(r"(def decode\(.*)", line, text)

    assert carried(copied(name, tmp_path, broken), adaptive, rounds=4) == 0


def test_a_copy_of_amplify_runs_its_own_demapper(tmp_path):
    deaf = "\n    def demap(self, *given):\n        return 0 * super().demap(*given)"
    scheme = copied("amplify", tmp_path, lambda text: text.replace("\n    pass", deaf))
    assert carried(scheme, True, rounds=4) == 0


@pytest.mark.parametrize(("adaptive", "least"), [(False, 0.45), (True, 0.55)])
def test_xor_cd_at_12_db(adaptive, least):
    assert carried("xor-cd", adaptive, 12, 60, symbols=256) >= least


def test_the_codewords_line_up_so_that_the_relay_decodes_their_xor():
    found = []

    class Watched(type(LinkConfig(scheme="xor-cd").relay_scheme)):
        def decode(self, uplink, a, b):
            both = super().decode(uplink, a, b)
            found.extend([(both.decoded, len(both.codewords))] * both.checked)
            return both

    carried(Watched, True, 16, symbols=256)
    decoded, count = np.sum(found[-12:], axis=0)
    assert count > 60 and decoded > 0.6 * count


@LINKS
@pytest.mark.parametrize("name", ["df-joint", "xor-cd"])
def test_no_frame_waits_for_the_garbage_collector(name, adaptive):
    gc.collect()
    gc.disable()
    try:
        assert carried(name, adaptive, rounds=2) > 0
        assert not [each for each in gc.get_objects() if isinstance(each, Frame | Codeword)]
    finally:
        gc.enable()


def test_xor_cd_is_a_short_file():
    assert len((ROOT / "python/gr_pnc/phy/schemes/xor_cd.py").read_text().splitlines()) < 100


class Zeros(Scheme):
    decodes = True

    def relay(self, book, uplink, side):
        return np.zeros(uplink.y.shape)

    def demap(self, book, downlink, side):
        return downlink.llrs(abs(downlink.y[..., None] - downlink.candidates) ** 2)


class OnlyAFlag(Xor):
    decodes = True


class Corrected(OnlyAFlag):
    def relay(self, book, uplink, side):
        return self.network_code(book, side.choice, *uplink.detect())


@LINKS
def test_plug_ins_for_the_released_interface_run_their_own_code(adaptive):
    assert carried(Zeros, adaptive, rounds=4) == 0
    assert carried(OnlyAFlag, adaptive) == pytest.approx(carried("df-joint", adaptive), rel=0.08)
    assert carried(Corrected, adaptive) > 0.9 * carried("xor", adaptive)


class WordByWord(DecodingScheme):
    uplink_slots = 2

    def decode(self, uplink, a, b):
        for frame in a, b:
            for word in frame.codewords:
                word.decode(uplink.llrs_alone(frame.node))
        return a, b


@LINKS
def test_codewords_can_be_decoded_one_by_one(adaptive):
    assert carried(WordByWord, adaptive) > 0.85 * carried("df-three-slot", adaptive)


def test_a_decoder_that_never_reaches_the_packets_is_told_so(caplog):
    class Snapshot(WordByWord):
        def decode(self, uplink, a, b):
            for frame in a, b:
                frame.codewords[0].decode(uplink.llrs_alone(frame.node))
            return a, b

    assert carried(Snapshot, True, rounds=2) == 0 and "without trying its packets" in caplog.text


@pytest.mark.parametrize("bits", [2, 4])
def test_a_scheme_adapts_within_what_it_supports(bits):
    class Only(MapScheme):
        def supports(self, book):
            return (book.bits_a, book.bits_b) == (bits, bits)

        def select(self, book, h_a, h_b, noise_var):
            return AMPLIFY

    scene = Scene(LinkConfig(scheme=Only, adaptive=True, symbols=64), ChannelConfig("usrp"))
    assert scene.steady(8) > 0.14 * bits and scene.lost_nothing()
    assert {scene.status(node)["tx_modulation"] for node in (0, 1)} == {f"{1 << bits}qam"}


@LINKS
def test_a_scheme_may_depend_on_the_shape_of_the_links_frame(adaptive):
    class Shaped(Xor):
        def relay(self, book, uplink, side):
            return super().relay(book, uplink, side) * np.ones((64, 48))

    assert carried(Shaped, adaptive) > 0.3
    with pytest.raises(InputError, match=r"Shaped.relay raised .* the trial .* 32 by 48 cells"):
        LinkConfig(scheme=Shaped, symbols=32)


def test_a_chooser_of_ones_own_takes_the_alternative_that_suits_the_air():
    class Mine(MapScheme):
        alternatives = ("amplify", OnlyAFlag)

    for downlink_db, expected in (30, "amplify"), (10, "OnlyAFlag"):
        channel = ChannelConfig("usrp", downlink_snr_db=downlink_db)
        scene = Scene(LinkConfig(scheme=Mine, adaptive=True, symbols=64), channel)
        assert scene.steady(4) > 0.3
        assert scene.relay.relay.status()["scheme"] == scene.status()["scheme"] == expected


@pytest.mark.parametrize(
    ("alternative", "rule"),
    [("routing", "must have the same slots"), (Zeros, "cannot run the demap of Zeros")],
)
def test_an_alternative_that_the_nodes_could_not_follow_is_refused(alternative, rule):
    with pytest.raises(InputError, match=f"Mine.alternatives .*{rule}"):
        LinkConfig(scheme=type("Mine", (MapScheme,), {"alternatives": ["amplify", alternative]}))


@LINKS
@pytest.mark.parametrize("names", [("latin", "xor"), ("xor", "amplify"), ("amplify", "standard")])
def test_every_status_names_the_scheme_to_which_the_relay_has_changed(adaptive, names):
    link = LinkConfig("4qam", scheme=names[0], adaptive=adaptive, symbols=64)
    scene = Scene(link, ChannelConfig("usrp", snr_db=25))
    for name in names:
        scene.relay.relay.set_scheme(replace(link, scheme=name).relay_scheme)
        scene.run(14)
        assert scene.relay.relay.status()["scheme"] == scene.status()["scheme"] == name


def test_the_ideal_waveform_runs_a_decoder_too():
    class Deaf(DecodingScheme):
        def decode(self, uplink, a, b):
            return ()

    sweep = Sweep(schemes=[Deaf, "df-joint", "xor"], snr_db=30, blocks=2000)
    deaf, joint, xor = (point.ber.value for point in run_sweep(sweep, workers=1).points)
    assert deaf == pytest.approx(0.5, abs=0.01) and joint == pytest.approx(xor, rel=0.01)
