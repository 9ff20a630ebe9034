"""The shipped codebooks and their kernels, against brute force."""

from collections import Counter

import numpy as np
import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import Codebook, InputError, maps

DATA = ROOT / "python" / "gr_pnc" / "maps" / "data"
SYMBOLS = {
    "4qam": {4: 4, 5: 8}, "16qam": {16: 380, 17: 8}, "2psk": {2: 2}, "4psk": {4: 4, 5: 8},
    "8psk": {8: 104}, "16psk": {16: 912}, "2pam": {2: 2}, "4pam": {4: 14}, "8pam": {8: 70},
}  # fmt: skip
# As first shipped. Stations and recordings refuse a codebook whose fingerprint has changed.
FINGERPRINTS = {
    "4qam": 0xF9ED7EC0, "16qam": 0x17CFB0F8, "64qam": 0x2D19FA12, "2psk": 0x0D70FA27,
    "4psk": 0xE55DB8CD, "8psk": 0xB018CCD4, "16psk": 0xD4DD5DA1, "2pam": 0xD0110295,
    "4pam": 0xC0DBF96E, "8pam": 0x0F08F4EC, "16qam+4qam": 0xE51C6103, "4qam+16qam": 0x57A3B0A5,
    "64qam+4qam": 0x91ACD871, "4qam+64qam": 0xE175CD9F, "64qam+16qam": 0x123068B2,
    "16qam+64qam": 0x6E167251,
}  # fmt: skip
WILD = [0, np.nan, np.inf, -np.inf, complex(np.inf, np.nan), 1e38, -1e38j, 1e-38, 1]


def gaussian(generator, count):
    return generator.normal(size=2 * count).view(complex)


@pytest.mark.parametrize("name", maps.CODEBOOKS)
def test_every_square_obeys_the_exclusive_law_and_removes_its_state(name):
    book = Codebook(name)
    assert len(set(book.fade_states.round(9))) == len(maps.singular_states(name))
    for k, z in enumerate(book.fade_states):
        square = book.square(k)
        assert np.diff(np.sort(square, axis=0), axis=0).all() and np.diff(np.sort(square)).all()
        # Along a slant, points that coincide come next to each other.
        received = (book.points_a[:, None] + z * book.points_b).ravel()
        order = np.argsort((received * np.exp(1j)).real)
        together = np.abs(np.diff(received[order])) < 1e-9
        assert together.any() and not np.diff(square.ravel()[order])[together].any()


@pytest.mark.parametrize(("name", "expected"), SYMBOLS.items())
def test_squares_have_the_fewest_symbols(name, expected):
    book = Codebook(name)
    sizes = np.array([len(np.unique(book.square(k))) for k in range(len(book.fade_states))])
    assert Counter(sizes.tolist()) == expected
    if name == "16qam":
        corners = {size * complex(x, y) for size in (1, 0.5) for x in (1, -1) for y in (1, -1)}
        assert set(book.fade_states[sizes == 17]) == corners


def test_the_shipped_codebooks_never_change():
    assert {name: Codebook(name).fingerprint for name in maps.CODEBOOKS} == FINGERPRINTS


def test_64qam_needs_at_most_80_symbols_and_all_data_is_small():
    assert Codebook("64qam").table.symbols.max() < 80
    assert sum(path.stat().st_size for path in DATA.iterdir()) < 5e6


@pytest.mark.parametrize("name", maps.CODEBOOKS)
@pytest.mark.parametrize("each", [False, True])
def test_detect_is_the_exhaustive_search(name, each):
    book, generator = Codebook(name), np.random.default_rng(2)
    for count, weak_a, weak_b in (517, 1, 1), (33, 0, 1), (16, 1, 0), (5, 1e-3, 1), (100, 1, 1e-3):
        h_a, h_b = (weak * gaussian(generator, count if each else 1) for weak in (weak_a, weak_b))
        y = gaussian(generator, count).astype(np.complex64)
        rows, columns = book.detect(y, *((h_a, h_b) if each else (h_a[0], h_b[0])))
        assert rows.dtype == columns.dtype == np.uint8
        joint = h_a[:, None, None] * book.points_a[:, None] + h_b[:, None, None] * book.points_b
        apart = np.abs(y[:, None, None] - joint)
        assert np.allclose(apart[np.arange(count), rows, columns], apart.min((1, 2)), 0, 1e-5)


@given(st.floats(-12, 12), st.integers(0, 70), st.integers(0, 1000))
def test_detect_recovers_clean_symbols_at_any_scale_and_shape(exponent, count, seed):
    book, generator = Codebook("16qam"), np.random.default_rng(seed)
    rows, columns = generator.integers(16, size=(2, 3, count))
    h_a, h_b = 10**exponent * np.exp(1j * seed) * np.array([1, 0.25])
    y = (h_a * book.points_a[rows] + h_b * book.points_b[columns]).astype(np.complex64)
    assert np.array_equal(book.detect(y.T, h_a, h_b), (rows.T, columns.T))


@pytest.mark.parametrize("name", maps.CODEBOOKS)
def test_select_is_the_exhaustive_search(name):
    book, generator = Codebook(name), np.random.default_rng(3)
    z = gaussian(generator, 2000) / gaussian(generator, 2000)
    z = np.concatenate([z, 1e3 * z[:50], 1e-3 * z[:50], z[:50].real, z[:50] / abs(z[:50]), [0]])
    for part in np.array_split(z, 10):
        cost = book.weights * np.abs(part[:, None] - book.fade_states)
        assert np.allclose(cost[np.arange(len(part)), book.select(part)], cost.min(1), 1e-12, 0)
    assert np.array_equal(book.select(book.fade_states), np.arange(len(book.fade_states)))


@pytest.mark.parametrize("name", ["4qam", "16qam", "64qam", "8psk", "16qam+4qam"])
def test_nan_infinity_and_zero_gains_give_valid_indices(name):
    book = Codebook(name)
    y, h_a, h_b = np.array(np.meshgrid(WILD, WILD, WILD), np.complex64)
    rows, columns = book.detect(y, h_a, h_b)
    assert rows.max() < len(book.points_a) and columns.max() < len(book.points_b)
    assert set(book.select([*WILD, 1e300])) <= set(range(len(book.fade_states)))


@pytest.mark.parametrize("spelling", ["16QAM", "16-qam", "qam16", " 16 QAM ", "16qam+16qam"])
def test_ordinary_spellings(spelling):
    assert Codebook(spelling).name == "16qam"


def test_gains_of_another_shape_are_refused():
    with pytest.raises(InputError, match="shaped like y"):
        Codebook("4qam").detect(np.zeros(5), np.ones(4), 1)


@given(st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 255)), min_size=1), st.booleans())
def test_a_damaged_file_is_refused_or_unharmed(tmp_path_factory, damage, cut):
    content = bytearray((DATA / "4qam.npz").read_bytes())
    for place, byte in damage:
        content[int(place * len(content))] = byte
    path = tmp_path_factory.mktemp("books") / "book.npz"
    path.write_bytes(content[: int(damage[0][0] * len(content))] if cut else content)
    try:
        assert Codebook(path) == Codebook("4qam")
    except InputError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("gr_pnc_codebook", lambda version: version + 1, "format version 2"),
        ("squares", lambda squares: squares // 2, "damaged"),
        ("source", lambda source: source + 100, "out of range"),
        ("rows", lambda rows: rows + 1, "permutation"),
        ("points_a", lambda points: points * np.nan, "not finite"),
        ("weights", lambda weights: weights[1:], "wrong shape"),
        ("name", lambda name: name.astype(object), "wrong type"),
    ],
)
def test_a_well_formed_file_with_wrong_content_is_refused(tmp_path, key, change, cause):
    arrays = dict(np.load(DATA / "4qam.npz"))
    changed = np.asarray(change(arrays[key]), object if key == "name" else arrays[key].dtype)
    np.savez(tmp_path / "book.npz", **{**arrays, key: changed})
    with pytest.raises(InputError, match=cause):
        Codebook(tmp_path / "book.npz")


def test_verification_finds_squares_that_belong_to_other_states(tmp_path):
    arrays = dict(np.load(DATA / "16qam.npz"))
    np.savez(tmp_path / "book.npz", **{**arrays, "source": np.roll(arrays["source"], 1)})
    assert "does not remove it" in maps.codebook_faults(Codebook(tmp_path / "book.npz"))[0]
    assert not maps.codebook_faults(Codebook("16qam"))
