"""A user's list of points."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import InputError, maps

PSK = np.exp(2j * np.pi * np.arange(8) / 8)
PAIRS = [(f"{point.real:.4f}", f"{point.imag:.4f}") for point in PSK]


def table(separator, decimal=".", end="\n", quote=""):
    cells = ([quote + part.replace(".", decimal) + quote for part in pair] for pair in PAIRS)
    return "".join(separator.join(row) + end for row in cells)


FILES = {
    "plain": table(",").encode(),
    "header": f"I,Q\n{table(',')}".encode(),
    "units": f"I,Q\nV,V\n{table(',')}".encode(),
    "title": f"8-PSK, version 2\n\nre,im\n{table(', ')}\n\n".encode(),
    "excel": ("I,Q\r\n" + table(",", end="\r\n")).encode("utf-8-sig"),
    "german": ("Größe;\r\nI;Q\r\n" + table(";", ",", "\r\n")).encode("cp1252"),
    "hint": ("sep=;\r\n" + table(";", ",", ";\r\n")).encode(),
    "unicode": table("\t", ",", "\r\n").encode("utf-16"),
    "quoted": table(",", ",", quote='"').encode(),
    "old mac": table("  ", end="\r").encode(),
    "numbered": "".join(f"{n},{i},{q}\n" for n, (i, q) in enumerate(PAIRS)).encode(),
    "swapped": ("name,Q,I\n" + "".join(f"point,{q},{i}\n" for i, q in PAIRS)).encode(),
    "pandas": (",Q,I\n" + "".join(f"{n},{q},{i}\n" for n, (i, q) in enumerate(PAIRS))).encode(),
    "complex": "\n".join(f"{point:.4f}" for point in PSK).replace("j", "i").encode(),
    "pairs": json.dumps([list(map(float, pair)) for pair in PAIRS]).encode("utf-16"),
    "objects": json.dumps({"points": [{"re": float(i), "im": q} for i, q in PAIRS]}).encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_rounded_8psk_has_104_states_however_it_was_saved(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    signals = maps.read_points(tmp_path / name)
    assert np.allclose(signals.points, PSK, atol=1e-4)
    assert len(maps.singular_states(signals)) == 104


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no points"),
        (b"1,0\n0,1\n-1,0\n", "power of two"),
        (b"1,0\n0,1\n-1,0\n1,0\n", "points 1 and 4 are repeated"),
        (b"1,0\n0,1\n-1,zero\n0,-1\n", "line 3"),
        (b"1,0\n0,1\n-1\n0,-1\n", "line 3"),
        (b"n/a,0\n0,1\n-1,0\n0,-1\n", "line 1"),
        (b"1,0\n1e999,1\n", "finite"),
        (b"[[1, 0], [0, 1]", "not valid JSON"),
        (b"PK\x03\x04", "workbook"),
        (b"1,0\n" * 300_000, "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_list_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "points").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        maps.read_points(tmp_path / "points")


def test_an_irregular_set_has_a_state_for_each_pair_of_differences_up_to_the_limit():
    points = np.random.default_rng(0).normal(size=64).view(complex)
    assert len(maps.singular_states(points[:4])) == 12 * 10 // 2 + 2
    with pytest.raises(InputError, match="more than 30,000"):
        maps.singular_states(points)


@given(st.binary() | st.text('0123456789.,;-+ej \t\n"[]{}:', max_size=40).map(str.encode))
def test_any_file_is_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("points") / "list"
    path.write_bytes(content)
    try:
        assert np.mean(np.abs(maps.read_points(path).points) ** 2) == pytest.approx(1)
    except InputError as error:
        assert str(path) in str(error)
