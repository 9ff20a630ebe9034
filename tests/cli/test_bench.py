from helpers import assert_refused, pnc, pnc_json


def test_every_row_is_measured_and_both_sides_give_the_same_answers():
    result = pnc_json("bench", "--repeats=1", "--only=detect,mapper,select,stations", "--sizes=1k")
    rows = result["rows"]
    assert len(rows) == 14 and all(row["rate"] > 0 < row["baseline_rate"] for row in rows)
    assert all(row["cpu_ratio"] == row["cpu_rate"] / row["baseline_cpu_rate"] for row in rows)
    assert [row["same_answers"] for row in rows if row["same_answers"] is not None] == [True] * 6
    assert result["relay_delay"]["p99_s"] >= result["relay_delay"]["median_s"] > 0
    assert result["exchanges"][0]["memory_mb"] > 10


def test_an_unknown_part_is_refused():
    assert_refused(pnc("bench", "--only", "everything"), "unknown part")


def test_a_folder_that_is_no_checkout_is_refused(tmp_path):
    assert_refused(pnc("bench", "--only=none", "--against", tmp_path), "no checkout of gr-pnc")
