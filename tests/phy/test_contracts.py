"""A plug-in that breaks its contract gets a message that names its class and the rule."""

import numpy as np
import pytest

from gr_pnc import InputError, LinkConfig
from gr_pnc._plugins import fingerprint
from gr_pnc.lab import Sweep, run_sweep
from gr_pnc.phy import AMPLIFY, SCHEMES, Code, Convolutional, MapScheme, Scheme, trial
from gr_pnc.phy.schemes.latin import Latin

CYCLIC = np.add.outer(np.arange(16), np.arange(16))[None] % 16
REPETITION = {
    "message_bits": lambda self, coded_bits: coded_bits // 2,
    "encode": lambda self, bits, coded_bits: bits.repeat(2),
    "decode": lambda self, llr, message_bits: llr.reshape(-1, 2).sum(axis=1) < 0,
}


@pytest.mark.parametrize(
    ("members", "rule"),
    [
        ({"squares": lambda *_: [CYCLIC[0], CYCLIC[0] // 2]}, "exclusive law: square 1"),
        ({"squares": lambda *_: CYCLIC[:, :4]}, r"squares must have the shape \(maps, 16, 16\)"),
        ({"squares": lambda *_: CYCLIC * 1.0}, "squares must hold integers"),
        ({"squares": lambda *_: CYCLIC - 1}, "from 0 to at most 254"),
        ({"squares": lambda *_: 1 / 0}, r"squares raised ZeroDivisionError.*test_contracts.py"),
        ({"broadcast_points": lambda _, book, n: np.arange(n)}, "points of mean energy 1"),
        ({"squares": lambda *_: CYCLIC, "select": lambda *_: 1}, "from 0 to 0 or AMPLIFY, not 1"),
        ({"select": lambda *_: [0, 0]}, "select must return the shape"),
        ({"select": lambda *_: 0.5}, "select must return integers"),
        ({"select": lambda *given: np.random.randint(9, size=given[2].size)}, "the same answer"),
        ({"select": lambda *_: AMPLIFY, "uplink_slots": 2}, "select must return an index"),
        ({"uplink_slots": 3}, "must each be 1 or 2"),
        ({"relay": lambda _, book, uplink, side: uplink.y[0]}, "relay must return the shape"),
        ({"relay": lambda _, book, uplink, side: 0 * uplink.y + 2}, "power of at most 1, not 4"),
        ({"relay": lambda _, book, uplink, side: np.nan * uplink.y}, "not finite"),
        ({"demap": lambda _, book, downlink, side: downlink.own}, "demap must return the shape"),
        ({"demap": lambda *given: -MapScheme.demap(*given)}, "demap has the wrong sign"),
        ({"__init__": lambda self, needed: None}, "__init__ raised TypeError"),
        ({"name": "two\nlines"}, "name must be text"),
    ],
)
def test_a_broken_scheme(members, rule):
    with pytest.raises(InputError, match=f"^Mine\\..*{rule}"):
        LinkConfig(scheme=type("Mine", (MapScheme,), members)).to_dict()


def test_a_scheme_that_is_only_named_is_refused():
    with pytest.raises(InputError, match=r"Mine.*abstract.*relay"):
        LinkConfig(scheme=type("Mine", (Scheme,), {}))


def test_a_scheme_that_fails_only_in_a_rare_fade_is_still_named():
    class Mine(MapScheme):
        def select(self, book, h_a, h_b, noise_var):
            return np.where(np.abs(h_a) < 0.02, 9999, 0)

    with pytest.raises(InputError, match=r"Mine.select .* not 9999"):
        run_sweep(Sweep(schemes=Mine, channel="rayleigh", snr_db=20, blocks=50_000))


@pytest.mark.parametrize(
    ("members", "rule"),
    [
        ({"message_bits": lambda _, n: n / 2}, "message_bits must return a whole number"),
        ({"message_bits": lambda _, n: n + 1}, "message_bits must return a whole number"),
        ({"encode": lambda _, bits, n: bits.repeat(3)}, "encode must return at most"),
        ({"encode": lambda _, bits, n: 1 - 2 * bits.repeat(2).astype(int)}, "are 0 or 1"),
        ({"decode": lambda _, llr, n: llr < 0}, "decode must return 24576 bits"),
        ({"decode": lambda _, llr, n: llr[::2] > 0}, "an LLR above 0 means 0"),
        ({"decode": lambda _, llr, n: llr[10**9]}, "decode raised IndexError"),
    ],
)
def test_a_broken_code(members, rule):
    with pytest.raises(InputError, match=f"^Other\\..*{rule}"):
        LinkConfig(code=type("Other", (Code,), REPETITION | members))


def test_a_code_sets_the_rate_and_the_size_of_a_frame():
    link = LinkConfig(code=type("Other", (Code,), REPETITION))
    assert (link.code_rate, link.payload_bytes("a")) == ("0.5", 256 * 48 * 4 // 2 // 8)
    assert LinkConfig(code=Convolutional("2/3")) == LinkConfig(code_rate="2/3")


def test_a_code_with_rates_of_its_own_begins_at_the_first_and_is_never_turned_off():
    members = REPETITION | {"rates": ("1/2", "1/3"), "__init__": lambda self, rate: None}
    kind = type("Other", (Code,), members)
    assert LinkConfig(code=kind).code_rate == "1/2"
    for rate in "1", "3/4":
        with pytest.raises(InputError, match=r"use one of 1/2, 1/3$"):
            LinkConfig(code=kind, code_rate=rate)


def test_an_edit_of_an_imported_base_class_changes_the_fingerprint(tmp_path):
    (tmp_path / "mine.py").write_text("from its_base import Base\nclass Mine(Base): pass\n")
    base, found = tmp_path / "its_base.py", set()
    for choice in "0", "1 + 1":
        base.write_text(
            f"from gr_pnc.phy import MapScheme\nclass Base(MapScheme):\n    first = {choice}\n"
        )
        found.add(fingerprint(LinkConfig(scheme=f"{tmp_path}/mine.py:Mine").relay_scheme))
    assert len(found) == 2


def test_a_changed_built_in_scheme_never_runs_as_the_original():
    class Changed(Latin):
        def select(self, book, h_a, h_b, noise_var):
            return np.full(h_a.shape, book.table.xor)

    sweep = Sweep(schemes=[Changed, "latin", "xor"], waveform="ofdm", snr_db=30, blocks=20)
    changed, latin, xor = (point.ber.value for point in run_sweep(sweep, workers=1).points)
    assert changed == pytest.approx(xor, rel=0.1) and changed > 3 * latin
    assert LinkConfig(scheme=Changed).identity != LinkConfig(scheme="latin").identity


def test_a_scheme_with_a_built_in_name_is_told_apart():
    stored = LinkConfig(scheme=type("Xor", (MapScheme,), {})).to_dict()
    assert stored["scheme"] == "own-Xor" and LinkConfig.from_dict(stored).to_dict() == stored


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize("shape", [(16, 1), (100, 1), (16, 24)])
def test_chance_in_a_short_frame_fails_no_sound_scheme_in_the_trial(name, shape):
    link = LinkConfig(scheme=name)
    assert trial(link.relay_scheme, link.book, shape) is None
