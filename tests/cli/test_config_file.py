"""`--config`: one TOML file for all three stations."""

import pytest

from gr_pnc import InputError
from gr_pnc.cli._config_file import _actions
from gr_pnc.cli._main import _parse, _parser_of
from gr_pnc.cli._options import link_from

TEXT = """# Büro
radio = "usrp"
frequency = 915e6
code_rate = "1/2"
sample-rate = "2M"
streaming = true
tx_gain = 10
snr = 12  # for the simulated air

[relay]
tx_gain = 50.5

[a]
device = "31A2B3C"
udp = 9001
"""


@pytest.fixture
def parse(tmp_path):
    def parsed(words, text=TEXT, encoding="utf-8"):
        (path := tmp_path / "link.toml").write_text(text, encoding)
        return _parse(words.split()[0], [*words.split(), "--config", str(path)])

    return parsed


def test_each_station_takes_the_shared_keys_then_its_table_then_the_flags(parse):
    relay, a, b = parse("relay"), parse("node A"), parse("node b --tx-gain 3 --rate=500k")
    assert (relay.tx_gain, a.tx_gain, b.tx_gain) == ("50.5", "10", "3")
    assert (a.device, a.udp, b.device, float(b.frequency)) == ("31A2B3C", "9001", None, 915e6)
    link = link_from(relay)
    assert link == link_from(a) and link_from(b).sample_rate == 500e3
    assert (str(link.code_rate), link.sample_rate, link.streaming) == ("1/2", 2e6, True)
    assert parse("check --role a").device == "31A2B3C"
    assert parse("air").air_snr_db == "12"


def test_every_link_option_is_a_key(parse):
    for option, action in _actions(_parser_of("relay")).items():
        if action.dest.startswith("link_"):
            value, flag = ("true", option) if action.nargs == 0 else ("32", f"{option}=32")
            stored, typed = parse("relay", f"{option[2:]} = {value}"), parse(f"relay {flag}", "")
            assert getattr(stored, action.dest) == getattr(typed, action.dest) is not None


@pytest.mark.parametrize(
    ("text", "words", "adaptive"),
    [
        ("", "relay", True),
        ("adaptive = false", "node a", False),
        ("adaptive = false", "testbed x y --out z", False),
        ("adaptive = false", "relay --adaptive", True),
        ("adaptive = true", "relay --no-adaptive", False),
        ("no_adaptive = false", "relay --code-rate 1/2", True),
        ('modulation = "4qam"', "relay", False),
        ('modulation = "4qam"\nadaptive = true', "exchange x y --out z", True),
        ("adaptive = true\n[b]\nadaptive = false", "node a", True),
        ("adaptive = true\n[b]\nadaptive = false", "node b", False),
    ],
)
def test_adaptation_is_a_switch_with_the_same_default_as_its_flag(parse, text, words, adaptive):
    assert link_from(parse(words, text)).adaptive == adaptive


def test_a_switch_that_is_off_undoes_only_itself(parse):
    assert link_from(parse("relay", "symbols = 99\ninteractive = false")).symbols == 99
    text = "interactive = true\n[a]\ninteractive = false\n[b]\nsymbols = 99"
    relay, a, b = (link_from(parse(words, text)) for words in ("relay", "node a", "node b"))
    assert relay.symbols < a.symbols == 256 and b.symbols == 99


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_notepad_saves_it_is_read(parse, encoding):
    assert vars(parse("relay", TEXT.replace("\n", "\r\n"), encoding)) == vars(parse("relay"))


def test_a_file_pasted_from_a_web_page_is_read(parse):
    pasted = f"```toml\n{TEXT}```\n".replace(" = ", "\xa0=\xa0").replace("\n", "\r")
    assert vars(parse("relay", pasted)) == vars(parse("relay"))


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''", "\uff02"])
def test_quoted_text_stays_as_it_is(parse, quotes):
    name = "报告\uff081\uff09\xa0\u2212#\uff13.bin"
    text = f"# it's\nsend\xa0\uff1d {quotes}{name}{quotes}\ndepth = \uff13\n"
    args = parse("node a", text + 'rate = "\uff12\uff2d"')
    assert (args.send, link_from(args).depth, link_from(args).sample_rate) == (name, 3, 2e6)


def test_the_file_may_hold_a_required_option(parse):
    assert parse("exchange x y", 'out = "here"').out == "here"
    assert parse("testbed x y --out there", 'out = "here"').out == "there"
    with pytest.raises(InputError, match="required: --out"):
        parse("exchange x y", "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frequncy = 915e6", "unknown key 'frequncy'; the nearest known one is 'frequency'"),
        ("[b]\ntxgain = 1", r"\[b\]: unknown key 'txgain'; the nearest known one is 'tx_gain'"),
        ("[c]\ntx_gain = 1", r"unknown table \[c\]"),
        ("x" * 5000 + " = 1", "unknown key 'x{60}';"),
        ("tx_gain = 1\ntx-gain = 2", "tx_gain and tx-gain are one setting"),
        ("adaptive = true\nno_adaptive = true", "are one setting"),
        ('adaptive = "no"', "true or false"),
        ("frequency = 915M", "text needs quotes"),
        ("depth = 2\ndepth = 3", r"overwrite a value \(at [\w ,]*\)$"),
        ('streaming = "no"', "true or false"),
        ('scheme = "mine.py:Mine"', "cannot load code"),
        ('scheme = ["mine.py", "auto"]', "cannot load code"),
        ('scheme = "auto; mine.py)"', "cannot load code"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(parse, text, cause):
    with pytest.raises(InputError, match=cause):
        parse("relay", text)


def test_a_file_may_state_its_version_and_a_newer_one_is_refused(parse):
    assert vars(parse("relay", "version = 1\n" + TEXT)) == vars(parse("relay"))
    with pytest.raises(InputError, match="has version 2, and this release knows 1"):
        parse("relay", "version = 2\n" + TEXT)
