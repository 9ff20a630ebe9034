"""`pnc report`, on logs of a made-up run whose figures are known."""

import csv
import json

import numpy as np
import pytest
from helpers import ROOT

from gr_pnc.cli import main
from gr_pnc.lab import Logs, Report, report_figure

RATE, ROUND = 2e6, 10_000  # 4,096 rounds are 20.48 s
SCHEMES, DWELL, START = ("auto", "latin", "xor"), 15, 1
AT_A, AT_B = (1.5, 1.0, 0.5), (1.25, 0.5, 0.25)  # bits a sample in each step
GOODPUTS = [2.75, 1.5, 0.75]
LATE = {"relay": 0, "a": 0.5, "b": -37.25}  # seconds from the relay's start to each station's


def run_lines(role, epoch=1e9, schemes=SCHEMES):
    """Messages take 0.3 s to A and 0.1 s to B, and every fourth packet is a repeat."""
    for t in np.arange(LATE[role], START + 3 * DWELL + 0.3, 0.25).tolist():
        step = int(np.clip((t - START) // DWELL, 0, 2))
        spent = np.clip(t - START - DWELL * np.arange(3), 0, [DWELL, DWELL, 99])
        samples, packets = (t - LATE[role]) * RATE, 400 * max(t, 0)
        line = {
            "version": 1, "time": epoch + t, "role": role, "samples": samples,
            "rounds": round(samples / ROUND), "state": "linked" if t >= START else "searching",
            "round": round(t * RATE / ROUND) % 4096 if t >= 0 else None, "joins": int(t >= START),
            "scheme": ("amplify", "latin", "xor")[step], "stopped": t > START + 3 * DWELL,
            "link": {"scheme": schemes[step * (role == "relay")], "sample_rate": RATE, "depth": 2},
        }  # fmt: skip
        if role == "relay":
            start = (START + step * DWELL) * RATE
            line |= {"a": {"snr_db": 20 + step}, "b": {"snr_db": 10}}
            yield line | ({"step_start": start, "step_end": start + DWELL * RATE} if t >= 1 else {})
            continue
        other, got, sent, delay = ("b", AT_A, AT_B, 0.3) if role == "a" else ("a", AT_B, AT_A, 0.1)
        yield line | {
            "bytes_received": spent @ got * RATE / 8, "bytes_sent": spent @ sent * RATE / 8,
            "packets_sent": packets, "retransmissions": packets / 4, "snr_db": 30,
            "load_messages": packets, "round_trip_s": 0.5,
            "load_age_samples": packets * (delay + LATE[other] - LATE[role]) * RATE,
        }  # fmt: skip


def write(folder, role, lines):
    with (folder / f"{role}.log").open("a") as log:
        log.writelines(json.dumps(line) + "\n" for line in lines)


@pytest.fixture
def folder(tmp_path):
    for role in LATE:
        write(tmp_path, role, run_lines(role))
    return tmp_path


@pytest.fixture
def report(capfd):
    def result(*words, status=0):
        assert main(["report", *map(str, words), "--json"]) == status
        out, err = capfd.readouterr()
        found = json.loads(out)
        assert all(warning in err for warning in found.get("warnings", ()))
        return found

    return result


def column(result, key):
    return [step[key] for step in result["steps"]]


def test_each_step_has_its_figures_although_the_stations_started_apart(folder, report):
    result = report(folder, folder / "a.log")
    assert column(result, "scheme") == [*SCHEMES] and not result["warnings"]
    expected = {
        "goodput": GOODPUTS, "from_a": AT_B, "start_s": [1, 16, 31], "seconds": [15] * 3,
        "snr_up_b_db": [10] * 3, "snr_down_a_db": [30] * 3, "repeat_share": [0.25] * 3,
        "delay_s": [0.2] * 3, "round_trip_s": [0.5] * 3,
    }  # fmt: skip
    for key, values in expected.items():
        assert column(result, key) == pytest.approx(values), key
    assert column(result, "snr_up_a_db") == pytest.approx([20, 21, 22], abs=0.05)


@pytest.mark.parametrize("skew", [-7, 9])
def test_the_rounds_put_a_wrong_clock_right(tmp_path, report, skew):
    for role in LATE:
        write(tmp_path, role, run_lines(role, 1e9 + skew * (role != "relay")))
    assert column(report(tmp_path), "goodput") == pytest.approx(GOODPUTS)


def test_the_interval_is_students_for_five_parts(tmp_path, report):
    parts = [1, 2, 3, 4, 5]  # of one second each, at A; B gets nothing
    for role in LATE:
        lines = [{"role": role, "time": t, "samples": t * 1e6, "rounds": t * 100} for t in range(7)]
        for line, got in zip(lines, np.cumsum([0, 0, *parts]).tolist(), strict=True):
            line |= {"step_start": 0} if role == "relay" else {"bytes_received": 0}
            line |= {"bytes_arrived": got * 125e3} if role == "a" else {}
        write(tmp_path, role, lines)
    (step,) = report(tmp_path)["steps"]
    half = 2.776 * np.std(parts, ddof=1) / 5**0.5
    found = step["goodput_low"], step["goodput"], step["goodput_high"]
    assert found == pytest.approx((3 - half, 3, 3 + half), abs=1e-3)


@pytest.mark.parametrize(("role", "steps"), [("relay", 2), ("a", 3)])
def test_a_log_that_is_cut_off_counts_as_far_as_it_goes(folder, report, role, steps):
    text = (log := folder / f"{role}.log").read_text()
    log.write_text(text[: text.index("\n", len(text) // 2) - 20])
    result = report(folder)
    assert column(result, "goodput") == pytest.approx(GOODPUTS[:steps])
    assert f"{log} is cut off in line" in result["warnings"][0]
    assert column(result, "estimated") == [False, False, True][:steps]


@pytest.mark.parametrize(
    ("role", "name", "first"), [("b", "node B", "auto"), ("relay", "the relay", "amplify")]
)
def test_a_missing_log_is_named_and_the_rest_reported(folder, report, role, name, first):
    (folder / f"{role}.log").unlink()
    result = report(*(folder / f"{each}.log" for each in LATE))
    assert column(result, "scheme") == [first, "latin", "xor"]
    assert column(result, "goodput") == pytest.approx(GOODPUTS, rel=0.02)
    assert f"there is no log of {name}" in "".join(result["warnings"])


def test_a_second_run_in_the_same_logs_follows_the_first(folder, report):
    for role in LATE:
        write(folder, role, run_lines(role, 1e9 + 100))
    assert column(report(folder), "goodput") == pytest.approx(2 * GOODPUTS)
    (folder / "relay.log").unlink()
    write(folder, "relay", run_lines("relay", 1e9 + 100))
    result = report(folder)
    assert column(result, "goodput") == pytest.approx(GOODPUTS)
    assert "left out the lines of node A" in result["warnings"][0]


def test_the_time_without_a_node_is_a_step_of_its_own(folder, report):
    (folder / "b.log").unlink()
    lines = [*run_lines("b")]
    write(folder, "b", (line for line in lines if line["time"] <= 1e9 + 20))
    for line in (again := [line for line in lines if line["time"] >= 1e9 + 25]):
        line["samples"] -= 60 * RATE
        line["rounds"] -= 60 * RATE / ROUND
    write(folder, "b", again)
    result = report(folder)
    assert column(result, "start_s") == pytest.approx([1, 16, 20, 25, 31])
    assert column(result, "changes")[2:4] == [{"b": "stopped"}, {"b": "restarted"}]


def test_a_change_of_gain_begins_a_step(folder, report):
    (folder / "a.log").unlink()
    change = {"changes": {"tx_gain": "50"}}
    write(
        folder, "a", (n | change if n["time"] - 1e9 in (20, 30.75) else n for n in run_lines("a"))
    )
    result = report(folder)
    assert column(result, "start_s") == pytest.approx([1, 16, 20, 31])
    assert column(result, "changes") == [{}, {}, *[{"a.tx_gain": "50"}] * 2]


def test_a_logs_text_stays_text_and_nonsense_is_passed_over(folder, report):
    (folder / "relay.log").write_text('[1]\n{"role": "relay", "time": "x", "samples": NaN}\n')
    write(folder, "relay", run_lines("relay", schemes=("=1+1", "$\\x$", "\033[2J")))
    result = report(folder, "--csv", folder / "steps.csv", "--plot", folder / "run.svg")
    rows = list(csv.DictReader((folder / "steps.csv").read_text().splitlines()))
    assert [row["scheme"] for row in rows] == [" =1+1", "$\\x$", "?[2J"]
    assert [float(row["goodput"]) for row in rows] == pytest.approx(GOODPUTS)
    assert "line 1, and 1 more, cannot be read" in result["warnings"][0]
    assert (folder / "run.svg").stat().st_size


def test_the_plot_shows_the_figures_over_air_time(folder):
    (logs := Logs([folder])).read()
    goodput, _, repeats, delay = report_figure(Report.of(logs)).axes
    times, values = goodput.lines[0].get_data()
    assert np.interp([8, 23, 38], times, values) == pytest.approx(GOODPUTS)
    assert repeats.lines[0].get_ydata() == pytest.approx(25)
    assert delay.lines[0].get_ydata() == pytest.approx(200)


def test_a_log_is_followed_as_it_grows_and_when_it_is_replaced(tmp_path):
    logs, log = Logs([tmp_path]), tmp_path / "a.log"
    first, second, third = (json.dumps(line) + "\n" for line in [*run_lines("a")][:3])
    for text, count in (first + second[:50], 1), (first + second + third, 3), (third, 1):
        log.write_text(text)
        logs.read()
        assert len(logs.lines["a"]) == count and bool(logs.warnings) == (text[-1] != "\n")


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        ("hello\n", [], "is not a station's log"),
        ("", [], "is empty"),
        ('{"role": "a", "version": 2}\n', [], "has version '2', and this release knows 1"),
        ("", ["--plot", "run.txt"], "must end in .png"),
        ("", ["--csv", "a.log"], "not a log"),
    ],
)
def test_a_wrong_call_is_refused(tmp_path, monkeypatch, report, text, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.log").write_text(text)
    assert cause in report(".", *words, status=2)["error"]


def test_logs_without_settings_or_rounds_are_aligned_by_their_times(tmp_path, report):
    lines = (ROOT / "tests/stored/v2/status.jsonl").read_text().splitlines()
    released = {key for line in lines for key in json.loads(line)}
    for role in LATE:
        write(tmp_path, role, ({k: n[k] for k in n.keys() & released} for n in run_lines(role)))
    result = report(tmp_path)
    assert column(result, "goodput") == pytest.approx(GOODPUTS)
    assert "earlier release" in result["warnings"][0]
