"""A user's list of points."""

import io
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


QPSK = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
PAM = np.array([-3, -1, 1, 3])
# Swapping I and Q, or conjugating, changes this one.
KITE = np.array([1 + 2j, -3 + 1j, -1 - 1j, 2 - 0.5j])
IQ = ["1,2", "-3,1", "-1,-1", "2,-0.5"]
QI = ["2,1", "1,-3", "-1,-1", "-0.5,2"]


def lines(header, rows, form="{row}"):
    return "\n".join([header, *(form.format(n=n, row=row) for n, row in enumerate(rows))])


def saved(values, **options):
    np.savetxt(text := io.StringIO(), values, **options)
    return text.getvalue()


MEANT = [
    ("magnitude,phase_deg\n1,45\n1,135\n1,225\n1,315", QPSK),
    ("Angle (°);Radius\n45;1,5\n135;1,5\n-135;1,5\n-45;1,5", QPSK),
    ("r theta\n2 0.785398\n2 2.356194\n2 3.926991\n2 5.497787", QPSK),
    ("mag,phase\nV,deg\n1,45\n1,135\n1,225\n1,315", QPSK),
    ("amplitude,phase/pi\n1,0.25\n1,0.75\n1,1.25\n1,1.75", QPSK),
    ("Magnitude (dB),Phase (deg)\n0,0\n20,0\n0,180\n20,90", [1, 10, -1, 10j]),
    ("phase_deg\n45\n135\n225\n315", QPSK),
    ("# abs, angle [degrees]\n1,45\n1,135\n1,225\n1,315", QPSK),
    (json.dumps([{"phase_deg": 45 + 90 * n, "mag": 1} for n in range(4)]), QPSK),
    ("index,amplitude\n0,-3\n1,-1\n2,1\n3,3", PAM),
    ("Level\tSymbol\n-3\t1\n-1\t2\n1\t3\n3\t4", PAM),
    ("n,I\n0,-3\n1,-1\n2,1\n3,3", PAM),
    (",0\n0,-3\n1,-1\n2,1\n3,3", PAM),
    ("-3,-1,1,3", PAM),
    ("4-PAM\n-3\n-1\n1\n3", PAM),
    ("[-3 -1 1 3]", PAM),
    (lines("# Q,I", QI), KITE),
    (lines("% columns: imag, real", QI), KITE),
    (lines("Quadrature,In-phase", QI), KITE),
    (lines("Im(z),Re(z)", QI), KITE),
    (lines("Imaginary part,Real part", QI), KITE),
    (lines("Q I", QI), KITE),
    (lines("```csv\nQ,I", [*QI, "```"]), KITE),
    (lines("Q,I", QI).translate({ord(c): 0xFEE0 + ord(c) for c in "Q2.,-"}), KITE),
    (lines("#,Q [V],I [V]", QI, "{n},{row}"), KITE),
    (lines("# Q,I", QI, "({row})"), KITE),
    (lines("y,x", QI, "({row})"), KITE),
    (lines(",0,1", IQ, "{n},{row}"), KITE),
    (lines("Var1,Var2", IQ), KITE),
    (lines('"","V1","V2"', IQ, '"p{n}",{row}'), KITE),
    (lines("   0  1", [row.replace(",", "  ") for row in IQ], "{n}  {row}"), KITE),
    (lines(",0", KITE, "{n},{row}"), KITE),
    (lines("index,point", KITE, "{n},{row}"), KITE),
    (lines("", IQ, "({row}),"), KITE),
    (lines("My kite", IQ, "{row}  # point {n}, or so"), KITE),
    (lines("# I made this, in May", IQ), KITE),
    ("Q,2,1,-1,-0.5\nI,1,-3,-1,2", KITE),
    ("[-1-1j, -1+1j, 1+1j, 1-1j]", QPSK[[2, 1, 0, 3]]),
    ("1+1i,-1+1i,-1-1i,1-1i", QPSK),
    ("points = np.array([1+1j, -1+1j,  # upper\n -1 - 1j, 1 - 1j]) / np.sqrt(2)", QPSK),
    ("[np.complex128(1+1j), np.complex128(-1+1j), complex(-1-1j), (1-1j)]", QPSK),
    ("c = [1 1i -1 -1i].';", [1, 1j, -1, -1j]),
    ("[1 2; -3 1; -1 -1; 2 -0.5]", KITE),
    ("x =\n\n Columns 1 and 2:\n 1 + 1i  -1 + 1i\n Columns 3 and 4:\n -1 - 1i   1 - 1i", QPSK),
    ("# name: x\n# type: complex matrix\n# columns: 4\n (1,2) (-3,1) (-1,-1) (2,-0.5)", KITE),
    ('{"Q":{"0":2,"1":1,"2":-1,"3":-0.5},"I":{"0":1,"1":-3,"2":-1,"3":2}}', KITE),
    ('{"columns":["Q","I"],"index":[0,1,2,3],"data":[[2,1],[1,-3],[-1,-1],[-0.5,2]]}', KITE),
    (str(KITE.tolist()), KITE),
    (str([(point.real, point.imag) for point in KITE.tolist()]), KITE),
    (str(KITE), KITE),
    (str(PSK.round(6)), PSK),
    (repr(KITE.astype(np.complex64)), KITE),
    (str(np.c_[KITE.real, KITE.imag]), KITE),
    (saved(KITE), KITE),
    (saved([KITE.real, KITE.imag]), KITE),
    (saved(np.c_[KITE.imag, KITE.real], header="imag real"), KITE),
]


@pytest.mark.parametrize(("text", "meant"), MEANT, ids=range(len(MEANT)))
def test_points_are_read_as_their_author_meant_them(tmp_path, caplog, text, meant):
    (tmp_path / "points").write_text(text, "utf-8")
    scaled = meant / np.sqrt(np.mean(np.abs(meant) ** 2))
    assert maps.read_points(tmp_path / "points").points == pytest.approx(scaled, abs=1e-5)
    assert not caplog.messages


def test_rounded_radians_still_give_the_104_states_of_8psk(tmp_path):
    (tmp_path / "p").write_text(lines("r,rad", [f"100,{n * np.pi / 4:.3f}" for n in range(8)]))
    assert len(maps.singular_states(maps.read_points(tmp_path / "p"))) == 104


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (lines("bits,I,Q", IQ, "1{n},{row}"), "'bits' is not used"),
        (lines("I,Q,weight", IQ, "{row},0.25"), "'weight' is not used"),
        (lines("0,1", IQ), "line 1 is taken for a data frame's column numbers"),
        (lines("# foo,bar", IQ), "taken for a comment"),
    ],
)
def test_what_is_not_used_is_reported(tmp_path, caplog, text, named):
    (tmp_path / "points").write_text(text)
    assert maps.read_points(tmp_path / "points").points == pytest.approx(KITE / 5.3125**0.5)
    assert named in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no points"),
        (b'{"points": [[]]}', "no points"),
        (b"1,0\n0,1\n-1,0\n", "power of two"),
        (b"1,0\n0,1\n-1,0\n1,0\n", "points 1 and 4 are repeated"),
        (b"1,0\n0,1\n-1,zero\n0,-1\n", "line 3"),
        (b"1,0\n0,1\n-1\n0,-1\n", "line 3"),
        (b"n/a,0\n0,1\n-1,0\n0,-1\n", "line 1"),
        (b"1,0\n#DIV/0!,1\n-1,0\n", "line 2 has the spreadsheet error #DIV/0!"),
        (b"I,Q\n1,\n-1,\n", "one of the two columns is empty"),
        (b"#Symbol\tI\tQ\n1\t1\n-1\t1\n-1\t-1\n1\t-1", "line 1 names 3 columns, and it fills 2"),
        (b"r;phase_deg\n1;0\n1;90\n1;\n1;270", "line 4 has no value for the column 'phase_deg'"),
        (b'// mine\n{"points": [1, -1]}', "no comments"),
        (b"y,x\n(2,1)\n()\n(1,3)\n(-1,2)", "line 3"),
        (b"1,0\n1e999,1\n", "finite"),
        (b"[[1, 0], [0, 1]", "not valid JSON"),
        (lines("foo,bar", IQ).encode(), "line 1, 'foo,bar'.*understood"),
        (lines("I,error", IQ).encode(), "'I,error', is not understood"),
        (lines("power,phase_deg", IQ).encode(), "not understood"),
        (lines("I,Q", IQ, "{row},7").encode(), "line 2 has 3 values, and line 1 names 2"),
        (lines("I,Q,I", IQ, "{row},7").encode(), "second column"),
        (lines("# in polar form", IQ).encode(), "line 1"),
        (lines("# first comes Q and then I", IQ).encode(), "line 1"),
        (b'{"form": "polar", "points": [[1, 0], [2, 3]]}', "the key 'form'"),
        (b"power_dB\n0\n3\n6\n9", "power_dB"),
        (b"r,phase\n1,0\n1,0.5\n1,1\n1,1.5", "phase_deg or phase_rad"),
        (b"r,phase (gon)\n1,0\n1,100\n1,200\n1,300", "phase_deg or phase_rad"),
        (b"1,45\n1,135\n1,225\n1,315", "look like magnitude and phase"),
        (b"0,-3\n1,-1\n2,1\n3,3", "I or a row number"),
        (b"[1+1j, 1+2, __import__('os')]", "not evaluated"),
        (b"[1+1i -1+1i]'", "not evaluated"),
        (b"\x93NUMPY", "binary NumPy"),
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


@pytest.mark.parametrize("labels", ["11 00 10 01", "11 0 10 1", "3 0 2 1", "0b11 0b00 0b10 0b01"])
def test_a_column_of_bit_labels_is_used(tmp_path, caplog, labels):
    rows = [f"{row},{label}" for row, label in zip(IQ, labels.split(), strict=True)]
    (tmp_path / "points").write_text(lines("I,Q,Bits", rows))
    book = maps.Codebook(tmp_path / "points")
    assert book.labels_a.tolist() == [3, 0, 2, 1] and not caplog.text
    assert book.points_b == pytest.approx(KITE / 5.3125**0.5)


def test_a_repeated_bit_label_is_refused(tmp_path):
    (tmp_path / "points").write_text(lines("label,I,Q", IQ, "01,{row}"))
    with pytest.raises(InputError, match="each label of 2 bits once"):
        maps.read_points(tmp_path / "points")
