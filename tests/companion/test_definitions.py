"""Each block definition against the Python that it calls."""

import ast
import dataclasses
import inspect
import re

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import blocks as stock
from gnuradio import gr
from helpers import ROOT

import gr_pnc
import gr_pnc.blocks
import gr_pnc.channel
import gr_pnc.link
import gr_pnc.radio
from gr_pnc.blocks.tags import to_pmt

DEFINITIONS = {
    path.name.split(".")[0]: yaml.safe_load(path.read_text()) for path in ROOT.glob("grc/*.yml")
}
NAMES = sorted(DEFINITIONS)
PYTHON_ONLY = {"traffic", "session"}
FUNCTIONS = {"noise_voltage", "reopen", "with_changes"}
NEED_A_RADIO_OR_A_FILE = ("usrp", "hackrf", "pluto", "soapy", "air_", "recording_")
ITEM_BYTES = {"complex": 8, "float": 4, "byte": 1}


def call_in(template):
    """The template's first call, with each parameter's ID in the place of its value."""
    line = re.sub(r"\$\{(\w+)\}", r"\1", template.splitlines()[0])
    return next(node for node in ast.walk(ast.parse(line)) if isinstance(node, ast.Call))


def constructor(definition):
    """The class, and the parameter's ID that each of its arguments gets."""
    templates = definition["templates"]
    call = call_in(templates.get("make") or templates["var_make"])
    kind = gr_pnc
    for name in ast.unparse(call.func).split(".")[1:]:
        kind = getattr(kind, name)
    named = {keyword.arg: keyword.value for keyword in call.keywords}
    if spread := named.pop(None, None):
        named = {key.value: value for key, value in zip(spread.keys, spread.values, strict=True)}
    bound = inspect.signature(kind).bind(*call.args, **named).arguments
    return kind, {name: re.search(r"\w+", ast.unparse(node))[0] for name, node in bound.items()}


def parameters(definition):
    return {entry["id"]: entry for entry in definition["parameters"] if entry["id"] != "gui_hint"}


def test_every_public_block_has_a_definition():
    radio = {name for name in gr_pnc.radio.__all__ if name.islower() and name != "open_recording"}
    public = {f"pnc_{name}" for name in {*gr_pnc.blocks.__all__, *radio} - FUNCTIONS}
    assert public | {"variable_pnc_link", "variable_pnc_channel"} == set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_each_parameter_goes_to_the_argument_of_its_name(name):
    kind, passed = constructor(DEFINITIONS[name])
    assert passed == {key: key for key in parameters(DEFINITIONS[name])}
    assert set(inspect.signature(kind).parameters) - PYTHON_ONLY == set(passed)


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("pnc_")])
def test_the_callbacks_are_the_setters(name):
    kind, _ = constructor(DEFINITIONS[name])
    calls = list(map(call_in, DEFINITIONS[name]["templates"].get("callbacks", [])))
    own = [base for base in kind.__mro__ if base.__module__.startswith("gr_pnc")]
    setters = {key for base in own for key in vars(base) if key.startswith("set_")}
    assert {call.func.id for call in calls} == setters
    for call in calls:
        bound = inspect.signature(getattr(kind, call.func.id)).bind(None, *call.args).arguments
        assert [argument.id for argument in call.args] == list(bound)[1:]


@pytest.mark.parametrize(
    "name", [n for n in NAMES if n[:4] == "pnc_" and not n[4:].startswith(NEED_A_RADIO_OR_A_FILE)]
)
def test_the_ports_are_the_blocks_own(application, name):
    definition = DEFINITIONS[name]
    kind, passed = constructor(definition)
    values = {"link": gr_pnc.LinkConfig(symbols=32), "channel": gr_pnc.ChannelConfig("usrp")}
    values["left"] = values["right"] = values["link"]
    for key, entry in parameters(definition).items():
        if key not in values:
            text = entry["default"]
            values[key] = text if entry["dtype"] == "string" else ast.literal_eval(str(text))
    block = kind(**{key: values[key] for key in passed}).to_basic_block()
    for side, way in ("input", "in"), ("output", "out"):
        ports = definition.get(f"{side}s", [])
        signature = getattr(block, f"{side}_signature")()
        sizes = [signature.sizeof_stream_item(n) for n in range(signature.max_streams())]
        assert sizes == [ITEM_BYTES[port["dtype"]] for port in ports if port["domain"] == "stream"]
        listed = getattr(block, f"message_ports_{way}")()
        plain = {str(pmt.vector_ref(listed, n)) for n in range(pmt.length(listed))} - {"system"}
        defined = {port["id"] for port in ports if port["domain"] == "message"}
        assert plain <= defined
        assert all(block.message_port_is_hier(pmt.intern(port)) for port in defined - plain)


@pytest.mark.parametrize("name", NAMES)
def test_the_help_covers_every_port_and_parameter(name):
    definition = DEFINITIONS[name]
    groups = "End node", "Relay", "Channel", "Radio", "Instruments"
    assert definition["category"] in [f"[PNC]/{group}" for group in groups]
    assert definition["asserts"]
    ports = definition.get("inputs", []) + definition.get("outputs", [])
    for entry in [*ports, *parameters(definition).values()]:
        assert f"{entry.get('label') or entry['id']}:" in definition["documentation"]


def underlined(name):
    """The parameters that Companion marks as changeable, by its own rule."""
    (callback,) = DEFINITIONS[name]["templates"]["callbacks"]
    return {key for key in parameters(DEFINITIONS[name]) if key in callback}


def test_only_the_scheme_of_a_link_is_marked_as_changeable():
    assert underlined("variable_pnc_link") == {"scheme"}


@pytest.mark.parametrize("key", sorted(underlined("variable_pnc_channel")))
def test_a_channel_setting_that_is_marked_as_changeable_takes_effect(key):
    link, tone = gr_pnc.LinkConfig(symbols=32), np.exp(0.3j * np.arange(3000))
    before = gr_pnc.ChannelConfig("usrp", interference=tone, relay_position=0.4)
    if key == "interference_period_ms":
        before = dataclasses.replace(before, interference_ms=1)
    values = {"fade_state": 1j, "interference": tone.conj(), "converter_bits": 6}
    values |= {"relay_position": 0.6, "path_loss": 2}
    after = dataclasses.replace(before, **{key: values.get(key, 3)})

    def heard(first, then):
        top, sinks = gr.top_block(), [stock.vector_sink_c() for _ in range(2)]
        up = gr_pnc.blocks.multiple_access_channel(link, first, False)
        down = gr_pnc.blocks.broadcast_channel(link, first, "a", False)
        for port in (up, 0), (up, 1), down:
            top.connect(stock.vector_source_c(0.2 * tone), port)
        for block, sink in zip((up, down), sinks, strict=True):
            top.connect(block, sink)
            block.set_channel(then)
        top.run()
        return np.concatenate([sink.data() for sink in sinks])

    changed = heard(before, after)
    assert changed == pytest.approx(heard(after, after), abs=1e-3)
    assert np.abs(changed - heard(before, before)).max() > 2e-3


def test_the_channels_profiles_are_the_librarys():
    entries = parameters(DEFINITIONS["variable_pnc_channel"])
    assert tuple(entries["profile"]["options"]) == gr_pnc.channel.PROFILES


def test_the_links_lists_are_the_librarys():
    entries = parameters(DEFINITIONS["variable_pnc_link"])
    assert tuple(entries["modulation"]["options"]) == gr_pnc.maps.CODEBOOKS
    assert tuple(entries["scheme"]["options"]) == gr_pnc.phy.SCHEMES
    assert set(entries["code_rate"]["options"]) == {*gr_pnc.phy.CODE_RATES, *gr_pnc.phy.Ldpc.rates}
    defaults = {key: entry["default"] for key, entry in entries.items()}
    switches = "streaming", "adaptive", "shared_clock"
    defaults |= {key: ast.literal_eval(defaults[key]) for key in switches}
    numbers = {key: int(defaults[key]) for key in ("symbols", "packet_bytes")}
    assert gr_pnc.LinkConfig(**defaults | numbers) == gr_pnc.LinkConfig()


def test_the_manual_lists_every_port_and_every_field_of_a_tag():
    page, link = (ROOT / "docs" / "blocks.md").read_text(), gr_pnc.link
    names = {
        port.get("label") or port["id"]
        for definition in DEFINITIONS.values()
        for port in definition.get("inputs", []) + definition.get("outputs", [])
    }
    for kind in (
        link.TransmitRequest, link.Slot, link.Arrival, link.Reception, gr_pnc.phy.UplinkEstimate,
        gr_pnc.phy.Overhead, gr_pnc.phy.ChannelEstimate, gr_pnc.phy.Offsets,
    ):  # fmt: skip
        fields = dict.fromkeys((field.name for field in dataclasses.fields(kind)), 0)
        names |= set(pmt.to_python(to_pmt(fields)))
    assert {name for name in names if f"`{name}`" not in page} == set()
