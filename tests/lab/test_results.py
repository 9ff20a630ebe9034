"""Results as files, tables and plots."""

import csv
import json
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import gr_pnc
from gr_pnc import ChannelConfig, InputError
from gr_pnc.lab import Results, Sweep, run_sweep


@pytest.fixture(scope="module")
def results():
    return run_sweep(Sweep(schemes="latin,amplify", snr_db="10,20,130", blocks=2000, seed=7))


def test_json_records_settings_seed_and_version_and_loads_again(results, tmp_path):
    results.save(tmp_path / "new" / "r.json")
    text = (tmp_path / "new" / "r.json").read_text()
    data = json.loads(text, parse_constant=pytest.fail)
    assert (data["format_version"], data["version"]) == (1, gr_pnc.__version__)
    assert data["settings"]["seed"] == 7 and data["settings"]["channel"]["profile"] == "rician"
    point = data["points"][0]
    assert point["bits"] == 2000 * 16 * 8 and point["ber"] == point["errors"] / point["bits"]
    assert point["errors"] == point["a_to_b"]["errors"] + point["b_to_a"]["errors"]
    assert data["points"][3]["cer"] is None  # an amplifying relay decides nothing
    for encoding in "utf-8", "utf-8-sig", "utf-16":
        (tmp_path / "again.json").write_text(text, encoding, newline="\r\n")
        assert Results.load(tmp_path / "again.json") == results
    (tmp_path / "again.json").write_text(json.dumps(json.loads(text, parse_int=float)))
    assert Results.load(tmp_path / "again.json") == results


def test_csv_has_a_row_for_each_point_with_the_settings(results, tmp_path):
    results.save(tmp_path / "r.CSV")
    rows = list(csv.DictReader((tmp_path / "r.CSV").read_text().splitlines()))
    for row, point in zip(rows, results.points, strict=True):
        assert (row["scheme"], float(row["snr_db"])) == (point.scheme, point.snr_db)
        assert float(row["ber_high"]) == point.ber.high
        assert float(row["b_to_a_ser"]) == point.rate("ser", "b_to_a").value
        assert (row["seed"], row["version"], row["blocks"]) == ("7", gr_pnc.__version__, "2000")


def test_a_spreadsheet_finds_no_formula_in_the_csv(tmp_path):
    sweep = Sweep(snr_db=-3, blocks=1, channel=ChannelConfig("awgn", fade_state=-1 + 1j))
    run_sweep(sweep).save(tmp_path / "r.csv")
    (row,) = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert (row["channel_fade_state"], row["snr_db"]) == (" -1+1j", "-3.0")


def test_a_newer_format_is_refused(results, tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(results.to_dict() | {"format_version": 2}))
    with pytest.raises(InputError, match=r"format version 2.*update"):
        Results.load(tmp_path / "r.json")


def places(node):
    """Every container and key in a JSON value."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@pytest.mark.parametrize(
    "junk",
    [None, -1, 0, 10**17, 10**400, 0.5, math.nan, "x", "\ud800", [], {}, True, KeyError],
    ids=ascii,
)
def test_damage_anywhere_is_refused_or_harmless(junk, tmp_path):
    sweep, path = Sweep(snr_db=20, blocks=50), tmp_path / "r.json"
    text = json.dumps(run_sweep(sweep).to_dict()).replace('"stopped": "blocks"', '"stopped": null')
    refused = 0
    for index in range(len(list(places(json.loads(text))))):
        node, key = list(places(data := json.loads(text)))[index]
        if junk is KeyError:
            del node[key]
        else:
            node[key] = junk
        path.write_text(json.dumps(data))
        try:
            loaded = Results.load(path)
        except InputError:
            refused += 1
            continue
        assert 0 <= loaded.points[0].ber.low <= loaded.points[0].ber.high <= 1
        assert str(loaded).encode()
    assert refused >= 8


@settings(max_examples=100)
@given(st.data())
def test_mangled_bytes_never_crash_the_reader(results, tmp_path, data):
    content = json.dumps(results.to_dict()).encode()
    start = data.draw(st.integers(0, len(content)))
    end = data.draw(st.integers(start, start + 3) | st.just(len(content)))
    (tmp_path / "r.json").write_bytes(content[:start] + data.draw(st.binary()) + content[end:])
    with suppress(InputError):
        assert len(Results.load(tmp_path / "r.json").points) == 6


def test_the_table_shows_a_point_without_errors_as_a_bound(results):
    title, headings, *rows, note = str(results).splitlines()
    assert "rician" in title and "seed 7" in title and len(headings) <= 105
    assert float(rows[0].split()[2]) == pytest.approx(results.points[0].ber.value, rel=0.01)
    assert rows[2].split()[2] == f"<{results.points[2].ber.high:.1e}"
    assert "no errors" in note


def test_snr_at_interpolates_the_logarithm(results):
    left, right, _ = results.curve("latin")
    assert results.snr_at("latin", (left.ber.value * right.ber.value) ** 0.5) == pytest.approx(15)
    assert math.isnan(results.snr_at("latin", 1e-6))
    with pytest.raises(InputError, match="not measured"):
        results.point("latin", 11)


def test_the_plot_draws_rates_as_curves_and_bounds_apart(results):
    curve, bound, *_ = results.plot(Figure().subplots(), "ser").lines
    rates = [point.rate("ser") for point in results.curve("latin")]
    assert curve.get_xydata().tolist() == [[10, rates[0].value], [20, rates[1].value]]
    assert bound.get_xydata().tolist() == [[130, rates[2].high]]


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_a_plot_is_saved_in_the_format_of_its_name(results, tmp_path, suffix, start):
    results.save(tmp_path / f"r.{suffix}")
    assert (tmp_path / f"r.{suffix}").read_bytes().startswith(start)
